import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import normal, relative


@pytest.mark.parametrize("shape", [(7, 6), (7, 1, 3), (7, 5, 3), (7, 5, 1, 6)])
def test_the_papers_loss(shape):
    true, predicted = normal(*shape) + 1, normal(*shape, seed=1)
    squares = tfenn.from_mandel(predicted - true) ** 2
    each = squares.reshape(7, -1).sum(axis=1) / tfenn.from_mandel(true).var()
    loss = tfenn.StressLoss.from_config(tfenn.StressLoss.from_data(true).get_config())
    assert_allclose(float(loss(true, predicted)), each.mean(), rtol=1e-14)
    weights = np.arange(7.0)
    assert_allclose(float(loss(true, predicted, weights)), (each * weights).mean())


def test_shapes_never_broadcast():
    true, loss = normal(4, 3), tfenn.StressLoss()
    assert float(loss(true, true[:, None])) == float(loss(true[:, None], true)) == 0
    with pytest.raises(ValueError, match="one shape"):
        loss(true, normal(4, 4, 3))


def test_relative_error_is_over_all_batches():
    true, predicted = normal(9, 3) * np.arange(9)[:, None], normal(9, 3, seed=1)
    metric = tfenn.RelativeError()
    for part in (slice(2), slice(2, None)):
        metric.update_state(true[part], predicted[part])
    assert_allclose(float(metric.result()), relative(predicted, true), rtol=1e-14)


def test_symmetry_error_of_a_known_function():
    # The mirror flips a constant shear, which gives 2; the identity gives 0.
    group = tfenn.Symmetry.from_generators([np.diag([1, -1])])
    mirrored = np.mean(group.sample(50)[:, 1, 1] < 0)
    error = tfenn.symmetry_error(lambda x: 0 * x + [0, 0, 1], normal(50, 3), group)
    assert_allclose(error, 2 * mirrored)
    assert tfenn.symmetry_error(lambda x: 0 * x, normal(50, 3), group) == 0

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import array, normal, relative, strict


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
    x = normal(50, 3)
    error = tfenn.symmetry_error(
        lambda x: 0 * x + [0, 0, 1], x, group, scalar_outputs=[]
    )
    assert_allclose(error, 2 * mirrored)
    assert tfenn.symmetry_error(lambda x: 0 * x, normal(50, 3), group) == 0


def two_inputs(symmetry):
    inputs = [keras.Input((1, 3)), keras.Input((1, 3))]
    joined = keras.layers.Concatenate(-2)(inputs)
    return keras.Model(inputs, tfenn.TensorDense(1, symmetry, "tanh")(joined))


@strict
def test_symmetry_error_turns_every_tensor_input():
    x, model = list(normal(2, 20, 1, 3)), two_inputs("cubic")
    for f in (model, model.predict_on_batch, lambda x: model(x)):
        assert tfenn.symmetry_error(f, x, "cubic") < 1e-14
        assert tfenn.symmetry_error(f, x, "isotropic") > 0.05
    assert tfenn.symmetry_error(model, x, "cubic", scalar_inputs=[1]) > 0.05


@strict
def test_symmetry_error_leaves_p_scalar_inputs_alone():
    model = tfenn.models.elastic("cubic", 2, 2, scalars=3)
    x = list(normal(2, 20, 3))
    for f in (model, lambda x: model(x)):
        assert tfenn.symmetry_error(f, x, "cubic") < 1e-14
    assert tfenn.symmetry_error(model, x, "cubic", scalar_inputs=[]) > 0.05


@strict
@pytest.mark.parametrize("count", [1, 3, 6])
def test_symmetry_error_of_invariants(count):
    layers = [tfenn.TensorDense(count, "cubic"), tfenn.SpectralTrace("softplus")]
    model, x = keras.Sequential(layers), normal(20, 1, 3)
    assert tfenn.symmetry_error(model, x, "cubic") < 1e-14
    turns = tfenn.Symmetry("isotropic", 2).sample(20)[:, None]
    turned = tfenn.to_mandel(turns.mT @ tfenn.from_mandel(x) @ turns)
    a, b = array(model(x)), array(model(turned))
    gap, a, b = np.linalg.norm([a - b, a, b], axis=-1)
    found = tfenn.symmetry_error(model, x, "isotropic")
    assert found > 1e-3 and np.isclose(found, np.mean(2 * gap / (a + b)), 1e-10)


@strict
def test_symmetry_error_says_where_it_cannot_tell():
    def powers(x):
        return np.sum(x * x, axis=-1) ** np.arange(1, 4)

    x = normal(20, 1, 3)
    with pytest.warns(UserWarning, match=r"invariant to .*scalar_outputs=\[0\]"):
        assert tfenn.symmetry_error(powers, x, "cubic") > 0.1
    assert tfenn.symmetry_error(powers, x, "cubic", scalar_outputs=[0]) < 1e-14
    assert tfenn.symmetry_error(lambda x: powers(x)[:, 0], x, "cubic") < 1e-14
    pressure = tfenn.symmetry_error(
        lambda x: powers(x)[:, :1] * [1, 1, 0], x, "isotropic"
    )
    assert pressure < 1e-14  # which is right as a tensor too, and so gets no warning
    with pytest.raises(ValueError, match="Reshape it"):
        tfenn.symmetry_error(lambda x: np.tile(x[:, 0], 2), x, "cubic")


@strict
def test_symmetry_error_takes_the_worst_output():
    x = keras.Input((1, 3))
    trace = tfenn.SpectralTrace("softplus")(tfenn.TensorDense(3, "cubic")(x))
    model = keras.Model(x, [tfenn.TensorDense(1, "isotropic")(x), trace])
    assert tfenn.symmetry_error(model, normal(20, 1, 3), "cubic") < 1e-14
    assert tfenn.symmetry_error(model, normal(20, 1, 3), "isotropic") > 1e-3

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import array, normal


@pytest.mark.parametrize("dim", [2, 3])
def test_the_papers_scaling(dim):
    x = (normal(50, 2, 3 * dim - 3) + 3) * np.array([[1e-3], [1e9]])
    layer, inverse = tfenn.TensorNormalization(), tfenn.TensorNormalization(True)
    layer.adapt(x)
    inverse.adapt(x)
    diagonal = array(layer(x))[..., :dim]
    assert_allclose(diagonal.mean(axis=(0, 2)), 0, atol=1e-14)
    assert_allclose(diagonal.std(axis=(0, 2)), 1, rtol=1e-14)
    assert_allclose(array(inverse(layer(x))), x, rtol=1e-12)
    assert tfenn.symmetry_error(layer, x, "isotropic") < 1e-14


def test_scale_only_keeps_zero():
    x = normal(50, 3) + 3
    layer = tfenn.TensorNormalization(center=False)
    layer.adapt(x)
    assert_allclose(array(layer(x)), x / np.sqrt(np.mean(x**2)), rtol=1e-14)
    assert not array(layer(np.zeros((2, 1, 3)))).any()


def test_pure_shear_is_scaled_too():
    x = normal(50, 1, 3) * [0, 0, 1e6]
    layer = tfenn.TensorNormalization()
    layer.adapt(x)
    assert_allclose(np.mean(array(layer(x))[..., 2] ** 2), 1)


def test_errors():
    layer = tfenn.TensorNormalization()
    with pytest.raises(ValueError, match="NaN"):
        layer.adapt([[1, np.nan, 0]])
    layer.adapt(normal(5, 7, 3))
    with pytest.raises(ValueError, match="scales 7 feature"):
        layer(normal(5, 7, 1, 3))

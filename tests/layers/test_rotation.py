import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import turn
from tests.support import RECURRENT, array, normal

ROTATIONS = {2: turn(0.4)[:2, :2], 3: turn(0.9, (1, -2, 3))}


def rotated(x, r):
    return tfenn.to_mandel(r @ tfenn.from_mandel(array(x)) @ r.T)


@pytest.mark.parametrize("dim", [2, 3])
def test_follows_the_formula(dim):
    r, x = ROTATIONS[dim], normal(8, 1, 3 * dim - 3)
    inner = keras.Sequential([tfenn.TensorDense(3, "orthotropic", "tanh")])
    layer = tfenn.BasisRotation(inner)
    assert_allclose(array(layer(x)), array(inner(x)), atol=1e-15)
    layer.rotation = r
    assert_allclose(layer.rotation, r, atol=1e-15)
    assert_allclose(array(layer(x)), rotated(inner(rotated(x, r.T)), r), atol=1e-14)
    group = tfenn.Symmetry("orthotropic", dim)
    turned = tfenn.Symmetry.from_generators(r @ group.generators @ r.T)
    assert tfenn.symmetry_error(layer, x, turned) < 1e-14
    assert tfenn.symmetry_error(layer, x, group) > 1e-2


@pytest.mark.parametrize("dim", [2, 3])
def test_learns_the_axes(dim):
    r, x = ROTATIONS[dim], normal(64, 1, 3 * dim - 3)
    inner = tfenn.TensorDense(2, "orthotropic", trainable=False)
    y = array(tfenn.BasisRotation(inner, r)(x))
    layer = tfenn.BasisRotation(inner, r @ turn(0.2)[:dim, :dim], norm_penalty=0.1)
    model = keras.Sequential([layer])
    model.compile(keras.optimizers.SGD(0.02), "mse", steps_per_execution=100)
    model.fit(np.tile(x, (300, 1, 1)), np.tile(y, (300, 1, 1)), 64, verbose=0)
    assert_allclose(layer.rotation, r, atol=1e-3)


def test_norm_penalty():
    layer = tfenn.BasisRotation(tfenn.TensorDense(1, "cubic"), norm_penalty=0.5)
    layer.build((None, 1, 6))
    layer.orientation.assign([0.0, 3.0, 0.0, 0.0])
    layer(normal(2, 1, 6))
    assert [float(loss) for loss in layer.losses] == [0.5 * 2**2]
    assert_allclose(layer.rotation, np.diag([1, -1, -1]))


@pytest.mark.parametrize("kind", RECURRENT)
def test_states_are_in_the_datas_frame(kind):
    x = normal(4, 4, 1, 3)
    inner = kind(3, "cubic", return_state=True, unroll=True)
    layer = tfenn.BasisRotation(inner, ROTATIONS[2])
    _, *states = layer(x[:, :2])
    resumed = layer(x[:, 2:], initial_state=states)
    assert_allclose(array(resumed[0]), array(layer(x)[0]), atol=1e-14)


def test_scalar_inputs_are_left_alone():
    tensor, scalars = keras.Input((1, 3)), keras.Input((3,))
    inner = keras.Model([tensor, scalars], tensor * scalars[:, :1, None])
    layer = tfenn.BasisRotation(inner, ROTATIONS[2], scalar_inputs=[1])
    x, s = normal(4, 1, 3), normal(4, 3, seed=1)
    assert_allclose(array(layer([x, s])), x * s[:, :1, None], atol=1e-14)


def test_errors():
    inner = tfenn.TensorDense(1, "cubic")
    with pytest.raises(ValueError, match="determinant 1"):
        tfenn.BasisRotation(inner, np.diag([1, -1]))
    with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
        tfenn.BasisRotation(inner, np.eye(2)).build((None, 1, 6))
    with pytest.raises(TypeError, match="layer or model"):
        tfenn.BasisRotation(np.sin)

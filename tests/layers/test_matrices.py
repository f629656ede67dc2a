"""Models that take and return matrices, vectors and scalars."""

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import array, normal, strict

pytestmark = strict
KINDS = ["scalars", "vector", "symmetric", "matrix"]


def symmetric(*shape, seed=0):
    x = normal(*shape, seed=seed)
    return x + x.mT


@pytest.mark.parametrize("dim", [2, 3])
def test_the_layers_convert_as_the_functions_do(dim):
    x = symmetric(5, 2, dim, dim)
    vectors = array(tfenn.ToMandel()(x))
    assert_allclose(vectors, tfenn.to_mandel(x), atol=1e-15)
    assert_allclose(array(tfenn.FromMandel()(vectors)), x, atol=1e-15)
    with pytest.warns(UserWarning, match="not symmetric.*TensorFeatures"):
        tfenn.ToMandel()(normal(5, dim, dim))
    with pytest.raises(ValueError, match="need no ToMandel"):
        tfenn.ToMandel()(normal(5, 1, 6))


def test_a_law_of_matrices_is_equivariant():
    law = tfenn.models.elastic("isotropic", 3, 2, "tanh")
    layers = [keras.Input((3, 3)), tfenn.ToMandel(), law, tfenn.FromMandel()]
    model, x = keras.Sequential(layers), symmetric(8, 3, 3)
    q = np.linalg.qr(normal(3, 3))[0]
    assert_allclose(array(model(q @ x @ q.T)), q @ array(model(x)) @ q.T, atol=1e-13)
    assert tfenn.symmetry_error(model, x, "isotropic") < 1e-14
    with pytest.raises(ValueError, match="between ToMandel and FromMandel"):
        tfenn.Material(model)


@pytest.mark.parametrize("first", [tfenn.ToMandel, tfenn.TensorFeatures])
def test_padded_matrices_do_not_count_in_the_loss(first):
    shape = (1, 2, 2) if first is tfenn.ToMandel else (2, 2)
    layers = [first(), tfenn.TensorDense(1, "cubic"), tfenn.FromMandel()]
    model = keras.Sequential(
        [keras.Input((None, *shape)), keras.layers.Masking(99.0)] + layers
    )
    x, y = symmetric(4, 3, *shape), symmetric(4, 3, 1, 2, 2, seed=1)
    expected = np.mean((array(model(x)) - y)[:, :2] ** 2)
    x[:, 2] = 99
    model.compile(loss="mse", run_eagerly=True)
    assert_allclose(model.test_on_batch(x, y), expected, 1e-6)


def test_the_features_of_a_velocity_gradient():
    gradient = normal(5, 3, 3)
    s, w = (gradient + gradient.mT) / 2, (gradient - gradient.mT) / 2
    expected = tfenn.to_mandel(np.stack([s, w @ w, s @ w - w @ s], axis=1))
    assert_allclose(array(tfenn.TensorFeatures()(gradient)), expected, atol=1e-14)


def test_the_order_of_the_features():
    (u, v), a, b, t = (
        normal(2, 4, 3),
        normal(4, 3, 3),
        normal(4, 3, 3, seed=1),
        normal(4, 2),
    )
    layer = tfenn.TensorFeatures(["vector", "matrix", "scalars", "matrix", "vector"])
    dyads = [np.einsum("ni,nj->nij", *pair) for pair in ((u, u), (u, v), (v, v))]
    tensors = [(x + x.mT) / 2 for x in (a, b, *dyads)]
    w, z = ((x - x.mT) / 2 for x in (a, b))
    expected = [*(x[:, None, None] * np.eye(3) for x in t.T), *tensors]
    expected += [w @ w, (w @ z + z @ w) / 2, z @ z]
    expected += [x @ spin - spin @ x for x in tensors for spin in (w, z)]
    found = tfenn.from_mandel(array(layer([u, a, t, b, v])))
    assert_allclose(found, np.stack(expected, axis=1), atol=1e-14)


@given(
    st.lists(st.sampled_from(KINDS), min_size=1, max_size=4),
    st.sampled_from([2, 3]),
    st.sampled_from([1, -1]),
    st.integers(0, 99),
)
def test_features_turn_with_rotations_and_reflections(kinds, dim, sign, seed):
    q = np.linalg.qr(normal(dim, dim, seed=seed))[0]
    q[0] *= sign * np.sign(np.linalg.det(q))
    inputs, turned = [], []
    for i, kind in enumerate(kinds):
        x = (symmetric if kind == "symmetric" else normal)(
            2, 4, dim, dim, seed=seed + i
        )
        row = x[..., 0, :]
        pairs = {"scalars": (row, row), "vector": (row, row @ q.T)}
        for side, value in zip(
            (inputs, turned), pairs.get(kind, (x, q @ x @ q.T)), strict=True
        ):
            side.append(value)
    layer = tfenn.TensorFeatures(kinds, dim)
    plain, found = (tfenn.from_mandel(array(layer(x))) for x in (inputs, turned))
    assert_allclose(found, q @ plain @ q.T, atol=1e-13)
    assert (
        layer.compute_output_shape([x.shape for x in inputs])[:-1] == found.shape[:-2]
    )


def test_symmetry_error_turns_vectors_and_matrices():
    inputs = [keras.Input((3, 3)), keras.Input((3,)), keras.Input((3,))]
    features = tfenn.TensorFeatures(["matrix", "vector", "scalars"])(inputs)
    model = keras.Model(inputs, tfenn.TensorDense(1, "cubic")(features))
    x = [normal(8, 3, 3), *normal(2, 8, 3, seed=1)]
    assert tfenn.symmetry_error(model, x, "cubic") < 1e-14
    assert tfenn.symmetry_error(model, x, "isotropic") > 0.05


def test_what_shapes_cannot_tell_is_asked_for():
    gradient, three = normal(4, 3, 3), normal(4, 3)
    assert tfenn.TensorFeatures()([gradient, three[:, :2]]).shape == (4, 5, 6)
    with pytest.warns(UserWarning, match=r"kinds=\['matrix', 'vector'\]"):
        tfenn.TensorFeatures()([gradient, three])
    with pytest.warns(UserWarning, match="'symmetric' drops their skew part"):
        tfenn.TensorFeatures("symmetric")(gradient)
    with pytest.raises(ValueError, match="Pass dim=2 or dim=3"):
        tfenn.TensorFeatures()(normal(4, 1))
    with pytest.raises(ValueError, match="one of"):
        tfenn.TensorFeatures(["tensor"])
    for other in (three[:, 0], three[:2, :1], normal(4, 2, 2), normal(4, 1, 6)):
        with pytest.raises(ValueError, match="same leading axes"):
            tfenn.TensorFeatures()([gradient, other])

import keras
import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from keras import ops
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests import reference
from tests.support import (
    Differentiated,
    array,
    derivatives,
    hard_states,
    normal,
    optimized,
    quick_only,
    slow,
)

expit = scipy.special.expit
ACTIVATIONS = {
    "relu": lambda x: np.maximum(x, 0),
    "leaky_relu": lambda x: np.maximum(x, 0.2 * x),
    "tanh": np.tanh,
    "sigmoid": expit,
    "softplus": lambda x: np.logaddexp(x, 0),
    "gelu": lambda x: x * scipy.special.ndtr(x),
    "silu": lambda x: x * expit(x),
    "elu": lambda x: np.where(x > 0, x, np.expm1(x)),
    "celu": lambda x: np.where(x > 0, x, np.expm1(x)),
    "selu": lambda x: (
        np.where(x > 0, x, 1.6732632423543772 * np.expm1(x)) * 1.0507009873554805
    ),
    "exponential": np.exp,
    "sparse_sigmoid": lambda x: np.clip((x + 1) / 2, 0, 1),
    keras.layers.LeakyReLU(0.01): lambda x: np.maximum(x, 0.01 * x),
    ops.sin: np.sin,
}
both_dimensions = pytest.mark.parametrize("dim", [2, 3])


def with_scipy(function, x):
    values, vectors = scipy.linalg.eigh(tfenn.from_mandel(x))
    return tfenn.to_mandel(vectors * function(values)[..., None, :] @ vectors.mT)


@both_dimensions
@pytest.mark.parametrize("activation", ACTIVATIONS, ids=lambda a: str(a)[:14])
def test_values_match_scipy(activation, dim):
    hard = hard_states(dim)
    for x in (hard, normal(*hard.shape)):
        expected = with_scipy(ACTIVATIONS[activation], x)
        error = array(tfenn.EigenActivation(activation)(x)) - expected
        size = np.maximum(*(np.linalg.norm(a, axis=1) for a in (expected, x)))
        assert np.all(np.linalg.norm(error, axis=1) <= 1e-13 * size)


@both_dimensions
@pytest.mark.parametrize("dtype, bound", [("float64", 1e-13), ("float32", 1e-5)])
@optimized
def test_ties_under_xla(dim, dtype, bound):
    # Small integers tie every pivot, and round-off decides the ties.
    rng = np.random.default_rng(0)
    entries = rng.integers(-1, 2, (4000, dim, dim)) * rng.integers(0, 2, (4000, 1, 1))
    matrices = entries + entries.mT + rng.integers(-2, 3, (4000, 1, 1)) * np.eye(dim)
    x = tfenn.to_mandel(matrices) * rng.uniform(0.1, 1, (4000, 1))
    x = np.concatenate([x, hard_states(dim)]).astype(dtype)
    layer = tfenn.EigenActivation(ops.square, dtype=dtype)
    ones = np.ones_like(x)
    model = Differentiated(layer, order=1, dtype=dtype)
    value, gradient = model.predict_on_batch([x, ones, ones])
    a, w = tfenn.from_mandel(x).astype(float), tfenn.from_mandel(ones)
    assert_allclose(value, tfenn.to_mandel(a @ a), 0, 30 * bound)
    assert_allclose(gradient, tfenn.to_mandel(a @ w + w @ a), 0, 30 * bound)


@both_dimensions
@pytest.mark.parametrize("features", [1, 2])
@optimized
def test_ties_after_a_dense_layer_under_xla(dim, features):
    # The layer adds two features up to a tie, so that its deviator is round-off.
    tied = hard_states(dim)[:, None]
    other = normal(*tied.shape)
    x = (tied if features == 1 else np.concatenate([tied - other, other], 1)) / 0.7
    layer = tfenn.TensorDense(3, "isotropic", ops.square, use_bias=False)
    layer.build(x.shape)
    basis = layer.group.weight_basis.reshape(2, -1)
    identity = np.linalg.lstsq(basis.T, np.eye(x.shape[-1]).ravel())[0]
    layer.kernel.assign(0.7 * identity[:, None, None] * np.ones((features, 3)))
    ones = np.ones_like(tied)
    value, gradient = Differentiated(layer, order=1).predict_on_batch([x, ones, x])
    a, w = tfenn.from_mandel(tied), tfenn.from_mandel(ones)
    assert abs(value - tfenn.to_mandel(a @ a)).max() < 1e-13
    assert abs(gradient - 3 * 0.7 * tfenn.to_mandel(a @ w + w @ a)).max() < 1e-12


@given(st.sampled_from([2, 3]), st.integers(0, 10**6), st.floats(-12, 12))
def test_relu_splits_a_tensor_at_any_scale(dim, seed, exponent):
    x = normal(*hard_states(dim).shape, seed=seed) * 10**exponent
    relu = tfenn.EigenActivation("relu")
    assert_allclose(array(relu(x) - relu(-x)), x, atol=1e-14 * abs(x).max())


@both_dimensions
@pytest.mark.parametrize(
    "ours, exact",
    [
        ("softplus", lambda x: mpmath.log1p(mpmath.exp(x))),
        ("gelu", lambda x: x * mpmath.ncdf(x)),
        # These two lose digits inside, which a difference quotient would magnify.
        (lambda x: ops.sigmoid(x) - 0.5, lambda x: mpmath.tanh(x / 2) / 2),
        (
            lambda x: (x + ops.sqrt(x * x + 0.01)) / 2,
            lambda x: (x + mpmath.sqrt(x * x + 0.01)) / 2,
        ),
    ],
    ids=["softplus", "gelu", "centred", "sharp"],
)
@slow
def test_derivatives_match_high_precision(ours, exact, dim):
    x = hard_states(dim)
    weights, direction = (normal(*x.shape, seed=seed) / 2 for seed in (1, 2))
    results = derivatives(tfenn.EigenActivation(ours), x, weights, direction)
    first, second = (reference.per_sample(r, direction) for r in results)

    def along(i, t):
        a, w, d = (
            mpmath.matrix(tfenn.from_mandel(v[i])) for v in (x, weights, direction)
        )
        values, vectors = mpmath.eigsy(a + t * d)
        return sum(
            (vectors.T * w * vectors)[k, k] * exact(values[k]) for k in range(dim)
        )

    with mpmath.workdps(45):
        h = mpmath.mpf("1e-12")
        for i in [0, 1, 2, 3, *range(len(x) // 2, len(x))]:
            low, middle, high = (along(i, t) for t in (-h, 0, h))
            assert abs(first[i] - (high - low) / (2 * h)) < 1e-9
            assert abs(second[i] - (high - 2 * middle + low) / h**2) < 1e-6


@both_dimensions
@given(st.integers(0, 10**6), st.floats(-18, 0))
def test_the_gradient_is_that_of_the_matrix_exponential(dim, seed, exponent):
    # Two eigenvalues are nearly or wholly equal, on random axes.
    rng = np.random.default_rng(seed)
    values, axes = rng.normal(size=dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    values[1] = values[0] + 10**exponent
    a, weights = axes * values @ axes.T, normal(3 * dim - 3, seed=seed)
    _, expected = scipy.linalg.expm_frechet(a, tfenn.from_mandel(weights))
    layer = tfenn.EigenActivation("exponential")
    found = ops.grad(lambda x: layer(x) * weights)(tfenn.to_mandel((a + a.T) / 2))
    assert_allclose(
        tfenn.from_mandel(array(found)), expected, 0, 1e-9 * np.e ** values.max()
    )


@pytest.mark.parametrize("size", [1e-12, 1e-6, 1.0, 1e12])
def test_slope_across_a_kink(size):
    # Between the eigenvalues 3s and −s, the divided difference of ReLU is 3/4.
    x, shear = np.array([[3.0, -1.0, 0.0]]) * size, np.array([[0.0, 0.0, 1.0]])
    gradient, _ = derivatives(tfenn.EigenActivation("relu"), x, shear, shear)
    assert_allclose(gradient, 0.75 * shear, atol=1e-14)


@pytest.mark.parametrize(
    "name, slope", [("relu", 0), ("leaky_relu", 1), ("celu", 1), ("selu", 1.7580993408)]
)
def test_slope_at_a_kink_is_the_same_on_every_backend(name, slope):
    ones = np.ones((1, 3))
    gradient, _ = derivatives(tfenn.EigenActivation(name), 0 * ones, ones, ones)
    assert_allclose(gradient, slope * ones)


@both_dimensions
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", quick_only(["relu"], ["relu", "tanh", "softplus"]))
def test_finite_from_tiny_to_huge(name, dtype, dim):
    layer = tfenn.EigenActivation(name, dtype=dtype)
    scales = np.logspace(-12, 12, 5)[:, None, None]
    x = (hard_states(dim) * scales).astype(dtype)
    ones = np.ones_like(x)
    assert np.isfinite([array(layer(x)), *derivatives(layer, x, ones, ones)]).all()


@both_dimensions
@pytest.mark.parametrize("name", ["relu", "tanh", "hard_shrink", "sparse_sigmoid"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_gives_nan(name, bad, dim):
    x = np.ones_like(hard_states(dim))
    p = x.shape[1]
    x[range(p), range(p)] = bad
    y = array(tfenn.EigenActivation(name)(x))
    assert np.isnan(y[:p]).all() and np.isfinite(y[p:]).all()


def test_third_derivative_is_refused():
    function = tfenn.EigenActivation("tanh")
    with pytest.raises(NotImplementedError, match="first and second"):
        ops.grad(ops.grad(ops.grad(function)))(ops.ones((1, 3)))


@pytest.mark.parametrize(
    "activation, message",
    [
        ("softmax", "softmax is not elementwise"),
        ("log_softmax", "not elementwise"),
        ("sparsemax", "not elementwise"),
        ("glu", "not elementwise"),
        (lambda x: x - ops.mean(x, axis=0), "not elementwise"),
        (keras.layers.PReLU(), "has weights"),
        ("rellu", "Unknown activation 'rellu'.*'relu'"),
    ],
)
def test_bad_activations(activation, message):
    with pytest.raises(ValueError, match=message):
        tfenn.EigenActivation(activation)

"""JAX's transformations through our gradient rules, against finite differences."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import hard_states, normal, slow

if keras.backend.backend() != "jax":
    pytest.skip("these transformations are JAX's", allow_module_level=True)

import jax

LAWS = {
    "cubic": lambda: tfenn.models.elastic("cubic", 3, (3,), "tanh", seed=0),
    "isotropic": lambda: tfenn.models.elastic("isotropic", 2, (3,), "tanh", seed=0),
    "energy": lambda: tfenn.models.hyperelastic("cubic", 2, (3, 2), seed=0),
    "gru": lambda: tfenn.models.inelastic("cubic", 2, 2, "gru", seed=0),
    "dissipative": lambda: tfenn.models.dissipative("isotropic", 2, 2, seed=0),
}


def at_a_point(name):
    """Return a law as a function of one strain or one path, and such an input."""
    model = LAWS[name]()
    shape = [size or 3 for size in model.input_shape[1:]]
    return jax.jit(lambda x: model(x[None])[0]), 0.1 * normal(*shape)


def differences(function, x, step=1e-6):
    units = step * np.eye(x.size).reshape(-1, *x.shape)
    rows = [(function(x + unit) - function(x - unit)) / (2 * step) for unit in units]
    return np.stack(rows, -1).reshape(*rows[0].shape, *x.shape)


@pytest.mark.parametrize(
    "name", [x if x == "energy" else pytest.param(x, marks=slow) for x in LAWS]
)
def test_the_tangent_in_forward_mode(name):
    law, x = at_a_point(name)
    assert_allclose(jax.jit(jax.jacfwd(law))(x), differences(law, x), atol=1e-7)


@pytest.mark.parametrize("name", ["isotropic", "energy", "gru"])
@slow
def test_hessians(name):
    law, x = at_a_point(name)

    def work(x):
        return (law(x) * x).sum()

    expected = differences(jax.jit(jax.grad(work)), x)
    assert_allclose(jax.jit(jax.hessian(work))(x), expected, atol=1e-6)


@pytest.mark.parametrize(
    "outer, inner",
    [("jacfwd", "jacfwd"), ("jacfwd", "jacrev"), ("jacrev", "jacfwd")],
)
def test_every_order_of_the_modes_at_equal_eigenvalues(outer, inner):
    # The second derivative of x² along a and b is ab + ba.
    layer, x = tfenn.EigenActivation(keras.ops.square), hard_states(2)
    second = getattr(jax, outer)(getattr(jax, inner)(layer.call))
    units = tfenn.from_mandel(np.eye(3))
    expected = tfenn.to_mandel(units[:, None] @ units + units @ units[:, None])
    found = jax.jit(jax.vmap(second))(x)
    assert_allclose(found, np.broadcast_to(expected.T, found.shape), atol=1e-6)


def test_gradients_of_weights_through_vmap():
    layer, x = tfenn.TensorDense(2, "cubic", "tanh"), normal(4, 5, 2, 3)
    layer.build((None, 2, 3))

    def loss(weights, each):
        def call(x):
            return layer.stateless_call(weights, [], x)[0]

        return ((jax.vmap(call, 1, 1) if each else call)(x) ** 2).sum()

    weights = [w.value for w in layer.trainable_variables]
    gradient = jax.jit(jax.grad(loss), static_argnums=1)
    for a, b in zip(gradient(weights, True), gradient(weights, False), strict=True):
        assert_allclose(a, b, atol=1e-12)


def test_a_third_derivative_is_refused_in_forward_mode_too():
    function = tfenn.EigenActivation("tanh").call
    with pytest.raises(NotImplementedError, match="first and second"):
        jax.jacfwd(jax.hessian(function))(np.array([0.1, 0.2, 0.3]))


@pytest.mark.parametrize("name", ["isotropic", "energy"])
@pytest.mark.parametrize("first", [0, 1], ids=["weights", "strain"])
@slow
def test_mixed_derivatives_over_forward_mode(name, first):
    model, x = LAWS[name](), 0.1 * normal(2, 3)
    weights = [w.value for w in model.trainable_variables]
    fixed = [w.value for w in model.non_trainable_variables]

    def moved(steps):
        changed = [w * (1 + steps[0]) + 0.1 * steps[0] for w in weights]
        return model.stateless_call(changed, fixed, x + steps[1] * x[::-1])[0]

    def slope(steps):
        return jax.jvp(moved, [steps], [np.eye(2)[first]])[1].sum()

    def slope_by_one(other):
        def along(step):
            return moved([other, step] if first else [step, other]).sum()

        return jax.jvp(along, [0.0], [1.0])[1]

    expected = differences(jax.jit(slope), np.zeros(2))[1 - first]
    assert abs(expected) > 1e-3
    assert_allclose(jax.jit(jax.grad(slope_by_one))(0.0), expected, atol=1e-6)

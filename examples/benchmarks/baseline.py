"""The paper's method in plain JAX: dense weights, `eigh`, and a jitted AdamW step."""

import jax
import jax.numpy as jnp
import numpy as np


def units(dim):
    """The orthonormal tensors that Mandel components refer to."""
    shears = [(0, 1)] if dim == 2 else [(1, 2), (0, 2), (0, 1)]
    tensors = [np.diag(row) for row in np.eye(dim)]
    for i, j in shears:
        tensors.append(np.zeros((dim, dim)))
        tensors[-1][[i, j], [j, i]] = 0.5**0.5
    return np.array(tensors)


def spectral(sigma, x):
    basis = units(2 if x.shape[-1] == 3 else 3).astype(x.dtype)
    values, vectors = jnp.linalg.eigh(jnp.tensordot(x, basis, 1))
    matrices = jnp.sum(
        (vectors * sigma(values)[..., None, :])[..., None, :]
        * vectors[..., None, :, :],
        axis=-1,
    )
    return jnp.tensordot(matrices, basis, ((-2, -1), (1, 2)))


def affine(group, kernel, bias):
    weights = jnp.einsum(
        "kji,kab->jbia", kernel, group.weight_basis.astype(kernel.dtype)
    )
    offset = bias.T @ group.bias_basis.astype(bias.dtype)
    return lambda x: jnp.tensordot(x, weights, 2) + offset


def form(group, kernel):
    weights = jnp.einsum("mji,ma->jai", kernel, group.bias_basis.astype(kernel.dtype))
    return lambda x: jnp.tensordot(x, weights, 2)


def gru(group, w, x):
    of_state = affine(group, w["recurrent_kernel"], w["recurrent_bias"])
    gates_of_state = form(group, w["recurrent_gate_kernel"])

    def step(h, inputs):
        candidate, gates = inputs
        gates = jax.nn.sigmoid(gates + gates_of_state(h))
        r, z = jnp.split(gates[..., None], 2, axis=1)
        h = (1 - z) * spectral(jnp.tanh, candidate + r * of_state(h)) + z * h
        return h, h

    x = x.swapaxes(0, 1)
    candidates = affine(group, w["kernel"], w["bias"])(x)
    gates = form(group, w["gate_kernel"])(x) + w["gate_bias"]
    _, states = jax.lax.scan(step, jnp.zeros_like(candidates[0]), (candidates, gates))
    return states.swapaxes(0, 1)


def from_model(model):
    """Return `network(parameters, x)` and the parameters, for one of our models."""
    inner = next((x.layer for x in model.layers if hasattr(x, "layer")), model)
    layers = [getattr(layer, "cell", layer) for layer in inner.layers]
    parameters = [{w.name: jnp.array(w.numpy()) for w in x.weights} for x in layers]
    group = layers[0].group

    def network(parameters, inputs):
        x = inputs[:, None] if inputs.ndim == 2 else inputs
        for w in parameters:
            if "recurrent_kernel" in w:
                x = gru(group, w, x)
            else:
                x = affine(group, w["kernel"], w["bias"])(x)
                if w is not parameters[-1]:
                    x = spectral(jax.nn.leaky_relu, x)
        return x.reshape(inputs.shape)

    return network, parameters


def make_step(network, rate=1e-3, decay=4e-3):
    """Return a jitted `state = step(state, x, y)`; see `initial_state`."""

    def loss(parameters, x, y):
        return jnp.sum((network(parameters, x) - y) ** 2) / len(x)

    @jax.jit
    def step(state, x, y):
        parameters, mean, square, t = state
        gradient, t = jax.grad(loss)(parameters, x, y), t + 1
        mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
        square = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, square, gradient)

        def update(w, m, v):
            direction = m / (1 - 0.9**t) / (jnp.sqrt(v / (1 - 0.999**t)) + 1e-7)
            return w - rate * (direction + decay * w)

        return jax.tree.map(update, parameters, mean, square), mean, square, t

    return step


def initial_state(parameters):
    zeros = jax.tree.map(jnp.zeros_like, parameters)
    return parameters, zeros, zeros, jnp.zeros((), jax.tree.leaves(zeros)[0].dtype)

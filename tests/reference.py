"""The layers' equations on full matrices, with no eigen-decomposition.

All of it is analytic, so a complex step gives derivatives to round-off.
"""

import numpy as np

import keras_tfenn as tfenn

from .support import array


def _units(p):
    return tfenn.from_mandel(np.eye(p))


def tanh(x):
    units = _units(x.shape[-1])
    # The series at a small argument, and then the double-angle formula.
    a = np.tensordot(x, units, 1) / 2**12
    t = a - a @ a @ a / 3 + 2 * np.linalg.matrix_power(a, 5) / 15
    for _ in range(12):
        t = np.linalg.solve(np.eye(a.shape[-1]) + t @ t, 2 * t)
    return np.tensordot(t, units, ((-2, -1), (1, 2)))


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def affine(group, kernel, bias, x):
    y = np.einsum("kji,kab,...jb->...ia", array(kernel), group.weight_basis, x)
    return y if bias is None else y + array(bias).T @ group.bias_basis


def form(group, kernel, x):
    return np.einsum("mji,ma,...ja->...i", array(kernel), group.bias_basis, x)


def dense(layer, x):
    y = affine(layer.group, layer.kernel, layer.bias, x)
    return tanh(y) if layer.activation.__name__ == "tanh" else y


def gates(cell, x, h):
    total = form(cell.group, cell.gate_kernel, x) + array(cell.gate_bias)
    total = total + form(cell.group, cell.recurrent_gate_kernel, h)
    return np.split(sigmoid(total)[..., None], cell.gate_count, axis=1)


def gru(cell, x, h):
    r, z = gates(cell, x, h)
    recalled = affine(cell.group, cell.recurrent_kernel, cell.recurrent_bias, h)
    candidate = tanh(affine(cell.group, cell.kernel, cell.bias, x) + r * recalled)
    return [(1 - z) * candidate + z * h]


def lstm(cell, x, h, c):
    i, f, o = gates(cell, x, h)
    recalled = affine(cell.group, cell.recurrent_kernel, None, h)
    c = f * c + i * tanh(affine(cell.group, cell.kernel, cell.bias, x) + recalled)
    return [o * tanh(c), c]


def lmsc(cell, x, h, before):
    def contract(a, b):
        return np.sum(a * b, axis=-1)

    def by_part(scalars, tensors):
        first, second = np.split(scalars[..., None], 2, axis=1)
        trace = contract(tensors, unit)[..., None] * unit
        return first * trace + second * (tensors - trace)

    group, units = cell.group, cell.units
    unit = tfenn.to_mandel(np.eye(group.dim)) / group.dim**0.5
    nu = np.sqrt(contract(x - before, x - before).sum(axis=1, keepdims=True))
    n = (x - before) / nu[..., None]
    load = affine(group, cell.kernel, None, n)
    mixed = affine(group, cell.recurrent_kernel, None, h)
    mixed = mixed + affine(group, cell.direction_kernel, cell.bias, n)
    mixed = tanh(mixed) if cell.activation.__name__ == "tanh" else mixed
    u, v, w = np.split(mixed, [cell.hidden_units, 2 * cell.hidden_units], axis=1)
    pairs = [(u, v), (h, h), (h, load), (h, unit), (n, unit)]
    z = np.hstack([contract(*pair) for pair in pairs]) @ array(cell.invariant_kernel)
    z = z + array(cell.invariant_bias)
    size = contract(h, h).sum(axis=1, keepdims=True)
    awake = size / (0.1 + size)
    outputs = z / np.sqrt(1 + z * z) @ array(cell.output_kernel) * awake
    gate, gains, shifts = np.split(outputs, [units, 3 * units], axis=1)
    a = np.exp(array(cell.log_rates) + shifts)
    b = by_part(1 + gains, load) + (gate / np.sqrt(1 + contract(w, w)))[..., None] * w
    b = b + (awake * array(cell.clock))[..., None] * unit
    return [h + by_part(np.expm1(-nu * a), h - b), x]


STEPS = {"TensorGRU": gru, "TensorLSTM": lstm, "TensorLMSC": lmsc}


def recurrent(layer, x):
    states = [np.zeros(shape) for shape in layer.cell.state_shapes(len(x))]
    outputs = []
    for t in range(x.shape[1]):
        states = STEPS[type(layer).__name__](layer.cell, x[:, t], *states)
        outputs.append(states[0])
    return np.stack(outputs, axis=1)


def network(layers, x):
    for layer in layers:
        x = (dense if isinstance(layer, tfenn.TensorDense) else recurrent)(layer, x)
    return x


def derivatives(function, x, weights, first, second, step=1e-5):
    """Return D(w·f)[first] and D²(w·f)[first, second] for each sample."""

    def slope(x):
        return per_sample(function(x + 1e-30j * first).imag / 1e-30, weights)

    change = slope(x + step * second) - slope(x - step * second)
    return slope(x), change / (2 * step)


def per_sample(a, b):
    return (a * b).reshape(len(a), -1).sum(axis=1)

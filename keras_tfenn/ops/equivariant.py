"""Equivariant linear maps between lists of tensor features.

A map is built once from its coefficients, and then applied: in a recurrent layer,
at every step.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from keras import ops
from scipy.sparse.csgraph import connected_components

from ..algebra.bases import drop_round_off
from ..algebra.mandel import Array, harmonic_frame
from ..algebra.products import product_basis
from ..algebra.symmetry import Symmetry
from .columns import column_product, feature_axis
from .components import (
    Components,
    Tensor,
    combine,
    constant,
    matmul,
    read,
    total,
    unstack,
)


def harmonic_weights(group: Symmetry) -> Array:
    """Return the weight basis `(k, p, p)` in harmonic components."""
    frame = harmonic_frame(group.dim)
    return drop_round_off(frame @ group.weight_basis @ frame.T)


def harmonic_biases(group: Symmetry) -> Array:
    """Return the bias basis `(m, p)` in harmonic components."""
    return drop_round_off(group.bias_basis @ harmonic_frame(group.dim).T)


def linear_map(
    group: Symmetry, kernel: Tensor, bias: Tensor | None = None, columns: bool = False
) -> Callable[[Components], Components]:
    """Return x ↦ Σⱼ Wᵢⱼ : xⱼ + bᵢ, from components `(..., n)` to `(..., units)`.

    Args:
        group: The symmetry.
        kernel: Coefficients in its weight basis, `(k, n, units)`.
        bias: Coefficients in its bias basis, `(m, units)`.
        columns: Whether the components are `(n, samples)`, as `to_columns` makes them.
    """
    blocks = _uncoupled(harmonic_weights(group), read(kernel))
    offsets = {} if bias is None else _expand(harmonic_biases(group), bias)
    axis, times = feature_axis(columns), partial(_product, columns=columns)
    if columns:
        offsets = {c: offset[:, None] for c, offset in offsets.items()}

    def apply(x: Components) -> Components:
        y = {}
        for block, matrix in blocks:
            if block[0] >= len(x):  # diagonal tensors may leave out their shears
                continue
            if len(block) == 1:
                y[block[0]] = times(x[block[0]], matrix)
            else:
                product = times(ops.concatenate([x[c] for c in block], axis), matrix)
                y.update(zip(block, ops.split(product, len(block), axis), strict=True))
        return [y[c] + offsets[c] if c in offsets else y[c] for c in range(len(x))]

    return apply


def stacked_map(
    group: Symmetry, kernel: Tensor, bias: Tensor | None = None
) -> Callable[[Tensor], Tensor]:
    """Return `linear_map` as one matmul, from `(batch, p, n)` to `(batch, p, units)`.

    It does up to p times the arithmetic, and is faster where that is little.
    """
    kernel, basis = read(kernel), harmonic_weights(group)
    matrix, p, units = _block(basis, kernel), basis.shape[-1], kernel.shape[-1]
    offset = []
    if bias is not None:
        offset = [matmul(constant(harmonic_biases(group).T, kernel), bias)]

    def apply(x: Tensor) -> Tensor:
        y = matmul(ops.reshape(x, (-1, matrix.shape[0])), matrix)
        return total([ops.reshape(y, (-1, p, units)), *offset])

    return apply


def linear_form(
    group: Symmetry, kernel: Tensor, bias: Tensor | None = None, columns: bool = False
) -> Callable[[Components], Tensor]:
    """Return x ↦ Σⱼ tr(wᵢⱼ xⱼ) + bᵢ, which gives invariant scalars `(..., units)`.

    Args:
        group: The symmetry.
        kernel: Coefficients in its bias basis, `(m, n, units)`.
        bias: Scalars, `(units,)`.
        columns: As in `linear_map`.
    """
    basis, matrices = harmonic_biases(group), unstack(read(kernel), 0)
    offset = [] if bias is None else [read(bias)[:, None] if columns else read(bias)]
    times = partial(_product, columns=columns)

    def apply(x: Components) -> Tensor:
        return total([*map(times, combine(basis, x), matrices), *offset])

    return apply


def bilinear_map(
    group: Symmetry, kernel: Tensor
) -> Callable[[Components, Components], Components]:
    """Return (u, v) ↦ Tᵢ(uᵢ, vᵢ), for `(k, units)` in the group's product basis."""
    basis = product_basis(group)
    entries = _expand(basis.reshape(len(basis), -1), kernel)

    def apply(u: Components, v: Components) -> Components:
        terms: list[list[Tensor]] = [[] for _ in u]
        for index, entry in entries.items():
            a, b, c = np.unravel_index(index, basis.shape[1:])
            terms[a].append(entry * u[b] * v[c])
        return [total(row) for row in terms]

    return apply


def _product(x: Tensor, matrix: Tensor, columns: bool) -> Tensor:
    return column_product(matrix, x) if columns else matmul(x, matrix)


def _uncoupled(basis: Array, kernel: Tensor) -> list[tuple[Array, Tensor]]:
    """Return each set of components that the weights couple, with its matrix."""
    count, labels = connected_components(basis.any(axis=0), directed=False)
    blocks = [np.flatnonzero(labels == label) for label in range(count)]
    # Blocks with the same weights, such as a cube's three shears, share one matrix.
    bases = [basis[:, block][:, :, block] for block in blocks]
    distinct = {part.tobytes(): part for part in bases}
    rows = unstack(kernel, 0) if min(map(len, blocks)) == 1 else []
    matrices = {
        key: combine(part[:, 0].T, rows)[0]
        if part.shape[1] == 1
        else _block(part, kernel)
        for key, part in distinct.items()
    }
    return [
        (block, matrices[part.tobytes()])
        for block, part in zip(blocks, bases, strict=True)
    ]


def _block(basis: Array, kernel: Tensor) -> Tensor:
    """Return the matrix `(size·n, size·units)` of `size` coupled components."""
    size, (_, n, units) = basis.shape[-1], kernel.shape
    flat = constant(basis.reshape(len(basis), -1).T, kernel)
    weights = matmul(flat, ops.reshape(kernel, (len(basis), -1)))
    weights = ops.transpose(ops.reshape(weights, (size, size, n, units)), (1, 2, 0, 3))
    return ops.reshape(weights, (size * n, size * units))


def _expand(basis: Array, coefficients: Tensor) -> dict[int, Tensor]:
    """Return the components of Σ cₘ bₘ that can differ from zero."""
    used = np.flatnonzero(basis.any(axis=0))
    rows = unstack(read(coefficients), 0)
    return dict(zip(used, combine(basis.T[used], rows), strict=True))

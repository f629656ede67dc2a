"""Tensor features as a list of harmonic components, each its own array.

XLA is several times faster on separate arrays than on slices of one, so a layer
splits its input once, works on the list, and joins the result.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from keras import ops

from ..algebra.mandel import Array, dimension, harmonic_frame
from ..backend import full_precision

Tensor = Any
Components = list[Tensor]


def total(terms: Iterable[Tensor]) -> Tensor:
    """Sum tensors, without the leading zero of `sum`."""
    return reduce(add, terms)


def dot(a: Sequence[Tensor], b: Sequence[Tensor]) -> Tensor:
    """Return Σ aᵢbᵢ, which for two tensors is their double contraction."""
    return total(x * y for x, y in zip(a, b, strict=True))


def combine(matrix: Array, parts: Sequence[Tensor]) -> Components:
    """Multiply a list of arrays by a constant matrix, skipping its zeros."""
    # Python floats take the dtype of the array, where NumPy's would change it.
    return [
        total(x if c == 1 else x * c for c, x in zip(row, parts, strict=True) if c)
        for row in matrix.tolist()
    ]


def quadratic(tables: Array, a: Sequence[Tensor], b: Sequence[Tensor]) -> Components:
    """Return a·T b for each of several constant symmetric matrices T."""

    def form(table: Array) -> Tensor:
        if a is b:  # each pair once
            table = np.triu(table) + np.triu(table, 1)
        used = np.flatnonzero(table.any(axis=1)).tolist()
        return dot([a[i] for i in used], combine(table[used], b))

    return [form(table) for table in tables]


def stored(x: Tensor) -> Tensor:
    """Return `x` unchanged, and have XLA compute it only once.

    XLA makes a loop for each result, and repeats in it all the cheap arithmetic that
    the result needs. It stores a quotient, so this divides by one.
    """
    return x / ops.where(ops.isnan(x), x, ops.ones_like(x))


def scaled(factor: Tensor, parts: Sequence[Tensor]) -> Components:
    """Multiply each part by `factor`.

    XLA's loop for a bare product is much slower than one that holds a constant. So
    this doubles and halves, which does not round.
    """
    twice = factor * 2
    return [part * twice * 0.5 for part in parts]


def unstack(x: Tensor, axis: int = -1) -> list[Tensor]:
    """Split along `axis`, such that the gradient is one join and not many pads."""
    return [ops.squeeze(part, axis) for part in ops.split(x, x.shape[axis], axis)]


def split(x: Tensor, axis: int = -1) -> Components:
    """Turn Mandel vectors `(..., p)` into p harmonic components `(...)`."""
    return combine(harmonic_frame(dimension([x.shape[axis]])), unstack(x, axis))


def join(parts: Components, axis: int = -1) -> Tensor:
    """Turn p harmonic components `(...)` into Mandel vectors `(..., p)`."""
    frame = harmonic_frame(dimension([len(parts)]))
    return ops.stack(combine(frame.T, parts), axis=axis)


def constant(array: Array, like: Tensor) -> Tensor:
    """Return `array` in the dtype of `like`, without a detour through float32."""
    return ops.convert_to_tensor(array, dtype=like.dtype)


def read(weight: Any) -> Tensor:
    """Return a weight's present value, as a tensor."""
    # On TensorFlow the conversion alone returns the variable, to be read later.
    return ops.convert_to_tensor(weight) * 1


def matmul(a: Tensor, b: Tensor) -> Tensor:
    """Multiply matrices in the full precision of their dtype, on any device."""
    with full_precision():
        return ops.matmul(a, b)

"""Damped Newton steps on many small systems at once, one in each row."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from keras import ops

from .components import Tensor, constant


def times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Return `(..., i)` for small `(..., i, j)` and `(..., j)`, without a matmul."""
    return ops.sum(matrices * vectors[..., None, :], axis=-1)


def inner(a: Tensor, b: Tensor) -> Tensor:
    """Return the scalar product along the last axis, which is kept."""
    return ops.sum(a * b, axis=-1, keepdims=True)


def length(x: Tensor) -> Tensor:
    """Return the norm along the last axis, which is kept."""
    return ops.sqrt(inner(x, x))


def inverse(matrices: Tensor) -> Tensor:
    """Invert small matrices `(n, k, k)` by plain arithmetic, which can be exported.

    Gram-Schmidt turns the rows of [A, I] into [Q, M], with Q = M A. It needs no pivots.
    """
    k = matrices.shape[-1]
    units = ops.broadcast_to(constant(np.eye(k), matrices), ops.shape(matrices))
    rows, total = ops.concatenate([matrices, units], axis=-1), 0
    for left in reversed(range(k)):
        row, rows = rows[:, :1], rows[:, 1:]
        direction = row[..., :k] * (1 / inner(row[..., :k], row[..., :k]))
        total = total + ops.swapaxes(direction, 1, 2) * row[..., k:]
        if left:
            rows = rows - inner(rows[..., :k], direction) * row
    return total


def damped_newton(
    trial: Callable[[Tensor], Sequence[Tensor]],
    first: Sequence[Tensor],
    tolerance: Tensor,
    most: int,
    longest: Callable[[Tensor], Tensor] | None = None,
    needed: Any = True,
) -> list[Tensor]:
    """Solve r(u) = 0, halving the steps that do not lower |r|. Return the best trial.

    Nothing here may be differentiated.

    Args:
        trial: Maps u `(n, f)` to u, r, Newton's step, and anything else to keep.
        first: The first u, and zeros in the shapes of the trial's other results.
        tolerance: It ends when each row's step is shorter than this, `(n, 1)`.
        most: The most trials.
        longest: Maps u to the length `(n, 1)` that a step is cut to.
        needed: Whether there is anything to solve. If not, `first` is returned.
    """

    def goes_on(count: Tensor, share: Tensor, *best: Tensor) -> Tensor:
        moves = ops.any(share * length(best[2]) > tolerance)
        begins = ops.logical_and(count == 0, needed)
        return ops.logical_or(begins, ops.logical_and(moves, count < most))

    def improve(count: Tensor, share: Tensor, *old: Tensor) -> tuple:
        new = trial(old[0] + share * old[2])
        helps = ops.logical_or(length(new[1]) < length(old[1]), count == 0)
        kept = [
            ops.where(helps if len(a.shape) == 2 else helps[..., None], a, b)
            for a, b in zip(new, old, strict=True)
        ]
        whole = ops.ones_like(share)
        if longest is not None:
            whole = longest(new[0]) / ops.maximum(length(new[2]), longest(new[0]))
        return count + 1, ops.where(helps, whole, share / 2), *kept

    start = ops.convert_to_tensor(0, "int32"), ops.zeros_like(tolerance)
    return list(ops.while_loop(goes_on, improve, (*start, *first))[2:])

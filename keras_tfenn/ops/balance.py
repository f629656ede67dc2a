"""Newton's method for the free strains of many specimens, and its derivative."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from keras import ops

from .components import Tensor, constant
from .eigen import precision

MOST_TRIALS = 80

# Newton's step is cut to this, and to the size of the specimen's strain.
LONGEST_STEP = 0.5


class Balance(NamedTuple):
    """The free strains u `(n, f)`, and how well they take the residual r to zero."""

    unknowns: Tensor
    values: Tensor  # (n, w)
    residual: Tensor
    slopes: Tensor  # of the values by r, as u changes: (n, w, f)
    step: Tensor  # Newton's next one


def times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Return `(..., i)` for small `(..., i, j)` and `(..., j)`, without a matmul."""
    return ops.sum(matrices * vectors[..., None, :], axis=-1)


def corrected(values: Tensor, residual: Tensor, slopes: Tensor) -> Tensor:
    """Return the values after one more Newton step, for the frozen `slopes`.

    At a solution that changes nothing. But its derivative by anything that the values
    and the residual depend on has the change of the solution in it.
    """
    return values - times(slopes, residual)


def balance(
    function: Callable[[Tensor], tuple[Tensor, Tensor]],
    start: Tensor,
    used: Tensor,
    size: Tensor,
    width: int,
) -> Balance:
    """Solve r(u) = 0 in each row, halving the steps that do not lower |r|.

    Args:
        function: Maps u, `(1 + f, n, f)`, to the values and r, with those leading axes.
            The further copies give the slopes as differences, so any law will do.
        start: u, `(n, f)`.
        used: 1 for each unknown that a row has, and 0 for its padding.
        size: That of each row's strain, `(n, 1)`.
        width: The number of values.
    """
    n, f = start.shape
    eps, zero = float(precision(start).eps), ops.zeros_like(size)
    shift = size * eps**0.5
    shifts = constant(np.eye(f + 1, f, -1)[:, None], start) * shift
    padding = constant(np.eye(f), start) * (1 - used)[:, None]

    def trial(u: Tensor) -> Balance:
        values, r = function(u + shifts)
        by_u, stiffness = (
            ops.transpose((x[1:] - x[:1]) / shift, (1, 2, 0)) for x in (values, r)
        )
        inverse = ops.inv(stiffness + padding) if f > 1 else 1 / (stiffness + padding)
        slopes = times(ops.swapaxes(inverse, 1, 2)[:, None], by_u)
        return Balance(u, values[0], r[0], slopes, -times(inverse, r[0]))

    def length(x: Tensor) -> Tensor:
        return ops.sqrt(ops.sum(x * x, axis=1, keepdims=True))

    def goes_on(count: Tensor, share: Tensor, *best: Tensor) -> Tensor:
        moves = ops.any(share * length(Balance(*best).step) > size * eps**0.45)
        return ops.logical_or(count == 0, ops.logical_and(moves, count < MOST_TRIALS))

    def improve(count: Tensor, share: Tensor, *best: Tensor) -> tuple:
        old = Balance(*best)
        new = trial(old.unknowns + share * old.step)
        helps = ops.logical_or(length(new.residual) < length(old.residual), count == 0)
        kept = [
            ops.where(helps if len(a.shape) == 2 else helps[..., None], a, b)
            for a, b in zip(new, old, strict=True)
        ]
        longest = ops.minimum(size, zero + LONGEST_STEP)
        whole = longest / ops.maximum(length(new.step), longest)
        return count + 1, ops.where(helps, whole, share / 2), *kept

    shapes = (n, width), (n, f), (n, width, f), (n, f)
    first = [ops.zeros(shape, start.dtype) for shape in shapes]
    count = ops.convert_to_tensor(0, "int32")
    return Balance(*ops.while_loop(goes_on, improve, (count, zero, start, *first))[2:])

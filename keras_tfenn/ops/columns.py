"""Components `(features, samples)`, the layout in which XLA runs a layer fastest.

XLA vectorises the last axis, and there are more samples than features. Between two
layers, it cancels one's `from_columns` with the next one's `to_columns`.
"""

from keras import ops

from .components import Components, Tensor, join, matmul, split, stored
from .gradients import frozen, with_gradient


def suits_columns(x: Tensor) -> bool:
    """Whether `x` is `(samples, features, p)`. Whole paths cost too much to turn."""
    return len(x.shape) == 3


def to_columns(x: Tensor, columns: bool) -> Components:
    """Return `split` of `(..., samples, features, p)`, as columns if so asked."""
    return split(ops.swapaxes(x, -1, -3), -3) if columns else split(x)


def from_columns(parts: Components, columns: bool) -> Tensor:
    """Undo `to_columns`."""
    return ops.swapaxes(join(parts, -3), -1, -3) if columns else join(parts)


def feature_axis(columns: bool) -> int:
    """Return the axis of a component's features. The other is that of its samples."""
    return -2 if columns else -1


def to_flat(x: Tensor, columns: bool) -> Tensor:
    """Return the components of `(..., samples, features, p)` in one array.

    It is `(..., samples, p·features)`, or as columns `(..., p·features, samples)`.
    """
    return ops.concatenate(to_columns(x, columns), feature_axis(columns))


def from_flat(flat: Tensor, p: int, columns: bool) -> Tensor:
    """Undo `to_flat`."""
    return from_columns(ops.split(flat, p, feature_axis(columns)), columns)


def column_product(matrix: Tensor, x: Tensor) -> Tensor:
    """Return matrixᵀ x. Its gradient is the usual one, in products that are fast."""

    def rule(upstream: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        (g,), (matrix, x) = upstream, inputs
        if x.shape[0] == 1:  # XLA would transpose all of g for the other order
            return [ops.transpose(matmul(g, ops.transpose(x))), _times(matrix, g)]
        return [matmul(x, ops.transpose(g)), _times(matrix, g)]

    value = _times(*frozen([ops.transpose(matrix), x]))
    return with_gradient([value], [matrix, x], rule)[0]


def _times(matrix: Tensor, x: Tensor) -> Tensor:
    # XLA has no fast product whose left factor is transposed. With one row in x the
    # product joins the loops that follow, and each would compute that row again.
    return matmul(stored(matrix), stored(x) if x.shape[0] == 1 else x)

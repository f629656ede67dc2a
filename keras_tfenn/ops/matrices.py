"""Between matrices and Mandel vectors, on tensors. `algebra.mandel` has NumPy's."""

from keras import ops

from ..algebra.mandel import PAIRS, dimension
from .components import Tensor, unstack


def mandel_of(matrices: Tensor) -> Tensor:
    """Return the Mandel vectors `(..., p)` of the symmetric parts of `(..., d, d)`."""
    rows = [unstack(row) for row in unstack(matrices, -2)]
    parts = [
        rows[i][i] if i == j else (rows[i][j] + rows[j][i]) * 0.5**0.5
        for i, j in PAIRS[len(rows)]
    ]
    return ops.stack(parts, axis=-1)


def matrices_of(vectors: Tensor) -> Tensor:
    """Return the symmetric matrices `(..., d, d)` of Mandel vectors `(..., p)`."""
    dim, entries = dimension(vectors.shape), {}
    for (i, j), part in zip(PAIRS[dim], unstack(vectors), strict=True):
        entries[i, j] = entries[j, i] = part if i == j else part * 0.5**0.5
    rows = [ops.stack([entries[i, j] for j in range(dim)], -1) for i in range(dim)]
    return ops.stack(rows, axis=-2)

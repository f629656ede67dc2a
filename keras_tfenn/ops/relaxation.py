"""Exact steps of dh/ds = drive − decay·h, with gradients that are finite at zero."""

from keras import ops

from .components import Tensor
from .eigen import precision


def safe_length(x: Tensor) -> tuple[Tensor, Tensor]:
    """Return the norms of `(batch, p, n)` and their inverses, each `(batch, 1, 1)`.

    At zero, both are zero and so are their gradients.
    """
    squared = ops.sum(x * x, axis=(1, 2), keepdims=True)
    # Below this, the powers of the inverse in a second derivative overflow.
    vanishes = squared < float(precision(squared).tiny) ** 0.4
    inverse = 1 / ops.sqrt(ops.where(vanishes, ops.ones_like(squared), squared))
    inverse = ops.where(vanishes, ops.zeros_like(inverse), inverse)
    return squared * inverse, inverse


def mean_decay(z: Tensor) -> Tensor:
    """Return (1 − e⁻ᶻ)/z for z >= 0. A step is h + mean_decay(z)·(drive − z·h)."""
    # Below this, the series is exact to round-off and the quotient's slope is not.
    small = z < float(precision(z).eps) ** 0.25
    safe = ops.where(small, ops.ones_like(z), z)
    series = 1 - z * (1 / 2 - z * (1 / 6 - z / 24))
    return ops.where(small, series, -ops.expm1(-safe) / safe)

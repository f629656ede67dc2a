"""Exact steps of dh/ds = drive − decay·h, with gradients that are finite at zero."""

from keras import ops

from .components import Tensor
from .eigen import precision

# A difference below this many ε of its terms is round-off. A state that went through
# Mandel form and back differs by that much, and its direction means nothing.
ROUND_OFF = 8


def safe_length(x: Tensor, terms: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """Return the norms of `(batch, p, n)` and their inverses, each `(batch, 1, 1)`.

    Both are zero, and so are their gradients, where `x` is zero or the round-off of
    a difference of `terms`.
    """
    squared, info = squared_length(x), precision(x)
    # Below this, the powers of the inverse in a second derivative overflow.
    floor = float(info.tiny) ** 0.4
    if terms is not None:
        floor = floor + squared_length(terms) * float(ROUND_OFF * info.eps) ** 2
    vanishes = squared < floor
    inverse = 1 / ops.sqrt(ops.where(vanishes, ops.ones_like(squared), squared))
    inverse = ops.where(vanishes, ops.zeros_like(inverse), inverse)
    return squared * inverse, inverse


def squared_length(x: Tensor) -> Tensor:
    """Return the squared norms `(batch, 1, 1)` of `(batch, p, n)`."""
    return ops.sum(x * x, axis=(1, 2), keepdims=True)


def mean_decay(z: Tensor) -> Tensor:
    """Return (1 − e⁻ᶻ)/z for z >= 0. A step is h + mean_decay(z)·(drive − z·h)."""
    # Below this, the series is exact to round-off and the quotient's slope is not.
    small = z < float(precision(z).eps) ** 0.25
    safe = ops.where(small, ops.ones_like(z), z)
    series = 1 - z * (1 / 2 - z * (1 / 6 - z / 24))
    return ops.where(small, series, -ops.expm1(-safe) / safe)


def relax(carried: Tensor, load: Tensor, decay: Tensor) -> tuple[Tensor, Tensor]:
    """Return a Maxwell element's stress and dissipation after a steadily growing load.

    Its stiffness is 1, and `decay` is the step's duration over its relaxation time.
    """
    mean = mean_decay(decay)
    # The mean over the step of the share of the load that is carried: (1 − mean)/decay.
    small = decay < float(precision(decay).eps) ** 0.17
    safe = ops.where(small, ops.ones_like(decay), decay)
    series = 1 / 2 - decay * (
        1 / 6 - decay * (1 / 24 - decay * (1 / 120 - decay / 720))
    )
    share = ops.where(small, series, (1 - mean) / safe)
    change = mean * (load - decay * carried)
    lost = load * (mean * carried + share * load) - change * (carried + change / 2)
    return carried + change, ops.where(lost > 0, lost, ops.zeros_like(lost))

"""Smooth invariants of a stress's deviator, from which yield surfaces are built.

They need no eigenvalues, so any derivative holds where two of those are equal.
"""

from keras import ops

from .components import Tensor
from .eigen import precision
from .kinematics import isochoric
from .newton import inner


def root(x: Tensor) -> Tensor:
    """Return √x, with derivatives that stay finite at zero."""
    return ops.sqrt(x + float(precision(x).tiny) ** 0.4)


def mean_stress(stress: Tensor) -> Tensor:
    """Return a third of the trace, `(..., 1)`, which is negative under pressure."""
    return ops.sum(stress[..., :3], axis=-1, keepdims=True) / 3


def mises(stress: Tensor) -> Tensor:
    """Return q = √(3/2 s : s), `(..., 1)`."""
    deviator = isochoric(stress, False)
    return root(1.5 * inner(deviator, deviator))


def determinant(x: Tensor) -> Tensor:
    """Return that of Mandel vectors `(..., 6)`, as `(..., 1)`."""
    a, b, c, d, e, f = ops.split(x, 6, axis=-1)
    return a * b * c + d * e * f * 0.5**0.5 - (a * d * d + b * e * e + c * f * f) / 2


def lode(stress: Tensor, rounding: Tensor) -> tuple[Tensor, Tensor]:
    """Return q and Lode's angle θ, from 0 in tension to 60° in compression.

    θ stays a `rounding`, in radians, away from both ends. Then q cos(θ − φ) is smooth,
    and it is convex for any φ from 0 to 60° (Bigoni and Piccolroaz, 2004).
    """
    q = mises(stress)
    cos3 = 13.5 * determinant(isochoric(stress, False) / q)
    return q, ops.arccos(ops.cos(3 * rounding) * cos3) / 3


def power_sums(first: Tensor, second: Tensor, third: Tensor, most: int) -> list[Tensor]:
    """Return Σ λᵏ for k from 0 to `most`, from the principal invariants of three λ."""
    sums = [0 * first + 3, first, first * first - 2 * second]
    while len(sums) <= most:
        sums.append(first * sums[-1] - second * sums[-2] + third * sums[-3])
    return sums[: most + 1]

"""Hosford's isotropic surface."""

from typing import Any

from ...ops.components import Tensor
from ...ops.deviators import determinant, mises, power_sums
from ...ops.kinematics import isochoric
from .base import Surface


class Hosford(Surface):
    """(½ Σ |σᵢ − σⱼ|ᵃ)^(1/a), over the three pairs of principal stresses.

    Args:
        exponent: An even a: 6 for BCC metals, and 8 for FCC. With 2 or 4 it is the
            surface of von Mises, and with more it nears Tresca's. It is not fitted.

    >>> Hosford(6)
    Hosford(6)
    """

    def __init__(self, exponent: int = 8) -> None:
        self.exponent = even_exponent(exponent, 100)

    def equivalent(self, stress: Tensor) -> Tensor:
        q = mises(stress)
        third = determinant(isochoric(stress, False) / q)
        # The invariants of the three squared differences, for q = 1.
        invariants = 0 * q + 2, 0 * q + 1, 4 / 27 - 27 * third * third
        total = power_sums(*invariants, self.exponent // 2)[-1]
        return q * (total / 2) ** (1 / self.exponent)


def even_exponent(given: Any, most: int) -> int:
    """Return one for which a surface is a polynomial, and needs no eigenvalues."""
    if given not in range(2, most + 1, 2):
        raise ValueError(
            f"Expected an even `exponent` from 2 to {most}, got {given!r}. To fit the "
            "sharpness of a surface, use LearnedSurface."
        )
    return int(given)

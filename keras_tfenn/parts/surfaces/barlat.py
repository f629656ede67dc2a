"""Yld2004-18p, of Barlat and co-workers."""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from ...algebra.mandel import deviator, identity
from ...ops.components import Tensor, constant, total
from ...ops.deviators import determinant, mean_stress, mises, power_sums, root
from ...ops.newton import inner
from ..parameter import Parameter
from .base import Surface
from .hosford import even_exponent
from .orthotropic import Tied

ENTRIES = (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1), (3, 3), (4, 4), (5, 5)
_E = np.eye(6)
TABLES = np.array(
    [np.outer(_E[i], deviator(_E[j])) * (1 if i == j else -1) for i, j in ENTRIES]
)


class Barlat(Surface):
    """Yld2004: (¼ Σ |S′ᵢ − S″ⱼ|ᵃ)^(1/a), over the eigenvalues of two linear maps.

    Both act on the deviator. With all coefficients at 1, their start, it is `Hosford`.

    Args:
        exponent: An even a: 6 for BCC metals, and 8 for FCC. It is not fitted.
        first, second: Each map's c₁₂, c₁₃, c₂₁, c₂₃, c₃₁, c₃₂, and then those of the
            shears 23, 13 and 12.

    >>> Barlat(6, second=[1, 1, 1, 1, 1, 1, 1, 1, 0.9])
    Barlat(6, second=[1, 1, 1, 1, 1, 1, 1, 1, 0.9])
    """

    first = Parameter(1.0)
    second = Parameter(1.0)
    is_costly = True
    count = len(ENTRIES)

    def __init__(self, exponent: int = 8, **parameters: Any) -> None:
        super().__init__(**parameters)
        self.exponent = even_exponent(exponent, 12)

    def build(self) -> list[keras.Layer]:
        self.map = Tied(self, TABLES)
        for own in self.given.values():
            self.map.check(np.ones(len(ENTRIES)) * own.value)
        return []

    def equivalent(self, stress: Tensor) -> Tensor:
        # Any scale cancels, so no derivative need go through it.
        a, q = self.exponent, ops.stop_gradient(mises(stress))
        unit = stress * (1 / q)
        first, second = (self.map(x, unit) for x in (self.first, self.second))
        # Only differences count, and without a trace the first sums are shorter.
        mean = mean_stress(first) * constant(identity(3), stress)
        ours = _power_sums(first - mean, ops.zeros_like(q), a)
        second = second - mean
        theirs = _power_sums(second, ops.sum(second[..., :3], -1, keepdims=True), a)
        terms = (
            math.comb(a, k) * (-1) ** k * ours[k] * theirs[a - k] for k in range(a + 1)
        )
        return q * root(total(terms) / 4) ** (2 / a)

    def values(self) -> dict[str, Any]:
        return {name: self.map.values(x) for name, x in super().values().items()}


def _power_sums(x: Tensor, trace: Tensor, most: int) -> list[Tensor]:
    return power_sums(trace, (trace * trace - inner(x, x)) * 0.5, determinant(x), most)

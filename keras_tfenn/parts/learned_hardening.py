"""Isotropic hardening of any shape."""

from typing import Any

import numpy as np
from keras import ops

from ..ops.components import Tensor
from .base import History, Terms
from .hardening import Hardening
from .parameter import Parameter, Scales

FIRM = 1e-2  # the prior of where a step is, and of how sharp

# Keeps a logarithm finite at zero. It is this share of a step's own strain.
OFFSET = 1e-6


class LearnedHardening(Hardening, Terms):
    """The yield stress grows in `count` smooth steps, which may leave a plateau.

        ln(yield stress / the first) = Σ growth · u/(1 + u) − compaction · v

    Here u = (p/strain)^sharpness, with the equivalent plastic strain p and the plastic
    volume v. So the yield stress stays above zero, and levels off beyond the data.

    Args:
        count: The number of steps, whose `strain` starts spread over the data's.
        softens: Whether a `growth` may be negative.
        volume: Whether there is a `compaction`. The tangent is then not symmetric.

    >>> LearnedHardening(3, softens=False)
    LearnedHardening(3, softens=False)
    """

    growth = Parameter(0.1)
    strain = Parameter(0.3, unit="strain", positive=True, spread=0.2, prior=FIRM)
    sharpness = Parameter(1.5, bounds=(1, 8), prior=FIRM)
    compaction = Parameter(1.0)
    shared = ("compaction",)

    def __init__(
        self,
        count: int = 4,
        *,
        softens: bool = True,
        volume: bool = False,
        **parameters: Any,
    ) -> None:
        if not softens:
            self.given["growth"] = Parameter(0.1, positive=True)
        if "compaction" in parameters and not volume:
            raise ValueError("A `compaction` needs volume=True. Pass that as well.")
        super().__init__(count, **parameters)
        if not volume:
            del self.given["compaction"]
        self.symmetric_tangent, self.may_soften = not volume, softens or volume

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        least = min(scales.stress / scales.modulus / 4, scales.way / 30)
        ends = np.geomspace(least, 2 * scales.way, 2 * (self.count or 1) + 1)
        self.held["strain"].adapt(scales, ends[1::2])

    def gain(self, history: History) -> Tensor:
        place = ops.log(history.plastic_strain / self.strain + OFFSET)
        first, now = (
            ops.sigmoid(self.sharpness * x) for x in (float(np.log(OFFSET)), place)
        )
        growth = ops.sum(self.growth * (now - first), axis=-1, keepdims=True)
        if "compaction" in self.given:
            growth = growth - self.compaction * history.plastic_volume
        return history.first_yield_stress * ops.expm1(growth)

"""Linear viscoelasticity."""

from typing import Any

import numpy as np
from keras import ops

from ..ops.components import Tensor
from ..ops.kinematics import isochoric
from ..ops.relaxation import relax
from .base import Conditions, Response, State, Terms
from .parameter import Parameter, Scales


class Maxwell(Terms):
    """A Prony series in shear: springs that each relax through a dashpot.

    Each carries a deviator s, with ds/dt = 2G de/dt − s/τ. A step is exact if the
    strain grows steadily in it. Add an elastic part for the stress that remains.

    Args:
        count: The number of terms.
        shear, time: G and τ, for each. The times start spread over those of the data.

    >>> Maxwell(2, shear=[0.4, 0.1], time=[1, 30])
    Maxwell(2, shear=[0.4, 0.1], time=[1, 30])
    """

    shear = Parameter(0.05, unit="modulus", positive=True)
    time = Parameter(unit="time", positive=True, spread=0.1)
    timed = symmetric_tangent = True

    def __init__(self, count: int = 1, **parameters: Any) -> None:
        super().__init__(count, **parameters)
        if not np.all(self.given["time"].value or self.given["time"].unit):
            raise ValueError(
                "A relaxation `time` must be above 0. Leave that term out."
            )

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        ends = np.geomspace(*scales.times, 2 * (self.count or 1) + 1)
        self.held["time"].adapt(scales, ends[1::2])

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        p = self.setting.p
        return {"strain": (p,), "spring_strain": (self.count or 1, p)}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        change = isochoric(strain - old["strain"], False)[:, None]
        decay, modulus = (
            (conditions.dt / self.time)[..., None],
            2 * self.shear[..., None],
        )
        springs, lost = relax(old["spring_strain"], change, decay)
        stored, lost = (
            ops.sum(modulus * x, axis=(1, 2))[:, None] for x in (springs**2 / 2, lost)
        )
        new = {"strain": strain, "spring_strain": springs}
        return ops.sum(modulus * springs, axis=1), new, stored, lost

"""Viscoelasticity: springs that each relax through a dashpot."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import ops

from ..layers.beliefs import Belief, Tested
from ..ops.components import Tensor, constant
from ..ops.kinematics import away_from_zero, isochoric, log_volume, seth_hill
from ..ops.relaxation import RELAXED, relax
from .base import Conditions, Response, State, Terms, in_slot
from .elastic import ANISOTROPY, lateral_factor
from .maps import identity_maps
from .parameter import Parameter, Scales
from .shifts import Shift

WIDEST = 16.0  # the logarithm of the shift over which the times start


class Maxwell(Terms):
    """A Prony series in shear: springs that each relax through a dashpot.

    Each carries a deviator s, with ds/dt = 2G de/dt − s/τ. A step is exact if the
    strain grows steadily in it. Add an elastic part for the stress that remains.

    Args:
        count: The number of terms.
        shift: How the times change, such as `WLF()` or `[Arrhenius(), Eyring()]`.
        shear, time: G and τ, for each. The times start spread over those of the data.

    >>> Maxwell(2, shear=[0.4, 0.1], time=[1, 30])
    Maxwell(2, shear=[0.4, 0.1], time=[1, 30])
    """

    shear = Parameter(0.05, unit="modulus", positive=True)
    time = Parameter(unit="time", positive=True, spread=0.1)
    timed = True

    def __init__(
        self, count: int = 1, shift: Sequence[Shift] | Shift = (), **parameters: Any
    ) -> None:
        super().__init__(count, **parameters)
        shifts = in_slot(shift, Shift, "shift", "WLF()")
        # One that follows the stress must know the times that the others leave.
        self.shifts = sorted(shifts, key=lambda x: not x.reads_temperature)
        self.symmetric_tangent = all(x.symmetric_tangent for x in shifts)
        if not np.all(self.given["time"].value or self.given["time"].unit):
            raise ValueError(
                "A relaxation `time` must be above 0. Leave that term out."
            )

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        times = np.array(scales.times)
        for shift in self.shifts:  # the times are those at its reference
            shift.adapt(scales, samples)
            if shift.reads_temperature and scales.temperatures:
                kelvin = constant(np.c_[[*scales.temperatures]], shift.weights[0])
                logs = ops.convert_to_numpy(shift.log_factor(kelvin))[:, 0]
                times = times / np.exp(np.sort(logs.clip(-WIDEST, WIDEST))[::-1])
        ends = np.geomspace(times[0], times[1], 2 * (self.count or 1) + 1)
        self.held["time"].adapt(scales, ends[1::2])

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        p = self.setting.p
        return {"strain": (p,), "spring_strain": (self.count or 1, p)}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        change = isochoric(strain - old["strain"], False)
        stress, springs, *energies = self._relaxed(
            old["spring_strain"], change, conditions
        )
        return stress, {"strain": strain, "spring_strain": springs}, *energies  # type: ignore[return-value]

    def _relaxed(
        self, springs: Tensor, change: Tensor, conditions: Conditions, metric: Any = 1
    ) -> tuple[Tensor, ...]:
        """Return the stress, the springs' strains and both energies, after a step.

        The `metric` weighs each component's energy.
        """
        decay, modulus = conditions.dt / self.time, 2 * self.shear[..., None]
        for shift in self.shifts:
            loads = (modulus * x[..., :6] for x in (springs, change[:, None]))
            decay = shift.shifted(decay, conditions.scalars, *loads)
        decay = ops.where(decay < RELAXED, decay, ops.zeros_like(decay) + RELAXED)
        springs, lost = relax(springs, change[:, None], decay[..., None])
        modulus = modulus * metric
        stored, lost = (
            ops.sum(modulus * x, axis=(1, 2))[:, None] for x in (springs**2 / 2, lost)
        )
        return ops.sum(modulus * springs, axis=1), springs, stored, lost


class LearnedMaxwell(Maxwell):
    """`Maxwell` for large strains, changes of volume and any symmetry, in 3D.

    The springs see Seth and Hill's strain (λᵐ − 1)/m, with the learned `power` m: 0 is
    logarithmic, 1 Biot's and 2 Green's. They have a Poisson ratio at any strain, as the
    terms of `Foam` do. In an anisotropic law, a `TensorDense` maps the strain first.

    Args:
        count, shift, shear, time: As for `Maxwell`.
        power, poisson: One each. An incompressible law ignores `poisson`.

    >>> LearnedMaxwell(4, power=1)
    LearnedMaxwell(4, power=1)
    """

    power = Parameter(0.5, prior=1e-2)
    poisson = Parameter(0.3, bounds=(0, 0.5))
    shared, lateral = ("power", "poisson"), "poisson"

    def build(self) -> list[keras.Layer]:
        group = self.setting.group
        if group.dim != 3:
            raise ValueError("LearnedMaxwell needs dim=3. In 2D, use an Overlay.")
        if self.setting.incompressible:
            del self.given["poisson"]
        self.maps = None if group.is_isotropic else identity_maps(1, group)
        return [] if self.maps is None else [self.maps]

    def beliefs(self, tested: Tested) -> list[Belief]:
        own = [] if self.maps is None else [Belief(self.maps.kernel, ANISOTROPY, 0.0)]
        return super().beliefs(tested) + own

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        count = self.count or 1
        return super().state_shapes() | {"volume": (1,), "spring_volume": (count, 1)}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        one, power = ops.ones_like(strain[:, :1]), away_from_zero(self.power)
        beta = lateral_factor(self.poisson) if "poisson" in self.held else one

        def measured(strain: Tensor) -> Tensor:
            seen = (
                strain if self.maps is None else self.maps.call(strain[:, None])[:, 0]
            )
            volume = ops.expm1(-power * beta * log_volume(strain, False))
            return ops.concatenate([seth_hill(seen, power), volume / power / beta], 1)

        def joined(*names: str) -> Tensor:
            return ops.concatenate([old[name] for name in names], axis=-1)

        now, metric = measured(strain), ops.concatenate([*[one] * 6, beta * one], 1)
        forces, springs, stored, lost = self._relaxed(
            joined("spring_strain", "spring_volume"),
            now - joined("strain", "volume"),
            conditions,
            metric[:, None],
        )
        stress = ops.grad(lambda x, f: ops.sum(measured(x) * f))(strain, forces)
        states = now[:, :6], springs[..., :6], now[:, 6:], springs[..., 6:]
        return stress, dict(zip(self.state_shapes(), states, strict=True)), stored, lost

"""This package's tensor layers as parts, with weights that have no names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import check_count, choose
from ..algebra.fibres import checked_fibres, families
from ..layers.connectors import AsFeatures
from ..layers.normalization import TensorNormalization, scale_conditions, set_scale
from ..layers.overlay import TensorOverlayCell, default_units
from ..layers.potential import UNITS, Potential
from ..layers.stretches import StretchPotential
from ..ops.components import Tensor, constant, read
from ..ops.newton import times
from .base import Conditions, Part, Response, Setting, State
from .elastic import Elastic
from .parameter import Scales


class LearnedEnergy(Elastic):
    """An energy of the logarithmic strain that is learned, with the exact symmetry.

    Args:
        form: `"stretches"`, the few terms in 3D that suit laboratory tests, or
            `"network"`, for many states. See `models.hyperelastic`.
        fibres: For stretches: each family's direction, or the number to learn.
        units, guarantee: For a network: its widths, and `"convex"` or `"none"`.

    >>> LearnedEnergy(fibres="x")
    LearnedEnergy(fibres='x')
    """

    conditioned = is_learned = True

    def __init__(
        self,
        form: str = "stretches",
        *,
        fibres: Any = None,
        units: Sequence[int] | int | None = None,
        guarantee: str | None = None,
    ) -> None:
        self.form = choose(form, ("stretches", "network"), "form")
        is_network, self.fibres = self.form == "network", checked_fibres(fibres)
        if fibres is not None if is_network else (units, guarantee) != (None, None):
            raise ValueError(
                "`fibres` are for form='stretches', and `units` and `guarantee` for "
                f"form='network'. Got form={form!r}."
            )
        widths = np.atleast_1d(UNITS if units is None else units).tolist()
        self.units = [check_count(n, "units") for n in widths]
        self.guarantee = choose(guarantee or "none", ("none", "convex"), "guarantee")

    def build(self) -> list[keras.Layer]:
        group, incompressible, scalars = self.setting
        options: dict[str, Any] = {"incompressible": incompressible, "scalars": scalars}
        if self.form == "network":
            self.layer: Any = Potential(
                group, self.units, self.guarantee, False, 0, **options
            )
        elif group.dim == 2:
            raise ValueError(
                "Stretches need dim=3. In 2D, use LearnedEnergy('network')."
            )
        elif isinstance(self.fibres, int) and not (
            group.is_finite or group.is_isotropic
        ):
            raise ValueError(
                f"In a tree, the axis of a {group.name} material is not learned. Give "
                "it, as in fibres='z', or use a lower class."
            )
        else:
            self.layer = StretchPotential(
                group, "none", False, 0, fibres=self.fibres, **options
            )
        shapes = [(None, n) for n in (self.setting.p, scalars) if n]
        self.layer.build(shapes if scalars else shapes[0])
        return [self.layer]

    def adapt(self, scales: Scales, samples: Any) -> None:
        set_scale(self.layer.strain_unit, scales.strain)
        set_scale(self.layer.stress_unit, scales.stress)
        scale_conditions(self.layer.strain_unit, replace(samples, dt=None))

    def constituents(self, setting: Setting) -> int:
        if self.form == "network" or setting.group.dim == 2:
            return 1
        fixed, learned = families(setting.group, self.fibres)
        return 1 + len(fixed) + learned

    def energies(self, strain: Tensor, scalars: Tensor) -> Tensor:
        if self.form == "network":
            return super().energies(strain, scalars)
        given = self.layer.separated([x for x in (strain, scalars) if x is not None])
        owners = np.eye(self.constituents(self.setting))[:, self.layer.owners]
        return times(constant(owners, strain), self.layer.terms(*given))

    def stress_and_energy(
        self, strain: Tensor, scalars: Tensor
    ) -> tuple[Tensor, Tensor]:
        leading = ops.shape(strain)[:-1]
        rows = ops.reshape(strain, (-1, self.setting.p))
        if scalars is not None:
            scalars = scalars + ops.zeros_like(strain[..., :1])
            rows = [rows, ops.reshape(scalars, (-1, self.setting.scalars))]
        stress, energy = self.layer(rows)
        return ops.reshape(stress, ops.shape(strain)), ops.reshape(
            energy, (*leading, 1)
        )


class Overlay(Part):
    """Learned plasticity and viscosity that never give out work: a `TensorOverlay`.

    Args:
        units, orbits, dashpots: As for `models.dissipative`.
        timed: Whether it is viscous.

    >>> Overlay(4, timed=True)
    Overlay(4, timed=True)
    """

    conditioned = is_learned = symmetric_tangent = True

    def __init__(
        self,
        units: int | None = None,
        *,
        orbits: int | None = None,
        timed: bool = False,
        dashpots: int | None = None,
    ) -> None:
        self.units, self.timed = units, bool(timed)
        self.options: dict[str, Any] = {"orbits": orbits, "dashpots": dashpots}

    def build(self) -> list[keras.Layer]:
        (group, _, scalars), p = self.setting, self.setting.p
        units = (
            default_units(group, self.options["orbits"])
            if self.units is None
            else self.units
        )
        self.cell = TensorOverlayCell(
            units, group, timed=self.timed, scalars=scalars, **self.options
        )
        self.scale = TensorNormalization(center=False)
        self.unscale = TensorNormalization(invert=True, center=False)
        for layer in (self.scale, self.cell):
            layer.build((None, 1 + scalars + self.timed, p))
        self.unscale.build((None, p))
        self.features = AsFeatures()
        return [self.scale, self.cell, self.unscale, self.features]

    def adapt(self, scales: Scales, samples: Any) -> None:
        set_scale(self.scale, np.sqrt(np.mean(samples.strain**2)))
        self.unscale.adapt(samples.stress)
        scale_conditions(
            self.scale, samples if self.timed else replace(samples, dt=None)
        )

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        names = "stress", "strain", "scalars", "elements"
        return dict(
            zip(names, (x[1:] for x in self.cell.state_shapes(None)), strict=True)
        )

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        given = [strain, conditions.scalars, conditions.dt if self.timed else None]
        features = self.scale(self.features([x for x in given if x is not None]))
        stress, states = self.cell(features, [old[x] for x in self.state_shapes()])
        new = dict(zip(self.state_shapes(), states, strict=True))
        unit = read(self.scale.scale)[0] * read(self.unscale.scale)[0]
        stored, lost = new["scalars"][:, 0], new["scalars"][:, 1] - old["scalars"][:, 1]
        return self.unscale(stress[:, 0]), new, unit * stored, unit * lost

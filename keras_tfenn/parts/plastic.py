"""Plasticity: an elastic part, a yield surface, and rules of hardening."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from ..ops.components import Tensor, read, total
from ..ops.deviators import mean_stress, root
from ..ops.gradients import frozen
from ..ops.newton import inner
from .backstress import BackStress
from .base import Conditions, History, Part, Response, State, in_slot
from .elastic import Elastic
from .hardening import Hardening
from .parameter import Parameter, Scales
from .rates import Rate
from .return_map import Flow, return_map
from .surfaces import Surface
from .temperature import at_temperature

# A flow turns where its cosine with the surface's normal is below this.
GRAZING = 0.2


class Plastic(Part):
    """Plasticity in 3D.

        σ = elastic(ε − εₚ),    surface(σ − Σ X) ≤ yield_stress + Σ R(p) + rate(dp/dt)

    A step is backward Euler, and its tangent is exact. Where the return map does not
    converge, the stress is NaN, on which a solver cuts its step.

    Args:
        elastic: Such as `Hooke()`.
        surface: Such as `Mises()`.
        hardening: The rules R, such as `[Voce()]`.
        back: The back stresses X, such as `[ArmstrongFrederick(3)]`. With any, the
            tangent is not symmetric.
        rate: Such as `Norton()`, or `None` for a flow that no rate changes.
        flow: A second surface, whose normal the plastic strain follows instead. The
            tangent is then not symmetric. Where that flow would give out work, or
            not leave the surface, as at a cone's tip, it turns to the first normal.
        yield_stress: The first one.

    >>> from keras_tfenn.parts import Hooke, Mises, Voce
    >>> Plastic(Hooke(), Mises(), hardening=[Voce()], yield_stress=250)
    Plastic(Hooke(), Mises(), hardening=[Voce()], yield_stress=250)
    """

    yield_stress = Parameter(0.5, unit="stress", positive=True)

    def __init__(
        self,
        elastic: Elastic,
        surface: Surface,
        hardening: Sequence[Hardening] | Hardening = (),
        back: Sequence[BackStress] | BackStress = (),
        rate: Rate | None = None,
        flow: Surface | None = None,
        *,
        yield_stress: Any = None,
    ) -> None:
        super().__init__(yield_stress)
        (self.elastic,) = in_slot([elastic], Elastic, "elastic", "Hooke()")
        (self.surface,) = in_slot([surface], Surface, "surface", "Mises()")
        self.hardening = in_slot(hardening, Hardening, "hardening", "[Voce()]")
        self.back = in_slot(back, BackStress, "back", "[ArmstrongFrederick(3)]")
        self.flow = in_slot(flow, Surface, "flow", "Mises()")
        self.rate = in_slot(rate, Rate, "rate", "Norton()")
        self.symmetric_tangent = not (self.back or self.flow) and all(
            x.symmetric_tangent for x in (self.surface, *self.hardening)
        )
        self.may_soften = bool(self.flow)  # which can shear in bands while it hardens
        if self.given["yield_stress"].value == 0:
            raise ValueError("Expected a `yield_stress` above 0. Give a small one.")

    def children(self) -> list[Part]:
        rules = *self.hardening, *self.back, *self.flow, *self.rate
        return [self.elastic, self.surface, *rules]

    def adapt(self, scales: Scales, samples: Any) -> None:
        self.held["yield_stress"].adapt(scales, self.surface.first_yield_stress(scales))

    def build(self) -> list[keras.Layer]:
        if self.setting.group.dim != 3:
            raise ValueError(
                "Plastic flow needs the third direction. Build the law with dim=3: a "
                "solver can hold it in plane strain or plane stress."
            )
        return []

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        backs = {f"back_{i}": (x.count, 6) for i, x in enumerate(self.back)}
        return {"plastic_strain": (6,), "equivalent_plastic_strain": (1,), **backs}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        names, scalars = list(Plastic.state_shapes(self)), conditions.scalars
        plastic, equivalent, *backs = (old[name] for name in names)
        given = [strain - plastic, equivalent, 3 * mean_stress(plastic), *backs]

        def at_standstill() -> keras.StatelessScope:
            weights = [x for part in self.walk() for x in part.weights]
            values = zip(weights, frozen([*map(read, weights)]), strict=True)
            return keras.StatelessScope(values, initialize_variables=False)

        fixed = Conditions(
            *(x if x is None else ops.stop_gradient(x) for x in conditions)
        )
        flow, still = self._flow(conditions, *given), self._flow(fixed, *frozen(given))
        normal, increment, failed = return_map(flow, still, at_standstill)
        change = increment * normal
        stress, stored = self.elastic.stress_and_energy(given[0] - change, scalars)
        history = self.history(equivalent + increment, given[2])
        new_backs = self._moved(backs, normal, increment, history)
        lost = inner(stress, change)
        for rule, before, after in zip(self.back, backs, new_backs, strict=True):
            energies = [
                ops.sum(rule.energy(x), axis=-1)[:, None] for x in (before, after)
            ]
            stored, lost = stored + energies[1], lost - (energies[1] - energies[0])
        new = plastic + change, equivalent + increment, *new_backs
        return stress + failed, dict(zip(names, new, strict=True)), stored, lost

    def history(self, strain: Tensor, volume: Tensor) -> History:
        """Return that of an equivalent plastic strain and a plastic volume."""
        return History(strain, volume, self.yield_stress * ops.ones_like(strain))

    def sides(self, stress: Tensor, history: History) -> tuple[Tensor, Tensor]:
        """Return the equivalent stress, and the yield stress that it may reach."""
        gains = [x.gain(history) for x in self.hardening]
        radius = total([history.first_yield_stress, *gains])
        return self.surface.at(stress, history)[0].equivalent(stress), radius

    def direction(self, stress: Tensor, history: History) -> Tensor:
        """Return the plastic strain for each unit of the equivalent one."""
        surface, flow = self.surface.at(stress, history)
        if self.flow:
            own, flow = self.flow[0].at(stress, history)
            flow = own if flow is None else flow
        outward = surface.normal(stress)
        return (
            outward if flow is None else _turned(flow.normal(stress), outward, stress)
        )

    def surface_at(
        self, stress: Tensor, strain: Tensor, temperature: float
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return both `sides` and the `direction`, outside a step.

        `strain` is the equivalent plastic one. The plastic volume is zero.
        """
        with at_temperature(0 * strain + temperature):
            history = self.history(strain, ops.zeros_like(strain))
            return *self.sides(stress, history), self.direction(stress, history)

    def _moved(
        self, backs: Any, normal: Tensor, increment: Tensor, history: History
    ) -> list[Tensor]:
        return [
            rule.moved(back, normal[..., None, :], increment[..., None], history)
            for rule, back in zip(self.back, backs, strict=True)
        ]

    def _flow(
        self,
        conditions: Conditions,
        strain: Tensor,
        equivalent: Tensor,
        volume: Tensor,
        *backs: Tensor,
    ) -> Flow:
        """Return the equations of a step, from its trial elastic strain."""
        dt = conditions.dt

        def relative(normal: Tensor, increment: Tensor) -> Tensor:
            stress = self.elastic.stress_and_energy(
                strain - increment * normal, conditions.scalars
            )[0]
            history = self.history(equivalent + increment, volume)
            moved = self._moved(backs, normal, increment, history)
            return total([stress, *(-ops.sum(x, axis=-2) for x in moved)])

        def sides(stress: Tensor, normal: Tensor, increment: Tensor) -> tuple:
            swollen = volume + 3 * increment * mean_stress(normal)
            return self.sides(stress, self.history(equivalent + increment, swollen))

        def overstress(increment: Tensor, radius: Tensor) -> Tensor:
            rate = increment / ops.where(dt > 0, dt, dt + 1)
            return self.rate[0].overstress(rate, radius)

        def normal(stress: Tensor, increment: Tensor) -> Tensor:
            # The new volume would need this very normal, so the old one stands in.
            return self.direction(stress, self.history(equivalent + increment, volume))

        viscous = (overstress, dt > 0) if self.rate else None
        return Flow(strain, relative, sides, normal, viscous)


def _turned(flow: Tensor, outward: Tensor, stress: Tensor) -> Tensor:
    """Mix the surface's normal into a flow, until that leads out and dissipates."""
    cosine = inner(flow, outward) / root(inner(flow, flow) * inner(outward, outward))
    share = ops.clip(cosine / GRAZING, 0.0, 1.0)
    share = share * (2 - share)
    flow = share * flow + (1 - share) * outward
    # On the surface, the normal's own work is the yield stress, which is positive.
    lack, work = ops.relu(-inner(flow, stress)), ops.abs(inner(outward, stress))
    return flow + lack / ops.where(lack > 0, lack + work, 1 + work) * (outward - flow)

"""Plasticity: an elastic part, a yield surface, and rules of hardening."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from ..ops.components import Tensor, read, total
from ..ops.gradients import frozen
from ..ops.newton import inner
from .backstress import BackStress
from .base import Conditions, Part, Response, State
from .elastic import Elastic
from .hardening import Hardening
from .parameter import Parameter
from .return_map import Flow, return_map
from .surfaces import Surface


class Plastic(Part):
    """Rate-independent plasticity in 3D.

        σ = elastic(ε − εₚ),    surface(σ − Σ X) ≤ yield_stress + Σ R(p)

    A step is backward Euler, and its tangent is exact. Where the return map does not
    converge, the stress is NaN, on which a solver cuts its step.

    Args:
        elastic: Such as `Hooke()`.
        surface: Such as `Mises()`.
        hardening: The rules R, such as `[Voce()]`.
        back: The back stresses X, such as `[ArmstrongFrederick(3)]`. With any, the
            tangent is not symmetric.
        rate: `None`, for a flow that no rate changes. Add a `Maxwell` for viscosity.
        flow: A second surface, whose normal the plastic strain follows instead. The
            tangent is then not symmetric. It must not be negative where the first
            yields, or the law gives out work: `check_part` tests that.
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
        rate: None = None,
        flow: Surface | None = None,
        *,
        yield_stress: Any = None,
    ) -> None:
        super().__init__(yield_stress)
        (self.elastic,) = _in_slot([elastic], Elastic, "elastic", "Hooke()")
        (self.surface,) = _in_slot([surface], Surface, "surface", "Mises()")
        self.hardening = _in_slot(hardening, Hardening, "hardening", "[Voce()]")
        self.back = _in_slot(back, BackStress, "back", "[ArmstrongFrederick(3)]")
        self.flow = _in_slot(flow, Surface, "flow", "Mises()")
        self.symmetric_tangent = not (self.back or self.flow)
        if rate is not None:
            raise TypeError(
                f"Plastic is rate-independent, and got rate={rate!r}. Add a Maxwell to "
                "it, or use Overlay(timed=True)."
            )
        if self.given["yield_stress"].value == 0:
            raise ValueError("Expected a `yield_stress` above 0. Give a small one.")

    def children(self) -> list[Part]:
        return [self.elastic, self.surface, *self.hardening, *self.back, *self.flow]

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
        names, scalars = list(self.state_shapes()), conditions.scalars
        plastic, equivalent, *backs = (old[name] for name in names)
        given = [strain - plastic, equivalent, *backs]

        def at_standstill() -> keras.StatelessScope:
            weights = [x for part in self.walk() for x in part.weights]
            values = zip(weights, frozen([*map(read, weights)]), strict=True)
            return keras.StatelessScope(values, initialize_variables=False)

        fixed = scalars if scalars is None else ops.stop_gradient(scalars)
        flow, still = self._flow(scalars, *given), self._flow(fixed, *frozen(given))
        normal, increment, failed = return_map(flow, still, at_standstill)
        change = increment * normal
        stress, stored = self.elastic.stress_and_energy(given[0] - change, scalars)
        new_backs, lost = self._moved(backs, normal, increment), inner(stress, change)
        for rule, before, after in zip(self.back, backs, new_backs, strict=True):
            energies = [
                ops.sum(rule.energy(x), axis=-1)[:, None] for x in (before, after)
            ]
            stored, lost = stored + energies[1], lost - (energies[1] - energies[0])
        new = plastic + change, equivalent + increment, *new_backs
        return stress + failed, dict(zip(names, new, strict=True)), stored, lost

    def _moved(self, backs: Any, normal: Tensor, increment: Tensor) -> list[Tensor]:
        return [
            rule.advance(back, normal[..., None, :], increment[..., None])
            for rule, back in zip(self.back, backs, strict=True)
        ]

    def _flow(
        self, scalars: Tensor, strain: Tensor, equivalent: Tensor, *backs: Tensor
    ) -> Flow:
        """Return the equations of a step, from its trial elastic strain."""

        def relative(normal: Tensor, increment: Tensor) -> Tensor:
            stress = self.elastic.stress_and_energy(
                strain - increment * normal, scalars
            )[0]
            moved = self._moved(backs, normal, increment)
            return total([stress, *(-ops.sum(x, axis=-2) for x in moved)])

        def radius(increment: Tensor) -> Tensor:
            gains = [x.radius(equivalent + increment) for x in self.hardening]
            return total([self.yield_stress * ops.ones_like(increment), *gains])

        normal = (self.flow or [self.surface])[0].normal
        return Flow(strain, relative, radius, self.surface.equivalent, normal)


def _in_slot(parts: Any, kind: type, slot: str, example: str) -> list[Any]:
    listed = list(parts) if isinstance(parts, list | tuple) else [parts] * bool(parts)
    for part in listed:
        if not isinstance(part, kind):
            raise TypeError(
                f"Expected a {kind.__name__} for `{slot}`, as in {slot}={example}. Got "
                f"{part!r}."
            )
    return listed

"""`law="auto"` for a soft material: softening, viscosity and plasticity, in turn."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import parts as p
from ..algebra.symmetry import Symmetry
from .choosing import Outcome, verdict
from .signs import Signs
from .soft_signs import Loops

# Misfits within this factor do not tell two mechanisms apart.
APART = 1.5

EXPLAINS = 8.0  # one that lowers the misfit by this factor needs no rival

SMALL_STRAIN = 0.03  # below it, the springs are linear

# A Prony series gets a term for each decade of time, and one for so many kelvin.
KELVIN, FEWEST_TERMS, MOST_TERMS = 8.0, 3, 24

CANNOT_TELL = (
    "The tests cannot tell {} from {}, whose misfits are {:.2%} and {:.2%}. A second "
    "loading would, or a pause, or another rate."
)
NEVER_UNLOADED = (
    "No test unloads, so the foam is taken to spring back. For one that stays crushed, "
    "add an unloading, or fit a Crushable."
)


@dataclass
class Mechanisms:
    """Fits an energy with each mechanism that the tests allow, and with the best few.

    Attributes:
        fit: Maps a tree, or the name of a law, to its outcome.
        timed: As for `calibrate`, but `False` if a test has no time.
        has_modes: Whether lateral strains were measured in several kinds of test.
        as_tree: Whether an energy by itself must be a tree too.
    """

    signs: Signs
    loops: Loops
    group: Symmetry
    fit: Callable[[Any], Outcome]
    is_foam: bool
    incompressible: bool
    timed: bool | None
    fibres: Any = None
    has_modes: bool = False
    as_tree: bool = False
    reasons: list[str] = field(default_factory=list)

    def chosen(self) -> Outcome:
        """Return the best fit, and add to the `reasons`."""
        loops, has_rates = self.loops, self.signs.rates > 1
        allowed = {
            "softening": loops.unloads,
            "viscosity": self.timed is not False and (loops.unloads or has_rates),
            "plasticity": loops.sets or (loops.reloads and self.group.is_isotropic),
        }
        names = [name for name, x in allowed.items() if x]
        names.sort(key=lambda name: has_rates and name != "viscosity")
        if self.timed:
            kept, best = ["viscosity"], self.fit(self.tree(["viscosity"]))
        else:
            kept, best = self._first(names)
        if kept and self._separates:
            for name in (x for x in names if x not in kept):
                better = self._better(best, name, self.tree([*kept, name]))
                kept, best = kept + [name] * (better is not best), better
        return self._with_shifts(kept, best) if "viscosity" in kept else best

    def tree(self, names: list[str], *shifts: p.Shift) -> p.Part:
        """Return the law with these mechanisms."""
        scales, law = self.signs.scales, self._spring("viscosity" in names)
        if "softening" in names:
            law = p.Damaged(law)
        if "plasticity" in names and self.is_foam:
            rules = p.Hooke(), p.DeshpandeFleck(), p.Densification()
            crushed = p.Crushable(*rules, yield_stress=self._warm)
            law = law + crushed if "softening" in names else crushed
        elif "plasticity" in names:
            spring = p.Hooke(p.Parameter(0.5, unit="modulus"), isotropic=True)
            strength = p.Parameter(0.05, unit="stress")
            law = law + p.Plastic(spring, p.Mises(), yield_stress=strength)
        if "viscosity" not in names:
            return law
        decades = np.ptp(np.log10(scales.times))
        decades += np.ptp(scales.temperatures or 0) / KELVIN
        count = int(np.clip(decades + 1.5, FEWEST_TERMS, MOST_TERMS))
        shifts = shifts or self._temperature_shifts()[:1]
        more = {"shift": [*shifts]} if shifts else {}
        if scales.strain > SMALL_STRAIN:
            return law + p.LearnedMaxwell(count, **more)
        if self.incompressible and self.group.is_isotropic:
            return law + p.Maxwell(count, **more)
        return law + p.LearnedMaxwell(count, power=p.Parameter(0, fixed=True), **more)

    @property
    def _separates(self) -> bool:
        """Whether the mechanisms differ in what the tests do."""
        return self.loops.reloads or self.signs.rates > 1

    @property
    def _warm(self) -> p.Parameter | None:
        count = self.signs.temperatures
        return p.Parameter(temperatures=count) if count > 1 else None

    def _spring(self, is_viscous: bool) -> p.Part:
        if self.is_foam:
            warm = {"shear": self._warm, "plateau": self._warm}
            return p.Foam(**warm) if self._warm else p.Foam()
        is_small = self.signs.scales.strain < SMALL_STRAIN
        if is_small and self.fibres is None and (is_viscous or not self._warm):
            return p.Hooke()
        if self.fibres is None:
            return p.LearnedEnergy()
        return p.LearnedEnergy(fibres=self.fibres)

    def _temperature_shifts(self) -> tuple[p.Shift, ...]:
        return (p.WLF(), p.Arrhenius())[max(3 - self.signs.temperatures, 0) :]

    def _first(self, names: list[str]) -> tuple[list[str], Outcome]:
        """Return no mechanism or the best one, and its fit."""
        elastic = self.fit(self.tree([]) if self.as_tree else "hyperelastic")
        found: dict[str, Outcome] = {}
        for name in [] if elastic.is_enough else names:
            with contextlib.suppress(FloatingPointError):
                own = found[name] = self.fit(self.tree([name]))
                is_plain = own.is_enough or own.error < elastic.error / EXPLAINS
                if is_plain and self._separates:
                    break
        if not found:
            if names:
                self.reasons.append("An energy fits as well as the noise allows.")
            return [], self._signed(elastic) if self.is_foam else elastic
        least = min(x.error for x in found.values())
        # Without a second rate, no gain short of that speaks for a later mechanism.
        slack = 1.0 if self.signs.rates > 1 else APART
        name = next(name for name, x in found.items() if x.error <= slack * least)
        best = found[name]
        self.reasons.append(verdict(name, best, elastic))
        if not best.beats(elastic):
            return [], elastic
        for other, x in found.items():
            if other != name and x.error < APART * best.error:
                errors = best.error, x.error
                self.reasons.append(CANNOT_TELL.format(name, other, *errors))
            elif other != name:
                self.reasons.append(f"With {other} instead, it is {x.error:.2%}.")
        if len(found) == 1 and not self._separates:
            self.reasons.append(
                f"Only a second loading or a pause could tell {name} from the others."
            )
        return [name], best

    def _better(self, best: Outcome, what: str, tree: p.Part) -> Outcome:
        """Return the best fit, or that of this tree if it earns its place."""
        if best.is_enough:
            return best
        try:
            rival = self.fit(tree)
        except FloatingPointError:
            self.reasons.append(f"Left out {what}, which found no balance.")
            return best
        self.reasons.append(verdict(f"{what} as well", rival, best))
        return rival if rival.beats(best) else best

    def _with_shifts(self, kept: list[str], best: Outcome) -> Outcome:
        shifts = self._temperature_shifts()
        if len(shifts) > 1:
            rival = self.fit(self.tree(kept, shifts[1]))
            errors = f"WLF has {best.error:.2%}, and Arrhenius {rival.error:.2%}"
            self.reasons.append(f"The times follow the temperature: {errors}.")
            if not best.beats(rival):
                best, shifts = rival, shifts[1:]
        if self.signs.rates > 1 and self.signs.loads > 1:
            tree = self.tree(kept, *shifts[:1], p.Eyring())
            best = self._better(best, "times that follow the stress", tree)
        return best

    def _signed(self, best: Outcome) -> Outcome:
        """Try Ogden's terms with either sign, which only many tests can hold."""
        self.reasons += [NEVER_UNLOADED] * (not self.loops.unloads)
        if not self.has_modes or self._warm or best.is_enough:
            return best
        shear = p.Parameter(bounds=(-0.3 * self.signs.scales.modulus, None))
        with contextlib.suppress(FloatingPointError):
            rival = self.fit(p.Foam(shear=shear))
            if rival.error < best.error / APART**2:
                self.reasons.append(verdict("terms with a negative shear", rival, best))
                return rival
        return best

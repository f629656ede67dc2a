"""Which parts some data asks for, and why."""

from typing import Any, NamedTuple

import numpy as np

from .. import parts as p
from ..algebra.symmetry import Symmetry
from .signs import Signs


class Trial(NamedTuple):
    """A part to try in a slot of `Plastic`, and what it is for."""

    slot: str
    part: Any
    purpose: str


class Proposal(NamedTuple):
    """The first arguments of `Plastic`, their reasons, and what else to try."""

    slots: dict[str, Any]
    reasons: list[str]
    trials: list[Trial]


def proposed(signs: Signs, group: Symmetry) -> Proposal:
    """Return the parts for a soil or a metal."""
    warm = (
        p.Parameter(temperatures=signs.temperatures) if signs.temperatures > 1 else None
    )
    found = (
        _for_soil(signs, warm)
        if signs.scales.confinement
        else _for_metal(signs, group, warm)
    )
    if warm and signs.scales.temperatures:
        span = "from {:g} to {:g}".format(*signs.scales.temperatures)
        found.reasons.append(f"Its strength follows the temperature, {span}.")
    if signs.rates > 1:
        found.slots["rate"] = p.Norton(warm)
    if signs.rates > 2:
        rate = p.LearnedRate(1, drag=warm, share=warm)
        found.trials.append(Trial("rate", rate, "the course of the rate's effect"))
    return found


def following_temperature(tree: p.Part, knots: int) -> p.Part:
    """Return a tree whose free stresses, slopes and times follow the temperature."""
    tree = tree.copy()
    for part in tree.walk():
        for name, own in part.given.items():
            is_size = part.declared()[name].unit in ("stress", "stress/strain", "time")
            if is_size and not own.fixed and not np.isin(own.value, own.limits).any():
                part.restate(name, p.Parameter(temperatures=knots))
    return tree.copy()


def _for_soil(signs: Signs, warm: p.Parameter | None) -> Proposal:
    slots: dict[str, Any] = {"elastic": p.Granular(), "surface": p.Sand(density=warm)}
    if signs.pressures < 3:  # which cannot tell cohesion from a friction that falls
        slots["yield_stress"] = p.Parameter(prior=1.0)
    reason = (
        "The tests are confined, so stiffness, friction and dilatancy follow the "
        "pressure and the volume."
    )
    return Proposal(slots, [reason], [])


def _for_metal(signs: Signs, group: Symmetry, warm: p.Parameter | None) -> Proposal:
    is_anisotropic = signs.directions > 1 and not group.is_isotropic
    slots: dict[str, Any] = {
        "elastic": p.Hooke(isotropic=not (is_anisotropic and signs.moduli > 1)),
        "surface": p.Mises(),
    }
    slots |= {"hardening": p.Voce(warm)} if signs.hardens else {}
    slots |= {"yield_stress": warm} if warm else {}
    reasons, trials = ["The tests yield, so the law is plastic."], []
    is_aligned = isinstance(group.get_config().get("axis"), str)
    if (
        is_anisotropic
        and is_aligned
        and group.name in ("orthotropic", "transverse_isotropic")
    ):
        slots["surface"] = p.Hill()
        reasons.append("They load several directions, so its surface is anisotropic.")
    if signs.directions > 1 or signs.both_signs:
        surface = p.LearnedSurface(1 if group.is_isotropic else 2)
        trials.append(Trial("surface", surface, "the shape of the yield surface"))
    if signs.reversals:
        slots["back"] = p.ArmstrongFrederick(3, exact=True, modulus=warm)
        reasons.append("The load reverses, so it has back stresses.")
    if signs.reversals > 2:
        recall = p.LearnedRecall(4, modulus=warm)
        trials.append(Trial("back", recall, "the loops and their ratcheting"))
    if signs.hardens:  # in cycles, the back stresses have most of a curve's shape
        steps = p.LearnedHardening(2 if signs.reversals else 3, growth=warm)
        trials.append(Trial("hardening", steps, "the shape of the hardening"))
    return Proposal(slots, reasons, trials)

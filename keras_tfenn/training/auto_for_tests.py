"""Which kind of material some tests are of, for `calibrate` with `law="auto"`."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..algebra.symmetry import Symmetry
from ..data.warnings import warn
from ..experiments.experiment import Experiment
from ..experiments.sheets import ASSUMED
from . import experiment_set
from .choosing import Outcome, chosen_tree, verdict
from .law_for_tests import is_metal
from .mechanisms import APART, Mechanisms
from .signs import Signs
from .soft_signs import LARGE, Loops, is_foam

NAMED = {
    "hyperelastic": "No test yields, unloads or has another rate, so the law is an "
    "energy.",
    "dissipative": "The tests dissipate, and no parts suit their scalars or the "
    "options. So the law is the learned dissipative one.",
}
FOAM = "The tests change the volume by much, so the law is a foam's."
NO_MODULUS = (
    "No test shows the elastic modulus, so the law's is a guess. If it matters, as for "
    "springback, add a test with elastic rows, or give a sheet its `young`."
)

POOR = 0.03  # above this misfit, a compressible solid may be a foam after all


def automatic(
    tests: list[Experiment],
    group: Symmetry,
    fit: Callable[..., Outcome],
    incompressible: bool,
    poisson: float | None,
    given: dict[str, Any],
) -> tuple[Outcome, list[str]]:
    """Return the outcome, and its reasons. `given` are the options of `calibrate`."""
    timed, measure = given.pop("timed"), given.pop("measure")
    is_dynamic = any(x.oscillation is not None for x in tests)
    timed = True if is_dynamic and timed is None else timed
    is_timed = all(x.time is not None for x in tests) and timed is not False
    is_timed = experiment_set.is_viscous(tests, timed or is_timed)
    signs = Signs.of(experiment_set.rough_samples(tests, "log", is_timed))
    signs = replace(signs, rates=max(signs.rates, 2)) if timed else signs
    loops, fibres = Loops.of(tests), given["fibres"]
    is_soil = any(x.pressure for x in tests)
    if not is_soil:  # a foam's or a rubber's first row may be under pressure too
        signs = replace(signs, scales=signs.scales._replace(confinement=0.0))
    signs = replace(signs, loads=1) if is_dynamic else signs
    if any(x.full_field for x in tests) and not group.is_isotropic:
        signs = replace(signs, directions=max(signs.directions, 2))
    may_be_foam = not (incompressible or is_soil or fibres is not None)
    foam = may_be_foam and is_foam(tests, poisson)
    yields = not (foam or is_dynamic) and (signs.yields or is_metal(tests))
    has_memory = loops.unloads or signs.rates > 1 or yields
    if not _suit_parts(tests, group, given, is_soil or yields):
        has_memory = has_memory or given["form"] in ("metal", "soft")
        law = "dissipative" if has_memory else "hyperelastic"
        own = {"timed": is_timed if has_memory else None, "measure": measure}
        return fit(law, **given | own), [NAMED[law]]

    def either(law: Any) -> Outcome:
        if isinstance(law, str):
            return fit(law, **given, timed=None, measure=None)
        return fit(law, measure=measure)

    def soft(foam: bool, timed: bool | None) -> tuple[Outcome, list[str]]:
        kinds = {x.kind for x in tests if x.lateral.any()}
        timed = timed if is_timed else False
        traits = foam, incompressible, timed, fibres, len(kinds) > 1
        own = Mechanisms(signs, loops, group, either, *traits, foam or bool(measure))
        own.reasons += [FOAM] if foam else [NAMED["hyperelastic"]] * (not has_memory)
        return own.chosen(), own.reasons

    rival = None
    if is_soil or yields:
        found, reasons = chosen_tree(signs, group, partial(fit, measure=measure), timed)
        if not signs.moduli or any(ASSUMED in x.notes for x in tests):
            warn([NO_MODULUS], 3)
        if signs.holds and not is_soil:  # creep may come back
            rival = "viscoelasticity", partial(soft, False, True)
    else:
        found, reasons = soft(foam, timed)
        is_large = may_be_foam and signs.scales.strain > LARGE
        if is_large and not foam and found.error > POOR:
            rival = "a foam's energy", partial(soft, True, timed)
    with contextlib.suppress(FloatingPointError):
        if rival and not found.is_enough:
            other, more = rival[1]()
            if other.error < found.error / APART:
                reasons = [verdict(rival[0], other, found)]
                found, reasons = other, reasons + [x for x in more if x != FOAM]
    return found, reasons + _summary(found.fit[0])


def _suit_parts(
    tests: list[Experiment], group: Symmetry, given: dict[str, Any], yields: bool
) -> bool:
    """Whether a tree can take the tests' scalars, and the options."""
    fibres, scalars = given["fibres"], tests[0].scalars
    learns_axis = isinstance(fibres, int) and not group.is_finite
    return not (
        (scalars is not None and scalars.shape[1] > 1)
        or (given["form"], given["guarantee"]) != (None, None)
        or (fibres is not None and (yields or learns_axis))
    )


def _summary(model: Any) -> list[str]:
    def named(part: Any) -> str:
        names = [*map(named, part.children())]
        if type(part).__name__ == "Sum":
            return ", beside ".join(names)
        return type(part).__name__ + f" of {', '.join(names)}" * bool(names)

    return [f"The law is a {named(model.parts)}."] if hasattr(model, "parts") else []

"""Which law `learn` keeps for `law="auto"`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..algebra.symmetry import Symmetry
from ..data.warnings import warn
from ..models.composition import ComposedLaw
from ..models.kinds import NEUTRAL, named_kind
from ..models.law import Law
from ..parts.base import Part
from .choosing import ENOUGH, Outcome, chosen_tree, verdict
from .fallback import trained
from .monitoring import kept_error
from .signs import Signs
from .training_run import TrainingRun

# For states and for paths: the laws that are tried, and what each adds.
RIVALS = {
    False: {"hyperelastic": "", "elastic": "needs no energy"},
    True: {
        "dissipative": "learns all its elements",
        "inelastic": "may give out work",
    },
}

# A classical tree gets so many iterations, and no further parts above this error.
ITERATIONS, HOPELESS = 60, 0.03


def chosen_law(
    run: TrainingRun,
    prepare: Callable[..., TrainingRun],
    group: Symmetry,
    options: dict,
) -> tuple[Law, list[float]]:
    """Return the law and its held-out errors. `prepare` makes any law's run."""
    if others := sorted(options.keys() - NEUTRAL - {"incompressible"}):
        raise ValueError(
            f"`{others[0]}` is for a law that is named, and law='auto' chooses one. "
            "Leave either out."
        )

    def fit(law: str | Part) -> Outcome:
        own = replace(prepare(law=law), rescue=run.rescue)
        if not isinstance(law, str):
            most = min(own.recipe.finish, ITERATIONS)
            own = replace(own, recipe=own.recipe._replace(finish=most))
        model, errors, danger = trained(own, group)
        return Outcome((model, errors, danger), kept_error(errors))

    samples, reasons, best = run.samples, list[str](), None
    needs = options.keys() - NEUTRAL | ({"energy"} if run.energy is not None else set())
    has_one_scalar = samples.scalars is None or samples.scalars.shape[1] == 1
    adds_up = run.meaning.measure != "green" and samples.dim == 3
    if samples.are_paths and adds_up and has_one_scalar:
        # Whatever is kept takes all the inputs that the data has.
        signs = Signs.of(samples)
        signs = replace(
            signs,
            rates=max(signs.rates, 2 * (samples.dt is not None)),
            temperatures=max(signs.temperatures, 2 * (samples.scalars is not None)),
            scales=signs.scales._replace(confinement=0.0),
        )
        best, reasons = chosen_tree(signs, group, fit, True, HOPELESS)
    for law, trait in RIVALS[samples.are_paths].items():
        if best and (best.error < ENOUGH or not needs <= named_kind(law).options):
            break
        rival: Any = fit(law)
        if best is None:
            reasons.append(f"The {law} law has a held-out error of {rival.error:.2%}.")
        elif rival.fit[2]:
            reasons.append(f"Left out the {law} law, which runs away on new paths.")
            continue
        else:
            if rival.beats(best) and isinstance(best.fit[0], ComposedLaw):
                reasons = ["A tree of classical parts was tried first."]
            reasons.append(verdict(f"the {law} law, which {trait}", rival, best))
        best = rival if best is None or rival.beats(best) else best
    assert best is not None
    model, errors, _ = best.fit
    vars(model)["reasons"] = reasons  # set in this way, it is not tracked by Keras
    run.say("\n".join(reasons))
    warn(model.doubts(samples), 3)
    return model, errors

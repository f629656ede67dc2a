"""Training a run's law, and its fallback if that law fits poorly."""

from ..algebra.symmetry import Symmetry
from ..data.warnings import warn
from ..models.law import Law
from .averaging import are_apart, averaged
from .monitoring import kept_error
from .runaway import runs_away
from .training_run import TrainingRun

# Above this held-out error, the fallback is tried.
POOR = 0.05

# The fallback has fewer guarantees, so it must have this share of the error, or less.
CLEARLY_BETTER = 2 / 3


def best_law(run: TrainingRun, group: Symmetry) -> tuple[Law, list[float]]:
    """Return a finished law and its held-out errors, and warn of what is in doubt."""
    law, errors, danger = trained(run, group, doubts=True)
    if (other := worth_trying(run, errors)) is not None:
        rival, theirs, its_danger = trained(other, group)
        if takes_over(run, errors, theirs, its_danger):
            return rival, theirs
    warn([danger], 3)
    return law, errors


def worth_trying(run: TrainingRun, errors: list[float]) -> TrainingRun | None:
    """Return the run's fallback, if these errors call for it."""
    if run.fallback is None or kept_error(errors) <= POOR:
        return None
    run.say(f"The {run.kind.name} law fits poorly. Trying the {run.kind.fallback} one.")
    return run.fallback


def takes_over(
    run: TrainingRun, errors: list[float], theirs: list[float], danger: str | None
) -> bool:
    """Return whether the fallback replaces the run's own law, and say why."""
    first, second = run.kind.name, run.kind.fallback
    ours, other = kept_error(errors), kept_error(theirs)
    better = other <= CLEARLY_BETTER * ours
    kept, reason = first, f"the {second} one is not clearly better"
    if better and danger:
        reason = f"the {second} one runs away on new paths"
    elif better:
        kept = str(second)
        reason = "it is clearly better. It may give out work, or upset a solver"
    warn(
        [
            f"The held-out error is {ours:.1%} for the {first} law, and {other:.1%} "
            f"for the {second} one. The {kept} law was kept, since {reason}. To "
            f"choose yourself, pass law={first!r} or law={second!r}."
        ],
        4,
    )
    return kept == second


def trained(
    run: TrainingRun, group: Symmetry, doubts: bool = False
) -> tuple[Law, list[float], str | None]:
    """Return a finished law, its held-out errors, and any message that it runs away.

    Any `doubts` about the data are warned of before the training.
    """
    apart = are_apart(run)
    law = run.build(group, members=1) if apart else run.build(group)
    warn(law.doubts(run.samples) * doubts, 4)
    errors = run.fit(law, True)
    run.finish(law)
    danger = runs_away(law, run.samples) if run.kind.may_run_away else None
    if apart and not law.stop_training:
        law = averaged(run, law, group)
    return law, errors, danger

"""Training a job's law, and its fallback if that law fits poorly."""

from ..algebra.symmetry import Symmetry
from ..data.doubts import warn
from ..models.law import Law
from .averaging import are_apart, averaged
from .fitting import kept_error
from .job import Job
from .runaway import runs_away

# Above this held-out error, the fallback is tried.
POOR = 0.05

# The fallback has fewer guarantees, so it must have this share of the error, or less.
CLEARLY_BETTER = 2 / 3


def best_law(job: Job, group: Symmetry) -> tuple[Law, list[float]]:
    """Return a finished law and its held-out errors, and warn of what is in doubt."""
    apart = are_apart(job)
    law = job.build(group, members=1) if apart else job.build(group)
    warn(law.doubts(job.samples), 3)
    errors, danger = _trained(job, law)
    if apart and not law.stop_training:
        law = averaged(job, law, group)
    if (other := worth_trying(job, errors)) is not None:
        rival = other.build(group)
        theirs, its_danger = _trained(other, rival)
        if takes_over(job, errors, theirs, its_danger):
            return rival, theirs
    warn([danger], 3)
    return law, errors


def worth_trying(job: Job, errors: list[float]) -> Job | None:
    """Return the job's fallback, if these errors call for it."""
    if job.fallback is None or kept_error(errors) <= POOR:
        return None
    job.say(f"The {job.kind.name} law fits poorly. Trying the {job.kind.fallback} one.")
    return job.fallback


def takes_over(
    job: Job, errors: list[float], theirs: list[float], danger: str | None
) -> bool:
    """Return whether the fallback replaces the job's own law, and say why."""
    first, second = job.kind.name, job.kind.fallback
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


def _trained(job: Job, law: Law) -> tuple[list[float], str | None]:
    errors = job.fit(law, True)
    job.finish(law)
    return errors, runs_away(law, job.samples) if job.kind.may_run_away else None

"""From data to a class, its axes and a trained law."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.mandel import identity
from ..algebra.symmetry import Symmetry, SymmetryLike, as_symmetry
from ..data.table import Table
from ..data.warnings import warn
from ..models.samples import Samples
from ..training.diagnosis import warn_if_poor
from ..training.runaway import runs_away
from ..training.training_run import TrainingRun
from .regression import FOLDS, Regression
from .result import Discovery
from .screening import CLASSES, Candidate, screen
from .search import has_axes
from .trials import Trials

# A direction of strain that is loaded less than this, beside the others, is unseen.
UNSEEN = 0.02

# A fit that leaves this relative error says nothing about symmetry.
HOPELESS = 0.5

MOST_STEPS = 4000  # by default, for each class that is trained


def discover_symmetry(
    strain: ArrayLike | Table,
    stress: Any = None,
    symmetry: SymmetryLike | None = None,
    seed: int = 0,
    verbose: int = 1,
    **settings: Any,
) -> Discovery:
    """Find a material's symmetry class and axes, and train a law that has them.

    Each class gets a polynomial fit at its best orientation. The answer is the highest
    class whose cross-validated squared error is within two standard errors of
    every lower one's. Where the polynomial's own limits leave a doubt, both classes are
    trained, and the higher wins if its held-out error is at most 1.3 times as large.

    If the data cannot decide, it warns, `name` is `None`, and `remaining` lists the
    classes that are left.

    Args:
        strain, stress: States or paths, or one table, as for `learn`.
        symmetry: The class, if it is known. Only its axes are then sought.
        seed, verbose: As for `learn`.
        **settings: Any other argument of `learn`, such as `law`, `measure` or `steps`.

    Returns:
        An object with `name`; `rotation`, `(d, d)`, whose columns are the material's
        axes in the data's frame; `model`, trained and in the data's frame; and
        `candidates`, each with its `name`, `error` and `verdict`. It prints as a table.

    >>> from keras_tfenn import materials
    >>> strain, stress = materials.tensegrity(500)
    >>> discover_symmetry(strain, stress, steps=100, units=8, verbose=0).name
    'cubic'
    """
    if isinstance(strain, Table) and symmetry is None:
        symmetry = stress
    run = TrainingRun.prepare(strain, stress, seed=seed, verbose=verbose, **settings)
    if settings.get("steps") is None:
        run = run.with_most_steps(MOST_STEPS)
    dim, rng = run.samples.dim, np.random.default_rng(seed)
    if len(run.samples) < FOLDS:
        raise ValueError(
            f"Discovery needs at least {FOLDS} samples or paths to hold some out, got "
            f"{len(run.samples)}. Give more, or name the class and call `learn`."
        )
    groups = [Symmetry(name, dim) for name in CLASSES[dim].split()]
    given = None if symmetry is None else as_symmetry(symmetry, dim)
    if given is not None:
        named = {group.name: group for group in (groups[0], given, groups[-1])}
        groups = list((named | {given.name: given}).values())
    run.say(f"Searching the orientations of {len(groups)} classes.")
    candidates = screen(Regression.of(run.samples, seed), groups, rng)
    doubt = _doubt(run.samples, candidates, given)
    if doubt:
        warnings.warn(doubt, stacklevel=2)
        if given is None:
            return Discovery(None, None, None, candidates, doubt)

    trials = Trials(run, groups, candidates)
    with run.rescue:
        chosen = trials.finish(groups.index(given)) if given else trials.choose(rng)
        (model, errors), rotation = trials.laws[chosen], candidates[chosen].rotation
        trials.run.finish(model)
        warn_if_poor(errors, run.turned(rotation).samples, groups[chosen])
    warn(model.doubts(run.samples))
    if trials.run.kind.may_run_away:
        warn([runs_away(model, run.samples)])
    return Discovery(groups[chosen].name, rotation, model, candidates, doubt)


def _doubt(
    samples: Samples, candidates: list[Candidate], given: Symmetry | None
) -> str:
    """Return why the data cannot decide, if it cannot."""
    verdicts = {c.name: c.verdict for c in candidates}
    left = [name for name, verdict in verdicts.items() if verdict != "fails"]
    strain, unit = samples.strain, identity(samples.dim)
    # A change of volume looks the same from every side, so it need not be loaded.
    deviators = strain - np.outer(strain @ unit, unit) / samples.dim
    spans = np.linalg.svd(deviators, compute_uv=False)
    floor = max(UNSEEN * spans[0], 1e-9 * np.linalg.norm(strain))
    seen, needed = int(np.sum(spans > floor)), len(unit) - 1
    error, cause = min(c.error for c in candidates), ""
    if seen < needed and len(left) > 1:
        cause = (
            f"its strains span {seen} of the {needed} directions of shear and "
            "distortion. Add loads along other axes, and shears"
        )
    elif error > HOPELESS:
        cause = f"the best fit has an error of {error:.0%}. Give more or cleaner data"
    if given is None:
        ending = f"These classes remain: {', '.join(left)}."
        return cause and f"The data cannot decide the class: {cause}. {ending}"
    if verdicts[given.name] == "fails":
        return (
            f"The data lacks {given.name} symmetry in any orientation. Leave "
            "`symmetry` out to find its class."
        )
    if not cause and verdicts["isotropic"] == "fits":
        cause = "it fits the isotropic class as well"
    return cause * has_axes(given) and f"The data may not fix the axes: {cause}."

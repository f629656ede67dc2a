"""Which law `calibrate` builds for its arguments, and which rows it fits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import choose
from ..algebra.extent import largest_log_stretch
from ..data.warnings import warn
from ..experiments.experiment import Experiment
from ..experiments.thinning import thinned
from ..models import composed, dissipative, hyperelastic
from ..models.law import Law
from ..models.scaling import distortions, elastic_strain
from ..parts.base import Part
from . import experiment_set

FALLBACKS = {
    "stretches": "a stable, rubber-like energy",
    "metal": "von Mises plasticity",
    "soft": "a stable, rubber-like energy and isotropic flow",
}

# The rows of each test that are fitted: of a curve, and of a path with memory.
# A classical tree gets more, since its constants depend on the size of its steps.
CURVE_ROWS, PATH_ROWS, TREE_ROWS, LONG_PATH = 60, 700, 2000, 5000

# A metal's elastic strain is below this, and below this share of its largest strain.
ELASTIC_STRAIN, ELASTIC_SHARE = 0.02, 0.8


class Candidate(NamedTuple):
    """A builder with its options, the law in words, and the `tests` as it sees them.

    A law that `is_classical` has few weights, each with a meaning.
    """

    build: Callable[..., Law]
    tests: list[Experiment]
    words: str
    fallback: str
    has_memory: bool
    is_classical: bool


def named_law(tests: list[Experiment], law: str, **given: Any) -> Candidate:
    """Return the law of this name. `given` are the options of `calibrate`."""
    has_memory = choose(law, ("hyperelastic", "dissipative"), "law") == "dissipative"
    if given.pop("measure") is not None:
        raise ValueError("`measure` is for a tree of parts. Leave it out.")
    tests = [_shortened(x, PATH_ROWS * has_memory) for x in tests]
    options = _options(tests, has_memory, **given)
    builder: Any = dissipative if has_memory else hyperelastic
    form, build = options["form"], partial(builder, **options)
    words = (
        f"a {'viscous ' * options.get('timed', False)}{builder.__name__} law ({form})"
    )
    return Candidate(build, tests, words, FALLBACKS[form], has_memory, form == "metal")


def tree_law(tests: list[Experiment], tree: Part, **given: Any) -> Candidate:
    """Return the law of this tree, as `named_law` does."""
    build = partial(composed, tree, measure=given.pop("measure") or "log")
    if others := [name for name, x in given.items() if x is not None]:
        raise ValueError(
            f"`{others[0]}` is for a law that is named. A tree's parts take their own "
            "arguments: leave it out."
        )
    lacking = [x.name for x in tests if x.time is None]
    if lacking and any(x.timed for x in tree.walk()):
        raise ValueError(
            f"{tree!r} is viscous, and {lacking[0]!r} has no `time`. Give it one."
        )
    has_memory, is_classical = tree.has_memory(), not tree.has_learned()
    rows = (TREE_ROWS if is_classical else PATH_ROWS) * has_memory
    tests, fallback = [_shortened(x, rows) for x in tests], "the form of its parts"
    return Candidate(build, tests, repr(tree), fallback, has_memory, is_classical)


def _shortened(test: Experiment, path_rows: int) -> Experiment:
    """Return the rows to fit. Without memory, their order and cycles mean nothing."""
    if path_rows:
        test = thinned(test, path_rows)
        if len(test) > LONG_PATH:
            message = (
                f"The cycles of {test.name!r} need {len(test)} rows, so the fit is "
                "slow. To fit the first ones alone, give it as test[:n]."
            )
            warn([message], 5)
        return test
    measured = [test.measured.reshape(len(test), -1), test.deformation[:, test.lateral]]
    test = thinned(test[np.isfinite(np.hstack(measured)).any(axis=1)], CURVE_ROWS)
    count = min(len(test), 2 * CURVE_ROWS)
    return test[np.linspace(0, len(test) - 1, count).round().astype(int)]


def _options(
    tests: list[Experiment],
    has_memory: bool,
    fibres: Any,
    guarantee: str | None,
    timed: bool | None,
    form: str | None,
) -> dict[str, Any]:
    """Return the builder's arguments."""
    options = {"fibres": fibres}
    if not has_memory:
        if timed or form not in (None, "stretches"):
            raise ValueError(
                "`timed` and `form` are for law='dissipative'. Choose that."
            )
        return options | {"form": "stretches", "guarantee": guarantee}
    if guarantee is not None:
        raise ValueError("`guarantee` is for law='hyperelastic'. Leave it out.")
    if form is None:
        shapes = distortions(experiment_set.rough_samples(tests, "log", False), False)
        yields = elastic_strain(shapes) < min(
            ELASTIC_STRAIN, ELASTIC_SHARE * largest_log_stretch(shapes.strain)
        )
        form = "metal" if yields and fibres is None else "soft"
    form = choose(form, ("metal", "soft"), "form")
    return options | {"form": form, "timed": experiment_set.is_viscous(tests, timed)}

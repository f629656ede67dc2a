"""Which law `calibrate` builds for its arguments, and which rows it fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import choose
from ..algebra.extent import largest_log_stretch
from ..data.warnings import warn
from ..experiments.experiment import Experiment
from ..experiments.thinning import strain_reversals, thinned
from ..models import composed, dissipative, hyperelastic
from ..models.law import Law
from ..models.scaling import distortions, elastic_strain
from ..parts import BackStress, Overlay, Part, Plastic
from . import experiment_set
from .proposals import following_temperature
from .signs import temperature_knots

ENERGIES = "stretches", "polynomial"

FALLBACKS = {
    "polynomial": "Rivlin's terms",
    "stretches": "a stable, rubber-like energy",
    "metal": "von Mises plasticity",
    "soft": "a stable, rubber-like energy and isotropic flow",
}

# The rows of each test that are fitted: of a curve, and of a path with memory.
# A classical tree gets more, since its constants depend on the size of its steps.
CURVE_ROWS, PATH_ROWS, TREE_ROWS, LONG_PATH = 60, 700, 2000, 5000

FRAMES = 10, 40  # of a field, without memory and with it

SMOOTH_ROWS = 200  # without plastic flow, whose steps must be short

STRAIGHT_ROWS = 100  # enough for one way, without back stresses or time

FEW_WEIGHTS = 70  # of a learned tree. With more, BFGS is several times faster

# A metal's elastic strain is below this, and below this share of its largest strain.
ELASTIC_STRAIN, ELASTIC_SHARE = 0.02, 0.8


class Candidate(NamedTuple):
    """A builder with its options, the law in words, and the `tests` as it sees them.

    Levenberg-Marquardt fits it if it has up to `most_weights`.
    """

    build: Callable[..., Law]
    tests: list[Experiment]
    words: str
    fallback: str
    has_memory: bool
    most_weights: float


def named_law(tests: list[Experiment], law: str, **given: Any) -> Candidate:
    """Return the law of this name. `given` are the options of `calibrate`."""
    has_memory = (
        choose(law, ("hyperelastic", "dissipative", "auto"), "law") == "dissipative"
    )
    if given.pop("measure") is not None:
        raise ValueError("`measure` is for a tree of parts. Leave it out.")
    tests = [_shortened(x, PATH_ROWS * has_memory) for x in tests]
    options = _options(tests, has_memory, **given)
    _check_dynamic(tests, options.get("timed", False))
    builder: Any = dissipative if has_memory else hyperelastic
    form, build = options["form"], partial(builder, **options)
    words = (
        f"a {'viscous ' * options.get('timed', False)}{builder.__name__} law ({form})"
    )
    most = np.inf if form == "metal" else 0
    return Candidate(build, tests, words, FALLBACKS[form], has_memory, most)


def tree_law(tests: list[Experiment], tree: Part, **given: Any) -> Candidate:
    """Return the law of this tree, as `named_law` does."""
    measure = given.pop("measure") or "log"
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
    _check_dynamic(tests, any(x.timed for x in tree.walk()))
    tests, tree = _with_temperature(tests, tree)
    build = partial(composed, tree, measure=measure)
    has_memory, is_classical = tree.has_memory(), not tree.has_learned()
    rows = (TREE_ROWS if is_classical else PATH_ROWS) * has_memory
    if not any(isinstance(x, Plastic | Overlay) for x in tree.walk()):
        rows = min(rows, SMOOTH_ROWS)
    if not any(x.timed or isinstance(x, BackStress) for x in tree.walk()):
        is_straight = not any(x.held or len(strain_reversals(x)) for x in tests)
        rows = min(rows, STRAIGHT_ROWS) if is_straight else rows
    tests, fallback = [_shortened(x, rows) for x in tests], "the form of its parts"
    most = np.inf if is_classical else FEW_WEIGHTS
    return Candidate(build, tests, repr(tree), fallback, has_memory, most)


def _check_dynamic(tests: list[Experiment], timed: bool) -> None:
    if not timed and (own := [x.name for x in tests if x.oscillation is not None]):
        raise ValueError(
            f"Only a viscous law has the moduli of {own[0]!r}. Use law='auto', or a "
            "tree such as Hooke() + Maxwell(8)."
        )


def _with_temperature(tests: list[Experiment], tree: Part) -> tuple[list, Part]:
    """Return tests and a tree that agree on whether the temperature matters."""
    scalars = [x.scalars for x in tests if x.scalars is not None]
    if tree.has_temperature() and not scalars:
        raise ValueError(
            f"{tree!r} follows the temperature, and {tests[0].name!r} has none. Give "
            "each test its `temperature`."
        )
    takes = tree.has_temperature() or any(x.conditioned for x in tree.walk())
    if takes or not scalars or scalars[0].shape[1] > 1:
        return tests, tree
    if (count := temperature_knots(np.vstack(scalars))) < 2:
        return [replace(x, scalars=None) for x in tests], tree
    return tests, following_temperature(tree, count)


def is_metal(tests: list[Experiment]) -> bool:
    """Whether the tests are those of a metal."""
    shapes = distortions(experiment_set.rough_samples(tests, "log", False), False)
    return elastic_strain(shapes) < min(
        ELASTIC_STRAIN, ELASTIC_SHARE * largest_log_stretch(shapes.strain)
    )


def _shortened(test: Experiment, path_rows: int) -> Experiment:
    """Return the rows to fit. Without memory, their order and cycles mean nothing."""
    if test.oscillation is not None:
        return test
    if test.full_field is not None:
        return replace(
            test.full_field.thinned(FRAMES[path_rows > 0]).stand_in, name=test.name
        )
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
        if timed or form in ("metal", "soft"):
            raise ValueError(
                "`timed` and this `form` are for law='dissipative'. Choose that."
            )
        are_fields = all(x.full_field for x in tests) and guarantee in (None, "none")
        form = choose(form or ENERGIES[are_fields], ENERGIES, "form")
        return options | {"form": form, "guarantee": guarantee}
    if guarantee is not None:
        raise ValueError("`guarantee` is for law='hyperelastic'. Leave it out.")
    if form is None:
        form = "metal" if is_metal(tests) and fibres is None else "soft"
    form = choose(form, ("metal", "soft"), "form")
    return options | {"form": form, "timed": experiment_set.is_viscous(tests, timed)}

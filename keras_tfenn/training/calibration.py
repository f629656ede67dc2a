"""From a few laboratory tests to a 3D law in one call."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import keras
import numpy as np

from ..algebra.arguments import check_count
from ..algebra.symmetry import Symmetry, SymmetryLike, as_symmetry
from ..backend import in_float64
from ..data.paths import distinct
from ..data.record import Record
from ..data.warnings import warn
from ..experiments.coverage import left_out
from ..experiments.experiment import Experiment, as_experiments
from ..models.composition import ComposedLaw
from ..models.contract import contract_of
from ..models.law import Law
from ..parts.base import Part, checked_law
from ..parts.elastic import knows_volume
from ..solvers.replay import MOST_SHARED, keep
from ..solvers.specimens import COORDINATES, FORCES
from . import experiment_set
from .auto_for_tests import automatic
from .choosing import FIELD_MARGIN, Outcome, is_auto
from .law_for_tests import named_law, tree_law
from .monitoring import Best, Progress
from .posterior import Posterior
from .rescue import Rescue
from .search import Search
from .soft_signs import Loops


def calibrate(
    experiments: Any,
    symmetry: SymmetryLike,
    law: str | Part = "hyperelastic",
    incompressible: bool = False,
    poisson: float | None = None,
    seed: int = 0,
    verbose: int = 1,
    *,
    weights: Any = None,
    fibres: Any = None,
    guarantee: str | None = None,
    timed: bool | None = None,
    form: str | None = None,
    steps: int | None = None,
    measure: str | None = None,
    validation_split: float | Sequence[str] = 0.0,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    rescue: str | os.PathLike | None = None,
) -> Law:
    """Fit one 3D law to laboratory tests, and return it as a `keras.Model`.

    The strains that a test leaves free are solved for. Where the tests leave the law
    open, it stays near a stable rubber or a von Mises metal, and a warning names the
    loads that are untested. The model's `measure` is `"green"`, or with memory `"log"`.
    `model.errors` has each test's relative error by name, and `model.history` the
    course of the fit. For a tree with few weights, `model.intervals` has the 90 %
    interval of each parameter, and `model.unfixed` names those that the tests leave
    open. A file keeps none of these.

    Args:
        experiments: From `read_experiment`, `read_field` or `experiments`: one, a list,
            or a dictionary by name. If they have `scalars`, the law takes those.
        symmetry: A name or a 3D `Symmetry`.
        law: `"hyperelastic"`, `"dissipative"` for plasticity and viscosity, or a tree
            of `parts`, whose fitted values are then in `model.parameters`. `"auto"`
            chooses by what the tests show, and says why in `model.reasons`.
        incompressible: Whether the volume is constant, as in rubber and soft tissue.
        poisson: Or else the Poisson ratio at rest, along the first test's first axis.
            Neither is needed if a test has a measured lateral strain, or if a tree's
            `Hooke` was given its own.
        seed: Fixes where the search starts.
        verbose: 0 for silence, 1 for a progress bar, 2 for a line each epoch.
        weights: A number for each test, or a mapping by name. By default the relative
            errors of all count alike, whatever their points and their stress.
        fibres: Each family's direction, such as `"x"` or `[[1, 0.5, 0]]`, or the number
            of families to learn. `model.fibres` has them afterwards.
        guarantee: `"polyconvex"` keeps an incompressible energy stable at every
            strain, and may fit an anisotropic tissue less well. With isotropy it
            changes nothing.
        timed: Whether a dissipative law is viscous. By default it is if the tests have
            a time.
        form: `"metal"` or `"soft"`, as for `models.dissipative`. By default, a material
            that yields below an elastic strain of 2 % is a metal. An energy has
            `"stretches"`, or if all tests are fields `"polynomial"`.
        steps: The most iterations. The default follows the size of the data.
        measure: For a tree: `"log"`, the default, or `"small"`.
        validation_split: The share of whole tests to hold out, or their names. The
            weights that did best on those are kept.
        callbacks, rescue: As for `learn`. An epoch is a round of up to 10 iterations.

    >>> from keras_tfenn import experiments, simulate
    >>> stretch = np.linspace(1, 3, 9)
    >>> stress = stretch - stretch**-2
    >>> test = experiments.uniaxial(stretch=stretch, nominal_stress=stress)
    >>> model = calibrate(test, "isotropic", incompressible=True)  # doctest: +SKIP
    >>> simulate(model, experiments.planar(stretch=[2.0])).round(1)  # doctest: +SKIP
    array([1.9])
    """
    tests = as_experiments(experiments)
    shares = experiment_set.shares_of(tests, weights)
    tests, shares = [*compress(tests, shares)], shares[shares > 0]
    is_used = ~experiment_set.held_out_of(tests, validation_split, seed)
    tree = None if isinstance(law, str) else checked_law(law)
    for some in (tests, [*compress(tests, is_used)]):
        experiment_set.check_tests(some, incompressible, poisson, knows_volume(tree))
    steps = None if steps is None else check_count(steps, "steps")
    given = {"fibres": fibres, "guarantee": guarantee, "timed": timed, "form": form}
    given["measure"], group = measure, as_symmetry(symmetry, 3)
    has_axis = not (group.is_finite or group.is_isotropic)
    if (
        has_axis and isinstance(fibres, int | np.integer) and fibres == 1
    ):  # which is to be learned
        along_x = Symmetry("transverse_isotropic", 3, group.major, "x")
        is_flat = experiment_set.are_flat([*compress(tests, is_used)])
        symmetry = along_x if is_flat else symmetry

    def fitted(law: str | Part, **given: Any) -> Outcome:
        if isinstance(law, str):
            own = named_law(tests, law, **given)
        else:
            own = tree_law(tests, law, **given)
        first = own.tests[0].scalars
        scalars = 0 if first is None else first.shape[1]
        options = {"incompressible": bool(incompressible), "scalars": scalars}
        model = own.build(symmetry, 3, seed=seed, **options)
        if verbose:
            print(f"Fitting {own.words} to {is_used.sum()} test(s).", flush=True)
        # Differences and BFGS need the digits, whatever the precision of the law.
        with in_float64():
            twin = model
            if model.dtype != "float64":
                twin = own.build(symmetry, 3, seed=seed, **options)
            search = Search(
                twin, own.tests, shares, is_used, poisson, own.most_weights, seed
            )
            model.record = twin.record
            best = Best(lambda error: rescuer.offer(model, error, twin=twin))
            model.history = _run(search, steps, verbose, [best, *callbacks])
            used = [*compress(own.tests, is_used)]
            errors, values = _concluded(twin, search, used), twin.get_weights()
            misfit, *counts = search.misfit.scatter(search.misfit.weights.get())
        model.set_weights(values)
        model.record = twin.record
        errors, fit = errors[: len(tests)], (model, own, twin, search)
        if is_used.all():
            counts.append(FIELD_MARGIN if all(x.full_field for x in tests) else 1)
            return Outcome((*fit, errors), misfit, int(search.size), *counts)
        squares = np.nansum(errors[~is_used] ** 2, axis=1)
        return Outcome(
            (*fit, errors), np.average(squares, weights=shares[~is_used]) ** 0.5, None
        )

    with Rescue(rescue, not is_used.all()) as rescuer:
        if is_auto(law):
            used = [*compress(tests, is_used)]
            volume = bool(incompressible), poisson
            found, reasons = automatic(used, group, fitted, *volume, given)
        else:
            found, reasons = fitted(law, **given), []
    model, own, twin, search, errors = found.fit
    misfit, intervals, unfixed = search.misfit, {}, []
    if misfit.has_residuals and isinstance(twin, ComposedLaw):
        with in_float64():
            posterior = Posterior(twin, misfit, search.prior)
        intervals, unfixed = posterior.intervals, posterior.unfixed
    if misfit.has_residuals and misfit.replay.count <= MOST_SHARED:
        keep(model, misfit.replay)
    if any(x.full_field for x in tests):
        keep(model, misfit.field_replay)
    # Set in this way, they are not tracked by Keras.
    (errors, lateral), names = errors.T.tolist(), distinct([x.name for x in tests])
    vars(model).update(errors=dict(zip(names, errors, strict=True)), reasons=reasons)
    vars(model).update(intervals=intervals, unfixed=unfixed)
    lines = [
        f"{test.name}: relative error {error:.2%}{', held out' * (not is_fitted)}"
        for test, error, is_fitted in zip(tests, errors, is_used.tolist(), strict=True)
    ]
    lines += [f"The tests do not fix {', '.join(unfixed)}."] * bool(unfixed)
    if verbose:
        print(*reasons, *lines, sep="\n")
    used, errors = [*compress(own.tests, is_used)], [*compress(errors, is_used)]
    untested = model.record.untested
    warn(experiment_set.doubts(used, errors, untested, own.fallback, own.has_memory))
    warn([experiment_set.lateral_doubt(tests, lateral, incompressible)])
    return model


def _run(
    search: Search, steps: int | None, verbose: int, callbacks: list
) -> keras.callbacks.History:
    iterations, fit = steps or search.iterations, search.fit
    rounds = math.ceil(iterations / fit.method.round)
    history = keras.callbacks.History()
    name = "held-out error" if fit.held_out.any() else "error"
    bars = [Progress(rounds, name)] if verbose == 1 else []
    with fit.watched([*bars, history, *callbacks], rounds, verbose):
        search.run(iterations, verbose)
    for bar in bars:
        bar.close()
    return history


def _concluded(law: Law, search: Search, used: list[Experiment]) -> np.ndarray:
    """Give a fitted law its record, and return `ExperimentMisfit.errors`."""
    weights, own = search.conclude(), contract_of(law)  # whose axes may be new
    rows = [*compress(search.outputs(weights), search.misfit.used)][: len(used)]
    z, g = ([x[:, part] for x in rows] for part in (COORDINATES, FORCES))
    paths = [x.test for x in compress(search.misfit.targets, search.misfit.used)]
    paths = [y if x.full_field else x for x, y in zip(used, paths, strict=False)]
    unit = next(filter(None, (x.stress_unit for x in used)), None)
    measure = str(law.measure)
    law.record = Record(stress_unit=unit).with_measure(measure)
    samples = experiment_set.as_samples(paths, z, g, measure, own.timed)
    law.note(samples if own.has_memory else replace(samples, lengths=None))
    group: Any = own.group
    untested = tuple(x.short_name for x in left_out(paths, group, own.turn))
    untested += ("unloading",) * (own.has_memory and not Loops.of(used).unloads)
    untested += ("other rates",) * (own.timed and experiment_set.has_one_rate(paths))
    law.record = replace(law.record.with_volume(), untested=untested)
    return search.misfit.errors(weights)

"""From a law and its data to a report, in one call."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import check_count
from ..data.record import Record
from ..data.table import Table
from ..data.warnings import ALIKE, for_solver, implausible
from ..experiments.experiment import as_experiments, is_test
from ..models.composition import ComposedLaw
from ..models.law import record_of
from ..training.experiment_set import BALANCE_CURE, UNBALANCED
from ..training.posterior import posterior_of
from .band import Band, LaboratoryBand
from .coverage import Coverage
from .evidence import Evidence, Tabulated
from .finding import NO_CURE, SEVERITIES, Finding, graded
from .laboratory import Tested
from .point import Point
from .probes import Probes
from .refits import ERROR, Refits
from .report import Report

# A stress at rest above these shares of the largest is a warning, and severe.
AT_REST = 0.01, 0.1

# Warnings to hide: the searches leave the data on purpose, and the report says so.
EXPECTED = (
    r"The strain has (left|directions)|Scalar \d+ is|The time increment dt"
    "|This law's data|The law has no stress at"
)


def assess(
    model: keras.Layer,
    data: Any,
    refits: bool | int = False,
    *,
    scalars: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    measure: str | None = None,
    train: Callable | None = None,
    name: str | None = None,
    seed: int = 0,
    verbose: int = 1,
    **options: Any,
) -> Report:
    """Return a report on how far a law can be trusted, and on where it fails.

    It compares the law with the data, and the data with the standard tests. Inside the
    data's range it searches for loss of stability, for a cycle that gives out work, and
    with memory for runaway and for dependence on the step size.

    Args:
        model: Anything that `Material` takes.
        data: `(strain, stress)` as for `learn`, what `read_table` returned, or
            experiments as for `calibrate`. With `refits`, it is the law's own data.
        refits: Whether to fit the law again without each test, load mode or path, or
            else the most refits. That gives `report.expected_error` and `report.band`.
        scalars, dt: As for `learn`.
        groups: A label for each state or path, for those that are left out together.
            By default the load modes are told from the strains.
        measure: `"small"`, `"green"` or `"log"`, if the model does not record it.
        train: Returns a refit, from `(strain, stress)` with any `scalars` and `dt` by
            name, or from a list of experiments. By default `learn` or `calibrate` fits
            a law of the model's form.
        name: The material's, for the report and its deck.
        seed: Fixes the searches and the refits.
        verbose: 0 for silence.
        **options: For the refits' `learn` or `calibrate`, such as `steps`.

    >>> from keras_tfenn import learn, materials
    >>> data = materials.honeycomb(200)
    >>> model = learn(*data, "hexagonal", "hyperelastic")  # doctest: +SKIP
    >>> report = assess(model, data)  # doctest: +SKIP
    >>> report.passed  # doctest: +SKIP
    True
    >>> report.save("report.html")  # doctest: +SKIP
    """
    count = (
        None if isinstance(refits, bool) else refits and check_count(refits, "refits")
    )
    if (options or train) and not (refits and not (options and train)):
        raise TypeError(
            f"Got {sorted(options) + ['train'] * bool(train)}. Refits need "
            "refits=True, and take either `train` or options for their own training."
        )

    def say(message: str) -> None:
        if verbose:
            print(message, flush=True)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", EXPECTED)
        say("Comparing the law with the data.")
        evidence = _evidence(model, data, measure, scalars, dt, groups)
        point, samples = evidence.point, evidence.samples
        balances = [*_balances(evidence)]
        if refits and balances:
            raise ValueError(
                "Refits leave out curves, and cannot take a field. Leave `refits` out, "
                "and check the law on a test that it has not seen."
            )
        if refits and train is None:
            evidence.recipe()  # raises now if there is none
        point.take_conditions(samples)
        findings = [_fit(evidence), *balances, *_record(evidence), *evidence.failures]
        coverage = Coverage(point, samples, evidence.fills, seed)
        findings += coverage.findings()
        probes = Probes(point, samples, seed)
        searches = {"loss of stability": probes.stability, "free work": probes.cycle}
        if point.law.has_memory:
            searches |= {"runaway": probes.runaway, "step dependence": probes.step_size}
        for topic, search in searches.items():
            say(f"Searching for {topic}.")
            findings.append(search())
        band: Band | None = None
        posterior, doubts, targets = None, None, coverage.targets()
        if refits:
            again = Refits(evidence, count, train, options | {"seed": seed}, say)
            findings += [again.finding(), *again.failures]
            if isinstance(evidence, Tested) and again.models:
                if isinstance(model, ComposedLaw) and not train:
                    posterior = posterior_of(model, evidence.tests)
                band = LaboratoryBand(again, posterior)
            elif again.models:
                band = Band(again)
        if band:
            doubts = band.along(targets, point.usual_scalars(len(targets)))[1][:, 0]
        suggested, finding = coverage.next_test(targets, doubts)
    findings += [finding, *_unfixed(known := posterior or model)]
    findings.sort(key=lambda x: SEVERITIES.index(x.severity))
    intervals = getattr(known, "intervals", {})
    return Report(name, evidence, coverage, findings, suggested.name, band, intervals)


def _unfixed(known: Any) -> list[Finding]:
    """Return a note if a posterior, or a law from `calibrate`, has open parameters."""
    if not (names := getattr(known, "unfixed", None)):
        return []
    message = f"The tests do not fix {', '.join(names)}."
    cure = "Do not compare these with another material's. Add tests, or fix them."
    return [Finding("parameters", "note", message, "all the data", cure)]


def _evidence(
    model: keras.Layer, data: Any, measure: Any, scalars: Any, dt: Any, groups: Any
) -> Evidence:
    record = record_of(model)
    first = data[0] if isinstance(data, list | tuple) and len(data) else data
    if isinstance(first, list) and first:  # a sheet's tests, beside others
        first = first[0]
    is_tested = is_test(first) or isinstance(first, dict)
    if is_tested or measure is not None:
        record = for_solver(record, measure)
    if is_tested:
        if not (scalars is None and dt is None and groups is None):
            raise TypeError(
                "Experiments have their own time and scalars, and are their own "
                "groups. Leave `scalars`, `dt` and `groups` out."
            )
        return Tested(Point(model, record.measure), as_experiments(data))
    if not isinstance(data, list | tuple) or len(data) != 2:
        raise TypeError(
            "Expected `data` to be (strain, stress), what read_table returned, or "
            f"experiments. Got {type(data).__name__}."
        )
    known = record.measure or (data.measure if isinstance(data, Table) else None)
    return Tabulated(Point(model, known), data, scalars, dt, groups)


def _fit(evidence: Evidence) -> Finding:
    error, load = evidence.error(evidence.predicted), "all the data"
    message = f"The relative error on this data is {error:.2%}."
    errors = evidence.errors()
    if len(errors) > 1:
        load = max(errors, key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
        message += f" On the worst {evidence.unit} it is {errors[load]:.2%}."
    severity, cure = graded(error, *ERROR), NO_CURE
    if severity != "note":
        cure = (
            "Check the measures, the units and the symmetry. Then train for longer, on "
            "this data too, or choose another kind of law."
        )
    return Finding("fit", severity, message, load, cure, error)


def _balances(evidence: Evidence) -> Iterator[Finding]:
    for name, share in getattr(evidence, "unbalances", {}).items():
        message = f"The law leaves {share:.1%} of the stress in {name} out of balance."
        severity = graded(share, UNBALANCED, np.inf)  # noise alone can do that
        cure = NO_CURE if severity == "note" else BALANCE_CURE
        yield Finding("fit", severity, message, name, cure, share)


def _record(evidence: Evidence) -> list[Finding]:
    """Return what is doubtful in the meaning of the data, and a stress at rest."""
    point, samples, found = evidence.point, evidence.samples, []
    record = Record().with_measure(point.measure).with_data(samples.strain)
    if message := implausible(record):
        message, cure = message.split(". ", 1)
        found.append(Finding("record", "warning", f"{message}.", "all the data", cure))
    if point.measure is None and record.largest_strain > ALIKE:
        message = (
            "The strain measure is unknown, so stability is judged at small strain."
        )
        cure = "Pass `measure`, or set it on the law."
        found.append(Finding("record", "warning", message, "all the data", cure))
    rest = np.linalg.norm(point.at_rest()[0])
    share = float(rest / np.linalg.norm(samples.stress, axis=1).max())
    if not samples.prestress and (severity := graded(share, *AT_REST)) != "note":
        message = f"The stress at rest is {share:.1%} of the data's largest."
        cure = "Learn an energy, or pass zero_at_rest=True."
        found.append(Finding("fit", severity, message, "rest", cure, share))
    return found

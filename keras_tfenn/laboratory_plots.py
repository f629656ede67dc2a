"""The figure of laboratory tests with a law's curves."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .algebra.mandel import Array
from .drawing import (
    abscissae,
    draw_moduli,
    few_ticks,
    grid,
    shade,
    strain_label,
    stress_label,
)
from .experiments.experiment import (
    COLUMNS,
    COMPONENTS,
    ROWS,
    Experiment,
    as_experiments,
)
from .field_plots import draw_forces
from .models.law import record_of
from .preview import as_read
from .solvers.missing_tests import missing_tests
from .solvers.simulation import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAIRS_OF_COLOURS = [("0.25", "C1"), ("C9", "C0"), ("C8", "C3")]  # measured, and the law


def experiments(
    model: Any,
    experiments: Any,
    predict: bool = True,
    band: Callable | None = None,
    measure: str | None = None,
) -> "Figure":
    """Plot each laboratory test with the law's curve, and those that were not done.

    Args:
        model: A law that `simulate` takes. With `None`, the tests are drawn as they
            were read, with their notes and warnings.
        experiments: One, or several. A measured lateral strain gets a panel too.
        predict: Whether to add the law's curves for the missing standard tests.
        band: A report's method `band`, to draw that about each curve.
        measure: As for `simulate`.

    >>> import keras_tfenn as tfenn
    >>> test = tfenn.read_experiment("tension.csv", "uniaxial")  # doctest: +SKIP
    >>> model = tfenn.calibrate(test, "isotropic", poisson=0.3)  # doctest: +SKIP
    >>> experiments(model, test).savefig("fit.png")  # doctest: +SKIP
    """
    given = as_experiments(experiments)
    if model is None:
        return as_read(given)
    tests = given + (missing_tests(model, given) if predict else [])
    count = sum(1 + bool(x.lateral.any()) for x in tests)
    figure, panels = grid(count, 3.8)
    unit, free = record_of(model).stress_unit, iter(panels)
    for test in tests:
        if test.full_field is not None:
            axes, forces = next(free), simulate(model, test, measure)
            draw_forces(axes, test.full_field, forces)
            title = f"{test.name}: error {test.error(forces):.1%}"
            axes.set_title(title, fontsize=10, parse_math=False)
            continue
        try:
            stress, gradient = simulate(model, test, measure, return_deformation=True)
        except RuntimeError:
            if test in given:
                raise
            next(free).set_title(
                f"{test.name}: unstable", fontsize=10, parse_math=False
            )
            continue
        radius = band(test) if band else None
        _test_panel(next(free), test, stress, radius, unit or test.stress_unit)
        if test.lateral.any():
            _lateral_panel(next(free), test, gradient[:, ROWS, COLUMNS])
    for axes in free:
        axes.remove()
    return figure


def _test_panel(
    axes: Any, test: Experiment, stress: Array, radius: Array | None, unit: str | None
) -> None:
    (strains, label), title = abscissae(test), f"{test.name}: predicted"
    if test.held:
        return _strain_panel(axes, test, stress, radius, unit)
    if test.stress is not None:
        title = f"{test.name}: error {test.error(stress):.1%}"
    if test.oscillation is not None:
        label = draw_moduli(axes, test, stress)
        return _finish(axes, label, stress_label(test, unit), title)
    ours = stress.reshape(len(test), -1).T
    for i, k in enumerate(test.loaded):
        part = f" {COMPONENTS[k]}" * (len(test.loaded) > 1)
        colour = f"C{2 + 2 * i}" if test.stress is None else PAIRS_OF_COLOURS[i % 3][1]
        shade(axes, strains[i], ours[i], radius, colour)
        if test.stress is None:
            axes.plot(strains[i], ours[i], "--", color=colour, label=f"law{part}")
        else:
            _pair(axes, i, strains[i], test.stresses[:, k], ours[i], part)
    _finish(axes, label, stress_label(test, unit), title)


def _strain_panel(
    axes: Any, test: Experiment, strain: Array, radius: Array | None, unit: str | None
) -> None:
    """Draw a test under stress control, against the time if it has one."""
    ours, measured = (x.reshape(len(test), -1).T for x in (strain, test.measured))
    for i, k in enumerate(test.loaded):
        part = f" {COMPONENTS[k]}" * (len(test.loaded) > 1)
        if test.time is None:
            dots, line = PAIRS_OF_COLOURS[i % 3]
            stress = test.stresses[:, k]
            axes.plot(ours[i], stress, color=line, label=f"law{part}")
            axes.plot(
                measured[i], stress, "o", color=dots, ms=1.5, label=f"measured{part}"
            )
        else:
            shade(axes, test.time, ours[i], radius, PAIRS_OF_COLOURS[i % 3][1])
            _pair(axes, i, test.time, measured[i], ours[i], part)
    labels = ["time", strain_label(test), stress_label(test, unit)][test.time is None :]
    error = test.error(strain)
    title = f"error {error:.1%}" if np.isfinite(error) else "predicted"
    _finish(axes, labels[0], labels[1], f"{test.name}: {title}")


def _finish(axes: Any, x: str, y: str, title: str) -> None:
    axes.legend(frameon=False, fontsize=8)
    axes.set_xlabel(x)
    axes.set_ylabel(y, parse_math=False)
    axes.set_title(title, fontsize=10, parse_math=False)
    few_ticks(axes)


def _lateral_panel(axes: Any, test: Experiment, deformation: Array) -> None:
    measured, ours = map(test.in_own_measure, (test.deformation, deformation))
    along = measured[:, test.loaded[0]]
    if test.kind == "triaxial":
        both = (x[:, :3].prod(axis=1) - 1 for x in (test.deformation, deformation))
        _pair(axes, 0, along, *both, "")  # type: ignore[call-arg]
        return _finish(axes, strain_label(test), "volume strain", test.name)
    for i, k in enumerate(np.flatnonzero(test.lateral)):
        _pair(axes, i, along, measured[:, k], ours[:, k], f" {COMPONENTS[k]}")
    _finish(axes, strain_label(test), f"lateral {strain_label(test)}", test.name)


def _pair(axes: Any, i: int, x: Array, measured: Array, ours: Array, part: str) -> None:
    dots, line = PAIRS_OF_COLOURS[i % 3]
    size = 3 if len(x) < 100 else 1.5
    axes.plot(x, ours, color=line, label=f"law{part}")
    axes.plot(x, measured, "o", color=dots, markersize=size, label=f"measured{part}")

"""The figures of a report."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import plots
from ..algebra.conventions import convert
from ..algebra.mandel import Array, component_names, dimension
from ..drawing import grid, shade
from ..yield_plots import surface_figures
from .band import Band
from .coverage import Coverage
from .evidence import Evidence
from .laboratory import Tested

MOST_CURVES, MOST_DOTS = 9, 25

TITLE = 32  # the letters that fit over a panel

# A component below this share of a panel's largest is left out of it.
VISIBLE = 0.03

CAPTIONS = {
    "yield_surface": "The yield surface, without back stresses and overstress.",
    "sheet": "Strength and r-value by angle, with any tests as dots.",
}


class Curve(NamedTuple):
    """One panel: rows of the law's stress, with any band and measured stress."""

    title: str
    along: Array
    predicted: Array
    radius: Array | None
    measured: Array | None = None


def figures(
    evidence: Evidence, coverage: Coverage, suggested: str, band: Band | None
) -> Iterator[tuple[str, Any]]:
    """Yield each caption with its figure."""
    yield from _fit_figures(evidence, coverage, suggested, band)
    point = evidence.point
    tests = evidence.tests if isinstance(evidence, Tested) else None
    for name, figure in surface_figures(point.model, tests).items():
        yield CAPTIONS[name], figure()


def _fit_figures(
    evidence: Evidence, coverage: Coverage, suggested: str, band: Band | None
) -> Iterator[tuple[str, Any]]:
    point, radius = evidence.point, band.on_data() if band else None
    shaded = " The band is meant to hold 90 % of true stresses." * bool(band)
    if isinstance(evidence, Tested):
        if not evidence.failures:
            tests = evidence.tests
            figure = plots.experiments(point.model, tests, True, band, point.measure)
            yield f"The law in each test, and in those not done.{shaded}", figure
        for test in (x for x in evidence.tests if x.full_field):
            figure = plots.field(point.model, test, measure=point.measure)
            yield f"The field {test.name}. Red dots mark a measured force.", figure
        return
    if curves := _measured(evidence, radius):
        some = f" These are the worst of {len(evidence.parts)}."
        some *= len(curves) < len(evidence.parts)
        label = "step" if evidence.unit == "path" else "norm of the strain"
        caption = f"The data as dots, and the law as lines.{some}{shaded}"
        yield caption, _panels(curves, label)
    figure = plots.parity(evidence.measured, evidence.predicted, radius)
    yield "The law against the data, with all components on one scale.", figure
    names, curves = list(coverage.reach), []
    for name in [*dict.fromkeys([suggested, *coverage.open])][:MOST_CURVES]:
        path, stress = (x[names.index(name)] for x in (coverage.paths, coverage.stress))
        radius = band.along(path[None], point.usual_scalars(1))[0][0] if band else None
        curves.append(Curve(name, np.linalg.norm(path, axis=1), stress, radius))
    caption = "The law in the suggested test, and in any that the data leaves open."
    caption += " Its stress has no pressure." * point.incompressible
    yield caption + shaded, _panels(curves, "norm of the strain")


def _measured(evidence: Evidence, radius: Array | None) -> list[Curve]:
    errors, curves = evidence.errors(), []
    worst = sorted(errors, key=lambda name: -errors[name])[:MOST_CURVES]
    for name, rows in (x for x in evidence.parts if x.name in worst):
        along = np.arange(len(rows)) + 1.0
        if evidence.unit != "path":
            along = np.linalg.norm(evidence.samples.strain[rows], axis=1)
            rows, along = _one_branch(evidence.samples.strain, rows, along)
        title = f"{name.split(', to (')[0][:TITLE]}: {errors[name]:.1%}"
        ours, true = evidence.predicted[rows], evidence.measured[rows]
        curves.append(
            Curve(title, along, ours, None if radius is None else radius[rows], true)
        )
    return curves


def _one_branch(strain: Array, rows: Array, size: Array) -> tuple[Array, Array]:
    """Return a mode's rows in their order, with NaN where a line would jump back."""
    if np.mean(np.diff(np.sign(np.diff(size))) != 0) > 0.3:  # they are shuffled
        return rows[np.argsort(size)], np.sort(size)
    way = np.linalg.norm(np.diff(strain[rows], axis=0), axis=1)
    jumps = np.flatnonzero(way > 3 * np.median(way)) + 1 if len(way) else rows[:0]
    return np.insert(rows, jumps, rows[jumps]), np.insert(size, jumps, np.nan)


def _panels(curves: list[Curve], label: str) -> Any:
    figure, panels = grid(len(curves), 3.4)
    lines = {}
    for axes, curve in zip(panels, curves, strict=True):
        given = curve.predicted if curve.measured is None else curve.measured
        ours, true = (
            convert(x, "mandel", "tensor", "stress") for x in (curve.predicted, given)
        )
        sizes = np.nan_to_num(np.fmax(abs(ours), abs(true))).max(axis=0)
        names = component_names(dimension(ours.shape))
        every = len(ours) // MOST_DOTS + 1
        for k in np.flatnonzero(sizes >= VISIBLE * sizes.max()):
            shade(axes, curve.along, ours[:, k], curve.radius, f"C{k}")
            (lines[names[k]],) = axes.plot(curve.along, ours[:, k], f"C{k}")
            if curve.measured is not None:
                axes.plot(
                    curve.along[::every], true[::every, k], f"C{k}o", markersize=3
                )
        axes.set(xlabel=label, ylabel="stress")
        axes.set_title(textwrap.fill(curve.title, TITLE), fontsize=10, parse_math=False)
        axes.locator_params(nbins=4)
    shown = sorted(lines, key=names.index)
    figure.legend(
        [lines[x] for x in shown],
        shown,
        loc="outside lower center",
        ncols=6,
        frameon=False,
    )
    return figure

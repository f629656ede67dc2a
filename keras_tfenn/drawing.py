"""What the plots and a report's figures share."""

from typing import Any

import numpy as np

from .algebra.mandel import Array
from .experiments.experiment import Experiment

MODULI = ("storage", "o", "-"), ("loss", "x", "--")


def new_figure(
    rows: int, columns: int, width: float, **options: Any
) -> tuple[Any, list]:
    """Return a figure and its panels, each `width` inches wide."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib. Install the `plot` extra.") from error
    figure = pyplot.figure(figsize=(width * columns, 3.2 * rows), layout="constrained")
    return figure, [
        *figure.subplots(rows, columns, squeeze=False, subplot_kw=options).flat
    ]


def grid(count: int, width: float) -> tuple[Any, list]:
    """Return a figure with so many panels."""
    columns = min(count, 2 if count == 4 else 3 if count <= 9 else 4)
    figure, panels = new_figure(-(-count // columns), columns, width)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def few_ticks(axes: Any) -> None:
    """Leave room between the numbers on linear axes."""
    if axes.get_yscale() == "linear":
        axes.locator_params(nbins=5)


def shade(axes: Any, x: Array, y: Array, radius: Array | None, colour: str) -> None:
    """Draw a band about a curve, if there is one. The curve may turn back."""
    if radius is None:
        return
    # A wider band would flatten the curve, and tell no more.
    radius = np.minimum(radius, 2 * np.nanmax(abs(y)))
    turns = [
        i for i in range(1, len(x) - 1) if (x[i] - x[i - 1]) * (x[i + 1] - x[i]) < 0
    ]
    for start, end in zip([0, *turns], [*turns, len(x) - 1], strict=True):
        part = slice(start, end + 1)
        low, high = y[part] - radius[part], y[part] + radius[part]
        axes.fill_between(x[part], low, high, color=colour, alpha=0.18, linewidth=0)


def abscissae(test: Experiment) -> tuple[list[Array], str]:
    """Return what each of a test's stresses is drawn against, and its label."""
    strains = list(test.strain.reshape(len(test), -1).T)
    # A held strain is drawn against the one that moves, and a relaxation against time.
    strains = [x if np.ptp(x) else strains[0] for x in strains]
    least = np.ptp(strains[0]) / (20 * len(test)) + 1e-15
    if test.time is not None and np.median(abs(np.diff(strains[0]))) < least:
        return [test.time] * len(strains), "time"
    return strains, strain_label(test)


def strain_label(test: Experiment) -> str:
    """Return such as "nominal strain"."""
    is_shear = min(test.loaded) > 2
    return "shear γ" if is_shear else test.strain_measure.replace("_", " ")


def stress_label(test: Experiment, unit: str | None) -> str:
    """Return such as "true stress (MPa)"."""
    name = "deviator stress" if test.kind == "triaxial" else test.stress_measure
    name = name if test.oscillation is None else "modulus"
    return name.replace("_", " ") + f" ({unit})" * bool(unit)


def draw_moduli(axes: Any, test: Experiment, predicted: Array | None) -> str:
    """Draw a dynamic test's moduli as dots, and a law's as lines. Return what along."""
    own = test.oscillation
    x, series, label = own.frequency, own.temperature, "frequency"
    series = 0 * x if series is None else series
    if len({*series}) > len({*x}):
        x, series, label = series, x, "temperature"
    levels = np.unique(series)
    for i, level in enumerate(levels):
        rows = np.flatnonzero(series == level)
        rows, colour = rows[np.argsort(x[rows])], f"C{i % 10}"
        for k, (name, dots, line) in enumerate(MODULI):
            axes.plot(
                x[rows],
                own.measured[rows, k],
                dots,
                color=colour,
                markersize=3,
                label=name * (i == 0),
            )
            if predicted is not None:
                axes.plot(x[rows], predicted[rows, k], line, color=colour, linewidth=1)
    axes.set(xscale="log" if label == "frequency" else "linear", yscale="log")
    return label

"""Figures of a law and its fit. They need the `plot` extra.

Each function returns a Matplotlib figure: show it in a notebook, or call `savefig`.
Strains and stresses go in as Mandel vectors, and are drawn as tensor components.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .algebra.conventions import convert
from .algebra.mandel import PAIRS, Array, component_names, dimension, to_mandel
from .drawing import (
    new_figure,
    shade,
)
from .field_plots import field
from .laboratory_plots import experiments
from .solvers.material import Material
from .yield_plots import sheet, yield_surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "candidates",
    "curves",
    "experiments",
    "field",
    "history",
    "parity",
    "sheet",
    "stiffness",
    "yield_surface",
]

MOST_POINTS = 5000  # in one panel; more only hide each other
COLOURS = {"chosen": "C2", "fits": "C0", "doubtful": "C1", "fails": "0.65"}


def parity(true: Any, predicted: Any, band: Any = None) -> "Figure":
    """Plot predicted against true stress, in square panels that share one scale.

    Both are states `(n, p)`, paths `(n, time, p)` or a list of paths. `band` is what
    a report's `band` returns for their strains, and is drawn as bars.

    >>> len(parity(np.eye(3), 1.1 * np.eye(3)).axes)
    3
    """
    true, predicted = (_rows(x) for x in (true, predicted))
    _check_alike(true, predicted)
    radius = _radii(band, len(true))
    figure, panels = _components(true)
    shown = np.random.default_rng(0).permutation(len(true))[:MOST_POINTS]
    values = np.append(true, predicted)
    values = values[np.isfinite(values)]
    low, high = values.min(initial=0), values.max(initial=0)
    margin = 0.05 * (high - low) or 1.0
    limits = low - margin, high + margin
    for k, (name, axes) in enumerate(panels.items()):
        x, y = true[shown, k], predicted[shown, k]
        if radius is not None:
            ends = y - radius[shown], y + radius[shown]
            axes.vlines(x, *ends, color="#c6dbef", linewidth=0.8, rasterized=True)
        axes.plot(x, y, ".", markersize=3, rasterized=True)
        axes.axline((0, 0), slope=1, color="0.3", linewidth=0.7)
        axes.set(xlabel=f"true stress {name}", ylabel="predicted")
        axes.set(xlim=limits, ylim=limits, aspect="equal")
    return figure


def curves(
    strain: ArrayLike,
    stress: ArrayLike,
    predicted: ArrayLike | None = None,
    band: ArrayLike | None = None,
) -> "Figure":
    """Plot stress against strain along one path, each `(time, p)`, by component.

    `band` is the radius `(time,)` from a report. It is drawn about the prediction, or
    without one about the stress.

    >>> path = np.linspace(0, 1, 9)[:, None] * np.ones(3)
    >>> len(curves(path, np.tanh(path), predicted=path).axes)
    3
    """
    given = [strain, stress] + [predicted] * (predicted is not None)
    if np.ndim(strain) != 2:
        raise ValueError(
            f"Expected one path, (time, p), got the shape {np.shape(strain)}. Take one "
            "with strain[i]."
        )
    x, y, *others = arrays = [_rows(values) for values in given]
    _check_alike(*arrays)
    radius = _radii(band, len(x))
    figure, panels = _components(x)
    for k, (name, axes) in enumerate(panels.items()):
        shade(axes, x[:, k], arrays[-1][:, k], radius, f"C{len(others)}")
        axes.plot(x[:, k], y[:, k], "C0", label="data")
        for other in others:
            axes.plot(x[:, k], other[:, k], "C1--", label="predicted")
        axes.set(xlabel=f"strain {name}", ylabel=f"stress {name}")
    if others:
        figure.axes[0].legend(frameon=False)
    return figure


def history(training: Any) -> "Figure":
    """Plot the course of a training: a model after `fit`, or what `fit` returned.

    >>> len(history({"loss": [1.0, 0.1], "val_loss": [1.0, 0.2]}).axes)
    1
    """
    while not isinstance(training, dict):
        if (training := getattr(training, "history", None)) is None:
            raise ValueError(
                "There is no history: a saved file does not keep it. Pass a model that "
                "was trained in this process, or what its `fit` returned."
            )
    name = "relative_error" if "relative_error" in training else "loss"
    figure, (axes,) = new_figure(1, 1, 5.5)
    for key, label in ((name, "training"), (f"val_{name}", "held out")):
        if key in training:
            axes.plot(np.arange(len(training[key])) + 1, training[key], label=label)
    axes.set(xlabel="epoch", ylabel=name.replace("_", " "), yscale="log")
    axes.legend(frameon=False)
    return figure


def stiffness(model: Any, strain: ArrayLike | None = None, **options: Any) -> "Figure":
    """Plot the tangent Young's modulus by direction, in each coordinate plane.

    Args:
        model: A law, or a `Material`.
        strain: The state, `(p,)`, reached in one step. The default is rest.
        **options: `dt`, `scalars` or `orientation`, as for `Material.update`.

    >>> from keras_tfenn import models
    >>> len(stiffness(models.inelastic("cubic", 2, units=2)).axes)
    1
    """
    material = model if isinstance(model, Material) else Material(model)
    dim = material.dim
    point = np.zeros(len(PAIRS[dim])) if strain is None else np.asarray(strain)
    tangent = material.update(point[None], material.initial_state(1), **options)[1][0]
    planes, angles = PAIRS[dim][dim:][::-1], np.linspace(0, 2 * np.pi, 361)
    figure, panels = new_figure(1, len(planes), 3.6, projection="polar")
    moduli = []
    for (i, j), axes in zip(planes, panels, strict=True):
        direction = np.zeros((len(angles), dim))
        direction[:, i], direction[:, j] = np.cos(angles), np.sin(angles)
        load = to_mandel(direction[:, :, None] * direction[:, None])
        moduli.append(1 / np.sum(load @ np.linalg.pinv(tangent) * load, axis=1))
        axes.plot(angles, moduli[-1])
        axes.set_title(f"Young's modulus, from axis {i + 1} to {j + 1}", fontsize=10)
    for axes in panels:
        axes.set_ylim(min(0, np.min(moduli)), max(0, 1.1 * np.max(moduli)))
        axes.set_yticks(axes.get_yticks()[1:-1:2])
    return figure


def candidates(found: Any) -> "Figure":
    """Plot each class's held-out error, for a result of `discover_symmetry`.

    >>> from keras_tfenn import discover_symmetry, materials
    >>> found = discover_symmetry(*materials.tensegrity(500))  # doctest: +SKIP
    >>> candidates(found).savefig("classes.png")  # doctest: +SKIP
    """
    figure, (axes,) = new_figure(1, 1, 6.5)
    for row, c in enumerate(found.candidates):
        verdict = "chosen" if c.name == found.name else c.verdict
        axes.plot(
            c.error, row, "o", color=COLOURS[verdict], label=verdict, markersize=8
        )
        if c.model_error is not None:
            axes.plot(c.model_error, row, "kx", label="its network")
    names = [c.name.replace("_", " ") for c in found.candidates]
    axes.set_yticks(range(len(names)), names)
    axes.set(
        xscale="log",
        xlabel="held-out error of the polynomial, and of the network",
        ylim=(len(names) - 0.5, -0.5),
    )
    _in_percent(axes.xaxis)
    axes.grid(axis="y", color="0.9")
    entries = {
        label: line
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
    return figure


def _in_percent(axis: Any) -> None:
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    axis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,))
    )
    axis.set_major_formatter(lambda x, _: f"{100 * x:.3g} %")
    axis.set_minor_formatter(ticker.NullFormatter())


def _components(values: Array) -> tuple[Any, dict[str, Any]]:
    names = component_names(dimension(values.shape))
    figure, panels = new_figure(len(names) // 3, 3, 3.4)
    for axes in panels:
        axes.locator_params(nbins=4)
    return figure, dict(zip(names, panels, strict=True))


def _rows(values: Sequence | Any) -> Array:
    if isinstance(values, list) and np.ndim(values[0]) == 2:
        values = np.concatenate(values)
    array = convert(values, "mandel", "tensor", "stress")
    return array.reshape(-1, array.shape[-1])


def _radii(band: Any, count: int) -> Array | None:
    if band is None:
        return None
    radius = np.hstack(list(map(np.ravel, band)))
    if len(radius) != count:
        raise ValueError(
            f"Expected a `band` with one radius for each of the {count} rows, got "
            f"{len(radius)}. Take it from report.band, for the same strains."
        )
    return radius


def _check_alike(*arrays: Array) -> None:
    if len({array.shape for array in arrays}) > 1:
        raise ValueError(
            f"Expected arrays of one shape, got the rows {[x.shape for x in arrays]}. "
            "Give one row of each for every sample."
        )

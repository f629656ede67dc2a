"""Maps of a measured field, with a law or as it was read. Only a law needs Keras."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .algebra.mandel import Array
from .drawing import few_ticks, new_figure
from .experiments.experiment import as_experiments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BRIGHTEST = 0.995  # the share of the cells below the top of a colour bar

MOST_DOTS = 4000

# The second principal strain over the first, at constant volume.
LOADS = {"equibiaxial": 1.0, "planar": 0.0, "uniaxial": -0.5, "shear": -1.0}


def field(
    model: Any, experiment: Any, frame: int | None = None, measure: str | None = None
) -> "Figure":
    """Map a field's strain, a law's stress, and the force that is out of balance.

    Below are the measured forces beside the law's, and the strains that the field had.
    A volume is cut across its thinnest direction.

    Args:
        model: A law that `simulate` takes.
        experiment: From `read_field` or `experiments.full_field`.
        frame: The one to map. The default is that with the largest force.
        measure: As for `simulate`.

    >>> field(model, tfenn.read_field(*files)).savefig("field.png")  # doctest: +SKIP
    """
    from .models.law import record_of
    from .solvers.simulation import in_field

    (test,) = as_experiments([experiment])
    if (own := test.full_field) is None:
        raise TypeError(f"{test.name!r} is no field. Draw it with plots.experiments.")
    frame = _peak(own) if frame is None else range(len(own))[frame]
    found, unit = in_field(model, own, measure, frame), record_of(model).stress_unit
    figure, panels = new_figure(2, 3, 4.2)
    draw_strain(panels[0], own, frame)
    unit = f" ({unit})" * bool(unit)
    _map(panels[1], own, found.mises, f"the law's von Mises stress{unit}", "magma")
    errors = found.balance.errors(found.work)
    title = f"force out of balance, per volume: {errors[1]:.1%}"
    _map(panels[2], own, own.unbalance(found.work[frame]), title, "Reds")
    draw_forces(panels[3], own, found.forces)
    panels[3].set_title(f"{test.name}: error {errors[0]:.1%}", parse_math=False)
    _draw_states(panels[4], own)
    panels[5].remove()
    for axes in panels[:5]:
        axes.title.set_fontsize(10)
    return figure


def draw_forces(axes: Any, own: Any, predicted: Array | None) -> None:
    """Draw each measured force as dots, and a law's as a line, against the strain."""
    strains, is_known = own.means[0], np.isfinite(own.measured).any(axis=0)
    for i in np.flatnonzero(is_known):
        x, name = strains[:, i], f" {i}" * bool(is_known.sum() > 1)
        axes.plot(x, own.measured[:, i], f"C{i}o", markersize=3, label=f"load{name}")
        if predicted is not None:
            axes.plot(x, predicted[:, i], f"C{i}+-", linewidth=1, label=f"law{name}")
    axes.set(xlabel="mean strain along the load", ylabel="force")
    axes.legend(frameon=False, fontsize=8)
    few_ticks(axes)


def draw_strain(axes: Any, own: Any, frame: int | None = None) -> None:
    """Map the largest principal strain, and mark the points that bear each load."""
    frame = _peak(own) if frame is None else frame
    strains = abs(_principal(own.gradients(frames=[frame])[:, 0])).max(axis=1)
    _map(axes, own, strains, f"largest true strain, in frame {frame}", "viridis")
    for (nodes, *_), force in zip(own.loads[::-1], own.measured.T[::-1], strict=True):
        colour = "C3" if np.isfinite(force).any() else "0.4"
        places = own.points[nodes][:, _view(own)[:2]]
        axes.plot(*places.T, ".", color=colour, markersize=2, rasterized=True)


def _peak(own: Any) -> int:
    return int(np.argmax(abs(np.nan_to_num(own.measured)).max(axis=1)))


def _principal(gradients: Array) -> Array:
    whole = gradients + np.eye(gradients.shape[-1])
    return np.log(np.linalg.svd(whole, compute_uv=False))


def _view(own: Any) -> list[int]:
    """Return the axes, with that last across which a volume is cut."""
    sizes = np.ptp(own.points[own.mesh.used], axis=0)
    last = 1 if own.plane else 2 - int(np.argmin(sizes[::-1]))
    return [*(k for k in range(len(sizes)) if k != last), last]


def _map(axes: Any, own: Any, values: Array, title: str, colours: str) -> None:
    """Colour each cell by the mean of its values."""
    from matplotlib.collections import PolyCollection

    values, order = values.reshape(len(own.cells), -1).mean(axis=1), _view(own)
    corners = own.points[own.cells][..., order]
    if not own.plane:
        low, high = corners[..., 2].min(axis=1), corners[..., 2].max(axis=1)
        middle = np.quantile(low + high, 0.5, method="lower") / 2
        is_cut = (low <= middle) & (middle < high)
        values, corners = values[is_cut], corners[is_cut, :, :2]
        # An outline that serves for any solid cell.
        x, y = np.moveaxis(corners - corners.mean(axis=1, keepdims=True), 2, 0)
        corners = np.take_along_axis(corners, np.arctan2(y, x).argsort()[..., None], 1)
    limits = 0, np.quantile(values, BRIGHTEST) or 1.0
    style: Any = {"cmap": colours, "linewidths": 0, "antialiased": False}
    cells = PolyCollection(corners, array=values, clim=limits, rasterized=True, **style)
    axes.add_collection(cells)
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="xyz"[order[0]], ylabel="xyz"[order[1]])
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.figure.colorbar(cells, ax=axes, shrink=0.8)


def _draw_states(axes: Any, own: Any) -> None:
    count = len(own.quadrature.volumes)
    size = min(count, MOST_DOTS // len(own) + 1)
    rows = np.sort(np.random.default_rng(0).permutation(count)[:size])
    strains = _principal(own.gradients(rows)).reshape(-1, own.mesh.dim)
    axes.plot(*strains.T[:2], ".", color="0.3", markersize=1.5, rasterized=True)
    for i, (name, slope) in enumerate(LOADS.items()):
        if own.plane or name != "shear":
            axes.axline((0, 0), slope=slope, color=f"C{i}", linewidth=0.8, label=name)
    axes.set(xlabel="first principal true strain", ylabel="second")
    axes.set_title("the strains that the field covered")
    axes.legend(fontsize=8, loc="lower left")
    few_ticks(axes)

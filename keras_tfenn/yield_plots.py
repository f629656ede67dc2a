"""Figures of a yield surface. `plots` has them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .algebra.mandel import identity
from .drawing import new_figure
from .experiments.experiment import BULGE, as_experiments
from .experiments.pulls import in_plane, pulls_of
from .models.contract import contract_of
from .models.law import record_of
from .models.yielding import Yielding, plastic_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RAYS = 241

# The plastic strains at which a surface is drawn, as shares of the data's largest.
STAGES = np.array([0, 0.1, 1])


def yield_surface(
    model: Any, temperature: float | None = None, pressure: float | None = None
) -> "Figure":
    """Plot a tree's yield surface in plane stress, by the pressure, and at one.

    Each is drawn at first yield and at two plastic strains. Back stresses, overstress
    and the plastic volume are zero.

    Args:
        model: A law of parts with one `Plastic`.
        temperature: By default, the middle of its data's.
        pressure: That of the last panel. By default it is a soil's reference, or 0.

    >>> from keras_tfenn import models, parts as p
    >>> tree = p.Plastic(p.Hooke(2e5), p.DruckerPrager(0.4), yield_stress=250)
    >>> len(yield_surface(models.composed(tree, "isotropic", 3)).axes)
    3
    """
    surface, record = Yielding(model, temperature), record_of(model)
    own = surface.part.values() | surface.part.surface.values()
    pressure = own.get("reference", 0.0) if pressure is None else pressure
    turn, unit = np.linspace(0, 2 * np.pi, RAYS)[:, None], np.eye(6)
    ring = np.hstack([np.cos(turn), np.sin(turn)])
    # From tension to compression and back, above the axis and then below it.
    levels = 3 * max(pressure, np.max(own["yield_stress"])) * ring[:, :1]
    along, across = unit[0] - identity(3) / 3, (unit[1] - unit[2]) / 3**0.5
    sides = np.where(turn < np.pi, 1.0, -1.0)
    cuts = [
        (0 * levels, ring @ unit[:2]),
        (levels, -sides * along),
        (pressure + 0 * levels, ring @ [across, along]),
    ]
    figure, panels = new_figure(1, 3, 3.8)
    strains = STAGES * (record.largest_strain or 0.1)
    for strain in strains if surface.part.hardening or pressure else strains[:1]:
        for axes, (level, rays) in zip(panels, cuts, strict=True):
            reach = surface.reach(-level * identity(3), rays, np.full(RAYS, strain))[0]
            points = reach[:, None] * ring
            if axes is panels[1]:
                points = np.column_stack([levels, sides[:, 0] * reach])
            axes.plot(*points.T, label=f"plastic strain {strain:.2g}")
    unit_name = f" ({record.stress_unit})" * bool(record.stress_unit)
    labels = [
        ("stress 11", "stress 22", "In plane stress"),
        ("pressure", "q, in compression along x", "By the pressure"),
        ("q, across x", "q, in tension along x", f"At a pressure of {pressure:.3g}"),
    ]
    for axes, (x, y, title) in zip(panels, labels, strict=True):
        axes.set_xlabel(x + unit_name, parse_math=False)
        axes.set_ylabel(y + unit_name, parse_math=False)
        axes.set_title(title, fontsize=10)
        axes.grid(color="0.92")
    for axes in panels[::2]:
        axes.set_aspect("equal", "datalim")
    panels[1].legend(frameon=False, fontsize=8)
    return figure


def sheet(
    model: Any, experiments: Any = None, temperature: float | None = None
) -> "Figure":
    """Plot a tree's strength and r-value against the angle from x, in the plane xy.

    Uniaxial tests in that plane are drawn as dots. Their strengths are taken at equal
    work, and the first is put on the law's curve. The other arguments are as for
    `yield_surface`.

    >>> from keras_tfenn import models, parts as p
    >>> tree = p.Plastic(p.Hooke(2e5), p.Hill(N=1.2), yield_stress=250)
    >>> len(sheet(models.composed(tree, "orthotropic", 3)).axes)
    2
    """
    surface = Yielding(model, temperature)
    pulls = pulls_of([] if experiments is None else as_experiments(experiments))
    rows = [(x.angle, *x[1:]) for x in pulls if x.test.kind != BULGE]
    dots = np.array(rows).reshape(-1, 3)
    angles = np.linspace(min([0, *dots[:, 0]]), max([90, *dots[:, 0]]), RAYS)
    along, across = in_plane(angles), in_plane(angles + 90)
    figure, panels = new_figure(1, 2, 4.2)
    curves = {}
    for sign in (1, -1):
        reach, flow = surface.reach(np.zeros(6), sign * along, np.zeros(RAYS))
        curves[sign] = reach, np.sum(flow * across, axis=1) / flow[:, 2]
    if len(dots):
        angle, first = dots[0, :2]
        dots[:, 1] *= np.interp(angle, angles, curves[-1 if first < 0 else 1][0]) / abs(
            first
        )
    differs = not np.allclose(curves[1], curves[-1], 1e-3)
    for k, (sign, name) in enumerate([(1, "tension"), (-1, "compression")]):
        own = dots[np.where(dots[:, 1] < 0, -1, 1) == sign]
        for axes, ours, theirs in zip(panels, curves[sign], own.T[1:], strict=True):
            if sign > 0 or differs or len(own):
                axes.plot(angles, ours, f"C{k}", label=name)
                axes.plot(own[:, 0], abs(theirs), f"C{k}o")
    unit = record_of(model).stress_unit
    names = "first yield stress" + f" ({unit})" * bool(unit), "r-value"
    for axes, name in zip(panels, names, strict=True):
        axes.set_xlabel("angle from x, in degrees")
        axes.set_ylabel(name, parse_math=False)
        axes.locator_params("x", steps=[1.5, 3, 4.5])
    panels[0].legend(frameon=False, fontsize=8)
    return figure


def surface_figures(model: Any, experiments: Any) -> dict[str, Callable]:
    """Return what draws each of the figures above that apply to a law, by name."""
    if plastic_of(model) is None:
        return {}
    found: dict[str, Callable] = {"yield_surface": partial(yield_surface, model)}
    if (group := contract_of(model).group) and not group.is_isotropic:
        found["sheet"] = partial(sheet, model, experiments)
    return found

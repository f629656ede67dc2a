"""The standard tests as a law would go through them, to the size of some data."""

from typing import NamedTuple

import numpy as np

from ..algebra.extent import largest_log_stretch, principal_range
from ..algebra.kinematics import hencky
from ..algebra.mandel import Array, deviator, from_mandel, identity, to_mandel
from ..experiments.catalogue import StandardLoad, catalogue
from .point import Point

# The shares of the largest strain at which a test is looked at.
SHARES = np.array([0.02, *np.arange(1, 11) / 10])

BEYOND = 2.0  # a test's stress, over the data's

SAME = 0.995  # the cosine of two tests that the symmetry makes alike


class Load(NamedTuple):
    """A test's name, and its `Point.coordinates` on the way out, `(steps, p)`."""

    name: str
    coordinates: Array


def standard_loads(point: Point, states: Array, stress: float) -> list[Load]:
    """Return the tests that differ under the symmetry, as large as the `states`.

    Those are in the point's coordinates. A test ends at their norm, at their largest
    stretch, or well above their largest `stress`, as a metal's hydrostatic one does.
    """
    bounds = (
        np.linalg.norm(states, axis=1).max(),
        largest_log_stretch(states),
        BEYOND * stress,
    )

    def shortened(curves: Array, stress: Array) -> Array:
        stretch = np.linalg.eigvalsh(from_mandel(curves))[..., -1]
        sizes = np.linalg.norm(curves, axis=2), stretch, np.linalg.norm(stress, axis=2)
        shares = np.nanmax([x / most for x, most in zip(sizes, bounds, strict=True)], 0)
        return np.array(list(map(_up_to_one, curves, shares)))

    amounts = max(map(abs, principal_range(states))) * SHARES
    listed = catalogue(point.group, point.incompressible)
    names = [x.name for x in listed]
    guesses, free = zip(*(_guess(point, x, amounts) for x in listed), strict=True)
    curves = shortened(np.array(guesses), 0 * np.array(guesses))
    rows = curves.reshape(-1, curves.shape[2])
    if not point.law.is_costly:  # whose plastic flow about keeps the guess's volume
        rows = point.balanced(rows, np.repeat(free, len(SHARES), axis=0))
    rows = rows @ point.turn.T
    curves = (deviator(rows) if point.incompressible else rows).reshape(curves.shape)
    scalars, loads = point.usual_scalars(len(names)), list[Load]()
    curves = shortened(curves, point.follow(point.strain(curves), scalars))
    for name, curve in zip(names, curves, strict=True):
        if not any(cosines(point, curve[-1:], x[1][-1:]).max() > SAME for x in loads):
            loads.append(Load(name, curve))
    return loads


def _up_to_one(curve: Array, sizes: Array) -> Array:
    """Return a curve's `SHARES` of the way to where its sizes first reach 1."""
    end = np.interp(1, np.maximum.accumulate([0, *sizes]), [0, *SHARES])
    end = max(end, SHARES[0] / 10)
    return np.array([np.interp(end * SHARES, [0, *SHARES], [0, *x]) for x in curve.T]).T


def cosines(point: Point, ours: Array, theirs: Array) -> Array:
    """Return those between strains `(n, p)` and the nearest images of `(m, p)`."""
    if point.group.is_isotropic:
        ours, theirs = (np.linalg.eigvalsh(from_mandel(x)) for x in (ours, theirs))
    a, b = (
        x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
        for x in (ours, theirs)
    )
    if point.group.is_isotropic:
        return a @ b.T
    best = np.full((len(a), len(b)), -1.0)
    for turn in point.turns:
        np.maximum(best, a @ turn @ b.T, out=best)
    return best


def _guess(point: Point, load: StandardLoad, amounts: Array) -> tuple[Array, Array]:
    """Return a load's first guess and its free components, in the group's axes."""
    dim, p, axes = point.law.dim, point.law.p, sorted(map("xyz".index, load.axes))
    if load.kind == "simple_shear":
        gradient = np.zeros((len(amounts), dim, dim))
        gradient[:, axes[0], axes[1]] = 2 * (
            np.sinh(amounts) if point.finite else amounts
        )
        small = (gradient + gradient.mT) / 2
        strain = hencky(np.eye(dim) + gradient) if point.finite else small
        return to_mandel(strain), np.full(p, False)
    moved = axes[:1] if load.kind == "planar" else axes
    free, pattern = ~np.isin(range(p), axes), np.eye(p)[moved].sum(axis=0)
    sides, share = (
        free * identity(dim),
        1.0 if point.incompressible or point.law.is_costly else 0.5,
    )
    pattern -= share * len(moved) * sides / max(sides.sum(), 1)
    return load.sign * amounts[:, None] * pattern, free

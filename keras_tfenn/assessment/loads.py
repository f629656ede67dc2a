"""The standard tests as a law would go through them, to the size of some data."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..algebra.extent import principal_range, reach
from ..algebra.kinematics import hencky
from ..algebra.mandel import PAIRS, Array, deviator, from_mandel, identity, to_mandel
from .point import Point

# The shares of the largest strain at which a test is looked at.
SHARES = np.array([0.02, *np.arange(1, 11) / 10])

# Newton's iterations on the free strains, and the most of the load that one may add.
ITERATIONS, LONGEST = 8, 0.25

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
    bounds = np.linalg.norm(states, axis=1).max(), reach(states), BEYOND * stress

    def shortened(curves: Array, stress: Array) -> Array:
        stretch = np.linalg.eigvalsh(from_mandel(curves))[..., -1]
        sizes = np.linalg.norm(curves, axis=2), stretch, np.linalg.norm(stress, axis=2)
        shares = np.nanmax([x / most for x, most in zip(sizes, bounds, strict=True)], 0)
        return np.array(list(map(_up_to_one, curves, shares)))

    amounts = max(map(abs, principal_range(states))) * SHARES
    names, guesses, free = zip(*_tests(point, amounts), strict=True)
    curves = shortened(np.array(guesses), 0 * np.array(guesses))
    rows = curves.reshape(-1, curves.shape[2])
    rows = _balanced(point, rows, np.repeat(free, len(SHARES), axis=0)) @ point.turn.T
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


def _tests(point: Point, amounts: Array) -> list[tuple[str, Array, Array]]:
    """Return each test's name, first guess and free components, in the group's axes."""
    dim, p = point.signature.dim, point.signature.p
    plain, units, tests = point.group.is_isotropic, np.eye(p), []

    def add(name: str, moved: list[int], held: list[int], sign: int) -> None:
        free, pattern = np.full(p, True), units[moved].sum(axis=0)
        free[moved + held] = False
        sides = free * identity(dim)
        share = 1.0 if point.incompressible else 0.5
        pattern -= share * len(moved) * sides / max(sides.sum(), 1)
        tests.append((name, sign * amounts[:, None] * pattern, free))

    for sign, way in ((1, "tension"), (-1, "compression")):
        for i in range(1 if plain else dim):
            add(f"uniaxial {way}" + f" along {'xyz'[i]}" * (not plain), [i], [], sign)
        for i, j in list(combinations(range(dim), 2))[: 1 if plain else None]:
            plane = f" in {'xyz'[i]}{'xyz'[j]}" * (not plain)
            add(f"equibiaxial {way}{plane}", [i, j], [], sign)
            axes = f" along {'xyz'[i]}, with {'xyz'[j]} held" * (not plain)
            add(f"planar {way}{axes}", [i], [j], sign)
        if dim == 3 and not point.incompressible:
            add(f"hydrostatic {way}", [0, 1, 2], [], sign)
    for k, (i, j) in list(enumerate(PAIRS[dim]))[: dim - 1 : -1][
        : 1 if plain else None
    ]:
        shear = 2**0.5 * amounts[:, None] * units[k]
        if point.finite:
            gradient = np.tile(np.eye(dim), (len(amounts), 1, 1))
            gradient[:, i, j] = 2 * np.sinh(amounts)
            shear = to_mandel(hencky(gradient))
        plane = f" in {'xyz'[i]}{'xyz'[j]}" * (not plain)
        tests.append((f"simple shear{plane}", shear, np.full(p, False)))
    return tests


def _balanced(point: Point, rows: Array, free: Array) -> Array:
    """Move the `free` components until they bear about no stress, in one load step.

    Unlike `drive` it takes all tests at once, and goes on where the law is unstable.
    """
    turn, scalars = point.turn, point.usual_scalars(len(rows))
    most = LONGEST * np.linalg.norm(rows, axis=1, keepdims=True)
    both = free[:, :, None] & free[:, None]
    for _ in range(ITERATIONS):
        path = point.strain(rows @ turn.T)[:, None]
        _, stress, tangent = map(np.nan_to_num, point.at_end(path, scalars))
        slopes = turn.T @ tangent @ turn * both
        if point.finite:  # about ∂E/∂H
            slopes *= np.exp(2 * rows * identity(point.signature.dim))[:, None]
        step = (np.linalg.pinv(slopes, 1e-9) @ (stress @ turn)[..., None])[..., 0]
        length = np.linalg.norm(step, axis=1, keepdims=True)
        rows = rows - free * step * most / np.maximum(length, most)
    return rows

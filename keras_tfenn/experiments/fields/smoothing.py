"""Measured displacements without their gaps, their outliers and most of their noise.

The frames are combined into their principal modes. In each, a point takes the value of
a quadratic that fits its neighbours, with as many of them as predict points best that
are left out. So a strong mode keeps its detail, and one of noise is dropped.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...algebra.mandel import Array
from .mesh import Mesh
from .neighbours import applied, fits

RINGS = 2, 3, 4, 6, 8, 11, 15

MOST_NEIGHBOURS = 500  # on average, which bounds the time and the memory
SAMPLE = 1500  # the points by which the rings are chosen

# An outlier misses its neighbours' fit by so many deviations of the noise, and by this
# share of what a large strain moves a point beside its neighbour.
DEVIATIONS, ROUGH = 5.0, 0.5
PASSES = 8

GATHERED = 1.0  # and by this share of what the largest strain beside it does

# Noise is left alone if it strains a small cell by less than this share of a large
# strain. In a mode the share is larger, since such noise cannot be taken for unloading.
CLEAN, CLEAN_MODE = 0.001, 0.05

REPEATS = 3  # what a fit misses is fitted again, which takes away most of its bias


class Smoothed(NamedTuple):
    """The displacements `(steps, n, d)`, and what was done to them.

    The `noise` is a standard deviation. `radii` are those of the modes that were kept,
    and there are none if nothing was smoothed.
    """

    displacement: Array
    noise: float
    lost: int
    outliers: int
    radii: list[float]


def smoothed(mesh: Mesh, measured: Array, is_noisy: bool = True) -> Smoothed:
    """Return the displacements that are most likely true. NaN marks a lost point.

    Unless it `is_noisy`, only those are filled in.
    """
    measured = np.where(mesh.used[:, None], measured, 0)
    lost: Any = np.isnan(measured).any(axis=2)
    points = np.flatnonzero(mesh.used)
    if not is_noisy:
        own = [_filled(mesh, *x) for x in zip(measured, lost, strict=True)]
        return Smoothed(np.array(own), 0.0, int(lost.sum()), 0, [])
    others = fits(mesh, points, RINGS[0], False)[0]
    gains = np.sqrt(1 + (others * others).sum(axis=1))[:, None]
    frames, noises, strains, outliers = [], [], [], 0
    for frame, gaps in zip(measured, lost, strict=True):
        is_bad, filled = gaps, _filled(mesh, frame, gaps)
        strain = _large_strain(mesh, filled)
        for _ in range(PASSES):
            misses = np.nan_to_num(frame[points] - others @ filled) / gains
            noise = 1.4826 * np.median(abs(misses[~gaps[points]]))
            limit = np.maximum(
                DEVIATIONS * noise, ROUGH * strain * mesh.spacing[points]
            )
            excess = abs(misses).max(axis=1) / np.maximum(limit, np.finfo(float).tiny)
            # The worst go first, since they make their neighbours look wrong too.
            found = gaps.copy()
            worst = excess[~is_bad[points]].max(initial=0)
            found[points] |= (excess > 1) & (is_bad[points] | (excess > worst / 3))
            if np.array_equal(found, is_bad):
                break
            is_bad, filled = found, _filled(mesh, frame, found)
        is_bad, filled = _pardoned(mesh, frame, is_bad, filled)
        frames.append(filled)
        noises.append(noise)
        strains.append(strain)
        outliers += int(np.sum(is_bad & ~gaps))
    # The curvature that a quadratic misses grows with the load, and noise does not.
    loaded = [x for x, e in zip(noises, strains, strict=True) if e > 0] or [0.0]
    noise, whole = float(np.median(loaded)), np.array(frames)
    counts = int(lost.sum()), outliers
    if noise <= CLEAN * max(strains) * mesh.short_edge:
        return Smoothed(whole, noise, *counts, [])
    found, radii = _by_modes(mesh, whole, points, noise)
    return Smoothed(found, noise, *counts, radii)


def _pardoned(
    mesh: Mesh, frame: Array, is_bad: Array, filled: Array
) -> tuple[Array, Array]:
    """Take back the points that miss their fit because the strain gathers there."""
    for _ in range(PASSES * bool(is_bad.any())):
        slack = _edge_strains(mesh, filled).max(axis=1).toarray() * mesh.spacing
        is_true = is_bad & (abs(frame - filled).max(axis=1) < GATHERED * slack)
        if not is_true.any():
            break
        is_bad = is_bad & ~is_true
        filled = _filled(mesh, frame, is_bad)
    return is_bad, filled


def _by_modes(
    mesh: Mesh, frames: Array, points: Array, noise: float
) -> tuple[Array, list[float]]:
    """Return the frames with each mode smoothed, and the radii."""
    sample, trials = np.random.default_rng(0).permutation(points)[:SAMPLE], {}
    for rings in RINGS:
        trials[rings] = fits(mesh, sample, rings, False)
        if (
            trials[rings][0].nnz / len(sample)
            > min(MOST_NEIGHBOURS, len(points) / 3) / 2
        ):
            break
    # A rigid shift is no mode, and the noise would hide the weak ones.
    centred = frames.swapaxes(0, 1) - frames[:, points].mean(axis=1)
    middle = [*trials.values()][len(trials) // 2][0]
    seen = applied(middle, centred).swapaxes(0, 1).reshape(len(frames), -1)
    axes = np.linalg.eigh(seen @ seen.T)[1][:, ::-1]
    modes = np.einsum("ntd,tm->nmd", centred, axes, optimize=True)
    guesses = [0 * modes[sample], *(applied(x, modes) for x, _ in trials.values())]
    errors = np.sum((np.array(guesses) - modes[sample]) ** 2, axis=(1, 3))
    errors[0] *= 1 - 0.3 * (2 / modes[sample, 0].size) ** 0.5  # a tie is noise
    strains = [_large_strain(mesh, x) for x in modes.swapaxes(0, 1)]
    is_clean = noise <= CLEAN_MODE * np.multiply(strains, mesh.short_edge)
    best = errors.argmin(axis=0) * ~is_clean
    found, radii = modes * is_clean[:, None], [0.0] * is_clean.sum()
    for i, (rings, (_, radius)) in enumerate(trials.items(), 1):
        if (chosen := np.flatnonzero(best == i)).size:
            whole, own = fits(mesh, points, rings, True)[0], np.ix_(points, chosen)
            for _ in range(REPEATS):
                found[own] += applied(whole, (modes - found)[:, chosen])
            radii += [radius] * len(chosen)
    return np.einsum("nmd,tm->tnd", found, axes, optimize=True), radii


def _large_strain(mesh: Mesh, frame: Array) -> float:
    """Return the change of length that a tenth of the cells' first edges exceed."""
    return float(np.quantile(_stretched(mesh, frame, *mesh.cells.T[:2]), 0.9))


def _edge_strains(mesh: Mesh, frame: Array) -> Any:
    """Return that between each two points of a cell, `(n, n)`."""
    pairs = sparse.triu(mesh.adjacency, 1).nonzero()
    half = sparse.csr_array(
        (_stretched(mesh, frame, *pairs), pairs), mesh.adjacency.shape
    )
    return half + half.T


def _stretched(mesh: Mesh, frame: Array, first: Array, second: Array) -> Array:
    before = mesh.points[first] - mesh.points[second]
    after = before + frame[first] - frame[second]
    return abs(np.linalg.norm(after, axis=1) / np.linalg.norm(before, axis=1) - 1)


def _filled(mesh: Mesh, frame: Array, is_bad: Array) -> Array:
    """Return the frame with the bad points' values from their neighbours."""
    found, left = np.where(is_bad[:, None], 0, frame), np.flatnonzero(is_bad)
    known, enough = found.copy(), 5 * mesh.dim
    for rings in (*RINGS, 50):
        if not len(left):
            return found
        weights = fits(mesh, left, rings, False, ~is_bad)[0]
        is_done = np.diff(weights.indptr) >= enough
        found[left[is_done]], left = (weights @ known)[is_done], left[~is_done]
    if len(left):
        raise ValueError(
            f"Point {left[0]} is lost, and so are all near it. Leave that frame out, "
            "or that part of the specimen."
        )
    return found

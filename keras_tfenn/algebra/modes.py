"""Whether states lie on a few curves, and which of them belong to one load mode."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from .mandel import Array

# Two steps along a curve have a cosine above this.
STRAIGHT = 0.9

# So many rows are looked at. More would be closer than their noise.
SOME = 300

# A step this many times as long as both its neighbours goes to another curve.
JUMP = 4.0

# A curve that comes this near to rest, as a share of its size, is cut there.
AT_REST = 0.1

# Curves whose ends have a cosine above this, or 8°, repeat one test.
REPEAT = 0.99

SHUFFLED_MODES, MOST_COMPARED = 8, 2000


def on_curves(strain: Array) -> bool:
    """Whether most states `(n, p)` are in line with their two nearest, in any order."""
    rows = np.unique(strain, axis=0)
    rows = np.random.default_rng(0).permutation(rows)[:SOME]
    if len(rows) < 6:
        return False
    near = _unit(rows[KDTree(rows).query(rows, 3)[1][:, 1:]] - rows[:, None])
    return bool(np.median(abs(np.sum(near[:, 0] * near[:, 1], axis=1))) > STRAIGHT**0.5)


def load_modes(strain: Array, turns: Array) -> Array | None:
    """Return each state's load mode `(n,)`, or `None` for states that fill a region.

    A mode is a curve out from rest, with its repeats and its images under the Mandel
    rotations `turns`. Shuffled curves are told apart by their direction alone.
    """
    moves = np.append(True, np.diff(strain, axis=0).any(axis=1))
    steps = _unit(np.diff(strain[moves], axis=0))
    if len(steps) > 2 and np.median(np.sum(steps[1:] * steps[:-1], 1)) > STRAIGHT:
        curves = _curves(strain[moves])[np.cumsum(moves) - 1]
    elif on_curves(strain):
        curves = _by_direction(strain)
    else:
        return None
    size, count = np.linalg.norm(strain, axis=1), curves.max() + 1
    order = np.lexsort((size, curves))
    ends = _unit(strain[order[np.cumsum(np.bincount(curves)) - 1]])
    modes = np.arange(count)
    for i in range(1, min(count, MOST_COMPARED)):
        alike = (ends[:i] @ (turns @ ends[i]).T).max(axis=1) > REPEAT
        modes[i] = modes[alike.argmax()] if alike.any() else i
    return np.unique(modes[curves], return_inverse=True)[1]


def _curves(strain: Array) -> Array:
    """Number the curves of ordered, distinct states. A lone state joins the next."""
    way = np.linalg.norm(np.diff(strain, axis=0), axis=1)
    beside = np.maximum(np.append(way[1:], 0), np.append(0, way[:-1]))
    # A jump to rest and the first step from there may both be long.
    beside = np.minimum(beside, JUMP * np.minimum(np.roll(way, 1), np.roll(way, -1)))
    starts = np.append(True, way > JUMP * beside)
    size, pieces = np.linalg.norm(strain, axis=1), np.cumsum(starts) - 1
    most = np.maximum.reduceat(size, np.flatnonzero(starts))[pieces]
    lowest = (size <= np.roll(size, 1)) & (size < np.roll(size, -1))
    starts |= lowest & (size < AT_REST * most + np.append(way, 0))
    starts &= ~np.append(False, starts[:-1])
    starts[-1] = False
    return np.cumsum(starts) - 1


def _by_direction(strain: Array) -> Array:
    directions, size = _unit(strain), np.linalg.norm(strain, axis=1)
    far = directions[size > AT_REST * size.max()]
    far = np.random.default_rng(0).permutation(far)[: 4 * SOME]
    if len(far) < 2:
        return np.zeros(len(strain), int)
    labels = fcluster(linkage(far, "average"), SHUFFLED_MODES, "maxclust")
    return np.unique(labels[KDTree(far).query(directions)[1]], return_inverse=True)[1]


def _unit(vectors: Array) -> Array:
    size = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(size > 0, size, 1)

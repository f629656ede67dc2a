"""A search for the worst load, by gradient ascent inside the data's convex hull."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array
from ..solvers.material import BLOCK

# The hull's corners are the rows that are furthest along so many directions.
DIRECTIONS, CHUNK = 1000, 20_000

# The step of a difference, as a share of the largest strain. It suits float32.
DIFFERENCE = 2e-3

# The first step's share of the way to a corner, and its change after a gain or a loss.
FIRST_STEP, LONGER, SHORTER = 0.4, 1.5, 0.4

# Maps the corners of paths `(n, k, p)`, and their scalars `(n, m)`, to `(n,)`.
Badness = Callable[[Array, Array], Array]


class Hull:
    """The convex hull of rest, strains `(n, p)` and their images under `turns`."""

    def __init__(self, strain: Array, turns: Array, rng: np.random.Generator) -> None:
        self.turns, self.rng = turns, rng
        self.size = float(np.linalg.norm(strain, axis=1).max())
        self.corners = np.zeros((1, strain.shape[1]))
        directions = rng.normal(size=(DIRECTIONS, strain.shape[1]))
        for start in range(0, len(strain), CHUNK):
            rows = np.vstack([self.corners, strain[start : start + CHUNK]])
            self.corners = rows[np.union1d(0, np.argmax(directions @ rows.T, axis=1))]

    def furthest(self, directions: Array) -> Array:
        """Return the corner that lies furthest along each direction, `(..., p)`."""
        flat = directions.reshape(-1, directions.shape[-1])
        heights = (flat @ self.turns @ self.corners.T).swapaxes(0, 1)
        best = heights.reshape(len(flat), -1).argmax(axis=1)
        return self._images(*np.divmod(best, len(self.corners))).reshape(
            directions.shape
        )

    def draw(self, *shape: int) -> Array:
        """Return random strains `(*shape, p)`, most of them near the boundary."""
        turns, corners = (
            self.rng.integers(len(x), size=(*shape, 2))
            for x in (self.turns, self.corners)
        )
        shares = self.rng.dirichlet([0.6, 0.3, 0.3], shape)[..., :2, None]
        return np.sum(shares * self._images(turns, corners), axis=-2)

    def _images(self, turns: Array, corners: Array) -> Array:
        return (self.turns[turns] @ self.corners[corners][..., None])[..., 0]


class Worst(NamedTuple):
    """The corners `(k, p)` of a path, its scalars `(m,)`, and how bad it is."""

    knots: Array
    scalars: Array
    value: float


def worst_load(
    badness: Badness,
    hull: Hull,
    starts: Array,
    scalars: Array,
    iterations: int,
    block: int = BLOCK,
) -> Worst:
    """Climb from the worst of the `starts`, `(n, k, p)`, by Frank and Wolfe's method.

    Each step goes towards the corner that the gradient points to, and so stays in the
    hull. Gradients are differences, since that of a tangent is a third derivative. Each
    start keeps one random row of the `scalars`. NaN counts as the worst value.
    """
    scalars = scalars[hull.rng.integers(len(scalars), size=len(starts))]
    values = _infinite_if_lost(badness(starts, scalars))
    size, step = starts[0].size, DIFFERENCE * hull.size
    chosen = np.argsort(-values)[: block // (1 + size)]
    best, scalars, values = starts[chosen], scalars[chosen], values[chosen]
    shifts = step * np.eye(1 + size, size, -1).reshape(-1, *starts.shape[1:])
    trial, targets, shares = best, best.copy(), np.full(len(best), FIRST_STEP / LONGER)
    for i in range(iterations):
        if np.isinf(values).any():
            break
        around = (trial[:, None] + shifts).reshape(-1, *starts.shape[1:])
        found = badness(around, scalars.repeat(1 + size, axis=0)).reshape(len(best), -1)
        better = (_infinite_if_lost(found[:, 0]) > values) | (i == 0)
        slopes = np.nan_to_num(found[:, 1:] - found[:, :1], posinf=0, neginf=0)
        best[better], values[better] = (
            trial[better],
            _infinite_if_lost(found[better, 0]),
        )
        targets[better] = hull.furthest(slopes.reshape(best.shape))[better]
        shares = np.minimum(shares * np.where(better, LONGER, SHORTER), 1)
        trial = best + shares[:, None, None] * (targets - best)
    i = int(np.argmax(values))
    return Worst(best[i], scalars[i], float(values[i]))


def _infinite_if_lost(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.inf)

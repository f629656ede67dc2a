"""Quadratics that fit each point's neighbours.

Those are rings of cells, so they never reach across a hole.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from ...algebra.mandel import Array
from .mesh import Mesh

ENTRIES = 200_000  # the pairs of neighbours that are handled at once

RIDGE = 1e-6  # on the quadratic terms, for a point with too few neighbours


def applied(weights: Any, values: Array) -> Array:
    """Return a sparse matrix times `(n, ...)`."""
    return (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def fits(
    mesh: Mesh, rows: Array, rings: int, with_own: bool, known: Array | None = None
) -> tuple[Any, float]:
    """Return the weights `(rows, n)` that give each point's fit, and a usual radius."""
    blocks, radii = zip(*_fitted(mesh, rows, rings, with_own, known), strict=True)
    whole = sparse.vstack([x[0] for x in blocks], "csr")
    return whole, float(np.median(np.hstack(radii)))


def with_slopes(mesh: Mesh, frames: Array) -> Array:
    """Return the frames `(steps, n, d)`, followed by their slopes along each axis."""
    points, values = np.flatnonzero(mesh.used), frames.swapaxes(0, 1).copy()
    found, start = np.zeros((len(frames), 1 + mesh.dim, *frames.shape[1:])), 0
    found[:, 0] = frames
    for weights, radii in _fitted(mesh, points, 2, True, None, True):
        rows, start = points[start : start + len(radii)], start + len(radii)
        for axis, own in enumerate(weights, 1):
            found[:, axis, rows] = applied(own, values).swapaxes(0, 1) / radii[:, None]
    return found.reshape(len(frames), -1, mesh.dim)


def _fitted(
    mesh: Mesh,
    rows: Array,
    rings: int,
    with_own: bool,
    known: Array | None,
    are_slopes: bool = False,
) -> Iterator[tuple[list, Array]]:
    """Yield for some rows the weights of the value, or of each slope, and the radii."""
    start, size, d = 0, 64, mesh.dim
    while start < len(rows):
        own = rows[start : start + size]
        near = mesh.adjacency[own]
        for _ in range(rings - 1):
            near = near @ mesh.adjacency
        i, j = near.nonzero()
        keep = (with_own | (own[i] != j)) & (True if known is None else known[j])
        i, j = i[keep], j[keep]
        offsets = mesh.points[j] - mesh.points[own[i]]
        distances, radius = np.linalg.norm(offsets, axis=1), np.zeros(len(own))
        np.maximum.at(radius, i, distances)
        terms, squares = (
            _quadratic(offsets / radius[i, None]),
            (distances / radius[i]) ** 2,
        )
        kernel = (0.03 + squares) ** -2 if are_slopes else (1 - 0.8 * squares) ** 2
        sums = sparse.csr_array((kernel, (i, np.arange(len(i)))), (len(own), len(i)))
        moments = applied(sums, terms[:, :, None] * terms[:, None])
        ridge = np.diag(np.where(np.arange(terms.shape[1]) > d, RIDGE, 1e-12))
        wanted = np.linalg.inv(moments + ridge)[
            :, range(1, d + 1) if are_slopes else [0]
        ]
        weights = kernel * np.einsum("nkt,nt->kn", wanted[i], terms)
        yield [sparse.csr_array((x, (i, j)), near.shape) for x in weights], radius
        start, size = start + size, ENTRIES * len(own) // near.nnz + 1


def _quadratic(x: Array) -> Array:
    pairs = combinations_with_replacement(x.T, 2)
    return np.column_stack([np.ones(len(x)), x, *(a * b for a, b in pairs)])

"""A mesh of the unit square around a circle, with all of the square's symmetry."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.mandel import Array

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


class Mesh(NamedTuple):
    """Quadrilaterals by their corners `(n, 4, 2)`, and which are in the circle."""

    corners: Array
    inside: Array


def cell_mesh(fraction: float, resolution: int) -> Mesh:
    """Return the mesh with 2·`resolution` elements along each side of the cell."""
    n = 2 * resolution
    line = np.linspace(-1, 1, n + 1)
    side = np.stack([np.ones(n + 1), line], axis=-1)
    # The polygon has the area of the circle, so the volume fraction is exact.
    radius = np.sqrt(fraction / (2 * n * np.sin(np.pi / (2 * n))))
    arc = radius * np.stack([np.cos(line * np.pi / 4), np.sin(line * np.pi / 4)], -1)

    def between(inner: Array, outer: Array, layers: int) -> Array:
        share = np.linspace(0, 1, layers + 1)[:, None, None]
        sector = _quadrilaterals(inner + share * (outer - inner))
        quarter = np.array([[0, 1], [-1, 0]])
        return np.concatenate(
            [sector @ np.linalg.matrix_power(quarter, k) for k in range(4)]
        )

    core = _quadrilaterals(np.stack(np.meshgrid(line, line, indexing="ij"), -1))
    ring = between(side * radius / 2, arc, (resolution + 1) // 2)
    matrix = between(arc, side / 2, resolution)
    corners = np.concatenate([core * radius / 2, ring, matrix])
    return Mesh(corners, np.arange(len(corners)) < len(core) + len(ring))


def half(mesh: Mesh) -> Mesh:
    """Return one of each two elements that a half turn exchanges."""
    kept = mesh.corners.mean(axis=1)[:, 0] > 0
    return Mesh(mesh.corners[kept], mesh.inside[kept])


def strain_operator(mesh: Mesh) -> tuple[list[sparse.csr_array], Array]:
    """Return the maps from unknowns to ε11, ε22 and √2·ε12, and the points' areas.

    Each element has four Gauss points. The unknowns describe a displacement that is
    periodic, and odd as the answer to any mean strain is: u(−x) = −u(x).
    """
    gauss = CORNERS / np.sqrt(3)
    slopes = CORNERS * (1 + gauss[:, None, ::-1] * CORNERS[:, ::-1]) / 4
    jacobian = slopes.mT @ mesh.corners[:, None]
    gradients = np.linalg.solve(jacobian, slopes.mT)  # (element, point, axis, corner)

    # Name each node by its place in the periodic cell, and by that of its opposite.
    grid = 2**20
    places = np.rint(mesh.corners * grid).astype(np.int64)
    own, opposite = ((sign * places) % grid @ [grid, 1] for sign in (1, -1))
    signs = np.sign(opposite - own)
    names, nodes = np.unique(np.minimum(own, opposite), return_inverse=True)
    free = np.isin(names, np.minimum(own, opposite)[signs != 0])

    rows = np.repeat(np.arange(4 * len(nodes)), 4)
    columns = np.repeat(nodes, 4, axis=0).ravel()
    dx, dy = (
        sparse.csr_array(
            ((gradients[:, :, i] * signs[:, None]).ravel(), (rows, columns))
        )[:, free]
        for i in (0, 1)
    )
    blocks = [[dx, 0 * dy], [0 * dx, dy], [dy / np.sqrt(2), dx / np.sqrt(2)]]
    return [sparse.hstack(row, "csr") for row in blocks], np.linalg.det(
        jacobian
    ).ravel()


def _quadrilaterals(grid: Array) -> Array:
    corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    return np.stack(corners, axis=2).reshape(-1, 4, 2)

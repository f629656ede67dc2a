"""A specimen's cells: given or made for a cloud, with gradients and neighbours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy import sparse, spatial

from ...algebra.mandel import Array

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]

# By the dimension and the number of corners: the element, and its corners in the order
# that VTK, meshio and solvers have.
ELEMENTS: dict[tuple[int, int], tuple[Any, Any]] = {
    (2, 3): (skfem.ElementTriP1, np.eye(3, 2, -1)),
    (2, 4): (skfem.ElementQuad1, SQUARE),
    (3, 4): (skfem.ElementTetP1, np.eye(4, 3, -1)),
    (3, 8): (skfem.ElementHex1, [[*x, z] for z in (0, 1) for x in SQUARE]),
}

# A cloud's cell spans a hole if its longest edge is so many times its points' spacing.
HOLE = 2.2

SLIVER = 0.1  # a cell has below this share of the volume that its longest edge allows

# Points that spread by less than this share of their width lie on a line or a surface.
FLAT = {2: 1e-6, 3: 0.03}

UNORDERED = 0.1  # if more cells than this turn the other way, their order means nothing


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Points at which the stress is evaluated.

    Attributes:
        gradients: For each axis, the map from nodal values to their slope, `(q, n)`.
        measured: That from `with_slopes`, `(q, (1 + d) n)`. It is exact for a
            quadratic, and a cloud's sliver takes its neighbours'.
        volumes: `(q,)`. Those of one cell follow each other.
    """

    gradients: list[Any]
    measured: list[Any]
    volumes: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Points `(n, d)`, and cells of their indices. A point may be in no cell."""

    points: Array
    cells: Array
    is_cloud: bool = False

    @classmethod
    def of(cls, points: Array, cells: Any, usable: Array) -> "Mesh":
        """Return the checked mesh. Without `cells`, join the `usable` points."""
        dim = points.shape[1]
        if cells is None:
            return cls(
                np.nan_to_num(points), _joined(points, np.flatnonzero(usable)), True
            )
        cells = np.asarray(cells)
        if cells.ndim != 2 or (dim, cells.shape[1]) not in ELEMENTS or not len(cells):
            kinds = "triangles or quadrilaterals", "tetrahedra or hexahedra"
            raise ValueError(
                f"Expected `cells` of {kinds[dim - 2]} for points in {dim}D, with "
                f"their corners alone, or None for a cloud. Got {cells.shape}."
            )
        if (cells % 1).any() or cells.min() < 0 or cells.max() >= len(points):
            raise ValueError(
                f"`cells` has indices from {cells.min()} to {cells.max()}, and there "
                f"are {len(points)} points. Count them from 0."
            )
        if not np.isfinite(points[cells.astype(int)]).all():
            raise ValueError("A cell's corner has no finite coordinates. Leave it out.")
        mesh = cls(np.nan_to_num(points), cells.astype(int))
        mesh._check_orientation()
        return mesh

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.points.shape[1]

    @cached_property
    def adjacency(self) -> Any:
        """Which points share a cell, `(n, n)`."""
        owners = self._by_cell(np.ones(self.cells.shape)[:, None])
        return (owners.T @ owners).astype(bool).tocsr()

    @cached_property
    def used(self) -> Array:
        """Which points are in a cell."""
        return np.bincount(self.cells.ravel(), minlength=len(self.points)) > 0

    @cached_property
    def spacing(self) -> Array:
        """Each point's mean distance from its neighbours."""
        rows, columns = self.adjacency.nonzero()
        gaps = np.linalg.norm(self.points[rows] - self.points[columns], axis=1)
        counts = np.maximum(np.diff(self.adjacency.indptr) - 1, 1)
        return np.bincount(rows, gaps, len(self.points)) / counts

    @cached_property
    def short_edge(self) -> float:
        """The length below which are the shortest edges of a twentieth of the cells."""
        return float(np.quantile(_edges(self.points, self.cells).min(axis=1), 0.05))

    def quadrature(self, is_linear: bool) -> Quadrature:
        """Return each cell's Gauss points.

        If it `is_linear`, the measured values are interpolated as a solver's are.
        """
        values, slopes, weights = self._shape_functions()
        corners = self.points[self.cells]
        jacobians = np.einsum("cai,qaj->cqij", corners, slopes)
        by_node = np.einsum("qaj,cqji->icqa", slopes, np.linalg.inv(jacobians))
        volumes = (abs(np.linalg.det(jacobians)) * weights).ravel()
        gradients, measured = [*map(self._by_cell, by_node)], []
        # Each corner gives its value, plus half of its slope's way to the place.
        ways = (values @ corners)[:, :, None] - corners[:, None]
        for axis, x in enumerate(by_node):
            more = x * np.moveaxis(ways, 3, 0)
            more[axis] += values
            parts = np.array([x, *more / 2 * (not is_linear)])
            if not is_linear:  # a cell's mean is far more accurate than its own trend
                shares = volumes.reshape(len(x), -1, 1)
                shares = shares / shares.sum(axis=1, keepdims=True)
                parts[:] = np.sum(shares * parts, axis=2, keepdims=True)
                parts[1 + axis] += values - np.sum(shares * values, 1, keepdims=True)
            measured.append(sparse.hstack([*map(self._by_cell, parts)], "csr"))
        if self.is_cloud:
            is_poor = _qualities(self.points, self.cells) < SLIVER
            owners = self._by_cell(np.ones(self.cells.shape)[:, None])
            near = sparse.diags_array(1.0 * is_poor) @ owners @ owners.T
            mean = (near + sparse.diags_array(1.0 * ~is_poor)) @ sparse.diags_array(
                volumes
            )
            mean = sparse.diags_array(1 / mean.sum(axis=1)) @ mean
            measured = [(mean @ x).tocsr() for x in measured]
        return Quadrature(gradients, measured, volumes)

    def _shape_functions(self) -> tuple[Array, Array, Array]:
        """Return their values `(q, corners)`, their slopes, and the weights."""
        kind, corners = ELEMENTS[self.dim, self.cells.shape[1]]
        element = kind()
        places, weights = skfem.quadrature.get_quadrature(element.refdom, 2)
        if len(corners) == self.dim + 1:
            places = np.mean(corners, axis=0)[:, None]
            weights = weights.sum(keepdims=True)
        order = spatial.distance.cdist(corners, element.doflocs).argmin(axis=1)
        values, slopes = zip(*(element.lbasis(places, i) for i in order), strict=True)
        return np.transpose(values), np.transpose(slopes, (2, 0, 1)), weights

    def _by_cell(self, values: Array) -> Any:
        """Return `(cells · q, n)`, from each point's value at each corner."""
        corners = self.cells.shape[1]
        columns = self.cells.repeat(values.shape[1], axis=0).ravel()
        starts = np.arange(0, len(columns) + 1, corners)
        shape = len(starts) - 1, len(self.points)
        return sparse.csr_array((values.ravel(), columns, starts), shape)

    def _check_orientation(self) -> None:
        slopes = self._shape_functions()[1]
        sizes = np.linalg.det(
            np.einsum("cai,qaj->cqij", self.points[self.cells], slopes)
        )
        signs = np.sign(sizes) * (abs(sizes) > 1e-10 * abs(sizes).mean())
        usual = np.sign(signs.sum()) or 1
        is_bad = (signs != usual).any(axis=1)
        if np.mean(signs == -usual) > UNORDERED:
            is_bad = (signs != signs[:, :1]).any(axis=1) | (signs[:, 0] == 0)
        if is_bad.any():
            raise ValueError(
                f"Cell {is_bad.argmax()} is inverted, twisted or flat, and "
                f"{is_bad.sum() - 1} more are. List each one's corners in turn, all "
                "the same way round, or pass cells=None."
            )


def _joined(points: Array, chosen: Array) -> Array:
    """Return Delaunay's cells, but for those across a hole or a notch."""
    dim, own = points.shape[1], points[chosen]
    is_few = len(own) < 5 * dim
    spreads = np.ones(2) if is_few else np.linalg.eigvalsh(np.cov(own.T))
    if is_few or spreads[0] <= FLAT[dim] ** 2 * spreads[1]:
        raise ValueError(
            f"The {len(own)} measured points fill no {('area', 'volume')[dim - 2]}. "
            "For a specimen's surface, pass plane='stress' and its `thickness`."
        )
    # Less the mean, since Qhull's tolerance grows with the coordinates.
    cells = spatial.Delaunay(own - own.mean(axis=0)).simplices
    distances, nearest = spatial.KDTree(own).query(own, 4 * dim + 1)
    spacing = np.median(distances[:, -1][nearest], axis=1)
    # Its 4d neighbours reach a grid's diagonal, or a little beyond it.
    is_short = _edges(own, cells).max(axis=1) < HOLE * spacing[cells].mean(axis=1)
    return chosen[cells[is_short & (_qualities(own, cells) > 1e-9)]]


def _edges(points: Array, cells: Array) -> Array:
    first, second = np.triu_indices(cells.shape[1], 1)
    edges = points[cells[:, first]] - points[cells[:, second]]
    return np.linalg.norm(edges, axis=2)


def _qualities(points: Array, cells: Array) -> Array:
    """Return each simplex's volume over that of a regular one of its longest edge."""
    dim = points.shape[1]
    volumes = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    longest = _edges(points, cells).max(axis=1)
    return volumes / longest**dim / ((dim + 1) / 2**dim) ** 0.5

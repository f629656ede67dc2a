"""Virtual fields: smooth motions on which the stress must do the loads' work.

Each moves the points along one axis. Most are zero wherever a load acts along that
axis, and so have no work. Each load has one that is 1 on its points and 0 on the other
loads', whose work is its force. Smooth fields add up many cells, so noise cancels.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse, spatial

from ...algebra.mandel import Array
from .loads import Load
from .mesh import Mesh, Quadrature

COUNT = 40  # along each axis, at most
POINTS_A_FIELD = 12  # and fewer on a coarse mesh, which cannot draw them

FADE = 0.2  # they fade out over this share of the specimen, towards a load's points

# A field counts by its wavelength to this power, since noise grows as that shrinks.
SMOOTHNESS = 0.5


class VirtualFields(NamedTuple):
    """Nodal `values` `(n, m)`, each along one of the `axes`. The loads' come last.

    Their work times the `weights` is the mean stress that they see, times the root of
    the volume. A load that alone acts along its axis sees none, and has no weight.
    """

    values: Array
    axes: Array
    weights: Array
    densities: Array  # what turns a work into a force per volume, times the values


def virtual_fields(mesh: Mesh, cells: Quadrature, loads: list[Load]) -> VirtualFields:
    """Return the fields for a specimen with these loads."""
    volumes = sparse.diags_array(cells.volumes)
    stiffness: Any = sum(x.T @ volumes @ x for x in cells.gradients)
    by_cell = cells.volumes.reshape(len(mesh.cells), -1).sum(axis=1)
    corners = mesh.cells.shape[1]
    masses = np.bincount(
        mesh.cells.ravel(), by_cell.repeat(corners) / corners, len(mesh.points)
    )
    count = int(np.clip(mesh.used.sum() // POINTS_A_FIELD, 3, COUNT))
    waves, ends = _waves(mesh, count), dict[int, Array]()
    columns, axes, weights, densities = list[Array](), list[int](), [], []
    for axis in range(mesh.dim):
        own = [i for i, x in enumerate(loads) if x.axis == axis]
        gaps = [
            spatial.KDTree(mesh.points[loads[i].nodes]).query(mesh.points)[0]
            for i in own
        ]
        reach = FADE * np.ptp(mesh.points[mesh.used], axis=0).max()
        fades = [np.sin(np.minimum(x / reach, 1) * np.pi / 2) ** 2 for x in gaps]
        free, numbers = _modes(
            waves * np.prod(fades, axis=0)[..., None], stiffness, masses
        )
        columns, axes = [*columns, free], axes + [axis] * len(numbers)
        weights.append((numbers[:1] / numbers) ** (SMOOTHNESS / 2))
        densities.append(numbers)
        nearness = np.maximum(np.reshape(gaps, (-1, len(waves))), 1e-9 * reach) ** -2.0
        for i, x in zip(own, nearness / nearness.sum(axis=0), strict=True):
            ends[i] = x - free @ (free.T @ (stiffness @ x))
    values = np.column_stack([*columns, *(ends[i] for i in range(len(loads)))])
    last = values[:, len(axes) :]
    energies, least = (
        np.sum(last * (stiffness @ last), axis=0),
        1e-9 * stiffness.diagonal().mean(),
    )
    weights.append(np.where(energies > least, np.maximum(energies, least) ** -0.5, 0))
    axes += [x.axis for x in loads]
    densities.append(np.zeros(len(loads)))
    return VirtualFields(values, np.array(axes), *map(np.hstack, (weights, densities)))


def _waves(mesh: Mesh, count: int) -> Array:
    """Return the longest products of cosines over the specimen's box, `(n, count)`."""
    inside = mesh.points[mesh.used]
    size = np.ptp(inside, axis=0)
    orders = np.array([*product(range(max(count // 2, 3)), repeat=mesh.dim)])
    # Even a thin direction gets its first wave, which sees the stress across it.
    numbers = orders / np.where(orders == 1, np.maximum(size, size.max() / 2), size)
    orders = orders[np.argsort(np.sum(numbers**2, axis=1), kind="stable")[:count]]
    angles = np.pi * (mesh.points - inside.min(axis=0)) / size
    return np.column_stack([np.cos(angles * x).prod(axis=1) for x in orders])


def _modes(fields: Array, stiffness: Any, masses: Array) -> tuple[Array, Array]:
    """Return their mixtures with orthonormal gradients, and each one's wave number²."""
    sizes, axes = linalg.eigh(fields.T @ (stiffness @ fields))
    kept = sizes > 1e-8 * sizes[-1]
    fields = fields @ (axes[:, kept] / sizes[kept] ** 0.5)
    fields_mass = (fields * masses[:, None]).T @ fields
    inverse, axes = linalg.eigh(fields_mass)
    return (fields @ axes)[:, ::-1], 1 / inverse[::-1]

"""The virtual work that stresses do in a measured field. It is linear in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algebra.mandel import Array
from ..experiment import COLUMNS, NORMAL, ROWS, Experiment, kirchhoff
from .field import FullField

ROWS_AT_ONCE = 60_000  # points times frames, which bounds the memory

IN_PLANE = [0, 1, 5]

# Where the pressure is unknown, a virtual field counts if it changes the volume by less
# than this share of its strain.
SOLENOIDAL = 0.03

TREND = 30.0  # a linear pressure is this many times as likely as any other shape


class Block(NamedTuple):
    """Some quadrature points.

    `gradient` is F, `(n, frames, d, d)`, and `deformation` its six components as a test
    has them. `slopes`, `(n, d, fields)`, are the virtual fields', times the volumes.
    """

    rows: slice
    gradient: Array
    deformation: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class Balance:
    """A field as one kind of law sees it: `linear` at small strain.

    Each quadrature point is a specimen of its own, whose forces are `Specimens`'.
    """

    field: FullField
    linear: bool
    incompressible: bool

    @property
    def components(self) -> list[int]:
        """Those of the six that do work."""
        return IN_PLANE if self.field.plane else [*range(6)]

    @property
    def hides_pressure(self) -> bool:
        """Whether the pressure is neither the law's nor that of a free surface."""
        return self.incompressible and self.field.plane != "stress"

    def blocks(self, multiple: int = 1) -> Iterator[Block]:
        """Yield all points, in blocks that are a `multiple` of so many."""
        cells, values = self.field.quadrature, self.field.virtual.values
        size = multiple * max(ROWS_AT_ONCE // max(len(self.field), 10) // multiple, 1)
        for start in range(0, len(cells.volumes), size):
            rows = slice(start, start + size)
            gradient = self.field.gradients(rows) + np.eye(self.field.mesh.dim)
            slopes = np.stack([x[rows] @ values for x in cells.gradients], axis=1)
            volumes = self.field.thickness * cells.volumes[rows, None, None]
            yield Block(rows, gradient, self._deformation(gradient), slopes * volumes)

    def deformation(self, rows: Array | slice) -> Array:
        """Return that of some points, as a `Block` has it."""
        return self._deformation(
            self.field.gradients(rows) + np.eye(self.field.mesh.dim)
        )

    def paths(self, deformation: Array) -> Experiment:
        """Return one test of `(n, frames, 6)`, with a row at rest before each."""
        like, count = self.field.conditions, len(deformation)
        time = np.arange(1.0, len(like) + 1) if like.time is None else like.time
        time = np.append(min(time[0], 0), time)
        time[-1] += not np.ptp(time)  # or the next specimen would not start
        rest = np.where(np.isnan(deformation[:, :1]), np.nan, NORMAL)
        return replace(
            like[np.tile([0, *range(len(like))], count)],
            kind="general",
            prescribed=np.isfinite(deformation[0, 0]),
            deformation=np.concatenate([rest, deformation], axis=1).reshape(-1, 6),
            loaded=tuple(self.components),
            time=np.tile(time, count),
        )

    def piola(self, block: Block, forces: Array) -> Array:
        """Return P, `(..., n, frames, d, d)`, for forces `(..., n, frames, 6)`."""
        d = self.field.mesh.dim
        if self.linear:
            upper = _matrices(forces)[..., :d, :d]
            return upper + np.triu(upper, 1).mT
        upper = _matrices(np.nan_to_num(block.deformation, nan=1.0) * self._is_seen)
        upper[..., d:, d:] = 1
        inverse = np.linalg.inv(upper[..., :d, :d])
        stress = kirchhoff(upper, forces)[..., :d, :d]
        return block.gradient @ inverse @ stress @ inverse.mT

    def work(self, slopes: Array, piola: Array) -> Array:
        """Return `(..., frames, fields)`, of a stress `(..., n, frames, d, d)`."""
        axes, (n, d, _) = self.field.virtual.axes, slopes.shape
        found = np.empty((*piola.shape[:-4], piola.shape[-3], len(axes)))
        for axis in range(d):
            rows = piola[..., axis, :].swapaxes(-3, -2).reshape(-1, n * d)
            own = rows @ slopes[..., axes == axis].reshape(n * d, -1)
            found[..., axes == axis] = own.reshape(*found.shape[:-1], -1)
        return found

    def with_pressure(self, work: Array) -> Array:
        """Add to `(..., frames, fields)` that of the pressure which fits best."""
        if not self.hides_pressure:
            return work
        free = work[..., : -len(self.field.loads)]
        return work - np.einsum(
            "tmf,...tf->...tm", self._pressures, free, optimize=True
        )

    def errors(self, work: Array) -> tuple[float, float]:
        """Return the loads' relative error, and the share that is out of balance."""
        field, count = self.field, len(self.field.loads)
        weights = field.virtual.weights
        size = np.linalg.norm(np.nan_to_num(field.measured) * weights[-count:])
        free = np.linalg.norm((work * weights)[:, :-count])
        return field.error(work[:, -count:]), float(free / size)

    @cached_property
    def _pressures(self) -> Array:
        """Return the work that a pressure does along with that on each free field."""
        field, axes = self.field, self.field.virtual.axes
        count, volumes = len(field.loads), field.quadrature.volumes
        middles = field.points[field.cells].mean(axis=1)
        trend = (middles - middles.mean(axis=0)) / np.ptp(field.points, axis=0).max()
        trend = np.pad(trend, [(0, 0), (1, 0)], constant_values=1)
        trend = trend.repeat(len(volumes) // len(middles), axis=0)
        trend *= TREND * (volumes / volumes.sum())[:, None] ** 0.5
        products = np.zeros((len(field), len(axes), len(axes)))
        means = np.zeros((len(field), len(axes), trend.shape[1]))
        for block in self.blocks():
            roots = field.thickness * volumes[block.rows, None, None] ** 0.5
            slopes, inverse = block.slopes / roots, np.eye(field.mesh.dim)[None]
            for frame, x in enumerate(block.gradient.swapaxes(0, 1)):
                inverse = inverse if self.linear else np.linalg.inv(x)
                divergence = np.sum(inverse[:, :, axes] * slopes, axis=1)
                products[frame] += divergence.T @ divergence
                means[frame] += divergence.T @ trend[block.rows]
        products += means @ means.mT
        own = products[:, :-count, :-count] + SOLENOIDAL**2 * np.eye(len(axes) - count)
        return np.linalg.solve(own, products[:, :-count]).mT

    @property
    def _is_seen(self) -> Array:
        return np.isin(range(6), self.components)

    def _deformation(self, gradient: Array) -> Array:
        d = gradient.shape[-1]
        if self.linear:
            upper = np.triu(gradient) + np.triu(gradient.mT, 1)
            mean = np.trace(upper, axis1=-2, axis2=-1)[..., None, None] / d
            upper = upper - (mean - 1) * np.eye(d) * self.hides_pressure
        else:
            upper = np.linalg.cholesky(gradient.mT @ gradient).mT
            size = np.diagonal(upper, axis1=-2, axis2=-1).prod(axis=-1)[..., None, None]
            upper = upper / size ** (self.hides_pressure / d)
        found = np.empty((*upper.shape[:-2], 6))
        found[:] = np.nan if self.field.plane == "stress" else NORMAL
        seen = self.components
        found[..., seen] = upper[..., ROWS[seen], COLUMNS[seen]]
        return found


def _matrices(components: Array) -> Array:
    found = np.zeros((*components.shape[:-1], 3, 3))
    found[..., ROWS, COLUMNS] = components
    return found

"""A specimen's measured displacements, frame by frame, with the forces that hold it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...algebra.arguments import choose
from ...algebra.mandel import Array
from ...data.warnings import warn
from ..experiment import Experiment
from ..standard import uniaxial
from ..thinning import thinned
from .loads import Load, checked_loads
from .mesh import Mesh, Quadrature
from .neighbours import with_slopes
from .rigid import flattened, without_turn
from .smoothing import Smoothed, smoothed
from .virtual import VirtualFields, virtual_fields

# A load that stretches the specimen by less than this share of its strain only holds
# it.
HOLDS = 0.2

HARDEST = 0.995  # the share of the cells whose strain sets a law's scale

# Noise beyond this share of the largest displacement is more likely a fault.
NOISY = 0.2


@dataclass(frozen=True, eq=False)
class FullField:
    """A test whose deformation was measured at many points.

    Attributes:
        nodal: The `displacement`, `with_slopes`.
        plane: `"stress"` or `"strain"`, or `None` in 3D.
        conditions: An experiment with its name, axes, time, scalars and unit.
        notes, warnings: What was done to the data, and what was doubtful in it.
    """

    mesh: Mesh = field(repr=False)
    quadrature: Quadrature = field(repr=False)
    virtual: VirtualFields = field(repr=False)
    nodal: Array = field(repr=False)
    loads: list[Load] = field(repr=False)
    plane: str | None
    thickness: float
    conditions: Experiment = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.nodal)

    def __getitem__(self, frames: Any) -> "FullField":
        """Return some frames, such as `field[:10]`."""
        conditions = self.conditions[frames]
        loads = [x._replace(force=x.force[frames]) for x in self.loads]
        own = {"nodal": self.nodal[frames], "loads": loads}
        return replace(self, conditions=conditions, **own)

    @property
    def name(self) -> str:
        """What messages and plots call it."""
        return self.conditions.name

    @property
    def points(self) -> Array:
        """`(n, d)`."""
        return self.mesh.points

    @property
    def displacement(self) -> Array:
        """`(steps, n, d)`, without gaps, outliers and most of the noise."""
        return self.nodal[:, : len(self.points)]

    @property
    def cells(self) -> Array:
        """Each one's corners: those that were given, or those made for a cloud."""
        return self.mesh.cells

    @property
    def measured(self) -> Array:
        """The forces `(steps, loads)`, with NaN for unknown."""
        return np.column_stack([x.force for x in self.loads])

    def error(self, predicted: Array) -> float:
        """Return the relative error of the forces that `simulate` gave."""
        size = np.nansum(self.measured**2) or np.nan
        return float(np.sqrt(np.nansum((predicted - self.measured) ** 2) / size))

    def gradients(self, rows: Any = slice(None), frames: Any = slice(None)) -> Array:
        """Return the displacement's, `(rows, frames, d, d)`, at quadrature points."""
        found = []
        for slope in self.quadrature.measured:
            own = slope[rows]
            nodes = np.unique(own.indices)
            values = self.nodal[frames][:, nodes].swapaxes(0, 1)
            flat = own[:, nodes] @ values.reshape(len(nodes), -1)
            found.append(flat.reshape(-1, *values.shape[1:]))
        return np.stack(found, axis=-1)

    def unbalance(self, work: Array) -> Array:
        """Return each cell's force per volume that a frame's `work` leaves over."""
        values, axes, _, densities = self.virtual
        each = densities * work / self.thickness
        forces = values @ (each[:, None] * np.eye(self.mesh.dim)[axes])
        return np.linalg.norm(forces[self.cells].mean(axis=1), axis=1)

    def thinned(self, most: int) -> "FullField":
        """Return about so many frames, or more if its cycles need them."""
        steps = np.diff(self.displacement[:, :: len(self.points) // 500 + 1], axis=0)
        way = np.linalg.norm(steps - steps.mean(axis=1, keepdims=True), axis=(1, 2))
        bar = replace(self.stand_in, time=np.append(0, way.cumsum()))
        return thinned(bar, most).full_field

    def place(self, row: int) -> str:
        """Return in words where a quadrature point is."""
        cell = row * len(self.cells) // len(self.quadrature.volumes)
        middle = self.points[self.cells[cell]].mean(axis=0)
        return f"cell {cell}, near ({', '.join(f'{x:.4g}' for x in middle)})"

    @cached_property
    def stand_in(self) -> Experiment:
        """The specimen as a bar: the mean strain and stress along its main load."""
        return replace(self.bar, full_field=self)

    @cached_property
    def bar(self) -> Experiment:
        """That by itself."""
        strains, stresses = self.means
        main = np.argmax(np.nansum(abs(strains * stresses), axis=0))
        strain, stress = strains[:, main], stresses[:, main]
        if abs(strain).max() < HOLDS * (usual := self._sizes(0.5)).max():
            strain = usual * np.sign(np.nan_to_num(stress))
        return self._pulled(strain, stress)

    @cached_property
    def hardest(self) -> Experiment:
        """That bar, strained as far as the hardest cells are, for a law's scales."""
        strain = self.bar.strain
        factor = max(self._sizes(HARDEST).max() / abs(strain).max(), 1)
        return self._pulled(factor * strain, self.bar.stress)

    @cached_property
    def means(self) -> tuple[Array, Array]:
        """The strain and the stress that each load's virtual field sees."""
        cells, count = self.quadrature, len(self.loads)
        values, strains, signs = self.virtual.values[:, -count:], [], []
        for v, (_, axis, _) in zip(values.T, self.loads, strict=True):
            slopes = [cells.volumes * (x @ v) for x in cells.gradients]
            pairs = zip(cells.measured, slopes, strict=True)
            strains.append(self.nodal[..., axis] @ sum(x.T @ y for x, y in pairs))
            signs.append(np.sign(slopes[axis].sum()) or 1.0)
        factors = self.virtual.weights[-count:] * signs / cells.volumes.sum() ** 0.5
        return np.transpose(strains) * factors, self.measured * factors / self.thickness

    def _sizes(self, share: float) -> Array:
        """Return the largest principal strain that this share of the cells is below."""
        rows = np.unique(
            np.linspace(0, len(self.quadrature.volumes) - 1, 4000, dtype=int)
        )
        gradient = np.eye(self.mesh.dim) + self.gradients(rows)
        stretches = np.linalg.svd(gradient, compute_uv=False)
        return np.expm1(np.quantile(abs(np.log(stretches)).max(axis=2), share, axis=0))

    def _pulled(self, strain: Array, stress: Array) -> Experiment:
        deformation = self.conditions.deformation.copy()
        deformation[:, 0] = np.maximum(1 + strain, 1 / (1 + 2 * abs(strain)))
        own: Any = {"notes": self.notes, "warnings": self.warnings}
        return replace(self.conditions, deformation=deformation, stress=stress, **own)


def full_field(
    points: ArrayLike,
    cells: ArrayLike | None,
    displacement: ArrayLike,
    loads: Any,
    plane: str | None = None,
    thickness: float = 1.0,
    *,
    smooth: bool = True,
    **options: Any,
) -> FullField:
    """Return a test of measured displacements, as from digital image correlation.

    `calibrate` fits it by the balance of forces, and `simulate` returns the forces
    `(steps, loads)` that a law needs for it. Its `notes` say how it was smoothed.

    Args:
        points: `(n, 2)` or `(n, 3)`, at rest. With a `plane`, a third coordinate
            serves to take a tilt out.
        cells: The corners of triangles, quadrilaterals, tetrahedra or hexahedra,
            counted from 0. For a cloud, which may have holes, `None`.
        displacement: `(steps, n, 2 or 3)`, from rest. NaN marks a point that is lost.
        loads: A list of `(nodes, axis, force)`. The nodes are indices, a mask, a
            function from the points to one, or a side: `"left"`, `"right"`,
            `"bottom"`, `"top"`, `"back"` or `"front"`.
            The `force`, `(steps,)`, is the total on them along the axis 0, 1 or 2, or
            `None` if it is unknown. Every other point and axis is free of force, so
            list all that hold the specimen, and the edges at which the window cuts it.
        plane: In 2D, `"stress"` for a thin specimen, or `"strain"`.
        thickness: In 2D, in the unit of the points. N and mm give a law in MPa.
        smooth: `False` takes a simulation's own mesh as it is: without looking for
            noise and outliers, and with linear cells.
        **options: `angle`, `axis`, `time`, `temperature`, `scalars`, `name` and
            `stress_unit`, as for `uniaxial`.

    >>> points = np.mgrid[:8, :5].reshape(2, -1).T
    >>> moved = [points * [0.01, -0.003], points * [0.02, -0.006]]
    >>> loads = [("right", 0, [400.0, 800.0]), ("left", 0, None)]
    >>> field = full_field(points, None, moved, loads, "stress", thickness=0.5)
    >>> field.cells.shape, field.measured.shape
    ((56, 3), (2, 2))
    """
    points, moved = _arrays(points, displacement)
    if plane is not None:
        plane = choose(plane, ("stress", "strain"), "plane")
        points, moved = flattened(points, moved)
    _check_section(points, moved, plane, thickness)
    # A frame at rest may have zeros even in a hole.
    is_seen: Any = np.isfinite(moved).all(axis=2) & np.isfinite(points).all(axis=1)
    is_loaded = np.nan_to_num(moved).any(axis=(1, 2))
    usable = is_seen[is_loaded | (not is_loaded.any())].any(axis=0)
    mesh = Mesh.of(points, cells, usable)
    loads, steps = checked_loads(mesh, loads, len(moved)), len(moved)
    conditions = uniaxial(nominal_strain=np.zeros(steps), **{"name": "field"} | options)
    clean = smoothed(mesh, moved, smooth)
    moved, turn = without_turn(mesh, loads, clean.displacement)
    quadrature = mesh.quadrature(is_linear=not smooth)
    virtual = virtual_fields(mesh, quadrature, loads)
    notes, warnings = _notes(mesh, clean, turn), _doubts(clean)
    own = (
        with_slopes(mesh, moved),
        loads,
        plane,
        float(thickness),
        conditions,
        notes,
        warnings,
    )
    found = FullField(mesh, quadrature, virtual, *own)
    _check_motion(found)
    warn(warnings)
    return found


def _arrays(points: ArrayLike, displacement: ArrayLike) -> tuple[Array, Array]:
    at, moved = np.array(points, float), np.array(displacement, float, ndmin=3)
    if at.ndim != 2 or at.shape[1] not in (2, 3):
        raise ValueError(
            f"Expected `points` of shape (n, 2) or (n, 3), got {at.shape}."
        )
    if moved.shape[1:] not in ((len(at), 2), (len(at), 3)) or not len(moved):
        raise ValueError(
            f"Expected a `displacement` of shape (steps, {len(at)}, 2 or 3), got "
            f"{moved.shape}. Give each frame a row for each point, with NaN if lost."
        )
    return at, np.where(np.isfinite(moved), moved, np.nan)


def _check_section(
    points: Array, moved: Array, plane: str | None, thickness: Any
) -> None:
    if plane is None and 2 in (points.shape[1], moved.shape[2]):
        raise ValueError(
            "This field is 2D. Pass plane='stress' for a thin specimen, or "
            "plane='strain' for one that cannot change its thickness."
        )
    if plane is None and thickness != 1:
        raise ValueError(
            "A 3D field has no `thickness`. If these points are a thin specimen's "
            "surface, pass plane='stress'."
        )
    if not (isinstance(thickness, int | float | np.number) and 0 < thickness < np.inf):
        raise ValueError(
            f"Expected a positive `thickness` in the unit of the points, got "
            f"{thickness!r}."
        )


def _check_motion(field: FullField) -> None:
    for frame in range(len(field)):
        gradient = field.gradients(frames=[frame])[:, 0] + np.eye(field.mesh.dim)
        if (is_bad := np.linalg.det(gradient) <= 0).any():
            raise ValueError(
                f"Frame {frame} inverts {field.place(int(is_bad.argmax()))}. Check "
                "that the displacements have the unit of the points. If the specimen "
                "has torn or buckled there, leave out those frames or points."
            )
    strains, stresses = field.means
    if not np.nan_to_num(stresses).any():
        raise ValueError(
            "No load has a force that stresses the specimen, and displacements alone "
            "fix no stiffness. Give one load the machine's force, and name the points "
            "that hold against it, as in (nodes, axis, None)."
        )
    if not (usual := field._sizes(0.5).max()) > 1e-12:
        raise ValueError("The displacements strain nothing. Check their columns.")
    peaks = np.argmax(abs(np.nan_to_num(stresses)), axis=0), np.arange(len(field.loads))
    along = (strains[peaks] * np.sign(stresses[peaks]))[abs(stresses[peaks]) > 0]
    if along.max() < -HOLDS * usual:
        raise ValueError(
            "The force acts against the motion. It is the force on the specimen, along "
            "the axis: a pull is positive on the right or the top, and negative on the "
            "left or the bottom. Change its sign, or read it with compression=True."
        )


def _notes(mesh: Mesh, clean: Smoothed, turn: float) -> tuple[str, ...]:
    counts = {"lost value(s)": clean.lost, "outlier(s)": clean.outliers}
    filled = " and ".join(f"{n} {name}" for name, n in counts.items() if n)
    how = f"smoothed over a radius of up to {max(clean.radii, default=0):.3g}"
    notes = {
        f"Joined {mesh.used.sum()} points by {len(mesh.cells)} cells.": mesh.is_cloud,
        f"Filled in {filled} from their neighbours.": filled,
        f"The noise is about {clean.noise:.2g}.": clean.noise,
        f"Kept {len(clean.radii)} mode(s) of the frames, {how}.": clean.radii,
        "The displacements were not smoothed.": not clean.radii,
        f"Took out a rigid turn of up to {turn:.2g}°.": turn > 0.01,
    }
    return tuple(text for text, holds in notes.items() if holds)


def _doubts(clean: Smoothed) -> tuple[str, ...]:
    if clean.noise <= NOISY * np.ptp(clean.displacement, axis=1).max():
        return ()
    return (
        f"The noise, {clean.noise:.2g}, is nearly as large as the displacements. Check "
        "that all frames list the points in one order.",
    )

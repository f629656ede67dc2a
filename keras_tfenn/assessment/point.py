"""A law at many material points, on loads that are chosen to try it."""

from functools import partial
from typing import Any

import keras
import numpy as np

from ..algebra.kinematics import green_of_hencky, hencky_of_green
from ..algebra.mandel import Array, from_mandel, mandel_rotation, to_mandel
from ..algebra.representation import images
from ..algebra.symmetry import Symmetry
from ..backend import compiled
from ..data.record import Record
from ..models.contract import contract_of
from ..models.samples import Samples
from ..ops.kinematics import green_of
from ..solvers.checks import predict, walk
from ..solvers.control import follow
from ..solvers.driver import by_components, component_loads
from ..solvers.material import BLOCK, Material, in_blocks_of

TURNS = 72  # the elements that stand for a continuous group

FEW = 24  # enough for one path's gradient

DIFFERENCE = 1e-7  # the step of a tangent, as a share of the largest strain


class Point:
    """A law in its `measure`, with the strain rate and the scalars of some data.

    Loads are chosen in *coordinates*: logarithmic strain at finite strain, where every
    value is possible and a constant volume is a plane, and otherwise the law's own.

    Attributes:
        material: The law without the pressure of a bulk modulus.
        group, turn: Its symmetry, and the Mandel rotation of that group's axes.
        turns: Mandel rotations `(m, p, p)` that leave it alone, in the data's frame.
    """

    def __init__(self, model: keras.Layer, measure: str | None) -> None:
        self.model, self.measure = model, measure
        self.law, self.finite = contract_of(model), measure in ("green", "log")
        self.incompressible = self.law.incompressible
        self.material = self._solver = in_blocks_of(self.block, without_bulk(model))
        if self.incompressible or measure == "log":
            solver = Material(model, as_green=measure == "log")
            self._solver = in_blocks_of(self.block, solver)
        self.group = self.law.group or Symmetry("triclinic", self.law.dim)
        self.turn = self.law.turn
        own = images(self.group)
        if not self.group.is_finite:
            own = np.vstack(
                [[np.eye(self.law.p)], mandel_rotation(self.group.sample(TURNS))]
            )
        self.turns = self.turn @ own @ self.turn.T
        self.rate, self.scalars, self._step = 1.0, np.zeros((1, 0)), DIFFERENCE

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "law"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, law=contract_of(state["model"]))

    @property
    def block(self) -> int:
        """How many loads a search tries at once."""
        return FEW if self.law.is_costly else BLOCK

    def take_conditions(self, samples: Samples) -> None:
        """Give later loads the median strain rate of the data, and its scalars."""
        self._step = DIFFERENCE * min(abs(samples.strain).max(), 1)
        if samples.scalars is not None:
            self.scalars = np.unique(samples.scalars, axis=0)
        if samples.dt is not None:
            way, dt = np.linalg.norm(samples.steps(samples.strain), axis=1), samples.dt
            moves = (way > 0) & (dt[:, 0] > 0)
            self.rate = np.median(way[moves] / dt[moves, 0]) if moves.any() else 1.0

    def closed(self, record: Record) -> Record:
        """Return a record with the directions that the law's form adds to it."""
        record = record.closed(self.law.invariant_maps)
        return record.with_volume() if self.incompressible else record

    def usual_scalars(self, count: int) -> Array:
        """Return the data's median scalars, for `count` loads."""
        return np.tile(np.median(self.scalars, axis=0), (count, 1))

    def coordinates(self, strain: Array) -> Array:
        """Return those of strains `(..., p)` in the law's measure."""
        if self.measure != "green":
            return strain
        return to_mandel(hencky_of_green(from_mandel(strain)))

    def strain(self, coordinates: Array) -> Array:
        """Return the strain in the law's measure."""
        return _green(coordinates) if self.measure == "green" else coordinates

    def conditions(self, paths: Array, scalars: Array) -> dict[str, Array]:
        """Return what else the law takes at each step of paths `(n, time, p)`."""
        found = {}
        if self.law.scalars:
            found["scalars"] = scalars[:, None].repeat(paths.shape[1], axis=1)
        if self.law.timed:
            steps = np.diff(paths, axis=1, prepend=0)
            found["dt"] = np.linalg.norm(steps, axis=2, keepdims=True) / self.rate
        return found

    def follow(self, paths: Array, scalars: Array) -> Array:
        """Return the stress along paths from rest, and NaN once a state is lost."""
        conditions = self.conditions(paths, scalars)
        if self.law.has_memory:
            return self._walk(paths, conditions)[0]
        rows = {name: x.reshape(-1, x.shape[2]) for name, x in conditions.items()}
        flat = paths.reshape(-1, paths.shape[2])
        return predict(self.material, flat, rows)[0].reshape(paths.shape)

    def at_end(self, paths: Array, scalars: Array) -> tuple[Array, Array, Array]:
        """Return the last strain, stress and tangent, as a solver sees them.

        At finite strain these are E, S and ∂S/∂E, with any bulk modulus.
        """
        conditions = self.conditions(paths, scalars)
        before = paths[:, :-1] if self.law.has_memory else paths[:, :0]
        state = self._walk(before, conditions)[1]
        strain = _green(paths[:, -1]) if self.measure == "log" else paths[:, -1]
        last: dict[str, Any] = {name: x[:, -1] for name, x in conditions.items()}
        if self._solver.dtype != "float64":
            return strain, *self._solver.update(strain, state, **last)[:2]
        # Differences have digits enough, and an exact tangent takes long to compile.
        p = strain.shape[1]
        shifts = self._step * np.vstack([np.zeros(p), np.eye(p), -np.eye(p)])
        copies = {name: x.repeat(len(shifts), axis=0) for name, x in last.items()}
        stress = self._solver.update(
            (strain[:, None] + shifts).reshape(-1, p),
            state.repeat(len(shifts), axis=0),
            tangent=False,
            **copies,
        )[0].reshape(len(strain), -1, p)
        tangent = (stress[:, 1 : p + 1] - stress[:, p + 1 :]).mT / (2 * self._step)
        return strain, stress[:, 0], tangent

    def balanced(self, rows: Array, free: Array) -> Array:
        """Move the `free` coordinates, in the group's axes, until they bear no stress.

        Each row is one step from rest. Where there is no balance, it ends at the best.
        """
        path = self.strain(rows @ self.turn.T)[:, None]
        more = self.conditions(path, self.usual_scalars(len(rows)))
        given = np.linalg.norm(rows, axis=1), free, rows * ~free, self.turn.T
        loads = component_loads(*given, {k: x[:, 0] for k, x in more.items()})
        material = Material(self.model) if self.incompressible else self.material
        control = by_components(material, green_of if self.measure == "green" else None)
        arrays = (
            np.zeros(1),
            loads[:, None],
            (rows * free)[:, None],
            control.rest(len(rows)),
        )
        run = compiled(partial(follow, control._replace(digits=0.45)))
        found = np.asarray(run(*(x.astype(material.dtype) for x in arrays)).unknowns)[
            :, 0
        ]
        return np.where(free & np.isfinite(found), found, rows)

    def at_rest(self) -> tuple[Array, Array]:
        """Return the stress `(p,)` and the tangent `(p, p)` without any strain."""
        found = self.at_end(np.zeros((1, 1, self.law.p)), self.usual_scalars(1))
        return found[1][0], found[2][0]

    def _walk(self, paths: Array, conditions: dict[str, Any]) -> tuple[Array, Array]:
        count, length, p = paths.shape
        rows = {k: x[:, :length].reshape(-1, x.shape[2]) for k, x in conditions.items()}
        lengths = np.full(count, length)
        stress, _, state = walk(self.material, paths.reshape(-1, p), lengths, rows)
        return stress.reshape(paths.shape), state


def without_bulk(model: keras.Layer) -> Material:
    """Return a law's `Material`. An incompressible one has no pressure."""
    return Material(
        model, bulk_modulus=0 if contract_of(model).incompressible else None
    )


def stress_on(material: Material, samples: Samples) -> Array:
    """Return the rows of a law's stress for the inputs of some samples."""
    given = {"scalars": samples.scalars, "dt": samples.dt}
    conditions = {k: samples.divided(x) for k, x in given.items() if x is not None}
    stress = predict(material, samples.divided(samples.strain), conditions)[0]
    return np.vstack(stress) if samples.are_paths else stress


def _green(hencky: Array) -> Array:
    return to_mandel(green_of_hencky(from_mandel(hencky)))

"""Laboratory tests run on a law, as a `Control`.

The coordinates z of a specimen are those of `Experiment.coordinates`, and its forces g
do work on them: g = (P₁₁F₁₁, P₂₂F₂₂, P₃₃F₃₃, P₂₃, P₁₃, P₁₂). With B the basis of
the free strains, z = guess + B u, and the specimen is in balance where Bᵀ g = 0. If the
machine holds a stress, that stress less its target takes the force's place.

A specimen under a pressure, or one that expands with heat, first comes to rest in a few
more steps. That state is then its reference, and its forces count above the pressure.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from ..algebra.mandel import Array, mandel_rotation, unit_tensors
from ..algebra.symmetry import Symmetry
from ..experiments.experiment import BULGE, COLUMNS, NORMAL, ROWS, Experiment
from ..experiments.free_strains import free_strains, pressure_weights, resting_strains
from ..models.contract import Contract
from ..models.weights import FlatWeights
from ..ops.components import Tensor, constant, matmul
from ..ops.newton import inner, times
from .control import USUAL_STRAIN, Control, Followed, follow
from .stepping import load_step

IN_PLANE = np.eye(6)[:, [0, 1, 5]]
ENTRIES = np.eye(9)[3 * ROWS + COLUMNS]  # from six components to a flat matrix
UNITS = unit_tensors(3).reshape(6, 9)

# The outputs in each row: z, g with its pressure, and the stress in the test's measure.
COORDINATES, FORCES, STRESS = slice(0, 6), slice(6, 12), slice(12, 18)

# The shares of the pressure in the steps before a test.
PRELOAD = 0.1, 0.4, 1.0


class Row(NamedTuple):
    """What a specimen is given in one step. Each part is flat, `(..., size)`."""

    guess: Tensor
    target: Tensor  # of the stresses that are held
    is_held: Tensor
    free: Tensor  # B
    turn: Tensor  # the Mandel rotation from the test's axes to the material's
    pressure_weights: Tensor
    is_true: Tensor  # 1 for true stress, and 0 for nominal
    ambient: Tensor  # the pressure, and 1 in the steps before the test
    is_new: Tensor  # 1 where another specimen takes over, from rest
    conditions: Tensor  # the scalars, and dt


@dataclass(frozen=True)
class Specimens:
    """Tests on one law, with at most `unknowns` free strains each.

    If they are `coaxial`, F stays diagonal. A logarithmic law then needs no eigenframe.
    Unless they may `hold_stress`, the free components have none. `group` is a symmetry
    that holds in the tests' frame, and so leaves fewer strains free. The first
    `lead` steps are before the test.
    """

    law: Contract
    measure: str
    unknowns: int
    coaxial: bool
    hold_stress: bool
    group: Symmetry | None = None
    lead: int = 0

    @classmethod
    def of(
        cls,
        law: Contract,
        measure: str,
        tests: list[Experiment],
        group: Symmetry | None,
    ) -> "Specimens":
        """Return the simplest that serve these tests."""
        bases = [free_strains(x, law.incompressible, group) for x in tests]
        lead = lead_of(law, tests)
        if lead:
            bases, tests = bases + [resting_strains(x, group) for x in tests], tests * 2
        coaxial = not any(
            free[~NORMAL].round(9).any()
            or x.guess()[:, ~NORMAL].any()
            or max(x.loaded) > 2
            for x, free in zip(tests, bases, strict=True)
        )
        unknowns = max(free.shape[1] for free in bases)
        holds = any(x.held for x in tests)
        return cls(law, measure, unknowns, coaxial, holds, group, lead)

    def serves(self, test: Experiment) -> bool:
        """Whether it can run another test."""
        own = self.of(self.law, self.measure, [test], self.group)
        fits = own.unknowns <= self.unknowns and own.coaxial >= self.coaxial
        return fits and own.hold_stress <= self.hold_stress and own.lead <= self.lead

    @cached_property
    def weights(self) -> FlatWeights:
        """All the law's."""
        return FlatWeights(self.law.weights)

    @property
    def control(self) -> Control:
        """What `follow` needs."""
        size = sum(self.law.state_sizes) + 6 * bool(self.lead)
        return Control(self._respond, self.unknowns, 12, size)

    def loads(self, test: Experiment) -> Array:
        """Return the load in each of a test's rows, with a `lead` for each specimen."""
        law, linear, n = self.law, self.measure == "small", len(test)
        size = abs(test.guess(linear)).max()
        size = size or (test.held and (law.record.largest_strain or USUAL_STRAIN)) or 1
        columns = [np.zeros((n, 0)), *[test.scalars] * bool(law.scalars)]
        conditions = np.hstack(columns + ([test.dt[:, None]] if law.timed else []))
        is_solid = not law.is_porous or test.kind == BULGE  # and keeps its volume
        during = self._packed(
            test,
            size,
            free_strains(test, law.incompressible, self.group),
            guess=test.guess(linear, imposed=True) * (test.imposed | is_solid),
            target=test.held_stresses,
            is_held=np.isin(range(6), test.held),
            ambient=[test.pressure, 0],
            is_new=test.starts[:, None] * (not self.lead),
            conditions=conditions,
        )
        if not self.lead:
            return during
        firsts = np.flatnonzero(test.starts)
        start = conditions[firsts] * (np.arange(law.conditions) < law.scalars)
        steps = np.tile(np.arange(self.lead), len(firsts))[:, None]
        before = self._packed(
            test,
            size,
            resting_strains(test, self.group),
            guess=np.zeros((len(steps), 6)),
            target=np.zeros(6),
            is_held=np.zeros(6),
            ambient=np.take(PRELOAD, steps) * [test.pressure, 0] + [0, 1],
            is_new=steps == 0,
            conditions=start.repeat(self.lead, axis=0),
        )
        return np.insert(during, firsts.repeat(self.lead), before, axis=0)

    def places(self, test: Experiment) -> Array:
        """Return where a test's own rows are among its `loads`."""
        return np.arange(len(test)) + self.lead * np.cumsum(test.starts)

    def _packed(self, test: Experiment, size: float, free: Array, **own: Any) -> Array:
        """Return rows for `follow`, from the parts of a `Row` that change."""
        missing = self.unknowns - free.shape[1]
        row = Row(
            free=np.pad(free, ((0, 0), (0, missing))).ravel(),
            turn=mandel_rotation(test.axes).ravel(),
            pressure_weights=pressure_weights(test) * self.law.incompressible,
            is_true=[test.stress_measure == "true_stress"],
            **own,
        )
        parts = [size], np.arange(self.unknowns) < free.shape[1], *row
        shapes = ((len(row.guess), np.shape(x)[-1]) for x in parts)
        return np.hstack([*map(np.broadcast_to, parts, shapes)])

    def run(
        self,
        weights: Tensor,
        loads: Tensor,
        hints: Tensor,
        start: Tensor,
        differentiable: bool = False,
    ) -> Followed:
        """Return `follow`, whose outputs are `COORDINATES`, `FORCES` and `STRESS`."""
        found = follow(self.control, weights, loads, hints, start, differentiable)
        z, forces = ops.split(found.outputs, [6], axis=-1)
        row = self._row(loads[..., 1 + self.unknowns :])
        outputs = ops.concatenate([z, *self._loaded(z, forces, row)], -1)
        return found._replace(outputs=outputs)

    def _loaded(self, z: Tensor, forces: Tensor, row: Row) -> tuple[Tensor, Tensor]:
        """Return the forces with their pressure, and the stress that is measured."""
        forces = forces - inner(forces, row.pressure_weights) * constant(
            1.0 * NORMAL, z
        )
        is_small = self.measure == "small"
        return forces, forces if is_small else _measured(z, forces, row.is_true)

    def _row(self, loads: Tensor) -> Row:
        ends = np.cumsum([0, 6, 6, 6, 6 * self.unknowns, 36, 6, 1, 2, 1]).tolist()
        pairs = zip(ends, [*ends[1:], None], strict=True)
        return Row(*(loads[..., a:b] for a, b in pairs))

    def _respond(
        self, weights: Tensor, u: Tensor, loads: Tensor, state: Tensor
    ) -> tuple:
        """Return the values [z, g, new state], and the residual."""
        row, f = self._row(loads), self.unknowns
        free = ops.reshape(row.free, (-1, 6, f)) if f else None
        z = row.guess + times(free, u) if f else row.guess
        turn, state = ops.reshape(row.turn, (-1, 6, 6)), state * (1 - row.is_new)
        linear = self.measure == "small" or (self.measure == "log" and self.coaxial)
        factors = constant(np.where(NORMAL, 1, 0.5**0.5), z)
        strain = z * factors if linear else _green(z)
        if self.lead:
            pressure, is_early = ops.split(row.ambient, 2, axis=1)
            state, origin = state[:, :-6], state[:, -6:] * (1 - is_early)
            start = _gradient(origin)
            strain = (
                strain + origin * factors
                if linear
                else _green(origin) + _congruent(ops.swapaxes(start, 1, 2), strain)
            )
        strain, is_plane = times(turn, strain), self.law.dim == 2
        strain = matmul(strain, constant(IN_PLANE, z)) if is_plane else strain
        step = load_step(self.law, 1, self.measure == "log" and not linear, None)
        with self.weights.scope(weights):
            stress, state = step(
                strain, state, *[row.conditions][: self.law.conditions]
            )
        stress = matmul(stress, constant(IN_PLANE.T, z)) if is_plane else stress
        stress = times(ops.swapaxes(turn, 1, 2), stress)
        if self.lead and not linear:
            stress = _congruent(start, stress)
        forces = stress * factors if linear else _forces(z, stress)
        if self.lead:
            if self.measure != "small":
                forces, pressure = forces / _volume(origin), pressure * _volume(z)
            forces = forces + pressure * constant(1.0 * NORMAL, z)
            state = ops.concatenate([state, origin + is_early * z], 1)
        excess = forces
        if self.hold_stress:
            excess, measured = self._loaded(z, forces, row)
            excess = ops.where(row.is_held > 0, measured - row.target, excess)
        residual = times(ops.swapaxes(free, 1, 2), excess) if f else None
        return ops.concatenate([z, forces, state], 1), residual


def lead_of(law: Contract, tests: list[Experiment]) -> int:
    """Return the number of steps in which specimens come to rest before their tests."""
    is_pressed = any(x.pressure for x in tests) and not law.incompressible
    return len(PRELOAD) * (is_pressed or law.expands)


def _congruent(matrices: Tensor, tensors: Tensor) -> Tensor:
    """Return A X Aᵀ, for Mandel vectors X."""
    half = times(_matrices(tensors, UNITS)[:, None], matrices)
    return _components(times(matrices[:, None], half), UNITS)


def _volume(z: Tensor) -> Tensor:
    return ops.exp(ops.sum(z[..., :3], axis=-1, keepdims=True))


def _matrices(values: Tensor, basis: Array) -> Tensor:
    flat = matmul(ops.reshape(values, (-1, 6)), constant(basis, values))
    return ops.reshape(flat, (*values.shape[:-1], 3, 3))


def _components(matrices: Tensor, basis: Array) -> Tensor:
    flat = matmul(ops.reshape(matrices, (-1, 9)), constant(basis.T, matrices))
    return ops.reshape(flat, (*matrices.shape[:-2], 6))


def _displaced(z: Tensor) -> Tensor:
    """Return the components of F − I, with all the digits of a small strain."""
    return ops.concatenate([ops.expm1(z[..., :3]), z[..., 3:]], -1)


def _stretches(z: Tensor) -> Tensor:
    """Return what turns the components of P into the forces."""
    return ops.exp(z * constant(1.0 * NORMAL, z))


def _gradient(z: Tensor) -> Tensor:
    return _matrices(_displaced(z) + constant(1.0 * NORMAL, z), ENTRIES)


def _green(z: Tensor) -> Tensor:
    moved = ops.swapaxes(_matrices(_displaced(z), ENTRIES), -1, -2)
    return _components(moved + times(moved[..., None, :, :], moved) / 2, UNITS)


def _forces(z: Tensor, stress: Tensor) -> Tensor:
    piola = times(_matrices(stress, UNITS)[..., None, :, :], _gradient(z))
    return _components(piola, ENTRIES) * _stretches(z)


def _measured(z: Tensor, forces: Tensor, is_true: Tensor) -> Tensor:
    """Return P or the Cauchy stress. Above the diagonal, P Fᵀ needs only the forces."""
    piola = forces / _stretches(z)
    kirchhoff = times(_gradient(z)[..., None, :, :], _matrices(piola, ENTRIES))
    return ops.where(is_true > 0, _components(kirchhoff, ENTRIES) / _volume(z), piola)

"""Laboratory tests run on a law, as a compiled function that has a gradient.

The coordinates z of a specimen are those of `Experiment.coordinates`, and its forces g
do work on them: g = (P₁₁F₁₁, P₂₂F₂₂, P₃₃F₃₃, P₂₃, P₁₃, P₁₂). With B the basis of
the free strains, z = guess + B u, and the specimen is in balance where Bᵀ g = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import Array, mandel_rotation, unit_tensors
from ..experiments.experiment import COLUMNS, NORMAL, ROWS, Experiment
from ..experiments.freedom import vents
from ..models.structure import is_incompressible
from ..ops.balance import balance, corrected, times
from ..ops.components import Tensor, constant, matmul
from ..ops.gradients import frozen
from ..ops.loop import MakeStep, scan, swap
from .graph import Signature
from .stepping import load_step, state_layout

IN_PLANE = np.eye(6)[:, [0, 1, 5]]
ENTRIES = np.eye(9)[3 * ROWS + COLUMNS]  # from six components to a flat matrix
UNITS = unit_tensors(3).reshape(6, 9)


class Load(NamedTuple):
    """What a specimen is given in one step. Each part is flat, `(..., size)`."""

    guess: Tensor
    free: Tensor  # B
    turn: Tensor  # the Mandel rotation from the test's axes to the material's
    size: Tensor  # of its largest strain
    vents: Tensor
    is_true: Tensor  # 1 for true stress, and 0 for nominal
    conditions: Tensor  # the scalars, and dt


class Outcome(NamedTuple):
    """The response `(specimens, steps, ...)`."""

    coordinates: Tensor
    stress: Tensor  # the six components, in each test's measure
    forces: Tensor  # g, with its pressure
    unknowns: Tensor
    unbalance: Tensor  # Newton's next step, as a share of the size
    last: Tensor  # (specimens, k): the `start` from which the tests go on


@dataclass(frozen=True)
class Specimens:
    """Tests on one law, with at most `unknowns` free strains each.

    If they are `coaxial`, F stays diagonal. A logarithmic law then needs no eigenframe.
    """

    model: keras.Layer
    measure: str
    unknowns: int
    coaxial: bool

    @property
    def state_size(self) -> int:
        """The width of `start`: the free strains, and the law's state."""
        return self.unknowns + sum(state_layout(self.model, 1))

    def weights(self) -> Array:
        """Return all the law's weights, flat."""
        return np.concatenate([[], *(x.numpy().ravel() for x in self.model.weights)])

    def loads(self, experiment: Experiment, free: Array) -> Array:
        """Return a row of `Load` for each of a test's, with the basis `free`."""
        signature = Signature.of(self.model)
        guess = experiment.guess(self.measure == "small")
        conditions = [experiment.scalars] * bool(signature.scalars)
        conditions += [experiment.dt[:, None]] if signature.timed else []
        constants = [
            np.pad(free, ((0, 0), (0, self.unknowns - free.shape[1]))),
            mandel_rotation(experiment.axes),
            abs(guess).max() or 1.0,
            vents(experiment) * is_incompressible(self.model),
            experiment.stress_measure == "true_stress",
        ]
        row = np.concatenate([np.ravel(x) for x in constants])
        return np.hstack([guess, np.tile(row, (len(guess), 1)), *conditions])

    def run(
        self,
        weights: Tensor,
        loads: Tensor,
        hints: Tensor,
        start: Tensor,
        differentiable: bool,
    ) -> Outcome:
        """Return the response to loads `(specimens, steps, width)`.

        Newton's method starts from the last step's free strains plus the `hints`.
        """
        f, width = self.unknowns, 12 + self.state_size - self.unknowns
        unknowns, unbalance, slopes = loads[..., :0], 0 * loads[..., :1], loads[..., :0]
        if f:
            first = ops.pad(start[:, f:], [(0, 0), (12, 1 + width * f)])
            history = _along(
                self._solving,
                frozen([weights]),
                ops.concatenate([hints, loads], -1),
                ops.concatenate([start[:, :f], first], 1),
            )
            cuts = [f, f + width, f + width + 1]
            unknowns, values, unbalance, slopes = ops.split(
                frozen([history])[0], cuts, -1
            )
        if differentiable or not f:
            items = ops.concatenate([unknowns, slopes, loads], -1)
            values = _along(
                self._following,
                [weights],
                items,
                ops.pad(start[:, f:], [(0, 0), (12, 0)]),
            )
        coordinates, forces = values[..., :6], values[..., 6:12]
        load = self._parts(loads)
        pressure = ops.sum(forces * load.vents, axis=-1, keepdims=True)
        forces = forces - pressure * constant(1.0 * NORMAL, forces)
        stress = (
            forces
            if self.measure == "small"
            else _measured(coordinates, forces, load.is_true)
        )
        last = ops.concatenate([unknowns[:, -1], values[:, -1, 12:]], 1)
        return Outcome(coordinates, stress, forces, unknowns, unbalance, last)

    def _parts(self, loads: Tensor) -> Load:
        ends = np.cumsum([0, 6, 6 * self.unknowns, 36, 1, 6, 1]).tolist()
        return Load(
            *(loads[..., a:b] for a, b in zip(ends, [*ends[1:], None], strict=True))
        )

    def _solving(self, parameters: list[Tensor]) -> Callable:
        """Return the step from [hint, load] to [u, values, unbalance, slopes]."""
        f, width = self.unknowns, 12 + self.state_size - self.unknowns

        def step(item: Tensor, old: Tensor) -> Tensor:
            load, n = self._parts(item[:, f:]), item.shape[0]
            copies = [
                ops.tile(x, (1 + f, 1))
                for x in (item[:, f:], old[:, f + 12 : f + width])
            ]

            def function(u: Tensor) -> tuple:
                found = self._respond(parameters[0], ops.reshape(u, (-1, f)), *copies)
                return tuple(ops.reshape(x, (1 + f, n, -1)) for x in found)

            used = ops.sum(ops.reshape(load.free**2, (n, 6, f)), axis=1)
            found = balance(function, old[:, :f] + item[:, :f], used, load.size, width)
            values = corrected(found.values, found.residual, found.slopes)
            unbalance = ops.max(ops.abs(found.step), axis=1, keepdims=True) / load.size
            slopes = ops.reshape(found.slopes, (n, -1))
            return ops.concatenate([found.unknowns, values, unbalance, slopes], 1)

        return step

    def _following(self, parameters: list[Tensor]) -> Callable:
        """Return the step from [u, slopes, load] to the values, with a gradient."""
        f = self.unknowns

        def step(item: Tensor, old: Tensor) -> Tensor:
            n, width = old.shape
            cut = f + width * f
            values, residual = self._respond(
                parameters[0], item[:, :f], item[:, cut:], old[:, 12:]
            )
            if not f:
                return values
            return corrected(
                values, residual, ops.reshape(item[:, f:cut], (n, width, f))
            )

        return step

    def _respond(
        self, weights: Tensor, u: Tensor, loads: Tensor, state: Tensor
    ) -> tuple:
        """Return the values [z, g, new state], and the residual Bᵀ g."""
        load, f = self._parts(loads), self.unknowns
        free = ops.reshape(load.free, (-1, 6, f)) if f else None
        z = load.guess + times(free, u) if f else load.guess
        turn = ops.reshape(load.turn, (-1, 6, 6))
        linear = self.measure == "small" or (self.measure == "log" and self.coaxial)
        factors = constant(np.where(NORMAL, 1, 0.5**0.5), z)
        strain = times(turn, z * factors if linear else _green(z))
        is_plane = Signature.of(self.model).dim == 2
        strain = matmul(strain, constant(IN_PLANE, z)) if is_plane else strain
        step = load_step(self.model, 1, self.measure == "log" and not linear, None)
        more = [load.conditions] * bool(load.conditions.shape[1])
        with keras.StatelessScope(self._values(weights)):
            stress, (state, *_) = step(strain, state, *more)
        stress = matmul(stress, constant(IN_PLANE.T, z)) if is_plane else stress
        stress = times(ops.swapaxes(turn, 1, 2), stress)
        forces = stress * factors if linear else _forces(z, stress)
        residual = times(ops.swapaxes(free, 1, 2), forces) if f else None
        return ops.concatenate([z, forces, state], 1), residual

    def _values(self, weights: Tensor) -> list[tuple]:
        variables = self.model.weights
        cuts = np.cumsum([np.prod(x.shape, dtype=int) for x in variables])[:-1].tolist()
        parts = ops.split(weights, cuts) if cuts else [weights]
        return [
            (x, ops.reshape(part, x.shape))
            for x, part in zip(variables, parts, strict=False)
        ]


def _along(
    make_step: MakeStep, parameters: list, items: Tensor, start: Tensor
) -> Tensor:
    if items.shape[1] == 1:
        return make_step(parameters)(items[:, 0], start)[:, None]
    return swap(scan(make_step, parameters, swap(items), start))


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
    volume = ops.exp(ops.sum(z[..., :3], axis=-1, keepdims=True))
    return ops.where(is_true > 0, _components(kirchhoff, ENTRIES) / volume, piola)

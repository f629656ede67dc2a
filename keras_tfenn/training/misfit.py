"""How far a law is from some experiments, with the gradient by its weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..algebra.symmetry import Symmetry
from ..backend import compiled, linearized
from ..experiments.experiment import NORMAL, Experiment
from ..experiments.freedom import free_strains
from ..models.law import Law
from ..ops.components import Tensor
from ..solvers.graph import Signature
from ..solvers.simulation import BALANCED
from ..solvers.specimens import Outcome, Specimens

# What is compared in each row: the stresses, the coordinates, and ln J.
STRESS, STRAIN, VOLUME = slice(0, 6), slice(6, 12), 12

# A lateral strain's error counts beside its own size, or beside this share of the
# axial strain's if that is more.
LEAST_LATERAL = 0.1

# With memory, an error beyond this share of the typical stress counts by its size and
# not its square. A reversal between two rows puts the next few far off, and least
# squares would answer with too stiff a law.
OUTLIER = 0.05


def targets(experiment: Experiment) -> tuple[Array, Array]:
    """Return what was measured `(n, 13)`, or NaN, and each column's typical size."""
    values = np.full((len(experiment), VOLUME + 1), np.nan)
    values[:, STRESS] = experiment.stresses
    values[:, STRAIN] = np.where(experiment.lateral, experiment.coordinates(), np.nan)
    sizes = np.ones(VOLUME + 1)
    sizes[STRESS] = np.sqrt(np.nanmean(values[:, STRESS] ** 2))
    if experiment.lateral.any():
        least = LEAST_LATERAL * np.sqrt(np.mean(experiment.guess() ** 2, axis=0)).max()
        sizes[STRAIN] = max(np.sqrt(np.nanmean(values[:, STRAIN] ** 2)), least)
    return values, sizes


class Misfit:
    """Σ share · (squared relative error of the stress, plus that of a lateral strain).

    Args:
        law: It is in float64.
        experiments: The tests.
        measured: For each, what `targets` gives.
        shares: For each, its weight in the sum.
        group: The symmetry that holds in the tests' frame, if that is fixed.
    """

    def __init__(
        self,
        law: Law,
        experiments: list[Experiment],
        measured: list[tuple[Array, Array]],
        shares: Sequence[float],
        group: Symmetry | None,
    ) -> None:
        bases = [free_strains(x, law.incompressible, group) for x in experiments]
        coaxial = not any(
            free[~NORMAL].round(9).any()
            or x.guess()[:, ~NORMAL].any()
            or max(x.loaded) > 2
            for x, free in zip(experiments, bases, strict=True)
        )
        unknowns = max(free.shape[1] for free in bases)
        self.specimens = Specimens(law, str(law.measure), unknowns, coaxial)
        self.has_memory, self.counts = (
            Signature.of(law).has_memory,
            list(map(len, experiments)),
        )
        loads = self._joined(
            list(map(self.specimens.loads, experiments, bases)), "edge"
        )
        values = self._joined([np.nan_to_num(x) for x, _ in measured])
        sizes = self._joined(
            [np.broadcast_to(size, x.shape) for x, size in measured], "edge"
        )
        weights = self._joined(
            [share * _each(x) for (x, _), share in zip(measured, shares, strict=True)]
        )
        start = np.zeros((len(loads), self.specimens.state_size))
        self._arrays = [
            ops.convert_to_tensor(x) for x in (loads, start, values, sizes, weights)
        ]
        self.hints = np.zeros((*loads.shape[:2], unknowns))
        self._function, self._least = compiled(self._evaluate), np.inf
        self._outcome: Any = None

    @property
    def size(self) -> tuple[int, int]:
        """The number of specimens, and of the steps that follow one another."""
        return self.hints.shape[:2]

    def __call__(self, weights: Array) -> tuple[float, Array]:
        """Return the value and the gradient. Without balance, the value is infinite."""
        value, gradient, self._outcome = self._function(
            weights, self.hints, *self._arrays
        )
        value, gradient = float(value), np.asarray(gradient)
        unbalance = np.asarray(self._outcome.unbalance).max()
        if not (
            np.isfinite(value + gradient.sum()) and unbalance <= BALANCED["float64"]
        ):
            return np.inf, np.zeros_like(weights)
        # A line search's wild trials would be a poor start for the next call.
        if value < 2 * self._least:
            self._least = min(value, self._least)
            self.hints = np.diff(np.asarray(self._outcome.unknowns), axis=1, prepend=0)
        return value, gradient

    def restart(self, hints: Array | None = None) -> None:
        """Start Newton's method anew for quite other weights, or from their `hints`."""
        self._least = np.inf
        self.hints = np.zeros_like(self.hints) if hints is None else hints

    def last(self, name: str) -> list[Array]:
        """Return a part of the last call's `Outcome`, for each experiment."""
        values = np.asarray(getattr(self._outcome, name))
        if self.has_memory:
            return [x[:count] for x, count in zip(values, self.counts, strict=True)]
        return np.split(values[:, 0], np.cumsum(self.counts)[:-1])

    def _joined(self, arrays: list[Array], padding: Any = "constant") -> Array:
        """Return `(specimens, steps, k)`. Without memory, each row is a specimen."""
        if not self.has_memory:
            return np.vstack(arrays)[:, None]
        most = max(self.counts)
        return np.array(
            [np.pad(x, ((0, most - len(x)), (0, 0)), padding) for x in arrays]
        )

    def _evaluate(
        self,
        weights: Tensor,
        hints: Tensor,
        loads: Tensor,
        start: Tensor,
        *data: Tensor,
    ) -> tuple[Tensor, Tensor, Outcome]:
        values, sizes, shares = data

        def loss(weights: Tensor) -> tuple[Tensor, Outcome]:
            outcome = self.specimens.run(weights, loads, hints, start, True)
            z = outcome.coordinates
            volume = ops.sum(z[..., :3], axis=-1, keepdims=True)
            predicted = ops.concatenate([outcome.stress, z, volume], -1)
            squares = ops.square((predicted - values) / sizes)
            if self.has_memory:
                squares = 2 * squares / (1 + ops.sqrt(1 + squares / OUTLIER**2))
            return ops.sum(squares * shares), outcome

        value, outcome, reverse = linearized(loss, weights)
        return value, reverse(ops.ones_like(value)), outcome


def _each(values: Array) -> Array:
    """Return weights that add up to 1 over the known stresses, and over the strains."""
    known = 1.0 * np.isfinite(values)
    for part in (STRESS, slice(STRAIN.start, None)):
        known[:, part] /= known[:, part].sum() or 1
    return known

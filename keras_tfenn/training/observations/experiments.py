"""Laboratory tests as observations."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from ...algebra.mandel import Array
from ...backend import compiled, linearized
from ...experiments import standard
from ...experiments.experiment import Experiment, matrices
from ...ops.components import Tensor
from ...solvers.control import BALANCED, Followed
from ...solvers.simulation import Replay
from ...solvers.specimens import COORDINATES, STRESS, Specimens
from ...threads import in_threads
from .base import FLOOR, Residuals

# What is compared in each row: what the machine does not set of the loaded components,
# the free coordinates, and ln J.
MAIN, LATERAL, VOLUME = slice(0, 6), slice(6, 12), 12

# A lateral strain's error counts beside its own size, or beside this share of the
# axial strain's if that is more.
LEAST_LATERAL = 0.1

# A triaxial test's volume scatters several times as much as its stress.
VOLUME_WEIGHT = 0.3

# With memory, an error beyond this share of the typical stress counts by its size and
# not its square. A reversal between two rows puts the next few far off, and least
# squares would answer with too stiff a law.
OUTLIER = 0.05

# A loss modulus below this share of the storage modulus is hard to measure.
LEAST_MODULUS = 0.05

# A Poisson ratio is a test to this share of the largest strain.
AT_REST = 1e-4

LANES = 8  # the sets of weights that run side by side


class Target(NamedTuple):
    """A test, what was measured in it `(n, 13)` or NaN, and each column's size."""

    test: Experiment
    values: Array
    sizes: Array

    @classmethod
    def of(cls, test: Experiment, linear: bool) -> "Target":
        """Return a test's own. Its coordinates are `linear` at small strain."""
        values, sizes = np.full((len(test), VOLUME + 1), np.nan), np.ones(VOLUME + 1)
        z, held = test.coordinates(linear), np.isin(range(6), test.held)
        values[:, MAIN] = np.where(
            held & np.isin(range(6), test.loaded), z, test.stresses
        )
        values[:, LATERAL] = np.where(test.lateral, z, np.nan)
        for part in (held, ~held):
            sizes[MAIN][part] = _typical(values[:, MAIN][:, part]) or 1.0
        least = LEAST_LATERAL * np.sqrt(np.mean(test.guess() ** 2, axis=0)).max()
        sizes[LATERAL] = max(_typical(values[:, LATERAL]), least)
        if test.oscillation is not None:  # whose stresses are a guess
            values[:] = np.nan
        if test.kind == "triaxial":  # whose radial strain is mostly half the axial one
            values[:, LATERAL], values[:, VOLUME] = np.nan, z[:, :3].sum(axis=1)
            sizes[VOLUME] = max(_typical(values[:, VOLUME]), least) / VOLUME_WEIGHT
        return cls(test, values, sizes)

    @classmethod
    def poisson(cls, like: Experiment, ratio: float) -> "Target":
        """Return a tiny, instant pull on a test's first axis, and its swelling."""
        strain = AT_REST * abs(like.guess()).max()
        scalars = None if like.scalars is None else like.scalars[:1]
        test = standard.uniaxial(true_strain=[strain], time=[0.0], scalars=scalars)
        values, sizes = np.full((1, VOLUME + 1), np.nan), np.ones(VOLUME + 1)
        values[0, VOLUME] = sizes[VOLUME] = (1 - 2 * ratio) * strain
        return cls(replace(test, axes=like.axes), values, sizes)


class ExperimentMisfit(Residuals):
    """FLOOR² + Σ share · (squared relative error of a test, plus its lateral strain's).

    Args:
        specimens: Of a law in float64.
        targets, shares: The tests, and the weight of each.
        has_residuals: Whether the weights are few enough for a Jacobian by differences.
            Then no gradient is compiled, and `simulate` can use the `replay`.
    """

    patience, progress = 50, 2e-3

    def __init__(
        self,
        specimens: Specimens,
        targets: list[Target],
        shares: Array,
        has_residuals: bool,
    ) -> None:
        self.specimens, self.weights = specimens, specimens.weights
        self.shares, self.has_residuals = shares, has_residuals
        self.are_paths = has_residuals or specimens.law.has_memory or specimens.lead
        self._last: tuple
        self.counts = [specimens.lead + len(x.test) for x in targets]
        self.used = shares >= 0
        self.replay = Replay(specimens, len(targets), LANES, max(self.counts))
        self._function = compiled(self._differentiated)
        self.aim_at(targets)

    def aim_at(self, targets: list[Target]) -> None:
        """Take other targets of the same shapes, without compiling again."""
        self.targets, join = targets, self._joined
        self._loads = join([self.specimens.loads(x.test) for x in targets], "edge")
        lead = np.full((self.specimens.lead, VOLUME + 1), np.nan)
        values = [np.vstack([lead, x.values]) for x in targets]
        self._values = join([*map(np.nan_to_num, values)])
        self._each = join([*map(_each, values)])
        moduli = [x.test.measured.T for x in targets if x.test.oscillation is not None]
        counted = np.moveaxis(self._each, -1, 0) > 0, *map(np.isfinite, moduli)
        self._counted = np.hstack([*map(np.ravel, counted)])
        owners = [np.full((n, 1), i) for i, n in enumerate(self.counts)]
        self._owners = join(owners, "edge")[..., 0]
        self._sizes = np.array([x.sizes for x in targets])[self._owners]
        held = [np.isin(range(6), x.test.held) for x in targets]
        self._held = np.array(held, float)[self._owners]
        self.restart()

    def restart(self) -> None:
        """Forget the last solution, since quite other weights follow."""
        self.hints = np.zeros((*self._loads.shape[:2], self.specimens.unknowns))
        self._least, self._last = np.inf, (np.zeros(0), np.zeros(0), np.inf)

    def gradient(self, weights: Array) -> tuple[float, Array]:
        start = self.specimens.control.rest(len(self._loads))
        arrays = weights, self._loads, self.hints, start, *self._data()
        value, gradient, found = self._function(*arrays)
        gradient, found = np.asarray(gradient), Followed(*map(np.asarray, found))
        value = self._accepted(weights, float(value) + 0 * gradient.sum(), found)
        return np.log(value), gradient / value if value < np.inf else 0 * weights

    def values(self, weights: Array) -> Array:
        if not self.has_residuals:
            return super().values(weights)
        squares, found = self._squares(weights)[1:]
        best = int(np.argmin(squares))
        self._accepted(
            weights[best], squares[best], Followed(*(x[best] for x in found))
        )
        return np.log(squares + FLOOR**2)

    def scatter(self, weights: Array) -> tuple[float, float, float]:
        """Return the misfit's root, and the number and share of independent values.

        White noise has one for each value, and a smooth gap between curves only a few.
        """
        self.outputs(weights)
        residuals = self._residuals(np, self._last[1], *self._data())[self._counted]
        squares = np.sum(residuals**2)
        alike = residuals[1:] @ residuals[:-1] / (squares or 1.0)
        share = min((1 - alike) / (1 + alike), 1)
        return float(squares**0.5), float(np.count_nonzero(residuals) * share), share

    def outputs(self, weights: Array) -> list[Array] | None:
        """Return each test's rows of `Specimens.run`, or `None` without a balance."""
        if not np.array_equal(weights, self._last[0]):
            self.values(weights[None])
        _, outputs, value = self._last
        if value == np.inf:
            return None
        if self.are_paths:
            pairs = zip(outputs, self.counts, strict=True)
            return [x[self.specimens.lead : count] for x, count in pairs]
        return np.split(outputs[:, 0], np.cumsum(self.counts)[:-1])

    def errors(self, weights: Array) -> Array:
        """Return each test's relative error, and that of its lateral strains or 0."""
        found = np.full((len(self.targets), 2), np.inf)
        linear = self.specimens.measure == "small"
        for i, rows in enumerate(self.outputs(weights) or ()):
            (test, values, sizes), z = self.targets[i], rows[:, COORDINATES]
            found[i, 1] = _typical((z - values[:, LATERAL]) / sizes[LATERAL])
            if test.kind == "triaxial":
                gap = z[:, :3].sum(axis=1) - values[:, VOLUME]
                found[i, 1] = _typical(gap / sizes[VOLUME]) / VOLUME_WEIGHT
            if test.stress is not None and np.isnan(test.stress).all():
                found[i, 0] = found[i, 1]
            elif test.stress is not None:
                found[i, 0] = test.error(
                    test.response(matrices(z, linear), rows[:, STRESS])
                )
        return found

    def logs(self, weights: Array, chosen: Array) -> dict[str, float]:
        chosen = chosen & [x.test.stress is not None for x in self.targets]
        loss = np.average(
            self.errors(weights)[chosen, 0] ** 2, weights=self.shares[chosen]
        )
        return {"loss": float(loss), "relative_error": float(loss**0.5)}

    def _accepted(self, weights: Array, squares: float, found: Followed) -> float:
        """Return the misfit of a response, which is kept."""
        is_sound = np.isfinite(squares) and found.unbalance.max() <= BALANCED["float64"]
        value = squares + FLOOR**2 if is_sound else np.inf
        self._last = weights.copy(), found.outputs, value
        # A line search's wild trials would be a poor start for the next call.
        if is_sound and squares < 2 * self._least:
            self._least = min(squares, self._least)
            self.hints = np.diff(found.unknowns, axis=1, prepend=0)
        return value

    def _squares(self, weights: Array) -> tuple[Array, Array, Followed]:
        """Return the residuals, their squared norms and the responses, by rows."""
        lanes = self.replay.lanes
        sets = [weights[i : i + lanes] for i in range(0, len(weights), lanes)]
        parts = in_threads(lambda x: self.replay(x, self._loads, self.hints), sets)
        found = Followed(*map(np.concatenate, zip(*parts, strict=True)))
        with np.errstate(all="ignore"):
            residuals = self._residuals(np, found.outputs, *self._data())
            residuals = residuals[:, self._counted]
            squares = np.sum(residuals**2, axis=1)
        balanced = found.unbalance.max(axis=(1, 2, 3)) <= BALANCED["float64"]
        return (
            residuals,
            np.where(balanced & np.isfinite(squares), squares, np.inf),
            found,
        )

    def _data(self) -> tuple[Array, ...]:
        shares = (self.shares * self.used)[self._owners, None]
        roots = np.sqrt(self._each * shares), np.sqrt(self.shares * self.used)
        return self._held, self._values, self._sizes, *roots

    def _residuals(self, library: Any, outputs: Tensor, *data: Tensor) -> Tensor:
        """Return them in a row, in which neighbours belong to one curve."""
        (held, values, sizes, roots, shares), z = data, outputs[..., COORDINATES]
        main = held * z + (1 - held) * outputs[..., STRESS]
        volume = library.sum(z[..., :3], axis=-1, keepdims=True)
        errors = (library.concatenate([main, z, volume], -1) - values) / sizes
        if self.specimens.law.has_memory:
            errors = errors * (2 / (1 + (1 + (errors / OUTLIER) ** 2) ** 0.5)) ** 0.5
        errors = library.moveaxis(errors * roots, -1, -3)
        found = [library.reshape(errors, (*errors.shape[:-3], -1))]
        for i, (test, *_) in enumerate(self.targets):
            if test.oscillation is not None:
                rows = outputs[..., i, self.specimens.lead : self.counts[i], STRESS]
                found.append(shares[i] * _moduli_errors(library, test, rows))
        return library.concatenate(found, -1)

    def _differentiated(
        self,
        weights: Tensor,
        loads: Tensor,
        hints: Tensor,
        start: Tensor,
        *data: Tensor,
    ) -> tuple[Tensor, Tensor, Followed]:
        def loss(weights: Tensor) -> tuple[Tensor, Followed]:
            found = self.specimens.run(weights, loads, hints, start, True)
            return ops.sum(
                ops.square(self._residuals(ops, found.outputs, *data))
            ), found

        value, found, reverse = linearized(loss, weights)
        return value, reverse(ops.ones_like(value)), found

    def _joined(self, arrays: list[Array], padding: Any = "constant") -> Array:
        """Return `(specimens, steps, k)`. Of states, each row is a specimen."""
        if not self.are_paths:
            return np.vstack(arrays)[:, None]
        most = max(self.counts)
        return np.array(
            [np.pad(x, ((0, most - len(x)), (0, 0)), padding) for x in arrays]
        )


def _moduli_errors(library: Any, test: Experiment, stresses: Tensor) -> Tensor:
    """Return those of the logarithms of the storage moduli, and then of the losses."""
    own = test.oscillation
    weights = own.weights.reshape(len(own), 2, -1).swapaxes(0, 1)
    floors = np.tile(LEAST_MODULUS * own.sizes[:, 0], 2)
    weights = weights.reshape(len(floors), -1).T / floors
    ours = library.matmul(stresses[..., None, :, test.loaded[0]], weights)[..., 0, :]
    true = np.arcsinh(own.measured.T.ravel() / floors)
    known = np.isfinite(true)
    return (library.arcsinh(ours) - np.nan_to_num(true)) * (known / known.sum() ** 0.5)


def _typical(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def _each(values: Array) -> Array:
    """Return weights that add up to 1 over the main values, and over the others."""
    known = 1.0 * np.isfinite(values)
    for part in (MAIN, slice(LATERAL.start, None)):
        known[:, part] /= known[:, part].sum() or 1
    return known

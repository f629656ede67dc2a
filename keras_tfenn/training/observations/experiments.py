"""Laboratory tests as observations."""

from functools import cached_property
from typing import Any

import numpy as np
from keras import ops

from ...algebra.mandel import Array
from ...backend import compiled, linearized
from ...experiments.experiment import Experiment
from ...experiments.fields.sample import GAIN
from ...ops.components import Tensor
from ...solvers.control import BALANCED, Followed
from ...solvers.fields import for_points, stressed
from ...solvers.replay import Replay
from ...solvers.specimens import COORDINATES, FORCES, STRESS, Specimens
from ...threads import in_threads
from .base import FLOOR, Residuals
from .targets import LATERAL, MAIN, Target

# With memory, an error beyond this share of the typical stress counts by its size and
# not its square. A reversal between two rows puts the next few far off, and least
# squares would answer with too stiff a law.
OUTLIER = 0.05

# A loss modulus below this share of the storage modulus is hard to measure.
LEAST_MODULUS = 0.05

LANES = 8  # the sets of weights that run side by side


class ExperimentMisfit(Residuals):
    """FLOOR² + Σ share · (squared relative error of a test, plus its lateral strain's).

    Args:
        specimens: Of a law in float64.
        targets, shares: The tests, and the weight of each.
        has_residuals: Whether the weights are few enough for a Jacobian by differences.
            Then no gradient is compiled, and `simulate` can use the `replay`.
    """

    patience, progress = 50, 2e-3
    verbose = 0  # of the passes over a field

    def __init__(
        self,
        specimens: Specimens,
        targets: list[Target],
        shares: Array,
        has_residuals: bool,
    ) -> None:
        self.specimens, self.weights = specimens, specimens.weights
        self.shares, self.has_residuals = shares, has_residuals
        self._last: tuple
        self.used = shares >= 0
        self._lay_out(targets)
        self.replay = Replay(specimens, len(self._rows), LANES, self._rows.shape[1])
        self._function = compiled(self._differentiated)
        self.aim_at(targets)

    def _lay_out(self, targets: list[Target]) -> None:
        """Find which rows of all the loads each specimen takes in each step."""
        own = self.specimens
        places = [own.places(x.test) for x in targets]
        ends = np.cumsum([0, *(x[-1] + 1 for x in places)])
        real = np.hstack([x + end for x, end in zip(places, ends, strict=False)])
        lanes = [np.arange(a, b) for a, b in zip(ends, ends[1:], strict=False)]
        if self.has_residuals or own.law.has_memory or own.lead:
            # A field's paths run side by side, or beside a long test several in turn.
            sizes = [
                len(x) // (y.test.starts.sum() if y.sample else 1)
                for x, y in zip(lanes, targets, strict=True)
            ]
            steps = [max(sizes) // size * size for size in sizes]
            lanes = [
                y
                for x, n in zip(lanes, steps, strict=True)
                for y in np.split(x, range(n, len(x), n))
            ]
            self._rows = np.array(
                [np.pad(x, (0, max(sizes) - len(x)), "edge") for x in lanes]
            )
        else:
            self._rows = np.hstack(lanes)[:, None]
        first = np.unique(self._rows, return_index=True)[1][real]
        self._places = np.split(first, np.cumsum([*map(len, places)])[:-1])
        self._owners = np.searchsorted(ends, self._rows, "right") - 1

    def aim_at(self, targets: list[Target]) -> None:
        """Take other targets of the same shapes, without compiling again."""
        self.targets, join = targets, self._joined
        self._loads = np.vstack([self.specimens.loads(x.test) for x in targets])[
            self._rows
        ]
        self._values = join([np.nan_to_num(x.values) for x in targets])
        self._each = join([_each(x.values) for x in targets])
        counted = [np.moveaxis(self._each, -1, 0) > 0]
        for test, *_, sample in targets:
            counted += [np.isfinite(test.measured.T)] if test.oscillation else []
            counted += [sample.weights.T > 0] if sample else []
        self._counted = np.hstack([*map(np.ravel, counted)])
        self._sizes = np.array([x.sizes for x in targets])[self._owners]
        held = [np.isin(range(6), x.test.held) for x in targets]
        self._held = np.array(held, float)[self._owners]
        self.restart()

    def correct(self, weights: Array) -> None:
        """Give each field's sample what it misses of all points, at these weights."""
        for target, rows in zip(
            self.targets, self.outputs(weights) or (), strict=False
        ):
            if (sample := target.sample) is not None:
                whole = stressed(
                    self.field_replay, weights, sample.balance, -1, self.verbose
                ).work
                sample.defect += whole - sample.work(rows[:, FORCES])
        self._least, self._last = np.inf, (np.zeros(0), np.zeros(0), np.inf)

    @cached_property
    def field_replay(self) -> Replay:
        """That for all of a field's points."""
        return for_points(self.specimens)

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
        squares /= GAIN**2 if all(x.sample for x in self.targets) else 1
        return float(squares**0.5), float(np.count_nonzero(residuals) * share), share

    def outputs(self, weights: Array) -> list[Array] | None:
        """Return each test's rows of `Specimens.run`, or `None` without a balance."""
        if not np.array_equal(weights, self._last[0]):
            self.values(weights[None])
        _, outputs, value = self._last
        if value == np.inf:
            return None
        return [outputs.reshape(-1, outputs.shape[-1])[x] for x in self._places]

    def errors(self, weights: Array) -> Array:
        """Return each test's `Target.errors`."""
        found = np.full((len(self.targets), 2), np.inf)
        for i, rows in enumerate(self.outputs(weights) or ()):
            found[i] = self.targets[i].errors(rows, self.specimens.measure == "small")
        return found

    def logs(self, weights: Array, chosen: Array) -> dict[str, float]:
        chosen = chosen & [
            x.test.stress is not None or bool(x.sample) for x in self.targets
        ]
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
        samples = [x.sample for x in self.targets if x.sample]
        own = [y for x in samples for y in (x.operator, x.defect - x.known)]
        return self._held, self._values, self._sizes, *roots, *own

    def _residuals(self, library: Any, outputs: Tensor, *data: Tensor) -> Tensor:
        """Return them in a row, in which neighbours belong to one curve."""
        (held, values, sizes, roots, shares, *more), z = data, outputs[..., COORDINATES]
        main = held * z + (1 - held) * outputs[..., STRESS]
        volume = library.sum(z[..., :3], axis=-1, keepdims=True)
        errors = (library.concatenate([main, z, volume], -1) - values) / sizes
        if self.specimens.law.has_memory:
            errors = errors * (2 / (1 + (1 + (errors / OUTLIER) ** 2) ** 0.5)) ** 0.5
        errors = library.moveaxis(errors * roots, -1, -3)
        found = [library.reshape(errors, (*errors.shape[:-3], -1))]
        flat = library.reshape(outputs, (*outputs.shape[:-3], -1, outputs.shape[-1]))
        for i, (test, *_, sample) in enumerate(self.targets):
            if test.oscillation is not None:
                rows = library.take(flat[..., STRESS], self._places[i], axis=-2)
                found.append(shares[i] * _moduli_errors(library, test, rows))
            if sample is not None:
                rows = library.take(flat[..., FORCES], self._places[i], axis=-2)
                found.append(shares[i] * _work_errors(library, sample, rows, *more[:2]))
                more = more[2:]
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

    def _joined(self, arrays: list[Array]) -> Array:
        """Return `(specimens, steps, k)`, with 0 in the steps that are no test's."""
        found = np.zeros((self._rows.size, arrays[0].shape[1]))
        found[np.hstack(self._places)] = np.vstack(arrays)
        return found.reshape(*self._rows.shape, -1)


def _work_errors(
    library: Any, sample: Any, forces: Tensor, operator: Tensor, offset: Tensor
) -> Tensor:
    """Return those of a field's balance, for one virtual field after another."""
    batch = tuple(forces.shape[:-2])
    own = library.take(library.reshape(forces, (*batch, -1)), sample.entries, axis=-1)
    errors = (
        library.matmul(own[..., None, :], operator)[..., 0, :] + offset
    ) * sample.weights
    return library.reshape(library.swapaxes(errors, -1, -2), (*batch, -1))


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


def _each(values: Array) -> Array:
    """Return weights that add up to 1 over the main values, and over the others."""
    known = 1.0 * np.isfinite(values)
    for part in (MAIN, slice(LATERAL.start, None)):
        known[:, part] /= known[:, part].sum() or 1
    return known

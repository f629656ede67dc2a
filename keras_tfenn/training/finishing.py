"""BFGS on all samples at once, which takes a small law far beyond where SOAP stalls."""

from collections.abc import Callable

import keras
import numpy as np

from ..algebra.mandel import Array
from ..models.samples import Samples
from .descent import Descent, has_stalled
from .objective import Chunk, Objective

ROUND = 10  # the iterations between two validations

# It has converged when this many iterations lower the error by less than this share.
PATIENCE, PROGRESS = 100, 0.002

# The squared relative error below which nothing is gained.
EXACT = 1e-10

# In a warm-up, `tether` is multiplied by this. At full strength it would hold the
# weights near a poor start.
SLACK = 0.03


class Finish:
    """Minimizes log(loss) + tether·|weights − first weights|², with SciPy's BFGS.

    The logarithm makes the tether weaker as the fit gets better, so that exact data is
    fitted exactly. One pass gives the errors on both sides of the split.

    Args:
        model: What to train.
        samples: All of them.
        held_out: Which of them are, `(n,)`.
        variance: That of `StressLoss`, beside which the model's own losses count.
        tether: As above.
    """

    def __init__(
        self,
        model: keras.Model,
        samples: Samples,
        held_out: Array,
        variance: float,
        tether: float,
    ) -> None:
        self.model, self.held_out, self.tether = model, held_out, tether
        self.objective, self.variance = Objective(model, samples), variance
        self.start = self.objective.weights()
        self.sizes = np.add.reduceat(np.sum(samples.stress**2, axis=1), samples.starts)
        self.errors: Array = np.zeros(len(samples))
        self.descent = Descent(self._value_and_gradient)
        self.used = ~held_out
        self.paired: list[Chunk] = []
        self.step_weight = self.step_error = 0.0
        model.stop_training = False

    def run(self, iterations: int, callbacks: keras.callbacks.CallbackList) -> None:
        """Train on the samples that are not held out, in rounds as `fit` has epochs."""
        epoch = len(self.model.history.history.get("loss", ()))

        def end_round() -> None:
            nonlocal epoch
            callbacks.on_epoch_begin(epoch)
            callbacks.on_epoch_end(
                epoch, self._logs(~self.held_out) | self._logs(self.held_out, "val_")
            )
            epoch += 1

        callbacks.on_train_begin()
        self._minimize(iterations, end_round)
        callbacks.on_train_end()

    def warm_up(self, iterations: int) -> None:
        """Begin with a slack tether, and without validation."""
        if iterations:
            tether, self.tether = self.tether, SLACK * self.tether
            self._minimize(iterations, lambda: None)
            self.tether, self.descent.curvature = tether, None

    def restart(self, warm_up: int, iterations: int) -> None:
        """Train from the model's present weights, as if they were its first."""
        self.start, self.descent.curvature = self.objective.weights(), None
        self.warm_up(min(warm_up, iterations))
        self._minimize(iterations, lambda: None)

    def error(self) -> float:
        """Return the relative error of the model's present weights, on all samples."""
        if not np.isfinite(self._value_and_gradient(self.objective.weights())[0]):
            return np.inf
        return float(np.sqrt(self.errors.sum() / self.sizes.sum()))

    def conclude(self, iterations: int, steadiness: float) -> None:
        """Go on with all samples. Those that were held out then test nothing.

        Of laws that fit alike, `steadiness` favours the one whose stress changes least
        when two steps are taken as one. It weighs that squared change, as a share of
        its present value and the squared error together.
        """
        if not iterations or self.model.stop_training:
            return
        self.used = np.full(len(self.sizes), True)
        if steadiness:
            self.paired = self.objective.paired_chunks()
            self._value_and_gradient(self.objective.weights())
            present = self.step_error + self.errors.sum() / self.sizes.sum() + EXACT
            self.step_weight = steadiness / present
        self._minimize(iterations, lambda: None)

    def _minimize(self, iterations: int, end_round: Callable) -> None:
        def has_ended(values: list[float]) -> bool:
            exact = self.errors[self.used].sum() < EXACT * self.sizes[self.used].sum()
            stalled = has_stalled(values, PATIENCE, 2 * PROGRESS)
            stopped = len(values) >= iterations or self.model.stop_training
            return stalled or exact or stopped

        def after(weights: Array, count: int) -> None:
            if count % ROUND == 0:
                self.objective.assign(weights)
                end_round()

        weights, values = self.descent.run(self.objective.weights(), has_ended, after)
        self.objective.assign(weights)
        if len(values) % ROUND or not values:
            self._value_and_gradient(weights)
            end_round()

    def _value_and_gradient(self, weights: Array) -> tuple[float, Array]:
        chunks, total = self.objective.chunks, self.sizes[self.used].sum()
        shares = [self.used[chunk.indices] / total for chunk in chunks]
        # A pair is compared in one of its two paths, and at every second step.
        compared = sum(self.sizes[chunk.indices].sum() for chunk in self.paired) / 4
        shares += [np.ones(len(x.indices)) / (compared or 1) for x in self.paired]
        own = self.used.sum() * self.variance / total  # as beside `StressLoss`
        results = self.objective.evaluate(weights, chunks + self.paired, shares, own)
        values, gradients, errors = zip(*results, strict=True)
        if not np.isfinite(sum(values) + np.sum(gradients)):
            return np.inf, np.zeros_like(weights)
        count, indices = len(chunks), np.concatenate([x.indices for x in chunks])
        self.errors = np.bincount(indices, np.concatenate(errors[:count]))
        loss, self.step_error = sum(values[:count]) + EXACT / 10, sum(values[count:])
        pull = self.tether * (weights - self.start)
        value = np.log(loss) + pull @ (weights - self.start)
        gradient = sum(gradients[:count]) / loss + 2 * pull
        return (
            value + self.step_weight * self.step_error,
            gradient + self.step_weight * sum(gradients[count:]),
        )

    def _logs(self, chosen: Array, prefix: str = "") -> dict[str, float]:
        squared = self.errors[chosen].sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(squared / self.sizes[chosen].sum())
        loss = squared / (chosen.sum() * self.variance)
        return {f"{prefix}loss": float(loss), f"{prefix}relative_error": float(error)}

"""BFGS on all samples at once, which takes a small law far beyond where SOAP stalls."""

from collections.abc import Callable
from typing import Any

import keras
import numpy as np
from scipy.optimize import minimize

from ..algebra.mandel import Array
from ..models.samples import Samples
from .objective import Chunk, Objective

ROUND = 10  # the iterations between two validations

# Above this many weights, a dense Hessian costs more than it saves.
MOST_DENSE, MEMORY = 700, 60

# It has converged when this many iterations lower the error by less than this share.
PATIENCE, PROGRESS = 100, 0.002

# The squared relative error below which nothing is gained.
EXACT = 1e-10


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
        self.curvature: Array | None = None
        self.used = ~held_out
        self.paired: list[Chunk] = []
        self.step_weight = self.step_error = 0.0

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

        self.model.stop_training = False
        callbacks.on_train_begin()
        self._minimize(iterations, end_round)
        callbacks.on_train_end()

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
        used, weights = self.used, self.objective.weights()
        values: list[float] = []

        def has_ended() -> bool:
            stalled = (
                len(values) > PATIENCE and values[-PATIENCE] - values[-1] < 2 * PROGRESS
            )
            exact = self.errors[used].sum() < EXACT * self.sizes[used].sum()
            return (
                stalled
                or exact
                or len(values) >= iterations
                or self.model.stop_training
            )

        def after_iteration(intermediate_result: Any) -> None:
            values.append(intermediate_result.fun)
            if len(values) % ROUND == 0:
                self.objective.assign(intermediate_result.x)
                end_round()
            if has_ended():
                raise StopIteration

        # A line search fails now and then at a kink. It goes on without its curvature.
        while True:
            before, fresh = len(values), self.curvature is None
            weights = self._search(weights, after_iteration)
            if has_ended() or (fresh and len(values) == before):
                break
            self.curvature = None
        self.objective.assign(weights)
        if len(values) % ROUND or not values:
            self._value_and_gradient(weights)
            end_round()

    def _search(self, weights: Array, callback: Callable) -> Array:
        options: dict[str, Any] = {"gtol": 0, "maxiter": 2**31 - 1}
        dense = len(weights) <= MOST_DENSE
        more = {"maxcor": MEMORY, "ftol": 0, "maxfun": options["maxiter"]}
        options |= {"hess_inv0": self.curvature} if dense else more
        method = "BFGS" if dense else "L-BFGS-B"
        found = minimize(
            self._value_and_gradient,
            weights,
            (),
            method,
            True,
            callback=callback,
            options=options,
        )
        if dense:
            # SciPy takes back only what is exactly symmetric and positive definite.
            curvature = (found.hess_inv + found.hess_inv.T) / 2
            values = np.linalg.eigvalsh(np.nan_to_num(curvature))
            self.curvature = curvature if values[0] > 1e-13 * values[-1] else None
        return found.x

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

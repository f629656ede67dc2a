"""The one way in which `learn` and `calibrate` minimize ln(misfit) + prior.

The logarithm makes the prior weaker as the fit gets better, so that exact data is
fitted exactly.
"""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array
from .minimizers import BFGS, LevenbergMarquardt
from .observations.base import Observations
from .prior import Prior


class Fit:
    """Trains a model on all of some observations at once, from its present weights.

    As a context it is one run of Keras's callbacks, whose epochs are its rounds.

    Args:
        model: It gets the weights after each round, and may be told to stop training.
        held_out: Which parts of the observations only validate.
    """

    def __init__(
        self,
        model: keras.Model,
        observations: Observations,
        prior: Prior,
        held_out: Array | None = None,
    ) -> None:
        self.model, self.observations, self.prior = model, observations, prior
        self.held_out = (
            np.zeros_like(observations.used) if held_out is None else held_out
        )
        observations.used, model.stop_training = ~self.held_out, False
        self.strictness, self.epoch = 1.0, 0
        self.callbacks: keras.callbacks.CallbackList | None = None
        self.forget()

    @property
    def free(self) -> Array:
        """The model's present weights that may change."""
        return self.observations.weights.get()[self.prior.free]

    def forget(self) -> None:
        """Drop the curvature that the last descents have learned."""
        self.method: Any = BFGS(self.gradient)
        if self.observations.has_residuals:
            self.method = LevenbergMarquardt(self.values, self.gauss_newton)

    def watched(self, callbacks: Sequence[Any], rounds: int, verbose: int = 0) -> "Fit":
        """Return the context in which each round of a descent ends in these."""
        self.callbacks = keras.callbacks.CallbackList(
            list(callbacks),
            add_progbar=verbose == 2,
            model=self.model,
            verbose=2 * (verbose == 2),
            epochs=rounds,
            steps=self.method.round,
        )
        return self

    def __enter__(self) -> "Fit":
        history = getattr(self.model, "history", None)
        self.epoch = len(history.history.get("loss", ())) if history else 0
        if self.callbacks is not None:
            self.callbacks.on_train_begin()
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        callbacks, self.callbacks = self.callbacks, None
        if callbacks is not None and kind is None:
            callbacks.on_train_end()

    def descend(
        self, iterations: int, start: Array | None = None, strictness: float = 1.0
    ) -> Array:
        """Go on from the model's weights, or from free ones. Return where it ends.

        `strictness` is the share of the prior that counts.
        """
        data, method, self.strictness = self.observations, self.method, strictness
        patience = method.patience or data.patience

        def has_ended(values: list[float]) -> bool:
            gain = values[-patience] - values[-1] if len(values) > patience else np.inf
            stopped = len(values) >= iterations or self.model.stop_training
            return gain < data.progress or data.is_exact() or stopped

        def after(free: Array, count: int) -> None:
            if count % method.round == 0:
                self._end_round(free)

        free = self.free if start is None else start
        free, values = method.run(free, has_ended, after) if len(free) else (free, [])
        data.weights.set(self.prior.whole(free))
        if len(values) % method.round or not values:
            self._end_round(free)
        return free

    def gradient(self, free: Array) -> tuple[float, Array]:
        """Return the objective and its gradient."""
        value, gradient = self.observations.gradient(self.prior.whole(free))
        penalty, pull, _ = self.prior(free, self.strictness)
        return value + penalty, gradient[self.prior.free] + pull

    def values(self, rows: Array) -> Array:
        """Return the objective for each row of free weights."""
        penalties = [self.prior(x, self.strictness)[0] for x in rows]
        return self.observations.values(self.prior.whole(rows)) + penalties

    def gauss_newton(self, free: Array) -> tuple[float, Array, Array]:
        """Return the objective, its gradient and its curvature."""
        own = self.observations.gauss_newton(self.prior.whole(free), self.prior.free)
        penalty, pull, curvature = self.prior(free, self.strictness)
        return own[0] + penalty, own[1] + pull, own[2] + np.diag(curvature)

    def _end_round(self, free: Array) -> None:
        if self.callbacks is None:
            return
        data, weights = self.observations, self.prior.whole(free)
        data.weights.set(weights)
        self.callbacks.on_epoch_begin(self.epoch)
        logs = data.logs(weights, ~self.held_out)
        if self.held_out.any():
            logs |= {
                f"val_{k}": x for k, x in data.logs(weights, self.held_out).items()
            }
        self.callbacks.on_epoch_end(self.epoch, logs)
        self.epoch += 1

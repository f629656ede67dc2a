"""Two minimizers with one interface: BFGS, and Levenberg-Marquardt for few weights."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..algebra.mandel import Array

# Above this many weights, a dense Hessian costs more than it saves.
MOST_DENSE, MEMORY = 700, 60


# Levenberg-Marquardt tries these multiples of its last damping. No weight, which is
# mostly a logarithm, changes by more than so much at once.
DAMPINGS, LONGEST = 4.0 ** np.array([-1, 0, -2, 1, -3, 2, 3, 5]), 1.5


class BFGS:
    """SciPy's, for a function that returns its value and its gradient.

    It keeps the curvature that it has learned from one `run` to the next. A `round`
    is the iterations between two validations.
    """

    round, patience = 10, None

    def __init__(self, function: Callable[[Array], tuple[float, Array]]) -> None:
        self.function = function
        self.curvature: Array | None = None

    def run(
        self,
        weights: Array,
        has_ended: Callable[[list[float]], bool],
        after: Callable[[Array, int], None] = lambda *_: None,
    ) -> tuple[Array, list[float]]:
        """Return the last weights, and the value after each iteration.

        `has_ended` sees the values so far, and `after` each iteration's weights and
        number.
        """
        values: list[float] = []

        def after_iteration(intermediate_result: Any) -> None:
            values.append(intermediate_result.fun)
            after(intermediate_result.x, len(values))
            if has_ended(values):
                raise StopIteration

        # A line search fails now and then at a kink. It goes on without its curvature.
        while True:
            before, fresh = len(values), self.curvature is None
            weights = self._search(weights, after_iteration)
            if has_ended(values) or (fresh and len(values) == before):
                return weights, values
            self.curvature = None

    def _search(self, weights: Array, callback: Callable) -> Array:
        options: dict[str, Any] = {"gtol": 0, "maxiter": 2**31 - 1}
        dense = len(weights) <= MOST_DENSE
        more = {"maxcor": MEMORY, "ftol": 0, "maxfun": options["maxiter"]}
        options |= {"hess_inv0": self.curvature} if dense else more
        method = "BFGS" if dense else "L-BFGS-B"
        found = minimize(
            self.function,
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


class LevenbergMarquardt:
    """Damped Gauss-Newton steps, as `BFGS.run` takes its own.

    Args:
        values: Maps rows of weights to the function's values.
        model: Maps weights to its value, gradient and curvature.
    """

    round, patience = 2, 3

    def __init__(self, values: Callable[[Array], Array], model: Callable) -> None:
        self.values, self.model, self.damping = values, model, 1.0

    def run(
        self,
        weights: Array,
        has_ended: Callable[[list[float]], bool],
        after: Callable[[Array, int], None],
    ) -> tuple[Array, list[float]]:
        """Return the last weights, and the value after each iteration."""
        values: list[float] = []
        self.values(weights[None])  # from which its differences start
        while not (values and has_ended(values)):
            value, gradient, curvature = self.model(weights)
            if not np.isfinite(value):
                break
            sizes, axes = np.linalg.eigh(curvature)
            for _ in range(3):
                dampings = self.damping * DAMPINGS
                steps = (
                    -(gradient @ axes / (sizes.clip(0) + dampings[:, None])) @ axes.T
                )
                steps /= np.maximum(abs(steps).max(axis=1, keepdims=True) / LONGEST, 1)
                trials = self.values(weights + steps)
                if trials[best := np.argmin(trials)] < value:
                    break
                self.damping = dampings.max() / DAMPINGS.min()
            else:
                break
            weights, self.damping = weights + steps[best], dampings[best]
            values.append(trials[best])
            after(weights, len(values))
        return weights, values

"""SciPy's BFGS, carried on past a failed line search."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..algebra.mandel import Array

# Above this many weights, a dense Hessian costs more than it saves.
MOST_DENSE, MEMORY = 700, 60


class Descent:
    """Minimizes a function that returns its value and its gradient.

    It keeps the curvature that it has learned from one `run` to the next.
    """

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


def has_stalled(values: list[float], patience: int, progress: float) -> bool:
    """Whether the last `patience` iterations gained less than `progress`."""
    return len(values) > patience and values[-patience] - values[-1] < progress

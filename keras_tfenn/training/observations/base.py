"""What a fit needs of any data."""

import numpy as np

from ...algebra.mandel import Array
from ...models.weights import FlatWeights

# The relative noise of a good test. A fit closer than this hardly lowers the loss, so
# that it cannot outweigh the prior.
FLOOR = 3e-3

DIFFERENCE = 1e-6  # of a weight, for a Jacobian


class Observations:
    """Data in whole parts: states, paths or tests.

    Attributes:
        weights: The variables that its flat weights stand for.
        used: Which parts count in the misfit. The others are held out.
        patience, progress: A search has ended when so many iterations of BFGS lower
            ln(misfit) + prior by less than this.
        has_residuals: Whether it has `gauss_newton` in place of `gradient`.
    """

    weights: FlatWeights
    used: Array
    patience: int
    progress: float
    has_residuals = False

    def gradient(self, weights: Array) -> tuple[float, Array]:
        """Return ln(misfit), or infinity where there is none, and its gradient."""
        raise NotImplementedError

    def values(self, weights: Array) -> Array:
        """Return ln(misfit) for each row of weights."""
        return np.array([self.gradient(x)[0] for x in weights])

    def gauss_newton(self, weights: Array, free: Array) -> tuple[float, Array, Array]:
        """Return ln(misfit), with its gradient and curvature by the `free` weights."""
        raise NotImplementedError

    def logs(self, weights: Array, chosen: Array) -> dict[str, float]:
        """Return the `loss` and the `relative_error` on some of the parts."""
        raise NotImplementedError

    def is_exact(self) -> bool:
        """Whether the last weights left nothing to gain."""
        return False


class Residuals(Observations):
    """Those whose misfit is FLOOR² plus squares, with a Jacobian by differences."""

    def gauss_newton(self, weights: Array, free: Array) -> tuple[float, Array, Array]:
        residuals, slopes, squares = self.linearized(weights, free)
        value = squares + FLOOR**2
        return (
            np.log(value),
            2 * slopes @ residuals / value,
            2 * slopes @ slopes.T / value,
        )

    def linearized(self, weights: Array, free: Array) -> tuple[Array, Array, float]:
        """Return the residuals, their slopes by weights, and their sum of squares."""
        shifts = DIFFERENCE * np.eye(len(weights))[free]
        residuals, squares, *_ = self._squares(np.vstack([weights, weights + shifts]))
        slopes = (residuals[1:] - residuals[0]) / DIFFERENCE
        slopes[squares[1:] == np.inf] = 0
        return residuals[0], slopes, squares[0]

    def _squares(self, weights: Array) -> tuple:
        """Return the residuals and their squared norm, or infinity, for each row."""
        raise NotImplementedError

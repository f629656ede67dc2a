"""Strengths and r-values as observations of a yield surface alone.

They need no return map, and so are far quicker than their tests.
"""

import numpy as np
from keras import ops

from ...algebra.mandel import Array
from ...backend import compiled_for_arrays, for_each
from ...experiments.pulls import Pull, in_plane
from ...models.weights import FlatWeights
from ...ops.components import Tensor, constant
from ...parts.plastic import Plastic
from .base import FLOOR, Residuals

LANES = 16

# An r-value's error counts as this share of 1 + r does in a strength.
R_WEIGHT = 0.7

# Strength and flow are also to bend little from one of these angles to the next, or the
# surface would wave between the tests. These weigh their second differences.
ANGLES, SMOOTH_FLOW, SMOOTH_STRENGTH = np.arange(0, 180, 7.5), 0.15, 0.45


class PullMisfit(Residuals):
    """FLOOR² + the mean squared error of the strengths' ratios, and of the r-values."""

    patience, progress, has_residuals = 3, 2e-3, True

    def __init__(self, part: Plastic, weights: FlatWeights, pulls: list[Pull]) -> None:
        self.part, self.weights, self.used = part, weights, np.full(len(pulls), True)
        strengths, self.r_values = np.array([x[1:] for x in pulls]).T
        self.is_known, usual = np.isfinite(strengths), np.nanmean(abs(strengths))
        strengths = np.nan_to_num(strengths, nan=usual)
        stress, self.across, self.through = np.stack([x.tensors for x in pulls], 1)
        self.signs = np.unique(np.sign(strengths))
        around = [sign * usual * in_plane(ANGLES) for sign in self.signs]
        self.stress = np.vstack([strengths[:, None] * stress, *around])
        scalars = pulls[0].test.scalars
        self.temperature = 0.0 if scalars is None else float(scalars[0, 0])
        function, self.lanes = for_each(self._at, (True,), LANES)
        self._function = compiled_for_arrays(function)

    def values(self, weights: Array) -> Array:
        return np.log(self._squares(weights)[1] + FLOOR**2)

    def _at(self, weights: Tensor) -> list[Tensor]:
        stress = constant(self.stress, weights)
        zero = ops.zeros_like(stress[:, :1])
        with self.weights.scope(weights):
            equivalent, _, flow = self.part.surface_at(stress, zero, self.temperature)
        return [equivalent, flow]

    def _squares(self, weights: Array) -> tuple[Array, Array]:
        count = len(weights)
        sets = np.resize(
            weights, (-(-count // self.lanes), self.lanes, weights.shape[1])
        )
        found = zip(*map(self._function, sets), strict=True)
        equivalent, flow = (np.concatenate(x)[:count] for x in found)
        n, rings = len(self.used), (count, len(self.signs), len(ANGLES), -1)
        with np.errstate(all="ignore"):
            errors = self._errors(np.log(equivalent[:, :n, 0]), flow[:, :n])
            bends = _bends(*(x[:, n:].reshape(rings) for x in (equivalent, flow)))
            residuals = np.hstack([errors / n**0.5, bends])
        squares = np.sum(residuals**2, axis=1)
        return residuals, np.where(np.isfinite(squares), squares, np.inf)

    def _errors(self, logs: Array, flow: Array) -> Array:
        across, through = (np.sum(flow * x, -1) for x in (self.across, self.through))
        ratios = R_WEIGHT * (across - self.r_values * through) / (across + through)
        logs, ratios = logs[:, self.is_known], ratios[:, np.isfinite(self.r_values)]
        return np.hstack([logs - logs.mean(axis=1, keepdims=True), ratios])


def _bends(equivalent: Array, flow: Array) -> Array:
    along, across = (np.sum(flow * in_plane(x), -1) for x in (ANGLES, ANGLES + 90))
    curves = [
        SMOOTH_FLOW * across / along,
        SMOOTH_STRENGTH * np.log(equivalent[..., 0]),
    ]
    both = np.concatenate(curves, axis=1)
    bends = np.roll(both, 1, axis=-1) - 2 * both + np.roll(both, -1, axis=-1)
    return bends.reshape(len(flow), -1) / along[0].size ** 0.5

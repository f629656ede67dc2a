"""States or paths with all their stresses, as observations."""

import keras
import numpy as np

from ...algebra.mandel import Array
from ...models.samples import Samples
from .base import Observations
from .chunks import Chunk, Chunks

# The squared relative error below which nothing is gained.
EXACT = 1e-10


class SampleMisfit(Observations):
    """The squared relative error of the stress, and the model's own losses.

    Those count as beside a `StressLoss` of this `variance`. One pass gives the `errors`
    of all samples, the held-out ones too.
    """

    patience, progress = 100, 0.004

    def __init__(self, model: keras.Model, samples: Samples, variance: float) -> None:
        self.chunks, self.variance = Chunks(model, samples), variance
        self.weights, self.used = self.chunks.weights, np.full(len(samples), True)
        self.sizes = np.add.reduceat(np.sum(samples.stress**2, axis=1), samples.starts)
        self.errors: Array = np.zeros(len(samples))
        self.paired: list[Chunk] = []
        self.step_weight = self.step_error = 0.0
        self._last: Array | None = None

    def penalize_steps(self, strength: float) -> None:
        """Favour the law whose stress changes least when two steps are taken as one.

        `strength` weighs that squared change, as a share of its present value and the
        squared error together.
        """
        self.paired = self.chunks.paired()
        self.gradient(self.weights.get())
        present = self.step_error + self.errors.sum() / self.sizes.sum() + EXACT
        self.step_weight = strength / present

    def gradient(self, weights: Array) -> tuple[float, Array]:
        chunks, total = self.chunks.plain, self.sizes[self.used].sum()
        shares = [self.used[chunk.indices] / total for chunk in chunks]
        # A pair is compared in one of its two paths, and at every second step.
        compared = sum(self.sizes[chunk.indices].sum() for chunk in self.paired) / 4
        shares += [np.ones(len(x.indices)) / (compared or 1) for x in self.paired]
        own = self.used.sum() * self.variance / total  # as beside `StressLoss`
        results = self.chunks.evaluate(weights, chunks + self.paired, shares, own)
        values, gradients, errors = zip(*results, strict=True)
        count, indices = len(chunks), np.concatenate([x.indices for x in chunks])
        self.errors = np.bincount(indices, np.concatenate(errors[:count]))
        self._last = weights.copy()
        if not np.isfinite(sum(values) + np.sum(gradients)):
            return np.inf, np.zeros_like(weights)
        loss, self.step_error = sum(values[:count]) + EXACT / 10, sum(values[count:])
        return (
            np.log(loss) + self.step_weight * self.step_error,
            np.add(
                sum(gradients[:count]) / loss, self.step_weight * sum(gradients[count:])
            ),
        )

    def logs(self, weights: Array, chosen: Array) -> dict[str, float]:
        if self._last is None or not np.array_equal(weights, self._last):
            self.gradient(weights)
        squared = self.errors[chosen].sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(squared / self.sizes[chosen].sum())
        loss = squared / (chosen.sum() * self.variance)
        return {"loss": float(loss), "relative_error": float(error)}

    def is_exact(self) -> bool:
        return self.errors[self.used].sum() < EXACT * self.sizes[self.used].sum()

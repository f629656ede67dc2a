"""The paper's loss, and the relative error."""

from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.mandel import as_floats, from_mandel, warn_if_matrices
from ..backend import replica_count
from ..layers.base import Config, register
from ..ops.components import Tensor


class _SquaredSum(keras.losses.Loss):
    """Σ |y − ŷ|² over all that Keras has not masked."""

    def __init__(self, name: str = "squared_sum", dtype: Any = None) -> None:
        super().__init__(name=name, reduction="sum", dtype=dtype)

    def __call__(
        self, y_true: Tensor, y_pred: Tensor, sample_weight: Tensor = None
    ) -> Tensor:
        if sample_weight is not None:
            # Weights belong to the leading axes: to samples, or to their steps.
            while ops.ndim(sample_weight) < ops.ndim(y_pred) - 1:
                sample_weight = ops.expand_dims(sample_weight, -1)
        return super().__call__(y_true, y_pred, sample_weight)

    def call(self, y_true: Tensor, y_pred: Tensor) -> Tensor:
        return ops.sum(ops.square(y_pred - _aligned(y_true, y_pred)), axis=-1)


class _TrueSum(_SquaredSum):
    """Σ |y|² under the same mask."""

    def call(self, y_true: Tensor, y_pred: Tensor) -> Tensor:
        return ops.sum(ops.square(_aligned(y_true, y_pred)), axis=-1)


@register
class StressLoss(_SquaredSum):
    """The paper's loss: the mean squared Frobenius error, divided by a variance.

    Stresses are Mandel vectors `(batch, ..., p)`. The error is summed over a path's
    steps, without the masked ones, and averaged over the batch.

    Args:
        variance: The divisor. `StressLoss.from_data` computes the paper's.

    >>> float(StressLoss(variance=2.0)(np.zeros((1, 3)), np.ones((1, 3))))
    1.5
    """

    def __init__(
        self, variance: float = 1.0, name: str = "stress_loss", dtype: Any = None
    ) -> None:
        super().__init__(name=name, dtype=dtype)
        if not 0 < variance < np.inf:
            raise ValueError(
                f"Expected a positive, finite `variance`, got {variance!r}. Check "
                "that the stress is finite and not constant."
            )
        self.variance = float(variance)

    @classmethod
    def from_data(cls, stress: ArrayLike) -> "StressLoss":
        """Return the loss for the variance of all matrix entries of `stress`."""
        warn_if_matrices(as_floats(stress))
        return cls(float(from_mandel(stress).var(dtype=float)))

    def call(self, y_true: Tensor, y_pred: Tensor) -> Tensor:
        batch = ops.cast(ops.shape(y_pred)[0], y_pred.dtype)
        # Under tf.distribute a replica sees its own share, and the losses are summed.
        shares = replica_count() if keras.backend.backend() == "tensorflow" else 1
        return super().call(y_true, y_pred) / (batch * (shares * self.variance))

    def get_config(self) -> Config:
        return {"variance": self.variance, "name": self.name}


@register
class RelativeError(keras.metrics.Metric):
    """norm(predicted − true) / norm(true) over all samples, steps and components.

    Stresses are Mandel vectors `(batch, ..., p)`. Masked steps do not count.

    >>> float(RelativeError()(np.ones((4, 3)), np.full((4, 3), 1.25)))
    0.25
    """

    def __init__(self, name: str = "relative_error", dtype: Any = None) -> None:
        super().__init__(name=name, dtype=dtype)
        self._direction = "down"  # tells Keras's callbacks that less is better
        self.error = self.add_variable((), "zeros", name="error")
        self.size = self.add_variable((), "zeros", name="size")

    def update_state(
        self, y_true: Tensor, y_pred: Tensor, sample_weight: Tensor = None
    ) -> None:
        # Only a loss is shown the mask of `y_pred`.
        for variable, summed in ((self.error, _SquaredSum), (self.size, _TrueSum)):
            variable.assign_add(summed(dtype=self.dtype)(y_true, y_pred, sample_weight))

    def result(self) -> Tensor:
        return ops.sqrt(ops.divide(self.error, self.size))


def _aligned(y_true: Tensor, y_pred: Tensor) -> Tensor:
    """Return the targets in the shape of the predictions, and never broadcast."""
    true, predicted = tuple(y_true.shape), tuple(y_pred.shape)
    if len(true) == len(predicted) - 1 and predicted[-2] == 1:
        y_true = ops.expand_dims(y_true, -2)
    elif len(true) == len(predicted) + 1 and true[-2] == 1:
        y_true = ops.squeeze(y_true, -2)
    if len(y_true.shape) != len(predicted) or any(
        None not in pair and pair[0] != pair[1]
        for pair in zip(y_true.shape, predicted, strict=True)
    ):
        raise ValueError(
            f"The targets have shape {true} and the predictions {predicted}. Give "
            "Mandel vectors of one shape; for paths, set return_sequences=True."
        )
    return y_true

"""The callbacks that every training has: its best weights, and its progress."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np

# Held-out errors this close to the best differ by chance, and later weights, which
# have settled, are the better bet.
AS_GOOD = 1.1


def kept_error(errors: Sequence[float]) -> float:
    """Return the held-out error of the weights that a training ended with."""
    best = np.nanmin([*errors, np.inf])
    return next((error for error in errors[::-1] if error < AS_GOOD * best), np.inf)


def _error(logs: dict[str, float]) -> float:
    return logs.get("val_relative_error", logs["relative_error"])


class Best(keras.callbacks.Callback):
    """End with the last weights whose held-out error was as good as the best.

    `report` gets each round's error, while the model has that round's weights.
    """

    def __init__(self, report: Callable[[float], None]) -> None:
        super().__init__()
        self.best, self.weights, self.report = np.inf, None, report

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if logs.get("val_relative_error", np.nan) < AS_GOOD * self.best:
            self.best = min(self.best, logs["val_relative_error"])
            self.weights = self.model.get_weights()
        self.report(_error(logs))

    def on_train_end(self, logs: Any = None) -> None:
        if self.weights is not None:
            self.model.set_weights(self.weights)


class Progress(keras.callbacks.Callback):
    """One bar for the whole training, with the best error so far under this `name`."""

    def __init__(self, epochs: int, name: str = "held-out error") -> None:
        super().__init__()
        self.name, self.best, self.epochs = name, np.inf, epochs
        self.bar = keras.utils.Progbar(
            epochs, stateful_metrics=[name], unit_name="epoch"
        )

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.best = min(self.best, _error(logs))
        if epoch + 1 < self.epochs:
            self.bar.update(epoch + 1, [(self.name, self.best)])

    def close(self) -> None:
        """End the bar's line."""
        self.bar.update(self.epochs, [(self.name, self.best)])

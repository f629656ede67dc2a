"""Running SOAP through `model.fit`, and then BFGS, by a recipe."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array
from ..backend import replica_count, untuned
from ..models.kind import Recipe
from ..models.samples import Samples
from .batches import Grouped, batches, shareable
from .finishing import ROUND, Finish
from .losses import RelativeError, StressLoss
from .optimizers import SOAP

# Held-out errors this close to the best differ by chance, and later weights, which
# have settled, are the better bet.
AS_GOOD = 1.1

# The share of BFGS's iterations that is added on all samples, the held-out ones too.
ON_ALL = 0.25


def fit(
    model: keras.Model,
    samples: Samples,
    parts: tuple[Array, Array],
    recipe: Recipe,
    loss: StressLoss,
    rng: np.random.Generator,
    verbose: int,
    callbacks: Sequence[keras.callbacks.Callback],
    report: Callable[[float], None],
    on_all: bool,
) -> list[float]:
    """Train, keep the weights that did best, and return each round's held-out error.

    `parts` are the indices of the samples to train on and to hold out. `report` gets
    the error after each round, while the model has the round's weights. With `on_all`,
    BFGS ends on all samples.
    """
    if any(weight.constraint for weight in model.trainable_weights):
        recipe = recipe._replace(finish=0, only_finish=False)  # BFGS would ignore it
    epochs = 0 if recipe.only_finish else math.ceil(recipe.steps / recipe.round)
    rounds = epochs + math.ceil(recipe.finish / ROUND)
    concluding = int(on_all * ON_ALL * recipe.finish)
    progress = [_Progress(rounds + bool(concluding))] if verbose == 1 else []
    watching = [_Best(report), keras.callbacks.TerminateOnNaN(), *progress, *callbacks]
    history, stopped = keras.callbacks.History(), False
    if epochs:
        train, held_out = (samples[part] for part in parts)
        history = _soap(model, train, held_out, recipe, loss, rng, verbose, watching)
        stopped = model.stop_training
    if recipe.finish and not stopped:
        make_ready(model, recipe, loss)  # a callback may look for an optimizer
        held = np.isin(np.arange(len(samples)), parts[1])
        finish = Finish(model, samples, held, loss.variance, recipe.tether)
        watching = keras.callbacks.CallbackList(
            [*watching, history],
            add_progbar=verbose == 2,
            model=model,
            verbose=2 * (verbose == 2),
            epochs=rounds,
            steps=ROUND,
        )
        model.history = history
        finish.warm_up(min(recipe.warm_up, recipe.finish))
        finish.run(recipe.finish, watching)
        finish.conclude(concluding, recipe.steadiness)
    for bar in progress:
        bar.close()
    return history.history["val_relative_error"]


def _soap(
    model: keras.Model,
    train: Samples,
    held_out: Samples,
    recipe: Recipe,
    loss: StressLoss,
    rng: np.random.Generator,
    verbose: int,
    callbacks: list[keras.callbacks.Callback],
) -> keras.callbacks.History:
    epochs = math.ceil(recipe.steps / recipe.round)
    steps_per_epoch = recipe.steps // epochs
    rate = _schedule(recipe.learning_rate, epochs * steps_per_epoch)
    # Only a weighted metric leaves out the steps that pad a path.
    metrics = {"weighted_metrics": [RelativeError()]}
    _compile(model, SOAP(rate, **recipe.soap), loss, steps_per_epoch, **metrics)
    stream = batches(train, recipe.batch_size, rng, recipe.linear_start)
    alike = len(held_out.groups()) == 1
    return model.fit(
        untuned(stream, len(train.groups()) == 1),
        epochs=epochs,
        steps_per_epoch=steps_per_epoch,
        validation_data=held_out.batch() if alike else Grouped(held_out),
        validation_batch_size=min(len(held_out), 16 * shareable(recipe.batch_size)),
        callbacks=callbacks,
        shuffle=False,
        verbose=2 if verbose == 2 else 0,
    )


def kept_error(errors: Sequence[float]) -> float:
    """Return the held-out error of the weights that `fit` ended with."""
    best = np.nanmin([*errors, np.inf])
    return next((error for error in errors[::-1] if error < AS_GOOD * best), np.inf)


def make_ready(model: keras.Model, recipe: Recipe, loss: keras.losses.Loss) -> None:
    """Compile a trained model for the user's own calls."""
    # The schedule has run out, and `predict_on_batch` needs one step an execution.
    _compile(
        model, SOAP(recipe.learning_rate / 100), loss, 1, metrics=[RelativeError()]
    )


def _schedule(peak: float, steps: int) -> Any:
    warm_up = math.ceil(steps / 50)
    return keras.optimizers.schedules.CosineDecay(
        peak / 100, max(steps - warm_up, 1), warmup_target=peak, warmup_steps=warm_up
    )


def _compile(
    model: keras.Model, optimizer: SOAP, loss: Any, steps: int, **metrics: Any
) -> None:
    backend = keras.backend.backend()
    # Under tf.distribute, Keras can neither compile a step with XLA nor chain several.
    fast = backend == "jax" or (backend == "tensorflow" and replica_count() == 1)
    model.compile(
        optimizer,
        loss,
        steps_per_execution=steps if fast else 1,
        jit_compile=fast,
        **metrics,
    )
    optimizer.build(model.trainable_variables)


class _Best(keras.callbacks.Callback):
    """End with the last weights whose held-out error was as good as the best."""

    def __init__(self, report: Callable[[float], None]) -> None:
        super().__init__()
        self.best, self.weights, self.report = np.inf, None, report

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if logs["val_relative_error"] < AS_GOOD * self.best:
            self.best = min(self.best, logs["val_relative_error"])
            self.weights = self.model.get_weights()
        self.report(logs["val_relative_error"])

    def on_train_end(self, logs: Any = None) -> None:
        if self.weights is not None:
            self.model.set_weights(self.weights)


class _Progress(keras.callbacks.Callback):
    """One bar for the whole training, with the best held-out error so far."""

    def __init__(self, epochs: int) -> None:
        super().__init__()
        self.name, self.best = "held-out error", np.inf
        self.left = epochs
        self.bar = keras.utils.Progbar(
            epochs, stateful_metrics=[self.name], unit_name="epoch"
        )

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.best = min(self.best, logs["val_relative_error"])
        self.bar.update(epoch + 1, [(self.name, self.best)])
        self.left -= 1

    def close(self) -> None:
        """End the bar's line, if no round has done that."""
        if self.left:
            self.bar.update(self.bar.target, [(self.name, self.best)])

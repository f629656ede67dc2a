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
from .fit import Fit
from .losses import RelativeError, StressLoss
from .minimizers import BFGS
from .monitoring import Best, Progress
from .observations.samples import SampleMisfit
from .optimizers import SOAP
from .prior import Prior

# The share of BFGS's iterations that is added on all samples, the held-out ones too.
ON_ALL = 0.25

# The prior's share in a warm-up. All of it would hold the weights near a poor start.
WEAK = 0.03


def train(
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
    rounds = epochs + math.ceil(recipe.finish / BFGS.round)
    concluding = int(on_all * ON_ALL * recipe.finish)
    progress = [Progress(rounds + bool(concluding))] if verbose == 1 else []
    watching = [Best(report), keras.callbacks.TerminateOnNaN(), *progress, *callbacks]
    history, stopped = keras.callbacks.History(), False
    if epochs:
        used, held_out = (samples[part] for part in parts)
        history = _soap(model, used, held_out, recipe, loss, rng, verbose, watching)
        stopped = model.stop_training
    if recipe.finish and not stopped:
        make_ready(model, recipe, loss)  # a callback may look for an optimizer
        held = np.isin(np.arange(len(samples)), parts[1])
        misfit = SampleMisfit(model, samples, loss.variance)
        fit = Fit(model, misfit, Prior(misfit.weights.get(), recipe.prior, False), held)
        model.history = history
        warm_up(fit, recipe)
        with fit.watched([*watching, history], rounds, verbose):
            fit.descend(recipe.finish)
        if concluding and not model.stop_training:
            misfit.used = np.full(len(samples), True)  # the held-out ones test no more
            if recipe.step_penalty:
                misfit.penalize_steps(recipe.step_penalty)
            fit.descend(concluding)
    for bar in progress:
        bar.close()
    return history.history["val_relative_error"]


def warm_up(fit: Fit, recipe: Recipe) -> None:
    """Begin with a weak prior, if the recipe says so."""
    if recipe.warm_up:
        fit.descend(min(recipe.warm_up, recipe.finish), strictness=WEAK)
        fit.forget()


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

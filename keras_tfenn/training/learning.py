"""From data to a trained law in one call."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from .. import models
from ..algebra.arguments import choose
from ..algebra.symmetry import SymmetryLike, as_symmetry
from ..backend import replica_count
from ..models.law import Law
from ..models.samples import Samples
from .defaults import default_recipe
from .diagnosis import warn_if_poor
from .losses import RelativeError, StressLoss
from .optimizers import SOAP

LAWS = ("elastic", "inelastic")


def learn(
    strain: ArrayLike,
    stress: ArrayLike,
    symmetry: SymmetryLike,
    law: str | None = None,
    measure: str | None = None,
    seed: int = 0,
    verbose: int = 1,
    *,
    scalars: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    steps: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    validation_split: float = 0.1,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    **options: Any,
) -> Law:
    """Train a law on the data, and return it as a `keras.Model`.

    It keeps the weights that did best on held-out samples, and warns with a likely
    cause if even those fit poorly. `model.history` has the course of the training.

    Args:
        strain, stress: Mandel vectors `(n, p)` or matrices `(n, d, d)`, in any units.
            Paths have a time axis after the first, or are a list of any lengths.
        symmetry: A name or a `Symmetry`.
        law: `"elastic"` or `"inelastic"`. Left out, it is inelastic for paths.
        measure: `"small"` or `"green"`, kept as `model.measure`.
        seed: Fixes the held-out samples, the initial weights and the batches.
        verbose: 0 for silence, 1 for a progress bar, 2 for a line each epoch.
        scalars: `(n, k)` values, such as a temperature, that condition the law. The
            model then takes `[strain, scalars]`.
        dt: The time increment of each step of each path, for a viscous material. The
            model then takes `[strain, dt]`.
        steps, batch_size, learning_rate: The most optimizer steps, their size and
            the peak rate. The defaults follow the size of the data.
        validation_split: The share of the samples to hold out.
        callbacks: Keras callbacks. An epoch is a round of up to 100 steps.
        **options: For the builder in `models`, such as `units` or `cell`.

    >>> from keras_tfenn import materials
    >>> strain, stress = materials.tensegrity(500)
    >>> model = learn(strain, stress, "cubic", steps=200, verbose=0)
    >>> model.predict(strain, verbose=0).shape
    (500, 3)
    """
    paths = None if law is None else choose(law, LAWS, "law") == "inelastic"
    extra = (scalars, paths, "scalars") if dt is None else (dt, True, "dt")
    samples = Samples.check(strain, stress, *extra)
    if (scalars is not None and samples.are_paths) or (
        dt is not None and paths is False
    ):
        raise ValueError(
            "`scalars` conditions an elastic law, and `dt` an inelastic one. Leave out "
            "the one that does not apply."
        )
    group = as_symmetry(symmetry, samples.dim)
    rng = np.random.default_rng(seed)
    train, held_out = _split(samples, validation_split, rng)
    recipe = default_recipe(train).changed(steps, batch_size, learning_rate)

    if dt is not None:
        options["timed"] = True
    elif samples.scalars is not None:
        options["scalars"] = samples.scalars.shape[-1]
    builder = models.inelastic if samples.are_paths else models.elastic
    model = builder(group, measure=measure, seed=seed, **recipe.options | options)
    model.adapt_to(samples)

    epochs = math.ceil(recipe.steps / recipe.round)
    steps_per_epoch = recipe.steps // epochs
    rate = _schedule(recipe.learning_rate, epochs * steps_per_epoch)
    loss = StressLoss.from_data(samples.rows(samples.stress))
    _compile(model, SOAP(rate, **recipe.soap), loss, steps_per_epoch)
    batch_size = _shareable(recipe.batch_size)
    best = keras.callbacks.EarlyStopping(patience=epochs, restore_best_weights=True)
    progress = [_Progress(epochs)] if verbose == 1 else []
    history = model.fit(
        _batches(train, batch_size, rng),
        epochs=epochs,
        steps_per_epoch=steps_per_epoch,
        validation_data=held_out.batch,
        validation_batch_size=min(len(held_out), 16 * batch_size),
        callbacks=[best, keras.callbacks.TerminateOnNaN(), *progress, *callbacks],
        shuffle=False,
        verbose=2 if verbose == 2 else 0,
    )
    warn_if_poor(history.history["val_relative_error"], samples, group)
    # The schedule has run out, and `predict_on_batch` needs one step an execution.
    _compile(model, SOAP(recipe.learning_rate / 100), loss, 1)
    return model


def _shareable(count: int) -> int:
    """Round up to a number of samples that the devices can share."""
    return count + -count % replica_count()


def _split(
    samples: Samples, share: float, rng: np.random.Generator
) -> tuple[Samples, Samples]:
    count = len(samples)
    if 0 < share < 1:
        count = _shareable(max(1, round(share * len(samples))))
    if count >= len(samples):
        raise ValueError(
            f"Holding out a share of {share!r} of {len(samples)} sample(s) leaves one "
            "side empty. Give more samples, or a `validation_split` between 0 and 1."
        )
    order = rng.permutation(len(samples))
    return samples[order[count:]], samples[order[:count]]


def _batches(samples: Samples, size: int, rng: np.random.Generator) -> Iterator[tuple]:
    """Yield batches of one size for ever, so that the step compiles once."""
    queue = np.empty(0, int)
    while True:
        while len(queue) < size:
            queue = np.append(queue, rng.permutation(len(samples)))
        yield samples[queue[:size]].batch
        queue = queue[size:]


def _schedule(peak: float, steps: int) -> Any:
    warm_up = math.ceil(steps / 50)
    return keras.optimizers.schedules.CosineDecay(
        peak / 100, max(steps - warm_up, 1), warmup_target=peak, warmup_steps=warm_up
    )


def _compile(model: Law, optimizer: SOAP, loss: StressLoss, steps: int) -> None:
    backend = keras.backend.backend()
    # Under tf.distribute, Keras can neither compile a step with XLA nor chain several.
    fast = backend == "jax" or (backend == "tensorflow" and replica_count() == 1)
    model.compile(
        optimizer,
        loss,
        metrics=[RelativeError()],
        steps_per_execution=steps if fast else 1,
        jit_compile=fast,
    )
    optimizer.build(model.trainable_variables)


class _Progress(keras.callbacks.Callback):
    """One bar for the whole training, with the best held-out error so far."""

    def __init__(self, epochs: int) -> None:
        super().__init__()
        self.name, self.best = "held-out error", np.inf
        self.bar = keras.utils.Progbar(
            epochs, stateful_metrics=[self.name], unit_name="epoch"
        )

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.best = min(self.best, logs["val_relative_error"])
        self.bar.update(epoch + 1, [(self.name, self.best)])

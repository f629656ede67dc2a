"""From data to a trained law in one call."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from .. import models
from ..algebra.arguments import choose
from ..algebra.symmetry import SymmetryLike, as_symmetry
from ..models.inelasticity import CELLS
from ..models.law import Law
from ..models.samples import Samples
from .batches import batches, split
from .defaults import default_recipe
from .diagnosis import warn_if_poor
from .fitting import fit
from .losses import StressLoss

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
    train, held_out = split(samples, validation_split, rng)
    kind = "elastic"
    if samples.are_paths:
        kind = choose(options.get("cell", "lmsc"), CELLS, "cell")
    recipe = default_recipe(train, kind).changed(steps, batch_size, learning_rate)

    if dt is not None:
        options["timed"] = True
    elif samples.scalars is not None:
        options["scalars"] = samples.scalars.shape[-1]
    builder = models.inelastic if samples.are_paths else models.elastic
    model = builder(group, measure=measure, seed=seed, **recipe.options | options)
    model.adapt_to(samples)

    stream = batches(train, recipe.batch_size, rng, kind == "lmsc" and dt is None)
    loss = StressLoss.from_data(samples.rows(samples.stress))
    errors = fit(model, stream, held_out, recipe, loss, verbose, callbacks)
    warn_if_poor(errors, samples, group)
    return model

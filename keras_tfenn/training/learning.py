"""From data to a trained law in one call."""

from collections.abc import Sequence
from typing import Any

import keras
from numpy.typing import ArrayLike

from ..algebra.symmetry import SymmetryLike, as_symmetry
from ..models.law import Law
from .diagnosis import warn_if_poor
from .job import Job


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
    energy: ArrayLike | None = None,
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
        law: `"elastic"`, `"hyperelastic"` or `"inelastic"`. Left out, it is elastic for
            states and inelastic for paths.
        measure: `"small"` or `"green"`, kept as `model.measure`.
        seed: Fixes the held-out samples, the initial weights and the batches.
        verbose: 0 for silence, 1 for a progress bar, 2 for a line each epoch.
        scalars: `(n, k)` values, such as a temperature, that condition the law. The
            model then takes `[strain, scalars]`.
        dt: The time increment of each step of each path, for a viscous material. The
            model then takes `[strain, dt]`.
        energy: `(n,)` energies, zero at rest, that a hyperelastic law also learns.
        steps, batch_size, learning_rate: The most optimizer steps, their size and
            the peak rate. The defaults follow the size of the data.
        validation_split: The share of the samples to hold out.
        callbacks: Keras callbacks. An epoch is a round of up to 100 steps.
        **options: For the builder in `models`, such as `units`, `guarantee` or `cell`.

    >>> from keras_tfenn import materials
    >>> strain, stress = materials.tensegrity(500)
    >>> model = learn(strain, stress, "cubic", steps=200, verbose=0)
    >>> model.predict(strain, verbose=0).shape
    (500, 3)
    """
    job = Job.prepare(
        strain,
        stress,
        law,
        seed,
        verbose,
        scalars=scalars,
        dt=dt,
        energy=energy,
        steps=steps,
        batch_size=batch_size,
        learning_rate=learning_rate,
        validation_split=validation_split,
        callbacks=callbacks,
        measure=measure,
        **options,
    )
    group = as_symmetry(symmetry, job.samples.dim)
    model, errors = job.train(group)
    warn_if_poor(errors, job.samples, group)
    return model

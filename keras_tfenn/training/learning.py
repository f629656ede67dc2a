"""From data to a trained law in one call."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import keras
from numpy.typing import ArrayLike

from ..algebra.symmetry import SymmetryLike, as_symmetry
from ..data.table import Table
from ..models.law import Law
from ..parts.base import Part
from .choosing import is_auto
from .diagnosis import warn_if_poor
from .fallback import best_law
from .law_for_samples import chosen_law
from .training_run import TrainingRun


def learn(
    strain: ArrayLike | Table,
    stress: Any = None,
    symmetry: SymmetryLike | None = None,
    law: str | Part | None = None,
    measure: str | None = None,
    seed: int = 0,
    verbose: int = 1,
    *,
    plane: str | None = None,
    scalars: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    energy: ArrayLike | None = None,
    steps: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    finish: int | None = None,
    validation_split: float = 0.1,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    rescue: str | os.PathLike | None = None,
    **options: Any,
) -> Law:
    """Train a law on the data, and return it as a `keras.Model`.

    It keeps the weights that did best on held-out samples, and warns with a likely
    cause if even those fit poorly. `model.history` has the course of the training,
    and `model.record` what the data meant and how far it reached.

    Args:
        strain, stress: Mandel vectors `(n, p)` or matrices `(n, d, d)`. Strain is a
            ratio, and stress has any unit. Paths have a time axis after the first, or
            are a list of any lengths. What `read_table` returned can stand for both.
        symmetry: A name or a `Symmetry`.
        law: `"elastic"`, `"hyperelastic"`, `"dissipative"`, `"inelastic"`, or a tree
            of `parts`. Left out, it is elastic for states. For paths it is dissipative,
            and if that fits poorly the inelastic LMSC is tried too. `cell`, `units` or
            another option of the inelastic law selects that one. `"auto"` tries the
            laws that suit the data, those with the most guarantees first, and says in
            `model.reasons` which did best on the held-out samples.
        measure: `"small"`, `"green"` or `"log"`, kept as `model.measure`.
        seed: Fixes the held-out samples, the initial weights and the batches.
        verbose: 0 for silence, 1 for a progress bar, 2 for a line each epoch.
        plane: `"strain"` or `"stress"`, for 2D data.
        scalars: `(n, k)` values, such as a temperature, that condition the law. The
            model then takes `[strain, scalars]`. Paths have them for each step, or
            once for each path.
        dt: The time increment of each step of each path, or one for all, for a viscous
            material. The model then takes `[strain, dt]` or `[strain, scalars, dt]`.
        energy: `(n,)` energies, zero at rest, that a hyperelastic law also learns.
            Beside a table, these three may be names from its `extras`.
        steps, batch_size, learning_rate: The most optimizer steps, their size and
            the peak rate. The defaults follow the size of the data.
        finish: The most iterations of BFGS, on all samples at once, after SOAP's steps.
            A dissipative law on little data, and an energy from a few load modes, have
            no other steps, and `steps` counts those.
        validation_split: The share of the samples to hold out.
        callbacks: Keras callbacks. An epoch is a round of up to 100 steps.
        rescue: The `.keras` file that gets the best weights so far on Ctrl-C. The
            default is a temporary one. The `KeyboardInterrupt` is raised all the same,
            and has that law as `model` and the file as `path`.
        **options: For the builder in `models`, such as `units`, `guarantee` or `cell`.

    >>> from keras_tfenn import materials
    >>> strain, stress = materials.tensegrity(500)
    >>> model = learn(strain, stress, "cubic", steps=200, verbose=0)
    >>> model.predict(strain, verbose=0).shape
    (500, 3)
    """
    if isinstance(strain, Table) and stress is not None:  # learn(table, "cubic", law)
        if symmetry is not None and law is not None:
            raise TypeError("After a table and its symmetry, name the other arguments.")
        symmetry, law = stress, law or symmetry  # type: ignore[assignment]
    prepare = partial(
        TrainingRun.prepare,
        strain,
        stress,
        seed=seed,
        verbose=verbose,
        symmetry=symmetry,
        plane=plane,
        scalars=scalars,
        dt=dt,
        energy=energy,
        steps=steps,
        batch_size=batch_size,
        learning_rate=learning_rate,
        finish=finish,
        validation_split=validation_split,
        callbacks=callbacks,
        rescue=rescue,
        measure=measure,
        **options,
    )
    run = prepare(law=None if is_auto(law) else law)
    if symmetry is None:
        raise TypeError("`learn` needs a `symmetry`, such as 'isotropic' or 'cubic'.")
    group = as_symmetry(symmetry, run.samples.dim)
    with run.rescue:
        if is_auto(law):
            model, errors = chosen_law(run, prepare, group, options)
        else:
            model, errors = best_law(run, group)
        warn_if_poor(errors, run.samples, group)
    return model

"""Checked data with its settings, ready to train a law of any class."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array, mandel_rotation
from ..algebra.symmetry import Symmetry, SymmetryLike, as_symmetry
from ..data.record import MEASURES, WORDS, Record
from ..data.table import Table, in_measure
from ..data.warnings import measure_conflict, warn, with_plane
from ..models.kind import Kind, Recipe
from ..models.kinds import check_options, default_kind, named_kind
from ..models.law import Law
from ..models.samples import Samples
from ..models.scaling import without_pressure
from ..parts.base import Part
from .batches import split
from .losses import StressLoss
from .rescue import Rescue
from .stages import make_ready, train
from .stress_at_rest import remove_stress_at_rest
from .tables import unpacked


@dataclass(frozen=True)
class TrainingRun:
    """The arguments of `learn`, but for the symmetry.

    `meaning` is the record without its ranges. `axes` is set if the data was turned.
    `fallback` is the run to try if this one fits poorly.
    """

    samples: Samples
    kind: Kind
    recipe: Recipe
    seed: int
    verbose: int
    validation_split: float
    callbacks: Sequence[keras.callbacks.Callback]
    energy: Array | None
    meaning: Record
    rescue: Rescue
    axes: Array | None = None
    fallback: "TrainingRun | None" = None

    @classmethod
    def prepare(
        cls,
        strain: Any,
        stress: Any,
        law: str | Part | None = None,
        seed: int = 0,
        verbose: int = 1,
        *,
        symmetry: SymmetryLike | None = None,
        plane: str | None = None,
        scalars: Any = None,
        dt: Any = None,
        energy: Any = None,
        steps: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        finish: int | None = None,
        validation_split: float = 0.1,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        rescue: str | os.PathLike | None = None,
        **options: Any,
    ) -> "TrainingRun":
        """Check the arguments, and fill in the defaults."""
        kind = None if law is None else named_kind(law)
        paths = None if kind is None else kind.paths
        table = strain if isinstance(strain, Table) else None
        if table is not None:
            table = in_measure(table, options.get("measure"))
            arrays = unpacked(table, paths is False, scalars, dt, energy)
            strain, stress, scalars, dt, energy = arrays
            paths = table.labels is not None if paths is None else paths
        elif stress is None or isinstance(stress, str):
            raise TypeError(
                "Give the strain and the stress, or what read_table returned."
            )
        if paths is None and dt is not None:
            paths = True
        samples = Samples.check(strain, stress, scalars, dt, paths)
        data = {"scalars": scalars, "dt": dt, "energy": energy}
        given = [*options, *(name for name, x in data.items() if x is not None)]
        kind = kind or default_kind(samples.are_paths, given)
        check_options(kind, given)
        if energy is not None:
            energy = samples.one_each(energy, "energy")
        if samples.dt is not None:
            options["timed"] = True
        if samples.scalars is not None:
            options["scalars"] = samples.scalars.shape[-1]
        rng = np.random.default_rng(seed)
        used = samples[split(len(samples), validation_split, rng)[0]]
        meaning = _meaning(table, kind, options.get("measure"))
        meaning = with_plane(meaning, plane, samples.dim)
        if options.get("incompressible"):
            samples = _isochoric(samples, meaning)
        options["measure"] = meaning.measure
        if options.get("form") is None:  # which leaves the choice to the recipe
            options.pop("form", None)

        def recipe(kind: Kind) -> Recipe:
            own = None
            if kind.for_group and symmetry is not None:
                own = kind.for_group(used, options, as_symmetry(symmetry, used.dim))
            return as_asked(own or kind.recipe(used, options))

        def as_asked(own: Recipe) -> Recipe:
            own = own.changed(steps, batch_size, learning_rate, finish)
            partner = own.partner and as_asked(own.partner)
            return own._replace(options=own.options | options, partner=partner)

        settings = seed, verbose, validation_split, callbacks
        run = cls(
            samples, kind, recipe(kind), *settings, energy, meaning, Rescue(rescue)
        )
        other = named_kind(kind.fallback) if law is None and kind.fallback else None
        if other is None or not other.options.issuperset(given):
            return run
        return replace(run, fallback=replace(run, kind=other, recipe=recipe(other)))

    @property
    def held_out(self) -> Samples:
        """The samples that `fit` holds out."""
        rng = np.random.default_rng(self.seed)
        return self.samples[split(len(self.samples), self.validation_split, rng)[1]]

    def with_most_steps(self, steps: int) -> "TrainingRun":
        """Return the run, and its fallback, with no more than these steps of SOAP."""
        recipe = self.recipe._replace(steps=min(self.recipe.steps, steps))
        fallback = self.fallback and self.fallback.with_most_steps(steps)
        return replace(self, recipe=recipe, fallback=fallback)

    def say(self, message: str) -> None:
        """Show progress, if the user wants it."""
        if self.verbose:
            print(message, flush=True)

    def turned(self, rotation: Array) -> "TrainingRun":
        """Return the run with its data in the axes that are the given columns."""
        turn, old = mandel_rotation(rotation), self.samples
        samples = replace(old, strain=old.strain @ turn, stress=old.stress @ turn)
        fallback = self.fallback and self.fallback.turned(rotation)
        return replace(self, samples=samples, axes=rotation, fallback=fallback)

    def build(self, group: Symmetry, **changes: Any) -> Law:
        """Return a new law, with the data's scaling and record."""
        model = self.kind.build(group, seed=self.seed, **self.recipe.options | changes)
        model.record = self.meaning
        model.adapt_to(self.samples)
        return model

    def finish(self, model: Law) -> None:
        """Complete a trained law. It gets no stress at rest, unless one is meant."""
        if "zero_at_rest" not in self.recipe.options:
            remove_stress_at_rest(model, self.samples)
        if self.kind.after:
            self.kind.after(model, self.samples)

    def fit(self, model: Law, is_last: bool = False) -> list[float]:
        """Train a law that has its scaling. It always holds out the same samples.

        If this training `is_last`, its end may use those too.
        """
        trained, samples, loss = self.targets(model)
        rng = np.random.default_rng(self.seed)
        errors = train(
            trained,
            samples,
            split(len(samples), self.validation_split, rng),
            self.recipe,
            loss,
            rng,
            self.verbose,
            self.callbacks,
            lambda error: self.rescue.offer(model, error, self.axes),
            is_last,
        )
        model.history = trained.history
        self.make_ready(model)
        return errors

    def targets(self, model: Law) -> tuple[keras.Model, Samples, StressLoss]:
        """Return what to train for a law, on which samples, and with which loss."""
        trained, samples, most = model, self.samples, self.recipe.most_samples
        if self.energy is not None and self.kind.with_energy:
            trained, samples = self.kind.with_energy(model, samples, self.energy)
        if most and len(samples) > most:
            drawn = np.random.default_rng(self.seed).permutation(len(samples))
            samples = samples[drawn[:most]]
        return trained, samples, StressLoss.from_data(self.samples.stress)

    def make_ready(self, model: Law) -> None:
        """Compile a trained law for the user's own calls."""
        make_ready(model, self.recipe, StressLoss.from_data(self.samples.stress))


def _isochoric(samples: Samples, meaning: Record) -> Samples:
    """Return the samples that an incompressible law can learn."""
    if samples.dim == 2 or meaning.measure is None:
        raise ValueError(
            "An incompressible law needs 3D data and its `measure`, which tell the "
            "pressure from the rest of the stress. Give both."
        )
    return without_pressure(samples, meaning.measure == "green")


def _meaning(table: Table | None, kind: Kind, measure: str | None) -> Record:
    """Return what the data means, from its table and from the user."""
    known = Record() if table is None else table.record
    measure = measure or known.measure
    if measure is None and kind.measure:
        measure = kind.measure
        strain, stress = (WORDS[name] for name in MEASURES[measure])
        if table is not None:
            warn(
                [
                    f"The table has no F, so its strain is assumed to be {strain} and "
                    f"its stress {stress}. Say measure={measure!r} if they are, or "
                    "measure='small' for small strain and Cauchy stress."
                ],
                4,
            )
    meaning = Record(
        known.strain_measure, known.stress_measure, known.stress_unit, known.plane
    )
    if measure is None:
        return meaning
    conflict = measure_conflict(known, measure)
    if conflict and known.measure:
        raise ValueError(f"{conflict} Leave `measure` out.")
    warn([conflict and f"{conflict} Check `measure`, or give F in the table."], 4)
    return meaning.with_measure(measure)

"""Checked data with its settings, ready to train a law of any class."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import keras
import numpy as np

from .. import models
from ..algebra.arguments import choose
from ..algebra.mandel import Array, mandel_rotation
from ..algebra.symmetry import Symmetry
from ..models.inelasticity import CELLS
from ..models.law import Law
from ..models.samples import Samples
from .batches import batches, split
from .defaults import Recipe, default_recipe
from .fitting import fit, make_ready
from .losses import StressLoss

LAWS = ("elastic", "hyperelastic", "inelastic")

# One builder names these, and the others hand them on to their layers.
LAYER_OPTIONS = {"activation", "zero_at_rest"}


@dataclass(frozen=True)
class Job:
    """The arguments of `learn`, but for the symmetry."""

    samples: Samples
    law: str
    recipe: Recipe
    seed: int
    verbose: int
    validation_split: float
    callbacks: Sequence[keras.callbacks.Callback]
    energy: Array | None

    @classmethod
    def prepare(
        cls,
        strain: Any,
        stress: Any,
        law: str | None = None,
        seed: int = 0,
        verbose: int = 1,
        *,
        scalars: Any = None,
        dt: Any = None,
        energy: Any = None,
        steps: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        validation_split: float = 0.1,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        **options: Any,
    ) -> "Job":
        """Check the arguments, and fill in the defaults."""
        law = law if law is None else choose(law, LAWS, "law")
        paths = None if law is None else law == "inelastic"
        extra = (scalars, paths, "scalars") if dt is None else (dt, True, "dt")
        samples = Samples.check(strain, stress, *extra)
        if (scalars is not None and samples.are_paths) or (
            dt is not None and paths is False
        ):
            raise ValueError(
                "`scalars` conditions an elastic law, and `dt` an inelastic one. Leave "
                "out the one that does not apply."
            )
        kind = law = law or ("inelastic" if samples.are_paths else "elastic")
        if (energy is not None and law != "hyperelastic") or (
            samples.scalars is not None and law == "hyperelastic"
        ):
            raise ValueError(
                "`energy` is for law='hyperelastic', which takes no `scalars`. Leave "
                "one out, or choose the other law."
            )
        if energy is not None:
            energy = samples.one_each(energy, "energy")
        if samples.are_paths:
            kind = options["cell"] = choose(options.get("cell", "lmsc"), CELLS, "cell")
        if dt is not None:
            options["timed"] = True
        elif samples.scalars is not None:
            options["scalars"] = samples.scalars.shape[-1]
        _check_options(law, options)
        train, _ = split(samples, validation_split, np.random.default_rng(seed))
        recipe = default_recipe(train, kind).changed(steps, batch_size, learning_rate)
        recipe = recipe._replace(options=recipe.options | options)
        return cls(
            samples, law, recipe, seed, verbose, validation_split, callbacks, energy
        )

    def with_recipe(self, **changes: Any) -> "Job":
        """Return the job with other settings."""
        return replace(self, recipe=self.recipe._replace(**changes))

    def say(self, message: str) -> None:
        """Show progress, if the user wants it."""
        if self.verbose:
            print(message, flush=True)

    def turned(self, rotation: Array) -> "Job":
        """Return the job with its data in the axes that are the given columns."""
        turn, old = mandel_rotation(rotation), self.samples
        samples = replace(old, strain=old.strain @ turn, stress=old.stress @ turn)
        return replace(self, samples=samples)

    def train(self, group: Symmetry) -> tuple[Law, list[float]]:
        """Return a new trained law, and its held-out error after each round."""
        builder = getattr(models, self.law)
        model = builder(group, seed=self.seed, **self.recipe.options)
        model.adapt_to(self.samples)
        return model, self.fit(model)

    def fit(self, model: Law) -> list[float]:
        """Train a law that has its scaling. It always holds out the same samples."""
        samples, recipe, rng = (
            self.samples,
            self.recipe,
            np.random.default_rng(self.seed),
        )
        loss, trained = StressLoss.from_data(samples.rows(samples.stress)), model
        if self.energy is not None:
            trained, samples = _with_energy(model, samples, self.energy)
        train, held_out = split(samples, self.validation_split, rng)
        linear_start = recipe.options.get("cell") == "lmsc" and samples.scalars is None
        stream = batches(train, recipe.batch_size, rng, linear_start)
        errors = fit(
            trained, stream, held_out, recipe, loss, self.verbose, self.callbacks
        )
        model.history = trained.history
        make_ready(model, recipe, loss)
        return errors


def _check_options(law: str, options: dict[str, Any]) -> None:
    """Name the law that an option belongs to, where that is another one."""
    taken = {x: inspect.signature(getattr(models, x)).parameters for x in LAWS}
    for name in options.keys() - taken[law].keys() - LAYER_OPTIONS:
        if owners := [x for x in LAWS if name in taken[x]]:
            raise ValueError(
                f"`{name}` is for law='{owners[0]}', and this law is {law}. Leave it "
                "out, or choose that law."
            )


def _with_energy(law: Any, samples: Samples, energy: Array) -> tuple[Any, Samples]:
    """Return a model and targets that have the energy as one more component."""
    # Divided by a typical strain, an energy is a stress.
    weight = float(np.sum(samples.strain**2, axis=1).mean() ** -0.5)
    both = law.with_energy()
    joined = keras.ops.concatenate([both.output[0], both.output[1] * weight], axis=1)
    targets = np.hstack([samples.stress, energy * weight])
    return keras.Model(both.input, joined), replace(samples, stress=targets)

"""What `learn` needs to know of a kind of law. The table of kinds is in `kinds.py`."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import check_count
from ..algebra.symmetry import Symmetry
from .law import Law
from .samples import Samples

# Optimizer steps times path length: a step's cost is in proportion to the latter.
PATH_WORK = 270_000

# A path's gradient now and then grows a thousandfold. So the clip is low enough to give
# every gradient the same norm, and the optimizer's moving averages are short.
PATH_SOAP = {
    "global_clipnorm": 1e-3,
    "beta_1": 0.9,
    "beta_2": 0.98,
    "precondition_frequency": 5,
    "weight_decay": 0.01,
}


class Recipe(NamedTuple):
    """How to train: SOAP on batches, and then BFGS on all samples at once.

    Attributes:
        steps, batch_size, learning_rate, soap: SOAP's settings.
        round: The steps between two validations.
        options: For the builder.
        linear_start: Whether paths also teach the stiffness at rest; see `batches`.
        finish: The most iterations of BFGS.
        only_finish: Whether to leave SOAP out.
        prior: The weight of the squared distance from the first weights, beside the
            logarithm of the loss, in BFGS.
        step_penalty: How much BFGS's end favours a law that no step size changes.
        warm_up: Further iterations before BFGS's own, with a weak prior.
        most_samples: If there are more, so many are drawn.
        partner: That of a second law, to blend with this one.
    """

    steps: int
    batch_size: int
    learning_rate: float
    round: int
    options: dict[str, Any]
    soap: dict[str, Any]
    linear_start: bool = False
    finish: int = 0
    only_finish: bool = False
    prior: float = 0.0
    step_penalty: float = 0.0
    warm_up: int = 0
    most_samples: int | None = None
    partner: Any = None

    @classmethod
    def for_paths(cls, train: Samples, options: dict[str, Any]) -> "Recipe":
        """Return SOAP's settings for a recurrent law."""
        padded = sum(len(group) * train.counts[group].max() for group in train.groups())
        steps = int(np.clip(PATH_WORK * len(train) / padded, 500, 4000))
        return cls(steps, min(8, len(train)), 2e-2, 50, options, PATH_SOAP)

    def changed(
        self,
        steps: int | None,
        batch_size: int | None,
        learning_rate: float | None,
        finish: int | None,
    ) -> "Recipe":
        """Return the recipe with the user's own settings."""
        if learning_rate is not None and not 0 < learning_rate < np.inf:
            raise ValueError(
                f"Expected a positive `learning_rate`, got {learning_rate!r}."
            )
        given = {"steps": steps, "batch_size": batch_size, "finish": finish or None}
        counts: dict[str, Any] = {
            name: check_count(n, name) for name, n in given.items() if n is not None
        }
        # Whoever sets one of SOAP's own settings, or both counts, means it to run.
        soap = batch_size or learning_rate or finish == 0 or (steps and finish)
        alone = self.only_finish and not soap
        if finish is None and steps is not None:
            finish = steps if alone else min(self.finish, steps)
        counts["finish"] = self.finish if finish is None else finish
        rate = learning_rate or self.learning_rate
        return self._replace(learning_rate=rate, only_finish=alone, **counts)

    def scaled(self, steps: float, rate: float) -> "Recipe":
        """Return the recipe with these shares of its steps and its learning rate."""
        return self._replace(
            steps=math.ceil(steps * self.steps),
            finish=math.ceil(steps * self.finish),
            learning_rate=rate * self.learning_rate,
        )


class Kind(NamedTuple):
    """A kind of law.

    Attributes:
        build: The builder.
        recipe: Returns the defaults for the training samples and the user's options.
        paths: Whether it has memory.
        takes: Which of `scalars`, `dt` and `energy` it can use.
        automatic: Whether `learn` may choose it, if no law is named.
        measure: What is assumed if neither the data nor the user says.
        with_energy: Returns the model and the targets for a loss on energies too.
        after: Completes a trained law, given its samples.
        fallback: The kind to try if this one was not asked for, and fits poorly.
        may_run_away: Whether nothing bounds its stress on a new path.
        for_group: Returns better defaults than `recipe` for a known symmetry, if any.
        options_of: Returns the builder's options for a law of this kind, or `None`.
    """

    build: Callable[..., Law]
    recipe: Callable[[Samples, dict[str, Any]], Recipe]
    paths: bool
    takes: tuple[str, ...]
    automatic: bool = True
    measure: str | None = None
    with_energy: Callable | None = None
    after: Callable[[Law, Samples], None] | None = None
    fallback: str | None = None
    may_run_away: bool = False
    for_group: Callable[[Samples, dict, Symmetry], Recipe | None] | None = None
    options_of: Callable[[Law], dict[str, Any] | None] | None = None

    @property
    def name(self) -> str:
        """What `law` calls it."""
        return self.build.__name__

    @property
    def options(self) -> set[str]:
        """The arguments that its builder names, and the data that it takes."""
        return {*inspect.signature(self.build).parameters, *self.takes}

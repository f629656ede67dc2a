"""The settings that `learn` uses where the user gives none."""

from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import check_count
from ..models.samples import Samples


class Recipe(NamedTuple):
    """How to train. A round is the steps between two validations."""

    steps: int
    batch_size: int
    learning_rate: float
    round: int
    options: dict[str, Any]

    def changed(
        self, steps: int | None, batch_size: int | None, learning_rate: float | None
    ) -> "Recipe":
        """Return the recipe with the user's own settings."""
        if learning_rate is not None and not 0 < learning_rate < np.inf:
            raise ValueError(
                f"Expected a positive `learning_rate`, got {learning_rate!r}."
            )
        given = {"steps": steps, "batch_size": batch_size}
        counts: dict[str, Any] = {
            name: check_count(n, name) for name, n in given.items() if n is not None
        }
        return self._replace(
            learning_rate=learning_rate or self.learning_rate, **counts
        )


def default_recipe(train: Samples) -> Recipe:
    """Return settings from the size of the data. Its scale is normalised away."""
    return Recipe(10000, min(128, len(train)), 3e-3, 100, {})

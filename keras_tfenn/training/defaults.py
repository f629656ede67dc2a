"""The settings that `learn` uses where the user gives none."""

from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import check_count
from ..algebra.mandel import Array
from ..algebra.polynomials import monomials
from ..models.samples import Samples

# Optimizer steps times path length: a step's cost is in proportion to the latter.
PATH_WORK = 270_000

# A path's gradient now and then grows a thousandfold. The clip is so low that every
# gradient has the same norm, and the memories are short.
PATH_SOAP = {
    "global_clipnorm": 1e-3,
    "beta_1": 0.9,
    "beta_2": 0.98,
    "precondition_frequency": 5,
    "weight_decay": 0.01,
}


# A hyperelastic law's prior, where the data leaves all of it open.
PRIOR = 1e-3


class Recipe(NamedTuple):
    """How to train. A round is the steps between two validations."""

    steps: int
    batch_size: int
    learning_rate: float
    round: int
    options: dict[str, Any]
    soap: dict[str, Any]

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


def default_recipe(train: Samples, kind: str) -> Recipe:
    """Return settings from the size of the data. Its scale is normalised away.

    `kind` is the law, or for paths the cell.
    """
    if train.are_paths:
        steps = int(np.clip(PATH_WORK / train.strain.shape[1], 500, 4000))
        options: dict[str, Any] = {"units": 12} if kind == "lmsc" else {}
        return Recipe(steps, min(8, len(train)), 2e-2, 50, options, PATH_SOAP)
    if kind == "hyperelastic":
        options = {"prior": PRIOR * _left_open(train.strain)}
        steps = int(np.clip(4 * len(train), 3000, 12000))
        return Recipe(steps, min(64, len(train)), 2e-2, 100, options, {})
    # Few samples limit the error long before the steps do.
    steps = int(np.clip(8 * len(train), 4000, 30000))
    return Recipe(steps, min(128, len(train)), 1e-2, 100, {"units": (24, 24, 24)}, {})


def _left_open(strain: Array) -> float:
    """Return the share of a cubic's coefficients that these strains do not fix.

    It is 0 for strains that fill a region, and near 1 for a few load modes.
    """
    rows = strain[:2000] / np.sqrt(np.mean(strain**2))
    terms = np.hstack(monomials(rows, 3))
    return float(1 - np.linalg.matrix_rank(terms, rtol=1e-4) / terms.shape[1])

"""Random deformations, and checks on the arguments of all materials."""

import numpy as np

from ..algebra.arguments import check_count
from ..algebra.groups import random_rotations
from ..algebra.mandel import Array


def random_stretches(
    n: int, dim: int, stretch: tuple[float, float], seed: int | None
) -> Array:
    """Return `n` stretch tensors U = R D Rᵀ, with D uniform in `stretch`.

    The paper's F = R D would make C = FᵀF diagonal, so that shear is never seen.
    """
    n = check_count(n, "n")
    if np.shape(stretch) != (2,) or not 0 < stretch[0] <= stretch[1] < np.inf:
        raise ValueError(
            "Expected `stretch` as (lowest, highest) principal stretch, both positive, "
            f"such as (0.9, 1.1), got {stretch!r}."
        )
    rng = np.random.default_rng(seed)
    rotations = random_rotations(n, dim, rng)
    return rotations * rng.uniform(*stretch, (n, 1, dim)) @ rotations.mT


def check_positive(**parameters: float) -> None:
    """Raise unless every parameter is a positive, finite number."""
    for name, value in parameters.items():
        if not 0 < value < np.inf:
            raise ValueError(f"Expected a positive, finite `{name}`, got {value!r}.")

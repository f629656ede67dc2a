"""Random deformations, and checks on the arguments of all materials."""

import numpy as np
from scipy.special import ndtr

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


def random_paths(n: int, steps: int, p: int, seed: int | None) -> Array:
    """Return smooth paths `(n, steps, p)` from zero, whose norms peak at 0.3 to 1.

    Each is a short Fourier series that turns back several times. It depends neither
    on `n` nor, but for where it is sampled, on `steps`.
    """
    waves = np.arange(1, 7) - 0.5
    draws = np.random.default_rng(seed).normal(size=(n, len(waves) + 1, p))
    amplitudes = draws[:, 1:] / np.sqrt(1 + waves)[:, None]

    def sampled(count: int) -> Array:
        time = np.arange(1, count + 1) / count
        return np.sin(np.pi * np.outer(time, waves)) @ amplitudes

    peak = np.linalg.norm(sampled(200), axis=-1).max(axis=-1)
    size = 0.3 + 0.7 * ndtr(draws[:, 0, 0])
    return sampled(steps) * (size / peak)[:, None, None]

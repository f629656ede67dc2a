"""Judging symmetry classes by their polynomial fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array, dimension, mandel_rotation
from ..algebra.symmetry import Symmetry
from .regression import Regression
from .search import orient

# From the highest class to the lowest.
CLASSES = {
    2: "isotropic hexagonal cubic orthotropic triclinic",
    3: "isotropic transverse_isotropic cubic hexagonal tetragonal trigonal "
    "orthotropic monoclinic triclinic",
}

MOST_DEGREE, MOST_TERMS = 9, 210  # a quartic in 3D, which takes seconds to fit

# A higher degree must lower the squared error to this share to be worth its terms.
WORTHWHILE = 0.95

# An excess of squared error, in standard errors: chance below the first bound, and
# real above the second.
CHANCE, REAL = 2.0, 4.0

# Errors below this are the round-off of data stored in float32.
EXACT = 1e-6

# Where a polynomial cannot follow the law, a lower class gains from lopsided sampling
# alone. The excess that this explains, as a multiple of the best squared error.
LOPSIDED = 3.0


class Candidate(NamedTuple):
    """A class that was tried.

    Attributes:
        name: The class.
        error: The cross-validated relative error of its polynomial fit.
        verdict: `"fits"`, `"fails"`, or `"doubtful"` where that fit cannot tell.
        rotation: Its best orientation, `(d, d)`.
        model_error: The held-out relative error of its network, if one was trained.
    """

    name: str
    error: float
    verdict: str
    rotation: Array
    model_error: float | None = None


def screen(
    problem: Regression, groups: Sequence[Symmetry], rng: np.random.Generator
) -> list[Candidate]:
    """Orient each group, and compare its held-out error with the best lower one's."""
    problem, truncation = _choose_degree(problem)
    rotations = orient(problem, groups, rng)
    errors = list(map(problem.held_out, groups, rotations))

    def verdict(error: Array, best: Array) -> str:
        excess, spread = np.sum(error - best), np.std(error - best) * len(best) ** 0.5
        if excess <= CHANCE * spread + EXACT**2:
            return "fits"
        excusable = 0.0 if problem.is_linear else max(LOPSIDED * best.sum(), truncation)
        # A few paths or outliers can blur even a gross excess.
        real = excess > REAL * spread or excess > 10 * best.sum()
        return "fails" if real and excess > excusable else "doubtful"

    return [
        Candidate(
            group.name,
            float(errors[i].sum() ** 0.5),
            verdict(errors[i], min(errors[i:], key=np.sum)),
            rotations[i],
        )
        for i, group in enumerate(groups)
    ]


def sharpened(
    problem: Regression, predicted: Regression, group: Symmetry, rotation: Array
) -> Regression:
    """Remove from the data what a network has learned and no polynomial can follow."""
    left = _choose_degree(predicted)[0].residuals(group, rotation)
    return replace(problem, stress=problem.stress - left @ mandel_rotation(rotation).T)


def _choose_degree(problem: Regression) -> tuple[Regression, float]:
    """Return the best degree without symmetry, and what its last step gained."""
    free = Symmetry("triclinic", dimension(problem.stress.shape))
    best, lowest, gain = problem, problem.held_out(free, None).sum(), 0.0
    for degree in range(2, MOST_DEGREE + 1):
        trial = problem.with_degree(degree)
        if lowest < EXACT**2 or trial.terms > min(MOST_TERMS, len(trial.stress) / 2):
            break
        error = trial.held_out(free, None).sum()
        if error < WORTHWHILE * lowest:
            best, lowest, gain = trial, error, lowest - error
    return best, gain

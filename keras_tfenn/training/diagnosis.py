"""Telling the user why a law fits poorly."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..algebra.mandel import Array, mandel_rotation
from ..algebra.polynomials import monomials
from ..algebra.symmetry import Symmetry
from ..models.samples import Samples

# Held-out errors above which a fit is looked into, and above which it is poor
# whatever the cause.
SUSPECT, POOR = 0.01, 0.1

FEWEST_ROWS, ROWS = 20, 2000  # for a polynomial of up to about a hundred terms
TURNS = 12  # random group elements for each row


def warn_if_poor(errors: Sequence[float], samples: Samples, group: Symmetry) -> None:
    """Warn, with the likely cause, unless the best held-out error is small."""
    finite = [error for error in errors if np.isfinite(error)]
    if not finite:
        raise FloatingPointError(
            "Training gave no finite held-out error. Lower `learning_rate`, or check "
            "that the held-out stress is not all zero."
        )
    best, name = min(finite), group.name
    opening = f"The law fits poorly: its held-out error is {best:.1%}."
    if len(finite) < len(errors):
        message = (
            "Training diverged, and the best weights before that were kept: their "
            f"held-out error is {best:.1%}. Lower `learning_rate`."
        )
    elif best < SUSPECT:
        return
    elif (cost := _cost_of_symmetry(samples, group)) > max(best / 2, SUSPECT):
        message = (
            f"{opening} The data does not seem to have {name} symmetry: imposing it "
            f"adds an error of {cost:.1%} to a polynomial fit. Try a lower class. Or "
            "the material's axes are not those of the data (see BasisRotation), or the "
            "shears have the wrong order or factor (see convert)."
        )
    elif best > POOR:
        message = (
            f"{opening} Try more `steps` or more data. Or the data is noisy, depends "
            f"on something that the model is not given, or lacks {name} symmetry."
        )
    else:
        return
    warnings.warn(message, stacklevel=3)


def _cost_of_symmetry(samples: Samples, group: Symmetry) -> float:
    """Return the held-out error that symmetry adds, in quadrature, to a polynomial."""
    tensors, stress = samples.strain[..., None, :], samples.stress
    if samples.are_paths:
        # A step's change of stress, from the stress before it and the change of strain.
        step, stress = samples.steps(samples.strain), samples.steps(stress)
        tensors = np.stack([step, samples.stress - stress], axis=-2)
    scalars = np.hstack([samples.strain[:, :0], *samples.inputs[1:]])
    rows = np.random.default_rng(0).permutation(len(stress))[:ROWS]
    tensors = tensors[rows]
    stress = stress[rows]
    scalars = scalars[rows] - scalars.mean(0)
    train, test = slice(len(rows) // 4 + 1, None), slice(len(rows) // 4 + 1)

    def error(rotations: Array) -> float:
        terms = np.concatenate(
            [_polynomial(tensors[train] @ r, scalars[train]) for r in rotations]
        )
        targets = np.concatenate([stress[train] @ r for r in rotations])
        size = np.linalg.norm(terms, axis=0)
        size[size == 0] = 1
        coefficients = np.linalg.lstsq(terms / size, targets, rcond=1e-8)[0]
        fitted = _polynomial(tensors[test], scalars[test]) / size @ coefficients
        return float(np.sum((fitted - stress[test]) ** 2) / np.sum(stress[test] ** 2))

    if len(rows) < FEWEST_ROWS or not stress[test].any():
        return 0.0
    turns = mandel_rotation(group.sample(TURNS))
    free = error(np.eye(stress.shape[-1])[None])
    return max(error(turns) - 2 * free, 0.0) ** 0.5


def _polynomial(tensors: Array, scalars: Array) -> Array:
    """Return the monomials up to degree 3, or 2 if there would be too many."""
    x = np.hstack([tensors.reshape(len(tensors), -1), scalars])
    return np.hstack(monomials(x, 3 if x.shape[1] < 8 else 2))

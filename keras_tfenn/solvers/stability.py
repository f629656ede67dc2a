"""Whether a law is stable at given states."""

import numpy as np

from ..algebra.kinematics import piola_moduli, right_stretch
from ..algebra.mandel import Array

NORMALS = 64  # the directions from which the search starts
REFINEMENTS = 12
CHUNK = 2000  # the states that are searched at once


def least_eigenvalues(tangents: Array) -> Array:
    """Return those of the symmetric parts, which decide stability at small strain.

    A tangent that is not finite gives NaN.
    """
    least = np.full(len(tangents), np.nan)
    finite = np.isfinite(tangents).all(axis=(1, 2))
    least[finite] = np.linalg.eigvalsh((tangents + tangents.mT)[finite])[:, 0] / 2
    return least


def least_eigenvalue(tangents: Array) -> float:
    """Return the least of `least_eigenvalues`."""
    return float(least_eigenvalues(tangents).min())


def least_acoustic_eigenvalues(strain: Array, stress: Array, tangent: Array) -> Array:
    """Return each state's least (a ⊗ n) : ∂P/∂F : (a ⊗ n), over unit a and n.

    It decides stability at finite strain, where ∂S/∂E lacks the stress's own part. The
    arguments are Mandel E, S and ∂S/∂E. A rotation changes nothing, so F is taken as U.
    """
    least = np.full(len(strain), np.nan)
    finite = np.isfinite(tangent).all(axis=(1, 2)) & np.isfinite(stress).all(axis=1)
    for start in range(0, finite.sum(), CHUNK):
        rows = np.flatnonzero(finite)[start : start + CHUNK]
        e, s, c = strain[rows], stress[rows], tangent[rows]
        least[rows] = _search(piola_moduli(right_stretch(e), s, (c + c.mT) / 2))
    return least


def least_acoustic_eigenvalue(strain: Array, stress: Array, tangent: Array) -> float:
    """Return the least of `least_acoustic_eigenvalues`."""
    return float(least_acoustic_eigenvalues(strain, stress, tangent).min())


def _search(moduli: Array) -> Array:
    """Take the worst of many normals n, and then improve a and n in turn."""
    normals = _spread(moduli.shape[-1])
    acoustic = np.einsum("nijkl,mj,ml->nmik", moduli, normals, normals, optimize=True)
    vector = normals[np.linalg.eigvalsh(acoustic)[..., 0].argmin(axis=1)]
    for pattern in ["nijkl,nj,nl->nik", "nijkl,ni,nk->njl"] * REFINEMENTS:
        values, axes = np.linalg.eigh(np.einsum(pattern, moduli, vector, vector))
        vector = axes[..., 0]
    return values[:, 0]


def _spread(dim: int) -> Array:
    """Return unit vectors that cover half a circle, or half a sphere, evenly."""
    share = (np.arange(NORMALS) + 0.5) / NORMALS
    if dim == 2:
        return np.stack([np.cos(np.pi * share), np.sin(np.pi * share)], axis=1)
    angle, radius = np.pi * (3 - 5**0.5) * np.arange(NORMALS), np.sqrt(1 - share**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), share], axis=1)

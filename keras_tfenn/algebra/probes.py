"""Equivariant ways to measure a strain that keep positive tensors positive."""

from functools import cache

import numpy as np

from . import groups
from .mandel import Array, from_mandel, mandel_rotation, unit_tensors
from .symmetry import Symmetry


@cache
def probe_form(group: Symmetry) -> Array:
    """Return T, `(k, k, p, r)`, such that x ↦ x · T(v, v) is a probe with k parameters.

    For a finite group it gives n · x n along each of the r images n of the direction
    v. A continuous group has too many; there it gives the tensor M x M, for the
    invariant tensor M that has the coefficients v.
    """
    units = unit_tensors(group.dim)
    if not group.is_finite:
        basis = from_mandel(group.bias_basis)
        return np.einsum("kij,ajm,lmn,bni->klab", basis, units, basis, units)
    turns = mandel_rotation(groups.elements(group.generators))
    # Q and −Q turn tensors alike.
    same = np.abs(turns[:, None] - turns).max(axis=(2, 3)) < 1e-8
    distinct = turns[~np.tril(same, -1).any(axis=1)]
    return np.einsum("rab,bkl->klar", distinct, units)


@cache
def square_form(group: Symmetry) -> Array:
    """Return T, `(m, m, p)`, such that T(v, v) is the square of an invariant tensor."""
    basis = from_mandel(group.bias_basis)
    return np.einsum("kij,ljm,aim->kla", basis, basis, unit_tensors(group.dim))

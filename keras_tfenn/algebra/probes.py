"""Equivariant ways to measure a strain that keep positive tensors positive."""

from functools import cache

import numpy as np

from .mandel import Array, from_mandel, unit_tensors
from .representation import images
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
    return np.einsum("rab,bkl->klar", images(group), units)


@cache
def square_form(group: Symmetry) -> Array:
    """Return T, `(m, m, p)`, such that T(v, v) is the square of an invariant tensor."""
    basis = from_mandel(group.bias_basis)
    return np.einsum("kij,ljm,aim->kla", basis, basis, unit_tensors(group.dim))

"""Equivariant ways to measure a strain that keep positive tensors positive."""

from functools import cache

import numpy as np

from . import groups
from .bases import drop_round_off
from .mandel import Array, from_mandel, to_mandel, unit_tensors
from .representation import images
from .symmetry import Symmetry

SAME = 1e-8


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
def axis_families(group: Symmetry) -> list[Array]:
    """Return n ⊗ n for a finite group's axes and mirror normals n, as orbits `(k, p)`.

    Their order is part of the file format.
    """
    families: list[Array] = []
    for element in groups.elements(group.generators):
        # A mirror's normal is the axis of the half turn that acts alike on tensors.
        turn = element * np.sign(np.linalg.det(element))
        _, values, vectors = np.linalg.svd(turn - np.eye(group.dim))
        if np.sum(values < SAME) != 1:
            continue
        orbit = images(group) @ to_mandel(np.outer(vectors[-1], vectors[-1]))
        if not any(abs(x - orbit[0]).max(axis=1).min() < SAME for x in families):
            same = abs(orbit[:, None] - orbit).max(axis=2) < SAME
            families.append(orbit[same.argmax(axis=1) == np.arange(len(orbit))])
    return [drop_round_off(x) for x in families]


@cache
def square_form(group: Symmetry) -> Array:
    """Return T, `(m, m, p)`, such that T(v, v) is the square of an invariant tensor."""
    basis = from_mandel(group.bias_basis)
    return np.einsum("kij,ljm,aim->kla", basis, basis, unit_tensors(group.dim))

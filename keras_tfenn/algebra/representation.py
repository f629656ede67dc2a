"""How a group acts on Mandel vectors: its images, and its irreducible subspaces.

The order of each is part of the file format.
"""

from functools import cache

import numpy as np

from . import groups
from .bases import canonical, drop_round_off, invariant_basis
from .mandel import Array, harmonic_frame, mandel_rotation
from .symmetry import Symmetry

# Eigenvalues of a unit map that are further apart than this belong to different
# subspaces. It is irrational, so that round-off never decides a tie.
GAP = 0.1 / np.pi


@cache
def images(group: Symmetry) -> Array:
    """Return the distinct Mandel rotations `(m, p, p)`; none for a continuous group."""
    turns = mandel_rotation(groups.elements(group.generators))
    if not group.is_finite:
        return turns[:0]
    # Q and −Q turn a tensor alike.
    same = abs(turns[:, None] - turns).max(axis=(2, 3)) < 1e-8
    return drop_round_off(turns[same.argmax(axis=1) == np.arange(len(turns))])


@cache
def commuting_maps(group: Symmetry) -> Array:
    """Return a basis `(k, p, p)` of all equivariant maps, without major symmetry."""
    frame = harmonic_frame(group.dim)
    return drop_round_off(frame.T @ invariant_basis(group.generators, 2) @ frame)


@cache
def irreducible_frame(group: Symmetry) -> tuple[Array, Array]:
    """Return orthonormal Mandel rows `(p, p)`, and which subspace each is in, `(j, p)`.

    The group maps each of the j subspaces to itself, and none has a smaller such part.
    So a diagonal map that is constant on each of them is equivariant.
    """
    frame = harmonic_frame(group.dim)
    maps, spaces = invariant_basis(group.generators, 2, (0, 1)), [np.eye(len(frame))]
    count = 0
    while count < len(spaces):
        count = len(spaces)
        for matrix in maps:
            spaces = [part for rows in spaces for part in _eigenspaces(matrix, rows)]
    members = np.eye(count).repeat([len(rows) for rows in spaces], axis=1)
    return drop_round_off(np.vstack(spaces) @ frame), members


def _eigenspaces(matrix: Array, rows: Array) -> list[Array]:
    """Split the span of `rows` by a symmetric map's eigenvalues, the largest first."""
    values, vectors = np.linalg.eigh(-rows @ matrix @ rows.T)
    cuts = np.flatnonzero(np.diff(values) > GAP) + 1
    return [canonical(part) for part in np.split(vectors.T @ rows, cuts)]

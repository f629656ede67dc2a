"""Polynomials of Mandel components, and those among them that are equivariant."""

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from .mandel import Array, mandel_rotation
from .symmetry import Symmetry


def monomials(x: Array, degree: int) -> list[Array]:
    """Return the monomials of `(..., p)` of each degree from 0 to `degree`.

    They are scaled so that a rotation acts on those of one degree orthogonally.
    """
    blocks = [np.ones_like(x[..., :1])]
    for order in range(1, degree + 1):
        lower, last, factor = _recurrence(x.shape[-1], order)
        blocks.append(blocks[-1][..., lower] * x[..., last] * factor)
    return blocks


@cache
def equivariant_coefficients(group: Symmetry, degree: int) -> Array:
    """Return an orthonormal basis `(k, terms, p)` of the homogeneous maps."""
    turns = mandel_rotation(group.generators)
    p = turns.shape[-1]
    terms = math.comb(p + degree - 1, degree)
    if np.allclose(turns, np.eye(p)):
        return np.eye(terms * p).reshape(-1, terms, p)
    points = np.random.default_rng(0).normal(size=(4 * terms, p))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    inverse = np.linalg.pinv(monomials(points, degree)[-1])
    actions = [np.kron(inverse @ monomials(points @ q, degree)[-1], q) for q in turns]
    # Only what every generator leaves alone has the eigenvalue 1 in their mean.
    values, vectors = np.linalg.eigh(np.mean([a + a.T for a in actions], axis=0) / 2)
    return vectors.T[values > 1 - 1e-9].reshape(-1, terms, p)


@cache
def _recurrence(p: int, degree: int) -> tuple[Array, Array, Array]:
    """Return each monomial as a lower one, times a component, times a factor."""
    lower = combinations_with_replacement(range(p), degree - 1)
    position = {powers: i for i, powers in enumerate(lower)}
    rows = [
        (position[powers[:-1]], powers[-1], Counter(powers)[powers[-1]])
        for powers in combinations_with_replacement(range(p), degree)
    ]
    before, last, power = np.transpose(rows)
    return before, last, np.sqrt(degree / power)

"""A group's bilinear maps, and whether a network needs them."""

from functools import cache

import numpy as np

from .bases import invariant_basis
from .mandel import Array, unit_tensors
from .symmetry import Symmetry


@cache
def product_basis(group: Symmetry) -> Array:
    """Return the canonical basis `(k, p, p, p)`, in harmonic components."""
    return invariant_basis(group.generators, 3)


@cache
def needs_products(group: Symmetry) -> bool:
    """Whether weights and eigenvalue activations alone have too much symmetry.

    The one bilinear map in an activation is x y + y x. They have, if linear maps
    before and after that do not give all of the group's bilinear maps.
    """
    units, count = unit_tensors(group.dim), len(product_basis(group))
    jordan = np.einsum("aij,bjk,cki->abc", units, units, units)
    draws = np.random.default_rng(0).normal(
        size=(3, 3, 2 * count, len(group.weight_basis))
    )
    first, second, third = np.tensordot(draws, group.weight_basis, 1)
    maps = first @ second @ third
    reached = np.einsum("abc,nai,nbj,nck->nijk", jordan, *maps, optimize=True)
    return bool(
        np.linalg.matrix_rank(reached.reshape(2 * count, -1), rtol=1e-9) < count
    )

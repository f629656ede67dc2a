"""The directions of strain that data has loaded, as orthonormal Mandel rows."""

import numpy as np

from .bases import canonical
from .extent import finite_rows
from .mandel import Array, component_names, dimension, identity

# A direction is loaded if its strain reaches this share of the largest strain. Noise
# of a per cent stays below that.
LOADED = 0.05

# A stiff direction, such as a rubber's volume, is loaded at this much smaller share,
# if its stress is large.
STIFF = 1e-4


def loaded_directions(strain: Array, stress: Array | None = None) -> Array:
    """Return a basis `(k, p)` of the space that the strains `(..., p)` span."""
    rows = finite_rows(strain)
    axes = np.linalg.eigh(rows.T @ rows)[1]

    def shares(rows: Array) -> Array:
        reach = abs(rows @ axes).max(axis=0, initial=0)
        return reach / (reach.max() or 1.0)

    reach = shares(rows)
    loaded = reach > LOADED
    if stress is not None:
        loaded |= (reach > STIFF) & (shares(finite_rows(stress)) > LOADED)
    return _tidy(axes.T[loaded])


def span(directions: Array, invariants: Array | None = None) -> Array:
    """Return a basis of the space of `directions` `(n, p)` and of all their images.

    `invariants`, `(k, p, p)`, is the `weight_basis` of the group that gives the images.
    """
    gram = directions.T @ directions
    if invariants is not None:
        # The projection on the invariant maps is the mean over the group.
        gram = np.tensordot(np.tensordot(invariants, gram), invariants, 1)
    values, axes = np.linalg.eigh(gram)
    return _tidy(axes.T[values > LOADED**2 * values[-1]])


def complement(directions: Array) -> Array:
    """Return a basis of the directions that are normal to these."""
    return _tidy(np.linalg.svd(directions)[2][len(directions) :])


def direction_names(directions: Array) -> str:
    """Return words such as "shear 12, normal 33" for unit directions `(k, p)`."""
    dim = dimension(directions.shape)
    pairs = component_names(dim)

    def name(direction: Array) -> str:
        used = np.flatnonzero(abs(direction) > LOADED)
        if len(used) == 1:
            return f"{'normal' if used[0] < dim else 'shear'} {pairs[used[0]]}"
        if abs(direction @ identity(dim)) > (1 - LOADED**2) * dim**0.5:
            return "change of volume"
        tensor = direction / np.where(np.arange(len(pairs)) < dim, 1, 2**0.5)
        tensor /= tensor[used[0]]
        return "(" + ", ".join(f"e{pairs[k]} = {tensor[k]:.2g}" for k in used) + ")"

    return ", ".join(map(name, directions))


def _tidy(basis: Array) -> Array:
    """Return the same space, along single components where it can be."""
    full = len(basis) == basis.shape[1]
    return np.eye(len(basis)) if full else canonical(basis) if len(basis) else basis

"""The orientation at which a class fits best: a grid, and then local descents."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..algebra.groups import random_rotations, turn
from ..algebra.mandel import Array, dimension, mandel_rotation
from ..algebra.symmetry import Symmetry
from .regression import Regression

# With a class's equivalent orientations, these leave gaps of about 10° in 3D and 1° in
# 2D. The basins of a fit of low degree are several times wider.
GRID = {2: 90, 3: 400}
STARTS = {2: 2, 3: 6}

# The grid uses at most this many rows and monomials.
GRID_ROWS, GRID_TERMS = 1000, 30


def has_axes(group: Symmetry) -> bool:
    """Whether turning the group gives another one."""
    turned = random_rotations(1, group.dim, np.random.default_rng(0))[0]
    both = np.concatenate([group.generators, turned @ group.generators @ turned.T])
    joint, own = (Symmetry.from_generators(g, False) for g in (both, group.generators))
    if len(joint.weight_basis) != len(own.weight_basis):
        return True
    # A hexagonal sheet has isotropic weights, and still has axes.
    return group.dim == 2 and group.is_finite and bool(min(np.linalg.det(both)) < 0)


def orient(
    problem: Regression, groups: Sequence[Symmetry], rng: np.random.Generator
) -> list[Array]:
    """Return the best rotation for each group. Its columns are the material's axes."""
    dim = dimension(problem.stress.shape)
    coarse = _coarse(problem, Symmetry("isotropic", dim))
    grid = random_rotations(GRID[dim], dim, rng)
    if dim == 2:
        grid = turn(np.arange(GRID[dim]) * np.pi / 2 / GRID[dim])[:, :2, :2]
    # Data is often given in the material's own axes.
    grid[0] = np.eye(dim)
    turning = [group for group in groups if has_axes(group)]
    gains = np.empty((len(turning), len(grid)))
    for j, rotation in enumerate(grid if turning else []):
        x, y = coarse.in_frame(rotation)
        gram, moments = x.T @ x, x.T @ y
        for i, group in enumerate(turning):
            gains[i, j] = np.sum(coarse.solve(group, gram, moments) * moments)

    found = {}
    for group, row in zip(turning, gains, strict=True):
        starts = _distinct(grid[np.argsort(-row)], group, STARTS[dim])
        minima = [_descend(coarse, group, start, 1e-4) for start in starts]
        # The full degree may rank the minima otherwise.
        best = min(minima, key=lambda r: np.sum(problem.residuals(group, r) ** 2))
        found[group] = _descend(problem, group, best, 1e-6)
    return [found.get(group, np.eye(dim)) for group in groups]


def _coarse(problem: Regression, isotropic: Symmetry) -> Regression:
    """Return a small problem, less its isotropic part, which hides the rest."""
    small = replace(problem, stress=problem.residuals(isotropic, None))[:GRID_ROWS]
    while small.degree > 1 and small.terms > GRID_TERMS:
        small = small.with_degree(small.degree - 1)
    return small


def _distinct(rotations: Array, group: Symmetry, count: int) -> list[Array]:
    """Return the first rotations that are not in one basin."""
    weights = group.weight_basis
    kept = [rotations[0]]
    for rotation in rotations[1:]:
        change = mandel_rotation(np.array(kept).mT @ rotation)
        turned = change[:, None] @ weights @ change[:, None].mT
        overlap = np.sum(np.einsum("nkab,lab->nkl", turned, weights) ** 2, axis=(1, 2))
        # The weights of two orientations 10° apart differ by about this much.
        if np.all(overlap < len(weights) - 0.1):
            kept.append(rotation)
        if len(kept) == count:
            break
    return kept


def _descend(
    problem: Regression, group: Symmetry, start: Array, tolerance: float
) -> Array:
    def rotation(angles: Array) -> Array:
        if len(start) == 2:
            return start @ turn(angles[0])[:2, :2]
        return start @ Rotation.from_rotvec(angles).as_matrix()

    def residuals(angles: Array) -> Array:
        turned = rotation(angles)
        # In the data's frame, a turn that changes nothing has no slope.
        left = problem.residuals(group, turned) @ mandel_rotation(turned).T
        return np.append(left, 1e-4 * angles)

    def slopes(angles: Array) -> Array:
        here, steps = residuals(angles), 1e-5 * np.eye(len(angles))
        return np.transpose([residuals(angles + h) - here for h in steps]) / 1e-5

    zero = np.zeros(1 if len(start) == 2 else 3)
    options = {"ftol": tolerance, "xtol": tolerance, "max_nfev": 12, "x_scale": 0.2}
    return rotation(least_squares(residuals, zero, slopes, **options).x)

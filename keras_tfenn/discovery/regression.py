"""Cheap equivariant fits of the stress: linear in their coefficients."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg, sparse

from ..algebra.mandel import Array, dimension, identity, mandel_rotation
from ..algebra.polynomials import equivariant_coefficients, monomials
from ..algebra.symmetry import Symmetry
from ..models.samples import Samples

FOLDS = 5
MOST_ROWS = 5000  # more would sharpen the estimate that the network refines anyway
RIDGE = 1e-12  # relative; it only decides the terms that the data never excites

# The yield strains of the sliders that remember a path, for strain of order one.
SLIDERS = np.geomspace(0.06, 1.5, 6)


@dataclass(frozen=True)
class Regression:
    """Stress `(n, p)` as a sum of polynomials of tensors `(n, m, p)`, one of each.

    `source`, `(n,)`, numbers the independent samples or paths that the rows are from.
    """

    tensors: Array
    stress: Array
    source: Array
    degree: int = 1

    @classmethod
    def of(
        cls, samples: Samples, seed: int, predicted: Array | None = None
    ) -> "Regression":
        """Return the rows of the samples, scaled to order one and shuffled.

        A `predicted` stress takes the place of the samples' own, in the same rows.
        """
        rng, size = np.random.default_rng(seed), _size(samples.stress)
        stress = samples.stress if predicted is None else predicted
        strain = samples.strain / _size(samples.strain)
        source = rng.permutation(len(samples)).repeat(samples.counts)
        if samples.are_paths:
            dt = (
                samples.dt
                if samples.dt is None
                else samples.dt / (samples.dt.mean() or 1)
            )
            tensors = _memories(replace(samples, strain=strain, scalars=None, dt=dt))
        else:
            tensors = _conditioned(strain, samples.scalars)
        kept = rng.permutation(len(stress))[:MOST_ROWS]
        return cls(tensors[kept], stress[kept] / size, source[kept])

    @property
    def terms(self) -> int:
        """The number of monomials."""
        return self[:1].in_frame(None)[0].shape[1]

    @property
    def is_linear(self) -> bool:
        """Whether the fit is a constant stiffness."""
        return self.degree == 1 and self.tensors.shape[1] == 1

    def __getitem__(self, rows: slice) -> "Regression":
        arrays = self.tensors[rows], self.stress[rows], self.source[rows]
        return Regression(*arrays, self.degree)

    def with_degree(self, degree: int) -> "Regression":
        """Return the same rows, for polynomials of another degree."""
        return replace(self, degree=degree)

    def in_frame(self, rotation: Array | None) -> tuple[Array, Array]:
        """Return the monomials and the stress, in the axes that are its columns."""
        x, y = self.tensors, self.stress
        if rotation is not None:
            turn = mandel_rotation(rotation)
            x, y = (x.reshape(-1, len(turn)) @ turn).reshape(x.shape), y @ turn
        constant, *blocks = monomials(x, self.degree)
        flat = [block.reshape(len(x), -1) for block in blocks]
        return np.hstack([constant[:, 0], *flat]), y

    def solve(self, group: Symmetry, gram: Array, moments: Array) -> Array:
        """Return the best equivariant coefficients, from the normal equations."""
        basis = _basis(group, self.degree, self.tensors.shape[1])
        if basis.shape[0] == basis.shape[1]:
            return _solve(gram, moments)
        image = gram @ basis.T.toarray().reshape(len(gram), -1)
        normal = basis @ image.reshape(basis.shape[::-1])
        free = _solve(normal, basis @ moments.ravel())
        return (basis.T @ free).reshape(moments.shape)

    def residuals(self, group: Symmetry, rotation: Array | None) -> Array:
        """Return what the best fit to all rows leaves, in the material's frame."""
        x, y = self.in_frame(rotation)
        return y - x @ self.solve(group, x.T @ x, x.T @ y)

    def held_out(self, group: Symmetry, rotation: Array | None) -> Array:
        """Return each source's cross-validated share of the squared relative error."""
        x, y = self.in_frame(rotation)
        gram, moments, errors = x.T @ x, x.T @ y, np.empty(len(y))
        for fold in range(FOLDS):
            out = self.source % FOLDS == fold
            a, b = x[out], y[out]
            fitted = a @ self.solve(group, gram - a.T @ a, moments - a.T @ b)
            errors[out] = np.sum((fitted - b) ** 2, axis=1)
        index = np.unique(self.source, return_inverse=True)[1]
        return np.bincount(index, errors) / np.sum(y**2)


@cache
def _basis(group: Symmetry, degree: int, tensors: int) -> sparse.csr_array:
    """Return the equivariant coefficients, flattened, as orthonormal rows."""
    blocks = []
    for order in range(degree + 1):
        block = equivariant_coefficients(group, order)
        blocks += [block.reshape(len(block), -1)] * (tensors if order else 1)
    return sparse.csr_array(linalg.block_diag(*blocks))


def _solve(matrix: Array, right: Array) -> Array:
    diagonal = np.diag(matrix)
    ridge = np.diag(RIDGE * (diagonal + np.median(diagonal) + 1))
    return np.linalg.solve(matrix + ridge, right)


def _size(rows: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(rows**2, axis=-1))))


def _conditioned(strain: Array, scalars: Array | None) -> Array:
    """Return the strain, and its products with the scalars that condition the law."""
    if scalars is None:
        return strain[:, None]
    spread = scalars.std(axis=0)
    factors = ((scalars - scalars.mean(axis=0)) / np.where(spread, spread, 1))[
        ..., None
    ]
    unit = identity(dimension(strain.shape))
    products = [strain[:, None], factors * strain[:, None], factors * unit]
    return np.concatenate(products, axis=1)


def _memories(paths: Samples) -> Array:
    """Return isotropic memories `(rows, m, p)`, for strain and dt of order one.

    They are the elastic strains of springs on sliders, those times the length of the
    path for hardening, and with `dt` those of springs on dashpots.
    """
    steps, unit = paths.steps(paths.strain)[:, None], identity(paths.dim)
    deviators = steps - (steps @ unit)[..., None] * unit / unit.sum()
    sliders, dashpots = np.zeros((2, len(steps), len(SLIDERS), len(unit)))
    length = np.linalg.norm(deviators, axis=-1, keepdims=True)
    for t in range(paths.counts.max()):
        now = paths.starts[paths.counts > t] + t
        trial = sliders[now - 1] * (t > 0) + deviators[now]
        size = np.linalg.norm(trial, axis=-1)
        sliders[now] = trial * (SLIDERS / np.maximum(size, SLIDERS))[..., None]
        length[now] += length[now - 1] * (t > 0)
        if paths.dt is not None:
            decay = np.exp(-paths.dt[now] * np.geomspace(0.003, 1, len(SLIDERS)))[
                ..., None
            ]
            dashpots[now] = (
                dashpots[now - 1] * (t > 0) * decay + steps[now] * decay**0.5
            )
    hardened = sliders[:, ::2] * length / (length.mean() or 1)
    memories = [paths.strain[:, None], sliders, hardened, dashpots]
    return np.concatenate(memories[: 3 if paths.dt is None else 4], axis=1)

"""How far a set of strains reaches, in terms that no rotation changes."""

from dataclasses import astuple, dataclass

import numpy as np

from .mandel import Array, dimension, from_mandel, identity

# Random samples stop a little short of the range that they are drawn from.
MARGIN = 0.05


@dataclass(frozen=True)
class Extent:
    """The range of the trace, and the largest norm of the deviator."""

    least_trace: float
    most_trace: float
    most_deviator: float

    @classmethod
    def of(cls, strain: Array) -> "Extent":
        """Return the extent of Mandel vectors `(..., p)`, and of the state of rest."""
        trace, deviator = _invariants(finite_rows(strain))
        least, most = trace.min(initial=0), trace.max(initial=0)
        return cls(float(least), float(most), float(deviator.max(initial=0)))

    def joined(self, other: "Extent") -> "Extent":
        """Return the extent of both."""
        most = map(max, astuple(self)[1:], astuple(other)[1:])
        return Extent(min(self.least_trace, other.least_trace), *most)

    @property
    def size(self) -> float:
        """The largest of the three bounds."""
        return max(map(abs, astuple(self)))

    def excess(self, other: "Extent") -> float:
        """Return how far `other` reaches beyond this extent, as a share of its size."""
        beyond = np.subtract(astuple(self.joined(other)), astuple(self))
        return float(abs(beyond).max() / (self.size or np.finfo(float).eps))

    def __str__(self) -> str:
        return (
            f"a trace from {self.least_trace:.3g} to {self.most_trace:.3g} and a "
            f"deviator of norm up to {self.most_deviator:.3g}"
        )


def principal_range(strain: Array) -> tuple[float, float]:
    """Return the least and the largest eigenvalue of `(..., p)`, and of rest."""
    rows, dim = finite_rows(strain), dimension(strain.shape)
    trace, deviator = _invariants(rows)
    # The invariants bound each row's eigenvalues, so few rows need a solver.
    near, far = deviator / (dim * (dim - 1)) ** 0.5, deviator * (1 - 1 / dim) ** 0.5
    ends = []
    for sign in (-1, 1):
        mean = sign * trace / dim
        chosen = rows[mean + far >= (mean + near).max(initial=0) * (1 - 1e-9)]
        values = sign * np.linalg.eigvalsh(from_mandel(chosen))
        ends.append(float(sign * values.max(initial=0)) + 0.0)
    return ends[0], ends[1]


def largest_log_stretch(deviators: Array) -> float:
    """Return ln λ of the uniaxial and equibiaxial tests that enclose Hencky strains."""
    least, most = principal_range(deviators)
    return max(most, -least / 2)


def finite_rows(vectors: Array) -> Array:
    """Return `(..., p)` as `(n, p)`, with zero for NaN, which may pad short paths."""
    rows = vectors.reshape(-1, vectors.shape[-1])
    return rows if np.isfinite(rows).all() else np.where(np.isfinite(rows), rows, 0)


def _invariants(rows: Array) -> tuple[Array, Array]:
    """Return the trace, and the norm of the deviator."""
    dim = dimension(rows.shape)
    trace = rows @ identity(dim)
    squared = np.einsum("ni,ni->n", rows, rows) - trace**2 / dim
    return trace, np.sqrt(np.maximum(squared, 0))

"""How far a set of strains reaches, in terms that no rotation changes."""

from dataclasses import astuple, dataclass

import numpy as np

from .mandel import Array, dimension, identity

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
        dim = dimension(strain.shape)
        strain = np.where(np.isfinite(strain), strain, 0)  # padding may be NaN
        trace = strain @ identity(dim)
        squared = np.einsum("...i,...i", strain, strain) - trace**2 / dim
        least, most = trace.min(initial=0), trace.max(initial=0)
        return cls(float(least), float(most), float(squared.max(initial=0) ** 0.5))

    def joined(self, other: "Extent") -> "Extent":
        """Return the extent of both."""
        most = map(max, astuple(self)[1:], astuple(other)[1:])
        return Extent(min(self.least_trace, other.least_trace), *most)

    def holds(self, other: "Extent") -> bool:
        """Whether `other` stays inside, or very nearly."""
        slack = MARGIN * max(map(abs, astuple(self)))
        return np.allclose(astuple(self.joined(other)), astuple(self), 0, slack)

    def __str__(self) -> str:
        return (
            f"a trace from {self.least_trace:.3g} to {self.most_trace:.3g} and a "
            f"deviator of norm up to {self.most_deviator:.3g}"
        )

"""What orthotropic surfaces share: coefficients that a higher symmetry ties."""

import numpy as np
from keras import ops

from ...algebra.mandel import Array
from ...algebra.representation import commuting_maps
from ...ops.components import Tensor, constant
from ...ops.newton import times
from ..base import Part

ROUNDED = 1e-5


class Tied:
    """The map Σ cₖ Tₖ for `tables` T, `(k, 6, 6)`, with the symmetry of a part's law.

    Coefficients that the symmetry makes equal act as their mean.
    """

    def __init__(self, part: Part, tables: Array) -> None:
        self.name, self.group = type(part).__name__, part.setting.group
        flat, maps = tables.reshape(-1, 36), commuting_maps(self.group).reshape(-1, 36)
        images = flat @ maps.T @ maps
        self.ties = np.linalg.lstsq(flat.T, images.T)[0].round(12)
        if not np.allclose(self.ties.T @ flat, images):
            raise ValueError(
                f"{self.name} needs the material's axes along x, y and z, and "
                f"{self.group!r} has others. Turn the data, or use LearnedSurface."
            )
        self.tables = np.tensordot(self.ties.T, tables, 1)

    def check(self, values: Array) -> None:
        """Raise if coefficients that a user gave break the symmetry."""
        if not np.allclose(values, self.values(values), ROUNDED, ROUNDED):
            raise ValueError(
                f"The coefficients of {self.name} are not {self.group.name}. Build the "
                "law with the symmetry 'orthotropic'."
            )

    def values(self, coefficients: Array) -> Array:
        """Return the coefficients that act, `(..., k)`."""
        return coefficients @ self.ties.T

    def __call__(self, coefficients: Tensor, stress: Tensor) -> Tensor:
        terms = coefficients[..., None, None] * constant(self.tables, stress)
        return times(ops.sum(terms, axis=-3), stress)

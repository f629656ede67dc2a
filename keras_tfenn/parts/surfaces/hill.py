"""Hill's quadratic surface of 1948."""

from typing import Any

import keras
import numpy as np
from keras import ops

from ...ops.components import Tensor
from ...ops.deviators import root
from ...ops.newton import inner
from ..parameter import Parameter
from .base import Surface
from .orthotropic import Tied

_E = np.eye(6)
TABLES = np.array([np.outer(x, x) for x in (*(_E[[1, 2, 0]] - _E[[2, 0, 1]]), *_E[3:])])


class Hill(Surface):
    """Hill 48. Its square is a quadratic form, which starts as that of von Mises:

        F (σ₂₂ − σ₃₃)² + G (σ₃₃ − σ₁₁)² + H (σ₁₁ − σ₂₂)² + 2L σ₂₃² + 2M σ₁₃² + 2N σ₁₂²

    The strength along x is the yield stress over √(G + H), and its r-value is H/G.

    >>> Hill(F=0.3, G=0.4, H=0.6, N=1.3)
    Hill(F=0.3, G=0.4, H=0.6, N=1.3)
    """

    F = Parameter(0.5, positive=True)
    G = Parameter(0.5, positive=True)
    H = Parameter(0.5, positive=True)
    L = Parameter(1.5, positive=True)
    M = Parameter(1.5, positive=True)
    N = Parameter(1.5, positive=True)

    def build(self) -> list[keras.Layer]:
        self.form = Tied(self, TABLES)
        self.form.check(_joined([x.value for x in self.given.values()]))
        return []

    def equivalent(self, stress: Tensor) -> Tensor:
        own = [getattr(self, name) for name in "FGHLMN"]
        ones = ops.ones_like(ops.reshape(sum(own), (-1, 1)))
        coefficients = ops.concatenate([x * ones for x in own], axis=1)
        return root(inner(self.form(coefficients, stress), stress))

    def values(self) -> dict[str, Any]:
        own = super().values()
        if len({np.shape(x) for x in own.values()}) != 1:
            return own
        tied = self.form.values(_joined(own.values())).T
        return {k: x if x.ndim else float(x) for k, x in zip(own, tied, strict=True)}


def _joined(values: Any) -> Any:
    return np.stack(np.broadcast_arrays(*values), axis=-1)

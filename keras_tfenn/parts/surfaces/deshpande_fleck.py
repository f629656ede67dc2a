"""The yield surface of a foam that crushes."""

from ...ops.components import Tensor
from ...ops.deviators import mean_stress, mises, root
from ..parameter import Parameter, Scales
from .base import Surface


class DeshpandeFleck(Surface):
    """The ellipse √((q² + α² σₘ²)/(1 + α²/9)), with α² = 4.5 (1 − 2ν)/(1 + ν).

    It is the surface for a `Crushable`.

    Args:
        contraction: The plastic Poisson ratio ν. It is fitted only if a test tells the
            volume.

    >>> DeshpandeFleck(contraction=0.05)
    DeshpandeFleck(contraction=0.05)
    """

    contraction = Parameter(0.0, bounds=(-1, 0.5), prior=1e-2)
    lateral = "contraction"

    def equivalent(self, stress: Tensor) -> Tensor:
        nu, q, mean = self.contraction, mises(stress), mean_stress(stress)
        return root(2 / 3 * (1 + nu) * q * q + 3 * (1 - 2 * nu) * mean * mean)

    def first_yield_stress(self, scales: Scales) -> float | None:
        return 0.8 * scales.plateau

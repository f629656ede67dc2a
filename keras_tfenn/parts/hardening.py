"""Isotropic hardening: how a yield surface grows with plastic strain."""

from keras import ops

from ..ops.components import Tensor
from .base import Part
from .parameter import Parameter


class Hardening(Part):
    """A rule of isotropic hardening. Subclass it, and write `radius`.

    >>> class Linear(Hardening):
    ...     slope = Parameter(0.1, unit="stress/strain", positive=True)
    ...
    ...     def radius(self, plastic_strain):
    ...         return self.slope * plastic_strain
    >>> Linear(slope=900)
    Linear(slope=900)
    """

    def radius(self, plastic_strain: Tensor) -> Tensor:
        """Return what the yield stress gains at an equivalent plastic strain.

        Both are `(..., 1)`. The gain is zero at zero, and its slope is finite there.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `radius`.")


class Voce(Hardening):
    """R(p) = Q (1 − exp(−b p)), where p is the equivalent plastic strain.

    Args:
        saturation: Q. For a steel that softens in cycles, give it negative `bounds`.
        speed: b.

    >>> Voce(saturation=100, speed=10)
    Voce(saturation=100, speed=10)
    """

    saturation = Parameter(0.2, unit="stress", positive=True)
    speed = Parameter(10.0, positive=True)

    def radius(self, plastic_strain: Tensor) -> Tensor:
        return -self.saturation * ops.expm1(-self.speed * plastic_strain)

"""Isotropic hardening: how a yield surface grows with plastic strain."""

from typing import Any

from keras import ops

from ..ops.components import Tensor
from .base import History, Part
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

    symmetric_tangent: Any = True

    def radius(self, plastic_strain: Tensor) -> Tensor:
        """Return what the yield stress gains at an equivalent plastic strain.

        Both are `(..., 1)`. The gain is zero at zero, and its slope is finite there.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `radius`.")

    def gain(self, history: History) -> Tensor:
        """Write this in place of `radius`, for a rule that needs more of the history.

        If it uses the plastic volume, set `symmetric_tangent` to `False`.
        """
        return self.radius(history.plastic_strain)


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

    @property
    def may_soften(self) -> bool:
        return self.given["saturation"].limits[0] < 0

    def radius(self, plastic_strain: Tensor) -> Tensor:
        return -self.saturation * ops.expm1(-self.speed * plastic_strain)


class Compaction(Hardening):
    """The yield stress grows by the factor exp(−v/index) with the plastic volume v.

    So it softens while the material dilates. With `CamClay`, the `index` is λ − κ over
    the specific volume.

    >>> Compaction(index=0.08)
    Compaction(index=0.08)
    """

    index = Parameter(0.05, positive=True)
    symmetric_tangent, may_soften = False, True

    def gain(self, history: History) -> Tensor:
        growth = ops.expm1(-history.plastic_volume / self.index)
        return history.first_yield_stress * growth


class Densification(Hardening):
    """A foam's yield stress grows by the factor (1 − share) J^−slope + share J^−power.

    Here J is the plastic volume ratio. The first term is the plateau, and the second
    takes over as the cells close.

    >>> Densification(slope=0.1)
    Densification(slope=0.1)
    """

    slope = Parameter(0.3, positive=True)
    power = Parameter(4.0, positive=True)
    share = Parameter(0.01, bounds=(0, 1))
    symmetric_tangent, may_soften = False, True

    def gain(self, history: History) -> Tensor:
        plateau, closing = (
            ops.expm1(-x * history.plastic_volume) for x in (self.slope, self.power)
        )
        return history.first_yield_stress * (plateau + self.share * (closing - plateau))

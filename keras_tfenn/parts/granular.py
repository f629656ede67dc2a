"""Elasticity that stiffens under pressure."""

import math
from typing import Any

import keras
from keras import ops

from ..algebra.mandel import identity
from ..ops.components import Tensor, constant
from ..ops.deviators import mean_stress
from ..ops.kinematics import isochoric
from ..ops.newton import inner
from .base import Part
from .elastic import Hooke
from .parameter import Parameter

# Below about this share of the reference pressure, the modulus stops falling.
LEAST = 0.01


class Granular(Hooke):
    """An isotropic energy whose modulus is young · (pressure/reference)^power.

    It is a power of a quadratic form, as that of Houlsby, Amorosi and Rojas (2005), and
    so is convex. Shear and tension stiffen it too. At rest it has the modulus of about
    1 % of the reference pressure.

    Args:
        young, poisson: The tangent ones, under the reference pressure on all sides.
        power: About 0.5 for a sand, and near 0.9 for a clay.
        reference: It is not fitted. By default it is the tests' median cell pressure.

    >>> Granular(8e4, 0.2, reference=100)
    Granular(80000.0, 0.2, reference=100)
    """

    young = Parameter(2.0, unit="modulus", positive=True, prior=0.1)
    poisson = Parameter(0.2, bounds=(-1, 0.5), prior=0.02)
    power = Parameter(0.5, bounds=(0, 0.95), prior=0.1)
    reference = Parameter(1.0, unit="pressure", positive=True, fixed=True)

    def __init__(self, young: Any = None, poisson: Any = None, **more: Any) -> None:
        super().__init__(young, poisson, isotropic=True)
        Part.__init__(self, **more)

    def build(self) -> list[keras.Layer]:
        if self.setting.incompressible or self.setting.group.dim != 3:
            raise ValueError(
                "Granular needs the pressure of a compressible law in 3D. Use Hooke."
            )
        return super().build()

    def stress_and_energy(
        self, strain: Tensor, scalars: Tensor
    ) -> tuple[Tensor, Tensor]:
        n, nu = self.power, self.poisson
        # A linear law's stress is multiplied by a power of its own energy.
        least, at_rest = (ops.exp(x * math.log(LEAST)) for x in (2 - 2 * n, n))
        exponent = n / (2 - 2 * n)
        bulk = self.young / (3 - 6 * nu) / (1 + 2 * exponent * (1 - least))
        unit = least * self.reference**2 / ((1 - least) * bulk)
        volume, shape = 3 * mean_stress(strain), isochoric(strain, False)
        linear = bulk * volume * constant(identity(3), strain)
        linear = linear + self.young / (1 + nu) * shape
        level = ops.log1p(inner(linear, strain) / unit)
        energy = ops.expm1((1 + exponent) * level) * unit / (2 + 2 * exponent)
        return at_rest * ops.exp(exponent * level) * linear, at_rest * energy

"""Surfaces that widen with the pressure, with a rounded tip."""

import math

from keras import ops

from ...ops.components import Tensor
from ...ops.deviators import lode, mean_stress, mises, root
from ..parameter import Parameter, Scales
from .base import Surface

# A tip lies this share short of the sharp cone's. Away from it, the slope changes by
# half the square of that.
TIP = 0.02

# How far the edges of Mohr-Coulomb's pyramid are rounded, in Lode's angle.
EDGE = math.radians(1.0)

# Beyond this friction angle, in degrees, the rounded pyramid would not be convex.
STEEPEST = 65.0

# Under a confining pressure, a fit starts from this share of the stress as cohesion.
COHESION = 0.01


class DruckerPrager(Surface):
    """q + friction · σₘ, with von Mises's stress q and the mean stress σₘ.

    Its tip is rounded. As a `flow`, the `friction` is the plastic volume that is gained
    for each unit of equivalent plastic strain.

    >>> DruckerPrager(friction=0.6)
    DruckerPrager(friction=0.6)
    """

    friction = Parameter(0.3, positive=True)
    is_costly = True

    def equivalent(self, stress: Tensor) -> Tensor:
        return cone(mises(stress), self.friction * mean_stress(stress))

    def first_yield_stress(self, scales: Scales) -> float | None:
        return cohesion(scales)


class MohrCoulomb(Surface):
    """(σ₁ − σ₃ + (σ₁ + σ₃) sin φ) / (2 cos φ), whose yield stress is the cohesion.

    Its tip and edges are rounded. It is exact in triaxial compression and extension,
    and between them about 2 % stronger at most. Tresca's surface has `friction=0`.

    Args:
        friction: φ, in degrees. As a `flow`, it is the angle of dilatancy.

    >>> MohrCoulomb(friction=32)
    MohrCoulomb(friction=32)
    """

    friction = Parameter(20.0, bounds=(0, STEEPEST))
    is_costly = True

    def equivalent(self, stress: Tensor) -> Tensor:
        return pyramid(stress, self.friction)

    def first_yield_stress(self, scales: Scales) -> float | None:
        return cohesion(scales) or scales.stress / 4


def cone(shear: Tensor, tension: Tensor) -> Tensor:
    """Return their sum, with a rounded tip. It still doubles when both do."""
    return root(shear * shear + TIP**2 * tension * tension) + tension


def pyramid(stress: Tensor, degrees: Tensor) -> Tensor:
    """Return the equivalent stress of `MohrCoulomb`."""
    sine, cosine = (f(degrees * (math.pi / 180)) for f in (ops.sin, ops.cos))
    q, angle = lode(stress, 0 * sine + EDGE)
    # The one cosine of the angle that has the sharp pyramid's values at both ends.
    extension = (3 + sine) * ops.sin(math.pi / 3 - EDGE - angle)
    compression = (3 - sine) * ops.sin(angle - EDGE)
    shear = q * (extension + compression) / (6 * math.sin(math.pi / 3 - 2 * EDGE))
    return cone(shear, sine * mean_stress(stress)) / cosine


def cohesion(scales: Scales) -> float | None:
    """Return the start for a soil, which would otherwise not yield at all."""
    return COHESION * scales.stress if scales.confinement else None

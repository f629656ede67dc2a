"""The ellipse of the modified Cam-Clay model."""

from ...ops.components import Tensor
from ...ops.deviators import mean_stress, mises, root
from ..parameter import Parameter, Scales
from .base import Surface


class CamClay(Surface):
    """q² = M² (P + t Pc)(Pc − P), for the pressure P. The yield stress is Pc.

    With `hardening=[Compaction()]` it is the modified Cam-Clay model. With more
    `tension` it suits a crushable foam.

    Args:
        slope: M, that of the critical state line.
        tension: t, the strength in hydrostatic tension as a share of Pc. It must be
            above 0, so that a point at rest is inside. By default it is fixed at 0.001.

    >>> CamClay(slope=0.9)
    CamClay(slope=0.9)
    """

    slope = Parameter(1.0, positive=True)
    tension = Parameter(1e-3, bounds=(1e-6, 10), fixed=True)
    is_costly = True

    def equivalent(self, stress: Tensor) -> Tensor:
        t, pressure = self.tension, -mean_stress(stress)
        shear = mises(stress) / self.slope
        # The root Pc of the quadratic above.
        width = root(((1 + t) * pressure) ** 2 + 4 * t * shear * shear)
        return (width - (1 - t) * pressure) / (2 * t)

    def first_yield_stress(self, scales: Scales) -> float | None:
        return scales.confinement or None

"""A sand whose friction and dilatancy follow its pressure and its density."""

import math

from keras import ops

from ...ops.components import Tensor
from ...ops.deviators import mean_stress, mises, root
from ..base import History
from ..parameter import Parameter, Scales
from .base import Shape, Surface
from .cones import STEEPEST, cohesion, cone, pyramid

# The share of its friction that a sand has before any plastic strain.
AT_FIRST = 0.1

FIRM = 0.02  # the prior of what two or three tests hardly tell


class Sand(Surface):
    """Mohr-Coulomb's surface, with a friction that is mobilised and a flow of its own.

    The state ψ says how much looser the sand is than at its critical state. A dense
    sand has a peak and dilates, which takes ψ to zero and the friction to φc:

        ψ = v − density + compressibility · ln(P/reference)
        φ = φc(−strength · ψ) (0.1 + 0.9 p/(p + shear (P/reference)^power))
        dv/dp = dilatancy · (sin φ − sin φc(phase · ψ))

    P is the pressure, v the plastic volume, and p the plastic shear strain. φc(x) is
    the `friction` in degrees, moved by x − curvature · ln(P/reference) on a logistic
    curve from 0 to 65°. The yield stress is the cohesion at φc. The `reference` is not
    fitted.

    >>> Sand(friction=33, density=0.08)
    Sand(friction=33, density=0.08)
    """

    friction = Parameter(33.0, bounds=(1, STEEPEST - 1), prior=FIRM)
    density = Parameter(0.04)
    compressibility = Parameter(0.015, positive=True, prior=FIRM)
    strength = Parameter(8.0, positive=True, prior=FIRM)
    shear = Parameter(0.003, positive=True)
    power = Parameter(0.5, bounds=(0, 1), prior=FIRM)
    dilatancy = Parameter(2.5, positive=True, prior=FIRM)
    phase = Parameter(3.0, positive=True, prior=FIRM)
    curvature = Parameter(0.0, prior=FIRM)
    reference = Parameter(1.0, unit="pressure", positive=True, fixed=True)
    is_costly = True
    symmetric_tangent, may_soften = False, True

    def equivalent(self, stress: Tensor) -> Tensor:
        return pyramid(stress, self.friction)

    def at(self, stress: Tensor, history: History) -> tuple[Shape, Shape]:
        strain, volume, least = history
        # The cohesion keeps it above zero.
        pressed = ops.relu(-mean_stress(stress))
        pressure = root(pressed * pressed + least * least)
        depth = ops.log(pressure / self.reference)
        state = volume - self.density + self.compressibility * depth
        mobilised = strain / (strain + self.shear * ops.exp(self.power * depth))
        share = AT_FIRST + (1 - AT_FIRST) * mobilised
        friction = share * self._critical(-self.strength * state, depth)
        turning = self._critical(self.phase * state, depth)
        ours, theirs = (ops.sin(x * (math.pi / 180)) for x in (friction, turning))
        # Without a pressure it cannot contract.
        swelling = self.dilatancy * (ours - theirs * (pressed / pressure) ** 2)
        # The cohesion is mobilised too. A tip that moved in would snap back.
        whole, now = (ops.tan(x * (math.pi / 180)) for x in (self.friction, friction))
        return (
            Shape(lambda x: pyramid(x, friction) * (whole / now)),
            Shape(lambda x: cone(mises(x), swelling * mean_stress(x))),
        )

    def first_yield_stress(self, scales: Scales) -> float | None:
        return cohesion(scales)

    def _critical(self, shift: Tensor, depth: Tensor) -> Tensor:
        shift = shift - self.curvature * depth
        return STEEPEST / (1 + (STEEPEST / self.friction - 1) * ops.exp(-shift))

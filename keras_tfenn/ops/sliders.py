"""The return map of springs on sliders: one implicit step of associated plasticity.

A slider carries a shear s, `(batch, p, n)`, and a normal stress q, `(batch, n)`. With
κ its equivalent plastic strain, and λ the increment of that, it obeys

    √(Σ shapeᵢ sᵢ²) + friction·q + cap·|q| ≤ R(κ + λ) + V(λ / dt)
    R(κ) = strength + hardening·κ + saturation·κ / (κ + saturation strain)
    V(x) = viscosity·x + overstress·x / (x + rate)

The step is the closest point of that convex set. With r the radius that is left for
s, it is sᵢ = trialᵢ · r / (r + shapeᵢ λ), and q moves by λ times its friction.
"""

from functools import partial
from typing import NamedTuple

from keras import ops

from .components import Tensor, dot, total, unstack
from .eigen import precision
from .gradients import frozen, implicit

# Newton's method comes from below, since the equation for λ is concave. For shapes
# within a ratio of 30, this many steps reach round-off.
ITERATIONS = 8

# An excess below this many ε of its terms is round-off. So a slider that has just
# yielded is elastic in a pause.
ROUND_OFF = 16


class Sliders(NamedTuple):
    """The constants above: `shape` is `(1, p, n)`, and the others `(batch or 1, n)`.

    All but `friction` are positive. Without `dt`, V is zero. The unknown of a step is
    its `flow`: λ / dt, or λ if there is no time.
    """

    shape: Tensor
    friction: Tensor
    cap: Tensor
    strength: Tensor
    hardening: Tensor
    saturation: Tensor
    saturation_strain: Tensor
    viscosity: Tensor = None
    overstress: Tensor = None
    rate: Tensor = None
    dt: Tensor = None

    def resistance(self, plastic: Tensor) -> Tensor:
        """Return R."""
        slope = self.hardening + self.saturation / (plastic + self.saturation_strain)
        return self.strength + slope * plastic

    def drag(self, flow: Tensor) -> Tensor:
        """Return V."""
        if self.dt is None:
            return 0.0
        return flow * (self.viscosity + self.overstress / (flow + self.rate))

    def increment_of(self, flow: Tensor) -> Tensor:
        """Return λ."""
        return flow if self.dt is None else flow * self.dt

    def radius(
        self, flow: Tensor, normal: Tensor, plastic: Tensor, side: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return r and the new q, from the trial q. `side` is the new one's sign."""
        increment, friction = self.increment_of(flow), self.friction + self.cap * side
        normal = (normal - friction * increment) * (side * side)
        limit = self.resistance(plastic + increment) + self.drag(flow)
        return limit - friction * normal, normal

    def balance(self, excess: Tensor, stiffness: Tensor) -> Tensor:
        """Return the flow at which stiffness·λ + V takes up the excess, if any."""
        excess = ops.maximum(excess, ops.zeros_like(excess))
        if self.dt is None:
            return excess / stiffness
        # The positive root of a x² + b x − c, in the form that does not cancel.
        a, c = stiffness * self.dt + self.viscosity, excess * self.rate
        b = a * self.rate + self.overstress - excess
        larger = (ops.abs(b) + ops.sqrt(b * b + 4 * a * c)) / 2
        return ops.where(b > 0, c / larger, larger / a)


class _Case(NamedTuple):
    """Where a step ends. Within one case all is smooth, and derivatives keep to it."""

    yields: Tensor  # 1 or 0
    smooth: Tensor  # 1 if it yields, unless it is at the apex of a cone
    side: Tensor  # the sign of q, which is 0 on the kink of |q|
    radius: Tensor  # the value of r, and 1 if it is not smooth


def slide(
    sliders: Sliders, shear: Tensor, normal: Tensor, plastic: Tensor
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Return s, q and κ after the step, and the dissipation, from the trial s and q."""
    inputs = [shear, normal, plastic, *(x for x in sliders if x is not None)]
    flow, *saved = frozen(_solve(*frozen(inputs)))
    flow, case = implicit(_residual, flow, inputs, saved), _Case(*saved)
    radius, normal, compliance = _returned(sliders, flow, normal, plastic, case)
    kept = (radius * case.smooth)[:, None] * compliance + (1 - case.yields)[:, None]
    increment = sliders.increment_of(flow)
    mean = (sliders.resistance(plastic) + sliders.resistance(plastic + increment)) / 2
    return (
        shear * kept,
        normal,
        plastic + increment,
        increment * (mean + sliders.drag(flow)),
    )


def _returned(
    sliders: Sliders, flow: Tensor, normal: Tensor, plastic: Tensor, case: _Case
) -> tuple[Tensor, Tensor, Tensor]:
    """Return r, q and 1 / (r + shape·λ). Unless the case is smooth, r is 1."""
    radius, normal = sliders.radius(flow, normal, plastic, case.side)
    radius = case.radius + (radius - ops.stop_gradient(radius))
    moved = sliders.shape * sliders.increment_of(flow)[:, None]
    return radius, normal, 1 / (radius[:, None] + moved)


def _residual(flow: Tensor, inputs: list[Tensor], saved: list[Tensor]) -> Tensor:
    """Return what is zero at the solution: on the surface, at the apex, or inside."""
    (shear, normal, plastic, *constants), case = inputs, _Case(*saved)
    sliders = Sliders(*constants)
    radius, _, compliance = _returned(sliders, flow, normal, plastic, case)
    direction = shear * compliance
    outside = total(unstack(sliders.shape * direction * direction, 1)) - 1
    at_apex, inside = case.yields - case.smooth, 1 - case.yields
    return case.smooth * outside + at_apex * (radius - 1) + inside * flow


def _solve(shear: Tensor, normal: Tensor, plastic: Tensor, *constants: Tensor) -> list:
    """Return the flow, followed by its `_Case`."""
    sliders, zero = Sliders(*constants), ops.zeros_like(normal)
    eps, shape = float(precision(normal).eps), unstack(sliders.shape, 1)
    squares = [d * s * s for d, s in zip(shape, unstack(shear, 1), strict=True)]

    def gauge(radius: Tensor, increment: Tensor) -> Tensor:
        """Return what is 1 on the surface, and more if the flow must go on."""
        pairs = zip(squares, shape, strict=True)
        return ops.sqrt(total(w / ops.square(radius + d * increment) for w, d in pairs))

    own = ops.where(normal < 0, zero - 1, zero + 1)
    size = ops.sqrt(total(squares))
    radius = sliders.radius(zero, normal, plastic, own)[0]
    steepest = sliders.hardening + ops.square(ops.abs(sliders.friction) + sliders.cap)
    terms = size + sliders.resistance(plastic) + ops.abs(radius) + steepest * plastic
    yields, dt = size - radius > ROUND_OFF * eps * terms, 1.0
    if sliders.dt is not None:
        yields = ops.logical_and(yields, sliders.dt > 0)
        dt = ops.where(sliders.dt > 0, sliders.dt, ops.ones_like(sliders.dt))

    def passes_zero(side: Tensor) -> Tensor:
        """Whether the flow goes on after this side's friction has taken q away."""
        friction = sliders.friction + sliders.cap * side
        towards = ops.logical_and(yields, friction * own > 0)
        increment = ops.abs(normal / ops.where(towards, friction, own))
        radius = sliders.resistance(plastic + increment) + sliders.drag(increment / dt)
        return ops.cast(
            ops.logical_and(towards, gauge(radius, increment) > 1), zero.dtype
        )

    # q keeps its sign, ends on the kink, or passes it. Newton then meets no kink.
    side = own * (1 - passes_zero(own) - passes_zero(-own))
    improve = partial(_improve, sliders, squares, normal, plastic, side)
    flow = ops.where(yields, ops.fori_loop(0, ITERATIONS, improve, zero), zero)
    radius = sliders.radius(flow, normal, plastic, side)[0]
    smooth = ops.logical_and(yields, radius > ROUND_OFF * eps * terms)

    # Near an apex r has few digits, and the tangent is symmetric only on the surface.
    # So r follows from λ / r, which alone decides s, and which is a quotient:
    # XLA stores a quotient, where it might compute r again and round it otherwise.
    ratio = flow / ops.where(smooth, radius, zero + 1)
    radius = ops.where(smooth, gauge(zero + 1, sliders.increment_of(ratio)), zero + 1)
    yields, smooth = (ops.cast(x, zero.dtype) for x in (yields, smooth))
    return [ratio * radius, *_Case(yields, smooth, side, radius)]


def _improve(
    sliders: Sliders,
    squares: list[Tensor],
    normal: Tensor,
    plastic: Tensor,
    side: Tensor,
    _: Tensor,
    flow: Tensor,
) -> Tensor:
    """Take a Newton step, which is exact for V. `squares` are shapeᵢ sᵢ²."""
    radius = sliders.radius(flow, normal, plastic, side)[0]
    increment = sliders.increment_of(flow)
    slope = sliders.hardening + ops.square(
        (sliders.friction + sliders.cap * side) * side
    )
    slope += (
        sliders.saturation
        * sliders.saturation_strain
        / ops.square(plastic + increment + sliders.saturation_strain)
    )
    lacking = slope * increment + sliders.drag(flow) - radius

    # With the direction of flow held, the surface is r + along·λ = size.
    least = (
        float(precision(flow).eps) * sliders.strength
    )  # so that zero has a direction
    positive, shape = ops.maximum(radius, least), unstack(sliders.shape, 1)
    shares = [(positive + increment) / (positive + d * increment) for d in shape]
    second = [(w + least * least) * x * x for w, x in zip(squares, shares, strict=True)]
    third = [w * x for w, x in zip(second, shares, strict=True)]
    inverse, squared = 1 / total(third), total(second)
    size, along = squared * inverse * ops.sqrt(squared), dot(third, shape) * inverse
    to_apex = sliders.balance(lacking, slope)
    return ops.maximum(sliders.balance(lacking + size, slope + along), to_apex)

"""The return to any smooth yield surface, by backward Euler.

The unknowns are the relative stress ξ and the increment Δp of the equivalent plastic
strain: seven, however many back stresses there are. With n the normal at ξ,

    ξ = relative(n, Δp),    equivalent(ξ) = radius(Δp) + overstress(Δp)

An overstress may be a root of Δp, or span many decades of it. With one, the last
unknown is the logarithm.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from ..backend import linearized
from ..ops.components import Tensor, constant, unstack
from ..ops.eigen import precision
from ..ops.gradients import once_differentiable
from ..ops.kinematics import isochoric
from ..ops.newton import damped_newton, inner, inverse, length, times

MOST_TRIALS = 200

REFUSAL = "A return map has first derivatives only. Take differences of those."

# A trial stress that is outside the surface by less than this many ε is on it.
ROUND_OFF = 64

# A unit deviator on no axis of symmetry, which stands in where a step is elastic.
ANYWHERE = np.array([3.0, -1, -2, 1, 2, 4]) / 35**0.5


class Flow(NamedTuple):
    """The equations of one step at n points. Each takes any leading axes."""

    strain: Tensor  # the elastic one, if the step is elastic: (n, 6)
    relative: Callable[[Tensor, Tensor], Tensor]  # the stress less the back stresses
    # From ξ, n and Δp to the equivalent stress and the radius.
    sides: Callable[[Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
    normal: Callable[[Tensor, Tensor], Tensor]
    # The overstress, of Δp and the radius, and where any time passes.
    viscous: tuple[Callable[[Tensor, Tensor], Tensor], Tensor] | None


def return_map(
    flow: Flow, still: Flow, at_standstill: Callable[[], Any]
) -> tuple[Tensor, Tensor, Tensor]:
    """Return n and Δp, and `(n, 1)` that is NaN where the solve failed, or else 0.

    `still` is the flow without a gradient, inside the context `at_standstill()`. The
    solution comes from that. One more Newton step, on `flow` itself, then changes
    nothing but gives the exact first derivative by anything.
    """
    with at_standstill():
        units, solution, slopes, active, failed = _solved(still)
    found = solution - times(slopes, _residual(flow, solution, units))
    stress, increment = _unpacked(flow, once_differentiable(found, REFUSAL), units)
    return flow.normal(stress, increment), increment * active, failed


def _unpacked(flow: Flow, unknowns: Tensor, units: Tensor) -> tuple[Tensor, Tensor]:
    stress, last = ops.split(unknowns, [6], axis=-1)
    increment = ops.exp(last) if flow.viscous else last
    return stress * units[:, :1], increment * units[:, 1:]


def _excess(flow: Flow, stress: Tensor, normal: Tensor, increment: Tensor) -> Tensor:
    equivalent, radius = flow.sides(stress, normal, increment)
    if flow.viscous:
        radius = radius + flow.viscous[0](increment, radius)
    return equivalent - radius


def _residual(flow: Flow, unknowns: Tensor, units: Tensor) -> Tensor:
    stress, increment = _unpacked(flow, unknowns, units)
    normal = flow.normal(stress, increment)
    gaps = (
        stress - flow.relative(normal, increment),
        _excess(flow, stress, normal, increment),
    )
    return ops.concatenate(gaps, axis=-1) / units[:, :1]


def _solved(flow: Flow) -> tuple[Tensor, ...]:
    """Return the units, the unknowns, the inverse Jacobian, and two masks."""
    zero, eps = ops.zeros_like(flow.strain[:, :1]), float(precision(flow.strain).eps)
    trial = flow.relative(0 * flow.strain, zero)
    radius = flow.sides(trial, 0 * trial, zero)[1]
    anywhere = radius * constant(ANYWHERE, trial)
    # A surface may have no normal at zero, so that stress is never shown to one.
    is_rest = length(isochoric(trial, False)) <= eps * radius
    shown = ops.where(is_rest, trial + eps**0.5 * anywhere, trial)
    size = 1 + length(trial) / radius
    excess = flow.sides(shown, 0 * trial, zero)[0] - radius
    yields = excess > ROUND_OFF * eps * size * radius
    start, last, unit = _first_guess(
        flow, ops.where(yields, shown, anywhere), trial, radius
    )
    units, least = ops.concatenate([radius, unit], 1), 0.0
    last = ops.where(yields, last, zero)
    if flow.viscous:  # a flow that round-off would swallow is none
        overstress, moves = flow.viscous
        moves = ops.logical_and(moves, excess > overstress(eps * unit, radius))
        yields = ops.logical_and(yields, moves)
        last, least = ops.log(last + eps), float(np.log(eps))
    active = ops.cast(yields, trial.dtype)

    def attempt(unknowns: Tensor) -> list[Tensor]:
        last = ops.maximum(unknowns[:, 6:], zero + least)
        unknowns = ops.concatenate([unknowns[:, :6], last], 1)
        # One reverse pass over seven copies gives the seven rows of the Jacobian.
        copies = ops.tile(unknowns[None], (7, 1, 1))
        residual, _, reverse = linearized(
            lambda x: (_residual(flow, x, units), zero), copies
        )
        rows = reverse(constant(np.eye(7)[:, None], copies) * ops.ones_like(copies))
        slopes = inverse(ops.swapaxes(rows, 0, 1))
        slopes = ops.where(yields[..., None], slopes, ops.zeros_like(slopes))
        residual = residual[0] * active
        return [unknowns, residual, -times(slopes, residual), slopes]

    start = ops.concatenate([start / radius, last], 1)
    zeros = ops.zeros_like(start)
    first = [start, zeros, zeros, zeros[..., None] * zeros[:, None]]
    solution, residual, _, slopes = damped_newton(
        attempt, first, eps**0.8 * size, MOST_TRIALS, needed=ops.any(yields)
    )
    solved = ops.logical_and(length(residual) <= eps**0.6 * size, radius > 0)
    return units, solution, slopes, active, ops.where(solved, zero, zero + np.nan)


def _first_guess(
    flow: Flow, outside: Tensor, trial: Tensor, radius: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Return ξ near the surface, Δp in a unit, and that unit."""
    zero, deviator = 0 * radius, isochoric(outside, False)
    ends = ops.stack([outside, outside - 0.999 * deviator])
    outer, central = unstack(flow.sides(ends, 0 * ends, zero)[0], 0)
    # The deviator shrinks. Beyond a tip or a cap, it starts there.
    share = ops.minimum((radius - central) / (outer - central), zero + 1)
    start = ops.where(
        central < radius,
        outside - (1 - share) * 0.999 * deviator,
        ends[1] * radius / ops.maximum(central, radius),
    )
    normal = flow.normal(start, zero)
    small = 1e-3 / length(normal)
    modulus = inner(normal, trial - flow.relative(normal, small)) / small
    return start, ops.relu(inner(normal, outside - start)) / radius, radius / modulus

"""The return to any smooth yield surface, by backward Euler.

The unknowns are the relative stress ξ and the increment Δp of the equivalent plastic
strain: seven, however many back stresses there are. With n the normal at ξ,

    ξ = relative(n, Δp),    equivalent(ξ) = radius(Δp)
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from ..backend import linearized
from ..ops.components import Tensor, constant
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
    radius: Callable[[Tensor], Tensor]
    equivalent: Callable[[Tensor], Tensor]
    normal: Callable[[Tensor], Tensor]


def return_map(
    flow: Flow, still: Flow, at_standstill: Callable[[], Any]
) -> tuple[Tensor, Tensor, Tensor]:
    """Return n and Δp, and `(n, 1)` that is NaN where the solve failed, or else 0.

    `still` is the flow without a gradient, inside the context `at_standstill()`. The
    solution comes from that. One more Newton step, on `flow` itself, then changes
    nothing but gives the exact first derivative by anything.
    """
    with at_standstill():
        units, solution, slopes, failed = _solved(still)
    found = solution - times(slopes, _residual(flow, solution, units))
    found = once_differentiable(found, REFUSAL) * units
    return flow.normal(found[:, :6]), found[:, 6:], failed


def _residual(flow: Flow, unknowns: Tensor, units: Tensor) -> Tensor:
    stress, increment = ops.split(unknowns * units, [6], axis=-1)
    relative = flow.relative(flow.normal(stress), increment)
    excess = flow.equivalent(stress) - flow.radius(increment)
    return ops.concatenate([stress - relative, excess], axis=-1) / units[:, :1]


def _solved(flow: Flow) -> tuple[Tensor, ...]:
    """Return the units, the unknowns, the inverse Jacobian, and the failure."""
    zero, eps = ops.zeros_like(flow.strain[:, :1]), float(precision(flow.strain).eps)
    trial, radius = flow.relative(0 * flow.strain, zero), flow.radius(zero)
    anywhere = radius * constant(ANYWHERE, trial)
    # No surface has a normal at zero, so that stress is never shown to one.
    is_rest = length(isochoric(trial, False)) <= eps * radius
    shown = ops.where(is_rest, trial + eps**0.5 * anywhere, trial)
    size = 1 + length(trial) / radius
    excess = flow.equivalent(shown) / radius - 1
    yields = excess > ROUND_OFF * eps * size
    start, units = _radial(flow, ops.where(yields, shown, anywhere), trial, radius)
    start = ops.concatenate([start[:, :6], ops.where(yields, start[:, 6:], zero)], 1)
    active = ops.cast(yields, trial.dtype)

    def attempt(unknowns: Tensor) -> list[Tensor]:
        unknowns = ops.concatenate([unknowns[:, :6], ops.relu(unknowns[:, 6:])], 1)
        # One reverse pass over seven copies gives the seven rows of the Jacobian.
        copies = ops.tile(unknowns[None], (7, 1, 1))
        residual, _, reverse = linearized(
            lambda x: (_residual(flow, x, units), zero), copies
        )
        rows = reverse(constant(np.eye(7)[:, None], copies) * ops.ones_like(copies))
        slopes = inverse(ops.swapaxes(rows, 0, 1)) * active[..., None]
        residual = residual[0] * active
        return [unknowns, residual, -times(slopes, residual), slopes]

    zeros = ops.zeros_like(start)
    first = [start, zeros, zeros, zeros[..., None] * zeros[:, None]]
    solution, residual, _, slopes = damped_newton(
        attempt, first, eps**0.8 * size, MOST_TRIALS, needed=ops.any(yields)
    )
    solved = ops.logical_and(length(residual) <= eps**0.6 * size, radius > 0)
    return units, solution, slopes, ops.where(solved, zero, zero + np.nan)


def _radial(
    flow: Flow, outside: Tensor, trial: Tensor, radius: Tensor
) -> tuple[Tensor, Tensor]:
    """Return a first guess, which shrinks the deviator, and the unknowns' units."""
    normal, deviator = flow.normal(outside), isochoric(outside, False)
    excess = flow.equivalent(outside) - radius
    # A cone may not be reached in this way, and then keeps a little of its deviator.
    share = ops.maximum(
        1 - excess / inner(normal, deviator), 0.01 * radius / length(deviator)
    )
    small = ops.ones_like(radius) * 1e-3
    modulus = inner(normal, trial - flow.relative(normal, small)) / small
    start = [(outside - (1 - share) * deviator) / radius, excess / radius]
    units = [ops.tile(radius, (1, 6)), radius / modulus]
    return ops.concatenate(start, 1), ops.concatenate(units, 1)

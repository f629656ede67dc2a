"""The one solver for mixed control: each component has a strain or a stress.

At every step, Newton's method finds the free strains u that take a residual r to zero.
It is compiled with its loop over time, and it has a gradient by the weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..ops.components import Tensor, constant
from ..ops.eigen import precision
from ..ops.gradients import frozen
from ..ops.loop import MakeStep, scan, swap
from ..ops.newton import damped_newton, length, times

MOST_TRIALS = 80

# Newton's step is cut to this, and to the size of the strain.
LONGEST_STEP = 0.5

# A point is in balance if Newton's next step is below this share of its strain.
BALANCED = {"float64": 1e-5, "float32": 1e-2}

# The size of a strain that neither the load nor the law's record tells.
USUAL_STRAIN = 0.01

# Paths go through in blocks of this many steps, so that a law compiles once for all.
STEPS = 64


class Control(NamedTuple):
    """How points are loaded.

    A step's load is a row: the size of the point's strain, a 1 for each unknown that
    it has and a 0 for its padding, and then whatever `respond` needs.

    Attributes:
        respond: Maps the flat weights, u, that rest of the load and the old state to
            the outputs followed by the new state, and to r.
        unknowns, outputs, state_size: Their numbers.
        digits: It goes on until its step is below ε to this power, times the size.
    """

    respond: Callable[[Tensor, Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
    unknowns: int
    outputs: int
    state_size: int
    digits: float = 0.45

    def rest(self, count: int) -> Array:
        """Return the `start` of so many points: their unknowns and their state."""
        return np.zeros((count, self.unknowns + self.state_size))


class Followed(NamedTuple):
    """The response, `(points, steps, ...)`."""

    outputs: Any
    unknowns: Any
    unbalance: Any  # Newton's next step, as a share of the size
    last: Any  # (points, k): the `start` from which the paths go on


def follow(
    control: Control,
    weights: Tensor,
    loads: Tensor,
    hints: Tensor,
    start: Tensor,
    differentiable: bool = False,
) -> Followed:
    """Return the response to loads `(points, steps, width)`.

    Newton's method starts from the last step's unknowns plus the `hints`.
    """
    f, outputs = control.unknowns, control.outputs
    width = outputs + control.state_size
    unknowns, unbalance, slopes = loads[..., :0], 0 * loads[..., :1], loads[..., :0]

    def solving(parameters: list[Tensor]) -> Callable:
        def step(item: Tensor, old: Tensor) -> Tensor:
            guess, state = old[:, :f] + item[:, :f], old[:, f + outputs : f + width]
            return _balanced(control, parameters[0], guess, item[:, f:], state)

        return step

    def repeating(parameters: list[Tensor]) -> Callable:
        def step(item: Tensor, old: Tensor) -> Tensor:
            cut = f + width * f
            values, residual = control.respond(
                parameters[0], item[:, :f], item[:, cut + 1 + f :], old[:, outputs:]
            )
            if not f:
                return values
            # One more Newton step changes nothing, but has the solution's derivative.
            return values - times(ops.reshape(item[:, f:cut], (-1, width, f)), residual)

        return step

    if f:
        first = ops.pad(start[:, f:], [(0, 0), (outputs, 1 + width * f)])
        items = ops.concatenate([hints, loads], -1)
        history = _along(
            solving, frozen([weights]), items, ops.concatenate([start[:, :f], first], 1)
        )
        cuts = [f, f + width, f + width + 1]
        unknowns, values, unbalance, slopes = ops.split(frozen([history])[0], cuts, -1)
    if differentiable or not f:
        items = ops.concatenate([unknowns, slopes, loads], -1)
        first = ops.pad(start[:, f:], [(0, 0), (outputs, 0)])
        values = _along(repeating, [weights], items, first)
    last = ops.concatenate([unknowns[:, -1], values[:, -1, outputs:]], 1)
    return Followed(values[..., :outputs], unknowns, unbalance, last)


def in_blocks(
    run: Callable, loads: Array, hints: Array, start: Array, size: int = STEPS
) -> Followed:
    """Return what a compiled `run(loads, hints, start)` gives on long paths."""
    count, blocks = loads.shape[1], []
    for first in range(0, count, size):
        steps = np.arange(first, first + size)
        rows, is_real = np.minimum(steps, count - 1), (steps < count)[:, None]
        *found, start = run(loads[:, rows], hints[:, rows] * is_real, start)
        blocks.append(found)
    whole = (
        np.concatenate(x, axis=-2)[..., :count, :] for x in zip(*blocks, strict=True)
    )
    return Followed(*whole, start)  # type: ignore[call-arg]


def _balanced(
    control: Control, weights: Tensor, start: Tensor, loads: Tensor, state: Tensor
) -> Tensor:
    """Return u, the values, the unbalance, and the values' slopes by r, in a row.

    Further copies of each point give the slopes as differences, so any law will do.
    """
    (n, f), width = start.shape, control.outputs + control.state_size
    size, used, rest = ops.split(loads, [1, 1 + f], axis=1)
    size, eps = ops.maximum(size, length(start) / 4), float(precision(start).eps)
    shift = size * eps**0.5
    shifts = constant(np.eye(f + 1, f, -1)[:, None], start) * shift
    padding = constant(np.eye(f), start) * (1 - used)[:, None]
    copies = [ops.tile(x, (1 + f, 1)) for x in (rest, state)]

    def trial(u: Tensor) -> list[Tensor]:
        found = control.respond(weights, ops.reshape(u + shifts, (-1, f)), *copies)
        values, r = (ops.reshape(x, (1 + f, n, -1)) for x in found)
        by_u, stiffness = (
            ops.transpose((x[1:] - x[:1]) / shift, (1, 2, 0)) for x in (values, r)
        )
        inverse = ops.inv(stiffness + padding) if f > 1 else 1 / (stiffness + padding)
        slopes = times(ops.swapaxes(inverse, 1, 2)[:, None], by_u)
        return [u, r[0], -times(inverse, r[0]), values[0], slopes]

    def longest(u: Tensor) -> Tensor:
        return ops.minimum(ops.maximum(size, length(u) / 4), 0 * size + LONGEST_STEP)

    shapes = (n, f), (n, f), (n, width), (n, width, f)
    first = [start, *(ops.zeros(shape, start.dtype) for shape in shapes)]
    u, residual, step, values, slopes = damped_newton(
        trial, first, size * eps**control.digits, MOST_TRIALS, longest
    )
    unbalance = ops.max(ops.abs(step), axis=1, keepdims=True) / size
    values = values - times(slopes, residual)
    return ops.concatenate([u, values, unbalance, ops.reshape(slopes, (n, -1))], 1)


def _along(
    make_step: MakeStep, parameters: list, items: Tensor, start: Tensor
) -> Tensor:
    if items.shape[1] == 1:
        return make_step(parameters)(items[:, 0], start)[:, None]
    return swap(scan(make_step, parameters, swap(items), start))

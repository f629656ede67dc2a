"""How a parameter follows the temperature: a spline through its values at a few."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..ops.components import Tensor, constant
from ..ops.newton import times

# Outside the knots, a trend goes on for at most this share of their range.
REACH = 0.5

# A rule reads its parameters as attributes, so the temperature cannot be an argument.
_present: ContextVar[Tensor] = ContextVar("temperature")


@contextlib.contextmanager
def at_temperature(scalars: Tensor) -> Iterator[None]:
    """Read parameters at the first of these scalars `(n, m)`, if there are any."""
    token = _present.set(scalars if scalars is None else ops.stop_gradient(scalars))
    try:
        yield
    finally:
        _present.reset(token)


def spline_weights(knots: Array, ends: Tensor) -> Tensor:
    """Return each knot's share `(n, k)` in a value at the present temperature.

    The `knots` go from 0 to 1, which stand for the temperatures at the `ends`.
    """
    place = (_present.get()[:, :1] - ends[0]) / (ends[1] - ends[0])
    inside = ops.clip(place, 0.0, 1.0)
    beyond = REACH * ops.tanh((place - inside) / REACH)
    # A cubic spline whose second and last but one knots are no joints, or a polynomial.
    joints = [(0.0, k) for k in range(1, min(len(knots), 4))]
    joints += [(float(x), 3) for x in knots[2:-2]]
    terms = [ops.ones_like(place)]
    for start, power in joints:
        past = ops.relu(inside - start)
        terms.append(past ** (power - 1) * (past + power * beyond))
    at_knots = [np.maximum(knots - start, 0) ** power for start, power in joints]
    factors = np.linalg.inv([np.ones(len(knots)), *at_knots])
    return times(constant(factors, place), ops.concatenate(terms, axis=1))


def modes(knots: Array) -> Array:
    """Return columns `(k, k)` that are constant, linear and so on, over the knots."""
    powers = np.vander(knots - 0.5, increasing=True)
    columns, factors = np.linalg.qr(powers)
    return columns * np.sign(factors.diagonal()) * len(knots) ** 0.5

"""Exact steps of dh/ds = drive − decay·h, with gradients that are finite at zero."""

import numpy as np
from keras import ops

from ..backend import linearized
from .components import Tensor
from .eigen import precision
from .gradients import frozen, implicit
from .newton import damped_newton, inner

# A difference below this many ε of its terms is round-off. A state that went through
# Mandel form and back differs by that much, and its direction means nothing.
ROUND_OFF = 8

RELAXED = 1e7  # a larger decay leaves no stress, and overflows a series in float32

MOST_TRIALS = 60


def safe_length(x: Tensor, terms: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """Return the norms of `(batch, p, n)` and their inverses, each `(batch, 1, 1)`.

    Both are zero, and so are their gradients, where `x` is zero or the round-off of
    a difference of `terms`.
    """
    squared, info = squared_length(x), precision(x)
    # Below this, the powers of the inverse in a second derivative overflow.
    floor = float(info.tiny) ** 0.4
    if terms is not None:
        floor = floor + squared_length(terms) * float(ROUND_OFF * info.eps) ** 2
    vanishes = squared < floor
    inverse = 1 / ops.sqrt(ops.where(vanishes, ops.ones_like(squared), squared))
    inverse = ops.where(vanishes, ops.zeros_like(inverse), inverse)
    return squared * inverse, inverse


def squared_length(x: Tensor) -> Tensor:
    """Return the squared norms `(batch, 1, 1)` of `(batch, p, n)`."""
    return ops.sum(x * x, axis=(1, 2), keepdims=True)


def mean_decay(z: Tensor) -> Tensor:
    """Return (1 − e⁻ᶻ)/z for z >= 0. A step is h + mean_decay(z)·(drive − z·h)."""
    # Below this, the series is exact to round-off and the quotient's slope is not.
    small = z < float(precision(z).eps) ** 0.25
    safe = ops.where(small, ops.ones_like(z), z)
    series = 1 - z * (1 / 2 - z * (1 / 6 - z / 24))
    return ops.where(small, series, -ops.expm1(-safe) / safe)


def relax(carried: Tensor, load: Tensor, decay: Tensor) -> tuple[Tensor, Tensor]:
    """Return a Maxwell element's stress and dissipation after a steadily growing load.

    Its stiffness is 1, and `decay` is the step's duration over its relaxation time.
    """
    mean = mean_decay(decay)
    # The mean over the step of the share of the load that is carried: (1 − mean)/decay.
    small = decay < float(precision(decay).eps) ** 0.17
    safe = ops.where(small, ops.ones_like(decay), decay)
    series = 1 / 2 - decay * (
        1 / 6 - decay * (1 / 24 - decay * (1 / 120 - decay / 720))
    )
    share = ops.where(small, series, (1 - mean) / safe)
    change = mean * (load - decay * carried)
    lost = load * (mean * carried + share * load) - change * (carried + change / 2)
    return carried + change, ops.where(lost > 0, lost, ops.zeros_like(lost))


def eyring_decay(decay: Tensor, carried: Tensor, load: Tensor) -> Tensor:
    """Return the decay `(n, k)` times sinh(x)/x, where x is the stress that it leaves.

    The stress and the load are `(n, k, p)`. A load against the stress counts as if it
    were across it. Then x falls as the decay grows, and so there is one solution.
    """
    tiny = float(precision(decay).tiny) ** 0.4
    products = (
        inner(carried, carried),
        ops.relu(inner(carried, load)),
        inner(load, load),
    )
    given = [ops.log(decay + tiny) + 0 * products[0][..., 0], *products]
    given = [ops.reshape(x, (-1, 1)) for x in given]

    def residual(logs: Tensor, given: list[Tensor], _: list[Tensor]) -> Tensor:
        z = ops.exp(ops.minimum(logs, 0 * logs + float(np.log(RELAXED))))
        (plain, first, both, second), kept, mean = given, ops.exp(-z), mean_decay(z)
        x = ops.sqrt(kept * (kept * first + 2 * mean * both) + mean**2 * second + tiny)
        return logs - plain - x - ops.log(mean_decay(2 * x))

    def trial(logs: Tensor) -> list[Tensor]:
        value, _, reverse = linearized(lambda x: (residual(x, still, []), x), logs)
        return [logs, value, -value / reverse(ops.ones_like(value))]

    still = frozen(given)
    zero, tolerance = 0 * still[0], float(precision(decay).eps) ** 0.7
    logs, _, step = damped_newton(
        trial, [still[0], zero, zero], zero + tolerance, MOST_TRIALS
    )
    logs = ops.minimum(implicit(residual, logs + step, given, []), zero + 40)
    return ops.reshape(ops.exp(logs), ops.shape(carried)[:-1])

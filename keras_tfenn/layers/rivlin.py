"""The classical terms of a rubber's energy, each with a positive share.

With x = I₁ − 3 and y = I₂ − 3 of the isochoric strain, they hold the laws of Mooney,
Rivlin, Yeoh and Gent-Thomas, and come close to Arruda and Boyce's. Only their shares
are fitted, so they go on sensibly beyond data that says little of their shape.
"""

from typing import Any

import numpy as np
from keras import ops

from ..ops.components import Tensor, constant
from ..ops.stretches import above_tangent

# The weights are changes to these ln shares. Saved laws depend on every number.
SHAPE = np.array(
    [  # power of x, power of y, ln share
        [1, 0, -0.3],
        [0, 1, -2.3],
        [2, 0, -3],
        [1, 1, -5],
        [0, 2, -5],
        [3, 0, -4],
        [5, 0, -6],
    ]
)
LOGARITHM = -3.3  # ln(I₂ / 3)

# (J − 1)²; ln² J, as a part of that; and the whole strain's I₁ − 3 − 2 ln J.
VOLUME = 1.0, -3.0, -2.3

BULK = len(SHAPE) + 1

# Further starts for a fit: one that stiffens, and one without a split of the volume.
STARTS = np.array(
    [[-1, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0], [-2, 0, 0, 0, 0, 0, 0, 0, -2, 5, 2]]
)


def count(incompressible: bool) -> int:
    """Return the number of terms."""
    return BULK + len(VOLUME) * (not incompressible)


def belief(strength: float, swelling: float, incompressible: bool) -> dict[str, Any]:
    """Return the arguments of the weights' `Belief`. `swelling` holds those in J."""
    own = count(incompressible)
    strengths = np.array([*[strength] * BULK, 0, swelling, swelling])[:own]
    starts = STARTS[:, :own] * np.where(np.isfinite(swelling), 1, np.arange(own) < BULK)
    bulk = None if incompressible else (0, BULK)
    return {"strength": strengths, "starts": [*starts], "bulk": bulk}


def terms(changes: Tensor, green: Tensor, volume: Tensor, largest: Tensor) -> Tensor:
    """Return their energies `(n, terms)`, for the isochoric strain and ln J.

    At the largest strain, a share of 1 is about as stiff as x / 2.
    """
    trace = ops.sum(green[:, :3], axis=1, keepdims=True)
    x = 2 * trace
    y = 2 * x + 2 * (trace * trace - ops.sum(green * green, axis=1, keepdims=True))
    unit = above_tangent(2 * largest) + 2 * above_tangent(-largest)
    found = []
    for i, j in SHAPE[:, :2].astype(int).tolist():
        first, *factors = [x] * i + [y] * j
        for factor in factors:
            first = first * factor / unit
        found.append(first / (i + j))
    found.append(3 * ops.log1p(y / 3))
    if changes.shape[0] > BULK:
        whole = x * ops.exp(2 * volume / 3) + 3 * above_tangent(2 * volume / 3)
        found += [
            ops.expm1(volume) ** 2,
            ops.exp(changes[BULK] + VOLUME[0]) * volume**2,
            whole,
        ]
    table = constant(np.array([*SHAPE[:, 2], LOGARITHM, *VOLUME])[: len(found)], green)
    return ops.concatenate(found, axis=1) * ops.exp(changes + table) / 2

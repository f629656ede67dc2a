"""Points that carry a stress before a solver strains them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..backend import compiled_for_arrays
from ..ops.components import Tensor
from .control import BALANCED, USUAL_STRAIN, Control, follow

# The shares of its stress that a point gets, step by step.
SHARES = np.linspace(0.1, 1, 10) ** 2


def prestressed(
    step: Callable, stress: Array, conditions: Array, state_size: int, dtype: str
) -> Array:
    """Return the state and then the strain, after a straight way to each stress."""
    p = stress.shape[1]
    rows, owners = np.unique(
        np.hstack([stress, conditions]), axis=0, return_inverse=True
    )

    def respond(_: Tensor, strain: Tensor, loads: Tensor, state: Tensor) -> tuple:
        more = [loads[:, p:]][: conditions.shape[1]]
        found, state = step(strain, state, *more)
        return ops.concatenate([strain, state], 1), found - loads[:, :p]

    control = Control(respond, p, p, state_size, 0.8)
    loads = np.hstack(
        [np.full((len(rows), 1), USUAL_STRAIN / 10), 0 * rows[:, :p] + 1, rows]
    )
    loads = loads[:, None].repeat(len(SHARES), axis=1)
    loads[..., 1 + p : 1 + 2 * p] *= SHARES[:, None]
    arrays = np.zeros(1), loads, 0 * loads[..., :p], control.rest(len(rows))
    run = compiled_for_arrays(partial(follow, control))
    *_, unbalance, last = map(np.asarray, run(*(x.astype(dtype) for x in arrays)))
    sound = (unbalance.max(axis=(1, 2)) <= BALANCED[dtype]) & np.isfinite(last).all(1)
    if not sound.all():
        point = np.argmin(sound[owners])
        raise ValueError(
            f"The law cannot bear the initial stress of point {point}, "
            f"{stress[point].tolist()}. Check its unit. A pressure is negative."
        )
    return np.roll(last, -p, axis=1).astype(float)[owners]

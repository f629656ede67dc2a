"""Where a specimen is held and loaded."""

from typing import Any, NamedTuple

import numpy as np

from ...algebra.arguments import choose
from ...algebra.mandel import Array
from .mesh import Mesh

SIDES = ["left", "right", "bottom", "top", "back", "front"]

BALANCED = 0.05  # the share of the forces that may be left over

FORM = "Give `loads` as a list of (nodes, axis, force), with None for an unknown force."


class Load(NamedTuple):
    """Some points, an axis, and their total force `(steps,)` along it, or NaN."""

    nodes: Array
    axis: int
    force: Array


def checked_loads(mesh: Mesh, loads: Any, steps: int) -> list[Load]:
    """Return the user's loads, or say why they cannot hold a specimen."""
    if not (isinstance(loads, list | tuple) and loads) or any(
        not isinstance(x, list | tuple) or len(x) != 3 for x in loads
    ):
        raise ValueError(FORM)
    found = [_checked(mesh, i, x, steps) for i, x in enumerate(loads)]
    for axis in range(mesh.dim):
        own = [x for x in found if x.axis == axis]
        nodes = np.hstack([[], *(x.nodes for x in own)])
        if len(np.unique(nodes)) < len(nodes):
            raise ValueError(
                f"Two loads along axis {axis} share a node. Leave it out of one."
            )
        forces = np.array([x.force for x in own]).reshape(len(own), steps)
        if (abs(forces.sum(axis=0)) > BALANCED * abs(forces).max(initial=0)).any():
            raise ValueError(
                f"The forces along axis {axis} do not add up to zero. Give opposite "
                "sides opposite signs, and name the side that holds the specimen, as "
                f"in (nodes, {axis}, None)."
            )
    return found


def _checked(mesh: Mesh, i: int, load: Any, steps: int) -> Load:
    nodes, axis, force = load
    axis = "xyz".index(axis) if axis in ("x", "y", "z") else axis
    if axis not in range(mesh.dim):
        raise ValueError(
            f"Load {i} has the axis {axis!r}. Give one of {[*range(mesh.dim)]}."
        )
    if isinstance(nodes, str):
        nodes = side(mesh, nodes)
    elif callable(nodes):
        nodes = nodes(mesh.points)
    try:
        chosen = np.unique(np.arange(len(mesh.points))[np.asarray(nodes)])
    except IndexError:
        chosen = np.zeros(0, int)
    if not len(chosen := chosen[mesh.used[chosen]]):
        raise ValueError(
            f"Load {i} has no node of a cell. Give indices below {len(mesh.points)}, a "
            f"mask of that length, or one of {SIDES[: 2 * mesh.dim]}."
        )
    values = np.array(
        np.full(steps, np.nan) if force is None else force, float, ndmin=1
    )
    if values.shape != (steps,) or np.isinf(values).any():
        raise ValueError(
            f"Load {i} needs a finite force for each of the {steps} frames, and has "
            f"the shape {values.shape}. Write NaN where it was not measured."
        )
    return Load(chosen, int(axis), values)


def side(mesh: Mesh, name: str) -> Array:
    """Return the points at one end of an axis. A cloud's ragged end is a band."""
    axis, is_high = divmod(SIDES.index(choose(name, SIDES[: 2 * mesh.dim], "side")), 2)
    x = np.where(mesh.used, mesh.points[:, axis] * (1 if is_high else -1), -np.inf)
    if not mesh.is_cloud:
        return x >= x.max() - 1e-3 * np.median(mesh.spacing[mesh.used])
    # The very last points may stand alone, beyond most of the edge.
    count = int(mesh.used.sum() ** (1 - 1 / mesh.dim) / 4)
    return x >= np.sort(x)[-1 - count] - np.median(mesh.spacing[mesh.used])

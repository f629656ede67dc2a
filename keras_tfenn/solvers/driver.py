"""One material point under mixed control of stress and strain."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.kinematics import impossible_green
from ..algebra.mandel import Array, component_names
from ..backend import compiled_for_arrays
from ..ops.components import Tensor
from ..ops.newton import times
from .control import USUAL_STRAIN, Control, follow, in_blocks
from .material import Material

# Newton's next step may be this share of the strain, where float32 stalls.
STALLED = 1e-4


def drive(
    material: Any,
    strain: Mapping[str, ArrayLike] | None = None,
    stress: Mapping[str, ArrayLike] | None = None,
    *,
    dt: ArrayLike | None = None,
    **options: Any,
) -> tuple[Array, Array]:
    """Load a point from rest, and return its Mandel strain and stress, `(steps, p)`.

    A component that is not named is free of stress. So `{"11": ramp}` is uniaxial
    stress, and `{"11": ramp, "22": 0, "12": 0}` is plane stress for a 3D law.

    Args:
        material: A `Material`, or a model.
        strain, stress: Tensor components (`"11"`, `"12"`, ...) in the model's measure,
            each with its value at every step, or one value for all.
        dt: The time increment, for a viscous law: one number, or one for each step.
        **options: `orientation`, as for `Material.update`, `scalars`, `(m,)` or
            `(steps, m)`, or `temperature`, one number or one for each step.

    >>> from keras_tfenn import models
    >>> model = models.inelastic("isotropic", dim=2, units=2)
    >>> strain, stress = drive(model, {"11": [0.1, 0.2, 0.1]})
    >>> strain[:, 0].tolist(), bool(abs(stress[:, 1]).max() < 1e-9)
    ([0.1, 0.2, 0.1], True)
    """
    material = material if isinstance(material, Material) else Material(material)
    targets, free = _targets(strain or {}, stress or {}, material.dim)
    count, p = targets.shape
    pressure = abs(targets[:, :3].sum(axis=1)).max() > 1e-12 * abs(targets).max()
    if material.bulk_modulus == 0 and free[:3].all() and not pressure:
        material = copy.copy(material)  # any volume would do, so keep the first
        material.bulk_modulus = material._contract.record.bulk_modulus
    if dt is not None and np.size(dt) not in (1, count):
        raise ValueError(
            f"Got {np.size(dt)} values of `dt` for {count} steps. Give one number, or "
            "one for each step."
        )
    conditions = material._conditions(
        count,
        dt if dt is None else np.ravel(dt),
        *(options.pop(name, None) for name in ("scalars", "temperature")),
    )
    turn = material._turn(options.pop("orientation", None), 1).reshape(p, p)
    if options:
        raise TypeError(f"drive() has no argument {next(iter(options))!r}.")
    if not free.any():
        material._check_possible(targets)
    size = np.maximum.accumulate(abs(targets * ~free).max(axis=1))
    size = np.where(
        size > 0, size, size[-1] or material.record.largest_strain or USUAL_STRAIN
    )
    loads = component_loads(size, free, targets, turn, conditions)[None]
    control = by_components(material)
    if material._driven is None:
        material._driven = compiled_for_arrays(partial(follow, control))

    def run(*arrays: Any) -> list[Array]:
        given = (np.asarray(x, material.dtype) for x in (np.zeros(1), *arrays))
        return [*map(np.asarray, material._driven(*given))]

    found = in_blocks(run, loads, np.zeros((1, count, p)), control.rest(1))
    strains, stresses = np.hsplit(found.outputs[0].astype(float), 2)
    strains = np.where(free, strains, targets)
    sound = (found.unbalance[0, :, 0] <= STALLED) & np.isfinite(stresses).all(axis=1)
    if material.measure == "green":
        sound &= ~impossible_green(np.nan_to_num(strains))
    if not sound.all():
        raise RuntimeError(
            f"Step {np.argmin(sound)} found no strain that gives the stress asked for. "
            "Take smaller steps; past a limit load, control the strain instead."
        )
    material._compare(strains @ turn, conditions)
    return strains, stresses


def component_loads(
    size: Array, free: Array, targets: Array, turn: Array, conditions: dict[str, Array]
) -> Array:
    """Return the rows for `by_components`. The `free` targets are stresses.

    The columns of `turn` are the law's Mandel components in the targets' frame.
    """
    free, turns = np.broadcast_to(free, targets.shape), [turn.ravel()] * len(targets)
    return np.hstack([size[:, None], free, free, targets, turns, *conditions.values()])


def by_components(material: Material, strain_of: Callable | None = None) -> Control:
    """Return the control of Mandel components, whose outputs are strain and stress.

    `strain_of` maps the controlled strain to the material's own.
    """
    p = 3 * material.dim - 3

    def respond(_: Tensor, u: Tensor, loads: Tensor, state: Tensor) -> tuple:
        free, target, turn, more = ops.split(loads, [p, 2 * p, p * (p + 2)], axis=1)
        strain, turn = ops.where(free > 0, u, target), ops.reshape(turn, (-1, p, p))
        own = times(ops.swapaxes(turn, 1, 2), strain)
        own = strain_of(own) if strain_of else own
        stress, state = material._step(own, state, *[more][: more.shape[1]])
        stress = times(turn, stress)
        return ops.concatenate([strain, stress, state], 1), free * (stress - target)

    return Control(respond, p, 2 * p, material.state_size, 0.8)


def _targets(strain: Mapping, stress: Mapping, dim: int) -> tuple[Array, Array]:
    """Return the prescribed Mandel values `(steps, p)`, and which are stresses."""
    names = component_names(dim)
    columns: dict[int, Array] = {}
    free = np.full(len(names), True)
    for given, is_stress in ((strain, False), (stress, True)):
        if not isinstance(given, Mapping):
            raise TypeError("Give the loads by component, such as {'11': values}.")
        for name, values in given.items():
            k = names.index(choose("".join(sorted(str(name))), names, "component"))
            if k in columns:
                raise ValueError(
                    f"Component {name} is given twice. Control either its strain or "
                    "its stress."
                )
            columns[k] = np.atleast_1d(values) * (1.0 if k < dim else 2**0.5)
            free[k] = is_stress
    shapes = {x.shape for x in columns.values()}
    longest = max(shapes, default=())
    finite = all(np.isfinite(x).all() for x in columns.values())
    if len(longest) != 1 or shapes - {longest, (1,)} or not finite:
        raise ValueError(
            "Give at least one component, each as a finite number or as a list with "
            f"one for every step. Got the shapes {sorted(shapes)}."
        )
    targets = np.zeros((*longest, len(names)))
    for k, values in columns.items():
        targets[:, k] = values
    return targets, free

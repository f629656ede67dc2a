"""One material point under mixed control of stress and strain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.kinematics import impossible_green
from ..algebra.mandel import Array, component_names
from .material import Material

# The stress left over, as a share of the stresses in the step. A float32 model stalls
# above the first bound, and is accepted below the second.
TOLERANCE, STALLED = 1e-11, 1e-5
MAX_ITERATIONS, MAX_HALVINGS = 50, 20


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
        **options: `orientation` or `scalars`, as for `Material.update`.

    >>> from keras_tfenn import models
    >>> model = models.inelastic("isotropic", dim=2, units=2)
    >>> strain, stress = drive(model, {"11": [0.1, 0.2, 0.1]})
    >>> strain[:, 0].tolist(), bool(abs(stress[:, 1]).max() < 1e-9)
    ([0.1, 0.2, 0.1], True)
    """
    material = material if isinstance(material, Material) else Material(material)
    targets, free = _targets(strain or {}, stress or {}, material.dim)
    increments = [None] * len(targets) if dt is None else np.ravel(dt).tolist()
    increments = increments * len(targets) if len(increments) == 1 else increments
    if len(increments) != len(targets):
        raise ValueError(
            f"Got {len(increments)} values of `dt` for {len(targets)} steps. Give one "
            "number, or one for each step."
        )
    state, point = material.initial_state(1), np.zeros(len(free))
    strains, stresses = np.empty((2, *targets.shape))
    for i, (target, increment) in enumerate(zip(targets, increments, strict=True)):
        start = np.where(free, point, target)
        solved = _balance(material, start, target, free, state, dt=increment, **options)
        if solved is None:
            raise RuntimeError(
                f"Step {i} found no strain that gives the stress asked for. Take "
                "smaller steps; past a limit load, control the strain instead."
            )
        point, stresses[i], state = solved
        strains[i] = point
    return strains, stresses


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


def _balance(
    material: Material,
    point: Array,
    target: Array,
    free: Array,
    state: Array,
    **options: Any,
) -> tuple[Array, Array, Array] | None:
    """Find the free strains by Newton's method, halving steps that do not help."""

    def respond(point: Array) -> tuple:
        stress, tangent, new = material.update(point[None], state, **options)
        return np.linalg.norm((stress[0] - target)[free]), stress[0], tangent[0], new

    error, stress, tangent, new = respond(point)
    size = np.linalg.norm(stress) + np.linalg.norm(target[free])
    for _ in range(MAX_ITERATIONS):
        if not error > TOLERANCE * size:
            break
        change = np.zeros_like(point)
        change[free] = np.linalg.lstsq(tangent[free][:, free], (target - stress)[free])[
            0
        ]
        for share in 0.5 ** np.arange(MAX_HALVINGS):
            moved = point + share * change
            if material.measure == "green" and impossible_green(moved[None])[0]:
                continue
            if (trial := respond(moved))[0] < error:
                point, (error, stress, tangent, new) = moved, trial
                break
        else:
            break
    return (point, stress, new) if error <= STALLED * size else None

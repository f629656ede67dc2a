"""The strains that a test leaves for the material to choose."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from ..algebra.mandel import Array, mandel_rotation
from ..algebra.representation import commuting_maps, images
from ..algebra.symmetry import Symmetry
from .experiment import BULGE, HYDROSTATIC, NORMAL, Experiment

MIRRORS = [np.diag(np.where(np.arange(3) == k, -1.0, 1.0)) for k in range(3)]
SWAP = np.eye(3)[[0, 2, 1]]  # of a bar's two sides

# A prescribed change of volume below this share of the strain is the data's rounding.
SAME_VOLUME = 1e-2


def free_strains(
    experiment: Experiment, incompressible: bool, group: Symmetry | None = None
) -> Array:
    """Return an orthonormal basis `(6, f)` of the coordinates that must be solved for.

    A symmetry that the material and the load share leaves fewer, and often none.
    """
    if incompressible and changes_volume(experiment):
        raise ValueError(
            f"The test {experiment.name!r} prescribes a change of volume, which an "
            "incompressible law cannot follow. Leave one normal component free."
        )
    if (
        incompressible
        and experiment.prescribed[:3].all()
        and not experiment.imposed[:3].all()
    ):
        raise ValueError(
            f"The test {experiment.name!r} leaves no side free of stress, so the "
            "pressure of an incompressible law is open. Leave one side free."
        )
    fixed = [np.eye(6)[experiment.imposed], *[NORMAL[None]] * incompressible]
    if experiment.kind == BULGE:
        fixed[0] = np.eye(6)[:2].sum(axis=0, keepdims=True)
    if experiment.kind == HYDROSTATIC:
        if group and len(group.bias_basis) == 1:
            return np.zeros((6, 0))
        fixed[0] = 1.0 * NORMAL[None]
    given, shared = experiment.guess(imposed=True), 0
    if experiment.held:
        stresses = experiment.held_stresses
        given = np.vstack([given, stresses / (abs(stresses).max() or 1.0)])
    kinds = 1.0 * experiment.prescribed + experiment.imposed
    for operation in [*MIRRORS, SWAP] if group else ():
        turn, axes = mandel_rotation(operation), experiment.axes
        keeps_load = np.allclose(given @ turn, given, 0, 1e-14) and np.allclose(
            abs(turn) @ kinds, kinds
        )
        # F stays upper triangular under the swap only if it has no shears.
        allowed = operation is not SWAP or shared == len(MIRRORS)
        if (
            group
            and keeps_load
            and allowed
            and _holds(group, axes @ operation @ axes.T)
        ):
            fixed.append(turn - np.eye(6))
            shared += 1
    return null_space(np.vstack(fixed), 1e-8)


def resting_strains(experiment: Experiment, group: Symmetry | None) -> Array:
    """Return `free_strains` before the test, under its pressure or its temperature."""
    if group and len(group.bias_basis) == 1:
        return NORMAL[:, None] / 3**0.5
    unloaded = replace(experiment, kind="", prescribed=np.full(6, False), held=())
    return free_strains(unloaded, False, group)


def changes_volume(experiment: Experiment) -> bool:
    """Whether the prescribed components alone change the volume."""
    given = experiment.guess(imposed=True)
    return bool(abs(given @ NORMAL).max() > SAME_VOLUME * abs(given).max())


def pressure_weights(experiment: Experiment) -> Array:
    """Return the weights `(6,)` of the normal stresses whose mean is the pressure.

    They are the free ones. If all are held, as in simple shear, it is the third.
    """
    free = NORMAL & ~experiment.prescribed
    return (
        free / free.sum() if free.any() and experiment.kind != BULGE else np.eye(6)[2]
    )


def _holds(group: Symmetry, operation: Array) -> bool:
    """Whether the group has an element that turns tensors as this one does."""
    turn = mandel_rotation(operation)
    if group.is_finite:
        return bool(abs(images(group) - turn).max(axis=(1, 2)).min() < 1e-9)
    maps = commuting_maps(group)
    return np.allclose(turn @ maps @ turn.T, maps, 0, 1e-9)

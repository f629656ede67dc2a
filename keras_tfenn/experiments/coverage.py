"""Which of the standard tests some experiments leave out."""

import numpy as np

from ..algebra.kinematics import hencky
from ..algebra.mandel import Array, deviator, from_mandel, mandel_rotation, to_mandel
from ..algebra.representation import images
from ..algebra.symmetry import Symmetry
from .catalogue import StandardLoad, basic_loads
from .experiment import Experiment

# Data covers a test if it comes within this angle of its strain, at this share of the
# largest strain. Uniaxial, planar and equibiaxial tension are 30° apart.
NEAR, LARGE = np.cos(np.radians(20)), 0.25

ROUND_OFF = 1e-12  # a hydrostatic test changes the shape by no more

TURNS = 200  # the elements that stand for a continuous group


def deviators(experiment: Experiment) -> Array:
    """Return the Hencky strains `(n, 6)` of a test's `guess`, without their volume."""
    return deviator(to_mandel(hencky(experiment.gradients(experiment.guess()))))


def step_lengths(experiment: Experiment) -> Array:
    """Return how far its `deviators` move in each step from rest, `(n,)`."""
    return np.linalg.norm(np.diff(deviators(experiment), axis=0, prepend=0), axis=1)


def left_out(
    experiments: list[Experiment], group: Symmetry, turn: Array | None = None
) -> list[StandardLoad]:
    """Return the `basic_loads` that neither the data nor the symmetry covers.

    Of several that the symmetry makes alike, only the first is returned. `turn` is the
    Mandel rotation of the group's axes.
    """
    strain = np.vstack([deviators(x) for x in experiments])
    size = np.linalg.norm(strain, axis=1)
    large = [strain[size >= max(LARGE * size.max(), ROUND_OFF)]]
    # At a large shear the strain turns away from its first direction, which counts too.
    large += [
        deviators(_scaled_down(x))
        for x in experiments
        if x.kind == "simple_shear"
        and abs(deviators(x)).max() >= LARGE * size.max() / 2
    ]
    turn = np.eye(6) if turn is None else turn
    seen, missing = _directions(np.vstack(large) @ turn, group), []
    turns = images(group) if group.is_finite else mandel_rotation(group.sample(TURNS))
    for load in basic_loads(group):
        own = _directions(deviators(load.test([1e-3])) @ turn, group)
        alike = own if group.is_isotropic else turns @ own[0]
        if (seen @ alike.T).max(initial=0) < NEAR:
            missing.append(load)
            seen = np.vstack([seen, own])
    return missing


def _scaled_down(shear: Experiment) -> Experiment:
    """Return a simple shear's largest step from rest, made small."""
    row = shear[[int(np.argmax(abs(shear.deformation[:, 5])))]]
    row.deformation[:, 5] = 1e-3 * np.sign(row.deformation[:, 5])
    return row


def _directions(strain: Array, group: Symmetry) -> Array:
    """Return unit vectors: of the principal strains, if the axes do not matter."""
    if group.is_isotropic:
        strain = np.linalg.eigvalsh(from_mandel(strain))
    return strain / np.linalg.norm(strain, axis=1, keepdims=True)

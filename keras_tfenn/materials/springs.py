"""A sheet with six-fold symmetry: isotropic at small strain, and not beyond."""

import numpy as np

from ..algebra.kinematics import green_lagrange
from ..algebra.mandel import Array, to_mandel
from .sampling import check_positive, random_stretches

ANGLES = np.radians([0, 60, 120])
SPRINGS = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1)
AREA = 3**0.5 / 2  # for each node, and so for one spring in each direction


def honeycomb(
    n: int,
    seed: int | None = 0,
    *,
    stiffness: float = 1.0,
    stiffening: float = 6.0,
    stretch: tuple[float, float] = (0.8, 1.2),
) -> tuple[Array, Array]:
    """Return a lattice's Green-Lagrange strain and second Piola stress, `(n, 3)`.

    The sheet is a triangular lattice of unit springs, one of them along x. At a
    stretch λ a spring pulls with k (exp(β (λ − 1)) − 1) / β. Every node is a centre of
    symmetry, so the lattice deforms affinely.

    Args:
        n: The number of samples.
        seed: Chooses the deformations.
        stiffness, stiffening: k and β.
        stretch: The range of the principal stretches, whose axes are random.

    >>> strain, stress = honeycomb(100)
    >>> stress.shape
    (100, 3)
    """
    check_positive(stiffness=stiffness, stiffening=stiffening)
    gradient = random_stretches(n, 2, stretch, seed)
    lengths = np.linalg.norm(SPRINGS @ gradient.mT, axis=-1)
    force = stiffness * np.expm1(stiffening * (lengths - 1)) / stiffening
    stress = np.einsum("ns,si,sj->nij", force / lengths / AREA, SPRINGS, SPRINGS)
    return to_mandel(green_lagrange(gradient)), to_mandel(stress)

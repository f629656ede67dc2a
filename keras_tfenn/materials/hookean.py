"""The paper's compressible neo-Hookean solid."""

import numpy as np

from ..algebra.kinematics import green_lagrange
from ..algebra.mandel import Array, to_mandel
from .sampling import check_positive, random_stretches


def neo_hookean(
    n: int,
    seed: int | None = 0,
    *,
    lame: float = 1.0,
    shear: float = 1.0,
    stretch: tuple[float, float] = (0.7, 1.3),
) -> tuple[Array, Array]:
    """Return a rubber's Green-Lagrange strain and second Piola stress, `(n, 6)`.

    The energy is W = λ/2 (ln J)² − μ ln J + μ/2 (tr C − 3).

    Args:
        n: The number of samples.
        seed: Chooses the deformations.
        lame, shear: λ and μ.
        stretch: The range of the principal stretches, whose axes are random.

    >>> strain, stress = neo_hookean(100)
    >>> stress.shape
    (100, 6)
    """
    check_positive(shear=shear, **{"lame + 2/3 shear": lame + 2 * shear / 3})
    strain = green_lagrange(random_stretches(n, 3, stretch, seed))
    metric = np.eye(3) + 2 * strain
    log_volume = np.log(np.linalg.det(metric))[:, None, None] / 2
    stress = (lame * log_volume - shear) * np.linalg.inv(metric) + shear * np.eye(3)
    return to_mandel(strain), to_mandel(stress)

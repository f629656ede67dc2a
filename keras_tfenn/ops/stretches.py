"""The terms of an energy of stretches: each is a convex φ of a convex measure x.

Every x is zero at rest and never negative, so no term has a stress at rest. It is 1
at the strain `largest`, a logarithmic strain as large as the data's.
"""

import numpy as np
from keras import ops

from ..algebra.mandel import identity
from .components import Tensor, constant, matmul, split
from .invariants import finite_kinematics, spectral_trace


def stiffened(x: Tensor, rate: Tensor, delay: Tensor) -> Tensor:
    """Return φ(x), with φ′(1) = 1 and φ′ growing as exp(rate·x) until rate·x = delay.

    Beyond that φ is linear, so that a solver far from the data meets no overflow.
    """
    rise = ops.softplus(rate * x - delay) - ops.softplus(-delay)
    return rise / (rate * ops.sigmoid(rate - delay))


def above_tangent(y: Tensor) -> Tensor:
    """Return eʸ − 1 − y."""
    return ops.expm1(y) - y


def ogden(hencky: Tensor, exponents: Tensor) -> Tensor:
    """Return Σ (λᵅ − 1 − α ln λ) over the stretches of `(n, k, 6)`, for `(k,)` α."""
    return spectral_trace(above_tangent, split(hencky * exponents[:, None]))


def ogden_at(largest: Tensor, exponents: Tensor, signs: np.ndarray) -> Tensor:
    """Return `ogden` in uniaxial tension, or if α < 0 in equibiaxial tension."""
    y = exponents * largest * constant(np.where(signs > 0, 1.0, -2.0), largest)
    return above_tangent(y) + 2 * above_tangent(-y / 2)


def fibre_strains(green: Tensor, structures: Tensor) -> tuple[Tensor, Tensor]:
    """Return M : (C − I) and M : (cof C − I), for isochoric E and tensors M `(6, k)`.

    For M = n ⊗ n, they are the squared stretch along n, and that of the area normal
    to n, less 1. Their sum is not negative.
    """
    cofactor = finite_kinematics(green)[0]
    return matmul(2 * green, structures), matmul(2 * cofactor, structures)


def dispersed(structures: Tensor, shares: Tensor) -> Tensor:
    """Return tensors `(..., 6, k)` with these shares of their fibres spread evenly."""
    even = constant(identity(3)[:, None] / 3, structures)
    return structures + shares * (even - structures)

"""Scalars that no rotation changes, and the kinematics of a finite strain."""

from functools import cache
from itertools import permutations

import numpy as np
from keras import ops

from ..algebra.mandel import Array, dimension, identity, unit_tensors
from .components import Components, Tensor, constant, matmul, total
from .differences import Activation
from .eigen import decompose
from .gradients import frozen, with_gradient
from .spectral import keep_nan, spectral


def spectral_trace(function: Activation | None, x: Components) -> Tensor:
    """Return tr g(x) = Σ g(λᵢ), whose gradient is Φ(g′)(x)."""
    if function is None:
        return x[0] * dimension([len(x)]) ** 0.5

    def rule(upstream: list[Tensor], x: Components, _: list[Tensor]) -> Components:
        return [upstream[0] * part for part in spectral(ops.grad(function), x)]

    points, _ = decompose(frozen(x))
    value = total(keep_nan(point, function(point)) for point in points)
    return with_gradient([value], x, rule, orders=2)[0]


@cache
def cofactor_form() -> Array:
    """Return the symmetric `(6, 6, 6)` array T for which cof x = T(x, x) in 3D."""
    sign, units = np.zeros((3, 3, 3)), unit_tensors(3)
    for order in permutations(range(3)):
        sign[order] = np.linalg.det(np.eye(3)[list(order)])
    form = np.einsum(
        "ijk,lmn,ail,bjm,ckn->abc", sign, sign, *[units] * 3, optimize=True
    )
    return form / 2


def finite_kinematics(strain: Tensor) -> tuple[Tensor, Tensor]:
    """Return (cof C − I)/2 and ln J, `(n, 1)`, for Green-Lagrange strain `(n, p)`.

    Both are expanded about C = I, so that a small strain keeps its digits.
    """
    dim = dimension(strain.shape)
    unit = constant(identity(dim), strain)

    def contract(a: Tensor, b: Tensor) -> Tensor:
        return ops.sum(a * b, axis=-1, keepdims=True)

    trace = contract(strain, unit)
    linear = trace * unit - strain
    growth = 2 * trace + 2 * contract(linear, strain)  # of det C
    if dim == 2:
        return linear, ops.log1p(growth) * 0.5
    pairs = ops.reshape(strain[:, :, None] * strain[:, None], (-1, 36))
    cofactor = matmul(pairs, constant(cofactor_form().reshape(36, 6), strain))
    growth = growth + contract(cofactor, strain) * (8 / 3)
    return linear + 2 * cofactor, ops.log1p(growth) * 0.5

"""Scalars that no rotation changes, and the kinematics of a finite strain."""

from functools import cache
from itertools import permutations

import numpy as np
from keras import ops

from ..algebra.bases import drop_round_off
from ..algebra.mandel import Array, dimension, unit_tensors
from .components import Components, Tensor, dot, quadratic, total, unstack
from .differences import Activation
from .gradients import frozen, with_gradient
from .principal import principal
from .spectral import keep_nan, spectral

# A product of so many numbers from ½ to 1 does not underflow, even in float32.
MOST_FACTORS = 120


def spectral_trace(function: Activation | None, x: Components) -> Tensor:
    """Return tr g(x) = Σ g(λᵢ), whose gradient is Φ(g′)(x)."""
    if function is None:
        return x[0] * dimension([len(x)]) ** 0.5

    def rule(upstream: list[Tensor], x: Components, _: list[Tensor]) -> Components:
        return [upstream[0] * part for part in spectral(ops.grad(function), x)]

    points, _ = principal(frozen(x))
    value = total(keep_nan(point, function(point)) for point in points)
    return with_gradient([value], x, rule)[0]


@cache
def cofactor_form() -> Array:
    """Return the symmetric `(6, 6, 6)` array T for which cof x = T(x, x) in 3D."""
    sign, units = np.zeros((3, 3, 3)), unit_tensors(3)
    for order in permutations(range(3)):
        sign[order] = np.linalg.det(np.eye(3)[list(order)])
    form = np.einsum(
        "ijk,lmn,ail,bjm,ckn->abc", sign, sign, *[units] * 3, optimize=True
    )
    return drop_round_off(form / 2)


def finite_kinematics(strain: Tensor) -> tuple[Tensor, Tensor]:
    """Return (cof C − I)/2 and ln J, `(n, 1)`, for Green-Lagrange strain `(n, p)`.

    Both are expanded about C = I, so that a small strain keeps its digits.
    """
    dim, parts = dimension(strain.shape), unstack(strain)
    trace = total(parts[:dim])
    linear = [trace - x for x in parts[:dim]] + [-x for x in parts[dim:]]
    growth = 2 * trace + 2 * dot(linear, parts)  # of det C
    if dim == 3:
        cofactor = quadratic(cofactor_form().transpose(2, 0, 1), parts, parts)
        growth = growth + dot(cofactor, parts) * (8 / 3)
        linear = [a + 2 * b for a, b in zip(linear, cofactor, strict=True)]
    return ops.stack(linear, -1), ops.log1p(growth)[:, None] * 0.5


def mean_softplus(z: Tensor) -> Tensor:
    """Return the mean of softplus(z) over the middle axis of `(n, r, units)`.

    Logarithms are slow, so this takes one of a product.
    """
    count = z.shape[1]
    if count > MOST_FACTORS:
        return ops.mean(ops.softplus(z), axis=1)

    def rule(upstream: list[Tensor], inputs: list[Tensor], kept: list[Tensor]) -> list:
        (slope,) = with_gradient(kept, inputs, of_sigmoid, kept)
        return [(upstream[0] / count)[:, None] * slope]

    def of_sigmoid(upstream: list, inputs: list[Tensor], kept: list[Tensor]) -> list:
        (slope,) = with_gradient(kept, inputs, of_sigmoid, kept)
        share = upstream[0] * slope  # XLA would keep 1 − slope in an array of its own
        return [share - share * slope]

    (fixed,) = frozen([z])
    slope = ops.sigmoid(fixed)
    product = ops.prod(ops.maximum(slope, 1 - slope), axis=1)
    value = (ops.sum(ops.relu(fixed), axis=1) - ops.log(product)) / count
    return with_gradient([value], [z], rule, [slope])[0]

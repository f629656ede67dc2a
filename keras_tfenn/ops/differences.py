"""Divided differences of an activation at eigenvalues that may coincide.

A difference quotient cancels when its points are close, and a formula in the
derivatives fails when they are far apart or straddle a kink. No fixed gap separates
those cases for every activation. So the derivative formula is used wherever it
agrees with the quotient to within the quotient's own round-off.
"""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement

from keras import ops

from .components import Tensor, total
from .eigen import precision

Activation = Callable[[Tensor], Tensor]
Differences = dict[tuple, Tensor]

# The round-off of an activation, in units of ε times its `_sizes`.
ROUND_OFF = 2.0


def first_differences(
    points: list[Tensor],
    values: list[Tensor],
    slopes: list[Tensor],
    curvatures: list[Tensor] | None = None,
) -> Differences:
    """Return σ[λᵢ, λⱼ] for i <= j: to about ε^(2/3), or ε^(4/5) with σ″."""
    unit = ROUND_OFF * float(precision(points[0]).eps)
    sizes = _sizes(points, values, slopes)
    differences: Differences = {(i, i): slope for i, slope in enumerate(slopes)}
    for i, j in combinations(range(len(points)), 2):
        gap = points[i] - points[j]
        limit = (slopes[i] + slopes[j]) * 0.5
        if curvatures:
            limit = limit - gap * (curvatures[i] - curvatures[j]) / 12
        noise = (sizes[i] + sizes[j]) * unit
        differences[i, j] = _quotient(values[i] - values[j], gap, limit, noise)
    return differences


def second_differences(activation: Activation, points: list[Tensor]) -> Differences:
    """Return σ[λᵢ, λⱼ, λₖ] for i <= j <= k, to about √ε.

    Of three points, the first must be the one farthest from the others.
    """
    slope = ops.grad(activation)
    values, slopes, curvatures = (
        [function(point) for point in points]
        for function in (activation, slope, ops.grad(slope))
    )
    first = first_differences(points, values, slopes, curvatures)
    unit = ROUND_OFF * float(precision(points[0]).eps) ** 0.8
    sizes = _sizes(points, values, slopes)
    return {
        (i, j, k): _quotient(
            first[i, j] - first[j, k],
            points[i] - points[k],
            (curvatures[i] + curvatures[j] + curvatures[k]) / 6,
            (sizes[i] + sizes[k]) * unit,
        )
        for i, j, k in combinations_with_replacement(range(len(points)), 3)
    }


def _sizes(*columns: list[Tensor]) -> list[Tensor]:
    """Return the scale of each σ(λ)'s error, from λ, σ(λ) and σ′(λ).

    An eigenvalue is only as accurate as the largest one.
    """
    points, values, slopes = ([ops.abs(x) for x in column] for column in columns)
    norm = total(points)
    rows = zip(points, values, slopes, strict=True)
    return [1 + point + value + slope * norm for point, value, slope in rows]


def _quotient(rise: Tensor, gap: Tensor, limit: Tensor, noise: Tensor) -> Tensor:
    agrees = ops.abs(rise - limit * gap) <= noise
    return ops.where(agrees, limit, rise) / ops.where(agrees, ops.ones_like(gap), gap)

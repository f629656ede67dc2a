"""The spectral function Φ(σ)(U diag(λ) Uᵀ) = U diag(σ(λ)) Uᵀ and its derivatives.

In the eigenframe, with σ[...] the divided differences (Daleckii and Krein):

    DΦ[G]ᵢⱼ     = σ[λᵢ, λⱼ] Gᵢⱼ
    D²Φ[G, H]ᵢⱼ = Σₖ σ[λᵢ, λₖ, λⱼ] (Gᵢₖ Hₖⱼ + Hᵢₖ Gₖⱼ)

Both are symmetric in all their tensors, so each is its own gradient rule.
"""

from functools import partial

from keras import ops

from ..algebra.mandel import dimension
from .activations import slope
from .components import Components, Tensor, total
from .differences import Activation, first_differences, second_differences
from .eigen import decompose, from_frame, ordered, to_frame
from .gradients import frozen, with_gradient
from .principal import principal, scaled_entries, with_eigenvalues


def spectral(
    activation: Activation | None, x: Components, settled: bool = False
) -> Components:
    """Apply `activation` to the eigenvalues of `x`; `None` is the identity.

    `settled` is as in `principal`.
    """
    if activation is None:
        return x
    points, axes = principal(frozen(x), settled)
    values = [activation(point) for point in points]
    slopes = [slope(activation, point) for point in points]
    differences = first_differences(points, values, slopes)
    result = with_eigenvalues(list(map(keep_nan, points, values)), axes)
    shears = [differences[i, i + 1] for i in range(len(points) - 1)]
    saved = [*slopes, *shears, *axes]
    return with_gradient(result, x, partial(_first, activation), saved)


def keep_nan(point: Tensor, value: Tensor) -> Tensor:
    """Undo an activation that, by comparing, turned a NaN into a number."""
    return ops.where(ops.isnan(point), point, value)


def _derivative(direction: Components, saved: list[Tensor]) -> Components:
    """Return DΦ[direction], from the slopes, differences and axes of `spectral`."""
    dim = dimension([len(direction)])
    slopes, shears, axes = saved[:dim], saved[dim : 2 * dim - 1], saved[2 * dim - 1 :]
    return scaled_entries(direction, slopes, shears, axes)


def _second_derivative(
    activation: Activation, x: Components, a: Components, b: Components
) -> Components:
    points, frame = decompose(x)
    differences = second_differences(activation, points)
    g, h = to_frame(a, frame), to_frame(b, frame)
    entries = {
        (i, j): total(
            differences[ordered(i, j, k)]
            * (
                g[ordered(i, k)] * h[ordered(k, j)]
                + h[ordered(i, k)] * g[ordered(k, j)]
            )
            for k in range(len(points))
        )
        for i, j in g
    }
    return from_frame(entries, frame)


def _first(
    activation: Activation, upstream: Components, x: Components, saved: list[Tensor]
) -> Components:
    result = _derivative(frozen(upstream), saved)
    return with_gradient(result, x + upstream, partial(_second, activation), saved)


def _second(
    activation: Activation, upstream: Components, inputs: list[Tensor], saved: list
) -> list[Tensor]:
    x, direction = inputs[: len(upstream)], inputs[len(upstream) :]
    # It is linear in both tensors, so only a change of x would be a third derivative.
    for_x = _second_derivative(activation, frozen(x), direction, upstream)
    (one,) = with_gradient([ops.ones_like(x[0])], x, _third)
    return [part * one for part in for_x] + _first(activation, upstream, x, saved)


def _third(*_: list[Tensor]) -> list[Tensor]:
    raise NotImplementedError(
        "Tensor activations have first and second derivatives only. For a third, "
        "take finite differences of the second."
    )

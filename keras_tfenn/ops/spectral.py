"""The spectral function Φ(σ)(U diag(λ) Uᵀ) = U diag(σ(λ)) Uᵀ and its derivatives.

In the eigenframe, with σ[...] the divided differences (Daleckii and Krein):

    DΦ[G]ᵢⱼ     = σ[λᵢ, λⱼ] Gᵢⱼ
    D²Φ[G, H]ᵢⱼ = Σₖ σ[λᵢ, λₖ, λⱼ] (Gᵢₖ Hₖⱼ + Hᵢₖ Gₖⱼ)

Both are symmetric in all their tensors, so each is its own gradient rule.
"""

from functools import partial

from keras import ops

from ..algebra.mandel import PAIRS, dimension
from .components import Components, Tensor, total
from .differences import Activation, first_differences, second_differences
from .eigen import Frame, decompose, from_frame, ordered, to_frame
from .gradients import frozen, with_gradient


def spectral(activation: Activation | None, x: Components) -> Components:
    """Apply `activation` to the eigenvalues of `x`; `None` is the identity."""
    if activation is None:
        return x
    points, frame = decompose(frozen(x))
    values = [activation(point) for point in points]
    slopes = [ops.grad(activation)(point) for point in points]
    differences = first_differences(points, values, slopes)
    result = from_frame(
        {(i, i): keep_nan(points[i], value) for i, value in enumerate(values)}, frame
    )
    saved = [differences[pair] for pair in PAIRS[len(points)]] + frame
    return with_gradient(result, x, partial(_first, activation), saved, orders=2)


def keep_nan(point: Tensor, value: Tensor) -> Tensor:
    """Undo an activation that, by comparing, turned a NaN into a number."""
    return ops.where(ops.isnan(point), point, value)


def _derivative(direction: Components, saved: list[Tensor]) -> Components:
    p = len(direction)
    differences = dict(zip(PAIRS[dimension([p])], saved[:p], strict=True))
    entries = to_frame(direction, saved[p:])
    return from_frame({ij: differences[ij] * entries[ij] for ij in entries}, saved[p:])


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
    activation: Activation, upstream: Components, x: Components, saved: Frame
) -> Components:
    result = _derivative(frozen(upstream), saved)
    return with_gradient(result, x + upstream, partial(_second, activation), saved)


def _second(
    activation: Activation, upstream: Components, inputs: list[Tensor], saved: Frame
) -> list[Tensor]:
    p = len(upstream)
    x, direction = frozen(inputs[:p]), frozen(inputs[p:])
    for_x = _second_derivative(activation, x, direction, frozen(upstream))
    for_direction = _derivative(frozen(upstream), saved)
    return with_gradient(for_x + for_direction, inputs + upstream, _third)


def _third(*_: list[Tensor]) -> list[Tensor]:
    raise NotImplementedError(
        "Tensor activations have first and second derivatives only. For a third, "
        "take finite differences of the second."
    )

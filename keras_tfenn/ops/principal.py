"""Tensors that share the principal axes of x, without computing those axes.

Let n be the direction of the deviator of x, and in 3D let m be the unit deviator normal
to n in which n² lies. Every tensor with the axes of x is a combination of I, n and m.
In 3D the eigenvalues of n are √(2/3) cos θᵢ, and those of m are √(2/3) sin θᵢ, where
θᵢ is Lode's angle θ plus 0°, 120° or 240°. With n∘n = √6 dev n², which has unit length,

    n∘n = cos 3θ n + sin 3θ m,    n∘m = sin 3θ n − cos 3θ m.

This takes far less arithmetic than turning into the eigenframe and back.

Nothing here may be differentiated: see `spectral` for the rules.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from keras import ops

from ..algebra.bases import drop_round_off
from ..algebra.mandel import Array, harmonic_frame, unit_tensors
from .components import Components, Tensor, combine, dot, quadratic, scaled, stored
from .eigen import isolated_root, precision

# In 2D, the deviator and its length. In 3D, the tensors of a `Lode`.
Axes = list[Tensor]

# Below this many ε, sin 3θ is round-off, and two eigenvalues count as equal.
TIE = 16


class Lode(NamedTuple):
    """The direction of a 3D deviator, with its angle."""

    n: Components
    cos3: Tensor
    sin3: Tensor  # exactly zero where two eigenvalues are equal, and m has no meaning
    cos: Tensor
    sin: Tensor

    @classmethod
    def of(cls, axes: Axes) -> "Lode | None":
        """Return the angle in `axes`, which have none in 2D."""
        return cls(axes[:5], *axes[5:]) if len(axes) > 3 else None

    def over_sin3(self, x: Tensor) -> Tensor:
        """Return x / sin 3θ, or far less than x's round-off where sin 3θ is zero."""
        return x / ops.where(self.sin3 > 0, self.sin3, _huge(self.sin3))


def principal(x: Components, settled: bool = False) -> tuple[list[Tensor], Axes]:
    """Return the eigenvalues, and what the other functions need to know of the axes.

    In 3D the first eigenvalue is the one farthest from the other two. `settled` says
    that the deviator of x is `stored` already, or is the result of `column_product`.
    """
    # A deviator of mere round-off must be the same in each of XLA's loops.
    deviator = x[1:] if settled else [stored(part) for part in x[1:]]
    squared = dot(deviator, deviator)
    # This makes an overflow NaN: a quotient of zero would look plausible.
    squared = ops.where(squared < np.inf, squared, squared - squared)
    info, length = precision(squared), ops.sqrt(squared)
    # Below this bound the squares lose digits to underflow, and n is taken as zero.
    vanishes = length < float(info.tiny / info.eps) ** 0.5
    divisor = ops.where(vanishes, _huge(length), length)
    if len(x) == 3:
        return _eigenvalues([x[0], length], None), [*deviator, divisor]
    n = scaled(1 / divisor, deviator)  # XLA would merge a division with `stored`'s
    square = _product(n, n)
    cos3 = stored(dot(n, square))
    # As a length, the sine stays accurate where √(1 − cos²) would not.
    across = [a - cos3 * b for a, b in zip(square, n, strict=True)]
    sin3 = ops.sqrt(dot(across, across))
    sin3 = ops.where(sin3 < TIE * float(info.eps), ops.zeros_like(sin3), sin3)
    cos = isolated_root(cos3)
    sin = sin3 / (4 * cos * cos - 1)
    axes = [*n, cos3, sin3, cos, sin]
    return _eigenvalues([x[0], length], Lode.of(axes)), axes


def with_eigenvalues(values: list[Tensor], axes: Axes) -> Components:
    """Return the tensor with these eigenvalues on the axes."""
    trace, *coordinates = _coordinates(values, Lode.of(axes))
    return [trace, *_deviator(coordinates, axes)]


def scaled_entries(
    g: Components, diagonal: list[Tensor], shears: list[Tensor], axes: Axes
) -> Components:
    """Multiply each entry that `g` has in the eigenframe by a factor of its own.

    Args:
        g: Any symmetric tensor.
        diagonal: The factors of the entries 11, 22 and 33.
        shears: That of the entry 12, and in 3D of 23. That of 13 follows, as it does
            for divided differences.
        axes: From `principal`.
    """
    if lode := Lode.of(axes):
        n, cos3, sin3, cos, sin = lode
        own = [stored(dot(n, g[1:]))]
        own.append(lode.over_sin3(dot(_product(n, n), g[1:]) - cos3 * own[0]))
        # n∘g multiplies the entry ij by −cos θₖ, where k is the third index. So some
        # a g + b n∘g scales all three shears as it should.
        b = (shears[0] - shears[1]) / (1.5 * cos - 0.75**0.5 * sin)
        a = shears[1] + b * cos
        everywhere = _mixed(a, g[1:], b, _product(n, g[1:]))
        on_axes = _mixed(a, own, b, _turned(own, cos3, sin3))
    else:
        *deviator, length = axes
        own = [dot(deviator, g[1:]) / length]
        everywhere, on_axes = ([shears[0] * x for x in y] for y in (g[1:], own))
    # That scaled the diagonal too, whose own factors now take its place.
    entries = zip(diagonal, _eigenvalues([g[0], *own], lode), strict=True)
    trace, *wanted = _coordinates([factor * x for factor, x in entries], lode)
    missing = _deviator([x - y for x, y in zip(wanted, on_axes, strict=True)], axes)
    return [trace, *(x + y for x, y in zip(everywhere, missing, strict=True))]


def _huge(x: Tensor) -> Tensor:
    """Return a divisor that leaves nothing of a quotient, and is NaN where `x` is.

    It is not infinite, because tf2onnx writes `where` as a sum of products.
    """
    return x + float(precision(x).max) ** 0.5


def _eigenvalues(coordinates: list[Tensor], lode: Lode | None) -> list[Tensor]:
    """Return the eigenvalues, from the coordinates along I, n and any m."""
    trace, *rest = coordinates
    rest = _turned(rest, lode.cos, lode.sin) if lode else rest
    return combine(_plane(1 + len(rest)).T, [trace, *rest])


def _coordinates(values: list[Tensor], lode: Lode | None) -> list[Tensor]:
    """Return the coordinates along I, n and any m, from the eigenvalues."""
    trace, *rest = combine(_plane(len(values)), values)
    return [trace, *(_turned(rest, lode.cos, lode.sin) if lode else rest)]


def _turned(pair: list[Tensor], cos: Tensor, sin: Tensor) -> list[Tensor]:
    """Multiply by [[cos, sin], [sin, −cos]], which is its own inverse."""
    if len(pair) == 1:
        return [cos * pair[0], sin * pair[0]]
    return _mixed(pair[0], [cos, sin], pair[1], [sin, -cos])


def _deviator(coordinates: list[Tensor], axes: Axes) -> Components:
    """Return the components of a combination of n and any m."""
    if lode := Lode.of(axes):
        b = lode.over_sin3(coordinates[1])
        a = stored(coordinates[0] - lode.cos3 * b)
        return _mixed(a, lode.n, b, _product(lode.n, lode.n))
    *deviator, length = axes
    return scaled(coordinates[0] / length, deviator)


def _mixed(a: Tensor, x: Sequence[Tensor], b: Tensor, y: Sequence[Tensor]) -> list:
    return [a * u + b * v for u, v in zip(x, y, strict=True)]


def _product(a: Components, b: Components) -> Components:
    """Return a∘b = √6 dev (ab + ba)/2, for deviators."""
    return quadratic(_product_table(), a, b)


@cache
def _product_table() -> Array:
    units = np.tensordot(harmonic_frame(3)[1:], unit_tensors(3), 1)
    return drop_round_off(6**0.5 * np.einsum("aij,bjk,cki->abc", units, units, units))


@cache
def _plane(dim: int) -> Array:
    """Return orthonormal rows: the mean of the eigenvalues, and their differences."""
    rows = [[1, 1], [1, -1]] if dim == 2 else [[1, 1, 1], [2, -1, -1], [0, -1, 1]]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)

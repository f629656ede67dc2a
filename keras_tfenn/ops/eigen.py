"""Eigenvalues and eigenframes of symmetric tensors, in closed form.

Nothing here may be differentiated: eigenvectors jump at repeated eigenvalues.
A frame is a list of arrays: the cosine and sine of twice its angle in 2D, and
the nine components of its three vectors in 3D.

XLA recomputes cheap arithmetic in each kernel that needs it, and may round it
differently there. Near a tie, round-off alone decides a direction or a pivot, and
kernels that disagree would build a frame that is not orthogonal. So every such
decision passes through a division, which XLA computes once and stores.
"""

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import PAIRS, harmonic_frame, unit_tensors
from .components import Components, Tensor, combine, dot, stored, total

Frame = list[Tensor]
Entries = dict[tuple[int, int], Tensor]  # of a symmetric matrix, with i <= j

ROOT_HALF = 0.5**0.5

# From harmonic components to the matrix entries 11, 22, 33, 23, 13, 12, and back.
_FACTORS = unit_tensors(3).max(axis=(1, 2))
TO_ENTRIES = (harmonic_frame(3) * _FACTORS).T
FROM_ENTRIES = harmonic_frame(3) / _FACTORS

# The largest root of 4x³ − 3x = t on [0, 1] to 1e-9, as a polynomial in t.
ROOT_GUESS = (
    np.polynomial.Chebyshev.interpolate(lambda t: np.cos(np.arccos(t) / 3), 9, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


def precision(x: Tensor) -> np.finfo:
    """Return the floating-point limits of the dtype of `x`."""
    return np.finfo(keras.backend.standardize_dtype(x.dtype))


def decompose(x: Components) -> tuple[list[Tensor], Frame]:
    """Return the eigenvalues and the eigenframe.

    In 3D the first eigenvalue is the one farthest from the other two.
    """
    if len(x) == 3:
        tan = _tangent(x[1], x[2])
        along, cos_squared = x[1] + tan * x[2], 1 / (1 + tan * tan)
        values = [(x[0] + along) * ROOT_HALF, (x[0] - along) * ROOT_HALF]
        return values, [2 * cos_squared - 1, 2 * tan * cos_squared]
    length, direction = _direction([stored(part) for part in x[1:]])
    # This scale gives the deviator the eigenvalues cos(θ + 2πk/3).
    entries = combine(TO_ENTRIES[:, 1:] * 1.5**0.5, direction)
    deviator = _rows(dict(zip(PAIRS[3], entries, strict=True)))
    first, vector = _isolated_pair(deviator)

    # What remains is a 2D problem, in the plane normal to that vector.
    u, v = _complement(vector)
    image = [dot(row, u) for row in deviator]
    normal, shear = dot(u, image) + first * 0.5, dot(v, image)
    tan = _tangent(normal, shear)
    along, cos = normal + tan * shear, 1 / ops.sqrt(1 + tan * tan)
    second = [(a + tan * b) * cos for a, b in zip(u, v, strict=True)]
    third = [(b - tan * a) * cos for a, b in zip(u, v, strict=True)]

    mean, scale = x[0] * 3**-0.5, length * 1.5**-0.5
    values = [first, along - first * 0.5, -along - first * 0.5]
    return [mean + scale * value for value in values], [*vector, *second, *third]


def isolated_root(cos3: Tensor) -> Tensor:
    """Return the cos θ of largest size, given cos 3θ."""
    t = ops.abs(cos3)
    root = ROOT_GUESS[-1]
    for coefficient in ROOT_GUESS[-2::-1]:
        root = root * t + coefficient
    newton = (8 * root * root * root + t) * _sign(cos3)
    return newton / (12 * root * root - 3)


def to_frame(x: Components, frame: Frame) -> Entries:
    """Return the entries of Uᵀ x U."""
    if len(x) == 3:
        cos, sin = frame
        along = cos * x[1] + sin * x[2]
        return {
            (0, 0): (x[0] + along) * ROOT_HALF,
            (1, 1): (x[0] - along) * ROOT_HALF,
            (0, 1): (cos * x[2] - sin * x[1]) * ROOT_HALF,
        }
    entries = dict(zip(PAIRS[3], combine(TO_ENTRIES, x), strict=True))
    return _congruence(entries, [frame[:3], frame[3:6], frame[6:]])


def from_frame(entries: Entries, frame: Frame) -> Components:
    """Return the components of U X Uᵀ. X may be given by its diagonal alone."""
    if len(frame) == 2:
        cos, sin = frame
        trace = (entries[0, 0] + entries[1, 1]) * ROOT_HALF
        along = (entries[0, 0] - entries[1, 1]) * ROOT_HALF
        if (0, 1) not in entries:
            return [trace, cos * along, sin * along]
        across = entries[0, 1] * 2**0.5
        return [trace, cos * along - sin * across, sin * along + cos * across]
    turned = _congruence(entries, [frame[0::3], frame[1::3], frame[2::3]])
    return combine(FROM_ENTRIES, [turned[pair] for pair in PAIRS[3]])


def ordered(*indices: int) -> tuple:
    """Return the key of an entry that is symmetric in its indices."""
    return tuple(sorted(indices))


def _rows(entries: Entries) -> list[list[Tensor]]:
    return [[entries[ordered(i, j)] for j in range(3)] for i in range(3)]


def _congruence(entries: Entries, vectors: list[list[Tensor]]) -> Entries:
    """Return vᵢ · X vⱼ, where entries that X lacks are zero."""
    images = [
        [
            total(
                entries[ordered(i, j)] * vector[j]
                for j in range(3)
                if ordered(i, j) in entries
            )
            for i in range(3)
        ]
        for vector in vectors
    ]
    return {(i, j): dot(vectors[i], images[j]) for i, j in PAIRS[3]}


def _sign(x: Tensor) -> Tensor:
    one = ops.ones_like(x)
    return ops.where(x < 0, -one, one)


def _tangent(normal: Tensor, shear: Tensor) -> Tensor:
    """Return tan θ in [−1, 1], where θ diagonalises [[n, s], [s, −n]]."""
    radius = ops.sqrt(normal * normal + shear * shear)
    # With the radius as a common factor, underflow gives 0 and overflow gives NaN.
    divisor = (ops.abs(normal) + radius) * radius + float(precision(radius).tiny)
    return shear * _sign(normal) * radius / divisor


def _direction(vector: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
    """Return a vector's length and direction; that of zero is the first axis."""
    squared = dot(vector, vector)
    info, one = precision(squared), ops.ones_like(squared)
    # Below this bound the squares lose digits to underflow.
    vanishes = squared < float(info.tiny / info.eps)
    inverse = 1 / ops.sqrt(ops.where(vanishes, one, squared))
    first, *rest = (component * inverse for component in vector)
    # The product is NaN after an overflow, where the root would look plausible.
    return squared * inverse, [ops.where(vanishes, one, first), *rest]


def _isolated_pair(deviator: list[list[Tensor]]) -> tuple[Tensor, list[Tensor]]:
    """Return the eigenvalue of largest size and its vector: both well conditioned."""
    (a, f, e), (_, b, d), (_, _, c) = deviator
    value = isolated_root(
        4 * (a * (b * c - d * d) + f * (2 * d * e - f * c) - b * e * e)
    )

    # The adjugate of (deviator − value) is a positive multiple of v vᵀ. Its row
    # with the largest diagonal entry is the most accurate multiple of v.
    a, b, c = a - value, b - value, c - value
    xx, yy, zz = b * c - d * d, a * c - e * e, a * b - f * f
    yz, xz, xy = e * f - a * d, d * f - b * e, d * e - c * f
    # The pivot is 1 for x, −1 for y, and 0 for z.
    pivot = stored(_sign(xx - yy) * (1 + _sign(ops.maximum(xx, yy) - zz)) * 0.5)
    row = [
        ops.where(pivot > 0, x, ops.where(pivot < 0, y, z))
        for x, y, z in ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
    ]
    length = ops.sqrt(dot(row, row))
    return value, [component / length for component in row]


def _complement(vector: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Return two orthonormal vectors normal to a unit vector."""
    x, y, z = vector
    k, sign = 1 / (1 + ops.abs(z)), _sign(z)
    return [1 - k * x * x, -k * x * y, -sign * x], [
        -k * x * y,
        1 - k * y * y,
        -sign * y,
    ]

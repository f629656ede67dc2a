"""Symmetric tensors as Mandel vectors, and rotations as matrices on those."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

PAIRS = {
    2: ((0, 0), (1, 1), (0, 1)),
    3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)),
}

# Numbers printed with five digits are unsymmetric by this share of their size.
PRINTED_ROUND_OFF = 1e-4

# A skew part up to this share of the deviator is taken for noise.
SKEW_NOISE = 0.02

# One number can vanish by chance in so few samples.
FEW = 3

# Each entry of a mean deformation gradient is this near to the identity's.
NEAR_IDENTITY = 0.3


def dimension(shape: Sequence[int | None]) -> int:
    """Return 2 or 3 for a shape that ends in Mandel components."""
    if len(shape) == 0 or shape[-1] not in (3, 6):
        raise ValueError(
            "Expected 3 or 6 Mandel components on the last axis, got shape "
            f"{tuple(shape)}. Convert 2×2 or 3×3 matrices with keras_tfenn.to_mandel, "
            "or in a model with the layer ToMandel."
        )
    return 2 if shape[-1] == 3 else 3


def component_names(dim: int) -> list[str]:
    """Return "11", "22" and so on, in the order of a Mandel vector."""
    return [f"{i + 1}{j + 1}" for i, j in PAIRS[dim]]


def as_floats(values: ArrayLike) -> Array:
    """Return an array that is float32 if `values` is, and otherwise float64."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, NotImplementedError) as error:
        if not hasattr(values, "shape"):
            raise
        raise TypeError(
            f"Expected numbers, got a symbolic {type(values).__name__}. This function "
            "computes in NumPy. Call it on the data beforehand, or in a model use the "
            "layers ToMandel, FromMandel and TensorFeatures."
        ) from error
    if array.dtype.kind == "c":
        raise ValueError("Expected real numbers, got complex ones. Take `.real`.")
    return array if array.dtype == np.float32 else array.astype(float, copy=False)


def as_matrices(values: ArrayLike, what: str = "matrices") -> Array:
    """Return `values` as floats, if they are 2×2 or 3×3 matrices."""
    array = as_floats(values)
    if array.shape[-2:] not in ((2, 2), (3, 3)):
        raise ValueError(
            f"Expected {what} of shape (..., 2, 2) or (..., 3, 3), got {array.shape}. "
            "Reshape flattened matrices, expand Mandel vectors with "
            "keras_tfenn.from_mandel, or pass solver vectors to keras_tfenn.convert."
        )
    return array


@cache
def unit_tensors(dim: int) -> Array:
    """Return the orthonormal tensors `(p, d, d)` that Mandel components refer to."""
    units = np.zeros((len(PAIRS[dim]), dim, dim))
    for unit, (i, j) in zip(units, PAIRS[dim], strict=True):
        unit[i, j] = unit[j, i] = 1.0 if i == j else np.sqrt(0.5)
    units.flags.writeable = False
    return units


@cache
def harmonic_frame(dim: int) -> Array:
    """Return the orthogonal `(p, p)` matrix from Mandel to harmonic components.

    These are the trace, the diagonal deviators and the shears. The weights of
    every standard class are block diagonal in them.
    """
    diagonal = [[1, 1], [1, -1]] if dim == 2 else [[1, 1, 1], [-1, -1, 2], [1, -1, 0]]
    frame = np.eye(len(PAIRS[dim]))
    frame[:dim, :dim] = diagonal / np.linalg.norm(diagonal, axis=1, keepdims=True)
    frame.flags.writeable = False
    return frame


def identity(dim: int) -> Array:
    """Return the identity tensor as a Mandel vector."""
    return to_mandel(np.eye(dim))


def deviator(vectors: Array) -> Array:
    """Return Mandel vectors `(..., p)` without their trace."""
    unit = identity(dimension(vectors.shape))
    return vectors - (vectors @ unit)[..., None] * unit / (unit @ unit)


def to_mandel(matrices: ArrayLike, tolerance: float = SKEW_NOISE) -> Array:
    """Turn symmetric matrices `(..., d, d)` into Mandel vectors `(..., p)`.

    The order is (11, 22, √2·12) in 2D and (11, 22, 33, √2·23, √2·13, √2·12) in 3D.

    Args:
        matrices: Symmetric 2×2 or 3×3 matrices.
        tolerance: A skew part up to this share of the deviator (the matrix's own,
            or the data's typical one if that is larger) is noise, and is averaged
            away. A larger one is an error.

    >>> to_mandel([[1.0, 0.5], [0.5, 2.0]]).round(3)
    array([1.   , 2.   , 0.707])
    """
    array = as_matrices(matrices)
    check_symmetric(array, tolerance)
    dim = array.shape[-1]
    rows, columns = np.transpose(PAIRS[dim])
    vectors = (array[..., rows, columns] + array[..., columns, rows]) / 2
    vectors[..., dim:] *= 2**0.5
    return vectors


def from_mandel(vectors: ArrayLike) -> Array:
    """Turn Mandel vectors `(..., p)` into symmetric matrices `(..., d, d)`.

    >>> from_mandel([1.0, 2.0, 2**0.5])
    array([[1., 1.],
           [1., 2.]])
    """
    array = as_floats(vectors)
    dim = dimension(array.shape)
    matrices = np.empty((*array.shape[:-1], dim, dim), array.dtype)
    for k, (i, j) in enumerate(PAIRS[dim]):
        factor = 1.0 if i == j else 2**0.5
        matrices[..., i, j] = matrices[..., j, i] = array[..., k] / factor
    return matrices


def mandel_rotation(rotations: Array) -> Array:
    """Return the orthogonal `(..., p, p)` matrices of x ↦ R x Rᵀ."""
    units = unit_tensors(rotations.shape[-1])
    turn = rotations[..., None, :, :]
    return np.einsum("aij,...bij->...ab", units, turn @ units @ turn.mT)


def warn_if_matrices(vectors: Array) -> None:
    """Warn if what is read as three 2D tensors `(..., 3, 3)` is plainly matrices."""
    if vectors.ndim < 3 or vectors.shape[-2:] != (3, 3):
        return
    if kind := _kind_of_matrices(vectors.reshape(-1, 3, 3)):
        warnings.warn(
            f"This data of shape {vectors.shape} looks like {kind}, but each row is "
            "read as the Mandel vector of a 2D tensor. Convert symmetric matrices with "
            "keras_tfenn.to_mandel or the layer ToMandel, and others with the layer "
            "TensorFeatures.",
            stacklevel=3,
        )


def _kind_of_matrices(x: Array) -> str | None:
    """Name a pattern of 3×3 matrices that three Mandel vectors would not have."""
    x = x[np.isfinite(x).all(axis=(1, 2))].astype(float)
    x = x[np.ptp(x, axis=(1, 2)) > 0]  # padding, and what is at rest, tell nothing
    if not len(x):
        return None
    small = PRINTED_ROUND_OFF * np.abs(x).max()
    used = np.abs(x).max(axis=0) > small
    # A single load on the first feature alone is symmetric too.
    if np.abs(x - x.mT).max() <= small and used.sum() > 1:
        return "symmetric 3×3 matrices"
    if np.abs(x + x.mT).max() <= small:
        return "skew 3×3 matrices"
    traces = np.einsum("nii->n", x)
    if np.abs(traces).max() <= small and used.diagonal().any() and len(x) > FEW:
        return "3×3 matrices without a trace, such as velocity gradients"
    if np.abs(x.mean(axis=0) - np.eye(3)).max() < NEAR_IDENTITY:
        return "deformation gradients"
    return None


def check_symmetric(matrices: Array, tolerance: float = SKEW_NOISE) -> None:
    """Raise if a skew part is more than noise; see `to_mandel`."""

    def norm(a: Array) -> Array:
        return np.sqrt(np.sum(np.square(a, dtype=float), axis=(-2, -1)))

    dim = matrices.shape[-1]
    with np.errstate(invalid="ignore"):
        skew, size = norm(matrices - matrices.mT) / 2, norm(matrices)
        # Measured against the deviator, the identity in F cannot hide its skew part.
        mean = np.einsum("...ii", matrices)[..., None, None] / dim
        deviator = norm(matrices - mean * np.eye(dim))
    finite = deviator[np.isfinite(deviator)]
    typical = finite.mean() if finite.size else 0.0
    bad = skew > tolerance * np.maximum(deviator, typical) + PRINTED_ROUND_OFF * size
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        raise ValueError(
            f"The matrix{f' at index {index}' if index else ''} is not symmetric: its "
            f"skew part is {skew[index] / size[index]:.2%} of its norm. From a "
            "deformation gradient F compute the Green-Lagrange strain with "
            "keras_tfenn.green_lagrange(F); from a first Piola stress P compute the "
            "second Piola stress with keras_tfenn.convert_stress(P, F, 'first_piola', "
            "'second_piola'). The layer TensorFeatures takes any matrix, such as a "
            "velocity gradient. If the skew part is noise, raise `tolerance`."
        )

"""Finite-strain measures of strain and stress, as full matrices."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arguments import choose
from .mandel import Array, as_matrices, dimension, from_mandel, unit_tensors

STRESS_MEASURES = ("first_piola", "second_piola", "cauchy", "log")


def right_cauchy_green(deformation: ArrayLike) -> Array:
    """Return C = FᵀF for deformation gradients F, both `(..., d, d)`.

    >>> right_cauchy_green([[2.0, 0.0], [0.0, 1.0]])
    array([[4., 0.],
           [0., 1.]])
    """
    gradient = _as_deformation(deformation)
    return gradient.mT @ gradient


def green_lagrange(deformation: ArrayLike) -> Array:
    """Return E = (FᵀF − I)/2 for deformation gradients F, both `(..., d, d)`.

    >>> green_lagrange([[2.0, 0.0], [0.0, 1.0]])
    array([[1.5, 0. ],
           [0. , 0. ]])
    """
    stretch = right_cauchy_green(deformation)
    return (stretch - np.eye(stretch.shape[-1], dtype=stretch.dtype)) / 2


def hencky(deformation: ArrayLike) -> Array:
    """Return the logarithmic strain H = ½ ln(FᵀF) for F, both `(..., d, d)`.

    It is the strain of `measure="log"`. `convert_stress` gives the stress for it.

    >>> hencky([[2.0, 0.0], [0.0, 1.0]]).round(3)
    array([[0.693, 0.   ],
           [0.   , 0.   ]])
    """
    return hencky_of_green(green_lagrange(deformation))


def hencky_of_green(green: Array) -> Array:
    """Return H for Green-Lagrange strains, both `(..., d, d)`."""
    return _on_eigenvalues(lambda x: np.log1p(2 * x) / 2, green)


def green_of_hencky(strain: Array) -> Array:
    """Return the Green-Lagrange strain for H, both `(..., d, d)`."""
    return _on_eigenvalues(lambda x: np.expm1(2 * x) / 2, strain)


def log_stress(stress: Array, green: Array, inverse: bool = False) -> Array:
    """Return the T with T : dH = S : dE, for second Piola stresses S, or the `inverse`.

    All are `(..., d, d)`. In the eigenframe of E, dHᵢⱼ/dEᵢⱼ = (Hᵢ − Hⱼ) / (Eᵢ − Eⱼ).
    """
    values, axes = np.linalg.eigh(green)
    squares = 1 + 2 * values[..., None]
    change = 2 * (values[..., None, :] - values[..., None]) / squares
    equal = change == 0
    slopes = np.where(equal, 1, np.log1p(change) / (change + equal)) / squares
    own = axes.mT @ stress @ axes
    return axes @ (own * slopes if inverse else own / slopes) @ axes.mT


def convert_stress(
    stress: ArrayLike, deformation: ArrayLike, source: str, target: str
) -> Array:
    """Change the measure of stresses `(..., d, d)`, by P = F S = J σ F⁻ᵀ.

    Args:
        stress: Stresses in the `source` measure.
        deformation: Deformation gradients F, `(..., d, d)`. In 2D the thickness
            is taken as constant.
        source, target: `"first_piola"`, `"second_piola"`, `"cauchy"`, or `"log"`: the
            stress that does work on the `hencky` strain.

    >>> convert_stress([[4, 0], [0, 2]], [[2, 0], [0, 1]], "first_piola", "cauchy")
    array([[4., 0.],
           [0., 1.]])
    """
    source = choose(source, STRESS_MEASURES, "stress measure")
    target = choose(target, STRESS_MEASURES, "stress measure")
    piola, gradient = as_matrices(stress, "stresses"), _as_deformation(deformation)
    if piola.shape[-1] != gradient.shape[-1]:
        raise ValueError(
            f"The stress has shape {piola.shape} and the deformation gradient "
            f"{gradient.shape}. Give both in 2D or both in 3D."
        )
    volume = np.linalg.det(gradient)[..., None, None]
    if source == "log":
        piola = gradient @ log_stress(piola, green_lagrange(gradient), inverse=True)
    elif source == "second_piola":
        piola = gradient @ piola
    elif source == "cauchy":
        piola = volume * piola @ np.linalg.inv(gradient).mT
    if target == "log":
        return log_stress(np.linalg.inv(gradient) @ piola, green_lagrange(gradient))
    if target == "second_piola":
        return np.linalg.inv(gradient) @ piola
    if target == "cauchy":
        return piola @ gradient.mT / volume
    return piola.copy()


def impossible_green(strain: Array) -> Array:
    """Return which Mandel strains `(n, p)` no F has as its Green-Lagrange strain."""
    suspect = np.einsum("ni,ni->n", strain, strain) >= 0.25
    suspect[suspect] = np.linalg.eigvalsh(from_mandel(strain[suspect]))[:, 0] <= -0.5
    return suspect


def right_stretch(strain: Array) -> Array:
    """Return U = √(I + 2E), `(..., d, d)`, for Mandel Green-Lagrange strains E."""
    return _on_eigenvalues(
        lambda x: np.sqrt(np.maximum(1 + 2 * x, 0)), from_mandel(strain)
    )


def piola_moduli(gradient: Array, stress: Array, tangent: Array) -> Array:
    """Return ∂P/∂F, `(n, d, d, d, d)`, from F and Mandel S and ∂S/∂E.

    ∂P_iJ/∂F_kL = F_iI F_kK ∂S_IJ/∂E_KL + δ_ik S_JL
    """
    dim = dimension(stress.shape)
    pushed = (gradient[:, None] @ unit_tensors(dim)).reshape(
        -1, stress.shape[1], dim**2
    )
    material = (pushed.mT @ tangent @ pushed).reshape(-1, *[dim] * 4)
    return material + np.einsum("ik,njl->nijkl", np.eye(dim), from_mandel(stress))


def _on_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    values, axes = np.linalg.eigh(matrices)
    return axes * function(values)[..., None, :] @ axes.mT


def _as_deformation(values: ArrayLike) -> Array:
    gradient = as_matrices(values, "deformation gradients")
    with np.errstate(invalid="ignore"):
        inverted = np.linalg.det(gradient) <= 0
    if inverted.any():
        index = tuple(int(i) for i in np.argwhere(inverted)[0])
        raise ValueError(
            f"A deformation gradient needs det F > 0, which fails at index {index}. "
            "If these are displacement gradients, add the identity."
        )
    return gradient

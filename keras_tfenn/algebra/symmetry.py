"""A material's symmetry group, with the weights and biases that respect it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import groups
from .bases import NULL, drop_round_off, invariant_basis
from .mandel import Array, as_matrices, from_mandel, harmonic_frame


class Symmetry:
    """A group of material symmetries in 2D or 3D.

    Args:
        name: A class (`"none"`, `"triclinic"`, `"monoclinic"`, `"orthotropic"`,
            `"trigonal"`, `"tetragonal"`, `"hexagonal"`, `"transverse_isotropic"`,
            `"cubic"`, `"isotropic"`), a chiral continuous group (`"hemitropic"`,
            `"transverse_hemitropic"`) or a point group (`"4/m"`, `"m-3"`, ...).
        dim: 2 or 3.
        major: Whether weights have major symmetry. `"none"` never has.
        axis: The main axis: `"x"`, `"y"`, `"z"` or a vector. In 2D, a direction in
            the plane is the one that the material's first axis takes.

    Attributes:
        weight_basis: Orthonormal equivariant maps of Mandel vectors, `(k, p, p)`.
        bias_basis: Orthonormal invariant Mandel vectors, `(m, p)`.
        generators: Orthogonal matrices that generate the group, `(n, d, d)`.

    >>> group = Symmetry("cubic", dim=3)
    >>> group.weight_basis.shape, group.bias_basis.shape
    ((3, 6, 6), (1, 6))
    """

    def __init__(
        self, name: str, dim: int = 3, major: bool = True, axis: str | ArrayLike = "z"
    ) -> None:
        name = groups.standard_name(name)
        if dim not in (2, 3):
            raise ValueError(f"Expected `dim` to be 2 or 3, got {dim!r}.")
        dim = int(dim)
        frame = groups.axis_frame(axis, dim)
        generators = frame @ groups.named_generators(name, dim) @ frame.T
        self._set_up(name, generators, bool(major) and name != "none")
        axis = axis.lower() if isinstance(axis, str) else np.asarray(axis).tolist()
        self._config = {"name": name, "dim": dim, "major": self.major, "axis": axis}

    @classmethod
    def from_generators(cls, matrices: ArrayLike, major: bool = True) -> "Symmetry":
        """Return the group that orthogonal `matrices` `(n, d, d)` generate.

        >>> len(Symmetry.from_generators([[[0, -1], [1, 0]]]).weight_basis)
        4
        """
        generators = as_matrices(matrices, "generators").astype(float)
        dim = generators.shape[-1]
        generators = generators.reshape(-1, dim, dim)
        if len(generators) == 0:
            raise ValueError("Got no generators. For no symmetry, give the identity.")
        defect = np.abs(generators.mT @ generators - np.eye(dim)).max(axis=(1, 2))
        if not np.all(defect < NULL):
            worst = int(np.argmax(defect))
            raise ValueError(
                f"Generator {worst} is not orthogonal: QᵀQ − I reaches "
                f"{defect[worst]:.1e}. Give rotations or mirrors, computed in float64."
            )
        group = cls.__new__(cls)
        group._set_up("custom", generators, bool(major))
        group._config = {"generators": generators.tolist(), "major": group.major}
        return group

    def _set_up(self, name: str, generators: Array, major: bool) -> None:
        self.name, self.major = name, major
        self.dim: int = generators.shape[-1]
        self.generators = groups.nearest_orthogonal(generators)
        frame = harmonic_frame(self.dim)
        weights = invariant_basis(self.generators, 2, (0, 1) if major else None)
        self.weight_basis = drop_round_off(frame.T @ weights @ frame)
        self.bias_basis = drop_round_off(invariant_basis(self.generators, 1) @ frame)
        for array in (self.generators, self.weight_basis, self.bias_basis):
            array.flags.writeable = False

    def sample(self, n: int, seed: int | None = 0) -> Array:
        """Return `n` random elements of the group, `(n, d, d)`.

        >>> Symmetry("isotropic", dim=2).sample(5).shape
        (5, 2, 2)
        """
        rng = np.random.default_rng(seed)
        if self.is_finite:
            return self._elements[rng.integers(len(self._elements), size=n)]
        # A continuous group is its turns times the products of a few generators.
        used = rng.random((len(self.generators), n, 1, 1)) < 0.5
        if self.is_isotropic:
            samples = groups.random_rotations(n, self.dim, rng)
        else:
            samples = groups.turn(rng.uniform(0, 2 * np.pi, n), main_axis(self))
        for generator, use in zip(self.generators, used, strict=True):
            samples = np.where(use, samples @ generator, samples)
        return groups.nearest_orthogonal(samples)

    @property
    def is_finite(self) -> bool:
        """Whether the group has finitely many elements."""
        return len(self._elements) <= groups.MAX_ORDER

    @property
    def is_isotropic(self) -> bool:
        """Whether the group holds every rotation."""
        return len(self.bias_basis) == 1 and not self.is_finite

    @cached_property
    def _elements(self) -> Array:
        return groups.elements(self.generators)

    def get_config(self) -> dict[str, Any]:
        """Return the plain values from which `from_config` rebuilds the group."""
        return dict(self._config)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Symmetry":
        """Return the group that `get_config` described."""
        if "generators" in config:
            return cls.from_generators(config["generators"], config["major"])
        return cls(**config)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symmetry) and self._config == other._config

    def __hash__(self) -> int:
        return hash((self.name, self.dim, self.major))

    def __repr__(self) -> str:
        call = "Symmetry.from_generators" if self.name == "custom" else "Symmetry"
        (_, first), *rest = self._config.items()
        return f"{call}({first!r}, {', '.join(f'{k}={v!r}' for k, v in rest)})"


SymmetryLike = str | Symmetry | dict[str, Any]


def main_axis(group: Symmetry) -> Array:
    """Return the axis of a group that holds all turns about it, and no others."""
    # The one invariant deviator is uniaxial, along that axis.
    values, vectors = np.linalg.eigh(from_mandel(group.bias_basis[1]))
    return vectors[:, np.argmax(np.abs(values))]


def parse_symmetry(symmetry: SymmetryLike) -> str | Symmetry:
    """Check a `symmetry` argument whose dimension may not be known yet."""
    if isinstance(symmetry, dict):
        return Symmetry.from_config(symmetry)
    if isinstance(symmetry, Symmetry):
        return symmetry
    return groups.standard_name(symmetry)


def symmetry_config(symmetry: str | Symmetry) -> str | dict[str, Any]:
    """Return the form in which a `symmetry` argument is saved."""
    return symmetry if isinstance(symmetry, str) else symmetry.get_config()


def as_symmetry(symmetry: SymmetryLike, dim: int) -> Symmetry:
    """Return the group that a `symmetry` argument means for tensors in `dim`."""
    group = parse_symmetry(symmetry)
    if isinstance(group, str):
        return Symmetry(group, dim)
    if group.dim != dim:
        raise ValueError(
            f"The symmetry is {group.dim}D but the tensors are {dim}D (3 Mandel "
            f"components are 2D, 6 are 3D). Make the Symmetry with dim={dim}. If the "
            "inputs are 3×3 matrices, convert them with ToMandel or TensorFeatures."
        )
    return group

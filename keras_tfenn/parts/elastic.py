"""Parts without memory, whose stress is the derivative of an energy."""

from collections.abc import Callable
from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.mandel import Array, identity
from ..layers.base import TensorLayer
from ..layers.beliefs import Belief, Tested
from ..ops.components import Tensor, constant, matmul, read
from ..ops.kinematics import away_from_zero
from ..ops.newton import inner, times
from .base import Conditions, Part, Response, Setting, State
from .parameter import Parameter

# A stiffness that a symmetry changes by less than this share was only rounded.
ROUNDED = 1e-6

ANISOTROPY = 2e-2  # the strength of its prior


class Elastic(Part):
    """An energy of the strain. Subclass it, and write `energy`.

    >>> class Quartic(Elastic):
    ...     modulus = Parameter(unit="modulus", positive=True)
    ...
    ...     def energy(self, strain):
    ...         return self.modulus * ops.sum(strain**2, axis=-1, keepdims=True) ** 2
    >>> Hooke() + Quartic()
    Hooke() + Quartic()
    """

    symmetric_tangent = True

    def energy(self, strain: Tensor) -> Tensor:
        """Return the energy `(..., 1)` of Mandel strains `(..., p)`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `energy`.")

    def stress_and_energy(
        self, strain: Tensor, scalars: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the stress and the energy."""
        return ops.grad(lambda x: ops.sum(self.energy(x)))(strain), self.energy(strain)

    def constituents(self, setting: Setting) -> int:
        """Return the number of its `energies`."""
        return 1

    def energies(self, strain: Tensor, scalars: Tensor) -> Tensor:
        """Return the energy in parts `(n, k)` that may soften apart, such as fibres."""
        return self.stress_and_energy(strain, scalars)[1]

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        stress, stored = self.stress_and_energy(strain, conditions.scalars)
        return stress, {}, stored, ops.zeros_like(stored)


class Hooke(Elastic):
    """Linear elasticity, σ = C ε, with all the constants that the symmetry allows.

    In 2D, `young` and `poisson` are those of plane stress. An incompressible law
    ignores `poisson`.

    Args:
        young, poisson: Where C is not isotropic, they only give its start.
        stiffness: Or else C itself, as a Mandel matrix `(p, p)`. To keep it, give it
            as `Parameter(matrix, fixed=True)`.
        isotropic: Whether C is isotropic, whatever the symmetry of the other parts.

    >>> Hooke(young=2e5, poisson=0.3)
    Hooke(young=200000.0, poisson=0.3)
    """

    young = Parameter(unit="modulus", positive=True)
    poisson = Parameter(0.3, bounds=(-1, 0.5))
    lateral = "poisson"

    def __init__(
        self,
        young: Any = None,
        poisson: Any = None,
        *,
        stiffness: ArrayLike | Parameter | None = None,
        isotropic: bool = False,
    ) -> None:
        super().__init__(young, poisson)
        self.stiffness, self.isotropic = Parameter().updated(stiffness), isotropic
        others = young is not None or poisson is not None or isotropic
        if stiffness is not None and (others or self.stiffness.bounds):
            raise ValueError(
                "A `stiffness` takes no bounds, and no `young`, `poisson` or "
                "`isotropic` beside it. Leave those out."
            )
        self.anisotropy: Any = None
        self.told |= {"poisson"} if self.stiffness.is_given else set()

    def build(self) -> list[keras.Layer]:
        group, given = self.setting.group, self.stiffness.is_given
        if self.setting.incompressible:
            del self.given["poisson"]
        if given:
            self.given.clear()
            self._check_stiffness(np.array(self.stiffness.value), group.weight_basis)
        elif self.isotropic or group.is_isotropic:
            own = self.given.get("poisson", Parameter(0.0))
            if not -1 < np.min(own.value) <= np.max(own.value) < 0.5:
                raise ValueError(
                    f"Expected `poisson` above −1 and below 0.5, got {own.value}. For "
                    "a constant volume, pass incompressible=True to the law."
                )
            return []
        elif self.given != {k: _as_start(k, x) for k, x in self.given.items()}:
            raise ValueError(
                f"A {group.name} Hooke has more constants than `young` and `poisson`, "
                "which so cannot be fixed or bounded. Pass isotropic=True to it, or "
                "stiffness=Parameter(matrix, fixed=True)."
            )
        self.given = {
            k: x.updated(Parameter(fixed=True)) for k, x in self.given.items()
        }
        self.anisotropy = _Anisotropy(group.weight_basis, not self.stiffness.fixed)
        return [self.anisotropy]

    def stress_and_energy(
        self, strain: Tensor, scalars: Tensor
    ) -> tuple[Tensor, Tensor]:
        if self.anisotropy is None:
            stress = self._isotropic(strain)
        else:
            stress = times(self._matrix(strain), strain)
        return stress, inner(stress, strain) / 2

    def beliefs(self, tested: Tested) -> list[Belief]:
        found = super().beliefs(tested)
        if self.anisotropy is not None:
            found.append(Belief(self.anisotropy.change, ANISOTROPY, 0.0))
        return found

    def values(self) -> dict[str, Any]:
        if self.anisotropy is None:
            return super().values()
        matrix = self._matrix(read(self.anisotropy.change))
        return {"stiffness": ops.convert_to_numpy(matrix).astype(float)}

    def intervals(self, spread: Callable) -> dict[str, tuple[Any, Any, float]]:
        if self.anisotropy is None:
            return super().intervals(spread)
        matrix, own = self.values()["stiffness"], self.anisotropy
        factor, covariance = ops.convert_to_numpy(own.factor()), spread(own.change)
        slopes = own.basis @ np.linalg.solve(factor, matrix)  # halves, of B C₀ B
        slopes = slopes + slopes.mT
        gap = np.einsum("aij,ab,bij->ij", slopes, covariance, slopes).clip(0) ** 0.5
        sizes = np.outer(matrix.diagonal(), matrix.diagonal()) ** 0.5
        return {"stiffness": (matrix - gap, matrix + gap, float((gap / sizes).max()))}

    def _present(self) -> tuple[tuple, dict[str, Any]]:
        if self.anisotropy is None:
            return super()._present()
        matrix = self.values()["stiffness"].tolist()
        fixed = self.stiffness.fixed
        return (), {"stiffness": Parameter(matrix, fixed=True) if fixed else matrix}

    def _isotropic(self, strain: Tensor) -> Tensor:
        dim = self.setting.group.dim
        if self.setting.incompressible:
            return strain * self.young * (2 / 3)
        nu, unit = self.poisson, constant(identity(dim), strain)
        swelling = inner(strain, unit) * (nu / (1 - (dim - 1) * nu)) * unit
        return (strain + swelling) * (self.young / (1 + nu))

    def _matrix(self, like: Tensor) -> Tensor:
        """Return B C₀ B. For an equivariant B, that is any stiffness of the class."""
        if self.stiffness.is_given:
            first = constant(np.array(self.stiffness.value), like)
        else:
            first = self._isotropic(constant(np.eye(self.setting.p), like))
        factor = self.anisotropy.factor()
        return matmul(matmul(factor, first), factor)

    def _check_stiffness(self, matrix: Array, basis: Array) -> None:
        p, name = self.setting.p, self.setting.group.name
        if matrix.shape != (p, p):
            raise ValueError(
                f"Expected a `stiffness` of ({p}, {p}), got {matrix.shape}."
            )
        own = np.tensordot(np.tensordot(basis, (matrix + matrix.T) / 2), basis, 1)
        if np.linalg.norm(own - matrix) > ROUNDED * np.linalg.norm(matrix) or (
            np.linalg.eigvalsh(own)[0] <= 0
        ):
            raise ValueError(
                f"The `stiffness` must be symmetric, positive definite and {name}. In "
                "Mandel form the order is 11, 22, 33, 23, 13, 12, and a shear modulus "
                "G stands as 2G."
            )
        self.stiffness = self.stiffness.updated(own)


def lateral_factor(poisson: Tensor) -> Tensor:
    """Return β = ν/(1 − 2ν), which is never quite zero."""
    return away_from_zero(poisson / (1 - 2 * poisson))


def knows_volume(tree: Part | None) -> bool:
    """Whether a tree has springs with a Poisson ratio, and each was told its own."""
    springs = [x for x in tree.walk() if x.lateral == "poisson"] if tree else []
    return bool(springs) and all("poisson" in x.told for x in springs)


def hold_poisson(tree: Part | None, ratio: float, is_measured: bool) -> bool:
    """Start each spring in a model from this ratio. Return whether that settles it.

    If the lateral strain `is_measured`, only a `Hooke` has nothing to learn from that.
    """
    parts = list(tree.walk()) if tree else []
    springs, is_open = [x for x in parts if x.lateral == "poisson"], False
    for spring in springs:
        own = spring.given.get("poisson", Parameter())
        if "poisson" in spring.told and np.any(np.not_equal(own.value, ratio)):
            raise ValueError(
                f"{spring!r} has its own Poisson ratio. Leave `poisson` out."
            )
        spring.held["poisson"].set(max(ratio, own.limits[0]))
        is_open |= ratio < own.limits[0]
    for x in parts:
        if isinstance(x, Hooke):
            is_open |= x.anisotropy is not None
        elif x.lateral:
            is_open |= is_measured
        else:
            is_open |= x.is_learned or isinstance(x, Elastic)
    return bool(springs) and not is_open


def _as_start(name: str, parameter: Parameter) -> Parameter:
    """Return Hooke's parameter with nothing of the user's but its value."""
    return Hooke.declared()[name].updated(
        parameter.value if parameter.is_given else None
    )


class _Anisotropy(TensorLayer):
    """Holds a symmetric, equivariant map that starts as the identity."""

    def __init__(self, basis: Array, trainable: bool) -> None:
        super().__init__(trainable=trainable, name="stiffness")
        self.basis, self.built = (basis + basis.mT) / 2, True
        self.change = self.add_weight((len(basis),), "zeros", name="stiffness")

    def factor(self) -> Tensor:
        change = read(self.change)
        terms = constant(self.basis, change) * change[:, None, None]
        return constant(np.eye(self.basis.shape[1]), change) + ops.sum(terms, axis=0)

"""Parts without memory, whose stress is the derivative of an energy."""

from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.mandel import Array, identity
from ..layers.base import TensorLayer
from ..layers.beliefs import Belief, Tested
from ..ops.components import Tensor, constant, matmul, read
from ..ops.newton import inner, times
from .base import Conditions, Part, Response, State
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
        told = Parameter().updated(poisson).is_given
        self.is_told = told or self.stiffness.is_given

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
        elif "poisson" in self.held and not tested.volume:
            found.append(Belief(self.held["poisson"].change, np.inf))
        return found

    def values(self) -> dict[str, Any]:
        if self.anisotropy is None:
            return super().values()
        matrix = self._matrix(read(self.anisotropy.change))
        return {"stiffness": ops.convert_to_numpy(matrix).astype(float)}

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


def knows_volume(tree: Part | None) -> bool:
    """Whether a tree has a `Hooke`, and each was told how it contracts sideways."""
    springs = [x for x in tree.walk() if isinstance(x, Hooke)] if tree else []
    return bool(springs) and all(x.is_told for x in springs)


def hold_poisson(tree: Part | None, ratio: float) -> bool:
    """Start each `Hooke` in a model from this ratio. Return whether that settles it."""
    parts = list(tree.walk()) if tree else []
    springs = [x for x in parts if isinstance(x, Hooke)]
    for spring in springs:
        if spring.is_told and spring.given.get("poisson", Parameter()).value != ratio:
            raise ValueError(
                f"{spring!r} has its own Poisson ratio. Leave `poisson` out."
            )
        spring.held["poisson"].set(ratio)
    others = any(
        x.is_learned or isinstance(x, Elastic) for x in parts if x not in springs
    )
    return bool(springs) and not others and not any(x.anisotropy for x in springs)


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

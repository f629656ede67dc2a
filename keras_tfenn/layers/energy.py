"""What the layers that learn an energy share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from keras import ops, tree

from ..algebra.arguments import check_count, choose
from ..algebra.symmetry import Symmetry, parse_symmetry
from ..ops.components import Tensor, read
from ..ops.gradients import zero_at_rest
from ..ops.kinematics import isochoric
from .base import Config, Shape, TensorLayer, from_array
from .conditioning import conditioning_start, log_factors
from .normalization import TensorNormalization
from .quantities import SCALARS, TENSORS

GUARANTEES = ("none", "convex", "polyconvex")


class Energy(TensorLayer):
    """Map strain, or `[strain, scalars]`, to the stress and the energy `(..., 1)`.

    Args:
        symmetry, guarantee, prior, scalars: As for `models.hyperelastic`.
        finite: Whether the strain is Green-Lagrange.
        incompressible: Whether the energy sees only the strain of F / ∛J.
        scaled_as: The energy whose scaling it shares, if it is a part of that.
    """

    input_kinds = output_kinds = TENSORS, SCALARS

    def __init__(
        self,
        symmetry: Symmetry | Config,
        guarantee: str,
        finite: bool,
        prior: float,
        incompressible: bool = False,
        scalars: int = 0,
        scaled_as: "Energy | None" = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.group: Any = parse_symmetry(symmetry)
        self.guarantee = choose(guarantee, GUARANTEES, "guarantee")
        self.finite, self.prior = finite, float(prior)
        self.incompressible = bool(incompressible)
        self.scalars = scalars and check_count(scalars, "scalars")
        self.scalar_inputs = (1,) if scalars else ()
        if scaled_as is not None:
            self.strain_unit: Any = scaled_as.strain_unit
            self.stress_unit: Any = scaled_as.stress_unit
            return
        options = {"center": False, "dtype": self.dtype_policy}
        self.strain_unit = TensorNormalization(name="strain_unit", **options)
        self.stress_unit = TensorNormalization(True, name="stress_unit", **options)

    def build_units(self) -> None:
        """Make the weights that hold the scaling."""
        p = 3 * self.group.dim - 3
        if not self.strain_unit.built:
            self.strain_unit.build((None, 1 + self.scalars, p))
            self.stress_unit.build((None, p))

    def build_conditioning(self, rng: np.random.Generator, outputs: int) -> None:
        """Make the weights from the scalars to so many changes."""
        start = conditioning_start(rng, self.scalars, outputs) if self.scalars else {}
        for name, x in start.items():
            setattr(self, name, self.add_weight(x.shape, from_array(x), name=name))

    def separated(self, inputs: Any) -> tuple[Tensor, Tensor]:
        """Return the strain's rows `(n, p)`, and the changes for each, or `None`."""
        strain, *scalars = (
            ops.reshape(x, (-1, x.shape[-1])) if len(x.shape) > 2 else x
            for x in tree.flatten(inputs)
        )
        if not scalars:
            return strain, None
        mean, scale = read(self.strain_unit.mean), read(self.strain_unit.scale)
        weights = {weight.name: read(weight) for weight in self.weights}
        return strain, log_factors(weights, (scalars[0] - mean[1:]) / scale[1:])

    def compute_output_shape(self, input_shape: Any) -> tuple[Shape, Shape]:
        shape = input_shape[0] if self.scalars else input_shape
        return tuple(shape), (*shape[:-1], 1)

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Any:
        return tree.flatten(previous_mask)[0]

    def get_config(self) -> Config:
        names = "guarantee", "finite", "prior", "incompressible", "scalars"
        config = {name: getattr(self, name) for name in names}
        return super().get_config() | {"symmetry": self.group.get_config()} | config


class UnloadedEnergy(Energy):
    """Any smooth function of the strain, less its value and its slope at rest."""

    def density(self, changes: Tensor, unit: Tensor) -> Callable[[Tensor], Tensor]:
        """Return that function, from `(n, p)` to `(n, 1)`.

        A strain of size `unit` gives values of order one. `changes` are those by the
        scalars, for each row, or `None`.
        """
        raise NotImplementedError

    def call(self, inputs: Any) -> tuple[Tensor, Tensor]:
        strain, changes = self.separated(inputs)
        unit, count = read(self.strain_unit.scale)[:1], ops.shape(strain)[0]
        # The last row is the state of rest. With scalars, each row has its own.
        rest = ops.zeros_like(strain[:1] if changes is None else strain)
        rows = ops.concatenate([strain, rest])
        if changes is not None:
            changes = ops.concatenate([changes, changes])
        density = self.density(changes, unit)

        def raw(strain: Tensor) -> Tensor:
            return density(self._seen(strain)) * unit

        energies, slopes = raw(rows), ops.grad(lambda x: ops.sum(raw(x)))(rows)

        def correction(strain: Tensor) -> Tensor:
            return self._correction(self._seen(strain), slopes[count:])

        energy = energies[:count] - energies[count:] + correction(strain)
        stress = slopes[:count] + ops.grad(lambda x: ops.sum(correction(x)))(strain)
        stress, energy = (
            zero_at_rest(x, strain) * read(self.stress_unit.scale)
            for x in (stress, energy)
        )
        return stress, energy

    def _seen(self, strain: Tensor) -> Tensor:
        return isochoric(strain, self.finite) if self.incompressible else strain

    def _correction(self, strain: Tensor, rest: Tensor) -> Tensor:
        """Return a term that cancels the stress at rest, and keeps the guarantee."""
        return -ops.sum(rest * strain, axis=-1, keepdims=True)

"""What the layers that learn an energy share."""

from typing import Any

import numpy as np
from keras import ops, tree

from ..algebra.arguments import check_count, choose
from ..algebra.symmetry import Symmetry, parse_symmetry
from ..ops.components import Tensor, read
from .base import Config, Shape, TensorLayer, from_array
from .conditioning import conditioning_start, log_factors
from .normalization import TensorNormalization

GUARANTEES = ("none", "convex", "polyconvex")


class Energy(TensorLayer):
    """Map strain, or `[strain, scalars]`, to the stress and the energy `(..., 1)`.

    Args:
        symmetry, guarantee, prior, scalars: As for `models.hyperelastic`.
        finite: Whether the strain is Green-Lagrange.
        incompressible: Whether the energy sees only the strain of F / ∛J.
    """

    def __init__(
        self,
        symmetry: Symmetry | Config,
        guarantee: str,
        finite: bool,
        prior: float,
        incompressible: bool = False,
        scalars: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.group: Any = parse_symmetry(symmetry)
        self.guarantee = choose(guarantee, GUARANTEES, "guarantee")
        self.finite, self.prior = finite, float(prior)
        self.incompressible = bool(incompressible)
        self.scalars = scalars and check_count(scalars, "scalars")
        self.scalar_inputs = (1,) if scalars else ()
        options = {"center": False, "dtype": self.dtype_policy}
        self.strain_unit = TensorNormalization(name="strain_unit", **options)
        self.stress_unit = TensorNormalization(True, name="stress_unit", **options)

    def build_units(self) -> None:
        """Make the weights that hold the scaling."""
        p = 3 * self.group.dim - 3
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

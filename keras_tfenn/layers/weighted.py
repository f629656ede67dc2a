"""The base of layers whose weights are coefficients in a group's bases."""

from typing import Any

import keras
from keras import initializers, ops

from ..algebra.arguments import check_count
from ..algebra.bases import unit_gain
from ..algebra.symmetry import (
    Symmetry,
    SymmetryLike,
    as_symmetry,
    parse_symmetry,
    symmetry_config,
)
from ..ops.components import Tensor, constant, matmul
from .base import Config, Shape, TensorLayer

OPTIONS = {
    "initializer": keras.initializers,
    "regularizer": keras.regularizers,
    "constraint": keras.constraints,
}


class WeightedLayer(TensorLayer):
    """Keeps the group, and the Keras options of each role in `roles`.

    A role such as "kernel" has the arguments and attributes `kernel_initializer`,
    `kernel_regularizer` and `kernel_constraint`.
    """

    roles: dict[str, str | None] = {"kernel": None, "bias": "zeros"}
    group: Symmetry

    def __init__(self, units: int, symmetry: SymmetryLike, **kwargs: Any) -> None:
        options = {name: kwargs.pop(name, None) for name in self.weight_options()}
        super().__init__(**kwargs)
        self.units = check_count(units, "units")
        self.symmetry = parse_symmetry(symmetry)
        for name, value in options.items():
            role, kind = name.split("_")
            if value is None and kind == "initializer":
                value = self.roles[role]
            setattr(self, name, OPTIONS[kind].get(value))

    @classmethod
    def weight_options(cls) -> list[str]:
        """Return the names of the initializer, regularizer and constraint options."""
        return [f"{role}_{kind}" for role in cls.roles for kind in OPTIONS]

    def find_group(self, dim: int) -> Symmetry:
        """Set and return `group`, now that the dimension is known."""
        self.group = as_symmetry(self.symmetry, dim)
        return self.group

    def add_role(
        self, name: str, role: str, shape: Shape, initializer: Any = None
    ) -> keras.Variable:
        """Add a weight with the options of `role`."""
        options = {kind: getattr(self, f"{role}_{kind}") for kind in OPTIONS}
        options["initializer"] = initializer or options["initializer"] or "lecun_normal"
        return self.add_weight(name=name, shape=tuple(shape), **options)

    def add_kernel(
        self, name: str, role: str, features: int, units: int, gain: float = 1.0
    ) -> keras.Variable:
        """Add fourth-order weights, `(k, features, units)`.

        An initializer that scales by the fans changes the variance as it does in a
        `Dense` layer. Without one, the variance is multiplied by `gain` squared.
        """
        basis = self.group.weight_basis
        draw = getattr(self, f"{role}_initializer")
        if draw is None:
            draw = initializers.VarianceScaling(gain**2)

        def rescaled(shape: Shape, dtype: str | None = None) -> Tensor:
            # Keras counts the k coefficients in the fans.
            values = ops.reshape(draw(shape, dtype=dtype), (len(basis), -1))
            mixing = constant(unit_gain(basis) * len(basis) ** 0.5, values)
            return ops.reshape(matmul(mixing, values), shape)

        scales = isinstance(
            draw, initializers.VarianceScaling | initializers.Orthogonal
        )
        shape = (len(basis), features, units)
        return self.add_role(name, role, shape, rescaled if scales else draw)

    def add_bias(self, name: str, units: int) -> keras.Variable:
        """Add invariant tensors, `(m, units)`."""
        return self.add_role(name, "bias", (len(self.group.bias_basis), units))

    def accept_only(self, input_shape: Shape) -> None:
        """Refuse later inputs with other features than those built for."""
        self.input_spec = keras.InputSpec(
            min_ndim=2, axes={-2: input_shape[-2], -1: input_shape[-1]}
        )

    def get_config(self) -> Config:
        config = {"units": self.units, "symmetry": symmetry_config(self.symmetry)}
        for name in self.weight_options():
            config[name] = OPTIONS[name.split("_")[1]].serialize(getattr(self, name))
        return super().get_config() | config

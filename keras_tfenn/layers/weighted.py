"""The base of layers whose weights are coefficients in a group's bases."""

import math
import random
from typing import Any

import keras
import numpy as np
from keras import initializers, ops

from ..algebra.arguments import check_count
from ..algebra.bases import unit_gain
from ..algebra.mandel import Array
from ..algebra.symmetry import (
    Symmetry,
    SymmetryLike,
    as_symmetry,
    parse_symmetry,
    symmetry_config,
)
from ..ops.components import Tensor, constant, matmul
from .base import Config, Shape, TensorLayer, from_array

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
        self,
        name: str,
        role: str,
        shape: Shape,
        initializer: Any = None,
        gain: float = 1.0,
    ) -> keras.Variable:
        """Add a weight with the options of `role`; `gain` scales the default start."""
        options = {kind: getattr(self, f"{role}_{kind}") for kind in OPTIONS}
        options["initializer"] = (
            initializer
            or options["initializer"]
            or from_array(gain * _fan_in_normal(shape))
        )
        return self.add_weight(name=name, shape=tuple(shape), **options)

    def add_kernel(
        self, name: str, role: str, features: int, units: int, gain: float = 1.0
    ) -> keras.Variable:
        """Add fourth-order weights, `(k, features, units)`.

        An initializer that scales by the fans changes the variance as it does in a
        `Dense` layer. Without one, the variance is multiplied by `gain` squared.
        """
        basis = self.group.weight_basis
        shape = (len(basis), features, units)
        # The fans count the k coefficients, which `unit_gain` does too.
        mixing = unit_gain(basis) * len(basis) ** 0.5
        draw = getattr(self, f"{role}_initializer")

        def rescaled(shape: Shape, dtype: str | None = None) -> Tensor:
            values = ops.reshape(draw(shape, dtype=dtype), (len(basis), -1))
            return ops.reshape(matmul(constant(mixing, values), values), shape)

        if draw is None:
            values = np.tensordot(gain * mixing, _fan_in_normal(shape), 1)
            return self.add_role(name, role, shape, from_array(values))
        scales = isinstance(
            draw, initializers.VarianceScaling | initializers.Orthogonal
        )
        return self.add_role(name, role, shape, rescaled if scales else draw)

    def add_bias(self, name: str, units: int) -> keras.Variable:
        """Add invariant tensors, `(m, units)`."""
        return self.add_role(name, "bias", (len(self.group.bias_basis), units))

    def accept_only(self, input_shape: Shape) -> None:
        """Refuse later inputs with other features than those built for."""
        self.input_spec = keras.InputSpec(
            min_ndim=3, axes={-2: input_shape[-2], -1: input_shape[-1]}
        )

    def get_config(self) -> Config:
        config = {"units": self.units, "symmetry": symmetry_config(self.symmetry)}
        for name in self.weight_options():
            config[name] = OPTIONS[name.split("_")[1]].serialize(getattr(self, name))
        return super().get_config() | config


def _fan_in_normal(shape: Shape) -> Array:
    """Draw in NumPy: nothing compiles, and every backend starts from the same weights.

    `keras.utils.set_random_seed` fixes the seed.
    """
    rng = np.random.default_rng(random.getrandbits(64))
    return rng.normal(size=shape) / math.prod(shape[:-1]) ** 0.5

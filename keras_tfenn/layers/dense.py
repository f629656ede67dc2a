"""The paper's neuron."""

from typing import Any

from keras import ops

from ..algebra.symmetry import SymmetryLike
from ..ops.activations import (
    ActivationLike,
    activation_config,
    activation_gain,
    get_activation,
    scalar_function,
)
from ..ops.columns import from_columns, suits_columns, to_columns
from ..ops.components import Tensor
from ..ops.equivariant import linear_map
from ..ops.spectral import spectral
from .base import Config, Shape, check_features, register
from .weighted import WeightedLayer


class FeatureMap(WeightedLayer):
    """A layer from `(..., features, p)` to `(..., units, p)`."""

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:-2], self.units, input_shape[-1])

    def compute_mask(self, inputs: Tensor, previous_mask: Tensor) -> Tensor:
        if previous_mask is None:
            return None
        if len(previous_mask.shape) < len(inputs.shape) - 1:
            return ops.expand_dims(previous_mask, -1)
        return ops.any(previous_mask, axis=-1, keepdims=True)


@register
class TensorDense(FeatureMap):
    """A dense layer of tensor features: hᵢ = Φ(σ)(Σⱼ Wᵢⱼ : xⱼ + bᵢ).

    It maps Mandel vectors `(..., features, p)` to `(..., units, p)`.

    Args:
        units: The number of output features.
        symmetry: A name or a `Symmetry`.
        activation: σ, which acts on eigenvalues: a name or an elementwise function.
        use_bias: Whether to add b.
        **kwargs: `kernel_initializer`, `bias_initializer`, their `_regularizer` and
            `_constraint` twins, and the arguments of any Keras layer. The default
            kernel keeps the variance steady for the given class and activation.

    Attributes:
        group: The `Symmetry`, once built.
        kernel: W in `group.weight_basis`, `(k, features, units)`.
        bias: b in `group.bias_basis`, `(m, units)`.

    >>> import numpy as np
    >>> tuple(TensorDense(8, "cubic", "tanh")(np.ones((32, 1, 6))).shape)
    (32, 8, 6)
    """

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        activation: ActivationLike = None,
        use_bias: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        self.activation = get_activation(activation)
        self.use_bias = use_bias

    def build(self, input_shape: Shape) -> None:
        group = self.find_group(check_features(input_shape, "..."))
        gain = activation_gain(self.activation, group.dim)
        features = input_shape[-2]
        self.kernel = self.add_kernel("kernel", "kernel", features, self.units, gain)
        self.bias = self.add_bias("bias", self.units) if self.use_bias else None
        self.accept_only(input_shape)

    def call(self, inputs: Tensor) -> Tensor:
        columns = suits_columns(inputs)
        affine = linear_map(self.group, self.kernel, self.bias, columns)
        y = affine(to_columns(inputs, columns))
        # A group's only bias may be the identity, which leaves the deviator as it was.
        settled = columns and len(self.group.bias_basis) == 1
        y = spectral(scalar_function(self.activation), y, settled)
        return from_columns(y, columns)

    def get_config(self) -> Config:
        return super().get_config() | {
            "activation": activation_config(self.activation),
            "use_bias": self.use_bias,
        }

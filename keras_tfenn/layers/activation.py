"""An activation on eigenvalues, as a layer of its own."""

from typing import Any

from ..algebra.mandel import dimension
from ..ops.activations import (
    ActivationLike,
    activation_config,
    get_activation,
    scalar_function,
)
from ..ops.columns import from_columns, suits_columns, to_columns
from ..ops.components import Tensor
from ..ops.spectral import spectral
from .base import Config, Shape, TensorLayer, register


@register
class EigenActivation(TensorLayer):
    """Apply a scalar function to the eigenvalues of Mandel vectors `(..., p)`.

    It commutes with every rotation. Its first and second derivatives are right at
    repeated eigenvalues too.

    Args:
        activation: A Keras name, or an elementwise function on `keras.ops`.

    >>> import numpy as np
    >>> shear = np.array([[0.0, 0.0, 2**0.5]])  # eigenvalues 1 and -1
    >>> np.asarray(EigenActivation("relu")(shear)).round(2)
    array([[0.5 , 0.5 , 0.71]]...)
    """

    def __init__(self, activation: ActivationLike, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.activation = get_activation(activation)

    def build(self, input_shape: Shape) -> None:
        dimension(input_shape)

    def call(self, inputs: Tensor) -> Tensor:
        columns = suits_columns(inputs)
        y = spectral(scalar_function(self.activation), to_columns(inputs, columns))
        return from_columns(y, columns)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

    def get_config(self) -> Config:
        return super().get_config() | {"activation": activation_config(self.activation)}

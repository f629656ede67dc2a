"""Small layers with which the builders connect the others."""

from typing import Any

import keras
from keras import ops, tree

from ..algebra.mandel import dimension, identity
from ..ops.activations import scalar_function
from ..ops.coaxial import coaxial_network
from ..ops.components import Tensor, constant
from ..ops.gradients import zero_at_rest
from .base import Config, Shape, TensorLayer, register
from .quantities import SCALARS, TENSORS


@register
class AsFeatures(TensorLayer):
    """Turn strain `(..., p)` and any scalars `(..., n)` into `(..., 1 + n, p)`.

    A scalar s becomes the tensor s·I, which every rotation leaves alone.
    """

    input_kinds = TENSORS, SCALARS

    def call(self, inputs: Any) -> Tensor:
        strain, *scalars = tree.flatten(inputs)
        dim = dimension(strain.shape)
        unit = constant(identity(dim), strain)
        features = [strain[..., None, :], *(s[..., None] * unit for s in scalars)]
        return ops.concatenate(features, axis=-2)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        several = isinstance(input_shape[0], list | tuple)
        strain, *scalars = input_shape if several else [input_shape]
        return (*strain[:-1], 1 + sum(shape[-1] for shape in scalars), strain[-1])

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Tensor:
        mask = tree.flatten(previous_mask)[0]
        return None if mask is None else ops.expand_dims(mask, -1)


@register
class AsStress(TensorLayer):
    """Turn one feature `(..., 1, p)` into `(..., p)`."""

    def call(self, inputs: Tensor) -> Tensor:
        return ops.squeeze(inputs, -2)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:-2], input_shape[-1])

    def compute_mask(self, inputs: Tensor, previous_mask: Tensor) -> Tensor:
        return None if previous_mask is None else ops.squeeze(previous_mask, -1)


@register
class WithStrain(TensorLayer):
    """Append to features `(..., n, p)` the strain: the first of other features."""

    def call(self, inputs: list[Tensor]) -> Tensor:
        return ops.concatenate([inputs[0], inputs[1][..., :1, :]], axis=-2)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        *leading, features, p = input_shape[0]
        return (*leading, features + 1, p)

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Tensor:
        return tree.flatten(previous_mask)[0]


class Wrapper(TensorLayer):
    """A layer that holds another."""

    def __init__(self, layer: keras.Layer, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(layer, keras.Layer):
            raise TypeError(
                f"{type(self).__name__} wraps a Keras layer or model, got {layer!r}. "
                "Wrap a function in a layer first."
            )
        self.layer = layer

    def build(self, inputs_shape: Any) -> None:
        if not self.layer.built:
            self.layer(self.symbolic(inputs_shape))

    @property
    def metrics(self) -> list:
        """Those of the wrapped layer, but none that a model's own `compile` made."""
        return [] if isinstance(self.layer, keras.Model) else super().metrics

    def symbolic(self, inputs_shape: Any) -> Any:
        """Return placeholders of the given shapes."""
        return tree.map_shape_structure(
            lambda shape: keras.KerasTensor(shape, self.compute_dtype), inputs_shape
        )

    def get_config(self) -> Config:
        layer = keras.saving.serialize_keras_object(self.layer)
        return super().get_config() | {"layer": layer}

    @classmethod
    def from_config(cls, config: Config) -> "Wrapper":
        layer = keras.saving.deserialize_keras_object(config["layer"])
        return cls(**config | {"layer": layer})


class Transparent(Wrapper):
    """A wrapper whose output has the shape of its layer's."""

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return self.layer.compute_output_shape(input_shape)


@register
class Appended(Wrapper):
    """Return features `(..., n, p)`, followed by those that a layer makes of them."""

    def call(self, inputs: Tensor) -> Tensor:
        return ops.concatenate([inputs, self.layer(inputs)], axis=-2)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        *leading, more, p = self.layer.compute_output_shape(input_shape)
        return (*leading, input_shape[-2] + more, p)


@register
class ZeroAtRest(Transparent):
    """Return f(x) − f(x at zero strain), for x `(batch, features, p)`.

    The first feature is the strain.
    """

    def call(self, inputs: Tensor) -> Tensor:
        strain, others = inputs[:, :1], inputs[:, 1:]
        rest = ops.concatenate([ops.zeros_like(strain), others], axis=1)
        if others.shape[1] == 0:
            rest = rest[:1]
        both, count = self.layer(ops.concatenate([inputs, rest])), ops.shape(inputs)[0]
        return zero_at_rest(both[:count] - both[count:], strain)


@register
class SharedFrame(Transparent):
    """Run a `Sequential` of isotropic `TensorDense` layers in one eigenframe.

    The inputs are those of `AsFeatures`. Outputs and derivatives are those of the
    wrapped model.
    """

    def call(self, inputs: Tensor) -> Tensor:
        layers = self.layer.layers
        activations = [scalar_function(layer.activation) for layer in layers]
        weights = [[layer.kernel, layer.bias][: 1 + layer.use_bias] for layer in layers]
        return coaxial_network(layers[0].group, activations, weights, inputs)

"""Layers from tensor features to invariant scalars, and from an energy to a stress."""

from typing import Any

from keras import ops, tree

from ..algebra.mandel import dimension
from ..ops.activations import scalar_function
from ..ops.components import Tensor, split
from ..ops.invariants import spectral_trace
from .activation import EigenActivation
from .base import Shape, TensorLayer, register
from .connectors import Wrapper
from .quantities import SCALARS


@register
class SpectralTrace(EigenActivation):
    """Sum a function g over the eigenvalues: `(..., p)` becomes `(...)`.

    If g is convex, tr g(x) is convex in x. Its first and second derivatives are right
    at repeated eigenvalues too.

    Args:
        activation: g, as for `EigenActivation`. `None` gives the plain trace.

    >>> import numpy as np
    >>> shear = np.array([[[0.0, 0.0, 2**0.5]]])  # eigenvalues 1 and -1
    >>> np.asarray(SpectralTrace("relu")(shear)).round(6).tolist()
    [[1.0]]
    """

    output_kinds = (SCALARS,)

    def call(self, inputs: Tensor) -> Tensor:
        return spectral_trace(scalar_function(self.activation), split(inputs))

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape[:-1]


@register
class DoubleContraction(TensorLayer):
    """Contract two tensors `[a, b]`, each `(..., p)`, to the scalars a : b, `(...)`.

    Features are paired in order, and one feature is paired with all. A single input
    gives its squared norms.

    >>> import numpy as np
    >>> np.asarray(DoubleContraction()(np.ones((1, 2, 6)))).tolist()
    [[6.0, 6.0]]
    """

    output_kinds = (SCALARS,)

    def build(self, input_shape: Any) -> None:
        self.compute_output_shape(input_shape)

    def call(self, inputs: Any) -> Tensor:
        tensors = tree.flatten(inputs)
        return ops.sum(tensors[0] * tensors[-1], axis=-1)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        several = isinstance(input_shape[0], list | tuple)
        shapes = input_shape if several else [input_shape]
        if len(shapes) > 2 or len({(len(s), dimension(s)) for s in shapes}) > 1:
            raise ValueError(
                "Expected one or two tensors of one rank and dimension, got the shapes "
                f"{shapes}. Add a missing feature axis with x[..., None, :]."
            )
        pairs = zip(shapes[0][:-1], shapes[-1][:-1], strict=True)
        return tuple(b if a == 1 else a for a, b in pairs)

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Tensor:
        return tree.flatten(previous_mask)[0]


@register
class EnergyGradient(Wrapper):
    """Turn a model of the energy into one of the stress, its exact derivative.

    The wrapped layer maps strain `(batch, ..., p)` to one energy for each sample. The
    output has the shape of the strain.

    >>> import keras, numpy as np
    >>> energy = keras.Sequential([keras.Input((1, 3)), DoubleContraction()])
    >>> np.asarray(EnergyGradient(energy)(np.ones((1, 1, 3)))).tolist()
    [[[2.0, 2.0, 2.0]]]
    """

    def call(self, inputs: Tensor) -> Tensor:
        return ops.grad(lambda strain: ops.sum(self.layer(strain)))(inputs)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

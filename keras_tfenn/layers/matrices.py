"""Layers with which a model takes and returns matrices."""

import warnings
from typing import Any

from keras import ops

from ..algebra.mandel import PAIRS, check_symmetric, dimension
from ..ops.components import Tensor
from ..ops.matrices import mandel_of, matrices_of
from .base import Shape, TensorLayer, mask_of_rank, register
from .misuse import visible
from .quantities import MATRICES


@register
class ToMandel(TensorLayer):
    """Turn symmetric matrices `(..., d, d)` into Mandel vectors `(..., p)`.

    It is `to_mandel` as a layer, and drops a skew part. Where it can see the numbers,
    it warns if that part is more than noise: `TensorFeatures` keeps it.

    It adds no axis. Before a `TensorDense`, give it `(batch, features, d, d)`; before
    a law of `models`, `(batch, d, d)`.

    >>> import numpy as np
    >>> np.asarray(ToMandel()(np.array([[[1.0, 0.5], [0.5, 2.0]]]))).round(3)
    array([[1.   , 2.   , 0.707]]...)
    """

    input_kinds = (MATRICES,)

    def build(self, input_shape: Shape) -> None:
        self.compute_output_shape(input_shape)

    def call(self, inputs: Tensor) -> Tensor:
        self.compute_output_shape(inputs.shape)
        warn_if_skew(inputs, "ToMandel")
        return mandel_of(inputs)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        if tuple(input_shape[-2:]) not in ((2, 2), (3, 3)):
            raise ValueError(
                "Expected matrices of shape (..., 2, 2) or (..., 3, 3), got "
                f"{tuple(input_shape)}. Give flat ones a keras.layers.Reshape first. "
                "Mandel vectors need no ToMandel."
            )
        return (*input_shape[:-2], len(PAIRS[input_shape[-1]]))

    def compute_mask(self, inputs: Tensor, previous_mask: Tensor) -> Tensor:
        return mask_of_rank(previous_mask, len(inputs.shape) - 2)


@register
class FromMandel(TensorLayer):
    """Turn Mandel vectors `(..., p)` into symmetric matrices `(..., d, d)`.

    It is `from_mandel` as a layer.

    >>> import numpy as np
    >>> np.asarray(FromMandel()(np.array([[1.0, 2.0, 2**0.5]]))).round(3).tolist()
    [[[1.0, 1.0], [1.0, 2.0]]]
    """

    output_kinds = (MATRICES,)

    def build(self, input_shape: Shape) -> None:
        dimension(input_shape)

    def call(self, inputs: Tensor) -> Tensor:
        return matrices_of(inputs)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:-1], *[dimension(input_shape)] * 2)

    def compute_mask(self, inputs: Tensor, previous_mask: Tensor) -> Tensor:
        # A loss of Keras has one value for each row, and counts those that are kept.
        if previous_mask is None:
            return None
        mask = mask_of_rank(previous_mask, len(inputs.shape))
        rows = inputs[..., : dimension(inputs.shape)]
        return ops.logical_and(mask, ops.ones_like(rows, "bool"))


def warn_if_skew(matrices: Any, reader: str) -> None:
    """Warn if `reader` is seen to drop a skew part that is more than noise."""
    if (numbers := visible(matrices)) is not None:
        try:
            check_symmetric(numbers)
        except ValueError:
            warnings.warn(
                f"These matrices are not symmetric, and {reader} drops their skew "
                "part. TensorFeatures() keeps it. From a deformation gradient, compute "
                "the strain beforehand, with keras_tfenn.green_lagrange.",
                stacklevel=3,
            )

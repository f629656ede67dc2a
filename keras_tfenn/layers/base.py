"""What all layers share: registration, precision and input checks."""

from collections.abc import Callable, Sequence
from typing import Any

import keras

from ..algebra.mandel import Array, dimension
from ..backend import require_float64
from .misuse import check_inputs
from .quantities import TENSORS

Shape = Sequence[Any]
Config = dict[str, Any]

# The package name is part of the file format.
register = keras.saving.register_keras_serializable(package="keras_tfenn")


def precise_policy(dtype: Any) -> keras.DTypePolicy:
    """Return the dtype policy under which symmetry holds to round-off."""
    policy = keras.dtype_policies.get(dtype)
    if policy.compute_dtype == "float64":
        require_float64()
    elif policy.compute_dtype in ("float16", "bfloat16"):
        return keras.DTypePolicy("float32")
    return policy


class TakesTensors(keras.layers.Layer):
    """A layer that says what its arrays hold, and warns if they hold something else.

    Attributes:
        input_kinds, output_kinds: The kind of each array, from `quantities`. The last
            stands for any further ones.
    """

    input_kinds: tuple = (TENSORS,)
    output_kinds: tuple = (TENSORS,)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        outputs = super().__call__(*args, **kwargs)
        check_inputs(args[:1], self.input_kinds)
        return outputs


class TensorLayer(TakesTensors):
    """A layer that computes in float32 or true float64, and passes masks on."""

    def __init__(self, *, dtype: Any = None, **kwargs: Any) -> None:
        super().__init__(dtype=precise_policy(dtype), **kwargs)
        self.supports_masking = True


def check_features(shape: Shape, *axes: str) -> int:
    """Return the dimension of an input `(*axes, features, p)`; "..." is any axes."""
    dim, rank = dimension(shape), len(axes) + 2
    too_many = len(shape) > rank and "..." not in axes
    if too_many or len(shape) < rank or shape[-2] is None:
        cure = "One tensor is one feature: add its axis with x[..., None, :]."
        if too_many:
            cure = (
                "Merge the axes of a grid's points into the batch axis, and convert "
                "matrices with ToMandel."
            )
        raise ValueError(
            f"Expected inputs of shape ({', '.join(axes)}, features, p) with a known "
            f"number of features, got {tuple(shape)}. {cure}"
        )
    return dim


def mask_of_rank(mask: Any, rank: int) -> Any:
    """Add axes to a mask or `None`, or join its last ones: any kept entry keeps all."""
    while mask is not None and len(mask.shape) > rank:
        mask = keras.ops.any(mask, axis=-1)
    while mask is not None and len(mask.shape) < rank:
        mask = keras.ops.expand_dims(mask, -1)
    return mask


def from_array(values: Array) -> Callable:
    """Return an initializer that keeps all digits; Keras's `Constant` does not."""
    return lambda shape, dtype=None: keras.ops.convert_to_tensor(
        values.astype(dtype), dtype
    )

"""What all layers share: registration, precision and input checks."""

from collections.abc import Callable, Sequence
from typing import Any

import keras

from ..algebra.mandel import Array, dimension
from ..backend import require_float64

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


class TensorLayer(keras.layers.Layer):
    """A layer that computes in float32 or true float64, and passes masks on."""

    def __init__(self, *, dtype: Any = None, **kwargs: Any) -> None:
        super().__init__(dtype=precise_policy(dtype), **kwargs)
        self.supports_masking = True


def check_features(shape: Shape, *axes: str) -> int:
    """Return the dimension of an input `(*axes, features, p)`; "..." is any axes."""
    dim, rank = dimension(shape), len(axes) + 2
    fits = len(shape) >= rank if "..." in axes else len(shape) == rank
    if not fits or shape[-2] is None:
        raise ValueError(
            f"Expected inputs of shape ({', '.join(axes)}, features, p) with a known "
            f"number of features, got {tuple(shape)}. One tensor is one feature: add "
            "its axis with x[..., None, :]."
        )
    return dim


def from_array(values: Array) -> Callable:
    """Return an initializer that keeps all digits; Keras's `Constant` does not."""
    return lambda shape, dtype=None: keras.ops.convert_to_tensor(
        values.astype(dtype), dtype
    )

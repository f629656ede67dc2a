"""Scalar activations: finding them, checking them and saving them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import ops

from ..backend import eagerly
from .components import Tensor
from .differences import Activation

ActivationLike = str | Callable | dict[str, Any] | None


@keras.saving.register_keras_serializable(package="keras_tfenn")
def smooth_relu(x: Tensor) -> Tensor:
    """Return (x + √(x² + 0.01)) / 2, a ReLU whose slope is continuous.

    It is elementwise. Our layers also take it by name, as `"smooth_relu"`.

    >>> round(float(smooth_relu(0.0)), 6)
    0.05
    """
    x = ops.convert_to_tensor(x)
    return (x + _smooth_abs(x)) * 0.5


def _smooth_abs(x: Tensor) -> Tensor:
    return ops.sqrt(x * x + 0.01)


def slope(activation: Activation, x: Tensor) -> Tensor:
    """Return the activation's derivative at `x`."""
    if activation is not smooth_relu:
        return ops.grad(activation)(x)
    # The automatic one takes a second root, by XLA's slow `rsqrt`.
    root = _smooth_abs(x)
    return (x + root) / (root + root)


def _leaky_relu(x: Tensor, negative_slope: float = 0.2) -> Tensor:
    return ops.where(x >= 0, x, x * negative_slope)


def _gelu(x: Tensor) -> Tensor:
    return x * (1 + ops.erf(x * 0.5**0.5)) * 0.5


def _elu(x: Tensor) -> Tensor:
    # ONNX has no expm1. This form of it keeps its digits near zero too.
    half = ops.tanh(ops.where(x > 0, ops.zeros_like(x), x) * 0.5)
    return ops.where(x > 0, x, 2 * half / (1 - half))


def _selu(x: Tensor) -> Tensor:
    elu = _elu(x)
    return ops.where(x > 0, elu, elu * 1.6732632423543772) * 1.0507009873554805


def _sparse_sigmoid(x: Tensor) -> Tensor:
    return ops.where(ops.abs(x) < 1, x + 1, ops.stop_gradient(ops.sign(x)) + 1) * 0.5


# On TensorFlow, Keras's own versions have float32 constants, lose digits near zero, or
# have another slope at a kink than on JAX.
PORTABLE: dict[str, Activation] = {
    "leaky_relu": _leaky_relu,
    "gelu": _gelu,
    "selu": _selu,
    "elu": _elu,
    "celu": _elu,
    "sparse_sigmoid": _sparse_sigmoid,
}


def get_activation(identifier: ActivationLike) -> Callable:
    """Return the activation that a layer's argument names, if it is elementwise."""
    if isinstance(identifier, str) and identifier == "smooth_relu":
        return smooth_relu
    try:
        activation = keras.activations.get(identifier)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"Unknown activation {identifier!r}. Give the name of an elementwise Keras "
            "activation ('relu', 'tanh', 'softplus', ...), 'smooth_relu' or a function "
            "on keras.ops; to load a saved one, register it with "
            "keras.saving.register_keras_serializable."
        ) from error
    function = scalar_function(activation)
    if function is not None:
        _check_elementwise(function, getattr(activation, "__name__", repr(activation)))
    return activation


def activation_config(activation: Callable) -> str | dict[str, Any]:
    """Return the form in which an activation is saved."""
    name = getattr(activation, "__name__", "")
    if getattr(keras.activations, name, None) is activation:
        return name
    return keras.saving.serialize_keras_object(activation)


def scalar_function(activation: Callable) -> Activation | None:
    """Return what to apply to eigenvalues, or `None` for the identity."""
    if activation is keras.activations.linear:
        return None
    if isinstance(activation, keras.layers.Activation):
        return scalar_function(activation.activation)
    if isinstance(activation, keras.layers.LeakyReLU):
        return partial(_leaky_relu, negative_slope=float(activation.negative_slope))
    if isinstance(activation, keras.layers.PReLU) or getattr(activation, "weights", []):
        raise ValueError(
            f"The activation {activation!r} has weights, which would not be trained. "
            "Use a fixed function, such as keras.layers.LeakyReLU(0.01)."
        )
    if isinstance(activation, keras.layers.Layer):
        return activation.call
    if (getattr(activation, "__module__", None) or "").startswith("keras."):
        return PORTABLE.get(getattr(activation, "__name__", ""), activation)
    return activation


def activation_gain(activation: Callable, dim: int) -> float:
    """Return the factor on random weights that makes up for the activation."""
    function = scalar_function(activation)
    if function is None:
        return 1.0
    # Unit Mandel components give eigenvalues of mean square p/d = (d + 1)/2.
    nodes, weights = np.polynomial.hermite_e.hermegauss(_PROBE.size)
    points = nodes * np.sqrt((dim + 1) / 2)
    values = _evaluate(function, points.reshape(_PROBE.shape)).ravel().astype(float)
    kept = (weights @ values**2) / (weights @ points**2)
    return float(kept**-0.5) if 0 < kept < np.inf else 1.0


_PROBE = np.linspace(-2.3, 3.1, 24).reshape(4, 6)


def _evaluate(function: Activation, points: np.ndarray) -> np.ndarray:
    with eagerly():
        tensor = ops.convert_to_tensor(points, keras.config.floatx())
        return ops.convert_to_numpy(function(tensor))


def _check_elementwise(function: Activation, name: str) -> None:
    # Entries must keep their values when they move and their neighbours change.
    kept = np.indices(_PROBE.shape).sum(axis=0) % 2 == 0
    moved = np.where(kept, _PROBE, 1 + 2 * np.abs(_PROBE))[::-1, ::-1].copy()
    cure = "Use a function of one number on keras.ops, such as 'tanh' or 'softplus'."
    try:
        before, after = _evaluate(function, _PROBE), _evaluate(function, moved)
    except Exception as error:
        raise ValueError(
            f"The activation {name} failed on a tensor: {error}. {cure}"
        ) from error
    if before.shape != _PROBE.shape or not np.allclose(
        before[kept], after[::-1, ::-1][kept], equal_nan=True
    ):
        raise ValueError(
            f"The activation {name} is not elementwise, so it cannot act on "
            f"eigenvalues one at a time. {cure}"
        )

"""Each layer as Fortran statements, which call the routines in `fortran/`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import tree

from ..algebra.mandel import Array, harmonic_frame, mandel_rotation
from ..algebra.products import product_basis
from ..layers import plumbing
from ..layers.activation import EigenActivation
from ..layers.dense import TensorDense
from ..layers.normalization import TensorNormalization
from ..layers.product import TensorProduct
from ..layers.rotation import BasisRotation
from ..ops.activations import PORTABLE, scalar_function, smooth_relu
from .graph import is_container, run
from .source import Source, Value, number

# Their numbers in the Fortran start at 1. 0 is the identity.
ACTIVATIONS = [
    "relu",
    "leaky_relu",
    "squareplus",
    "tanh",
    "sigmoid",
    "softplus",
    "silu",
    "gelu",
    "elu",
    "selu",
    "mish",
    "softsign",
    "exponential",
]

RULES: dict[type, Callable] = {}


@dataclass
class Scalars:
    """The model's second input."""

    number: int


@dataclass
class Refusal:
    """The output of a layer that has no Fortran. Masks end this way, unused."""

    reason: str


def rule(*kinds: type) -> Callable:
    """Register `function(source, layer, inputs)` for exactly these classes."""

    def register(function: Callable) -> Callable:
        RULES.update(dict.fromkeys(kinds, function))
        return function

    return register


def translate(source: Source, layer: Any, *args: Any, **kwargs: Any) -> Any:
    """Write a layer's statements, and return the variable that holds its output."""
    inputs = args[0] if args else None
    for x in tree.flatten(inputs):
        if isinstance(x, Refusal):
            return x
    if is_container(layer):
        return run(layer, inputs, partial(translate, source))
    try:
        if type(layer) not in RULES:
            raise ValueError(
                "It has no Fortran form. See the manual for those that do."
            )
        if len(args) > 1 or kwargs.get("initial_state") is not None:
            raise ValueError("It is given a state, where a material starts from rest.")
        source.remark(f"{type(layer).__name__} {layer.name}")
        return RULES[type(layer)](source, layer, inputs)
    except ValueError as error:
        kind = type(layer).__name__
        return Refusal(f"Cannot export the layer {layer.name!r} ({kind}). {error}")


def sigma(activation: Callable) -> str:
    """Return an activation as the Fortran's `SIGMA`."""
    function, constant = scalar_function(activation), 0.0
    known = {PORTABLE.get(n) or getattr(keras.activations, n): n for n in ACTIVATIONS}
    if function is None:
        return "SIGMA(0, 0D0)"
    if isinstance(function, partial) and function.func is PORTABLE["leaky_relu"]:
        name, constant = "leaky_relu", function.keywords["negative_slope"]
    elif function is smooth_relu:
        name, constant = "squareplus", 0.01
    elif function in known:
        name = known[function]
        constant = {"leaky_relu": 0.2, "squareplus": 4.0}.get(name, 0.0)
    else:
        raise ValueError(
            f"Its activation {getattr(activation, '__name__', activation)} has no "
            f"Fortran form. Use smooth_relu or one of: {', '.join(ACTIVATIONS)}."
        )
    return f"SIGMA({ACTIVATIONS.index(name) + 1}, {number(constant)})"


def values(weight: Any) -> Array:
    """Return a weight in float64."""
    return keras.ops.convert_to_numpy(weight).astype(float)


def affine(source: Source, layer: Any, kernel: Any, bias: Any, x: Value) -> Value:
    """Write Σ W : x + b, for coefficients in the bases of the layer's group."""
    group, kernel = layer.group, values(kernel)
    count, features, units = kernel.shape
    if not isinstance(x, Value) or x.count != features:
        raise ValueError("Its input is not one step's tensor features.")
    shift = np.zeros((units, group.bias_basis.shape[1]))
    if bias is not None:
        shift = values(bias).T @ group.bias_basis
    arrays = ", ".join(map(source.array, (group.weight_basis.mT, kernel, shift)))
    return source.tensors(units, f"AFFINE({units}, {count}, {arrays}, {x})")


def dense(source: Source, kernel: Array, bias: Any, x: object) -> Value:
    """Write x @ kernel + bias, for scalars."""
    units = kernel.shape[-1]
    shift = "" if bias is None else f" + {source.array(values(bias))}"
    return source.scalars(units, f"DENSE({units}, {source.array(kernel)}, {x}){shift}")


@rule(TensorDense)
def _tensor_dense(source: Source, layer: TensorDense, x: Value) -> Value:
    y = affine(source, layer, layer.kernel, layer.bias, x)
    return (
        y
        if scalar_function(layer.activation) is None
        else _activation(source, layer, y)
    )


@rule(EigenActivation)
def _activation(source: Source, layer: Any, x: Value) -> Value:
    return source.tensors(x.count, f"SPECTRAL({sigma(layer.activation)}, {x})")


@rule(TensorProduct)
def _product(source: Source, layer: TensorProduct, x: Value) -> Value:
    factors = affine(source, layer, layer.kernel, layer.bias, x)
    maps = np.tensordot(values(layer.product_kernel).T, product_basis(layer.group), 1)
    frames = [harmonic_frame(layer.group.dim)] * 3
    maps = np.einsum("uabc,ai,bj,ck->ukji", maps, *frames, optimize=True)
    return source.tensors(layer.units, f"BILINEAR({source.array(maps)}, {factors})")


@rule(TensorNormalization)
def _normalization(source: Source, layer: TensorNormalization, x: Value) -> Value:
    mean, scale = values(layer.mean), values(layer.scale)
    pair = (scale, mean) if layer.invert else (1 / scale, -mean / scale)
    a, b = map(source.array, pair)
    return source.tensors(x.count, f"RESCALED({a}, {b}, {x})")


@rule(BasisRotation)
def _rotation(source: Source, layer: BasisRotation, inputs: Any) -> Any:
    turn = mandel_rotation(layer.rotation.astype(float))

    def turned(x: Any, matrix: Array) -> Any:
        if not isinstance(x, Value):
            return [turned(item, matrix) for item in x] if isinstance(x, list) else x
        return source.tensors(x.count, f"TURNED({source.array(matrix)}, {x})")

    return turned(translate(source, layer.layer, turned(inputs, turn)), turn.T)


@rule(plumbing.AsFeatures)
def _as_features(source: Source, layer: Any, inputs: Any) -> Value:
    if isinstance(inputs, Value):
        return inputs
    strain, scalars = inputs
    n = scalars.number
    tensors = source.tensors(n, f"FIXED(SPREAD(EYE, 2, {n}) * SPREAD(SCALARS, 1, P))")
    return source.joined(strain, tensors)


@rule(plumbing.WithStrain)
def _with_strain(source: Source, layer: Any, inputs: list[Value]) -> Value:
    return source.joined(inputs[0], source.tensors(1, f"{inputs[1]}(:, :1)"))


@rule(plumbing.SharedFrame)
def _shared_frame(source: Source, layer: Any, x: Value) -> Any:
    return translate(source, layer.layer, x)


@rule(plumbing.Appended)
def _appended(source: Source, layer: Any, x: Value) -> Any:
    more = translate(source, layer.layer, x)
    return more if isinstance(more, Refusal) else source.joined(x, more)


@rule(plumbing.ZeroAtRest)
def _zero_at_rest(source: Source, layer: Any, x: Value) -> Any:
    rest = source.tensors(x.count, x)
    source.write(f"{rest}(:, 1) = FIXED(0D0)")
    loaded, unloaded = (translate(source, layer.layer, y) for y in (x, rest))
    if isinstance(loaded, Refusal):
        return loaded
    return source.tensors(loaded.count, f"{loaded} - {unloaded}")


@rule(plumbing.AsStress, keras.layers.Identity, keras.layers.Masking)
@rule(keras.layers.Dropout)
def _unchanged(source: Source, layer: Any, x: Value) -> Value:
    return x


@rule(keras.layers.Reshape)
def _reshape(source: Source, layer: Any, x: Value) -> Value:
    if x.count != 1 or layer.target_shape[-1] != source.p:
        raise ValueError("It may only add or drop the axis of a single feature.")
    return x


@rule(keras.layers.Add, keras.layers.Average, keras.layers.Subtract)
def _sum(source: Source, layer: Any, inputs: list[Value]) -> Value:
    if len({x.count for x in inputs}) != 1:
        raise ValueError("Its inputs must have the same number of features.")
    sign = " - " if isinstance(layer, keras.layers.Subtract) else " + "
    share = 1 / len(inputs) if isinstance(layer, keras.layers.Average) else 1.0
    terms = sign.join(map(str, inputs))
    return source.tensors(inputs[0].count, f"{number(share)} * ({terms})")


@rule(keras.layers.Concatenate)
def _concatenate(source: Source, layer: Any, inputs: list[Value]) -> Value:
    if layer.axis not in (-2, len(layer.output.shape) - 2):
        raise ValueError("It must join the features, on axis -2.")
    return source.joined(*inputs)

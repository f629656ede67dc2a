"""Going through a Keras model's layers, one load step at a time."""

from collections.abc import Callable
from typing import Any

import keras
from keras import ops, tree

from ..internals import all_layers
from ..layers.recurrent import TensorRNN
from ..layers.rotation import BasisRotation
from ..ops.components import Tensor
from .structure import recurrent_layers

# Keras's layers that act on each step alone, beside ours.
STEPWISE = {"Sequential", "Functional", "InputLayer", "Reshape", "Masking", "Dropout"}


def state_sizes(layer: keras.layers.RNN) -> list[int]:
    """Return the number of values in each of the layer's states."""
    return tree.flatten(layer.cell.state_size)


def one_step(model: keras.Layer, inputs: Any, state: Tensor) -> tuple[list, Tensor]:
    """Return the outputs of one step that goes on from `state`, and the new state.

    The state, `(batch, k)`, holds the states of the recurrent layers in their order.
    """
    new: list[Tensor] = []

    def advance(layer: keras.layers.RNN, sequences: Tensor) -> Any:
        check_causal(layer)
        start, states = sum(x.shape[1] for x in new), []
        for size in state_sizes(layer):
            states.append(state[:, start : start + size])
            start += size
        if start > state.shape[1]:
            raise ValueError(
                f"The recurrent layer {layer.name!r} is used twice in the model. Give "
                "each use a layer of its own."
            )
        output, states = layer.cell(sequences[:, 0], states)
        new.extend(tree.flatten(states))
        if isinstance(layer, TensorRNN):
            output = ops.reshape(output, (sequences.shape[0], -1, sequences.shape[-1]))
        output = output[:, None] if layer.return_sequences else output
        return (output, *states) if layer.return_state else output

    def apply(layer: Any, *args: Any, **kwargs: Any) -> Any:
        if is_container(layer):
            return run(layer, args[0], apply)
        if isinstance(layer, keras.layers.Masking):  # every step of a solver is real
            return args[0]
        if isinstance(layer, keras.layers.Reshape) and state.shape[1]:
            target = layer.target_shape
            return ops.reshape(args[0], (state.shape[0], 1, *target[1:]))
        if not isinstance(layer, keras.Layer) or not recurrent_layers(layer):
            return layer(*args, **kwargs)
        given = len(args) > 1 or kwargs.get("initial_state") is not None
        if isinstance(layer, keras.layers.RNN) and not given:
            return advance(layer, args[0])
        if isinstance(layer, BasisRotation) and not given:
            return layer.around(lambda x: apply(layer.layer, x), args[0])
        raise ValueError(
            f"Cannot take one step at a time through {layer.name!r} "
            f"({type(layer).__name__}). Stack recurrent layers that start from rest in "
            "a keras.Sequential, a functional model or a BasisRotation."
        )

    outputs = tree.flatten(apply(model, inputs))
    return outputs, ops.concatenate(new, axis=1) if new else state


def may_mix_steps(model: keras.Layer) -> bool:
    """Whether a layer that is not ours could look at other steps of a path."""
    return bool(recurrent_layers(model)) and not all(
        map(_is_stepwise, all_layers(model))
    )


def _is_stepwise(layer: keras.Layer) -> bool:
    operations = layer.operations if isinstance(layer, keras.Function) else []
    ours = type(layer).__module__.startswith("keras_tfenn.")
    plain = all(isinstance(operation, keras.Layer) for operation in operations)
    return plain and (ours or type(layer).__name__ in STEPWISE)


def input_shapes(model: keras.Layer) -> list[tuple]:
    """Return those of a built model or layer."""
    if getattr(model, "inputs", None):
        return [tuple(x.shape) for x in model.inputs]
    shape = (model.get_build_config() or {}).get("input_shape")
    if not model.built or shape is None:
        raise ValueError(
            f"The model {model.name!r} does not know its input shape. Start it with "
            "keras.Input, or call it on data first."
        )
    several = isinstance(shape[0], list | tuple)
    return [tuple(s) for s in (shape if several else [shape])]


def is_container(layer: Any) -> bool:
    """Whether `run` can go through the layer."""
    return isinstance(layer, keras.Sequential | keras.Function)


def run(container: Any, inputs: Any, apply: Callable) -> Any:
    """Go through a model, with `apply(layer, *args, **kwargs)` for each call."""
    if isinstance(container, keras.Sequential):
        for layer in container.layers:
            inputs = apply(layer, inputs)
        return inputs

    # Keras shows a model's calls only while it clones it. So each placeholder of a
    # throwaway clone is paired with the tensor that it stands for.
    values: dict[int, Any] = {}

    def pair(placeholders: Any, tensors: Any) -> Any:
        keys = map(id, tree.flatten(placeholders))
        values.update(zip(keys, tree.flatten(tensors), strict=False))
        return placeholders

    def filled(structure: Any) -> Any:
        return tree.map_structure(lambda x: values.get(id(x), x), structure)

    def call(operation: Any, *args: Any, **kwargs: Any) -> Any:
        outputs = apply(operation, *filled(args), **filled(kwargs))
        return pair(_StandIn(operation)(*args, **kwargs), outputs)

    placeholders = tree.map_structure(
        lambda x: keras.Input(batch_shape=x.shape, dtype=x.dtype), container.input
    )
    clone = keras.models.clone_model(
        keras.Model(container.input, container.output),
        input_tensors=pair(placeholders, inputs),
        clone_function=lambda operation: operation,
        call_function=call,
    )
    return filled(clone.output)


class _StandIn(keras.Operation):
    """Takes an operation's place in a clone, so that the operation stays untouched."""

    def __init__(self, operation: keras.Operation) -> None:
        super().__init__()
        self.operation = operation

    def compute_output_spec(self, *args: Any, **kwargs: Any) -> Any:
        return self.operation.compute_output_spec(*args, **kwargs)


def check_causal(layer: keras.layers.RNN) -> None:
    """Raise unless the layer can be advanced one step at a time."""
    if layer.go_backwards:
        raise ValueError(
            f"The layer {layer.name!r} runs backwards in time, which no material does. "
            "Build the model without `go_backwards` or `Bidirectional`."
        )

"""One load step of a model of whole paths, with its state in one array."""

from collections.abc import Callable
from typing import Any

import keras
import numpy as np
from keras import ops, tree

from ..layers.recurrent import TensorRNN
from ..layers.rotation import BasisRotation
from ..models.structure import energy_layer, recurrent_layers
from ..ops.components import Tensor
from ..ops.kinematics import hencky_of, second_piola_of, volume_energy
from .graph import Signature, check_causal, is_container, run


def state_sizes(layer: keras.layers.RNN) -> list[int]:
    """Return the number of values in each of the layer's states."""
    return tree.flatten(layer.cell.state_size)


def state_layout(model: keras.Layer, substeps: int) -> list[int]:
    """Return the size of each part of a point's state, in the order of `respond`."""
    sizes = [n for layer in recurrent_layers(model) for n in state_sizes(layer)]
    return sizes + [Signature.of(model).p] * (substeps > 1)


def respond(
    model: keras.Layer, substeps: int, strain: Tensor, state: Tensor, *more: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """Return the stress `(n, p)`, and the new state followed by any other outputs.

    `Material` compiles this function, and the exports print it. `more` is one array of
    the scalars and then dt, if the model takes any. With substeps, the state ends with
    the last strain.
    """
    (n, p), signature = strain.shape, Signature.of(model)
    shapes, conditions = signature.one_step(n), list(more)
    if len(shapes) == 3:
        conditions = ops.split(more[0], [signature.scalars], axis=1)
    if signature.timed and substeps > 1:
        conditions[-1] = conditions[-1] / substeps

    def advance(strain: Tensor, state: Tensor) -> tuple:
        inputs = list(map(ops.reshape, [strain, *conditions], shapes))
        (stress, *others), new = _step(model, inputs if more else inputs[0], state)
        if np.prod(stress.shape[1:]) != p:
            raise ValueError(
                f"Expected the model to return one stress of {p} components for a "
                f"point, got the shape {tuple(stress.shape[1:])}. End it with "
                "TensorDense(1, ...)."
            )
        return ops.reshape(stress, (n, p)), [new, *others]

    if substeps == 1:
        return advance(strain, state)
    new, change = state[:, :-p], strain - state[:, -p:]
    for left in reversed(range(substeps)):
        part = strain - change * (left / substeps)
        stress, (new, *others) = advance(part, new)
    return stress, [ops.concatenate([new, strain], axis=1), *others]


def respond_to_green(
    model: keras.Layer, substeps: int, green: Tensor, state: Tensor, *more: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """`respond` from Green-Lagrange to second Piola, for a logarithmic law."""
    stress, rest = respond(model, substeps, hencky_of(green), state, *more)
    return second_piola_of(stress, green), rest


def load_step(
    model: keras.Layer, substeps: int, converts: bool, bulk: float | None
) -> Callable:
    """Return `respond` for this model, or if it `converts`, `respond_to_green`.

    An incompressible law gets the pressure of its `bulk` modulus.
    """

    def step(strain: Tensor, state: Tensor, *more: Tensor) -> tuple:
        own = respond_to_green if converts else respond
        stress, rest = own(model, substeps, strain, state, *more)
        if bulk:
            pressure = ops.grad(
                lambda x: ops.sum(bulk_energy(model, converts, bulk, x))
            )
            stress = stress + pressure(strain)
        return stress, rest

    return step


def bulk_energy(
    model: keras.Layer, converts: bool, bulk: float, strain: Tensor
) -> Tensor:
    """Return ½ K (J − 1)², `(n, 1)`, for the strain that `load_step` takes."""
    return bulk * volume_energy(strain, converts or energy_layer(model).finite)


def _step(model: keras.Layer, inputs: Any, state: Tensor) -> tuple[list, Tensor]:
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

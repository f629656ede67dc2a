"""Uses of the layers that Keras accepts, but that would lose the symmetry."""

import warnings
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import tree

from ..algebra.mandel import Array, warn_if_matrices
from ..internals import enclosing_layers, origin
from .quantities import TENSORS, kind_at


def visible(x: Any) -> Array | None:
    """Return the numbers in `x`, or `None` if it is symbolic or being traced."""
    try:
        return np.asarray(x)
    except (TypeError, ValueError, RuntimeError):
        return None


def check_inputs(inputs: Any, kinds: Sequence) -> None:
    """Warn if what a layer takes as Mandel vectors is plainly something else."""
    for i, x in enumerate(tree.flatten(inputs)):
        if kind_at(kinds, i) != TENSORS:
            continue
        if isinstance(x, keras.KerasTensor):
            _check_concatenation(x)
        elif tuple(getattr(x, "shape", ()))[-2:] == (3, 3):
            numbers = visible(x)
            if numbers is not None:
                warn_if_matrices(numbers)


def _check_concatenation(x: keras.KerasTensor) -> None:
    operation, parts, _ = origin(x)
    if type(operation).__name__ != "Concatenate" or x.shape[-1] != 6:
        return
    for part in parts:
        maker, _, position = origin(part)
        kinds = getattr(maker, "output_kinds", [None])
        if part.shape[-1] == 3 and kind_at(kinds, position) == TENSORS:
            warnings.warn(
                f"{operation.name!r} joins the components of 2D tensors, and the next "
                "layer takes them for one 3D tensor. Join their features, with "
                "Concatenate(axis=-2).",
                stacklevel=4,
            )
            return


def check_merge(layer: keras.Layer) -> None:
    """Raise if a new `Bidirectional` around `layer` mixes up its components.

    One from a file must still open, so it only warns when it runs.
    """
    for outer in enclosing_layers():
        if not isinstance(outer, keras.layers.Bidirectional):
            continue
        is_inside = layer in (outer.forward_layer, outer.backward_layer)
        if is_inside and outer.merge_mode in ("concat", "mul"):
            effect = "joins" if outer.merge_mode == "concat" else "multiplies"
            message = (
                f"Bidirectional with merge_mode={outer.merge_mode!r} {effect} the "
                "components of two tensors, which breaks the symmetry. Pass "
                "merge_mode='sum'. To keep both directions, pass merge_mode=None and "
                "join the two outputs with Concatenate(axis=-2)."
            )
            # Only in a new one is the forward layer built before the backward one.
            if layer is outer.forward_layer and not outer.backward_layer.built:
                raise ValueError(message)
            if layer.built:
                warnings.warn(message, stacklevel=2)


def check_unstacked(input_shape: Sequence) -> None:
    """Raise if a cell gets the flat output of the cell before it."""
    stacks = (isinstance(x, keras.layers.StackedRNNCells) for x in enclosing_layers())
    if len(input_shape) == 2 and any(stacks):
        raise ValueError(
            "Tensor cells cannot be stacked in one keras.layers.RNN, which passes flat "
            "outputs from cell to cell. Stack layers: give each cell a "
            "TensorRNN(cell, return_sequences=True) of its own."
        )

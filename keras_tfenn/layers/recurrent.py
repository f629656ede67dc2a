"""Running a tensor cell along sequences."""

from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.symmetry import SymmetryLike
from ..ops.components import Tensor, join, read, split
from ..ops.loop import Step, scan
from .base import Config, Shape, check_features, precise_policy
from .cell import States, TensorCell

# The arguments that belong to the layer. All others go to its cell.
LAYER_OPTIONS = (
    "return_state",
    "go_backwards",
    "stateful",
    "unroll",
    "zero_output_for_mask",
    "activity_regularizer",
    "autocast",
    "input_shape",
    "name",
    "trainable",
)


class TensorRNN(keras.layers.RNN):
    """Map `(batch, time, features, p)` to `(batch, [time,] units, p)` with a cell."""

    cell_class: type[TensorCell]

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        return_sequences: bool = False,
        **kwargs: Any,
    ) -> None:
        options = {name: kwargs.pop(name) for name in LAYER_OPTIONS if name in kwargs}
        dtype = precise_policy(kwargs.pop("dtype", None))
        trainable = options.get("trainable", True)
        cell = self.cell_class(
            units, symmetry, dtype=dtype, trainable=trainable, name="cell", **kwargs
        )
        super().__init__(cell, return_sequences, dtype=dtype, **options)
        self.units, self.symmetry = cell.units, cell.symmetry
        self.supports_masking = True

    def build(self, sequences_shape: Shape, initial_state_shape: Any = None) -> None:
        check_features(sequences_shape, "batch", "time")
        super().build(sequences_shape)
        axes = {-2: sequences_shape[-2], -1: sequences_shape[-1]}
        self.input_spec = keras.InputSpec(ndim=4, axes=axes)

    def get_initial_state(self, batch_size: Any) -> list[Tensor]:
        shapes = self.cell.state_shapes(batch_size)
        return [ops.zeros(shape, self.compute_dtype) for shape in shapes]

    def call(
        self,
        sequences: Tensor,
        initial_state: Any = None,
        mask: Tensor = None,
        training: bool = False,
        sequences_mask: Tensor = None,
    ) -> Any:
        # Keras passes the mask as `sequences_mask` when a state is given too.
        mask = sequences_mask if mask is None else mask
        return super().call(sequences, initial_state, _step_mask(mask), training)

    def inner_loop(
        self,
        sequences: Tensor,
        initial_state: list[Tensor],
        mask: Tensor,
        training: bool = False,
    ) -> tuple[Tensor, Tensor, list[Tensor]]:
        cell, p = self.cell, sequences.shape[-1]
        variables, masked = cell.weights, mask is not None
        dropout = cell.dropout_masks(sequences[:, 0], training)
        names, cuts = list(dropout), np.cumsum(cell.state_size)[:-1].tolist()

        def unpack(state: Tensor) -> States:
            parts = ops.split(state, cuts, -1) if cuts else [state]
            return [ops.split(part, p, -1) for part in parts]

        def make_step(parameters: list[Tensor]) -> Step:
            values = list(zip(variables, parameters[len(names) :], strict=True))
            with keras.StatelessScope(values, initialize_variables=False):
                step = cell.step(**dict(zip(names, parameters, strict=False)))

            def flat_step(item: Tensor, state: Tensor) -> Tensor:
                x = ops.split(item[:, :-1] if masked else item, p, -1)
                new = _pack(step(x, unpack(state)))
                return ops.where(item[:, -1:] > 0, new, state) if masked else new

            return flat_step

        items = _pack(split(sequences))
        if masked:
            # Padding may be NaN, which would reach the gradients through `where`.
            items = ops.where(mask, items, ops.zeros_like(items))
            items = ops.concatenate([items, ops.cast(mask, items.dtype)], -1)
        if self.go_backwards:
            items = ops.flip(items, 1)
        parameters = [*dropout.values(), *map(read, variables)]
        start = _pack(cell.split_states(initial_state))
        history = scan(make_step, parameters, items, start, self.unroll)
        outputs = join(unpack(history)[0])
        if masked and self.zero_output_for_mask:
            outputs = outputs * items[..., -1:, None]
        states = [join(state) for state in unpack(history[:, -1])]
        return states[0], outputs, states

    def compute_output_shape(
        self, sequences_shape: Shape, initial_state_shape: Any = None
    ) -> Any:
        batch, time, _, p = sequences_shape
        leading = (batch, time) if self.return_sequences else (batch,)
        output = (*leading, self.units, p)
        return (output, *self.cell.state_shapes(batch)) if self.return_state else output

    def compute_mask(self, sequences: Tensor, mask: Any) -> Any:
        mask = _step_mask(keras.tree.flatten(mask)[0])
        if mask is not None and self.go_backwards:
            mask = ops.flip(mask, 1)
        return super().compute_mask(sequences, mask)

    def get_config(self) -> Config:
        config = super().get_config()
        return config.pop("cell")["config"] | config

    @classmethod
    def from_config(cls, config: Config) -> "TensorRNN":
        return cls(**config)


def _pack(components: list) -> Tensor:
    return ops.concatenate(keras.tree.flatten(components), -1)


def _step_mask(mask: Tensor) -> Tensor:
    """Turn a mask of steps, or of their features, into `(batch, time, 1)`."""
    if mask is None:
        return None
    mask = ops.cast(mask, "bool")
    if len(mask.shape) == 2:
        return ops.expand_dims(mask, -1)
    return ops.any(mask, axis=-1, keepdims=True)

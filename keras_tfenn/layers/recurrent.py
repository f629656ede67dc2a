"""Running a tensor cell along sequences."""

from typing import Any

import keras
from keras import ops

from ..algebra.symmetry import SymmetryLike
from ..ops.columns import feature_axis
from ..ops.components import Tensor
from ..ops.loop import Step, scan, swap
from .base import Config, Shape, TakesTensors, check_features, precise_policy, register
from .cell import Loop, TensorCell
from .misuse import check_merge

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


@register
class TensorRNN(TakesTensors, keras.layers.RNN):
    """Run a `TensorCell` along paths `(batch, time, features, p)`.

    The output is `(batch, units, p)`, or `(batch, time, units, p)` with
    `return_sequences`. Masks, states and other arguments are as in `keras.layers.RNN`.

    >>> import numpy as np
    >>> from keras_tfenn import TensorGRUCell
    >>> tuple(TensorRNN(TensorGRUCell(4, "cubic"))(np.ones((8, 20, 1, 3))).shape)
    (8, 4, 3)
    """

    def __init__(
        self, cell: TensorCell, return_sequences: bool = False, **kwargs: Any
    ) -> None:
        if not isinstance(cell, TensorCell):
            raise TypeError(
                f"Expected a TensorCell, got {cell!r}. Subclass that, or "
                "run another cell with keras.layers.RNN."
            )
        dtype = precise_policy(kwargs.pop("dtype", cell.dtype_policy))
        super().__init__(cell, return_sequences, dtype=dtype, **kwargs)
        self.units, self.symmetry = cell.units, cell.symmetry
        self.supports_masking = True

    def build(self, sequences_shape: Shape, initial_state_shape: Any = None) -> None:
        check_merge(self)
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
        check_merge(self)
        # Keras passes the mask as `sequences_mask` when a state is given too.
        mask = sequences_mask if mask is None else mask
        if self.stateful and sequences.shape[0] not in (None, self.states[0].shape[0]):
            raise ValueError(
                f"This stateful layer has states for the batch size "
                f"{self.states[0].shape[0]}, got {sequences.shape[0]}. Keep to that."
            )
        if initial_state is None and self.stateful:
            initial_state = list(self.states)
        elif initial_state is None:
            initial_state = self.get_initial_state(ops.shape(sequences)[0])
        start = [
            ops.convert_to_tensor(state, self.compute_dtype)
            for state in keras.tree.flatten(initial_state)
        ]
        mask, every_state = _step_mask(mask), self.return_state or self.stateful
        loop, history = self.history(sequences, start, mask, training, every_state)
        states = loop.unpack(history[-1])
        if self.stateful:
            for variable, state in zip(self.states, states, strict=True):
                variable.assign(state)
        output = swap(loop.output(history)) if self.return_sequences else states[0]
        if self.return_sequences and mask is not None and self.zero_output_for_mask:
            mask = ops.flip(mask, 1) if self.go_backwards else mask
            output = output * ops.cast(mask, output.dtype)[..., None]
        return (output, *states) if self.return_state else output

    def history(
        self,
        sequences: Tensor,
        initial_state: list[Tensor],
        mask: Tensor,
        training: bool,
        every_state: bool,
    ) -> tuple[Loop, Tensor]:
        """Return the cell's loop, and its flat state after every step, time first."""
        loop = self.cell.time_loop(sequences[:, 0], training, every_state)
        axis = feature_axis(loop.columns)

        def make_masked_step(parameters: list[Tensor]) -> Step:
            step = loop.make_step(parameters)

            def masked_step(x: Tensor, state: Tensor) -> Tensor:
                item, kept = ops.split(x, [x.shape[axis] - 1], axis)
                return ops.where(kept > 0, step(item, state), state)

            return masked_step

        items, make_step = loop.items(swap(sequences)), loop.make_step
        if mask is not None:
            mask = ops.swapaxes(swap(mask), axis, -1)
            # Padding may be NaN, which would reach the gradients through `where`.
            items = ops.where(mask, items, ops.zeros_like(items))
            items = ops.concatenate([items, ops.cast(mask, items.dtype)], axis)
            make_step = make_masked_step
        if self.go_backwards:
            items = ops.flip(items, 0)
        start = loop.pack(initial_state)
        return loop, scan(make_step, loop.parameters, items, start, self.unroll)

    def compute_output_shape(
        self, sequences_shape: Shape, initial_state_shape: Any = None
    ) -> Any:
        batch, time, _, p = sequences_shape
        leading = (batch, time) if self.return_sequences else (batch,)
        states = self.cell.state_shapes(batch)
        output = (*leading, states[0][1], p)
        return (output, *states) if self.return_state else output

    def compute_mask(self, sequences: Tensor, mask: Any) -> Any:
        mask = _step_mask(keras.tree.flatten(mask)[0])
        if mask is not None and self.go_backwards:
            mask = ops.flip(mask, 1)
        return super().compute_mask(sequences, mask)


class BuiltInRNN(TensorRNN):
    """A `TensorRNN` that makes its own cell, and takes that cell's arguments."""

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

    def get_config(self) -> Config:
        config = super().get_config()
        return config.pop("cell")["config"] | config

    @classmethod
    def from_config(cls, config: Config) -> "BuiltInRNN":
        return cls(**config)


def _step_mask(mask: Tensor) -> Tensor:
    """Turn a mask of steps, or of their features, into `(batch, time, 1)`."""
    if mask is None:
        return None
    mask = ops.cast(mask, "bool")
    if len(mask.shape) == 2:
        return ops.expand_dims(mask, -1)
    return ops.any(mask, axis=-1, keepdims=True)

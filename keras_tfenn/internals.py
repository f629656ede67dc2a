"""The private names of Keras that have no public counterpart.

No other module uses one. `tests/test_internals.py` says which broke in a new Keras.
"""

from collections.abc import Callable
from typing import Any

import keras
from keras.src.backend.common.global_state import get_global_attribute
from keras.src.layers.rnn.dropout_rnn_cell import DropoutRNNCell


def all_layers(model: keras.Layer) -> list[keras.Layer]:
    """Return the model and every layer inside it, from the outside in."""
    # Only a model lists its `layers`, and a plain layer may hold others too.
    return model._flatten_layers()


def enclosing_layers() -> list[keras.Layer]:
    """Return the layers that are being built or called now, from the outside in."""
    callers = [scope.caller for scope in get_global_attribute("name_scope_stack") or ()]
    return [caller for caller in callers if isinstance(caller, keras.Layer)]


def origin(x: keras.KerasTensor) -> tuple[Any, list[keras.KerasTensor], int]:
    """Return the operation that made `x`, its inputs, and which output `x` is."""
    operation, call, position = getattr(x, "_keras_history", (None, 0, 0))
    inputs = operation._inbound_nodes[call].input_tensors if operation else []
    return operation, inputs, position


def rnn_loop(
    body: Callable, paths: Any, carried: list, **options: bool
) -> tuple[Any, list]:
    """Run `output, carried = body(item, carried)` along `(batch, time, n)`.

    Unlike a call of `keras.layers.RNN`, whose `options` it takes, this accepts a named
    tuple of several such tensors, if that has a `shape`.
    """
    dtype = keras.backend.standardize_dtype(carried[0].dtype)
    cell = _Cell(body, dtype)
    loop = keras.layers.RNN(cell, True, dtype=dtype, name="loop", **options)
    _, outputs, carried = loop.inner_loop(paths, carried, None)
    return outputs, list(carried)


class _Cell:
    """The least that `keras.layers.RNN` accepts as a cell."""

    state_size = 1

    def __init__(self, body: Callable, dtype: str) -> None:
        self.call, self.compute_dtype = body, dtype

    def __call__(self, inputs: Any, states: list) -> tuple:
        return self.call(inputs, list(states))


class DropoutCell(DropoutRNNCell):
    """A cell whose dropout masks a plain `keras.layers.RNN` keeps for a whole path."""

    def draw_mask(self, like: Any, rate: float) -> Any:
        """Return a new mask for one step's inputs or states."""
        raise NotImplementedError

    def kept_masks(self, inputs: Any, states: Any) -> tuple[Any, Any]:
        """Return the path's masks for both, or `None` where the rate is zero."""
        return self.get_dropout_mask(inputs), self.get_recurrent_dropout_mask(states)

    def forget_masks(self) -> None:
        """Let the next path draw its own masks."""
        self.reset_dropout_mask()
        self.reset_recurrent_dropout_mask()

    def _create_dropout_mask(self, step_input: Any, dropout_rate: float) -> Any:
        return self.draw_mask(step_input, dropout_rate)

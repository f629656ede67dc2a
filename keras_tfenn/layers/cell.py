"""What the recurrent cells share."""

from collections.abc import Callable
from typing import Any

import keras
from keras import ops
from keras.src.layers.rnn.dropout_rnn_cell import DropoutRNNCell

from ..algebra.mandel import PAIRS
from ..algebra.symmetry import Symmetry, SymmetryLike
from ..ops.components import Components, Tensor, join, split
from .base import Config, Shape, check_features
from .weighted import WeightedLayer

States = list[Components]
Step = Callable[[Components, States], States]
Drop = Callable[[Components], Components]


class TensorCell(WeightedLayer, DropoutRNNCell):
    """One time step on tensor features. Its output is its first state.

    States are tensors `(batch, units, p)` or, inside a plain `keras.layers.RNN`,
    which masks nothing else correctly, flat `(batch, units·p)`. The output takes the
    form of the states.
    """

    roles = {"kernel": None, "recurrent": None, "bias": "zeros"}
    state_count = 1

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        *,
        use_bias: bool = True,
        dropout: float = 0.0,
        recurrent_dropout: float = 0.0,
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        if not (0 <= dropout < 1 and 0 <= recurrent_dropout < 1):
            raise ValueError(
                "Expected `dropout` and `recurrent_dropout` in [0, 1), got "
                f"{dropout!r} and {recurrent_dropout!r}."
            )
        self.use_bias, self.seed = use_bias, seed
        self.dropout, self.recurrent_dropout = dropout, recurrent_dropout
        if dropout or recurrent_dropout:
            self.seed_generator = keras.random.SeedGenerator(seed)
        # Keras reads the state size before `build`, when a name gives no dimension.
        known = isinstance(self.symmetry, Symmetry)
        self._p = len(PAIRS[self.symmetry.dim]) if known else 1  # type: ignore[union-attr]
        self.features = 1

    def add_weights(self) -> None:
        """Make the weights, given `group` and `features`."""
        raise NotImplementedError

    def make_step(self, drop: Drop, recurrent_drop: Drop) -> Step:
        """Return the function from an input and the states to the new states.

        Read all weights here, and none inside that function.
        """
        raise NotImplementedError

    def state_features(self) -> list[int]:
        """Return the number of tensors in each state."""
        return [self.units] * self.state_count

    def state_shapes(self, batch_size: Any) -> list[tuple]:
        """Return the shape of each state, as tensors."""
        return [(batch_size, n, self._p) for n in self.state_features()]

    @property
    def state_size(self) -> list[int]:
        return [n * self._p for n in self.state_features()]

    @property
    def output_size(self) -> int:
        return self.units * self._p

    def get_initial_state(self, batch_size: Any = None) -> list[Tensor]:
        return [ops.zeros((batch_size, n), self.compute_dtype) for n in self.state_size]

    def build(self, sequence_shape: Shape) -> None:
        self.find_group(check_features(sequence_shape, "batch"))
        self.features, self._p = sequence_shape[-2:]
        self.add_weights()
        self.accept_only(sequence_shape)

    def dropout_masks(self, inputs: Tensor, training: bool) -> dict[str, Tensor]:
        """Return this batch's arguments for `step`, given one of its steps."""
        if not training:
            return {}
        state = ops.zeros((ops.shape(inputs)[0], self.output_size), inputs.dtype)
        masks = {
            "inputs": self.get_dropout_mask(inputs),
            "states": self.get_recurrent_dropout_mask(state),
        }
        return {name: mask for name, mask in masks.items() if mask is not None}

    def step(self, inputs: Tensor = None, states: Tensor = None) -> Step:
        """Return `make_step` with dropout masks for the inputs and the states."""
        return self.make_step(_dropping(inputs), _dropping(states))

    def _create_dropout_mask(self, step_input: Tensor, dropout_rate: float) -> Tensor:
        # One draw for each feature: dropping single components would break symmetry.
        tensors = ops.reshape(step_input, (ops.shape(step_input)[0], -1, self._p))
        return super()._create_dropout_mask(tensors[..., 0], dropout_rate)

    def split_states(self, states: Any) -> States:
        """Check states that are tensors or flat, and return their components."""
        states = keras.tree.flatten(states)
        got = [tuple(state.shape[1:]) for state in states]
        shapes = [shape[1:] for shape in self.state_shapes(None)]
        if got not in (shapes, [(size,) for size in self.state_size]):
            raise ValueError(
                f"Expected {len(shapes)} state(s) with the shapes {shapes} after the "
                f"batch axis, got {got}. Pass on what `return_state=True` returns."
            )
        return [
            split(ops.reshape(state, (-1, *shape)))
            for state, shape in zip(states, shapes, strict=True)
        ]

    def call(
        self, sequence: Tensor, states: Any, training: bool = False
    ) -> tuple[Tensor, list[Tensor]]:
        step = self.step(**self.dropout_masks(sequence, training))
        new_states = [
            ops.reshape(join(new), (-1, *old.shape[1:]))
            for new, old in zip(
                step(split(sequence), self.split_states(states)),
                keras.tree.flatten(states),
                strict=True,
            )
        ]
        return new_states[0], new_states

    def get_config(self) -> Config:
        names = ("use_bias", "dropout", "recurrent_dropout", "seed")
        return super().get_config() | {name: getattr(self, name) for name in names}


def _dropping(mask: Tensor | None) -> Drop:
    return lambda x: x if mask is None else [part * mask for part in x]

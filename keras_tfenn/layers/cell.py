"""What the recurrent cells share."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import PAIRS
from ..algebra.symmetry import Symmetry, SymmetryLike
from ..backend import eagerly
from ..internals import DropoutCell, all_layers
from ..ops.columns import feature_axis, from_flat, to_flat
from ..ops.components import Components, Tensor, join, read, split
from ..ops.loop import MakeStep
from .base import Config, Shape, check_features
from .misuse import check_unstacked
from .weighted import WeightedLayer

States = list[Components]
Step = Callable[[Components, States], States]
Drop = Callable[[Components], Components]


class Loop(NamedTuple):
    """A cell as `ops.loop.scan` runs it, with its inputs and its states each flat."""

    parameters: list[Tensor]
    make_step: MakeStep
    items: Callable[[Tensor], Tensor]  # from inputs (time, batch, features, p)
    pack: Callable[[Any], Tensor]  # from the states
    unpack: Callable[[Tensor], list[Tensor]]
    output: Callable[[Tensor], Tensor]  # from the flat states of all steps
    columns: bool = False  # whether what is flat is (size, batch), not (batch, size)


class TensorCell(WeightedLayer, DropoutCell):
    """The base of recurrent cells. Subclass it for a law with memory of your own.

    Write `advance`, and make its weights and layers in `add_weights`. There `group`
    is the `Symmetry`, and `features` the number of input tensors. Set `state_count` for
    more than one state. The output is the first state, and all start at zero.

    Run the cell with `TensorRNN`. Its states are then `(batch, units, p)`. Inside a
    plain `keras.layers.RNN`, states and outputs are flat, `(batch, units·p)`.

    Args:
        units: The number of tensors in each state.
        symmetry: A name or a `Symmetry`.
        dropout: The share of input features that training drops, for a whole path.
        use_bias, recurrent_dropout, seed: As in `TensorGRU`.

    >>> import numpy as np
    >>> from keras_tfenn import TensorDense, TensorRNN
    >>> class Fading(TensorCell):
    ...     def add_weights(self):
    ...         self.target = TensorDense(self.units, self.group, "tanh")
    ...         self.rates = self.add_weight((self.units, 1), "zeros")
    ...
    ...     def advance(self, inputs, states):
    ...         share = ops.sigmoid(self.rates)
    ...         return [states[0] + share * (self.target(inputs) - states[0])]
    >>> layer = TensorRNN(Fading(4, "cubic"), return_sequences=True)
    >>> tuple(layer(np.ones((8, 20, 1, 3))).shape)
    (8, 20, 4, 3)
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
        """Make the weights and inner layers, given `group` and `features`."""

    def advance(self, inputs: Tensor, states: list[Tensor]) -> list[Tensor]:
        """Return the new states, for Mandel inputs `(batch, features, p)`."""
        raise NotImplementedError(
            f"{type(self).__name__} needs a method advance(inputs, states), which "
            "returns the list of new states."
        )

    def make_step(self, drop: Drop, recurrent_drop: Drop) -> Step:
        """Return `advance` as a function of harmonic components.

        Our own cells replace this, which is faster. It must read all weights here,
        because the function runs inside a loop with a gradient rule of its own.
        If it has an argument `columns`, the loop sets that, and passes components
        `(features, batch)`, which are faster than the usual `(batch, features)`.
        """
        if self.recurrent_dropout:
            raise ValueError(
                "A cell that defines `advance` takes no `recurrent_dropout`, which "
                "would erase its memory. Use `dropout`."
            )
        values = [(weight, read(weight)) for weight in self.weights]

        def step(x: Components, states: States) -> States:
            with keras.StatelessScope(values, initialize_variables=False):
                new = self.advance(join(drop(x)), [join(state) for state in states])
            return self.split_states(new)

        return step

    def state_features(self) -> list[int]:
        """Return the number of tensors in each state."""
        return [self.units] * self.state_count

    def state_shapes(self, batch_size: Any) -> list[tuple]:
        """Return the shape of each state, as tensors."""
        return [(batch_size, n, self._p) for n in self.state_features()]

    @property
    def state_size(self) -> list[int]:
        return [math.prod(shape[1:]) for shape in self.state_shapes(None)]

    @property
    def output_size(self) -> int:
        return self.state_size[0]

    def get_initial_state(self, batch_size: Any = None) -> list[Tensor]:
        return [ops.zeros((batch_size, n), self.compute_dtype) for n in self.state_size]

    def build(self, sequence_shape: Shape) -> None:
        check_unstacked(sequence_shape)
        self.find_group(check_features(sequence_shape, "batch"))
        self.features, self._p = sequence_shape[-2:]
        self.add_weights()
        if not all(layer.built for layer in all_layers(self)[1:]):
            # Inner layers must have their weights before the loop over time begins.
            with eagerly():
                shapes = [(1, self.features, self._p), *self.state_shapes(1)]
                inputs, *states = (ops.zeros(x, self.compute_dtype) for x in shapes)
                self.advance(inputs, states)
        self.accept_only(sequence_shape)

    def dropout_masks(self, inputs: Tensor, training: bool) -> dict[str, Tensor]:
        """Return this batch's arguments for `step`, given one of its steps."""
        if not training:
            return {}
        state = ops.zeros((ops.shape(inputs)[0], self.output_size), inputs.dtype)
        masks = zip(("inputs", "states"), self.kept_masks(inputs, state), strict=True)
        return {name: mask for name, mask in masks if mask is not None}

    def step(
        self, inputs: Tensor = None, states: Tensor = None, **layout: bool
    ) -> Step:
        """Return `make_step` with dropout masks for the inputs and the states."""
        return self.make_step(_dropping(inputs), _dropping(states), **layout)

    def draw_mask(self, like: Tensor, rate: float) -> Tensor:
        # One draw for each feature: dropping single components would break symmetry.
        ones = ops.ones_like(
            ops.reshape(like, (ops.shape(like)[0], -1, self._p))[..., 0]
        )
        return keras.random.dropout(ones, rate, seed=self.seed_generator)

    def checked_states(self, states: Any) -> list[Tensor]:
        """Check states that are tensors or flat, and return them as tensors."""
        states = keras.tree.flatten(states)
        got = [tuple(state.shape[1:]) for state in states]
        shapes = [shape[1:] for shape in self.state_shapes(None)]
        if got not in (shapes, [(size,) for size in self.state_size]):
            raise ValueError(
                f"Expected {len(shapes)} state(s) with the shapes {shapes} after the "
                f"batch axis, got {got}. Pass on what `return_state=True` returns."
            )
        return [ops.reshape(x, (-1, *s)) for x, s in zip(states, shapes, strict=True)]

    def split_states(self, states: Any) -> States:
        """Return the components of `checked_states`."""
        return [split(state) for state in self.checked_states(states)]

    def shaped_like(self, new: list[Tensor], old: Any) -> tuple[Tensor, list[Tensor]]:
        """Return what `call` does: the output and the states, flat if the old were."""
        pairs = zip(new, keras.tree.flatten(old), strict=True)
        states = [ops.reshape(x, (-1, *like.shape[1:])) for x, like in pairs]
        return states[0], states

    def time_loop(self, first: Tensor, training: bool, every_state: bool) -> Loop:
        """Return the cell for a batch of paths, given its first step.

        Without `every_state`, only the output is wanted of it.
        """
        variables, dropout = self.weights, self.dropout_masks(first, training)
        self.forget_masks()
        names, cuts = list(dropout), np.cumsum(self.state_size)[:-1].tolist()
        columns = "columns" in inspect.signature(self.make_step).parameters
        layout, axis = {"columns": True} if columns else {}, feature_axis(columns)
        masks = [ops.swapaxes(mask, axis, -1) for mask in dropout.values()]
        flat = partial(to_flat, columns=columns)
        tensors = partial(from_flat, p=self._p, columns=columns)

        def states(packed: Tensor) -> list[Tensor]:
            return ops.split(packed, cuts, axis) if cuts else [packed]

        def make_step(parameters: list[Tensor]) -> Callable:
            values = list(zip(variables, parameters[len(names) :], strict=True))
            with keras.StatelessScope(values, initialize_variables=False):
                step = self.step(**dict(zip(names, parameters, strict=False)), **layout)

            def flat_step(item: Tensor, packed: Tensor) -> Tensor:
                x, *old = (ops.split(a, self._p, axis) for a in (item, *states(packed)))
                return ops.concatenate(keras.tree.flatten(step(x, old)), axis)

            return flat_step

        return Loop(
            [*masks, *map(read, variables)],
            make_step,
            flat,
            lambda start: ops.concatenate(
                [*map(flat, self.checked_states(start))], axis
            ),
            lambda packed: [*map(tensors, states(packed))],
            lambda history: tensors(states(history)[0]),
            columns,
        )

    def call(
        self, sequence: Tensor, states: Any, training: bool = False
    ) -> tuple[Tensor, list[Tensor]]:
        step = self.step(**self.dropout_masks(sequence, training))
        new = step(split(sequence), self.split_states(states))
        return self.shaped_like([join(state) for state in new], states)

    def get_config(self) -> Config:
        names = ("use_bias", "dropout", "recurrent_dropout", "seed")
        return super().get_config() | {name: getattr(self, name) for name in names}


def _dropping(mask: Tensor | None) -> Drop:
    return lambda x: x if mask is None else [part * mask for part in x]

"""A long short-term memory of tensors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..algebra.symmetry import SymmetryLike
from ..ops.activations import scalar_function
from ..ops.components import Components, constant
from ..ops.equivariant import linear_map
from ..ops.spectral import spectral
from .base import Config, register
from .cell import Drop, States, Step
from .gated import GatedCell
from .recurrent import BuiltInRNN


@register
class TensorLSTMCell(GatedCell):
    """One step of `TensorLSTM`; it is used as `TensorGRUCell` is.

    Its input is `(batch, features, p)`, and its states h and c `(batch, units, p)`.

    >>> cell = TensorLSTMCell(4, "cubic")
    >>> output, (h, c) = cell(np.ones((8, 1, 3)), [np.zeros((8, 4, 3))] * 2)
    >>> tuple(c.shape)
    (8, 4, 3)
    """

    gate_count, state_count = 3, 2

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        *args: Any,
        unit_forget_bias: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, *args, **kwargs)
        self.unit_forget_bias = unit_forget_bias

    def gate_bias_initializer(self) -> Callable:
        forget = np.repeat([0.0, float(self.unit_forget_bias), 0.0], self.units)

        def initializer(shape: tuple, dtype: str | None = None) -> Any:
            values = self.bias_initializer(shape, dtype=dtype)
            return values + constant(forget, values)

        return initializer

    def make_step(
        self, drop: Drop, recurrent_drop: Drop, columns: bool = False
    ) -> Step:
        gates, psi = self.make_gates(columns), scalar_function(self.activation)
        of_input = linear_map(self.group, self.kernel, self.bias, columns)
        of_state = linear_map(self.group, self.recurrent_kernel, None, columns)

        def step(x: Components, states: States) -> States:
            x, h, c = drop(x), recurrent_drop(states[0]), states[1]
            i, f, o = gates(x, h)
            mixed = [a + b for a, b in zip(of_input(x), of_state(h), strict=True)]
            candidate = spectral(psi, mixed)
            c = [f * old + i * new for old, new in zip(c, candidate, strict=True)]
            return [[o * part for part in spectral(psi, c)], c]

        return step

    def get_config(self) -> Config:
        return super().get_config() | {"unit_forget_bias": self.unit_forget_bias}


@register
class TensorLSTM(BuiltInRNN):
    """An LSTM with tensor states and invariant scalar gates.

        i, f, o = σ(Σ tr(w x) + Σ tr(w′ h) + b)
        c       ← f c + i Φ(ψ)(W : x + W′ : h + b)
        h       ← o Φ(ψ)(c)

    It has the shapes and arguments of `TensorGRU`, and also `unit_forget_bias`,
    which adds 1 to the first bias of f. Its states h and c are `(batch, units, p)`.

    >>> layer = TensorLSTM(4, "cubic", return_sequences=True)
    >>> tuple(layer(np.ones((8, 20, 1, 3))).shape)
    (8, 20, 4, 3)
    """

    cell_class = TensorLSTMCell

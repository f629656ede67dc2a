"""The paper's gated recurrent unit."""

from ..ops.activations import scalar_function
from ..ops.components import Components
from ..ops.equivariant import linear_map
from ..ops.spectral import spectral
from .base import register
from .cell import Drop, States, Step
from .gated import GatedCell
from .recurrent import BuiltInRNN


@register
class TensorGRUCell(GatedCell):
    """One step of `TensorGRU`. It takes that layer's arguments for the weights.

    It maps an input `(batch, features, p)` and a state `(batch, units, p)` to the
    new state. Inside a plain `keras.layers.RNN`, states and outputs are flat,
    `(batch, units·p)`.

    >>> import numpy as np
    >>> cell = TensorGRUCell(4, "cubic")
    >>> output, states = cell(np.ones((8, 1, 3)), [np.zeros((8, 4, 3))])
    >>> tuple(output.shape)
    (8, 4, 3)
    """

    gate_count = 2

    def add_weights(self) -> None:
        super().add_weights()
        self.recurrent_bias = (
            None if self.bias is None else self.add_bias("recurrent_bias", self.units)
        )

    def make_step(
        self, drop: Drop, recurrent_drop: Drop, columns: bool = False
    ) -> Step:
        gates, psi = self.make_gates(columns), scalar_function(self.activation)
        of_input = linear_map(self.group, self.kernel, self.bias, columns)
        of_state = linear_map(
            self.group, self.recurrent_kernel, self.recurrent_bias, columns
        )

        def step(x: Components, states: States) -> States:
            x, h = drop(x), recurrent_drop(states[0])
            r, z = gates(x, h)
            mixed = [a + r * b for a, b in zip(of_input(x), of_state(h), strict=True)]
            candidate = spectral(psi, mixed)
            pairs = zip(candidate, states[0], strict=True)
            return [[(1 - z) * new + z * old for new, old in pairs]]

        return step


@register
class TensorGRU(BuiltInRNN):
    """A GRU with tensor states and invariant scalar gates.

        r, z = σ(Σ tr(w x) + Σ tr(w′ h) + b)
        ĥ    = Φ(ψ)(W : x + b + r (W′ : h + b′))
        h    ← (1 − z) ĥ + z h

    It maps `(batch, time, features, p)` to `(batch, units, p)`, or to
    `(batch, time, units, p)` with `return_sequences`. Its state is
    `(batch, units, p)`.

    Args:
        units: The number of tensors in the state.
        symmetry: A name or a `Symmetry`.
        return_sequences: Whether to return every step.
        **kwargs: As in `keras.layers.GRU`: `activation` (ψ), `recurrent_activation`
            (σ), `use_bias`, the `kernel_`, `recurrent_` and `bias_` initializers,
            regularizers and constraints, `dropout` and `recurrent_dropout` (of
            whole features), `seed`, `return_state`, `go_backwards`, `stateful` and
            `unroll`. With `zero_at_rest=True` only the gates have biases, so that
            zero input leaves a zero state at zero.

    >>> import numpy as np
    >>> layer = TensorGRU(4, "cubic", return_sequences=True)
    >>> tuple(layer(np.ones((8, 20, 1, 3))).shape)
    (8, 20, 4, 3)
    """

    cell_class = TensorGRUCell

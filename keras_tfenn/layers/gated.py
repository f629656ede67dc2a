"""What the GRU and the LSTM share: a tensor candidate and invariant gates."""

from collections.abc import Callable
from typing import Any

from keras import ops

from ..algebra.symmetry import SymmetryLike
from ..ops.activations import (
    ActivationLike,
    activation_config,
    get_activation,
    scalar_function,
)
from ..ops.columns import feature_axis
from ..ops.components import Components, Tensor
from ..ops.equivariant import linear_form
from .base import Config
from .cell import TensorCell


class GatedCell(TensorCell):
    """A cell with `gate_count` scalar gates for each unit."""

    gate_count: int

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        activation: ActivationLike = "tanh",
        recurrent_activation: ActivationLike = "sigmoid",
        *,
        zero_at_rest: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        self.activation = get_activation(activation)
        self.recurrent_activation = get_activation(recurrent_activation)
        self.zero_at_rest = zero_at_rest

    def add_weights(self) -> None:
        features, units = self.features, self.units
        m, gates = len(self.group.bias_basis), self.gate_count * units
        self.kernel = self.add_kernel("kernel", "kernel", features, units)
        self.recurrent_kernel = self.add_kernel(
            "recurrent_kernel", "recurrent", units, units
        )
        self.gate_kernel = self.add_role("gate_kernel", "kernel", (m, features, gates))
        self.recurrent_gate_kernel = self.add_role(
            "recurrent_gate_kernel", "recurrent", (m, units, gates)
        )
        self.bias = self.gate_bias = None
        if self.use_bias and not self.zero_at_rest:
            self.bias = self.add_bias("bias", units)
        if self.use_bias:
            self.gate_bias = self.add_role(
                "gate_bias", "bias", (gates,), self.gate_bias_initializer()
            )

    def gate_bias_initializer(self) -> Callable:
        """Return the initializer of the gates' biases."""
        return self.bias_initializer

    def make_gates(
        self, columns: bool = False
    ) -> Callable[[Components, Components], list[Tensor]]:
        """Return (x, h) ↦ σ(Σ tr(w x) + Σ tr(w h) + b), for each gate."""
        of_input = linear_form(self.group, self.gate_kernel, self.gate_bias, columns)
        of_state = linear_form(self.group, self.recurrent_gate_kernel, None, columns)
        sigma = scalar_function(self.recurrent_activation) or self.recurrent_activation
        return lambda x, h: ops.split(
            sigma(of_input(x) + of_state(h)), self.gate_count, feature_axis(columns)
        )

    def get_config(self) -> Config:
        return super().get_config() | {
            "activation": activation_config(self.activation),
            "recurrent_activation": activation_config(self.recurrent_activation),
            "zero_at_rest": self.zero_at_rest,
        }

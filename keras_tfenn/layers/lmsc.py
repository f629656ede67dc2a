"""A recurrent cell that integrates along the strain path, whatever its steps."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..algebra.mandel import Array
from ..algebra.symmetry import SymmetryLike
from ..ops.activations import (
    ActivationLike,
    activation_config,
    get_activation,
    scalar_function,
)
from ..ops.components import Components, Tensor, constant, matmul, read, unstack
from ..ops.equivariant import harmonic_weights, stacked_map
from ..ops.relaxation import mean_decay, safe_length, squared_length
from ..ops.spectral import spectral
from .base import Config, from_array, register
from .cell import Drop, States, Step, TensorCell
from .recurrent import BuiltInRNN

# Starting rates, for strain and time increments scaled to a root mean square of 1.
# Every second state's trace starts as a slow clock of the path's length, which is
# what isotropic hardening needs.
STRAIN_RATES, CLOCK_RATES, TIME_RATES = (0.5, 15.0), (0.1, 1.0), (0.003, 0.5)

# The network's output is scaled by |h|² / (this + |h|²), so that the law is linear near
# rest.
HALF_AWAKE = 0.1


@register
class TensorLMSCCell(TensorCell):
    """One step of `TensorLMSC`; it is used as `TensorGRUCell` is.

    Its input is the total strain `(batch, features, p)`. Its states are h,
    `(batch, units, p)`, and the input of the step before.

    >>> cell = TensorLMSCCell(4, "cubic")
    >>> rest = [np.zeros((8, 4, 3)), np.zeros((8, 1, 3))]
    >>> output, states = cell(np.ones((8, 1, 3)), rest)
    >>> tuple(output.shape)
    (8, 4, 3)
    """

    roles = dict.fromkeys(TensorCell.roles)

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        activation: ActivationLike = None,
        *,
        hidden_units: int | None = None,
        timed: bool = False,
        limits: Sequence[float] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        self.activation = get_activation(activation)
        self.hidden_units = check_count(
            2 * self.units if hidden_units is None else hidden_units, "hidden_units"
        )
        self.timed = bool(timed)
        self.limits = None if limits is None else tuple(map(float, limits))
        if self.limits is not None and not (
            len(self.limits) == 2 * self.units and min(self.limits) > 0
        ):
            raise ValueError(
                f"Expected {2 * self.units} positive `limits`: for the trace of each "
                f"state, and then for each deviator. Got {limits!r}."
            )

    def state_features(self) -> list[int]:
        return [self.units, self.features]

    def add_weights(self) -> None:
        units, features, hidden = self.units, self.features, self.hidden_units
        if features - self.timed < 1:
            raise ValueError(
                "With `timed`, the last feature is the time increment, which leaves "
                "no strain. Join both on axis -2, or use models.inelastic."
            )
        clocks = np.arange(units) % 2 == 0
        tensors, width = 2 * hidden + units, 2 * hidden
        invariants = hidden + 3 * units + features
        log_rates = self._log_rates(clocks)

        self.kernel = self._add_loading("kernel", ~clocks)
        if self.timed:
            self.instant_kernel = self._add_loading(
                "instant_kernel", np.full(units, True)
            )
        self.direction_kernel = self.add_kernel(
            "direction_kernel", "kernel", features, tensors
        )
        self.recurrent_kernel = self.add_kernel(
            "recurrent_kernel", "recurrent", units, tensors
        )
        self.invariant_kernel = self.add_role(
            "invariant_kernel", "recurrent", (invariants, width), gain=0.7
        )
        self.output_kernel = self.add_role(
            "output_kernel", "recurrent", (width, log_rates.size + 3 * units), gain=0.1
        )
        self.log_rates = self.add_weight(
            log_rates.shape, from_array(log_rates), name="log_rates"
        )
        self.clock = self.add_weight((units,), from_array(clocks), name="clock")
        self.bias = self.invariant_bias = None
        if self.use_bias:
            shape = (len(self.group.bias_basis), tensors)
            self.bias = self.add_role("bias", "bias", shape, gain=0.5)
            self.invariant_bias = self.add_role(
                "invariant_bias", "bias", (width,), gain=0
            )

    def _log_rates(self, clocks: Array) -> Array:
        """Return those of the traces, then of the deviators; with time, twice."""
        deviators = np.geomspace(*STRAIN_RATES, self.units)
        traces = deviators.copy()
        traces[clocks] = np.geomspace(*CLOCK_RATES, clocks.sum())
        if not self.timed:
            return np.log(np.concatenate([traces, deviators]))
        # A timed law starts as a set of Maxwell elements, with little plasticity.
        relaxation = np.geomspace(*TIME_RATES, self.units)
        return np.log(
            np.concatenate([traces / 100, deviators / 100, *[relaxation] * 2])
        )

    def _add_loading(self, name: str, with_trace: Array) -> Any:
        """Add a map of the strain that starts as the identity, or as the deviator."""
        basis, strains = harmonic_weights(self.group), self.features - self.timed
        if self.kernel_initializer is not None:
            return self.add_kernel(name, "kernel", strains, self.units)
        start = np.einsum("kaa->k", basis)[:, None] - basis[:, :1, 0] * ~with_trace
        start = np.repeat(start[:, None], strains, axis=1) / strains
        return self.add_role(name, "kernel", start.shape, from_array(start))

    def make_step(self, drop: Drop, recurrent_drop: Drop) -> Step:
        # A step is many small operations, so components share one array here.
        loading = stacked_map(self.group, self.kernel)
        instant = stacked_map(self.group, self.instant_kernel) if self.timed else None
        network, units = self._make_network(recurrent_drop), self.units

        def step(x: Components, states: States) -> States:
            h, now = ops.stack(states[0], axis=1), ops.stack(x, axis=1)
            change = [new - old for new, old in zip(x, states[1], strict=True)]
            strain = increment = ops.stack(drop(change), axis=1)
            if self.timed:
                strain, time = strain[..., :-1], now[..., -1:]
                increment = ops.concatenate([strain, time], axis=-1)
            length, inverse = safe_length(increment, now)
            load = loading(strain)
            rates, gains, source = network(h, increment * inverse, load * inverse)

            a = rates[..., : 2 * units]
            if self.timed:
                length = safe_length(strain, now[..., :-1])[0]
            decay, drive = length * a, _spread(a, h) * (gains * load + length * source)
            if instant:
                decay = decay + safe_length(time)[0] * rates[..., 2 * units :]
                drive = drive + instant(strain)
            h = h + _spread(mean_decay(decay), h) * (drive - _spread(decay, h) * h)
            return [unstack(self._limited(h), axis=1), x]

        return step

    def _limited(self, h: Tensor) -> Tensor:
        """Scale back the traces and deviators that are beyond their limits."""
        if self.limits is None:
            return h
        excess = squared_parts(h) / constant(np.square(self.limits), h)
        return h / _spread(
            ops.sqrt(ops.where(excess > 1, excess, ops.ones_like(excess))), h
        )

    def _make_network(self, drop: Drop) -> Callable:
        """Return the function from h, n and W : n to the rates, gains and source."""
        of_state = stacked_map(self.group, self.recurrent_kernel)
        of_direction = stacked_map(self.group, self.direction_kernel, self.bias)
        psi, units = scalar_function(self.activation), self.units
        hidden = self.hidden_units
        weights = self.invariant_kernel, self.output_kernel, self.log_rates, self.clock
        kernel, output_kernel, log_rates, clock = map(read, weights)
        bias = read(self.invariant_bias) if self.use_bias else 0.0

        def network(h: Tensor, n: Tensor, load: Tensor) -> tuple[Tensor, ...]:
            h = _each(drop, h, self.recurrent_dropout)
            mixed = of_state(h) + of_direction(n)
            mixed = _each(lambda parts: spectral(psi, parts), mixed, psi)
            u, v, w = ops.split(mixed, [hidden, 2 * hidden], axis=-1)
            pairs = ops.concatenate([u, h, h], -1) * ops.concatenate([v, h, load], -1)
            invariants = ops.concatenate([ops.sum(pairs, 1), h[:, 0], n[:, 0]], -1)
            z = _squash(matmul(invariants, kernel) + bias)

            # The network is silent at h = 0 and at n = 0, where the law is linear.
            size = squared_length(h)
            awake = squared_length(n) * size / (HALF_AWAKE + size)
            outputs = matmul(z, output_kernel)[:, None] * awake
            gate, gains, shifts = ops.split(outputs, [units, 3 * units], axis=-1)
            source = gate * _squash(w) + _trace(h) * (awake * clock)
            return ops.exp(shifts + log_rates), 1 + _spread(gains, h), source

        return network

    def get_config(self) -> Config:
        return super().get_config() | {
            "activation": activation_config(self.activation),
            "hidden_units": self.hidden_units,
            "timed": self.timed,
            "limits": self.limits and list(self.limits),
        }


def squared_parts(h: Tensor) -> Tensor:
    """Return the squared norms of the traces, then of the deviators, `(batch, 1, 2n)`.

    h is `(batch, p, n)`, in harmonic components.
    """
    traces, deviators = ops.split(h * h, [1], axis=1)
    return ops.concatenate([traces, ops.sum(deviators, 1, keepdims=True)], axis=-1)


def _each(function: Callable, x: Tensor, needed: Any) -> Tensor:
    """Apply a function of component lists to `(batch, p, n)`, if it is needed."""
    return ops.stack(function(unstack(x, axis=1)), axis=1) if needed else x


def _trace(like: Tensor) -> Tensor:
    """Return `(p, 1)`, which is 1 for the trace component and otherwise 0."""
    return constant(np.eye(like.shape[1], 1), like)


def _spread(scalars: Tensor, like: Tensor) -> Tensor:
    """Give the first half of `(batch, 1, 2n)` to traces, the second to deviators."""
    traces, deviators = ops.split(scalars, 2, axis=-1)
    return traces * _trace(like) + deviators * (1 - _trace(like))


def _squash(x: Tensor) -> Tensor:
    """Bound scalars `(batch, n)`, or the norms of tensors `(batch, p, n)`, by 1."""
    squared = x * x if len(x.shape) == 2 else ops.sum(x * x, axis=1, keepdims=True)
    return x / ops.sqrt(1 + squared)


@register
class TensorLMSC(BuiltInRNN):
    """A rate-independent memory, whose answer hardly depends on the load steps.

    It is Bonatti and Mohr's linearised minimal state cell, made equivariant. With ν
    the norm of the strain increment and n its direction, a small network of (h, n)
    gives invariant rates a > 0 and gains g, and a bounded tensor source c. With W the
    `kernel`, each state relaxes towards a target:

        target = g W : n + c
        h ← h + (1 − exp(−ν a)) (target − h)

    A zero increment changes nothing. At rest the law is linear, and its tangent at
    any zero increment is that same elastic one. It expects strain of order one.

    It maps total strain `(batch, time, features, p)` to h as `TensorGRU` does. Its
    states are h, `(batch, units, p)`, and the last input, `(batch, features, p)`.

    Args:
        units: The number of tensors in h.
        symmetry: A name or a `Symmetry`.
        return_sequences: Whether to return every step.
        **kwargs: Those of `TensorGRU` that do not concern gates, and these.
            `hidden_units`: the network's pairs of hidden tensors (twice `units`).
            `activation`: for their eigenvalues. Without one, the network sees only
            linear and quadratic invariants, and so no Lode angle.
            `timed`: the last feature is dt·I, and h also relaxes with time.
            `limits`: the largest norm of each state's trace part, and then of each
            deviator. A large step that turns sharply can otherwise throw h far off.

    >>> layer = TensorLMSC(4, "cubic", return_sequences=True)
    >>> tuple(layer(np.ones((8, 20, 1, 3))).shape)
    (8, 20, 4, 3)
    """

    cell_class = TensorLMSCCell

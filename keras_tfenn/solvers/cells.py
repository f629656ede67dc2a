"""The recurrent layers as Fortran statements, with their states in `STATE`."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..layers.gru import TensorGRU
from ..layers.lmsc import TensorLMSC
from ..layers.lstm import TensorLSTM
from .graph import check_causal
from .source import Source, Value
from .translation import affine, dense, rule, sigma, values


@contextlib.contextmanager
def _states(source: Source, layer: Any) -> Iterator[list[Value]]:
    """Read the layer's states, and after its statements write them back."""
    check_causal(layer)
    if layer.return_state:
        raise ValueError("Build it without `return_state`.")
    source.modules.add("cells")
    places, states = [], []
    for count in layer.cell.state_features():
        start, source.state_size = (
            source.state_size,
            source.state_size + count * source.p,
        )
        places.append(f"STATE({start + 1}:{source.state_size})")
        read = f"RESHAPE({places[-1]}, (/P, {count}/))"
        states.append(source.tensors(count, read))
    yield states
    for place, state in zip(places, states, strict=True):
        source.write(f"{place} = (/{state}/)")


@rule(TensorGRU, TensorLSTM)
def _gated(source: Source, layer: Any, x: Value) -> Value:
    cell = layer.cell
    with _states(source, layer) as states:
        h, biases = states[0], (cell.bias, getattr(cell, "recurrent_bias", None))
        a = affine(source, cell, cell.kernel, biases[0], x)
        b = affine(source, cell, cell.recurrent_kernel, biases[1], h)
        kernels = [values(cell.gate_kernel), values(cell.recurrent_gate_kernel)]
        forms = np.einsum("mng,ma->nag", np.hstack(kernels), cell.group.bias_basis)
        sums = dense(source, forms, cell.gate_bias, f"(/{x}, {h}/)")
        gates = f"ACTIVATED({sigma(cell.recurrent_activation)}, {sums})"
        arguments = ", ".join(map(str, [sigma(cell.activation), gates, a, b, *states]))
        source.write(f"CALL {'GRU' if len(states) == 1 else 'LSTM'}({arguments})")
    return h


@rule(TensorLMSC)
def _lmsc(source: Source, layer: Any, x: Value) -> Value:
    cell = layer.cell
    strains, units = x.count - cell.timed, cell.units
    with _states(source, layer) as (h, before):
        strain = source.tensors(
            strains, f"{x}(:, :{strains}) - {before}(:, :{strains})"
        )
        increment, time = strain, "FIXED(0D0)"
        load = affine(source, cell, cell.kernel, None, strain)
        if cell.timed:
            dt = source.tensors(1, f"{x}(:, {x.count}:)")
            increment, time = source.joined(strain, dt), f"NORM({dt}, {dt}, 1D0)"
            instant = affine(source, cell, cell.instant_kernel, None, strain)
        else:
            instant = source.tensors(units, "FIXED(0D0)")
        inverse = f"NORM({increment}, {x}, -1D0)"
        n = source.tensors(x.count, f"{increment} * {inverse}")

        a = affine(source, cell, cell.recurrent_kernel, None, h)
        b = affine(source, cell, cell.direction_kernel, cell.bias, n)
        mixed = source.tensors(
            a.count, f"SPECTRAL({sigma(cell.activation)}, {a} + {b})"
        )
        seen = f"INVARIANTS({mixed}, {h}, {n}, {load} * {inverse})"
        z = dense(source, values(cell.invariant_kernel), cell.invariant_bias, seen)
        outputs = dense(source, values(cell.output_kernel), None, f"SQUASHED({z})")

        rates, clock = (source.array(values(w)) for w in (cell.log_rates, cell.clock))
        source.write(
            f"CALL LMSC({outputs}, {rates}, {clock}, "
            f"{mixed}(:, {2 * cell.hidden_units + 1}:), {n}, {load}, {instant}, "
            f"NORM({strain}, {x}(:, :{strains}), 1D0), {time}, {h})"
        )
        source.write(f"{before} = {x}")
    return h

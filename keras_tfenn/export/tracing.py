"""One load step of a model, with its tangent, as a `Graph`."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import keras
import numpy as np
from keras import ops

from ..backend import in_float64, linearized, stablehlo
from ..internals import all_layers
from ..models.contract import Contract
from ..ops.components import Tensor, constant
from ..ops.kinematics import hencky_of
from ..solvers.stepping import bulk_energy, load_step
from .graph import Graph, Unsupported, Value, known


class Trace(NamedTuple):
    """A graph, with the values that go in and those that come out, for one point."""

    graph: Graph
    strain: Value
    conditions: Value  # the scalars, and then dt
    state: Value
    shift: Value  # the strain of an initial stress, in the law's measure
    stress: Value
    new_state: Value
    tangent: Value
    own_strain: Value  # in the law's measure
    energies: Value  # stored and dissipated, or zeros

    @property
    def inputs(self) -> Value:
        """The strain, the conditions, the state and the shift, in a row."""
        return np.concatenate([self.strain, self.conditions, self.state, self.shift])


def trace(
    model: keras.Layer,
    law: Contract,
    substeps: int,
    converts: bool,
    bulk: float | None,
) -> Trace:
    """Trace the function that `Material` runs, in float64 for every model.

    With `converts`, a law in logarithmic strain takes Green-Lagrange strain. `bulk` is
    an incompressible law's modulus.
    """
    # JAX's MLIR is no stable interface, so only an export may depend on it.
    from .stablehlo import read

    for layer in all_layers(model)[::-1]:
        if not all(np.isfinite(weight.numpy()).all() for weight in layer.weights):
            raise ValueError(
                f"Cannot export {_named(layer)}: its weights are not finite. Train it "
                "again."
            )
    p, m, state_size = law.p, law.conditions, sum(law.state_layout(substeps))
    graph = Graph()
    inputs = graph.variables(p + m + state_size + p)
    weights = [(weight, weight.numpy()) for weight in law.weights]

    # One reverse pass over p copies of the point gives the p rows of the tangent. The
    # graph sees that their forward passes are the same, and keeps one.
    def function(point: Tensor) -> list[Tensor]:
        rows = ops.tile(point[None], (p, 1))
        state, more = rows[:, p + m : -p], [rows[:, p : p + m]] * bool(m)
        step = load_step(law, substeps, converts, bulk, rows[:, -p:])
        with keras.StatelessScope() as scope:
            for weight, value in weights:
                wide = value.dtype.kind == "f" and point.dtype == "float64"
                value = value.astype(float) if wide else value
                scope.add_update((weight, ops.convert_to_tensor(value)))
            stress, new, reverse = linearized(
                lambda strain: step(strain, state, *more),
                rows[:, :p],
            )
            tangent = reverse(constant(np.eye(p), stress))
            own = hencky_of(rows[:, :p]) if converts else rows[:, :p]
            energies = 0 * rows[:, :2]
            if law.energies:
                scalars = [rows[:, p : p + law.scalars]] * bool(law.scalars)
                energies = law.energies(own + rows[:, -p:], new, *scalars)
        if bulk and law.energies:
            stored = bulk_energy(law, converts, bulk, rows[:, :p])
            energies = energies + ops.pad(stored, [(0, 0), (0, 1)])
        # An empty state is left out, since a compiler may drop it.
        return [tangent, *(x[0] for x in [stress, own, energies, *[new][:state_size]])]

    try:
        with _widened(model):
            text, captured = stablehlo(function, np.zeros(len(inputs)))
    except (TypeError, ValueError):
        if all(layer.compute_dtype == "float64" for layer in all_layers(model)):
            raise
        # A layer insists on float32. The printed code still computes in double.
        text, captured = stablehlo(function, np.zeros(len(inputs), "float32"))
    try:
        results = read(text, graph, [inputs, *map(known, captured)])
    except Unsupported as error:
        raise ValueError(
            f"Cannot export {_culprit(model, error.scopes)}: it uses {error}, for "
            "which no code can be generated. Write it with other keras.ops."
        ) from None
    tangent, stress, own, energies, new = [*results, inputs[:0]][:5]
    given = np.split(inputs, [p, p + m, -p])
    return Trace._make([graph, *given, stress, new, tangent, own, energies])


@contextlib.contextmanager
def _widened(model: keras.Layer) -> Iterator[None]:
    """Let all layers compute in float64, and so use its constants and thresholds."""
    narrow = [x for x in all_layers(model) if "float" in x.compute_dtype]
    narrow = [(x, x.dtype_policy) for x in narrow if x.compute_dtype != "float64"]
    with in_float64():
        try:
            for layer, _ in narrow:
                layer.dtype_policy = "float64"
            yield
        finally:
            for layer, policy in narrow:
                layer.dtype_policy = policy


def _named(layer: keras.Layer) -> str:
    return f"the layer {layer.name!r} ({type(layer).__name__})"


def _culprit(model: keras.Layer, scopes: str) -> str:
    """Return the innermost layer that an operation's scopes name."""
    layers = {layer.name: layer for layer in all_layers(model)}
    for word in re.findall(r"[^/()\"]+(?=[/)])", scopes)[::-1]:
        # TensorFlow numbers a scope that is opened again.
        for name in (word, re.sub(r"_\d+$", "", word)):
            if name in layers:
                return _named(layers[name])
    return f"the model {model.name!r}"

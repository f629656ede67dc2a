"""What the inputs and outputs of a model hold, as far as its layers show that.

A shape cannot tell: `(n, 3)` may be 2D tensors, vectors or three scalars.
"""

from collections.abc import Sequence
from typing import Any

import keras

from ..internals import origin

# The kinds. Tensors are Mandel vectors, and `None` is a kind that is not known.
TENSORS, SCALARS, VECTORS, MATRICES = "tensors", "scalars", "vectors", "matrices"

# What an array is made of: kinds, and the positions of the model's own inputs.
Sources = frozenset
UNKNOWN = Sources([None])


def kind_at(kinds: Sequence, position: int) -> Any:
    """Return the entry for one array, where the last stands for all further ones."""
    return kinds[min(position, len(kinds) - 1)]


def listed(scalars: Sequence[int]) -> tuple:
    """Return the kinds of arrays that are tensors, except at these positions."""
    count = max(scalars, default=-1) + 2
    return tuple(SCALARS if i in scalars else TENSORS for i in range(count))


class Kinds:
    """The kinds of the `count` inputs of a layer or model, and those of its outputs.

    Our layers name theirs, and Keras's own pass them on. Nothing is known of a
    `Lambda`, a subclassed model or another layer of the user's.
    """

    def __init__(self, layer: Any, count: int) -> None:
        self.inputs: list = [None] * count
        sources = self._through(layer, [Sources([i]) for i in range(count)])
        self.outputs = [self._kind(x) for x in sources or [UNKNOWN]]

    def _kind(self, sources: Sources) -> str | None:
        # An input that no layer of ours takes is a tensor if it is the first.
        inputs = [self.inputs[0] or TENSORS, *self.inputs[1:]]
        kinds = {inputs[x] if isinstance(x, int) else x for x in sources}
        if kinds == {SCALARS}:
            return SCALARS
        return next((x for x in (MATRICES, VECTORS, TENSORS) if x in kinds), None)

    def _through(self, layer: Any, inputs: list[Sources]) -> list[Sources] | None:
        """Return the sources of a layer's outputs, if it is ours or a model."""
        if isinstance(layer, keras.layers.Bidirectional):
            return self._through(layer.forward_layer, inputs)
        if isinstance(layer, keras.layers.TimeDistributed):
            return self._through(layer.layer, inputs)
        if hasattr(layer, "output_kinds"):
            for place, sources in enumerate(inputs):
                for i in (x for x in sources if isinstance(x, int)):
                    self.inputs[i] = self.inputs[i] or kind_at(layer.input_kinds, place)
            return [Sources([kind]) for kind in layer.output_kinds]
        if isinstance(layer, keras.Model) and getattr(layer, "outputs", None):
            known = dict(zip(map(id, layer.inputs), inputs, strict=False))
            return [self._sources(x, known) for x in layer.outputs]
        if isinstance(layer, keras.Sequential):  # of several inputs, it has no graph
            for part in layer.layers:
                inputs = self._through(part, inputs) or [UNKNOWN]
            return inputs
        return None

    def _sources(self, x: keras.KerasTensor, known: dict[int, Sources]) -> Sources:
        if id(x) not in known:
            operation, inputs, position = origin(x)
            inputs = [y for y in inputs if y.dtype != "bool"]  # masks
            sources = [self._sources(y, known) for y in inputs]
            if outputs := self._through(operation, sources):
                known[id(x)] = kind_at(outputs, position)
            else:
                known[id(x)] = _passed_on(operation, inputs, sources, x)
        return known[id(x)]


def _passed_on(
    operation: Any, inputs: list, sources: list[Sources], output: keras.KerasTensor
) -> Sources:
    """Return the sources of the output of an operation that is not ours."""
    is_builtin = type(operation).__module__.startswith("keras.")
    if not is_builtin or isinstance(operation, keras.layers.Lambda):
        return UNKNOWN
    if isinstance(operation, keras.Layer):
        if set(sources) == {Sources([SCALARS])}:
            return sources[0]
        if operation.weights:
            return UNKNOWN

    def keeps_last_axis(shape: tuple) -> bool:
        # Where an axis goes, another of the same length may have taken its place.
        is_clear = len(shape) <= len(output.shape) or shape[-1] not in shape[1:-1]
        return shape[-1:] == output.shape[-1:] and is_clear

    pairs = zip(inputs, sources, strict=True)
    kept = [source for x, source in pairs if keeps_last_axis(x.shape)]
    return Sources().union(*kept) or UNKNOWN

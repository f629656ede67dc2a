"""Reading a Keras model as a material law: its inputs, and its layers in order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import keras
from keras import tree

from ..algebra.arguments import check_count
from ..algebra.mandel import dimension
from ..layers.quantities import MATRICES, Kinds
from ..models.structure import is_timed, most_inputs, recurrent_layers


class Signature(NamedTuple):
    """What a model takes: strain with `p` components, and perhaps scalars and dt."""

    shapes: list[tuple]
    has_memory: bool
    timed: bool = False

    @classmethod
    def of(cls, model: Any) -> "Signature":
        """Return the signature of a built model or layer."""
        if not isinstance(model, keras.Layer):
            raise TypeError(
                f"Expected a Keras model, got {type(model).__name__}. Load a file with "
                "keras.saving.load_model first."
            )
        shapes, memory = _input_shapes(model), bool(recurrent_layers(model))
        kinds = Kinds(model, len(shapes))
        if MATRICES in (kinds.inputs[0], kinds.outputs[0]):
            raise ValueError(
                "A material law takes and returns Mandel vectors, and this model has "
                "matrices. Pass the part of it between ToMandel and FromMandel."
            )
        strain = shapes[0]
        dimension(strain)
        features = strain[1 + memory : -1]
        most = most_inputs(model)
        counts = [most] if most == 3 else [1, 2]
        if len(shapes) not in counts or any(n not in (1, None) for n in features):
            raise ValueError(
                "A material law takes one strain, and at most one array of scalars. An "
                "overlay with scalars and time takes [strain, scalars, dt]. "
                f"This model's inputs have the shapes {shapes}."
            )
        return cls(shapes, memory, is_timed(model, len(shapes)))

    @property
    def p(self) -> int:
        """3 or 6."""
        return self.shapes[0][-1]

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension(self.shapes[0])

    @property
    def conditions(self) -> int:
        """The number of values beside the strain: the scalars, and then dt."""
        return sum(shape[-1] for shape in self.shapes[1:])

    @property
    def scalars(self) -> int:
        """The number of scalars."""
        return self.conditions - self.timed * self.shapes[-1][-1]

    def substeps(self, count: int) -> int:
        """Return how many parts a step is cut into. Without memory, one is exact."""
        return check_count(count, "substeps") if self.has_memory else 1

    def one_step(self, count: int) -> list[tuple]:
        """Return the inputs' shapes for one step at `count` points."""
        return [(count, *[1] * (len(s) - 2), s[-1]) for s in self.shapes]


def _input_shapes(model: keras.Layer) -> list[tuple]:
    if getattr(model, "inputs", None):
        return [tuple(x.shape) for x in model.inputs]
    shape = (model.get_build_config() or {}).get("input_shape")
    if not model.built or shape is None:
        raise ValueError(
            f"The model {model.name!r} does not know its input shape. Start it with "
            "keras.Input, or call it on data first."
        )
    several = isinstance(shape[0], list | tuple)
    return [tuple(s) for s in (shape if several else [shape])]


def is_container(layer: Any) -> bool:
    """Whether `run` can go through the layer."""
    return isinstance(layer, keras.Sequential | keras.Function)


def run(container: Any, inputs: Any, apply: Callable) -> Any:
    """Go through a model, with `apply(layer, *args, **kwargs)` for each call."""
    if isinstance(container, keras.Sequential):
        for layer in container.layers:
            inputs = apply(layer, inputs)
        return inputs

    # Keras shows a model's calls only while it clones it. So each placeholder of a
    # throwaway clone is paired with the tensor that it stands for.
    values: dict[int, Any] = {}

    def pair(placeholders: Any, tensors: Any) -> Any:
        keys = map(id, tree.flatten(placeholders))
        values.update(zip(keys, tree.flatten(tensors), strict=False))
        return placeholders

    def filled(structure: Any) -> Any:
        return tree.map_structure(lambda x: values.get(id(x), x), structure)

    def call(operation: Any, *args: Any, **kwargs: Any) -> Any:
        outputs = apply(operation, *filled(args), **filled(kwargs))
        return pair(_StandIn(operation)(*args, **kwargs), outputs)

    placeholders = tree.map_structure(
        lambda x: keras.Input(batch_shape=x.shape, dtype=x.dtype), container.input
    )
    clone = keras.models.clone_model(
        keras.Model(container.input, container.output),
        input_tensors=pair(placeholders, inputs),
        clone_function=lambda operation: operation,
        call_function=call,
    )
    return filled(clone.output)


class _StandIn(keras.Operation):
    """Takes an operation's place in a clone, so that the operation stays untouched."""

    def __init__(self, operation: keras.Operation) -> None:
        super().__init__()
        self.operation = operation

    def compute_output_spec(self, *args: Any, **kwargs: Any) -> Any:
        return self.operation.compute_output_spec(*args, **kwargs)


def check_causal(layer: keras.layers.RNN) -> None:
    """Raise unless the layer can be advanced one step at a time."""
    if layer.go_backwards:
        raise ValueError(
            f"The layer {layer.name!r} runs backwards in time, which no material does. "
            "Build the model without `go_backwards` or `Bidirectional`."
        )

"""A trainable orientation of the material's axes."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import ops, tree
from numpy.typing import ArrayLike

from ..algebra.arguments import check_positions
from ..algebra.mandel import PAIRS, Array, dimension
from ..algebra.orientations import as_rotation
from ..internals import all_layers
from ..ops.components import Tensor, matmul
from ..ops.rotations import mandel_matrix, rotation_matrix, rotation_parameters
from .base import Config, Shape, TensorLayer, from_array, mask_of_rank, register
from .beliefs import Belief, Tested
from .connectors import Wrapper
from .quantities import MATRICES, SCALARS, TENSORS, VECTORS, Kinds, kind_at, listed


@register
class BasisRotation(Wrapper):
    """Wrap a layer or model f as R f(Rᵀ x R) Rᵀ, with a trainable rotation R.

    Inputs, outputs and recurrent states are Mandel vectors `(..., p)` in the data's
    frame. Scalars pass unchanged. It tells p scalars from a tensor by the layers of f,
    and warns where it cannot. Put `Masking`, `ToMandel` and `FromMandel` outside.

    A call passes `mask` on to f, and `initial_state` too. In a `Sequential`, the
    recurrent layers take the states in their order.

    Args:
        layer: f, which works in the material's frame.
        rotation: R at the start, `(d, d)`. The default is the identity.
        norm_penalty: In 3D, add this times (|q| − 1)² to the loss, for the
            quaternion q that gives R. In 2D, R comes from an angle.
        scalar_inputs: If f has several inputs, the positions of those that are not
            tensors.
        scalar_outputs: Likewise for its outputs: `[0]` if its only output is
            invariant, and `[]` if all are tensors.

    >>> from keras_tfenn import TensorDense
    >>> layer = BasisRotation(TensorDense(4, "cubic"))
    >>> tuple(layer(np.ones((8, 1, 3))).shape), layer.rotation.shape
    ((8, 4, 3), (2, 2))
    """

    def __init__(
        self,
        layer: keras.Layer,
        rotation: ArrayLike | None = None,
        norm_penalty: float = 0.0,
        scalar_inputs: Sequence[int] | None = None,
        scalar_outputs: Sequence[int] | None = None,
        **kwargs: Any,
    ) -> None:
        if "go_backwards" in kwargs:  # as `Bidirectional` passes it
            raise ValueError(
                "BasisRotation cannot run backwards. Put it outside, where both "
                "directions share its rotation: "
                "BasisRotation(Bidirectional(layer, merge_mode='sum'))."
            )
        super().__init__(layer, **kwargs)
        if not norm_penalty >= 0:
            raise ValueError(f"Expected `norm_penalty` >= 0, got {norm_penalty!r}.")
        if scalar_inputs is None:
            scalar_inputs = getattr(layer, "scalar_inputs", None)
        self._knows_inputs = scalar_inputs is not None
        self.scalar_inputs = check_positions(
            () if scalar_inputs is None else scalar_inputs, "scalar_inputs"
        )
        self.scalar_outputs = None
        if scalar_outputs is not None:
            self.scalar_outputs = check_positions(scalar_outputs, "scalar_outputs")
        self.norm_penalty = float(norm_penalty)
        self._start = None if rotation is None else as_rotation(rotation)
        self._turn = _Turn(dtype=self.dtype_policy, name="turn")
        self._saved_before_format_7 = False

    def build(self, inputs_shape: Shape) -> None:
        shapes = [x.shape for x in tree.flatten(self.symbolic(inputs_shape))]
        check_positions(self.scalar_inputs, "scalar_inputs", len(shapes))
        super().build(inputs_shape)
        found = Kinds(self.layer, len(shapes))
        self._find_inputs(found.inputs, shapes)
        self._find_outputs(found.outputs)
        start = np.eye(self.dim) if self._start is None else self._start
        parameters = rotation_parameters(as_rotation(start, self.dim))
        self.orientation = self.add_weight(
            name="angle" if self.dim == 2 else "quaternion",
            shape=parameters.shape,
            initializer=from_array(parameters),
        )

    def _find_inputs(self, kinds: list, shapes: list[Shape]) -> None:
        """Set `dim` and which inputs are scalars, from what the wrapped layer takes."""
        if not self._knows_inputs:
            self.scalar_inputs = tuple(i for i, x in enumerate(kinds) if x == SCALARS)
        turned = [i for i in range(len(shapes)) if i not in self.scalar_inputs]
        _refuse_matrices([kinds[i] for i in turned])
        if len({shapes[i][-1] for i in turned}) != 1:
            raise ValueError(
                f"Expected tensors of one dimension, got shapes {shapes}. Give the "
                "positions of inputs that are not tensors in `scalar_inputs`."
            )
        self.dim = dimension(shapes[turned[0]])
        unknown = [i for i in turned if kinds[i] is None]
        if unknown and len(turned) > 1 and not self._knows_inputs:
            warnings.warn(_cannot_tell("input", unknown[-1]), stacklevel=2)
        self._knows_inputs = True
        self.input_kinds = listed(self.scalar_inputs)

    def _find_outputs(self, kinds: list) -> None:
        """Set `output_kinds`, from what the wrapped layer returns."""
        self._found_outputs = tuple(kinds)
        stated = self.scalar_outputs or ()
        _refuse_matrices([x for i, x in enumerate(kinds) if i not in stated])
        if self.scalar_outputs is None:
            self.output_kinds = self._found_outputs
        else:
            self.output_kinds = listed(self.scalar_outputs)

    @property
    def rotation(self) -> Array:
        """R, `(d, d)`: its columns are the material's axes in the data's frame."""
        return ops.convert_to_numpy(rotation_matrix(self._orientation()))

    @rotation.setter
    def rotation(self, matrix: ArrayLike) -> None:
        self._orientation()
        self.orientation.assign(rotation_parameters(as_rotation(matrix, self.dim)))

    def call(
        self,
        inputs: Any,
        initial_state: Any = None,
        training: bool | None = None,
        mask: Any = None,
    ) -> Any:
        if self.dim == 3 and self.norm_penalty:
            length = ops.sqrt(ops.sum(ops.square(self._orientation())))
            self.add_loss(ops.square(length - 1) * self.norm_penalty)
        if initial_state is not None:
            resume = partial(_resumed, self.layer)
            return self.around(resume, inputs, initial_state, mask)
        if all(x is None for x in tree.flatten(mask)):
            return self.around(self.layer, inputs)
        with warnings.catch_warnings():
            if isinstance(self.layer, keras.Model):
                # Keras says so of every model, although its layers do get the mask.
                name = re.escape(self.layer.name)
                warnings.filterwarnings("ignore", f"Layer '{name}' .* destroy the mask")
            return self.around(self.layer, inputs, mask=mask)

    def around(
        self,
        function: Callable,
        inputs: Any,
        initial_state: Any = None,
        mask: Any = None,
    ) -> Any:
        """Apply `function`, in place of the wrapped layer, in the material's frame."""
        matrix = mandel_matrix(rotation_matrix(self._orientation()))

        def turn(structure: Any, matrix: Tensor, kinds: tuple, mask: Any = None) -> Any:
            masks = tree.flatten(mask)
            turned = [
                self._turn(x, matrix, mask=kind_at(masks, i))
                if kind_at(kinds, i) != SCALARS and self._fits(x)
                else x
                for i, x in enumerate(tree.flatten(structure))
            ]
            return tree.pack_sequence_as(structure, turned)

        # The vectors are rows, so the matrix itself applies Rᵀ x R.
        state = {}
        if initial_state is not None:
            state["initial_state"] = turn(initial_state, matrix, (TENSORS,))
        outputs = function(turn(inputs, matrix, self.input_kinds, mask), **state)
        self._check_outputs(tree.flatten(outputs))
        return turn(outputs, ops.transpose(matrix), self.output_kinds)

    def _fits(self, x: Tensor) -> bool:
        """Whether `x` has the shape of tensors. A batch of p numbers has not."""
        return len(x.shape) > 1 and x.shape[-1] == len(PAIRS[self.dim])

    def _check_outputs(self, outputs: list[Tensor]) -> None:
        """Warn of each output that may be treated as what it is not."""
        check_positions(self.scalar_outputs or (), "scalar_outputs", len(outputs))
        p = len(PAIRS[self.dim])
        for i, x in enumerate(outputs):
            is_unknown = kind_at(self.output_kinds, i) is None
            is_invariant = kind_at(self._found_outputs, i) == SCALARS
            if self._fits(x) and is_unknown:
                message = _cannot_tell("output", i)
            elif self._fits(x) and is_invariant and self._saved_before_format_7:
                message = (
                    f"This BasisRotation turns the invariants of output {i} as if they "
                    "were a tensor, as it did when its file was saved. Build the model "
                    "again, and train it."
                )
            elif is_unknown and len(x.shape) > 1 and (x.shape[-1] or 1) % p == 0:
                message = (
                    f"BasisRotation takes output {i}, of {x.shape[-1]} numbers, for "
                    "scalars, and does not turn it. If it holds tensors, flatten them "
                    f"outside the BasisRotation. If not, pass scalar_outputs=[{i}]."
                )
            else:
                continue
            warnings.warn(message, stacklevel=2)

    def compute_mask(self, inputs: Any, previous_mask: Any) -> None:
        # The outputs already carry the masks that the wrapped layer gave them.
        return None

    @property
    def stateful(self) -> bool:
        """Whether a layer inside keeps its state from one call to the next."""
        return any(getattr(x, "stateful", False) for x in all_layers(self.layer))

    def reset_state(self) -> None:
        """Reset every stateful layer inside."""
        for layer in all_layers(self.layer):
            if hasattr(layer, "reset_state"):
                layer.reset_state()

    def reset_states(self) -> None:
        """Keras's other name for `reset_state`."""
        self.reset_state()

    def _orientation(self) -> Tensor:
        if not self.built:
            raise ValueError("The layer has no rotation yet. Call it on data first.")
        return ops.convert_to_tensor(self.orientation)

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return that the axes may be anywhere, or turn about z alone."""
        strength = [0, np.inf, np.inf, 0] if tested.flat else 0
        return [Belief(self.orientation, strength, is_direction=True, turns_axes=True)]

    def get_config(self) -> Config:
        outputs = self.scalar_outputs
        return super().get_config() | {
            "rotation": None if self._start is None else self._start.tolist(),
            "norm_penalty": self.norm_penalty,
            "scalar_inputs": list(self.scalar_inputs) if self._knows_inputs else None,
            "scalar_outputs": None if outputs is None else list(outputs),
        }

    @classmethod
    def from_config(cls, config: Config) -> "BasisRotation":
        # Such a file's weights were trained with every output of p numbers turned.
        layer: Any = super().from_config({"scalar_outputs": []} | config)
        layer._saved_before_format_7 = "scalar_outputs" not in config
        return layer


class _Turn(TensorLayer):
    """A matmul as a layer, so that Keras carries a mask across it, or attaches one."""

    input_kinds = (None,)  # the wrapper has checked them

    def call(self, vectors: Tensor, matrix: Tensor, mask: Tensor = None) -> Tensor:
        return matmul(vectors, matrix)

    def compute_mask(self, inputs: Tensor, previous_mask: Tensor) -> Tensor:
        return mask_of_rank(previous_mask, len(inputs.shape) - 1)


def _resumed(layer: keras.Layer, inputs: Any, initial_state: Any) -> Any:
    """Call a layer from its states, which a `Sequential` shares out in order."""
    if not isinstance(layer, keras.Sequential):
        return layer(inputs, initial_state=initial_state)
    states, counts = tree.flatten(initial_state), [*map(_state_count, layer.layers)]
    if len(states) != sum(counts):
        raise ValueError(
            f"The recurrent layers inside have {sum(counts)} state(s), but "
            f"`initial_state` has {len(states)}. Give all, in the order of the layers."
        )
    for part, count in zip(layer.layers, counts, strict=True):
        own, states = states[:count], states[count:]
        inputs = _resumed(part, inputs, own) if count else part(inputs)
    return inputs


def _state_count(layer: keras.Layer) -> int:
    recurrent = (x for x in all_layers(layer) if isinstance(x, keras.layers.RNN))
    return sum(len(tree.flatten(x.cell.state_size)) for x in recurrent)


def _refuse_matrices(kinds: list) -> None:
    if MATRICES in kinds or VECTORS in kinds:
        raise ValueError(
            "BasisRotation turns Mandel vectors, but its layer takes or returns "
            "matrices or vectors. Put ToMandel, TensorFeatures and FromMandel outside "
            "the BasisRotation."
        )


def _cannot_tell(side: str, position: int) -> str:
    return (
        f"BasisRotation cannot tell whether {side} {position} of its layer is a tensor "
        f"or as many scalars, and turns it as a tensor. Pass scalar_{side}s=[] if all "
        f"{side}s are tensors, or else the positions of the scalars."
    )

"""A trainable orientation of the material's axes."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
from keras import ops, tree
from numpy.typing import ArrayLike

from ..algebra.mandel import Array, dimension
from ..algebra.orientations import as_rotation
from ..ops.components import Tensor, matmul
from ..ops.rotations import mandel_matrix, rotation_matrix, rotation_parameters
from .base import Config, Shape, TensorLayer, from_array, register
from .plumbing import Wrapper


@register
class BasisRotation(Wrapper):
    """Wrap a layer or model f as R f(Rᵀ x R) Rᵀ, with a trainable rotation R.

    Inputs, outputs and recurrent states are Mandel vectors `(..., p)` in the data's
    frame. Outputs with another last axis are scalars, and pass unchanged. Put a
    `Masking` layer outside the wrapper, where its padding value is not yet rotated.

    Args:
        layer: f, which works in the material's frame.
        rotation: R at the start, `(d, d)`. The default is the identity.
        norm_penalty: In 3D, add this times (|q| − 1)² to the loss, for the
            quaternion q that gives R. In 2D, R comes from an angle.
        scalar_inputs: If f has several inputs, the positions of those that are not
            tensors.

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
        **kwargs: Any,
    ) -> None:
        super().__init__(layer, **kwargs)
        if not norm_penalty >= 0:
            raise ValueError(f"Expected `norm_penalty` >= 0, got {norm_penalty!r}.")
        if scalar_inputs is None:
            scalar_inputs = getattr(layer, "scalar_inputs", ())
        self.norm_penalty = float(norm_penalty)
        self.scalar_inputs = tuple(scalar_inputs)
        self._start = None if rotation is None else as_rotation(rotation)
        self._turn = _Turn(dtype=self.dtype_policy, name="turn")

    def build(self, inputs_shape: Shape) -> None:
        inputs = enumerate(tree.flatten(self.symbolic(inputs_shape)))
        shapes = [x.shape for i, x in inputs if i not in self.scalar_inputs]
        if len({shape[-1] for shape in shapes}) != 1:
            raise ValueError(
                f"Expected tensors of one dimension, got shapes {shapes}. Give the "
                "positions of inputs that are not tensors in `scalar_inputs`."
            )
        self.dim = dimension(shapes[0])
        start = np.eye(self.dim) if self._start is None else self._start
        parameters = rotation_parameters(as_rotation(start, self.dim))
        self.orientation = self.add_weight(
            name="angle" if self.dim == 2 else "quaternion",
            shape=parameters.shape,
            initializer=from_array(parameters),
        )
        super().build(inputs_shape)

    @property
    def rotation(self) -> Array:
        """R, `(d, d)`: its columns are the material's axes in the data's frame."""
        return ops.convert_to_numpy(rotation_matrix(self._orientation()))

    @rotation.setter
    def rotation(self, matrix: ArrayLike) -> None:
        self._orientation()
        self.orientation.assign(rotation_parameters(as_rotation(matrix, self.dim)))

    def call(
        self, inputs: Any, initial_state: Any = None, training: bool | None = None
    ) -> Any:
        if self.dim == 3 and self.norm_penalty:
            length = ops.sqrt(ops.sum(ops.square(self._orientation())))
            self.add_loss(ops.square(length - 1) * self.norm_penalty)
        return self.around(self.layer, inputs, initial_state)

    def around(self, function: Callable, inputs: Any, initial_state: Any = None) -> Any:
        """Apply `function`, in place of the wrapped layer, in the material's frame."""
        matrix = mandel_matrix(rotation_matrix(self._orientation()))

        def turn(structure: Any, matrix: Tensor, skip: Sequence[int] = ()) -> Any:
            turned = [
                self._turn(x, matrix)
                if i not in skip and x.shape[-1] == matrix.shape[0]
                else x
                for i, x in enumerate(tree.flatten(structure))
            ]
            return tree.pack_sequence_as(structure, turned)

        # The vectors are rows, so the matrix itself applies Rᵀ x R.
        state = {}
        if initial_state is not None:
            state["initial_state"] = turn(initial_state, matrix)
        outputs = function(turn(inputs, matrix, self.scalar_inputs), **state)
        return turn(outputs, ops.transpose(matrix))

    def compute_mask(self, inputs: Any, previous_mask: Any) -> None:
        # The outputs already carry the masks that the wrapped layer gave them.
        return None

    def reset_state(self) -> None:
        """Reset a wrapped stateful layer."""
        self.layer.reset_state()

    def _orientation(self) -> Tensor:
        if not self.built:
            raise ValueError("The layer has no rotation yet. Call it on data first.")
        return ops.convert_to_tensor(self.orientation)

    def get_config(self) -> Config:
        return super().get_config() | {
            "rotation": None if self._start is None else self._start.tolist(),
            "norm_penalty": self.norm_penalty,
            "scalar_inputs": list(self.scalar_inputs),
        }


class _Turn(TensorLayer):
    """A matmul as a layer, so that Keras carries the mask across it."""

    def call(self, vectors: Tensor, matrix: Tensor) -> Tensor:
        return matmul(vectors, matrix)

"""Measuring how well a model keeps a symmetry."""

from collections.abc import Callable
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array, dimension, mandel_rotation
from ..algebra.symmetry import SymmetryLike, as_symmetry


def symmetry_error(
    model: Callable, inputs: Any, symmetry: SymmetryLike, seed: int = 0
) -> float:
    """Return the paper's ε_sym, with a random group element R for each sample.

    It is the mean of 2 |f(x) − R f(RᵀxR) Rᵀ| / (|f(x)| + |f(RᵀxR)|), in the
    Frobenius norm over all of a sample's steps and features.

    Args:
        model: f, a model, layer or function that returns Mandel vectors.
        inputs: Mandel vectors `(n, ..., p)`. Of a list of arrays, the first is
            rotated and the others are scalars.
        symmetry: A name or a `Symmetry`.
        seed: Chooses the group elements.

    >>> from keras_tfenn import TensorDense
    >>> strain = np.random.default_rng(0).normal(size=(100, 1, 6))
    >>> symmetry_error(TensorDense(4, "cubic", "tanh"), strain, "cubic") < 1e-5
    True
    """
    several = isinstance(inputs, list | tuple) and hasattr(inputs[0], "shape")
    tensors, *scalars = inputs if several else [inputs]
    tensors = np.asarray(tensors, float)
    group = as_symmetry(symmetry, dimension(tensors.shape))
    if tensors.ndim < 2 or len(tensors) == 0:
        raise ValueError(f"Expected samples (n, ..., p), got shape {tensors.shape}.")
    n, p = len(tensors), tensors.shape[-1]

    def response(x: Array) -> Array:
        x = x.reshape(tensors.shape)
        outputs = keras.tree.flatten(model([x, *scalars] if several else x))
        y = keras.ops.convert_to_numpy(outputs[0]).astype(float)
        if y.ndim < 2 or (len(y), y.shape[-1]) != (n, p):
            raise ValueError(
                f"Expected the model to return Mandel vectors ({n}, ..., {p}), got "
                f"shape {y.shape}. Reshape its output."
            )
        return y.reshape(n, -1, p)

    rotation = mandel_rotation(group.sample(n, seed))
    plain, turned = response(tensors), response(tensors.reshape(n, -1, p) @ rotation)
    gap, a, b = (
        np.linalg.norm(y, axis=(1, 2))
        for y in (plain - turned @ rotation.mT, plain, turned)
    )
    return float(np.mean(2 * gap / np.where(a + b == 0, 1.0, a + b)))

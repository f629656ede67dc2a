"""Scaling that keeps every symmetry."""

from typing import Any

import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.mandel import Array, dimension, identity, warn_if_matrices
from ..ops.components import Tensor, constant
from .base import Config, Shape, TensorLayer, register
from .beliefs import Belief, Tested

# A spread below this share of the data's size is round-off, in float32 too.
CONSTANT = 1e-7

# A diagonal spread below this share of the shears would blow them up.
MOSTLY_SHEAR = 0.1


@register
class TensorNormalization(TensorLayer):
    """Scale each feature of `(..., features, p)` as (x − mean·I) / scale.

    After `adapt`, the diagonal entries of each feature have mean 0 and standard
    deviation 1, as in the paper; data that is nearly pure shear is scaled by its
    shears. Before `adapt`, the layer changes nothing. Data of shape `(n, p)` counts
    as one feature.

    Args:
        invert: Apply the inverse, to bring a network's output to the data's units.
        center: With `False`, only divide, by the root mean square of all Mandel
            components. Zero then stays zero.

    Attributes:
        mean, scale: `(features,)`.

    >>> layer = TensorNormalization()
    >>> layer.adapt([[1.0, 5.0, 2.0]])
    >>> np.asarray(layer(np.array([[1.0, 5.0, 2.0]]))).tolist()
    [[-1.0, 1.0, 1.0]]
    """

    def __init__(self, invert: bool = False, center: bool = True, **kwargs: Any):
        super().__init__(**kwargs)
        self.invert, self.center = invert, center

    def build(self, input_shape: Shape) -> None:
        dimension(input_shape)
        shape = (_features(input_shape) or 1,)
        self.mean = self.add_weight(shape, "zeros", trainable=False, name="mean")
        self.scale = self.add_weight(shape, "ones", trainable=False, name="scale")

    def adapt(self, data: ArrayLike) -> None:
        """Take the mean and scale from an array `(..., features, p)`.

        Leave padded steps out of it: `layer.adapt(paths[mask])`.
        """
        array = np.asarray(data, float)
        dim = dimension(array.shape)
        if array.size == 0 or not np.isfinite(array).all():
            raise ValueError(
                "Cannot adapt to data that is empty or holds NaN or infinite values. "
                "Leave those samples out."
            )
        warn_if_matrices(array)
        if not self.built:
            self.build((None, *array.shape[1:]))
        self._check(array.shape)
        array = array.reshape(-1, self.scale.shape[0], array.shape[-1])
        size = np.sqrt(np.mean(array**2, axis=(0, 2)))
        mean, scale = np.zeros_like(size), size
        if self.center:
            mean = array[..., :dim].mean(axis=(0, 2))
            spread = array[..., :dim].std(axis=(0, 2))
            shear = np.sqrt(np.mean(array[..., dim:] ** 2, axis=(0, 2)))
            scale = np.where(spread > MOSTLY_SHEAR * shear, spread, shear)
            scale = np.where(scale > CONSTANT * size, scale, size)
        self.mean.assign(mean)
        self.scale.assign(np.where(scale > 0, scale, 1.0))

    def call(self, inputs: Tensor) -> Tensor:
        self._check(inputs.shape)
        # With one feature these broadcast against inputs of any rank.
        shape = (-1, 1) if len(inputs.shape) > 1 else (1,)
        mean, scale = ops.reshape(self.mean, shape), ops.reshape(self.scale, shape)
        shift = mean * constant(identity(dimension(inputs.shape)), inputs)
        return inputs * scale + shift if self.invert else (inputs - shift) / scale

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return that the scale of a last scaling is a law's unit of stress."""
        return [Belief(self.scale, is_unit=self.invert)]

    def _check(self, shape: Shape) -> None:
        features = self.scale.shape[0]
        if (_features(shape) or 1) != features:
            raise ValueError(
                f"This layer scales {features} feature(s), but got shape "
                f"{tuple(shape)}. Both its inputs and the data for `adapt` have the "
                "shape (..., features, p); add a missing axis with x[..., None, :]."
            )

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

    def get_config(self) -> Config:
        return super().get_config() | {"invert": self.invert, "center": self.center}


def _features(shape: Shape) -> int | None:
    return shape[-2] if len(shape) > 2 else 1


def scale_conditions(layer: TensorNormalization, samples: Any, first: int = 1) -> None:
    """Set the scaling of the scalars and of dt: the features from `first` on."""
    mean, scale = np.array(layer.mean.numpy()), np.array(layer.scale.numpy())
    # Only the changes of a temperature tell, and time increments span decades.
    if samples.scalars is not None:
        columns = slice(first, first + samples.scalars.shape[1])
        varies = np.ptp(samples.scalars, axis=0) > 0
        mean[columns] = samples.scalars.mean(axis=0)
        scale[columns] = np.where(
            varies, samples.scalars.std(axis=0), _size(mean[columns])
        )
    if samples.dt is not None and samples.dt.any():
        scale[-1] = np.exp(np.log(samples.dt[samples.dt > 0]).mean())
    layer.set_weights([mean, scale])


def _size(values: Array) -> Array:
    return np.where(values == 0, 1.0, abs(values))


def set_scale(layer: TensorNormalization, values: Array | float) -> None:
    """Set the scale of the first features."""
    scale = np.array(layer.scale.numpy())
    scale[: np.size(values)] = values
    layer.scale.assign(scale)

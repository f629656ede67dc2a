"""A model's squared errors on all samples, with their gradient by its flat weights."""

import math
from dataclasses import replace
from typing import NamedTuple

import keras
import numpy as np
from keras import ops

from ...algebra.mandel import Array
from ...backend import compiled, linearized
from ...models.samples import Samples
from ...models.weights import FlatWeights
from ...ops.components import Tensor
from ...threads import in_threads

# A chunk has about this many rows, which stay in the cache, but enough paths to be
# worth a loop over time. Chunks run side by side, which XLA alone does not manage.
ROWS, FEWEST_PATHS = 1000, 10

PAIRED_CHUNKS = 2


class Chunk(NamedTuple):
    """Samples of one shape: their indices, and the mask, the stress and the inputs.

    If it is `paired`, its second half is its first in coarser steps, and their error
    is the difference of the two predictions.
    """

    indices: Array
    tensors: list[Tensor]
    paired: bool = False


class Chunks:
    """Evaluates a model on the `samples`, for any weights. It compiles once a shape."""

    def __init__(self, model: keras.Model, samples: Samples) -> None:
        if not model.trainable_variables:
            raise ValueError("This law has nothing to train. Leave a parameter free.")
        self.model, self.samples = model, samples
        self.weights = FlatWeights(model.trainable_variables)
        self.dtype = model.trainable_variables[0].dtype
        self.function = compiled(self._evaluate)
        self.plain = [x for group in samples.groups() for x in self._chunks(group)]
        self._is_compiled = False

    def paired(self) -> list[Chunk]:
        """Return some paths, each beside itself with every two steps taken as one."""
        paths, chunks = self.samples, []
        group = max(paths.groups(), key=len)
        length, size = paths.counts[group].max(), self._size(group)
        half = size // 2
        for start in range(0, min(len(group), PAIRED_CHUNKS * half), max(half, 1)):
            indices = np.resize(np.resize(group[start : start + half], half), size)
            fine = paths[indices]
            both = [self._arrays(x, length) for x in (fine, _in_double_steps(fine))]
            arrays = [
                np.concatenate([a[:half], b[half:]]) for a, b in zip(*both, strict=True)
            ]
            mask, stress = arrays[:2]
            # Only the coarse paths count, and only where both have ended a step.
            mask[:half] = mask[2 * half :] = mask[:, ::2] = 0
            stress[:] = 0  # the fine path's prediction takes its place
            chunks.append(Chunk(indices, self._tensors(arrays), paired=True))
        return chunks

    def evaluate(
        self, weights: Array, chunks: list[Chunk], shares: list[Array], own: float
    ) -> list[tuple[float, Array, Array]]:
        """Return each chunk's weighted sum of squared errors, its gradient, and those.

        `shares` weigh each chunk's samples, and `own` the model's own losses, which
        the first chunk has.
        """

        def run(i: int) -> tuple[float, Array, Array]:
            numbers = weights, shares[i], own * (i == 0), chunks[i].paired
            arguments = [np.asarray(x, self.dtype) for x in numbers]
            value, *arrays = self.function(*arguments, *chunks[i].tensors)
            gradient, errors = (np.asarray(x, float) for x in arrays)
            return float(value), gradient, errors

        if self._is_compiled:
            return in_threads(run, range(len(chunks)))
        self._is_compiled = True
        return list(map(run, range(len(chunks))))

    def _evaluate(
        self,
        weights: Tensor,
        shares: Tensor,
        own: Tensor,
        paired: Tensor,
        mask: Tensor,
        stress: Tensor,
        *inputs: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        fixed = [variable.value for variable in self.model.non_trainable_variables]
        count = stress.shape[0]

        def loss(weights: Tensor) -> tuple[Tensor, Tensor]:
            predicted, _, penalties = self.model.stateless_call(
                self.weights.parts(weights),
                fixed,
                list(inputs) if len(inputs) > 1 else inputs[0],
                return_losses=True,
            )
            target = stress + paired * ops.roll(predicted, count // 2, axis=0)
            squares = ops.sum(ops.square(predicted - target), axis=-1) * mask
            errors = ops.sum(ops.reshape(squares, (count, -1)), axis=1)
            return ops.sum(errors * shares) + own * sum(penalties), errors

        value, errors, reverse = linearized(loss, weights)
        return value, reverse(ops.ones_like(value)), errors

    def _size(self, group: Array) -> int:
        most = max(ROWS // self.samples.counts[group].max(), FEWEST_PATHS)
        return math.ceil(len(group) / math.ceil(len(group) / most))

    def _chunks(self, group: Array) -> list[Chunk]:
        size, length, chunks = self._size(group), self.samples.counts[group].max(), []
        for start in range(0, len(group), size):
            own = group[start : start + size]
            indices = np.resize(own, size)
            arrays = self._arrays(self.samples[indices], length)
            arrays[0][len(own) :] = 0  # the last chunk is filled with repeats
            chunks.append(Chunk(indices, self._tensors(arrays)))
        return chunks

    def _arrays(self, samples: Samples, length: int) -> list[Array]:
        inputs, stress, *mask = samples.batch(length)
        return [*(mask or [np.ones(len(stress))]), stress, *keras.tree.flatten(inputs)]

    def _tensors(self, arrays: list[Array]) -> list[Tensor]:
        return [ops.convert_to_tensor(x.astype(self.dtype)) for x in arrays]


def _in_double_steps(paths: Samples) -> Samples:
    """Return the paths with each pair of steps as one step and a pause."""
    rows, counts = np.arange(len(paths.strain)), paths.counts.repeat(paths.counts)
    step = rows - paths.starts.repeat(paths.counts)
    goes_on = (step % 2 == 0) & (step + 1 < counts)
    rows, scalars, dt = rows + goes_on, paths.scalars, paths.dt
    if dt is not None:
        dt = dt * (step % 2 == 0)[:, None] + dt[rows] * goes_on[:, None]
    scalars = scalars if scalars is None else scalars[rows]
    return replace(paths, strain=paths.strain[rows], scalars=scalars, dt=dt)

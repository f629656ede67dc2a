"""Holding out samples, and drawing batches from the others."""

from collections.abc import Iterator

import keras
import numpy as np

from ..algebra.mandel import Array
from ..backend import replica_count
from ..models.samples import Samples

# A first step this close to a linear law is elastic.
LINEAR = 0.02

# The smallest share of a first step that is split off, and the share of the path's
# steps that its error counts as.
SMALLEST_SHARE, EARLY_WEIGHT = 0.01, 0.2


def shareable(count: int) -> int:
    """Round up to a number of samples that the devices can share."""
    return count + -count % replica_count()


def split(count: int, share: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the indices of the samples to train on, and of the `share` to hold out."""
    held = shareable(max(1, round(share * count))) if 0 < share < 1 else count
    if held >= count:
        raise ValueError(
            f"Holding out a share of {share!r} of {count} sample(s) leaves one "
            "side empty. Give more samples, or a `validation_split` between 0 and 1."
        )
    order = rng.permutation(count)
    return order[held:], order[:held]


def batches(
    samples: Samples, size: int, rng: np.random.Generator, linear_start: bool = False
) -> Iterator[tuple]:
    """Yield batches for ever. Each of the samples' `groups` has one shape of them.

    With `linear_start`, paths also teach the stiffness at rest where they show it.
    """
    linear = _start_linearly(samples) if linear_start else np.full(len(samples), False)
    groups, padded = samples.groups(), bool(np.ptp(samples.counts))

    def stream(group: Array) -> Iterator[tuple]:
        queue, length = group[:0], padded and int(samples.counts[group].max())
        count = shareable(size if len(groups) == 1 else min(size, len(group)))
        while True:
            while len(queue) < count:
                queue = np.append(queue, group[rng.permutation(len(group))])
            chosen, queue = queue[:count], queue[count:]
            batch = samples[chosen].batch(length or None)
            yield (
                _with_early_step(batch, linear[chosen], rng) if linear.any() else batch
            )

    streams, shares = list(map(stream, groups)), [len(x) / len(samples) for x in groups]
    while True:
        yield next(streams[rng.choice(len(groups), p=shares) if len(groups) > 1 else 0])


class Grouped(keras.utils.PyDataset):
    """Paths of very different lengths, as one batch for each of their `groups`."""

    def __init__(self, samples: Samples) -> None:
        super().__init__()
        groups = [np.resize(x, shareable(len(x))) for x in samples.groups()]
        self.batches = [samples[x].batch(samples.counts[x].max()) for x in groups]

    def __len__(self) -> int:
        return len(self.batches)

    def __getitem__(self, index: int) -> tuple:
        return self.batches[index]


def _start_linearly(paths: Samples) -> Array:
    """Return which paths' first steps follow one linear law, that of the smallest."""
    loaded = np.append(np.flatnonzero(paths.strain.any(axis=1)), len(paths.strain))
    rows = loaded[np.searchsorted(loaded, paths.starts)]
    rows = np.where(rows < paths.starts + paths.counts, rows, paths.starts)
    strain, stress = paths.strain[rows], paths.stress[rows]
    # Three times the steps that any linear law could fit.
    count = 3 * strain.shape[-1]
    smallest = np.argsort(np.linalg.norm(strain, axis=1))[:count]
    stiffness = np.linalg.lstsq(strain[smallest], stress[smallest])[0]
    error = np.linalg.norm(strain @ stiffness - stress, axis=1)
    linear = error <= LINEAR * np.linalg.norm(stress, axis=1)
    return linear & (linear[smallest].sum() == count)


def _with_early_step(batch: tuple, linear: Array, rng: np.random.Generator) -> tuple:
    """Cut the first step of the `linear` paths in two, and weigh the first part up.

    A solver starts from the stiffness at rest, but its stress is too small to count.
    """
    strain, stress, *mask = batch
    count, length = strain.shape[:2]
    steps = np.arange(length + 1)
    first = np.argmax(strain.any(axis=-1), axis=1)[:, None]
    rows = np.arange(count)[:, None], steps - (steps > first)
    early = (steps == first) & linear[:, None]
    # Half of the steps stay whole, as they are in use.
    drawn = np.minimum(SMALLEST_SHARE ** rng.uniform(-1, 1, (count, 1)), 1)
    share = np.where(early, drawn, 1)[..., None]
    weights = np.where(early, EARLY_WEIGHT * length / drawn**2, 1)
    if mask:
        weights = weights * mask[0][rows]
    return strain[rows] * share, stress[rows] * share, weights

"""Holding out samples, and drawing batches from the others."""

from collections.abc import Iterator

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


def split(
    samples: Samples, share: float, rng: np.random.Generator
) -> tuple[Samples, Samples]:
    """Return the samples to train on, and the `share` to hold out."""
    count = len(samples)
    if 0 < share < 1:
        count = shareable(max(1, round(share * len(samples))))
    if count >= len(samples):
        raise ValueError(
            f"Holding out a share of {share!r} of {len(samples)} sample(s) leaves one "
            "side empty. Give more samples, or a `validation_split` between 0 and 1."
        )
    order = rng.permutation(len(samples))
    return samples[order[count:]], samples[order[:count]]


def batches(
    samples: Samples, size: int, rng: np.random.Generator, linear_start: bool = False
) -> Iterator[tuple]:
    """Yield batches of one size for ever, so that the step compiles once.

    With `linear_start`, paths also teach the stiffness at rest where they show it.
    """
    queue, size = np.empty(0, int), shareable(size)
    linear = _start_linearly(samples) if linear_start else np.array(False)
    while True:
        while len(queue) < size:
            queue = np.append(queue, rng.permutation(len(samples)))
        rows, queue = queue[:size], queue[size:]
        if linear.any():
            yield _with_early_step(samples[rows], linear[rows], rng)
        else:
            yield samples[rows].batch


def _first_loaded(paths: Samples) -> Array:
    return np.argmax(paths.strain.any(axis=-1), axis=1)


def _start_linearly(paths: Samples) -> Array:
    """Return which paths' first steps follow one linear law, that of the smallest."""
    rows = np.arange(len(paths)), _first_loaded(paths)
    strain, stress = paths.strain[rows], paths.stress[rows]
    # Three times the steps that any linear law could fit.
    count = 3 * strain.shape[-1]
    smallest = np.argsort(np.linalg.norm(strain, axis=1))[:count]
    stiffness = np.linalg.lstsq(strain[smallest], stress[smallest])[0]
    error = np.linalg.norm(strain @ stiffness - stress, axis=1)
    linear = error <= LINEAR * np.linalg.norm(stress, axis=1)
    return linear & (linear[smallest].sum() == count)


def _with_early_step(paths: Samples, linear: Array, rng: np.random.Generator) -> tuple:
    """Cut the first step of the `linear` paths in two, and weigh the first part up.

    A solver starts from the stiffness at rest, but its stress is too small to count.
    """
    count, length = paths.strain.shape[:2]
    steps, first = np.arange(length + 1), _first_loaded(paths)[:, None]
    rows = np.arange(count)[:, None], steps - (steps > first)
    early = (steps == first) & linear[:, None]
    # Half of the steps stay whole, as they are in use.
    drawn = np.minimum(SMALLEST_SHARE ** rng.uniform(-1, 1, (count, 1)), 1)
    share = np.where(early, drawn, 1)[..., None]
    weights = np.where(early, EARLY_WEIGHT * length / drawn**2, 1)
    if paths.mask is not None:
        weights = weights * paths.mask[rows]
    return paths.strain[rows] * share, paths.stress[rows] * share, weights

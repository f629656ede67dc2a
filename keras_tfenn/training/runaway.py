"""Trying a law with memory on new paths, to see whether its stress runs away."""

import keras
import numpy as np

from ..algebra.mandel import Array, dimension, harmonic_frame, identity
from ..models.samples import Samples

PATHS, MOST_STEPS = 256, 300

# A new path follows one of the data's for this share of its length, on average.
STRETCH = 0.15

# A stress this many times the data's largest is more than an error of the fit.
RUNAWAY = 2.0


def runs_away(law: keras.Model, samples: Samples) -> str | None:
    """Return a warning if the stress on new paths is far beyond any in the data."""
    paths = new_paths(samples, PATHS, np.random.default_rng(0))
    stress = paths.through(law.predict_on_batch)
    peaks = peak_ratios(stress.reshape(PATHS, -1, stress.shape[1]), samples.stress)
    if peaks.max() <= RUNAWAY:
        return None
    return (
        f"The law runs away on {np.sum(peaks > RUNAWAY)} of {PATHS} new paths inside "
        f"the data's range of strain: its stress reaches {peaks.max():.3g} times the "
        "largest in the data. Do not use it in a solver. Train it on more paths or "
        "with another `seed`, or use law='dissipative', which cannot run away."
    )


def peak_ratios(paths: Array, data: Array) -> Array:
    """Return the largest stress of each path, over the largest of the data's rows."""
    most = _sizes(data).max(axis=0)
    # A part that the data hardly has is measured by the whole.
    ratios = _sizes(paths.reshape(-1, data.shape[1])) / np.maximum(most, 0.05 * most[0])
    ratios = np.nan_to_num(ratios, nan=np.inf, posinf=np.inf)
    return ratios.reshape(len(paths), -1).max(axis=1)


def new_paths(samples: Samples, count: int, rng: np.random.Generator) -> Samples:
    """Join stretches of the data's own steps into paths that stay inside its range.

    Their stress is unknown, and zero here.
    """
    strain, steps = samples.strain, samples.steps(samples.strain)
    length = int(min(np.median(samples.counts), MOST_STEPS))
    # The box also bounds the change of volume, which a stress is most sensitive to.
    axes = np.vstack([np.eye(strain.shape[1]), harmonic_frame(samples.dim)]).T
    least, most = (strain @ axes).min(0, initial=0), (strain @ axes).max(0, initial=0)
    # The corners of that box may be far from any data, so an ellipsoid cuts them off.
    metric = np.linalg.pinv(strain.T @ strain, 1e-10, hermitian=True)
    radius = np.sum(strain @ metric * strain, axis=1).max()

    def inside(x: Array) -> Array:
        boxed = np.all((x @ axes >= least) & (x @ axes <= most), axis=1)
        return boxed & (np.sum(x @ metric * x, axis=1) <= radius)

    now, rows = np.zeros((count, strain.shape[1])), rng.integers(len(steps), size=count)
    points, used = [], []
    for _ in range(length):
        jump = rng.random(count) * STRETCH * length < 1
        for _ in range(10):
            rows = np.where(jump, rng.integers(len(steps), size=count), rows)
            if not (jump := ~inside(now + steps[rows])).any():
                break
        now = now + steps[rows] * ~jump[:, None]
        points.append(now)
        used.append(rows)
        rows = (rows + 1) % len(steps)
    new, rows = np.hstack(points).reshape(-1, now.shape[1]), np.ravel(used, "F")
    scalars, dt = (x if x is None else x[rows] for x in (samples.scalars, samples.dt))
    return Samples(new, 0 * new, scalars, dt, np.full(count, length))


def _sizes(stress: Array) -> Array:
    """Return the norms of stresses, and of their deviators, which a pressure hides."""
    unit = identity(dimension(stress.shape))
    deviator = stress - np.outer(stress @ unit, unit) / unit.sum()
    return np.linalg.norm([stress, deviator], axis=2).T

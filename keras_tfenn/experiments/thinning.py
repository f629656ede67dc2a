"""Fewer rows for a long record, with all its reversals and less of its noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from .experiment import NORMAL, Experiment, filled

# Noise spans about this many standard deviations, in a million rows.
NOISE_SPAN = 10.0

# A turn is a reversal if it is above the noise, and above this share of the range. A
# small unloading is still large in the stress.
SMALLEST_TURN, SMALLEST_STRESS_TURN = 0.005, 0.05

# A strain that jumps by more is coarse or out of order, and not noisy.
NOISIEST_STRAIN = 0.02

# However many cycles there are, each branch keeps about this many rows.
ROWS_IN_BRANCH = 10


def noise(values: Array) -> float:
    """Return the standard deviation of a curve's noise, from its fourth differences."""
    bends = np.diff(values[np.isfinite(values)], 4) ** 2
    if len(bends) < 50:  # they are the curve's own
        return 0.0
    # So are the largest. The others' mean is this many variances of a white noise.
    count = int(0.9 * len(bends))
    return float(np.sqrt(np.partition(bends, count)[:count].mean() / 43.6))


def reversals(
    values: Array, smallest: float = SMALLEST_TURN, noisiest: float = 1.0
) -> Array:
    """Return the rows at which a curve turns back by more than its noise.

    The smallest turn and the largest noise are shares of its range.
    """
    span = np.ptp(values)
    least = max(NOISE_SPAN * min(noise(values), noisiest * span), smallest * span)
    # The middle of each peak and trough. SciPy's search takes a second to import.
    directions = np.sign(np.diff(values))
    moves = np.flatnonzero(directions)
    turns = np.flatnonzero(np.diff(directions[moves]))
    candidates = np.append((moves[turns] + 1 + moves[turns + 1]) // 2, len(values) - 1)
    found, extreme, direction = [], 0, 0.0
    for row in candidates.tolist():
        change = values[row] - values[extreme]
        if change * direction > 0:
            extreme = row
        elif abs(change) > least:
            found += [extreme] * bool(direction)
            extreme, direction = row, np.sign(change)
    return np.array(found, int)


def strain_reversals(experiment: Experiment) -> Array:
    """Return the rows at which anything that the machine sets turns back."""
    columns = [*experiment.deformation.T[experiment.imposed]]
    columns += [*experiment.held_stresses.T[list(experiment.held)]]
    return np.unique(
        np.concatenate([reversals(x, noisiest=NOISIEST_STRAIN) for x in columns])
    )


def thinned(experiment: Experiment, most: int) -> Experiment:
    """Return about `most` rows, or more if its cycles need them.

    They are evenly spaced along the curves of strain, stress and time, so that an
    elastic range and a relaxation both keep their share.
    """
    count, turns = len(experiment), strain_reversals(experiment)
    strains = (
        experiment.deformation[:, experiment.prescribed] - NORMAL[experiment.prescribed]
    )
    stresses = experiment.stresses[:, np.isfinite(experiment.stresses).any(axis=0)]
    for stress in filled(stresses).T:
        own = reversals(stress, SMALLEST_STRESS_TURN)
        turns = np.union1d(turns, own)
    most = max(most, ROWS_IN_BRANCH * (len(turns) + 1))
    if count <= most:
        return experiment
    curves = np.hstack([strains, stresses])
    has_gaps = np.isnan(curves) & np.isfinite(curves).any(axis=0)
    curves = filled(curves)
    if experiment.time is not None:
        curves = np.column_stack([curves, experiment.time])
    steps = [_steps(x) for x in curves.T if np.ptp(x)]
    length = np.cumsum(sum(steps, np.full(count, 1e-3 / count)))
    marks = np.linspace(length[0], length[-1], most - len(turns))
    rows = np.union1d(np.searchsorted(length, marks).clip(max=count - 1), turns)
    if has_gaps.any():  # the rows that were measured must stay, and as they are
        for known in (np.flatnonzero(~x) for x in has_gaps.T if x.any()):
            rows = np.union1d(rows, known[:: len(known) // most + 1])
        return experiment[rows]
    # Noise chose the reversals, so they need the wider mean.
    gaps = np.diff(rows, prepend=rows[0], append=rows[-1])
    least, widest = np.sort([gaps[:-1], gaps[1:]], axis=0) // 2
    half = np.where(np.isin(rows, turns), widest, least)
    half = np.minimum(half, np.minimum(rows, count - 1 - rows))
    means: dict[str, Any] = {
        name: _averaged(values, rows, half)
        for name in ("deformation", "stress", "time")
        if (values := getattr(experiment, name)) is not None
    }
    if "time" in means:
        means["time"] = np.maximum.accumulate(means["time"])
    return replace(experiment[rows], **means)


def _steps(values: Array) -> Array:
    """Return each row's share of the curve's whole way, without that of its noise."""
    ends = np.unique([0, *reversals(values), len(values) - 1])
    steps = np.zeros(len(values))
    for start, end in zip(ends, ends[1:], strict=False):
        branch = values[start : end + 1] * np.sign(values[end] - values[start])
        # The mean of the rising curves just above and just below the noisy one.
        above = np.maximum.accumulate(branch)
        below = np.minimum.accumulate(branch[::-1])
        steps[start + 1 : end + 1] = np.diff(above + below[::-1])
    return steps / (steps.sum() or 1.0)


def _averaged(values: Array, rows: Array, half: Array) -> Array:
    """Return the mean over `half` rows each way, within the noise of the row's own."""
    if values.ndim == 2:
        return np.stack([_averaged(column, rows, half) for column in values.T], axis=1)
    known = np.isfinite(values)
    sums, counts = (
        np.append(0, np.cumsum(x)) for x in (np.where(known, values, 0), known)
    )
    with np.errstate(invalid="ignore"):
        mean = (sums[rows + half + 1] - sums[rows - half]) / (
            counts[rows + half + 1] - counts[rows - half]
        )
    own, slack = np.where(known[rows], values[rows], mean), 3 * noise(values)
    return np.clip(mean, own - slack, own + slack)

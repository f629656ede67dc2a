"""What the tests of a rubber, a foam or a tissue show, before any fit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..algebra.mandel import Array
from ..experiments.experiment import NORMAL, Experiment, filled
from ..experiments.thinning import strain_reversals

# A foam is strained beyond this. It has a Poisson ratio below the second number, or
# loses the third share of its volume.
LARGE, FOAMY, SQUEEZED = 0.1, 0.25, 0.2

# Its Kirchhoff stress falls below this share of a peak, as no solid's does.
FALLEN = 0.85

# A set is this share of the peak's strain, at which the stress is below the second
# share of the peak's, and was above the third on the first loading.
SET, GONE, LOADED = 0.05, 0.02, 0.05

ONE_PEAK = 0.05  # peaks that differ by less than this share are one


@dataclass(frozen=True)
class Loops:
    """What happens when the load is taken off.

    Attributes:
        unloads: Whether a test turns back, or several start from different peaks.
        reloads: Whether a stress was measured on a second loading.
        sets: Whether a strain remains without a stress.
    """

    unloads: bool
    reloads: bool
    sets: bool

    @classmethod
    def of(cls, tests: list[Experiment]) -> "Loops":
        """Return those of some tests."""
        curves = [_curve(x) for x in tests]
        turns = [strain_reversals(x) for x in tests]
        peaks: dict[tuple, list] = {}
        for test, (strain, _) in zip(tests, curves, strict=True):
            if abs(strain[0]) > 1.1 * abs(strain[-1]) and strain[0] * strain[-1] >= 0:
                key = test.kind, np.sign(strain[0]), *test.axes.flat
                peaks.setdefault(key, []).append(abs(strain[0]))
        series = any(np.ptp(x) > ONE_PEAK * max(x) for x in peaks.values())
        looped = [(*x, own) for x, own in zip(curves, turns, strict=True) if len(own)]
        return cls(
            series or bool(looped),
            any(_reloads(*x) for x in looped),
            any(_sets(*x) for x in looped),
        )


def is_foam(tests: list[Experiment], poisson: float | None) -> bool:
    """Whether the tests of a compressible material are those of a foam."""
    if max(abs(x.guess()).max() for x in tests) < LARGE:
        return False
    return (poisson is not None and poisson < FOAMY) or any(map(_gives_way, tests))


def _gives_way(test: Experiment) -> bool:
    z, (strain, stress) = test.coordinates(), _curve(test)
    if test.guess()[:, :3].sum(axis=1).min() < np.log(1 - SQUEEZED):
        return True
    if (sides := test.lateral & NORMAL).any():
        solid = test.guess()[:, sides]
        known = np.isfinite(z[:, sides]) & (abs(solid) > LARGE / 2)
        ratios = z[:, sides][known] / solid[known] / 2
        return bool(len(ratios) and np.median(ratios) < FOAMY)
    first = slice(strain.argmin() + 1)
    if len(strain_reversals(test[first])) or strain.min() > -3 * LARGE:
        return False
    is_nominal = test.stress_measure == "nominal_stress"
    kirchhoff = -filled((stress * np.exp(strain * is_nominal))[first, None])[:, 0]
    peaks = np.maximum.accumulate(kirchhoff)
    late = strain[first] < -LARGE
    return bool(np.mean(kirchhoff[late] < FALLEN * peaks[late]) > 0.2)


def _curve(test: Experiment) -> tuple[Array, Array]:
    """Return the strain and the stress of the component that is loaded most."""
    strain = test.guess()
    k = max(test.loaded, key=lambda k: abs(strain[:, k]).max())
    return strain[:, k], test.stresses[:, k]


def _reloads(strain: Array, stress: Array, turns: Array) -> bool:
    for start, end in pairwise([*turns, len(strain) - 1]):
        rows = slice(start + 1, end + 1)
        seen = abs(strain[rows]) <= abs(strain[: start + 1]).max()
        rises = np.diff(abs(strain[start : end + 1])) > 0
        if np.sum(seen & rises & np.isfinite(stress[rows])) > 2:
            return True
    return False


def _sets(strain: Array, stress: Array, turns: Array) -> bool:
    peak = np.nanargmax(abs(np.nan_to_num(stress)))
    strain, stress = strain / (strain[peak] or 1.0), stress / (stress[peak] or 1.0)
    reach = np.maximum.accumulate(strain)
    first = (strain >= reach) & np.isfinite(stress)
    back = (strain < reach) & (strain > SET)
    if not first.any():
        return bool(np.any(stress[back] < -GONE))
    before = np.interp(strain, strain[first], stress[first], left=0)
    is_gone = (stress < GONE) & (before > LOADED)
    return bool(np.any(back & (is_gone | (stress < -GONE))))

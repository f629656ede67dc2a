"""The points of a yield surface that straight pulls in the plane of a sheet measure."""

from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array, to_mandel
from .experiment import BULGE, Experiment, filled


class Pull(NamedTuple):
    """A test's strength, which is negative in compression, and its r-value or NaN."""

    test: Experiment
    strength: float
    r_value: float

    @property
    def angle(self) -> float:
        """In degrees from x."""
        return float(np.degrees(np.arctan2(*self.test.axes[1::-1, 0])))

    @property
    def tensors(self) -> Array:
        """The unit stress, and the two directions whose strains have the ratio r."""
        axes = self.test.axes.T
        along, across, through = to_mandel(axes[:, :, None] * axes[:, None])
        if self.test.kind == BULGE:
            return np.array([along + across, across, along])
        return np.array([along, across, through])


def in_plane(angles: Array) -> Array:
    """Return unit tensions `(n, 6)` at these degrees from x towards y."""
    along = np.column_stack(
        [*(f(np.radians(angles)) for f in (np.cos, np.sin)), 0 * angles]
    )
    return to_mandel(along[:, :, None] * along[:, None])


def pulls_of(tests: list[Experiment]) -> list[Pull]:
    """Return those at the first one's scalars, with their strengths at equal work."""
    own = [x for x in tests if _is_pull(x)]
    if own and own[0].scalars is not None:
        own = [x for x in own if np.allclose(x.scalars, own[0].scalars[0], 1e-2)]
    curves = [*map(_curve, own)]
    level = min((work[-1] for work, _, _ in curves), default=0)
    return [
        Pull(test, float(np.interp(level, work, stress)) * _is_known(test), r)
        for test, (work, stress, r) in zip(own, curves, strict=True)
    ]


def _is_pull(test: Experiment) -> bool:
    if test.kind not in ("uniaxial", BULGE) or test.stress is None or len(test) < 2:
        return False
    if test.original is not None:
        return False
    strain = abs(test.guess()[:, 0])
    goes_back = (np.maximum.accumulate(strain) - strain).max() > 0.05 * strain.max()
    return abs(test.axes[2, 2]) > 1 - 1e-9 and not (goes_back or test.held)


def _is_known(test: Experiment) -> float:
    return 1.0 if np.isfinite(test.stress).any() else np.nan


def _curve(test: Experiment) -> tuple[Array, Array, float]:
    """Return the work, the true stress, and the r-value of the second half."""
    z, is_bulge = test.guess(), test.kind == BULGE
    stress = filled(test.stresses[:, :1])[:, 0]
    stress = stress * np.exp(z[:, 0] * (test.stress_measure != "true_stress"))
    steps = np.diff(z[:, 0] + is_bulge * z[:, 1], prepend=0)
    work = np.cumsum(steps * (stress - np.diff(stress, prepend=0) / 2))
    width = test.coordinates()[:, 1]
    late = np.isfinite(width) & (np.arange(len(z)) >= (len(z) - 1) // 2)
    slope = np.polyfit(z[late, 0], width[late], 1)[0] if late.sum() > 1 else np.nan
    work = np.maximum.accumulate(work) if stress.any() else work + np.inf
    return work, stress, slope if is_bulge else -slope / (1 + slope)

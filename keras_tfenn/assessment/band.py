"""How far the true stress may be from a law's, at any load."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..experiments.experiment import COLUMNS, ROWS, Experiment
from ..models.samples import Samples
from ..models.weights import FlatWeights
from ..solvers.material import Material
from ..solvers.simulation import simulate
from ..training.posterior import LEVEL, Posterior
from .laboratory import replay, unit_of_rows
from .point import stress_on, without_bulk
from .refits import EXACT, USELESS, Refits

# The misfit is this quantile of the errors on the data, and enters the radius with this
# factor. They were chosen so that the band holds 90 % of validation states.
QUANTILE, MISFIT = 0.97, 1.5

# A stress counts as at least this share of the data's typical one, and the refits'
# spread with this factor. Both were chosen on generated tests.
LEAST, SPREAD = 0.02, 0.5

# The posterior is linearized with this share of so many draws.
DRAWS, NUDGE = 12, 0.01


class Band:
    """radius² = spread² + (MISFIT · misfit)² + (expected error · |stress|)²

    The spread is the median distance of the refits' stresses from the law's, times the
    expected error over the refits' own. The misfit is the `QUANTILE` of the law's
    errors on the data, which no further test removes.
    """

    def __init__(self, refits: Refits) -> None:
        self.refits, self.evidence = refits, refits.evidence

    def __call__(self, load: Any, scalars: Any = None, dt: Any = None) -> Any:
        """Return the radius for an experiment, or in the shape of states or paths."""
        point = self.evidence.point
        if isinstance(load, Experiment):
            if load.held and not load.guess().any():  # its rows need a unit
                strain = simulate(
                    point.model, load, point.measure, return_deformation=True
                )
                load = replace(load, deformation=strain[1][:, ROWS, COLUMNS])
            ours = replay(point.model, load, point.measure)
            theirs = [
                replay(self.refits.hosted(x), load, point.measure)
                for x in self.refits.models
            ]
            radius = np.fmax(self._radius(ours, theirs), self._deviation(load, ours))
            return radius / unit_of_rows(load)
        samples = Samples.of(load, load, scalars, dt, point.law.has_memory or None)
        return samples.divided(self._radius(*self._stresses(samples)))

    def on_data(self) -> Array:
        """Return the radius for each of the data's rows."""
        return self._radius(self.evidence.predicted, self.refits.predictions)

    def along(self, paths: Array, scalars: Array) -> tuple[Array, Array]:
        """Return the radius and the spread, `(n, time)`, on paths of the `Point`."""
        more = self.evidence.point.conditions(paths, scalars)
        samples = Samples.of(paths, paths, more.get("scalars"), more.get("dt"), True)
        stresses = self._stresses(samples)
        radius, spread = self._radius(*stresses), _spread(*stresses)
        return radius.reshape(paths.shape[:2]), spread.reshape(paths.shape[:2])

    @cached_property
    def _materials(self) -> list[Material]:
        return list(map(without_bulk, self.refits.models))

    def _stresses(self, samples: Samples) -> tuple[Array, list[Array]]:
        point = self.evidence.point
        if not point.law.has_memory:
            samples = replace(samples, lengths=None)
        ours = stress_on(point.material, samples)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each refit lacks some of the data's range
            return ours, [stress_on(x, samples) for x in self._materials]

    @cached_property
    def misfit(self) -> float:
        """That of the formula."""
        errors = self.evidence.predicted - self.evidence.measured
        return np.nanquantile(np.linalg.norm(errors, axis=1), QUANTILE)

    def _radius(self, ours: Array, theirs: list[Array]) -> Array:
        expected = self.refits.expected_error
        spread = min(expected / self.refits.mean_error, 1) * _spread(ours, theirs)
        share = expected * np.linalg.norm(ours, axis=1)
        return np.hypot(spread, np.hypot(MISFIT * self.misfit, share))

    def _deviation(self, test: Experiment, ours: Array) -> Array:
        return np.zeros(len(ours))


class LaboratoryBand(Band):
    """radius = max(share · |stress|, SPREAD · spread, the posterior's deviation)

    The `share` holds the `LEVEL` of the errors on a part that a refit went without, in
    the geometric mean. It is at least what holds those on the law's own data, which
    has any scatter between specimens. The spread is the median distance of the refits'
    stresses from the law's. The posterior counts in an experiment.
    """

    def __init__(self, refits: Refits, posterior: Posterior | None) -> None:
        super().__init__(refits)
        evidence: Any = self.evidence
        self.posterior, measured, predicted = (
            posterior,
            evidence.measured,
            evidence.predicted,
        )
        self.least = LEAST * np.sqrt(np.mean(np.sum(measured**2, axis=1)))
        sizes, known = self._sizes(predicted), evidence.known.any(axis=1)

        def quantile(errors: Array, rows: Any) -> float:
            shares = (np.linalg.norm(errors, axis=1) / sizes)[rows][known[rows]]
            return float(np.quantile(np.nan_to_num(shares, nan=USELESS), LEVEL))

        # The mean of k specimens is nearer to them than it is to one more.
        errors = predicted - measured
        for group in (x for x in evidence.repeats if len(x) > 1):
            factor = np.sqrt((len(group) + 1) / (len(group) - 1))
            errors[np.hstack([x.rows for x in group])] *= factor
        pairs = zip(refits.predictions, refits.folds, strict=True)
        unseen = [quantile(x - measured, fold.rows) for x, fold in pairs]
        mean = np.exp(np.log(np.clip(unseen, EXACT, USELESS)).mean())
        self.share = max(float(mean), quantile(errors, slice(None)))

    def _sizes(self, stress: Array) -> Array:
        return np.hypot(np.linalg.norm(stress, axis=1), self.least)

    def _radius(self, ours: Array, theirs: list[Array]) -> Array:
        return np.maximum(
            self.share * self._sizes(ours), SPREAD * _spread(ours, theirs)
        )

    def _deviation(self, test: Experiment, ours: Array) -> Array:
        """Return the standard deviation of a test's rows under the posterior."""
        if self.posterior is None:
            return super()._deviation(test, ours)
        point, changes = self.evidence.point, []
        host = self.refits.hosted(point.model)
        for change in self.posterior.changes(DRAWS):
            FlatWeights(host.weights).set(self.posterior.weights + NUDGE * change)
            changes.append((replay(host, test, point.measure) - ours) / NUDGE)
        return np.sqrt(np.mean(np.sum(np.square(changes), axis=2), axis=0))


def _spread(ours: Array, theirs: list[Array]) -> Array:
    """A refit that finds no stress counts as far off."""
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.linalg.norm(np.array(theirs) - ours, axis=2)
    return np.median(np.where(np.isnan(distances), np.inf, distances), axis=0)

"""What a law is to match in one laboratory test."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...algebra.mandel import Array
from ...experiments import standard
from ...experiments.experiment import Experiment, matrices
from ...experiments.fields.balance import Balance
from ...experiments.fields.sample import Sample
from ...solvers.specimens import COORDINATES, FORCES, STRESS

# What is compared in each row: what the machine does not set of the loaded components,
# the free coordinates, and ln J.
MAIN, LATERAL, VOLUME = slice(0, 6), slice(6, 12), 12

# A lateral strain's error counts beside its own size, or beside this share of the
# axial strain's if that is more.
LEAST_LATERAL = 0.1

# A triaxial test's volume scatters several times as much as its stress.
VOLUME_WEIGHT = 0.3

# A Poisson ratio is a test to this share of the largest strain.
AT_REST = 1e-4


class Target(NamedTuple):
    """A test, what was measured in it `(n, 13)` or NaN, and each column's size.

    For a field, the test is the paths of its `sample`.
    """

    test: Experiment
    values: Array
    sizes: Array
    sample: Any = None

    @classmethod
    def of(cls, test: Experiment, linear: bool, law: Any = None) -> "Target":
        """Return a test's own. Its coordinates are `linear` at small strain.

        A field's depends on the `Contract` of the `law`.
        """
        if test.full_field is not None:
            balance = Balance(test.full_field, linear, law.incompressible)
            sample = Sample.of(balance, law.has_memory)
            return cls.of(sample.test, linear)._replace(sample=sample)
        values, sizes = np.full((len(test), VOLUME + 1), np.nan), np.ones(VOLUME + 1)
        z, held = test.coordinates(linear), np.isin(range(6), test.held)
        values[:, MAIN] = np.where(
            held & np.isin(range(6), test.loaded), z, test.stresses
        )
        values[:, LATERAL] = np.where(test.lateral, z, np.nan)
        for part in (held, ~held):
            sizes[MAIN][part] = _typical(values[:, MAIN][:, part]) or 1.0
        least = LEAST_LATERAL * np.sqrt(np.mean(test.guess() ** 2, axis=0)).max()
        sizes[LATERAL] = max(_typical(values[:, LATERAL]), least)
        if test.oscillation is not None:  # whose stresses are a guess
            values[:] = np.nan
        if test.kind == "triaxial":  # whose radial strain is mostly half the axial one
            values[:, LATERAL], values[:, VOLUME] = np.nan, z[:, :3].sum(axis=1)
            sizes[VOLUME] = max(_typical(values[:, VOLUME]), least) / VOLUME_WEIGHT
        return cls(test, values, sizes)

    @classmethod
    def poisson(cls, like: Experiment, ratio: float) -> "Target":
        """Return a tiny, instant pull on a test's first axis, and its swelling."""
        strain = AT_REST * abs(like.guess()).max()
        scalars = None if like.scalars is None else like.scalars[:1]
        test = standard.uniaxial(true_strain=[strain], time=[0.0], scalars=scalars)
        values, sizes = np.full((1, VOLUME + 1), np.nan), np.ones(VOLUME + 1)
        values[0, VOLUME] = sizes[VOLUME] = (1 - 2 * ratio) * strain
        return cls(replace(test, axes=like.axes), values, sizes)

    def errors(self, rows: Array, linear: bool) -> tuple[float, float]:
        """Return the relative error of a law's rows, and that of the lateral strains.

        A field has the share of the stress that is out of balance in that place.
        """
        if self.sample is not None:
            return self.sample.errors(rows[:, FORCES])
        test, values, sizes, z = *self[:3], rows[:, COORDINATES]
        lateral = _typical((z - values[:, LATERAL]) / sizes[LATERAL])
        if test.kind == "triaxial":
            gap = z[:, :3].sum(axis=1) - values[:, VOLUME]
            lateral = _typical(gap / sizes[VOLUME]) / VOLUME_WEIGHT
        if test.stress is None:
            return np.inf, lateral
        if np.isnan(test.stress).all():
            return lateral, lateral
        return test.error(test.response(matrices(z, linear), rows[:, STRESS])), lateral

    def shortfall(self, rows: Array) -> float:
        """Return the factor by which a law's stress is too small, or NaN."""
        true, ours = self.test.stresses, rows[:, STRESS]
        if self.sample is not None:
            true = self.sample.balance.field.measured
            ours = self.sample.work(rows[:, FORCES])[:, -true.shape[1] :]
        if not (known := np.isfinite(true)).any():
            return np.nan
        return float(np.linalg.norm(true[known]) / np.linalg.norm(ours[known]))


def _typical(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0

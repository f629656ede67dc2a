"""The search for the weights that fit some experiments."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array
from ..algebra.symmetry import Symmetry
from ..experiments import standard
from ..experiments.coverage import left_out
from ..experiments.experiment import Experiment
from ..internals import all_layers
from ..layers.normalization import TensorNormalization
from ..models.law import Law
from .campaign import measures_volume
from .descent import Descent, has_stalled
from .misfit import STRAIN, VOLUME, Misfit, targets
from .prior import STARTS, Prior

# The relative noise of a good test. A fit closer than this hardly lowers the loss, so
# that it cannot outweigh the prior.
FLOOR = 3e-3

# A search has ended when so many iterations lower ln(misfit) + prior by less than this.
PATIENCE, PROGRESS = 50, 2e-3

# The iterations of all starts together, within these bounds, follow from the work in
# rows. A step of the loop over time costs as much as so many rows.
FEWEST, MOST, WORK, STEP_COST = 100, 1600, 3e6, 8

# A start with steep terms is first fitted with this share of the prior, which would
# otherwise take them away before they can help.
LENIENT = 0.05

# Fibres that are to be learned start from this many directions: a fibre that no test
# stretches has no gradient.
SCOUTS = 24

# A Poisson ratio is a test to this share of the largest strain, with this weight.
AT_REST, POISSON_SHARE = 1e-4, 1.0


class Trial(NamedTuple):
    """Where one start has led: the objective, the free weights and their hints."""

    value: float
    weights: Array
    hints: Array


VALUE = attrgetter("value")


class Tuning:
    """Minimizes ln(misfit + FLOOR²) + prior, by BFGS from several starts."""

    def __init__(
        self,
        law: Law,
        tests: list[Experiment],
        shares: Array,
        poisson: float | None,
        group: Symmetry | None,
    ) -> None:
        self.law, self.tests, self.poisson = law, tests, poisson
        self.measured = [targets(x) for x in tests]
        if poisson is not None:
            probe, volume = _at_rest(tests[0], poisson)
            tests, shares = [*tests, probe], np.append(shares, POISSON_SHARE)
            self.measured.append(volume)
        self.misfit = Misfit(law, tests, self.measured, shares.tolist(), group)
        modes = 3 - len(left_out(self.tests, Symmetry("isotropic")))
        centre = self.misfit.specimens.weights()
        self.prior = Prior(law, centre, max(modes, 1), measures_volume(self.tests))

    @property
    def iterations(self) -> int:
        """The default number, which keeps the time within bounds."""
        (count, steps), f = self.misfit.size, self.misfit.specimens.unknowns
        cost = steps * (count + STEP_COST * self.misfit.has_memory) * (1 + f / 2)
        return int(np.clip(WORK / cost, FEWEST, MOST))

    def run(self, iterations: int, seed: int, say: Callable[[str], None]) -> None:
        """Give the law its best weights. `misfit.last` then has its response."""
        self._scale()
        count = 1 if self.misfit.has_memory else 1 + len(STARTS)
        rng = np.random.default_rng(seed)
        if self._learns_fibres():
            starts = [self.prior.with_new_fibres(rng) for _ in range(SCOUTS)]
            short = iterations // (2 * SCOUTS)
            trials = sorted(
                (self._trial(x, [LENIENT], short) for x in starts), key=VALUE
            )
            starts, first = [trial.weights for trial in trials[:count]], LENIENT
        else:
            starts, first = self.prior.starts(count, rng), 1.0
        trials = []
        for i, start in enumerate(starts):
            stages = [LENIENT if i else first, 1.0] * (count > 1)
            trials.append(self._trial(start, stages, iterations // (4 * count)))
            say(f"Start {i + 1} of {count}: {self._progress(trials[-1].weights)}")
        best = min(trials, key=VALUE)
        self.misfit.restart(best.hints)
        free = self._descend(best.weights, 1.0, iterations // min(count, 2), say)
        weights = self.prior.whole(free)
        for _ in range(3):
            self._respond(weights)
            self._meet_poisson(weights)
        self._respond(weights)
        self.law.set_weights(self.prior.parts(weights))

    def errors(self) -> list[float]:
        """Return each test's relative error of the stress, in the last response."""
        return [
            x.error(x.shaped(ours[:, x.loaded]))
            for ours, x in zip(self.misfit.last("stress"), self.tests, strict=False)
        ]

    def lateral_errors(self) -> list[float]:
        """Return each test's relative error of its lateral strains, or 0."""
        found = zip(
            self.misfit.last("coordinates"), self.tests, self.measured, strict=False
        )
        return [
            float(np.sqrt(np.nanmean(((z - values[:, STRAIN]) / sizes[STRAIN]) ** 2)))
            if test.lateral.any()
            else 0.0
            for z, test, (values, sizes) in found
        ]

    def _learns_fibres(self) -> bool:
        turning = self.prior.places("directions") + self.prior.places("quaternion")
        return self.law.fibres is not None and bool(turning)

    def _trial(self, free: Array, stages: list[float], iterations: int) -> Trial:
        """Descend from a start, with each of these shares of the prior in turn."""
        self.misfit.restart()
        for strictness in stages:
            free = self._descend(free, strictness, iterations)
        value = self._objective(free, stages[-1] if stages else 1.0)[0]
        return Trial(value, free, self.misfit.hints)

    def _progress(self, free: Array) -> str:
        self.misfit(self.prior.whole(free))
        return f"relative error {np.sqrt(np.mean(np.square(self.errors()))):.2%}"

    def _scale(self) -> None:
        """Make the prior's own law as stiff as the data."""
        centre, layers = self.prior.centre, all_layers(self.law)
        scalings = [x for x in layers if isinstance(x, TensorNormalization)]
        units = np.hstack([self.prior.place(x.scale) for x in scalings if x.invert])
        for _ in range(3):
            self._respond(centre)
            if self.prior.places("ogden"):  # a metal has its first modulus already
                pairs = zip(self.misfit.last("stress"), self.tests, strict=False)
                ratios = [
                    np.nansum(x.stresses**2)
                    / np.sum(ours[np.isfinite(x.stresses)] ** 2)
                    for ours, x in pairs
                ]
                centre[units] *= np.exp(np.mean(np.log(ratios)) / 2)
            self._meet_poisson(centre)

    def _meet_poisson(self, weights: Array) -> None:
        """Change the bulk modulus to the one that the last response asks for."""
        if self.poisson is None:
            return
        strain = self.misfit.last("coordinates")[-1][0]
        # With the shear modulus fixed, K goes as (1 + ν) / (1 − 2ν).
        ours = (1 - strain[:3].sum() / strain[0]) / 2
        ratios = [(1 + x) / (1 - 2 * x) for x in (self.poisson, ours)]
        weights[self.prior.places("volume")[0][0, 0]] += np.log(ratios[0] / ratios[1])

    def _respond(self, weights: Array) -> None:
        if not np.isfinite(self.misfit(weights)[0]):
            raise FloatingPointError(
                "The law found no balance in these tests. Check that their strains are "
                "ratios in the measure that they name, and that they start from rest."
            )

    def _objective(self, free: Array, strictness: float) -> tuple[float, Array]:
        value, gradient = self.misfit(self.prior.whole(free))
        penalty, pull = self.prior(free)
        value += FLOOR**2
        gradient = gradient[self.prior.free] / value + strictness * pull
        return np.log(value) + strictness * penalty, gradient

    def _descend(
        self,
        free: Array,
        strictness: float,
        iterations: int,
        say: Callable[[str], None] | None = None,
    ) -> Array:
        def has_ended(values: list[float]) -> bool:
            return len(values) >= iterations or has_stalled(values, PATIENCE, PROGRESS)

        def after(weights: Array, count: int) -> None:
            if say and count % max(iterations // 5, 1) == 0:
                say(f"Iteration {count}/{iterations}: {self._progress(weights)}")

        descent = Descent(lambda x: self._objective(x, strictness))
        return descent.run(free, has_ended, after)[0]


def _at_rest(
    like: Experiment, poisson: float
) -> tuple[Experiment, tuple[Array, Array]]:
    """Return a tiny, instant pull on a test's first axis, and its change of volume."""
    strain = AT_REST * abs(like.guess()).max()
    scalars = None if like.scalars is None else like.scalars[:1]
    test = standard.uniaxial(true_strain=[strain], time=[0.0], scalars=scalars)
    values, sizes = np.full((1, VOLUME + 1), np.nan), np.ones(VOLUME + 1)
    values[0, VOLUME] = sizes[VOLUME] = (1 - 2 * poisson) * strain
    return replace(test, axes=like.axes), (values, sizes)

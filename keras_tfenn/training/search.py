"""The search for the weights that fit some experiments: its starts and its stages."""

from dataclasses import replace
from itertools import compress
from operator import itemgetter

import numpy as np

from ..algebra.mandel import Array
from ..experiments.experiment import Experiment
from ..models.contract import contract_of
from ..models.law import Law
from ..parts.elastic import hold_poisson
from ..solvers.specimens import COORDINATES, Specimens
from .experiment_set import rough_samples, what_is_tested
from .fit import Fit
from .observations.experiments import ExperimentMisfit
from .observations.targets import Target
from .prior import LayerPrior
from .surface_first import fit_surface

# Up to so many weights times rows, a Jacobian by differences takes a few seconds.
JACOBIAN_WORK = 5e5

# The iterations of BFGS in all starts together, within these bounds, follow from the
# work in rows. A step of the loop over time costs as much as so many rows.
FEWEST, MOST, WORK, STEP_COST = 100, 1600, 3e6, 8

# A start with steep terms is first fitted with this share of the prior, which would
# otherwise take them away before they can help.
LENIENT = 0.05

# Fibres that are to be learned start from this many directions: a fibre that no test
# stretches has no gradient.
SCOUTS = 24

CORRECTIONS = 2  # of a field's sample, each by a pass over all its points

# Until a law can bear a stress that is held, it is fitted to these multiples of it.
MARGINS = 1.0, 1.03, 1.1, 1.3, 2.0


class Search:
    """Runs a `Fit` from the starts that a law's prior asks for, and keeps the best.

    Args:
        law: A new one, in float64. It gets the scales of the tests that it may see.
        tests, shares, is_used: For each, its weight and whether it is fitted.
        poisson: The ratio at rest, if it is given.
        most_weights: Up to so many, Levenberg-Marquardt suits the law.
        seed: Fixes the starts.

    Attributes:
        size: The number of weights that are fitted.
    """

    def __init__(
        self,
        law: Law,
        tests: list[Experiment],
        shares: Array,
        is_used: Array,
        poisson: float | None,
        most_weights: float,
        seed: int,
    ) -> None:
        used = [*compress(tests, is_used)]
        own = contract_of(law)
        measure = str(law.measure)
        hardest = [x.full_field.hardest for x in used if x.full_field]
        samples = rough_samples([*used, *hardest], measure, own.timed)
        law.adapt_to(samples if own.has_memory else replace(samples, lengths=None))
        targets = [Target.of(x, measure == "small", own) for x in tests]
        shares, tested = shares / shares[is_used].sum(), what_is_tested(used)
        tree = getattr(law, "parts", None)
        if poisson is not None and hold_poisson(tree, poisson, tested.volume):
            poisson, tested = None, tested._replace(volume=False)
        if poisson is not None:
            targets.append(Target.poisson(used[0], poisson))
            shares, is_used = np.append(shares, 1.0), np.append(is_used, True)
        self.prior = LayerPrior(law, tested)
        self.poisson, self.seed = poisson, seed
        self.size = fit_surface(law, self.prior, used, seed) + self.prior.free.sum()
        # If its axes are learned, its symmetry cannot simplify a test.
        group = None if any(x.turns_axes for x, _ in self.prior.places) else own.group
        specimens = Specimens.of(own, measure, [x.test for x in targets], group)
        rows = (len(x.test) if x.sample else max(map(len, tests)) for x in targets)
        work = self.prior.free.sum() * sum(rows)
        is_small = work <= JACOBIAN_WORK and self.prior.free.sum() <= most_weights
        self.misfit = ExperimentMisfit(specimens, targets, shares, is_small)
        self.fit = Fit(law, self.misfit, self.prior, ~is_used)

    @property
    def iterations(self) -> int:
        """The default number, which keeps the time within bounds."""
        (count, steps, f), law = self.misfit.hints.shape, self.misfit.specimens.law
        cost = steps * (count + STEP_COST * law.has_memory) * (1 + f / 2)
        if self.misfit.has_residuals:
            return FEWEST * self.prior.count
        return int(np.clip(WORK / cost, FEWEST, MOST))

    def run(self, iterations: int, verbose: int = 0) -> None:
        """Give the law its best weights."""
        self.misfit.verbose = verbose
        prior, rng = self.prior, np.random.default_rng(self.seed)
        targets, misfit = self.misfit.targets, self.misfit
        is_slow = misfit.specimens.law.has_memory and not misfit.has_residuals
        count = 1 if is_slow else prior.count
        if not any(x.test.held for x in targets):
            self._scale()
            free = self._best_start(count, iterations, rng)
        else:
            # These rounds have errors of another kind, which no callback may keep.
            callbacks, self.fit.callbacks = self.fit.callbacks, None
            self._by_strain(targets, 1.0)
            self._scale()
            free = self._best_start(count, iterations, rng)
            share = 12 if misfit.has_residuals else 4  # whose steps gain more
            for margin in MARGINS:
                self._by_strain(targets, margin)
                free = self._trial(free, [1.0], iterations // share)[1]
                misfit.aim_at(targets)
                if misfit.outputs(prior.whole(free)):
                    break
            self.outputs(prior.whole(free))
            self.fit.callbacks = callbacks
        self.fit.forget()
        free = self.fit.descend(iterations // min(count, 2), free)
        for _ in range(CORRECTIONS * any(x.sample for x in targets)):
            misfit.correct(prior.whole(free))
            free = self.fit.descend(iterations // 8, free)

    def _best_start(
        self, count: int, iterations: int, rng: np.random.Generator
    ) -> Array:
        """Return the free weights that half the iterations find from so many starts."""
        prior, first = self.prior, 1.0
        if prior.scouts:
            scouts = [prior.start(rng, None) for _ in range(SCOUTS)]
            trials = [
                self._trial(x, [LENIENT], iterations // (2 * SCOUTS)) for x in scouts
            ]
            trials.sort(key=itemgetter(0))
            starts, first = [trial[1] for trial in trials[:count]], LENIENT
        else:
            starts = [prior.start(rng, i) for i in range(count)]
        if count == 1:
            return starts[0]
        trials = [
            self._trial(x, [LENIENT if i else first, 1.0], iterations // (4 * count))
            for i, x in enumerate(starts)
        ]
        self.misfit.restart()
        _, free, self.misfit.hints = min(trials, key=itemgetter(0))
        return free

    def conclude(self) -> Array:
        """Meet the Poisson ratio exactly, and return all the law's weights."""
        weights = self.misfit.weights.get()
        for _ in range(3):
            self._meet_poisson(weights)
        self.misfit.correct(weights)
        self.misfit.weights.set(weights)
        return weights

    def outputs(self, weights: Array) -> list[Array]:
        """Return each test's rows of `Specimens.run`."""
        if (found := self.misfit.outputs(weights)) is None:
            cure = (
                "Check that their strains are ratios in the measure that they name, "
                "and that they start from rest."
            )
            if any(x.test.held for x in self.misfit.targets):
                cure = "It cannot bear the stress that is held: give it more hardening."
            raise FloatingPointError(f"The law found no balance in these tests. {cure}")
        return found

    def _by_strain(self, targets: list[Target], margin: float) -> None:
        """Impose the strain that was measured, which any law can follow."""
        linear, own = self.misfit.specimens.measure == "small", []
        for target in targets:
            if target.test.held:
                test = target.test.under_strain_control()
                target = Target.of(replace(test, stress=margin * test.stress), linear)
            own.append(target)
        self.misfit.aim_at(own)

    def _trial(self, free: Array, stages: list[float], iterations: int) -> tuple:
        """Descend with each of these shares of the prior. Return the value first."""
        self.misfit.restart()
        for strictness in stages:
            self.fit.forget()
            free = self.fit.descend(iterations, free, strictness)
        return self.fit.values(free[None])[0], free, self.misfit.hints

    def _scale(self) -> None:
        """Make the prior's own law as stiff as the data."""
        centre, beliefs = self.prior.centre, [x for x, _ in self.prior.places]
        units = [place for x, place in self.prior.places if x.is_unit]
        for _ in range(3):
            found = zip(
                self.outputs(centre), self.misfit.targets, self.misfit.used, strict=True
            )
            ratios = [x.shortfall(ours) for ours, x, is_used in found if is_used]
            self._meet_poisson(centre)
            if any(x.starts for x in beliefs):  # the other laws have their modulus
                centre[np.hstack(units)] *= np.exp(np.nanmean(np.log(ratios)))

    def _meet_poisson(self, weights: Array) -> None:
        """Change any bulk modulus to the one that the law's response asks for."""
        places = [place[x.bulk] for x, place in self.prior.places if x.bulk]
        if self.poisson is None or len(places) != 1:
            return
        strain = self.outputs(weights)[-1][0, COORDINATES]
        # With the shear modulus fixed, K goes as (1 + ν) / (1 − 2ν).
        ours = (1 - strain[:3].sum() / strain[0]) / 2
        ratios = [(1 + x) / (1 - 2 * x) for x in (self.poisson, ours)]
        weights[places[0]] += np.log(ratios[0] / ratios[1])

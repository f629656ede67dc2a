"""Fitting a yield surface to a sheet's strengths and r-values, before all the rest."""

from operator import itemgetter

import numpy as np

from ..algebra.mandel import Array
from ..experiments.experiment import Experiment
from ..experiments.pulls import pulls_of
from ..models.contract import contract_of
from ..models.law import Law
from ..models.weights import FlatWeights
from ..models.yielding import plastic_of
from .fit import Fit
from .observations.pulls import PullMisfit
from .prior import LayerPrior, Prior

STARTS, ITERATIONS = 6, 100

# Below this strain, the elastic part would spoil a pull's r-value.
PLASTIC = 0.02


def fit_surface(law: Law, prior: LayerPrior, tests: list[Experiment], seed: int) -> int:
    """Move the prior's centre to the best surface, and count the weights it fixed.

    They stay fixed if the other tests only repeat the pulls' directions, as cycles do.
    """
    part, weights = plastic_of(law), FlatWeights(law.weights)
    pulls = pulls_of([x for x in tests if abs(x.guess()).max() > PLASTIC])
    kinds = {(*_direction(x.test), x.strength < 0) for x in pulls}
    if part is None or len(kinds) < 2 or contract_of(law).timed:
        return 0
    is_own = np.full(len(prior.centre), False)
    for x in (x for own in (part.surface, *part.flow) for x in own.weights):
        is_own[weights.place(x)] = True
    if not (is_own := is_own & prior.free).any():
        return 0
    strengths = np.where(is_own, prior.strengths, np.inf)
    fit = Fit(
        law, PullMisfit(part, weights, pulls), Prior(prior.centre, strengths, True)
    )
    rng = np.random.default_rng(seed)

    def trial(_: int) -> tuple[float, Array]:
        fit.forget()
        free = fit.descend(ITERATIONS, prior.whole(prior.start(rng, 0))[is_own])
        return fit.values(free[None])[0], free

    prior.centre[is_own] = min(map(trial, range(STARTS)), key=itemgetter(0))[1]
    weights.set(prior.centre)
    if {*map(_direction, tests)} - {x[:-1] for x in kinds}:
        return 0
    prior.free = prior.free & ~is_own
    return int(is_own.sum())


def _direction(test: Experiment) -> tuple:
    return test.kind, *test.axes[:, 0].round(3)

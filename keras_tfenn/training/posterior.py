"""How well some tests fix the weights of a tree, by Laplace's approximation."""

from typing import Any

import numpy as np
from scipy import ndimage, special

from ..algebra.mandel import Array
from ..backend import in_float64
from ..experiments.experiment import Experiment
from ..models.contract import contract_of
from ..solvers.specimens import Specimens
from .experiment_set import shares_of, what_is_tested
from .law_for_tests import tree_law
from .observations.base import FLOOR
from .observations.experiments import ExperimentMisfit
from .observations.targets import Target
from .prior import LayerPrior

LEVEL = 0.9

# Without any data, a weight has this standard deviation. Most are logarithms.
WIDE = 3.0

UNFIXED = np.log(2)  # a weight is open if its interval reaches this far either way

NEIGHBOURS = 7

FEWEST = 3.0  # independent values, however smooth the errors are


class Posterior:
    """A normal distribution about the present weights of a fitted law.

    The errors count as noise. Neighbouring rows' errors that are alike count as one,
    so a law that misses the shape of a curve, or specimens that scatter, widen it.

    Attributes:
        intervals: The least and the most of each parameter, at the `LEVEL`.
        unfixed: The parameters that the tests leave open.
    """

    def __init__(self, law: Any, misfit: ExperimentMisfit, prior: LayerPrior) -> None:
        flat, free = misfit.weights, np.isfinite(prior.strengths)
        self.weights, self.free = flat.get(), free
        count = max(misfit.scatter(self.weights)[1], FEWEST)
        residuals, slopes, squares = misfit.linearized(self.weights, free)
        slopes = slopes * (count / (squares + FLOOR**2)) ** 0.5
        wide = np.eye(len(slopes)) / WIDE**2
        # A prediction may rest on the fit's own prior. An interval is the tests' alone.
        inverse = np.linalg.inv(precision := slopes @ slopes.T + wide)
        self._precision = precision + np.diag(count * prior.strengths[free])
        # Noise often grows with the stress, so each row has that of its neighbours.
        noise = ndimage.uniform_filter1d(residuals**2, NEIGHBOURS) * len(residuals)
        noise = (noise + FLOOR**2) / (squares + FLOOR**2)
        covariance = inverse @ (slopes * noise @ slopes.T + wide) @ inverse
        factor, whole = special.stdtrit(count, (1 + LEVEL) / 2), np.diag(0.0 * free)
        whole[np.ix_(free, free)] = covariance * factor**2

        def spread(variable: Any) -> Array:
            place = flat.place(variable).ravel()
            return whole[np.ix_(place, place)]

        self.intervals, self.unfixed = dict[str, tuple](), list[str]()
        for prefix, part in law.named_parts.items():
            for name, (least, most, width) in part.intervals(spread).items():
                self.intervals[f"{prefix}.{name}"] = least, most
                self.unfixed += [f"{prefix}.{name}"] * bool(width > UNFIXED)

    def changes(self, count: int) -> Array:
        """Return so many draws of the weights, less their mean."""
        sizes, axes = np.linalg.eigh(self._precision)
        normal = np.random.default_rng(0).choice([-1.0, 1.0], (count, len(sizes)))
        found = np.zeros((count, len(self.free)))
        found[:, self.free] = normal / sizes**0.5 @ axes.T
        return found


def posterior_of(model: Any, tests: list[Experiment]) -> Posterior | None:
    """Return that of a tree which was fitted to the tests, if it has few weights."""
    law = contract_of(model)
    own = tree_law(tests, model.parts.copy(False), measure=model.measure)
    with in_float64():
        twin = own.build(
            law.group, 3, incompressible=law.incompressible, scalars=law.scalars
        )
        twin.set_weights(model.get_weights())
        prior = LayerPrior(twin, what_is_tested(own.tests))
        if prior.free.sum() > own.most_weights:
            return None
        specimens = Specimens.of(contract_of(twin), model.measure, own.tests, law.group)
        targets = [Target.of(x, model.measure == "small") for x in own.tests]
        misfit = ExperimentMisfit(specimens, targets, shares_of(tests, None), True)
        if misfit.outputs(misfit.weights.get()) is None:
            return None
        return Posterior(twin, misfit, prior)

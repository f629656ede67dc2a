"""What a fit falls back on: each weight's pull towards its first value."""

import numpy as np

from ..algebra.mandel import Array
from ..internals import all_layers
from ..layers.beliefs import Belief, Tested
from ..models.law import Law
from ..models.weights import FlatWeights


class Prior:
    """The penalty Σ strength · d² on the changes d of flat weights from the `centre`.

    If it `levels_off`, d² becomes 4 ln(1 + d²/4), so that good data can overrule it.
    Only the `free` weights, whose strength is finite, may change.
    """

    def __init__(
        self, centre: Array, strengths: Array | float, levels_off: bool
    ) -> None:
        self.centre, self.levels_off = centre, levels_off
        self.strengths = np.broadcast_to(strengths, centre.shape)
        self.free = np.isfinite(self.strengths)

    def __call__(self, free: Array, strictness: float) -> tuple[float, Array, Array]:
        """Return the penalty on the free weights, its gradient, and a curvature."""
        change = free - self.centre[self.free]
        strengths = strictness * self.strengths[self.free]
        share = change**2 / 4
        curvature = 2 * strengths / (1 + share * self.levels_off)
        penalty = 4 * strengths @ (np.log1p(share) if self.levels_off else share)
        return float(penalty), curvature * change, curvature

    def whole(self, free: Array) -> Array:
        """Return all weights, for the free ones or for rows of them."""
        weights = np.tile(self.centre, (*free.shape[:-1], 1))
        weights[..., self.free] = free
        return weights


class LayerPrior(Prior):
    """The prior that a law's layers declare, with the starts of a search.

    Attributes:
        places: Each `Belief`, with where its weights are.
    """

    def __init__(self, law: Law, tested: Tested) -> None:
        flat = FlatWeights(law.weights)
        beliefs = {id(x): Belief(x) for x in law.weights}
        for layer in (x for x in all_layers(law) if hasattr(x, "beliefs")):
            beliefs |= {id(x.variable): x for x in layer.beliefs(tested)}
        self.places = [(x, flat.place(x.variable)) for x in beliefs.values()]
        centre, strengths = flat.get(), np.empty(flat.ends[-1])
        for belief, place in self.places:
            strengths[place] = belief.strength if belief.variable.trainable else np.inf
            if belief.is_direction:
                centre[place] *= np.isfinite(belief.strength)
        super().__init__(centre, strengths, True)

    @property
    def count(self) -> int:
        """The number of starts that the layers ask for."""
        return 1 + max(len(x.starts) for x, _ in self.places)

    @property
    def scouts(self) -> bool:
        """Whether directions are to be learned."""
        beliefs = [x for x, _ in self.places]
        has_fibres = any(x.scouting is not None for x in beliefs)
        return has_fibres and any(x.is_direction for x in beliefs)

    def start(self, rng: np.random.Generator, number: int | None) -> Array:
        """Return the free weights of a start. Without a `number` it is a scout."""
        weights, changes = self.centre.copy(), rng.normal(size=len(self.centre))
        for belief, place in self.places:
            weights[place] += belief.scatter * changes[place]
            if belief.is_direction:
                weights[place] = rng.normal(size=place.shape)
            if number is None and belief.scouting is not None:
                weights[place] += belief.scouting
            elif number and belief.starts:
                weights[place] += belief.starts[number - 1]
        return weights[self.free]

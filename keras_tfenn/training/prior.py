"""What `calibrate` falls back on: each weight's pull towards its first value.

The first weights are a plain rubber or a von Mises metal. The pull on a change d is
strength · 4 ln(1 + d²/4). It levels off, so that good data can overrule it.
"""

from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..models.law import Law

# The strength of the pull when one, two or three of uniaxial, planar and equibiaxial
# tension were tested. `FIRM` is for the terms that one such test cannot determine.
LIGHT, FIRM = (1e-2, 5e-3, 3e-3), (1.0, 0.1, 0.02)

# The rows of `OGDEN`: the usual terms, the two that soften, and the steep ones.
USUAL, SOFTENING, STEEP = slice(0, 5), slice(3, 5), slice(5, None)

OTHERS = {"directions": 0.0, "quaternion": 0.0, "anisotropy": 2e-2, "yield_shape": 1e-2}
MEMORY, FIBRES, QUADRATIC = 3e-3, 1e-3, 5e-3

# On a slider's stiffness, and on its yield strain. A stiff slider that yields at once
# would fit a lag between two sensors, and spoil the elastic modulus.
SLIDERS = 1e-2, 1e-1

# Further starts for the fit: what is added to the weights of the three steep terms,
# and to those of the usual ones.
STARTS = [((6, 0, 0), -2.0), ((0, 8, 0), -2.0), ((3, 4, 4), 0.0)]
SCATTER, FIBRE_RISE = 0.2, 4.0


class Prior:
    """The pull of a law's flat weights to the `centre`. Only `free` ones may change.

    `modes` is from 1 to 3. Without `lateral` strains, only the bulk modulus at rest is
    free, of all that concerns the volume.
    """

    def __init__(self, law: Law, centre: Array, modes: int, lateral: bool) -> None:
        self.variables = law.weights
        sizes = [int(np.prod(x.shape)) for x in law.weights]
        self._places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self.centre = centre
        self.strengths = np.concatenate(
            [_strengths(x, modes, lateral).ravel() for x in law.weights]
        )
        self.free = np.isfinite(self.strengths)

    def __call__(self, free: Array) -> tuple[float, Array]:
        """Return the penalty on the free weights, and its gradient."""
        change, strengths = free - self.centre[self.free], self.strengths[self.free]
        share = change**2 / 4
        return float(4 * strengths @ np.log1p(share)), 2 * strengths * change / (
            1 + share
        )

    def place(self, variable: Any) -> Array:
        """Return where a variable's weights are, in its shape."""
        index = [x is variable for x in self.variables].index(True)
        return self._places[index].reshape(variable.shape)

    def places(self, name: str) -> list[Array]:
        """Return the `place` of each variable of this name."""
        return [self.place(x) for x in self.variables if x.name == name]

    def whole(self, free: Array) -> Array:
        """Return all weights, for the free ones."""
        weights = self.centre.copy()
        weights[self.free] = free
        return weights

    def parts(self, weights: Array) -> list[Array]:
        """Return flat weights as `set_weights` takes them."""
        return [weights[self.place(x)] for x in self.variables]

    def starts(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return free weights near the centre, and then some with steep terms."""
        found = []
        for steep, usual in [((0, 0, 0), 0.0), *STARTS][:count]:
            weights = self._scattered(rng)
            for places in self.places("ogden"):
                weights[places[1, STEEP]] += steep
                weights[places[1, : SOFTENING.stop - 1]] += usual
            found.append(weights[self.free])
        return found

    def with_new_fibres(self, rng: np.random.Generator) -> Array:
        """Return free weights with stiff fibres in random directions."""
        weights = self._scattered(rng)
        weights[self.places("fibre_terms")[0][1]] += FIBRE_RISE
        return weights[self.free]

    def _scattered(self, rng: np.random.Generator) -> Array:
        changes = SCATTER * rng.normal(size=len(self.centre))
        for name in ("volume", "coupling", "anisotropy", "factor_kernel"):
            for places in self.places(name):  # to which the law is more sensitive
                changes[places] /= 10
        weights = self.centre + changes
        for places in self.places("directions") + self.places("quaternion"):
            weights[places] = rng.normal(size=places.shape)
        return weights


def _strengths(variable: Any, modes: int, lateral: bool) -> Array:
    name, light, firm = variable.name, LIGHT[modes - 1], FIRM[modes - 1]
    strengths = np.full(variable.shape, OTHERS.get(name, MEMORY))
    if not variable.trainable:
        strengths[...] = np.inf
    elif name == "ogden":
        strengths[...] = light
        power, share, rate, delay = strengths
        power[USUAL] = rate[SOFTENING] = firm
        share[SOFTENING.stop - 1], share[STEEP] = 1.5 * firm, 0.2 * firm
        delay /= 4
    elif name == "sliders":
        strengths[:2] = np.array(SLIDERS)[:, None]
    elif name in ("fibre_terms", "maps", "quadratics"):
        strengths[...] = FIBRES
        if name == "quadratics":
            strengths[0] = QUADRATIC
    elif name in ("volume", "coupling"):
        strengths[...] = light if lateral else np.inf
        if name == "volume":
            strengths[0, 0] = 0
    return strengths

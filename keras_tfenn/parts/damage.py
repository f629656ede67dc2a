"""Softening after a first load: the Mullins effect, and damage."""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..layers.base import TensorLayer
from ..layers.beliefs import Belief, Tested
from ..ops.components import Tensor, read
from ..ops.gradients import zero_at_rest
from ..ops.newton import times
from .base import Conditions, Part, Response, State, Sum
from .elastic import Elastic
from .parameter import Parameter

PORTIONS = 1e-2  # the prior that lets matrix and fibres soften alike


class Mullins(Part):
    """Ogden and Roxburgh's softening, with the constants of Abaqus's *MULLINS EFFECT.

    With the part's energy W, and the largest M that it has had, its stress is times

        η = 1 − erf((M − W)/(m + beta M))/r

    So the first loading is the part's own curve, and there is no permanent set.

    Args:
        part: An elastic one, or a sum of those.
        r, m, beta: The stress falls to 1 − 1/r of its value at most. `m` is an energy.

    >>> from keras_tfenn.parts import LearnedEnergy
    >>> Mullins(LearnedEnergy(), r=2.1, m=0.04, beta=0.1)
    Mullins(LearnedEnergy(), r=2.1, m=0.04, beta=0.1)
    """

    r = Parameter(1.5, bounds=(1, None))
    m = Parameter(0.03, unit="energy", positive=True)
    beta = Parameter(0.3, positive=True, spread=3)
    symmetric_tangent = True

    def __init__(self, part: Part, **parameters: Any) -> None:
        super().__init__(**parameters)
        self.springs: Any = part.children() if isinstance(part, Sum) else [part]
        if not all(isinstance(x, Elastic) for x in self.springs):
            raise TypeError(
                f"Only an elastic part can soften, and {part!r} is none. Add others "
                f"beside it, as in {type(self).__name__}(LearnedEnergy()) + Maxwell(4)."
            )
        if self.given["m"].is_given and not np.all(self.given["m"].value):
            raise ValueError("Expected `m` above 0. Give a small one.")

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return {"largest_energy": (self.count or 1, 1)}

    def portions(self, energies: Tensor) -> Tensor:
        """Return each mechanism's share `(count, k)` of energies `(n, k)`."""
        return ops.ones((1, energies.shape[1]), energies.dtype)

    def intact(self, largest: Tensor) -> Tensor:
        """Return the share of what can soften that is left on a first loading."""
        return ops.ones_like(largest)

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        def energies(strain: Tensor) -> Tensor:
            own = [x.energies(strain, conditions.scalars) for x in self.springs]
            return ops.concatenate(own, axis=1)

        portions = self.portions(parts := energies(strain))
        energy, before = times(portions, parts), old["largest_energy"][..., 0]
        largest = ops.where(energy > before, energy, before)
        factor, stored = self._softened(energy, largest)
        # Only a first loading dissipates: its work, less what it stores.
        work = self._first_work(largest) - self._first_work(before)
        lost = work - self._softened(largest, largest)[1]
        lost = ops.relu(lost + self._softened(before, before)[1])
        weights = times(ops.transpose(portions), factor)
        stress = ops.grad(lambda x, w: ops.sum(energies(x) * w))(strain, weights)
        stored, lost = (ops.sum(x, axis=1, keepdims=True) for x in (stored, lost))
        new = {"largest_energy": largest[..., None]}
        return zero_at_rest(stress, strain), new, stored, lost

    def _first_work(self, largest: Tensor) -> Tensor:
        """Return the work of a first loading to this energy."""
        return largest

    def _softened(self, energy: Tensor, largest: Tensor) -> tuple[Tensor, Tensor]:
        """Return η, and its integral over W from 0."""
        width, share = self.m + self.beta * largest, self.intact(largest) / self.r
        gap, whole = (largest - energy) / width, largest / width
        area = width * (_erfc_integral(gap) - _erfc_integral(whole))
        kept = 1 - 1 / self.r
        return kept + share * (1 - ops.erf(gap)), kept * energy + share * area


class Damaged(Mullins):
    """Learned softening, which never heals and never gives out work.

    It is `count` mechanisms like `Mullins`, so the shape of an unloading curve is free.
    Each takes its own, learned portion of the matrix's energy and of each family of
    fibres', and remembers its own M. Its first loading may soften too:

        η = 1 − 1/r + exp(−M/wear) erfc((M − W)/(m + beta M))/r

    For a permanent set, put a `Plastic` beside it.

    Args:
        part: An elastic one, or a sum of those.
        count: The number of mechanisms.
        r, m, beta, wear: For each. `m` and `wear` are energies.

    >>> from keras_tfenn.parts import LearnedEnergy, Maxwell
    >>> Damaged(LearnedEnergy()) + Maxwell(4)
    Damaged(LearnedEnergy()) + Maxwell(4)
    """

    wear = Parameter(30.0, unit="energy", positive=True)
    may_soften = True

    def __init__(self, part: Part, count: int = 2, **parameters: Any) -> None:
        self.count = check_count(count, "count")
        super().__init__(part, **parameters)

    def build(self) -> list[keras.Layer]:
        kinds = sum(x.constituents(self.setting) for x in self.springs)
        self.layer = _Portions(self.count or 1, kinds)
        return [self.layer]

    def beliefs(self, tested: Tested) -> list[Belief]:
        # The portions of a single energy would only rescale the other parameters.
        strength = PORTIONS if min(self.layer.logits.shape) > 1 else np.inf
        return [*super().beliefs(tested), Belief(self.layer.logits, strength)]

    def portions(self, energies: Tensor) -> Tensor:
        odds = ops.exp(read(self.layer.logits))
        return odds / ops.sum(odds, axis=0)

    def intact(self, largest: Tensor) -> Tensor:
        return ops.exp(-largest / self.wear)

    def _first_work(self, largest: Tensor) -> Tensor:
        worn = largest + self.wear * ops.expm1(-largest / self.wear)
        return largest - worn / self.r


class _Portions(TensorLayer):
    def __init__(self, count: int, kinds: int) -> None:
        super().__init__(name="portions")
        self.built = True
        self.logits = self.add_weight((count, kinds), "zeros", name="portions")


def _erfc_integral(x: Tensor) -> Tensor:
    """Return the integral of erfc from x on, less that from 0 on."""
    return ops.expm1(-x * x) / math.sqrt(math.pi) - x * (1 - ops.erf(x))

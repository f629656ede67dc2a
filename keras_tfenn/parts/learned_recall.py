"""Back stresses whose recall is learned."""

from typing import Any

import numpy as np
from keras import ops

from ..ops.components import Tensor
from ..ops.deviators import root
from ..ops.eigen import precision
from ..ops.newton import inner
from .backstress import BackStress, linear_energy
from .base import History
from .parameter import Parameter, Scales


class LearnedRecall(BackStress):
    """Back stresses that are recalled only while they grow, as Ohno and Wang's are.

    Each starts with the slope `modulus`, and saturates at modulus/recall. At the share
    x of that limit, it keeps (1 − xᵏ)^(1 + 1/k) of its growth, where

        k = 1 + sharpness · (1 + fading · ln(1 + p))

    With little `sharpness` ratcheting goes on, with `fading` it slows as the plastic
    strain p adds up, and with much it stops. Uniaxial cycles may take any steps.

    >>> LearnedRecall(2, modulus=[6e4, 2e3], recall=[500, 10], sharpness=8)
    LearnedRecall(2, modulus=[60000.0, 2000.0], recall=[500, 10], sharpness=8)
    """

    modulus = Parameter(0.15, unit="stress/strain", positive=True, spread=5)
    recall = Parameter(1.0, unit="1/strain", positive=True, spread=5)
    sharpness = Parameter(3.0, bounds=(0, 200), prior=1e-2)
    fading = Parameter(0.05, positive=True, prior=1e-2)
    shared = ("fading",)

    def __init__(self, count: int = 3, **parameters: Any) -> None:
        super().__init__(count, **parameters)

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        # The terms share the stress, and saturate from inside the elastic range on.
        count = self.count or 1
        ends = 5 * scales.modulus / scales.stress, 0.2 / scales.strain
        self.held["recall"].adapt(scales, np.geomspace(*ends, 2 * count + 1)[1::2])
        recall = self.held["recall"].value()
        recall = recall.mean(axis=0) if recall.ndim > 1 else recall
        self.held["modulus"].adapt(scales, 0.7 * scales.stress / count * recall)

    def moved(
        self, back: Tensor, normal: Tensor, increment: Tensor, history: History
    ) -> Tensor:
        eps = float(precision(back).eps)
        modulus = self.modulus[..., None]
        share = (
            1.5**0.5
            * self.recall[..., None]
            / ops.where(modulus > 0, modulus, 1 + modulus)
        )
        growth = modulus * increment * normal * (2 / 3)
        # It grows from the point of its straight way that is nearest to zero.
        along = -inner(back, normal) / (inner(normal, normal) + eps)
        length = modulus * increment * (2 / 3)
        nearest = back + ops.minimum(ops.relu(along), length) * normal
        start, end = (
            root(share * share * inner(x, x) + eps) for x in (nearest, back + growth)
        )
        fading = self.fading * ops.log1p(history.plastic_strain)
        k = (1 + self.sharpness * (1 + fading))[..., None]
        # The curve is x = s/(1 + sᵏ)^(1/k), and s moves on by what x would have.
        left = ops.maximum(
            1 - ops.minimum(start, 0 * start + 1) ** k, 0 * start + eps**0.7
        )
        room = left ** (1 / k)
        reached = start + (end - start) * room
        size = reached * _norm(start, room, k) / _norm(reached, room, k)
        return (back + growth) * size / end

    def energy(self, back: Tensor) -> Tensor:
        return linear_energy(back, self.modulus)


def _norm(a: Tensor, b: Tensor, k: Tensor) -> Tensor:
    """Return (aᵏ + bᵏ)^(1/k), without overflow."""
    most = ops.stop_gradient(ops.maximum(a, b))
    return most * ((a / most) ** k + (b / most) ** k) ** (1 / k)

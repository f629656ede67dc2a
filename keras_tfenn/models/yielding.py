"""Where a law of parts yields, and which way it then flows."""

from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array
from ..backend import compiled_for_arrays
from ..ops.components import Tensor
from ..parts.parameter import ROOM
from ..parts.plastic import Plastic
from .composition import ComposedLaw
from .contract import contract_of

# A ray that meets no surface within so many yield stresses is taken as open.
FARTHEST, HALVINGS = 1e5, 40


def plastic_of(model: Any) -> Plastic | None:
    """Return a law's `Plastic`, if it has just one."""
    parts = model.parts.walk() if isinstance(model, ComposedLaw) else ()
    found = [x for x in parts if isinstance(x, Plastic)]
    return found[0] if len(found) == 1 else None


class Yielding:
    """A law's yield surface at a temperature, without back stresses and overstress.

    The default temperature is the middle of its data's.
    """

    def __init__(self, model: keras.Layer, temperature: float | None = None) -> None:
        if (part := plastic_of(model)) is None:
            raise ValueError(
                "Only a tree of parts with one Plastic has a yield surface. Fit one, "
                "as with law='auto'."
            )
        law, self.part = contract_of(model), part
        if temperature is None and law.scalars:
            temperature = float(np.mean((law.record.scalars_range or [[ROOM]])[0]))
        self.temperature, self.dtype, self.turn = temperature, law.dtype, law.turn
        self._function = compiled_for_arrays(self._at)

    def reach(
        self, centres: Array, directions: Array, plastic_strain: Array
    ) -> tuple[Array, Array]:
        """Return how far rays `(n, 6)` go to the surface, or NaN, and its flow."""
        arrays = np.broadcast_arrays(centres, directions, np.c_[plastic_strain])
        centres, directions, strain = arrays

        def at(logs: Array) -> list[Array]:
            stress = (centres + np.exp(logs)[:, None] * directions) @ self.turn
            given = (x.astype(self.dtype) for x in (stress, strain[:, :1]))
            return [*map(np.asarray, self._function(*given))]

        size = np.log(np.mean(self.part.values()["yield_stress"])) + 0 * strain[:, 0]
        low, high = size - np.log(FARTHEST), size + np.log(FARTHEST)
        meets = (at(low)[0] < 0) & (at(high)[0] > 0)
        for _ in range(HALVINGS):
            excess, flow = at(middle := (low + high) / 2)
            low, high = np.where(excess < 0, [middle, high], [low, middle])
        return np.where(meets, np.exp(middle), np.nan), flow @ self.turn.T

    def _at(self, stress: Tensor, strain: Tensor) -> tuple[Tensor, Tensor]:
        equivalent, radius, flow = self.part.surface_at(
            stress, strain, self.temperature or 0.0
        )
        return (equivalent - radius)[:, 0], flow

"""Thermal expansion."""

from typing import Any

import keras
import numpy as np

from ..ops.components import Tensor, constant
from ..ops.newton import times
from .base import Conditions, Part, Response, State, checked_law
from .parameter import ROOM, Parameter


class ThermalExpansion(Part):
    """A part that sees the strain less coefficient · (temperature − reference).

    A laboratory test counts its strain from the unloaded specimen at its first
    temperature. So only one whose temperature changes can tell the coefficient.

    Args:
        part: Any part or tree that gives a stress.
        coefficient: For each kelvin: one number, or one for each axis.
        reference: The temperature without a thermal strain. It is not fitted.

    >>> from keras_tfenn.parts import Hooke
    >>> ThermalExpansion(Hooke(), 2.3e-5)
    ThermalExpansion(Hooke(), 2.3e-05)
    """

    coefficient = Parameter(1.2e-5)
    reference = Parameter(ROOM, fixed=True)
    shared = ("reference",)
    is_wrapper = expands = reads_temperature = True

    def __init__(
        self, part: Part, coefficient: Any = None, reference: Any = None
    ) -> None:
        self.part, given = checked_law(part), Parameter().updated(coefficient)
        self.count = (*np.shape(given.value)[len(given.rows) :], None)[0]
        super().__init__(coefficient, reference)
        self.symmetric_tangent = part.symmetric_tangent

    def build(self) -> list[keras.Layer]:
        group, count = self.setting.group, self.count
        if self.setting.incompressible:
            raise ValueError(
                "An incompressible law cannot expand. Give it a Poisson ratio instead."
            )
        axes = np.eye(self.setting.p, group.dim)
        axes = axes if count else axes.sum(axis=1, keepdims=True)
        self.axes = group.bias_basis.T @ group.bias_basis @ axes
        values = np.atleast_1d(self.given["coefficient"].value).T
        if count and not (
            count == group.dim
            and np.allclose(self.axes @ values, axes @ values, atol=1e-14)
        ):
            raise ValueError(
                f"Expected one `coefficient`, or {group.dim} that are {group.name}. "
                f"Got {values.T.tolist()}. Lower the law's symmetry if they are right."
            )
        return []

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return self.part.state_shapes()

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        heating: Tensor = conditions.scalars[:, :1] - self.reference
        thermal = times(constant(self.axes, strain), self.coefficient * heating)
        return self.part.step(strain - thermal, old, conditions)

"""A foam that crushes, and stays crushed."""

from typing import Any

from keras import ops

from ..ops.components import Tensor
from ..ops.deviators import mean_stress
from .base import Conditions, Part, Response, State
from .parameter import Parameter
from .plastic import Plastic


class Crushable(Plastic):
    """A `Plastic` whose stress is times Jⁿ, for its least plastic volume ratio J.

    At `measure="log"` a law's stress is J times the true one. So with a `fading` n of 1
    the rules act on the true stress, as in the crushable foams of solvers, and with 2
    the foam unloads along about its first nominal slope. The other arguments are those
    of `Plastic`.

    >>> from keras_tfenn.parts import Densification, DeshpandeFleck, Hooke
    >>> Crushable(Hooke(), DeshpandeFleck(), Densification(), fading=1)
    Crushable(Hooke(), DeshpandeFleck(), Densification(), fading=1)
    """

    fading = Parameter(1.0, positive=True, prior=1e-2)
    is_porous = True

    def __init__(
        self,
        elastic: Any,
        surface: Any,
        hardening: Any = (),
        *,
        fading: Any = None,
        **others: Any,
    ) -> None:
        super().__init__(elastic, surface, hardening, **others)
        Part.__init__(self, fading=fading)
        self.symmetric_tangent, self.may_soften = False, True

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return super().state_shapes() | {"crush": (1,)}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        stress, new, stored, lost = super().step(strain, old, conditions)
        lost_volume = -3 * mean_stress(new["plastic_strain"])
        crush = ops.where(lost_volume > old["crush"], lost_volume, old["crush"])
        before, factor = (ops.exp(-self.fading * x) for x in (old["crush"], crush))
        lost = before * lost + (before - factor) * stored
        return factor * stress, new | {"crush": crush}, factor * stored, lost

"""A weighted mean of an energy of struts and of a network, which err in other ways."""

from collections.abc import Callable, Sequence
from typing import Any

from ..ops.components import Tensor
from .base import Config, Shape, register
from .energy import UnloadedEnergy
from .potential import Potential
from .struts import StrutPotential


@register
class Blend(UnloadedEnergy):
    """(1 − share) · `StrutPotential` + share · `Potential`, with one scaling."""

    def __init__(
        self,
        *args: Any,
        members: int,
        units: Sequence[int],
        share: float,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.share = float(share)
        settings = self.guarantee, self.finite, self.prior
        common: Config = {"dtype": self.dtype_policy, "scaled_as": self}
        self.struts = StrutPotential(self.group, *settings, members=members, **common)
        self.network = Potential(self.group, units, *settings, **common)

    def build(self, input_shape: Shape) -> None:
        self.struts.build(input_shape)
        self.network.build(input_shape)

    def density(self, changes: Tensor, unit: Tensor) -> Callable[[Tensor], Tensor]:
        struts, network = (x.density(None, unit) for x in (self.struts, self.network))
        return lambda x: (1 - self.share) * struts(x) + self.share * network(x)

    def get_config(self) -> Config:
        sizes = {"members": self.struts.members, "units": list(self.network.units)}
        return super().get_config() | sizes | {"share": self.share}

"""Viscoplasticity: the overstress that a rate of plastic flow needs."""

from typing import Any

import numpy as np
from keras import ops

from ..ops.components import Tensor
from .base import Part, Terms
from .parameter import Parameter, Scales

# A fit starts with this share of the stress as overstress, at the data's fastest rate.
VISCOUS = 0.15

FIRM = 0.1  # the prior of an exponent, which two rates do not tell


class Rate(Part):
    """A rule for `Plastic`'s `rate`. Subclass it, and write `overstress`.

    >>> class Linear(Rate):
    ...     viscosity = Parameter(positive=True)
    ...
    ...     def overstress(self, rate, radius):
    ...         return self.viscosity * rate
    >>> Linear(50)
    Linear(50)
    """

    timed = True

    def overstress(self, rate: Tensor, radius: Tensor) -> Tensor:
        """Return what the stress gains at a rate of the equivalent plastic strain.

        All are `(..., 1)`, and the `radius` is the present yield stress. The rate is
        above zero. The gain must grow with it, from zero.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `overstress`.")


class Norton(Rate):
    """The power law dp/dt = (overstress / drag)^exponent, in the data's unit of time.

    With a small yield stress it is Norton's creep.

    >>> Norton(drag=40, exponent=6)
    Norton(drag=40, exponent=6)
    """

    drag = Parameter(VISCOUS, unit="stress", positive=True)
    exponent = Parameter(5.0, bounds=(1, None), prior=FIRM)

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        factor = scales.size("rate") ** (1 / np.mean(self.held["exponent"].value()))
        self.held["drag"].adapt(scales, VISCOUS * scales.stress / factor)

    def overstress(self, rate: Tensor, radius: Tensor) -> Tensor:
        return self.drag * rate ** (1 / self.exponent)


class Logarithmic(Rate):
    """The yield stress grows by the factor 1 + sensitivity · ln(1 + rate/onset).

    Well above the `onset`, that is Johnson and Cook's factor.

    >>> Logarithmic(sensitivity=0.014, onset=1e-3)
    Logarithmic(sensitivity=0.014, onset=0.001)
    """

    sensitivity = Parameter(0.02, positive=True)
    onset = Parameter(1.0, unit="rate", positive=True)

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        self.held["onset"].adapt(scales, np.array(scales.rates[0]))

    def overstress(self, rate: Tensor, radius: Tensor) -> Tensor:
        return self.sensitivity * radius * ops.log1p(rate / self.onset)


class LearnedRate(Rate, Terms):
    """Σ (drag + share · yield stress) ln(1 + (rate/onset)^power), over `count` terms.

    Each term is a power law below its onset, and logarithmic above. So it rises for any
    parameters, starts near `Norton`, and contains `Logarithmic`.

    >>> LearnedRate(2)
    LearnedRate(2)
    """

    drag = Parameter(VISCOUS, unit="stress", positive=True)
    share = Parameter(VISCOUS, positive=True)
    onset = Parameter(10.0, unit="rate", positive=True, spread=100, prior=FIRM / 10)
    power = Parameter(0.25, bounds=(0, 1), spread=1.5, prior=FIRM)

    def overstress(self, rate: Tensor, radius: Tensor) -> Tensor:
        growth = ops.log1p((rate / self.onset) ** self.power)
        return ops.sum((self.drag + self.share * radius) * growth, -1, keepdims=True)

"""How relaxation times change with the temperature and the stress."""

import math

from keras import ops

from ..ops.components import Tensor
from ..ops.relaxation import eyring_decay
from .base import Part
from .parameter import Parameter, Scales

GAS_CONSTANT = 8.314462618  # J/(mol K)

# The usual c1 c2 of polymers, and their c2 at the glass transition, in kelvin.
USUAL_PRODUCT, USUAL_C2 = 900.0, 51.6

FROZEN = 0.05  # WLF's denominator stays above this share of c2

LARGEST_SHIFT = 60.0  # of the logarithm, so that float32 does not overflow


class Shift(Part):
    """A rule for `Maxwell`'s `shift`. Subclass it, and write `log_factor`.

    >>> class Linear(Shift):
    ...     slope = Parameter(0.1)
    ...
    ...     def log_factor(self, temperature):
    ...         return self.slope * (293 - temperature)
    >>> Linear(0.2)
    Linear(0.2)
    """

    reads_temperature = symmetric_tangent = True

    def log_factor(self, temperature: Tensor) -> Tensor:
        """Return ln a, where all times are a times as long. Both are `(n, 1)`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `log_factor`.")

    def shifted(
        self, decay: Tensor, scalars: Tensor, carried: Tensor, load: Tensor
    ) -> Tensor:
        """Return dt/τ, `(n, count)`, for springs with this stress and its increment."""
        logs = self.log_factor(scalars[:, :1])
        return decay * ops.exp(-ops.clip(logs, -LARGEST_SHIFT, LARGEST_SHIFT))


class WLF(Shift):
    """Williams, Landel and Ferry's log₁₀ a = −c1 (T − T₀)/(c2 + T − T₀).

    Near T₀ − c2 and below, nothing relaxes.

    Args:
        c1, c2: At the `reference` T₀, in kelvin, which is not fitted. By default it is
            the middle of the data's temperatures.

    >>> WLF(c1=8.86, c2=101.6, reference=293)
    WLF(c1=8.86, c2=101.6, reference=293)
    """

    c1 = Parameter(USUAL_PRODUCT / 100, unit="1", positive=True)
    c2 = Parameter(100.0, unit="1", positive=True)
    reference = Parameter(unit="temperature", positive=True, fixed=True)

    def adapt(self, scales: Scales, samples: object) -> None:
        super().adapt(scales, samples)
        reference = self.held["reference"].value()
        c2 = USUAL_C2 + max(reference - (scales.temperatures or [reference])[0], 0)
        self.held["c2"].adapt(scales, c2)
        self.held["c1"].adapt(scales, USUAL_PRODUCT / c2)

    def log_factor(self, temperature: Tensor) -> Tensor:
        heating = temperature - self.reference
        above = ops.maximum(self.c2 + heating, FROZEN * self.c2 + 0 * heating)
        return -math.log(10) * self.c1 * heating / above


class Arrhenius(Shift):
    """ln a = (Q/R) (1/T − 1/T₀), for the activation `energy` Q in J/mol.

    The `reference` T₀ is as for `WLF`.

    >>> Arrhenius(energy=8e4, reference=293)
    Arrhenius(energy=80000.0, reference=293)
    """

    energy = Parameter(1e5, positive=True)
    reference = Parameter(unit="temperature", positive=True, fixed=True)

    def log_factor(self, temperature: Tensor) -> Tensor:
        return self.energy / GAS_CONSTANT * (1 / temperature - 1 / self.reference)


class Eyring(Shift):
    """Times that shorten under load: a = x/sinh x, with x = q/`stress`.

    Here q is √(3/2) times the norm of a spring's own stress, at the end of the step.

    >>> Eyring(stress=2.5)
    Eyring(stress=2.5)
    """

    stress = Parameter(0.2, unit="stress", positive=True)
    reads_temperature = symmetric_tangent = False

    def shifted(
        self, decay: Tensor, scalars: Tensor, carried: Tensor, load: Tensor
    ) -> Tensor:
        scale = (1.5**0.5 / self.stress)[..., None]
        return eyring_decay(decay, scale * carried, scale * load)

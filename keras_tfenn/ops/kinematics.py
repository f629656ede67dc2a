"""Between Green-Lagrange and logarithmic strain, and from either to its volume.

Where a function takes `finite`, that means Green-Lagrange strain. Otherwise the strain
is logarithmic or small, and its trace is ln J.
"""

from keras import ops

from ..algebra.mandel import identity
from .components import Tensor, constant, join, split
from .invariants import finite_kinematics
from .spectral import spectral

NEARLY_ZERO = 1e-9


def hencky_of(green: Tensor) -> Tensor:
    """Return H = ½ ln(I + 2E), for Mandel vectors `(..., p)`."""
    return join(spectral(lambda x: ops.log1p(2 * x) / 2, split(green)))


def green_of(hencky: Tensor) -> Tensor:
    """Return E = ½ (exp 2H − I), for Mandel vectors `(..., p)`."""
    return join(spectral(lambda x: ops.expm1(2 * x) / 2, split(hencky)))


def seth_hill(hencky: Tensor, power: Tensor) -> Tensor:
    """Return (exp(m H) − I)/m, for Mandel vectors `(..., p)` and the `power` m."""
    return join(spectral(ops.expm1, split(hencky * power))) / power


def away_from_zero(x: Tensor) -> Tensor:
    """Return a divisor for a quotient that has a limit at zero."""
    return ops.where(ops.abs(x) < NEARLY_ZERO, x + 2 * NEARLY_ZERO, x)


def second_piola_of(stress: Tensor, green: Tensor) -> Tensor:
    """Return S = T : ∂H/∂E, for the stress T that does work on H."""
    return ops.grad(lambda e, t: ops.sum(hencky_of(e) * t))(green, stress)


def log_volume(strain: Tensor, finite: bool) -> Tensor:
    """Return ln J, `(n, 1)`, for `(n, 6)`."""
    if finite:
        return finite_kinematics(strain)[1]
    return ops.sum(strain[..., :3], axis=-1, keepdims=True)


def isochoric(strain: Tensor, finite: bool) -> Tensor:
    """Return the strain of F / ∛J, in the same measure."""
    volume, unit = log_volume(strain, finite), constant(identity(3), strain)
    if finite:
        return strain + ops.expm1(volume * (-2 / 3)) * (strain + unit / 2)
    return strain - volume * unit / 3


def volume_energy(strain: Tensor, finite: bool) -> Tensor:
    """Return ½ (J − 1)², `(n, 1)`: the energy that a bulk modulus of 1 adds."""
    return ops.square(ops.expm1(log_volume(strain, finite))) / 2

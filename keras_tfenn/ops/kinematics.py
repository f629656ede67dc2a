"""What lets a law in logarithmic strain take Green-Lagrange strain."""

from keras import ops

from .components import Tensor, join, split
from .spectral import spectral


def hencky_of(green: Tensor) -> Tensor:
    """Return H = ½ ln(I + 2E), for Mandel vectors `(..., p)`."""
    return join(spectral(lambda x: ops.log1p(2 * x) / 2, split(green)))


def second_piola_of(stress: Tensor, green: Tensor) -> Tensor:
    """Return S = T : ∂H/∂E, for the stress T that does work on H."""
    return ops.grad(lambda e, t: ops.sum(hencky_of(e) * t))(green, stress)

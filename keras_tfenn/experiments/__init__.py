"""Laboratory tests, for `calibrate` and `simulate`. They need no Keras."""

from .sheets import sheet
from .standard import (
    biaxial,
    equibiaxial,
    general,
    planar,
    simple_shear,
    triaxial,
    uniaxial,
)

__all__ = [
    "biaxial",
    "equibiaxial",
    "general",
    "planar",
    "sheet",
    "simple_shear",
    "triaxial",
    "uniaxial",
]

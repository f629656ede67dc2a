"""Laboratory tests, for `calibrate` and `simulate`. They need no Keras."""

from .oscillation import dynamic
from .sheets import sheet
from .standard import (
    biaxial,
    confined,
    equibiaxial,
    general,
    hydrostatic,
    planar,
    simple_shear,
    triaxial,
    uniaxial,
)

__all__ = [
    "biaxial",
    "confined",
    "dynamic",
    "equibiaxial",
    "general",
    "hydrostatic",
    "planar",
    "sheet",
    "simple_shear",
    "triaxial",
    "uniaxial",
]

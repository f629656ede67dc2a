"""Laboratory tests, for `calibrate` and `simulate`. They need no Keras."""

from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from .fields.field import full_field

__all__ = [
    "biaxial",
    "confined",
    "dynamic",
    "equibiaxial",
    "full_field",
    "general",
    "hydrostatic",
    "planar",
    "sheet",
    "simple_shear",
    "triaxial",
    "uniaxial",
]


def __getattr__(name: str) -> Any:
    if name != "full_field":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .fields.field import full_field  # SciPy and meshes take a second to load

    return full_field

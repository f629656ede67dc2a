"""The parts that a law is built from. A tree of them is a `law` for `calibrate`."""

from .backstress import ArmstrongFrederick, BackStress
from .base import Part
from .elastic import Elastic, Hooke
from .granular import Granular
from .hardening import Compaction, Hardening, Voce
from .learned import LearnedEnergy, Overlay
from .learned_hardening import LearnedHardening
from .learned_recall import LearnedRecall
from .parameter import Parameter
from .plastic import Plastic
from .rates import LearnedRate, Logarithmic, Norton, Rate
from .surfaces import (
    Barlat,
    CamClay,
    DruckerPrager,
    Hill,
    Hosford,
    LearnedSurface,
    Mises,
    MohrCoulomb,
    Sand,
    Surface,
)
from .thermal import ThermalExpansion
from .viscous import Maxwell

__all__ = [
    "ArmstrongFrederick",
    "BackStress",
    "Barlat",
    "CamClay",
    "Compaction",
    "DruckerPrager",
    "Elastic",
    "Granular",
    "Hardening",
    "Hill",
    "Hooke",
    "Hosford",
    "LearnedEnergy",
    "LearnedHardening",
    "LearnedRate",
    "LearnedRecall",
    "LearnedSurface",
    "Logarithmic",
    "Maxwell",
    "Mises",
    "MohrCoulomb",
    "Norton",
    "Overlay",
    "Parameter",
    "Part",
    "Plastic",
    "Rate",
    "Sand",
    "Surface",
    "ThermalExpansion",
    "Voce",
]

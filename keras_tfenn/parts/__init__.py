"""The parts that a law is built from. A tree of them is a `law` for `calibrate`."""

from .backstress import ArmstrongFrederick, BackStress
from .base import Part
from .crushable import Crushable
from .damage import Damaged, Mullins
from .elastic import Elastic, Hooke
from .foam import Foam
from .granular import Granular
from .hardening import Compaction, Densification, Hardening, Voce
from .learned import LearnedEnergy, Overlay
from .learned_hardening import LearnedHardening
from .learned_recall import LearnedRecall
from .parameter import Parameter
from .plastic import Plastic
from .rates import LearnedRate, Logarithmic, Norton, Rate
from .shifts import WLF, Arrhenius, Eyring, Shift
from .surfaces import (
    Barlat,
    CamClay,
    DeshpandeFleck,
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
from .viscous import LearnedMaxwell, Maxwell

__all__ = [
    "ArmstrongFrederick",
    "Arrhenius",
    "BackStress",
    "Barlat",
    "CamClay",
    "Compaction",
    "Crushable",
    "Damaged",
    "Densification",
    "DeshpandeFleck",
    "DruckerPrager",
    "Elastic",
    "Eyring",
    "Foam",
    "Granular",
    "Hardening",
    "Hill",
    "Hooke",
    "Hosford",
    "LearnedEnergy",
    "LearnedHardening",
    "LearnedMaxwell",
    "LearnedRate",
    "LearnedRecall",
    "LearnedSurface",
    "Logarithmic",
    "Maxwell",
    "Mises",
    "MohrCoulomb",
    "Mullins",
    "Norton",
    "Overlay",
    "Parameter",
    "Part",
    "Plastic",
    "Rate",
    "Sand",
    "Shift",
    "Surface",
    "ThermalExpansion",
    "Voce",
    "WLF",
]

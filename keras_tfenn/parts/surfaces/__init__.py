"""Yield surfaces, each given by its equivalent stress."""

from .barlat import Barlat
from .base import Mises, Surface
from .cam_clay import CamClay
from .cones import DruckerPrager, MohrCoulomb
from .deshpande_fleck import DeshpandeFleck
from .hill import Hill
from .hosford import Hosford
from .learned import LearnedSurface
from .sand import Sand

__all__ = [
    "Barlat",
    "CamClay",
    "DeshpandeFleck",
    "DruckerPrager",
    "Hill",
    "Hosford",
    "LearnedSurface",
    "Mises",
    "MohrCoulomb",
    "Sand",
    "Surface",
]

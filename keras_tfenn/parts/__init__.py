"""The parts that a law is built from. A tree of them is a `law` for `calibrate`."""

from .backstress import ArmstrongFrederick, BackStress
from .base import Part
from .elastic import Elastic, Hooke
from .hardening import Hardening, Voce
from .learned import LearnedEnergy, Overlay
from .parameter import Parameter
from .plastic import Plastic
from .surfaces import Mises, Surface
from .viscous import Maxwell

__all__ = [
    "ArmstrongFrederick",
    "BackStress",
    "Elastic",
    "Hardening",
    "Hooke",
    "LearnedEnergy",
    "Maxwell",
    "Mises",
    "Overlay",
    "Parameter",
    "Part",
    "Plastic",
    "Surface",
    "Voce",
]

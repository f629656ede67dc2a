"""Reference materials that generate strain and stress data, in NumPy and SciPy."""

from .composite import microstructure
from .hookean import neo_hookean
from .springs import honeycomb
from .truss import tensegrity

__all__ = ["honeycomb", "microstructure", "neo_hookean", "tensegrity"]

"""Reference materials that generate strain and stress data, in NumPy and SciPy."""

from .composite import microstructure
from .hookean import neo_hookean
from .truss import tensegrity

__all__ = ["microstructure", "neo_hookean", "tensegrity"]

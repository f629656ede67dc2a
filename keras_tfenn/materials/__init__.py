"""Reference materials that generate strain and stress data, in NumPy and SciPy."""

from .hookean import neo_hookean
from .truss import tensegrity

__all__ = ["neo_hookean", "tensegrity"]

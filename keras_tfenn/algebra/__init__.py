"""Notations, symmetry groups and equivariant bases, in NumPy alone."""

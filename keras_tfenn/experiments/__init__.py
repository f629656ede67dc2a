"""Laboratory tests, for `calibrate` and `simulate`. They need no Keras."""

from .standard import biaxial, equibiaxial, general, planar, simple_shear, uniaxial

__all__ = ["biaxial", "equibiaxial", "general", "planar", "simple_shear", "uniaxial"]

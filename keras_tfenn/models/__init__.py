"""Builders of Keras models from strain to stress, in the user's units."""

from .elasticity import elastic
from .hyperelasticity import hyperelastic
from .inelasticity import inelastic

__all__ = ["elastic", "hyperelastic", "inelastic"]

"""Builders of Keras models from strain to stress, in the user's units."""

from .composition import composed
from .dissipation import dissipative
from .elasticity import elastic
from .hyperelasticity import hyperelastic
from .inelasticity import inelastic

__all__ = ["composed", "dissipative", "elastic", "hyperelastic", "inelastic"]

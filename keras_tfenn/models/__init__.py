"""Builders of Keras models from strain to stress, in the user's units."""

from .elasticity import elastic

__all__ = ["elastic"]

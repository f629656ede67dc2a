"""What a layer believes of its weights, where a few tests leave them open."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import keras

USUAL, SCATTER = 3e-3, 0.2


class Tested(NamedTuple):
    """What the tests tell: 1 to 3 of the modes of tension, and perhaps the volume.

    If they are `flat`, they see only the plane xy, and so directions stay in it.
    """

    modes: int
    volume: bool
    flat: bool = False


class Belief(NamedTuple):
    """A layer's method `beliefs(tested)` returns these. Other weights get the defaults.

    Attributes:
        strength: Of the pull to the first value. With infinity, a weight stays there.
        scatter: How far a start is from the first value. A direction starts anywhere.
        starts: What further starts add to the weights, if one start is not enough.
        scouting: What is added while directions are searched for.
        bulk: The index of the weight that is the logarithm of the bulk modulus.
        is_unit: Whether the law's stiffness is to be matched to the data's by it.
        turns_axes: Whether it turns the axes of the law's symmetry.
    """

    variable: keras.Variable
    strength: Any = USUAL
    scatter: float = SCATTER
    is_direction: bool = False
    starts: Sequence[Any] = ()
    scouting: Any = None
    bulk: tuple | None = None
    is_unit: bool = False
    turns_axes: bool = False


def conditioning_beliefs(layer: keras.Layer) -> list[Belief]:
    """Return that of the factors by any scalars, to which a law is sensitive."""
    own = (x for x in layer.weights if x.name == "factor_kernel")
    return [Belief(x, scatter=SCATTER / 10) for x in own]

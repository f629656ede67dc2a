"""Families of fibres, and the tensors through which a group lets them act."""

from numbers import Integral
from typing import Any

import numpy as np

from .arguments import check_count
from .groups import AXES, axis_frame
from .mandel import Array, identity, to_mandel
from .symmetry import Symmetry, main_axis

# Unless told, a finite group gets a family along each axis, and this many to learn.
LEARNED = 3

Fibres = int | list[list[float]] | None


def checked_fibres(fibres: Any) -> Fibres:
    """Return a number of families to learn, or their given unit directions."""
    if fibres is None:
        return None
    if isinstance(fibres, Integral):
        return check_count(fibres, "fibres")
    try:
        listed = [AXES[x] if isinstance(x, str) else x for x in fibres]
        vectors = np.array(listed, float, ndmin=2)
    except (KeyError, TypeError, ValueError):
        vectors = np.zeros((1, 1))
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if vectors.shape[1:] != (3,) or not np.all((lengths > 0) & np.isfinite(lengths)):
        raise ValueError(
            "Expected `fibres` to be the number of families to learn, or their "
            f"directions, such as 'x' or [[1, 0.5, 0]]. Got {fibres!r}."
        )
    return (vectors / lengths).tolist()


def families(group: Symmetry, fibres: Fibres) -> tuple[Array, int]:
    """Return the fixed structure tensors `(k, 6)`, and how many more are learned."""
    if group.is_isotropic:
        if fibres is not None:
            raise ValueError(
                "A material with `fibres` is not isotropic. Use 'transverse_isotropic' "
                "for one family, or 'orthotropic' for a family and its mirror image."
            )
        return np.zeros((0, 6)), 0
    if not group.is_finite:
        axis = main_axis(group)
        if fibres is not None and not np.allclose(np.abs(np.dot(fibres, axis)), 1):
            raise ValueError(
                f"A {group.name} material has its `fibres` along its axis, "
                f"{axis.round(3).tolist()}. For others, use a lower class."
            )
        along = _dyads(axis[None])
        return np.vstack([along, (identity(3) - along) / 2]), 0
    if isinstance(fibres, int):
        return np.zeros((0, 6)), fibres
    if fibres is None:
        return _dyads(axis_frame(group.get_config().get("axis", "z"), 3).T), LEARNED
    return _dyads(np.array(fibres)), 0


def _dyads(directions: Array) -> Array:
    return to_mandel(directions[:, :, None] * directions[:, None])

"""Comparing orientations that a symmetry class cannot tell apart."""

import numpy as np
from numpy.typing import ArrayLike

from . import groups
from .mandel import Array
from .symmetry import SymmetryLike, as_symmetry

# A rotation typed with four digits is orthogonal to within this.
TYPED_ROUND_OFF = 1e-3

# The turns that carry a class onto itself are its normaliser. In 3D it is the cube's
# group, all turns, or a flip of the main axis with this many turns about it.
CUBE, EVERY_TURN = -1, -2
NORMALISERS = {
    "none triclinic 1 -1 isotropic hemitropic": EVERY_TURN,
    "orthotropic 222 mm2 mmm cubic 23 m-3 432 -43m m-3m": CUBE,
    "trigonal 32 3m -3m": 6,
    "tetragonal 422 4mm -42m 4/mmm": 8,
    "hexagonal 622 6mm -6m2 6/mmm": 12,
}


def as_rotation(matrix: ArrayLike, dim: int | None = None) -> Array:
    """Return `matrix` as floats, if it is one proper rotation."""
    array = np.asarray(matrix, float)
    shapes = [(d, d) for d in ([dim] if dim else [2, 3])]
    if array.shape not in shapes or not are_rotations(array):
        raise ValueError(
            f"Expected a rotation matrix of shape {' or '.join(map(str, shapes))}, "
            f"with orthonormal columns and determinant 1, got {array.tolist()}."
        )
    return array


def are_rotations(matrices: Array) -> Array:
    """Return which of `(..., d, d)` are proper rotations, to four digits."""
    defect = np.abs(matrices.mT @ matrices - np.eye(matrices.shape[-1]))
    with np.errstate(invalid="ignore"):
        proper = np.linalg.det(matrices) > 0
    return proper & (defect.max(axis=(-2, -1)) < TYPED_ROUND_OFF)


def misorientation(a: ArrayLike, b: ArrayLike, symmetry: SymmetryLike) -> float:
    """Return the angle in degrees between two orientations of a symmetry class.

    Orientations count as equal if they give the same group: 45° apart for the square
    class, in any order of an orthotropic material's axes, or turned about the axis of
    transverse isotropy.

    Args:
        a, b: Rotations `(d, d)` whose columns are the material's axes.
        symmetry: A name, or a `Symmetry` made from one.

    >>> c, s = np.cos(np.radians(46)), np.sin(np.radians(46))
    >>> round(misorientation(np.eye(2), [[c, -s], [s, c]], "cubic"), 6)
    1.0
    """
    first = as_rotation(a)
    nearest = nearest_equivalent(as_rotation(b, len(first)), first, symmetry)
    # The chord keeps small angles exact, where the trace's arccosine would not.
    chord = np.linalg.norm(nearest - first) / 8**0.5
    return float(np.degrees(2 * np.arcsin(np.minimum(chord, 1.0))))


def nearest_equivalent(rotation: Array, target: Array, symmetry: SymmetryLike) -> Array:
    """Return, of the orientations equal to `rotation`, the nearest to `target`."""
    dim = len(rotation)
    group = as_symmetry(symmetry, dim)
    if group.name == "custom":
        raise ValueError(
            "Orientations are compared for named classes and point groups only. Give "
            "the name of the group that the generators describe."
        )
    frame = groups.axis_frame(group.get_config()["axis"], dim)
    relative = (rotation @ frame).T @ target @ frame
    turns = (_plane_turns if dim == 2 else _space_turns)(group.name, relative)
    best = turns[np.argmax(np.sum(turns * relative, axis=(1, 2)))]
    return rotation @ frame @ best @ frame.T


def _plane_turns(name: str, relative: Array) -> Array:
    elements = groups.elements(groups.named_generators(name, 2))
    # Tensors cannot tell Q from −Q, so mirror lines come in perpendicular pairs.
    mirrors = elements[np.linalg.det(elements) < 0]
    if len(mirrors) == 0 or len(elements) > groups.MAX_ORDER:
        return relative[None]
    lines = len(groups.elements(np.concatenate([elements, -elements]))) // 2
    return groups.turn(np.arange(2 * lines) * np.pi / lines)[:, :2, :2]


def _space_turns(name: str, relative: Array) -> Array:
    fold = next((n for names, n in NORMALISERS.items() if name in names.split()), 0)
    if fold == EVERY_TURN:
        return relative[None]
    if fold == CUBE:
        return groups.elements(groups.named_generators("cubic", 3))
    flips = np.array([np.eye(3), groups.OPERATIONS["2x"]])
    if fold:
        about = groups.turn(np.arange(fold) * 2 * np.pi / fold)
        return (about[:, None] @ flips).reshape(-1, 3, 3)
    left = relative @ flips
    angles = np.arctan2(left[:, 1, 0] - left[:, 0, 1], left[:, 0, 0] + left[:, 1, 1])
    return groups.turn(angles) @ flips

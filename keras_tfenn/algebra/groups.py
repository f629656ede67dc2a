"""Groups of orthogonal matrices: generators by name, elements and samples."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from .arguments import choose
from .mandel import Array

AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}

# Twice the icosahedral group. A larger group counts as continuous: the only
# finite ones are many-fold axes, which no tensor of low order can tell from that.
MAX_ORDER = 240


def turn(angle: ArrayLike, axis: ArrayLike = AXES["z"]) -> Array:
    """Return the rotations `(..., 3, 3)` by `angle`, in radians, about `axis`."""
    direction = np.asarray(axis) / np.linalg.norm(np.asarray(axis))
    return Rotation.from_rotvec(np.asarray(angle)[..., None] * direction).as_matrix()


# A leading minus adds the inversion, so "-2x" is the mirror normal to x. A turn by
# one radian never closes: it generates a dense subgroup of all turns.
OPERATIONS = {
    "1": np.eye(3),
    "2x": np.diag([1.0, -1.0, -1.0]),
    "2": np.diag([-1.0, -1.0, 1.0]),
    "3": turn(2 * np.pi / 3),
    "4": turn(np.pi / 2).round(),
    "6": turn(np.pi / 3),
    "3d": turn(2 * np.pi / 3, (1, 1, 1)).round(),
    "inf": turn(1.0),
    "infx": turn(1.0, AXES["x"]),
}

POINT_GROUPS = {
    "1": "1",
    "-1": "-1",
    "2": "2",
    "m": "-2",
    "2/m": "2 -1",
    "222": "2 2x",
    "mm2": "2 -2x",
    "mmm": "2 2x -1",
    "4": "4",
    "-4": "-4",
    "4/m": "4 -1",
    "422": "4 2x",
    "4mm": "4 -2x",
    "-42m": "-4 2x",
    "4/mmm": "4 2x -1",
    "3": "3",
    "-3": "-3",
    "32": "3 2x",
    "3m": "3 -2x",
    "-3m": "-3 2x",
    "6": "6",
    "-6": "-6",
    "6/m": "6 -1",
    "622": "6 2x",
    "6mm": "6 -2x",
    "-6m2": "-6 -2x",
    "6/mmm": "6 2x -1",
    "23": "2 3d",
    "m-3": "2 3d -1",
    "432": "4 3d",
    "-43m": "-4 3d",
    "m-3m": "4 3d -1",
}

# The generators of each class in 3D and in 2D. The inversion is left out, because
# no tensor of even order sees it.
CLASSES = {
    "none": ("1", "1"),
    "triclinic": ("1", "1"),
    "monoclinic": ("2", "2"),
    "orthotropic": ("2 2x", "2 2x"),
    "trigonal": ("3 2x", "6 2x"),
    "tetragonal": ("4 2x", "4 2x"),
    "hexagonal": ("6 2x", "6 2x"),
    "transverse_isotropic": ("inf 2x", "2 2x"),
    "cubic": ("4 3d", "4 2x"),
    "isotropic": ("inf infx", "inf 2x"),
    "transverse_hemitropic": ("inf", "2 2x"),
    "hemitropic": ("inf infx", "inf"),
}

ALIASES = {
    "orthorhombic": "orthotropic",
    "rhombohedral": "trigonal",
    "square": "cubic",
    "2mm": "mm2",
}

# In 2D a point group acts through its elements that keep the plane. These differ
# from its generators for the cubic groups; and "m" means a mirror line.
PLANE_GROUPS = {
    "m": "-2x",
    "23": "2 2x",
    "m-3": "2 2x",
    "432": "4 2x",
    "-43m": "4 2x",
    "m-3m": "4 2x",
}


def standard_name(name: object) -> str:
    """Return the one spelling of a class or point group."""
    key = choose(name, [*CLASSES, *ALIASES, *POINT_GROUPS], "symmetry")
    return ALIASES.get(key, key)


def named_generators(name: str, dim: int) -> Array:
    """Return the generators `(n, d, d)` of a group whose main axis is z."""
    if name in CLASSES:
        symbols = CLASSES[name][3 - dim]
    else:
        symbols = (POINT_GROUPS | PLANE_GROUPS if dim == 2 else POINT_GROUPS)[name]
    matrices = [
        -OPERATIONS[symbol[1:]] if symbol[0] == "-" else OPERATIONS[symbol]
        for symbol in symbols.split()
    ]
    return np.array(matrices)[:, :dim, :dim]


def axis_frame(axis: str | ArrayLike, dim: int) -> Array:
    """Return the shortest rotation that takes z (in 2D, x) to `axis`."""
    if isinstance(axis, str):
        axis = AXES[choose(axis, AXES, "axis")]
    vector = np.asarray(axis, float)
    if dim == 2 and vector.shape == (2,):
        vector = np.append(vector, 0.0)
    if vector.shape != (3,) or not 0 < np.linalg.norm(vector) < np.inf:
        raise ValueError(
            f"Expected `axis` to be 'x', 'y', 'z' or a non-zero vector of {dim} "
            f"finite numbers, got {axis!r}."
        )
    x, y, z = vector
    if dim == 2:
        if z and (x or y):
            raise ValueError(
                f"In 2D `axis` must be 'z' or lie in the plane, got {axis!r}. "
                "Use dim=3 for a tilted axis."
            )
        return turn(np.arctan2(y, x))[:2, :2]
    return turn(np.arctan2(np.hypot(x, y), z), (-y, x, 0) if x or y else AXES["x"])


def nearest_orthogonal(matrices: Array) -> Array:
    """Remove the round-off from nearly orthogonal matrices, by a Newton step."""
    return matrices @ (3 * np.eye(matrices.shape[-1]) - matrices.mT @ matrices) / 2


def elements(generators: Array) -> Array:
    """Return the group's elements, or more than `MAX_ORDER` of them if it has more."""
    found = np.eye(generators.shape[-1])[None]
    done = 0
    while done < len(found) <= MAX_ORDER:
        for product in found[done] @ generators:
            if np.abs(found - product).max(axis=(1, 2)).min() > 1e-8:
                found = np.concatenate([found, product[None]])
        done += 1
    return nearest_orthogonal(found)


def random_rotations(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Return `n` uniformly distributed rotations `(n, d, d)`."""
    if dim == 2:
        return turn(rng.uniform(0, 2 * np.pi, n))[:, :2, :2]
    return Rotation.from_quat(rng.normal(size=(n, 4))).as_matrix()

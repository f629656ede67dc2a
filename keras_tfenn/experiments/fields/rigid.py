"""The rigid motion that a camera sees, and that the machine did not make."""

from itertools import permutations

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from ...algebra.mandel import Array
from .loads import Load
from .mesh import Mesh

# A load's points are a straight edge if they spread across their axis by this share of
# the specimen, and along it by less than the second share of that.
WIDE, FLAT = 0.2, 0.2

CURVED = 0.05  # a surface spreads out of its plane by this share of its width's spread


def flattened(points: Array, displacement: Array) -> tuple[Array, Array]:
    """Return both in 2D, with each frame's own plane turned into x and y."""
    if points.shape[1] == displacement.shape[2] == 2:
        return points, displacement
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    displacement = np.pad(
        displacement, [(0, 0), (0, 0), (0, 3 - displacement.shape[2])]
    )
    first = _levelling(points)
    frames = [
        x @ (turn := _levelling((points + x) @ first.T) @ first).T
        + points @ (turn - first).T
        for x in displacement
    ]
    return (points @ first.T)[:, :2], np.array(frames)[..., :2]


def _levelling(places: Array) -> Array:
    """Return the least rotation that takes these points' normal to z."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) < 3:
        return np.eye(3)
    for _ in range(2):  # the second time without outliers
        centred = places - places.mean(axis=0)
        sizes, axes = np.linalg.eigh(centred.T @ centred)
        heights = abs(centred @ axes[:, 0])
        places = places[heights <= 5 * np.median(heights)]
    if sizes[0] > CURVED**2 * sizes[1]:
        raise ValueError(
            "These points lie in no plane. For a volume, leave `plane` out. If a sheet "
            "buckles or bulges, leave out those frames."
        )
    normal = axes[:, 0] * (np.sign(axes[2, 0]) or 1)
    return Rotation.align_vectors([0, 0, 1], normal)[0].as_matrix()


def without_turn(
    mesh: Mesh, loads: list[Load], displacement: Array
) -> tuple[Array, float]:
    """Return the frames as the machine saw them, and the largest turn that this took.

    Grips stay parallel. So a turn that all straight edges share is the camera's, while
    one that only some have is bending.
    """
    frames, largest = [], 0.0
    for frame in displacement:
        turn = np.eye(mesh.dim)
        for _ in range(3):
            turn = (
                expm(-_shared_spin(mesh, loads, (mesh.points + frame) @ turn.T)) @ turn
            )
        frames.append(frame @ turn.T + mesh.points @ (turn - np.eye(mesh.dim)).T)
        largest = max(largest, np.linalg.norm(turn - np.eye(mesh.dim)) / 2**0.5)
    return np.array(frames), float(np.degrees(largest))


def _shared_spin(mesh: Mesh, loads: list[Load], places: Array) -> Array:
    """Return the skew matrix of the least turn that each edge has."""
    size, seen = np.ptp(mesh.points[mesh.used], axis=0), dict[tuple, list]()
    for nodes, axis, _ in loads:
        spans = np.ptp(mesh.points[nodes], axis=0)
        across = [k for k in range(mesh.dim) if k != axis and spans[k] > WIDE * size[k]]
        if not across or spans[axis] > FLAT * spans[across].max():
            continue
        terms = np.column_stack([places[nodes][:, across], np.ones(len(nodes))])
        moved = places[nodes, axis] - mesh.points[nodes, axis]
        for k, slope in zip(across, np.linalg.lstsq(terms, moved)[0], strict=False):
            seen.setdefault((axis, k), []).append(np.arctan(slope))
            seen.setdefault((k, axis), []).append(-np.arctan(slope))
    spin = np.zeros((mesh.dim, mesh.dim))
    for pair in permutations(range(mesh.dim), 2):
        angles = seen.get(pair, [0.0])
        spin[pair] = np.median([min(angles), 0, max(angles)]) * (len(angles) > 1)
    return spin

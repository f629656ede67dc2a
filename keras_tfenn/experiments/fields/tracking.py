"""Which rows of a field's frames belong to one point of the specimen."""

from typing import Any

import numpy as np
from scipy import spatial

from ...algebra.mandel import Array
from .frames import Frame

SAME = 0.1  # rows within this share of the points' spacing are one point

SHARED = 0.2  # a frame has at least this share of its points from earlier ones


def tracked(frames: list[Frame], names: list[str]) -> tuple[Array, Array, list[str]]:
    """Return the points at rest, their displacements `(steps, n, d)`, and notes.

    The points begin with the first frame's rows, in their order.
    """
    for frame, name in zip(frames, names, strict=True):
        if _form(frame) != _form(frames[0]):
            raise ValueError(f"{name} differs from {names[0]} in its columns or cells.")
        if np.isfinite(frame.points).all(axis=1).sum() < 2:
            raise ValueError(f"{name} has lost all its points. Leave it out.")
    notes, has_motion = [], frames[0].displacement is not None
    if not has_motion:
        notes = ["The coordinates move, and the first frame is taken to be at rest."]
    elif _gap(*map(_moved_back, ends := frames[:: len(frames) - 1 or 1])) < _gap(*ends):
        frames = [*map(_moved_back, frames)]
        notes = ["The coordinates move, so the displacements were taken off them."]
    known, rows = frames[0], []
    for frame, name in zip(frames, names, strict=True):
        index = _places(known, frame, has_motion)
        is_new = (index < 0) & np.isfinite(frame.points).all(axis=1)
        if is_new.mean() > 1 - SHARED:
            raise ValueError(
                f"{name} has other points than {names[0]}. Export all frames of one "
                "analysis, with the coordinates at rest and in one unit."
            )
        if has_motion:
            index[is_new] = len(known.points) + np.arange(is_new.sum())
            known = _grown(known, frame, index, is_new)
        rows.append(index)
    width = (frames[0].displacement if has_motion else known.points).shape[1]
    moved = np.full((len(frames), len(known.points), width), np.nan)
    for own, frame, index in zip(moved, frames, rows, strict=True):
        values = (
            frame.displacement if has_motion else frame.points - known.points[index]
        )
        own[index[index >= 0]] = values[index >= 0]
    return known.points, moved, notes


def _form(frame: Frame) -> tuple:
    cells = None if frame.cells is None else frame.cells.tobytes()
    moved = np.shape(frame.displacement)[1:]
    return frame.points.shape[1], moved, frame.ids is None, cells


def _moved_back(frame: Frame) -> Frame:
    points = frame.points.copy()
    moved = frame.displacement[:, : points.shape[1]]
    points[:, : moved.shape[1]] -= moved
    return frame._replace(points=points)


def _nearest(known: Array, points: Array) -> tuple[Array, Array]:
    """Return each point's distance in spacings from the nearest, and its row."""
    rows = np.flatnonzero(np.isfinite(known).all(axis=1))
    tree, is_seen = spatial.KDTree(known[rows]), np.isfinite(points).all(axis=1)
    spacing = np.median(tree.query(tree.data[:: len(rows) // 500 + 1], 2)[0][:, 1])
    gaps, nearest = tree.query(np.nan_to_num(points))
    return np.where(is_seen, gaps / (spacing or 1.0), np.nan), rows[nearest]


def _gap(first: Frame, last: Frame | None = None) -> float:
    return float(np.nanmedian(_nearest(first.points, (last or first).points)[0]))


def _places(known: Frame, frame: Frame, is_at_rest: bool) -> Array:
    """Return the known point for each of a frame's rows, or −1."""
    if frame.ids is not None:
        if len(np.unique(frame.ids)) < len(frame.ids):
            raise ValueError("A frame has an id twice. Give each frame its own file.")
        order = np.argsort(known.ids)
        index = order[np.searchsorted(known.ids[order], frame.ids) % len(order)]
        index = np.where(known.ids[index] == frame.ids, index, -1)
        if not is_at_rest or _gap(known, frame) < SAME:
            return index
        return np.full(len(index), -1)
    if frame.points.shape == known.points.shape:
        size = 1e-6 * np.nanmax(abs(known.points))
        if not (abs(frame.points - known.points) > size).any():
            return np.arange(len(frame.points))
    gaps, index = _nearest(known.points, frame.points)
    return np.where(gaps < SAME, index, -1)


def _grown(known: Frame, frame: Frame, index: Array, is_new: Array) -> Frame:
    """Return the known points, with those that a frame shows for the first time."""
    points = np.vstack([known.points, frame.points[is_new]])
    is_first = (index >= 0) & np.isnan(points[index]).any(axis=1)
    points[index[is_first]] = frame.points[is_first]
    ids: Any = None if frame.ids is None else np.append(known.ids, frame.ids[is_new])
    return known._replace(points=points, ids=ids)

"""A measured field, from a file for each frame and the machine's file."""

import glob
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...algebra.mandel import Array
from ...data import units
from ...data.warnings import warn
from ..folders import files_of, may_be_table, naturally
from ..specimen import Specimen
from .field import FullField, full_field
from .frames import MESHES, PIXELS, Frame, read_frames
from .load_cell import read_force
from .loads import FORM, SIDES
from .tracking import tracked


def read_field(
    paths: Any,
    loads: Any = None,
    plane: str | None = None,
    thickness: float | str | None = None,
    *,
    length_unit: str | None = None,
    pixel_size: float | None = None,
    compression: bool = False,
    columns: Any = None,
    decimal: str | None = None,
    max_bytes: float = 2e9,
    **options: Any,
) -> FullField:
    """Read the frames of digital image correlation, as a `full_field` in mm and N.

    Tables are read as VIC, GOM, DaVis, MatchID and DICe write them, and meshes by
    meshio, with the `mesh` extra. The field's `notes` say what was taken and done.

    Args:
        paths: A folder, a pattern such as `"run/*.csv"`, or files in their order.
        loads: For a plain pull, the machine's file or its force in each frame. Or else
            as for `full_field`. There a force may be a file, or `(file, column)`, and
            the indices of nodes are the first frame's rows.
        plane: `"stress"`, the default with a `thickness`, or `"strain"`.
        thickness: In the unit of the files, or a text such as `"2 mm"`.
        length_unit: If the files give none. The default is mm.
        pixel_size: In mm, for files in pixels. Their y is turned to point up.
        compression: Whether the machine's positive force pushes.
        columns: A name for each, such as `"id,x,y,z,u,v,w"`, or a mapping from the
            header's names. For a mesh, the name of its displacement.
        decimal, max_bytes: As for `read_table`.
        **options: As for `full_field`. The `time` is the machine's by default.

    >>> field = read_field("frames", "machine.csv", thickness=2.0)  # doctest: +SKIP
    >>> field.displacement.shape  # doctest: +SKIP
    (20, 5475, 2)
    """
    if loads is None:
        raise ValueError(
            "Displacements alone fix no stiffness. Give the machine's file, or its "
            "force in each frame, as `loads`."
        )
    is_plain = not _are_loads(loads)
    forces = [loads] if is_plain else [x[2] for x in loads]
    reading = {"decimal": decimal, "sheet": None, "max_bytes": max_bytes}
    files = _files(paths, [x[0] for x in map(_source, forces) if x])
    read = [(x, y) for x in files for y in read_frames(x, columns, reading)]
    files = [x for x, _ in read]
    warn(f"{x}: {y}" for x, frame in read for y in frame.warnings)
    frames = [_in_mm(*x, length_unit, pixel_size) for x in read]
    points, moved, notes = tracked(frames, [*map(str, files)])
    notes = [f"{len(frames)} frame(s).", *frames[0].notes, *notes]
    thickness = _thickness(thickness, plane, frames[0], length_unit)
    plane = plane or ("stress" if thickness else None)
    for i, (path, column) in ((i, x) for i, x in enumerate(map(_source, forces)) if x):
        own = read_force(path, column, files, options.get("time"), reading)
        forces[i], options["time"], notes = own[0], own[1], [*notes, own[2]]
        if not is_plain:
            forces[i] = forces[i] * _outward(points, *loads[i][:2])
        forces[i] = forces[i] * (-1 if compression else 1)
    if is_plain:
        sign = -1 if compression and not _source(loads) else 1
        force = sign * np.array(forces[0], float, ndmin=1)
        loads = _pull(points, moved, force, 2 if plane else points.shape[1])
        notes.append(f"It acts along {'xyz'[loads[0][1]]}, between the two ends.")
    else:
        loads = [(*x[:2], force) for x, force in zip(loads, forces, strict=True)]
    name = files[0].stem if len({*files}) == 1 else files[0].resolve().parent.name
    options = {"name": name, "stress_unit": "MPa"} | options
    if options["stress_unit"] != "MPa":
        raise ValueError("A field that is read is in MPa. Leave `stress_unit` out.")
    cells = frames[0].cells
    field = full_field(points, cells, moved, loads, plane, thickness or 1.0, **options)
    return replace(field, notes=(*notes, *field.notes))


def _are_loads(loads: Any) -> bool:
    """Whether they are those of `full_field`, and not one force."""
    rows = loads if isinstance(loads, list | tuple) else []
    if not any(isinstance(x, list | tuple) for x in rows):
        return False
    if any(not isinstance(x, list | tuple) or len(x) != 3 for x in rows):
        raise ValueError(FORM)
    return True


def _source(force: Any) -> tuple[Path, str | None] | None:
    """Return the file and any column, if a force is to be read."""
    own = (
        force if isinstance(force, list | tuple) and len(force) == 2 else (force, None)
    )
    return (Path(own[0]), own[1]) if isinstance(own[0], str | os.PathLike) else None


def _files(paths: Any, machines: list[Path]) -> list[Path]:
    """Return the frames' files. A folder may hold pictures, and the machine's file."""
    if not isinstance(paths, str | os.PathLike):
        found = [*map(Path, paths)]
    elif (path := Path(paths)).is_file():
        found = [path]
    else:
        found = [*map(Path, glob.glob(str(path)))]
        found = files_of(path) if path.is_dir() else sorted(found, key=naturally)
        others = [x.resolve() for x in machines]
        found = [x for x in found if x.is_file() and x.resolve() not in others]
        meshes = [x for x in found if x.suffix.lower() in MESHES]
        found = meshes or [*filter(may_be_table, found)]
    if lacking := [x for x in found + machines if not x.is_file()] + [paths] * (
        not found
    ):
        raise FileNotFoundError(
            f"Found no file to read at {lacking[0]}. Check the path."
        )
    return found


def _in_mm(path: Path, frame: Frame, unit: str | None, pixel: float | None) -> Frame:
    """Return the frame in mm. One of its two units serves for both."""
    unsaid = unit or ("mm" if pixel is None else PIXELS[0])
    own = [x or "".join(frame.units) or unsaid for x in frame.units]
    in_pixels = [x.lower() in PIXELS for x in own]
    if any(in_pixels) and not (all(in_pixels) and pixel is not None and pixel > 0):
        raise ValueError(
            f"{path} has coordinates in {own[0]}, and displacements in {own[1]}. "
            "Export both in mm, or both in pixels with their `pixel_size` in mm."
        )
    if pixel is not None and not any(in_pixels):
        raise ValueError(f"{path} is in {own[0]}. Leave `pixel_size` out.")
    sizes = [
        pixel * np.array([1, -1, 1]) if pixel else np.full(3, _size(path, x))
        for x in own
    ]
    if unit and _size(path, unit) != sizes[0][1]:
        raise ValueError(f"{path} is in {own[0]}, not {unit}. Leave `length_unit` out.")
    points, moved = (
        None if x is None else x * size[: x.shape[1]]
        for x, size in zip(frame[:2], sizes, strict=True)
    )
    notes = ("Lengths are taken to be in mm.",) * (
        not (unit or pixel or any(frame.units))
    )
    changes: Any = {"points": points, "displacement": moved}
    return frame._replace(**changes, notes=frame.notes + notes)


def _size(path: Path | str, unit: str) -> float:
    if (size := units.size_of(unit, units.MILLIMETRES)) is None:
        raise ValueError(f"{path}: {unit!r} is no length. Give mm, m, μm or in.")
    return size


def _thickness(given: Any, plane: str | None, first: Frame, unit: str | None) -> float:
    """Return it in mm, or 0 for a volume."""
    if given is None and (plane or first.points.shape[1] == 2):
        raise ValueError(
            "A force needs a section to be a stress. Pass the specimen's `thickness`."
        )
    own = units.size_of(first.units[0] or unit or "mm", units.MILLIMETRES) or 1.0
    return Specimen({"thickness": given}, [], own).value("thickness") or 0.0


def _outward(points: Array, nodes: Any, axis: Any) -> float:
    """Return the sign of a pull on a load's nodes. `full_field` finds any faults."""
    if isinstance(nodes, str):
        return -1.0 if nodes.lower() in SIDES[::2] else 1.0
    try:
        x = points[:, "xyz".index(axis) if isinstance(axis, str) else axis]
        own = x[nodes(points) if callable(nodes) else np.asarray(nodes)]
    except (IndexError, ValueError):
        return 1.0
    return -1.0 if len(own) and np.nanmean(own) < np.nanmean(x) else 1.0


def _pull(points: Array, moved: Array, force: Array, dim: int) -> list[tuple]:
    """Return the loads on the two ends of the axis that is strained most."""
    frame = moved[np.argmax(abs(np.nan_to_num(force[: len(moved)])))]
    is_seen = np.isfinite(np.hstack([points, frame])).all(axis=1)
    terms = np.column_stack([points[is_seen, :dim], np.ones(is_seen.sum())])
    strain = np.linalg.lstsq(terms, frame[is_seen])[0].diagonal()[:dim]
    axis = int(np.argmax(abs(strain)))
    low, high = SIDES[2 * axis :][:2]
    held = [(x, k, None) for x in (high, low) for k in range(dim)]
    return [(high, axis, force), *(x for x in held if x[:2] != (high, axis))]

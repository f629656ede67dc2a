"""The force in each frame of a field, from the testing machine's file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...algebra.mandel import Array
from ...data import units
from ...data.named import Named, read_named
from ...data.warnings import warn

NAMES = {
    "force": r"(?:.*[ _.-])?(?:force|load|kraft|standardkraft)(?:[ _.-].*)?|f[xyz]?",
    "time": r"(?:.*[ _])?(?:time|zeit|prüfzeit)(?:[ _]?\d)?|t",
    "frame": r"(?:frame|image|stage|picture)(?:[ _]?(?:no\.?|number|index|id))?|count",
}


def read_force(
    path: Path, column: str | None, files: list[Path], time: Any, options: Mapping
) -> tuple[Array, Any, str]:
    """Return the force in N in the frames of these files, their time, and a note.

    The `time` of the frames is the given one, or else the machine's, or `None`.
    """
    try:
        table = read_named(path, NAMES, column and {column: "force"}, options)
        warn((f"{path}: {x}" for x in table.warnings), 4)
        rivals = table.rivals.get("force", [])
        if "force" not in table.values or (column and column not in _called(table)):
            raise ValueError(
                f"No column is {repr(column) if column else 'the force'}. Name it as "
                "it is in the header, as in (file, 'Load cell')."
            )
        if len(rivals) > 1 and not column:
            raise ValueError(f"It has the forces {rivals}. Give (file, the column).")
        force = _sized(table, "force", units.NEWTONS)
        clock = _sized(table, "time", units.SECONDS) if "time" in table.values else None
        rows, how = _rows(table, files, clock, time)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if time is None and clock is not None:
        time = clock[rows]
    unit = "" if table.units["force"] else ", taken to be in N"
    note = f"The force is {table.names['force']!r} of {path.name}{unit}, {how}."
    return np.interp(rows, np.arange(len(force)), force), time, note


def _called(table: Named) -> list[str]:
    return [table.names["force"], table.cells["force"]]


def _sized(table: Named, key: str, sizes: dict[str, float]) -> Array:
    unit = table.units[key]
    if (size := units.size_of(unit, sizes) if unit else 1.0) is None:
        raise ValueError(f"The {key} is in {unit!r}. Give it in {next(iter(sizes))}.")
    return table.values[key] * size


def _rows(table: Named, files: list[Path], clock: Any, time: Any) -> tuple[Array, str]:
    """Return each frame's row, which may lie between two, and how it was found."""
    count = len(table.values["force"])
    if "frame" in table.values and len({*files}) == len(files):
        # VIC ends a name with the camera's number, which is the same in all.
        numbers = [re.findall(r"\d+", x.stem) for x in files]
        listed = {x: i for i, x in enumerate(table.values["frame"].tolist())}
        for own in reversed([*zip(*numbers, strict=False)]):
            if len({*own}) == len(files) and {*map(int, own)} <= listed.keys():
                return np.array([listed[int(x)] for x in own]), "by the frames' numbers"
    if time is not None and clock is not None:
        time = np.asarray(time, float)
        is_inside = clock[0] <= time.min() and time.max() <= clock[-1]
        if time.shape != (len(files),) or (np.diff(clock) < 0).any() or not is_inside:
            raise ValueError(
                f"Give each of the {len(files)} frames a `time` on the machine's "
                f"clock, which must rise. It runs from {clock[0]:g} to {clock[-1]:g} s."
            )
        return np.interp(time, clock, np.arange(count)), "at the frames' times"
    if count != len(files):
        raise ValueError(
            f"It has {count} rows, and there are {len(files)} frames. Give it a row "
            "for each, or a column 'frame' with the numbers in the frames' names, or a "
            "column 'time' and the frames their `time`."
        )
    return np.arange(count), "row by row"

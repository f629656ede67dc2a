"""A sheet's table of strengths and r-values, with a row for each angle."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..data import units
from ..data.cells import MISSING, is_number, is_plain, number, split, trimmed
from ..data.names import split_unit
from ..data.sources import checked_kinds, sheets, text_lines
from . import sheets as metal
from .experiment import Experiment

NAMES = {
    "angles": r".*(?:angle|direction|orientation|theta|θ|winkel).*",
    "r_values": r"r|r[ _-]?(?:values?|wert)|lankford.*",
    "yield_stress": r".*(?:yield|stress|strength|sigma|σ|rp ?0[.,]2).*",
}
BIAXIAL = r"(?:equi-?|balanced )?biaxial|bulge|b"

FORM = (
    "A row must name the angle, the yield stress and any r-value, as in "
    "'angle,yield stress (MPa),r'."
)


def read_sheet(path: Path, given: Mapping[str, Any]) -> dict[str, Experiment]:
    """Return the tests by name. `given` are the arguments of `read_experiment`."""
    (kind,) = checked_kinds([path], given["max_bytes"])
    lines = text_lines(path) if kind != "xlsx" else _worksheet(path, given["sheet"])
    try:
        values, unit = _table([*filter(is_plain, lines)], given["decimal"])
        wanted = given["stress_unit"]
        wanted = wanted and (units.stress_unit(wanted) or wanted)
        if unit and wanted and unit != wanted:
            raise ValueError(
                f"Its stress is in {unit}, and a sheet's is not converted. Write it "
                f"in {wanted}."
            )
        if twice := values.keys() & given["options"].keys():
            raise ValueError(f"It has `{twice.pop()}` already. Leave that option out.")
        options = {"name": path.stem, "stress_unit": unit or wanted} | given["options"]
        return {x.name: x for x in metal.sheet(**values, **options)}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _worksheet(path: Path, name: str | None) -> list[str]:
    return [line for _, rows in sheets(path, name) for line in rows]


def _table(lines: list[str], decimal: str | None) -> tuple[dict[str, Any], str | None]:
    """Return the arguments of `sheet`, and the unit of stress."""
    # From below, since a title may have the same words.
    start = next((i for i in range(len(lines) - 2, -1, -1) if _header(lines[i])), None)
    if start is None:
        raise ValueError(f"This is no sheet's table. {FORM}")
    (delimiter, cells, places), rows = _header(lines[start]), lines[start + 1 :]
    unit = cells[places["yield_stress"]][1]
    if not re.search(r"\d", rows[0]):  # a row of units
        below = split(rows.pop(0), delimiter) + [""] * len(cells)
        unit = below[places["yield_stress"]].strip("()[]")
    found: dict[str, Any] = {key: [] for key in places}
    for line in rows:
        row = trimmed(split(line, delimiter))
        if len(row) > len(cells) or (len(row) < len(cells) and not delimiter):
            raise ValueError(f"The row {line!r} does not have {len(cells)} cells.")
        row += [""] * len(cells)
        own = {key: row[i] for key, i in places.items()}
        if re.fullmatch(BIAXIAL, own["angles"].lower()) and "biaxial" not in found:
            pair = own["yield_stress"], own.get("r_values", "")
            found["biaxial"] = [_value(x, decimal) for x in pair]
            continue
        if not re.search(r"\d", own["angles"]):
            raise ValueError(f"The row {line!r} needs an angle, or else 'biaxial'.")
        for key, cell in own.items():
            found[key].append(_value(cell.removesuffix("°"), decimal))
    return found, units.stress_unit(unit)


def _header(line: str) -> Any:
    """Return a header's delimiter, its names with their units, and what is where."""
    delimiter = next((x for x in "\t;," if x in line), None)
    cells = [split_unit(x) for x in trimmed(split(line, delimiter))]
    keys = [
        next((k for k, x in NAMES.items() if re.fullmatch(x, name.strip().lower())), "")
        for name, _ in cells
    ]
    if not {"angles", "yield_stress"} <= {*keys} or any(is_number(x) for x, _ in cells):
        return None
    if twice := [key for key in NAMES if keys.count(key) > 1]:
        raise ValueError(f"Two columns could be the {twice[0]}. Delete or rename one.")
    return delimiter, cells, {key: i for i, key in enumerate(keys) if key}


def _value(cell: str, decimal: str | None) -> float:
    value = number(cell, decimal or ("," if "," in cell else "."))
    if value is None and cell.strip("-") and not MISSING.fullmatch(cell):
        raise ValueError(f"{cell!r} is no number. Mend it, or leave the cell empty.")
    return np.nan if value is None else value

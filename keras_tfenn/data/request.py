"""What the user asks of a file, and what comes back from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array
from .layout import Columns, Field, find_fields
from .names import is_path_name, split_unit

SPLITS = ("blank", "file", "none")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table` that concern one file."""

    columns: Columns
    convention: str | None
    split: str | None
    repeats: str | None
    stress_measure: str | None
    measure: str | None
    dim: int | None
    plane: str | None
    strain_unit: str | None
    extras: Sequence[str]
    with_stress: bool
    decimal: str | None

    @property
    def lists_columns(self) -> bool:
        """Whether `columns` names the columns by their position."""
        return not (self.columns is None or isinstance(self.columns, Mapping))


class Dialect(NamedTuple):
    """What is known of a file from the solver that wrote it.

    `added` names the columns that were put after the file's own, such as the time.
    """

    solver: str = ""
    convention: str | None = None
    strain_measure: str | None = None
    stress_measure: str | None = None
    added: tuple[str, ...] = ()


@dataclass
class Rows:
    """A file's columns, by position, once `values` is filled.

    `readings` are those of `find_fields`. `lines` has each row's number in the file,
    `labels` its path, and `gaps` the rows that follow a blank line. `gammas` is set if
    a header that `columns` replaced has engineering shears. `places` are the columns'
    positions in the file, if the table is cut out of a wider one. If it `may_lack`
    values, a cell that is empty or says so is NaN.
    """

    names: list[str]
    readings: list[list[Field]]
    extras: dict[str, int]
    label: int | None
    units: list[str]
    dialect: Dialect = Dialect()
    gammas: bool = False
    places: Sequence[int] = ()
    may_lack: bool = False
    values: dict[int, Array] = field(default_factory=dict)
    lines: Array | None = None
    labels: Array | None = None
    gaps: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def plan(cls, header: Sequence[str], request: Request) -> "Rows":
        """Return the plan for a table with these names."""
        names, units = map(list, zip(*map(split_unit, header), strict=True))
        readings = find_fields(names, request.with_stress)
        label = None
        if request.split is None:
            label = next((i for i, x in enumerate(names) if is_path_name(x)), None)
        elif request.split not in SPLITS:
            label = _position(names, request.split)
        extras = {name: _position(names, name) for name in request.extras}
        return cls(names, readings, extras, label, units)

    @property
    def used(self) -> list[int]:
        """The positions of the columns that must hold numbers."""
        fields = [field for reading in self.readings for field in reading]
        tensors = [i for field in fields for i in field.positions.values()]
        return sorted({*tensors, *self.extras.values()})

    def place(self, index: int | np.integer) -> str:
        """Return where a row is, in words."""
        return f"index {index}" if self.lines is None else f"row {self.lines[index]}"


def _position(names: list[str], name: str) -> int:
    found = [i for i, x in enumerate(names) if x.lower() == split_unit(name)[0].lower()]
    if len(found) != 1:
        raise ValueError(
            f"Expected one column named {name!r}, and found {len(found)} among "
            f"{', '.join(names)}. Check its spelling."
        )
    return found[0]

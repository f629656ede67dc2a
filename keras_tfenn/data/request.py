"""What the user asks of a file, and what comes back from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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
    decimal: str | None
    extras: Sequence[str]
    with_stress: bool


@dataclass
class Rows:
    """A file's columns, by position, once `values` is filled.

    `labels` has each row's path, and `gaps` the rows that follow a blank line.
    """

    names: list[str]
    fields: list[Field]
    extras: dict[str, int]
    label: int | None
    units: list[str]
    values: dict[int, Array] = field(default_factory=dict)
    labels: Array | None = None
    gaps: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def plan(cls, header: Sequence[str], request: Request) -> "Rows":
        """Return the plan for a table with these names."""
        names, units = map(list, zip(*map(split_unit, header), strict=True))
        fields = find_fields(names, request.with_stress)
        label = None
        if request.split is None:
            label = next((i for i, x in enumerate(names) if is_path_name(x)), None)
        elif request.split not in SPLITS:
            label = _position(names, request.split)
        extras = {name: _position(names, name) for name in request.extras}
        return cls(names, fields, extras, label, units)

    @property
    def used(self) -> list[int]:
        """The positions of the columns that must hold numbers."""
        tensors = [i for field in self.fields for i in field.positions.values()]
        return sorted({*tensors, *self.extras.values()})


def _position(names: list[str], name: str) -> int:
    found = [i for i, x in enumerate(names) if x.lower() == split_unit(name)[0].lower()]
    if len(found) != 1:
        raise ValueError(
            f"Expected one column named {name!r}, and found {len(found)} among "
            f"{', '.join(names)}. Check its spelling."
        )
    return found[0]

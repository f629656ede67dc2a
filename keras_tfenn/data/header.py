"""Finding the line that names a table's columns."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .cells import split
from .layout import NAMING, Columns, expanded, renamed
from .names import parse, split_unit
from .request import Request, Rows

FEWEST_NAMES = 3  # a 2D strain's


class Header(NamedTuple):
    """A header's row, text and cells. Row 0 means that there is none."""

    row: int = 0
    text: str | None = None
    cells: tuple[str, ...] = ()


def find_header(
    lines: list[tuple[int, str]],
    data: list[int],
    delimiter: str | None,
    columns: Columns,
) -> Header:
    """Return the line with the most names of components: the last above its data."""
    best, most = Header(), FEWEST_NAMES
    for row, text in lines:
        if row in data and best.row:
            break
        # A header may be aligned with spaces, over rows with any delimiter.
        for separator in () if row in data else (None, delimiter):
            cells = _cells(text, separator)
            cells = renamed(cells, columns) if isinstance(columns, Mapping) else cells
            if (known := _known(cells)) >= most:
                best, most = Header(row, text, tuple(trimmed(cells))), known
    return best


def is_header(text: str, delimiter: str | None) -> bool:
    """Whether a line names components."""
    return max(_known(_cells(text, x)) for x in (None, delimiter)) >= FEWEST_NAMES


def plan(header: Header, sample: list[list[str]], request: Request) -> Rows:
    """Return what to read, from the user's names or else the header's."""
    if request.columns is None or isinstance(request.columns, Mapping):
        if not header.row:
            raise ValueError(f"Found no header with names of components. {NAMING}")
        return Rows.plan(header.cells, request)
    width = max(len(trimmed(cells)) for cells in (sample[0], sample[-1]))
    rows = Rows.plan(expanded(request.columns, width, request.convention), request)
    if len(header.cells) == width:
        pairs = zip(rows.units, header.cells, strict=True)
        rows.units = [unit or split_unit(cell)[1] for unit, cell in pairs]
    return rows


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _known(cells: list[str]) -> int:
    return sum(parse(cell) is not None for cell in cells)


def _cells(text: str, delimiter: str | None) -> list[str]:
    text = re.sub(r"^\s*(?:[#%!]+|//|\*\*) *", "", text)
    if delimiter is None and '"' not in text:
        # A unit belongs to the name before it.
        return re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])*|\S+", text)
    return split(text, delimiter)

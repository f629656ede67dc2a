"""Finding the table in a testing machine's export, and reading some of its columns."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ..algebra.mandel import Array
from ..data.body import fill
from ..data.cells import BLANK, COMMENT, HEAD, Format, Line, is_number, split
from ..data.header import header_cells, trimmed
from ..data.layout import Columns
from ..data.request import Rows
from ..data.text import MISSING, decimal_mark, delimiter_of, records
from .columns import FAMILIES, is_known, parse, renamed

# A header with unknown names is looked for in this many lines above the data.
NEAR = 3


class Export:
    """A file's `preamble` and its `columns`. `read` gives the numbers.

    `given` is the user's `columns`: names in the file's order, or a mapping.
    """

    def __init__(
        self, lines: Iterator[str], given: Columns, decimal: str | None, sheet: bool
    ) -> None:
        self._rest, self._decimal, self._sheet = records(lines), decimal, sheet
        self._head = list(islice(self._rest, HEAD))
        filled = [line for line in self._head if not BLANK.match(line[1])]
        plain = [line for line in filled if not COMMENT.match(line[1])]
        self._delimiter = "\t" if sheet else delimiter_of(plain)
        numeric = [(i, split(x, self._delimiter)) for i, x in plain]
        numeric = [(i, cells) for i, cells in numeric if _is_numeric(cells)]
        if not numeric:
            raise ValueError(
                f"Found no row with two numbers in the first {HEAD} lines. Check that "
                "this is the table, with a column of strain and one of stress."
            )
        widths = sorted(len(trimmed(cells)) for _, cells in numeric[-5:])
        self._width = widths[len(widths) // 2]
        header, self._first = self._locate(filled, numeric)
        self._title = dict(filled).get(header)
        self.preamble = [text for i, text in filled if i < (header or self._first)]
        names = self._cells(self._title or "")
        below = [x for x in filled if (header or self._first - 2) < x[0] < self._first]
        units, width = self._units(below), max(self._width, len(names))
        names, units = ((x + [""] * width)[:width] for x in (names, units))
        self._sample = [cells for i, cells in numeric if i >= self._first]
        self.columns = renamed(list(map(parse, names, units)), names, given)
        self.rows = Rows([x.name or "unnamed" for x in self.columns], [], {}, None, [])

    def read(self, used: list[int]) -> dict[int, Array]:
        """Return these columns. A row that is not sound is an error."""
        self.rows.extras = {str(i): i for i in used}
        decimal = self._decimal or decimal_mark(self._sample, used)
        body = chain((x for x in self._head if x[0] >= self._first), self._rest)
        form = Format(self._delimiter, decimal, self._sheet)
        fill(self.rows, body, form, self._title, self._sample[0])
        return self.rows.values

    def _locate(
        self, filled: list[Line], numeric: list[tuple[int, list[str]]]
    ) -> tuple[int, int]:
        """Return the row of the header, or 0, and the first row of numbers.

        A preamble has numbers too, so the data is what follows known names. Failing
        that, it begins with the first row that is as wide as the last ones.
        """
        last = numeric[-1][0]
        if header := next((i for i, x in filled if i < last and self._names(x)), 0):
            return header, next(i for i, _ in numeric if i > header)
        first = next(i for i, cells in numeric if len(cells) >= self._width)
        for row, text in [line for line in filled if line[0] < first][::-1][:NEAR]:
            cells = self._cells(text)
            if len(cells) >= self._width and not (_are_units(cells) or _is_row(cells)):
                return row, first
        return 0, first

    def _names(self, text: str) -> bool:
        """Whether a line names a stress and a strain, or what stands for them."""
        cells = self._cells(text)
        found = {FAMILIES.get(x, x) for x in (parse(cell).quantity for cell in cells)}
        is_whole = len(cells) >= self._width and not any(map(is_number, cells))
        return is_whole and {"stress", "strain"} <= found

    def _cells(self, text: str) -> list[str]:
        """Split a header, which may be a comment, or aligned with spaces."""
        plain = trimmed(split(text, self._delimiter))
        if plain[:1] == ["%"] and len(plain) == self._width:  # a unit, and no comment
            return plain
        own, spaced = (trimmed(header_cells(text, x)) for x in (self._delimiter, None))
        if self._delimiter is None and len(own) != self._width:
            own = re.split(r"\t|\s{2,}", text.strip("# \t"))  # names of several words
        return spaced if len(own) < 2 and len(spaced) == self._width else own

    def _units(self, lines: list[Line]) -> list[str]:
        """Return the units, from the lines between the header and the numbers."""
        units: list[str] = []
        for row, text in lines:
            cells, is_comment = self._cells(text), COMMENT.match(text)
            if _are_units(cells):
                if self._delimiter is None and len(cells) != self._width:
                    raise ValueError(
                        f"Row {row} gives units, but not one for each column. Give "
                        "every column a unit, with '-' for none."
                    )
                units = cells
            elif not is_comment and _is_row(cells if self._title else cells[:1]):
                self._first = row  # it is damaged, which `read` reports
                break
            elif not (is_comment or units) and self._title and len(cells) > 1:
                units = cells  # unknown ones, which must not pass as none
        return [x.strip("()[] ") for x in units]


def _is_numeric(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers >= 2 and 3 * numbers >= sum(map(bool, cells))


def _is_row(cells: list[str]) -> bool:
    """Whether these cells are of a row of data, though it may be damaged."""
    return any(is_number(x) or MISSING.fullmatch(x) for x in cells)


def _are_units(cells: list[str]) -> bool:
    bare = [x.strip("()[] ") for x in cells]
    others = [x for x in bare if not is_known(x)]
    worded = any(is_known(x) and not is_number(x) and x.strip("-") for x in bare)
    return worded and not any(is_number(x) or parse(x).quantity for x in others)

"""Reading a table from lines of text: its header, and what else is above its rows."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from .body import fill, read_row
from .cells import (
    BLANK,
    COMMENT,
    DELIMITERS,
    HEAD,
    Format,
    Line,
    is_data,
    is_number,
    split,
)
from .dialects import plain_table
from .header import Header, components, find_header, header_cells, plan, trimmed
from .layout import UNIAXIAL
from .names import split_unit
from .request import Request, Rows
from .units import is_unit, strain_factor

OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
UNCUT = re.compile(r"\d+[;\t][-+]?[\d. ]+")
MISSING = re.compile(r"#.*|[-+]?(?:nan|inf\w*)|n/?a|null|none|\?|\*+", re.IGNORECASE)


def read_lines(lines: Iterator[str], request: Request, sheet: bool = False) -> Rows:
    """Return the used columns. Each line is data, a header, a comment or an error."""
    dialect, numbered = plain_table(records(lines))
    head = list(islice(numbered, HEAD))
    filled = [(i, x) for i, x in head if not BLANK.match(x)]
    data = [(i, x) for i, x in filled if not COMMENT.match(x)]
    delimiter = "\t" if sheet and not dialect.added else delimiter_of(data)
    numbers = [(i, x) for i, x in data if is_data(split(x, delimiter))]
    header = find_header(filled, [i for i, _ in numbers], delimiter, request.columns)
    first = next((i for i, _ in numbers if i > header.row), None)
    if first is None:
        if data and sum(map(is_number, split(data[-1][1], delimiter))) == 2:
            raise ValueError(f"The table has only two columns of numbers. {UNIAXIAL}")
        raise ValueError(
            f"Found no row of numbers under a header in the first {HEAD} lines. Check "
            "that this is the table, with a column for each component."
        )
    sample = [split(x, delimiter) for i, x in data if i >= first]
    rows = plan(header, sample, request, dialect)
    decimal = request.decimal or decimal_mark(sample, rows.used)
    form, start = Format(delimiter, decimal, sheet), first
    for row, text in filled:
        if header.row != row < first and not components(text, delimiter):
            if row > header.row and _is_hidden_row(rows, text, delimiter):
                start = min(start, row)
            else:
                _read_preamble(rows, (row, text), header, delimiter)
    if dialect.solver:
        rows.notes.append(f"Written by {dialect.solver}.")
    elif first > 1 + bool(header.row):
        rows.notes.append(f"The data starts at row {first}.")
    body = [x for x in head if x[0] >= first or (x[0] >= start and COMMENT.match(x[1]))]
    fill(rows, chain(body, numbered), form, header.text, sample[0])
    return rows


def records(lines: Iterator[str]) -> Iterator[Line]:
    """Number the rows. A quoted cell may hold line breaks, as in a spreadsheet."""
    numbered = enumerate(lines, 1)
    for row, line in numbered:
        odd = '"' in line and line.count('"') % 2
        if odd and OPEN_QUOTE.search(line) and not COMMENT.match(line):
            for _, more in islice(numbered, HEAD):
                line += more
                if more.count('"') % 2:
                    break
            else:
                raise ValueError(f"Row {row} opens a quote that never closes. Mend it.")
            line = line.replace("\n", " ")
        yield row, line.rstrip("\n").lstrip("\ufeff")


def delimiter_of(data: list[Line]) -> str | None:
    """Return the delimiter that gives the most numbers, and the first of equals."""

    def numbers(delimiter: str | None) -> int:
        rows = [split(x, delimiter) for _, x in data[-50:]]
        # Cut at its decimal commas, a row still has numbers at both ends.
        whole = [row for row in rows if not any(map(UNCUT.fullmatch, row))]
        return sum(sum(map(is_number, row)) for row in whole)

    return max(DELIMITERS, key=numbers)


def decimal_mark(sample: list[list[str]], used: list[int]) -> str:
    """Return the mark that these columns of the first rows have more of."""
    marks = "".join(cells[i] for cells in sample for i in used if i < len(cells))
    return "," if marks.count(",") > marks.count(".") else "."


def _is_hidden_row(rows: Rows, text: str, delimiter: str | None) -> bool:
    """Whether a line is a row of data behind a comment's mark."""
    if not (mark := COMMENT.match(text)):
        return False
    cells = trimmed(split(text[mark.end() :].lstrip("#%!/*"), delimiter))
    counting = cells == [str(i + 1) for i in range(len(cells))]  # the columns' numbers
    used = [cells[i] for i in rows.used if i < len(cells)]
    # With spaces between the cells, a mark that stands for a label takes its cell away.
    enough = len(cells) > rows.used[-1] - (delimiter is None)
    return enough and all(map(is_number, used)) and is_data(cells) and not counting


def _read_preamble(
    rows: Rows, line: Line, header: Header, delimiter: str | None
) -> None:
    """Take a line above the data as units or a title, unless it is a data row."""
    (row, text), commented = line, bool(COMMENT.match(line[1]))
    cells = split(text.lstrip("#") if commented else text, delimiter)
    if delimiter is None and len(cells) != len(rows.names):
        cells = header_cells(text, None)
    used = [cells[i] for i in rows.used if i < len(cells)]
    whole, numbers = len(used) == len(rows.used), [x for x in cells if is_number(x)]
    if row < header.row:
        if whole and all(map(is_number, used)) and not commented:
            raise ValueError(
                f"Row {row} holds data, but stands above the header in row "
                f"{header.row}. Move it, or make it a comment with '#'."
            )
        return
    # "1" and "1e-3" are units of strain, if units stand beside them.
    worded = any(re.search(r"[^\W\d]|%", x) and not is_number(x) for x in used)
    broken = any(map(MISSING.fullmatch, used)) or (
        bool(numbers) and not (worded and all(map(is_unit, numbers)))
    )
    if broken and not commented and (whole or is_number(cells[0])):
        read_row(rows, line, Format(delimiter, ".", False))
        raise ValueError(f"Row {row} is neither units nor data. Mend or delete it.")
    if (
        whole
        and len(trimmed(cells)) <= len(rows.names)
        and (delimiter or len(cells) == len(rows.names))
    ):
        # Elsewhere than under a header, a bare word is likelier a name than a unit.
        known = sum(map(is_unit, used)) >= sum(map(bool, used)) / 2
        bare = known or bool(header.row and not commented)
        for i, cell in zip(rows.used, used, strict=True):
            unit = (
                cell if known and is_unit(cell) else split_unit(cell)[1] or cell * bare
            )
            rows.units[i] = rows.units[i] or unit.strip("()[]")
    else:
        scaled = [
            x for x in cells if strain_factor(split_unit(x)[1] or x) not in (1, None)
        ]
        if header.row and not commented and ("%" in text[1:] or scaled):
            raise ValueError(
                f"Row {row} seems to give units, but not one for each column. Give "
                "every column a unit, with '-' for none."
            )
        if scaled and len(cells) >= len(rows.used) // 2 and not numbers:
            rows.warnings.append(
                f"Row {row} has {scaled[0]!r}, but not a cell for each column, so no "
                "unit was taken from it. If it is the strain's, pass `strain_unit`."
            )

"""Reading a table from lines of text: its header, and then every row."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import Array
from .cells import DELIMITERS, is_number, number, read_quickly, split
from .header import find_header, is_header, plan, trimmed
from .request import Request, Rows

HEAD, CHUNK = 500, 20_000  # lines searched for the header, and parsed at once

BLANK = re.compile(r'[\s,;|"\x1a]*$|[\s,;|+]*[-=_*]{3}[-=_*+|\s,;]*$')
# A spreadsheet's #N/A, #DIV/0! and ####, and Fortran's ****, are missing cells.
COMMENT = re.compile(
    r'[\s"]*(?!#N/?[AV]\b|#[A-Z/0]+[!?]|[#*]{3,}[\s,;]+[-+.\d])(?:#|%|!|//|\*\*)'
)
OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
MISSING = re.compile(r"#.*|[-+]?(?:nan|inf\w*)|n/?a|null|none|\?|\*+", re.IGNORECASE)

Line = tuple[int, str]


class Format(NamedTuple):
    """How the rows are written. A worksheet leaves out its last empty cells."""

    delimiter: str | None
    decimal: str
    padded: bool


def read_lines(lines: Iterator[str], request: Request, sheet: bool = False) -> Rows:
    """Return the used columns. Each line is data, a header, a comment or an error."""
    numbered = _records(lines)
    head = list(islice(numbered, HEAD))
    filled = [(i, x) for i, x in head if not BLANK.match(x)]
    data = [(i, x) for i, x in filled if not COMMENT.match(x)]
    delimiter = "\t" if sheet else _delimiter(data)
    numbers = [(i, x) for i, x in data if _is_data(split(x, delimiter))]
    header = find_header(filled, [i for i, _ in numbers], delimiter, request.columns)
    first = next((i for i, _ in numbers if i > header.row), None)
    if first is None:
        raise ValueError(
            f"Found no row of numbers under a header in the first {HEAD} lines. Check "
            "that this is the table, with a column for each component."
        )
    sample = [split(x, delimiter) for i, x in data if i >= first]
    rows = plan(header, sample, request)
    for line in filled:
        if header.row != line[0] < first and not is_header(line[1], delimiter):
            _read_preamble(rows, line, header.row, delimiter)
    if first > 1 + bool(header.row):
        rows.notes.append(f"The data starts at row {first}.")

    marks = "".join(cells[i] for cells in sample for i in rows.used if i < len(cells))
    decimal = request.decimal or ("," if marks.count(",") > marks.count(".") else ".")
    _fill(
        rows,
        chain([line for line in head if line[0] >= first], numbered),
        Format(delimiter, decimal, sheet),
        header.text,
    )
    return rows


def _records(lines: Iterator[str]) -> Iterator[Line]:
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


def _delimiter(data: list[Line]) -> str | None:
    """Return the delimiter that gives the most numbers, and the first of equals."""

    def numbers(delimiter: str | None) -> int:
        return sum(sum(map(is_number, split(x, delimiter))) for _, x in data[-50:])

    return max(DELIMITERS, key=numbers)


def _is_data(cells: list[str]) -> bool:
    """Whether a row is numbers. A title may hold one or two, but not a whole tensor."""
    numbers = [cell for cell in cells if is_number(cell)]
    words = sum(map(bool, cells)) - len(numbers)
    units = set(numbers) == {"1"} and words >= 3
    return len(numbers) >= 3 and words <= 2 * len(numbers) and not units


def _read_preamble(
    rows: Rows, line: Line, header_row: int, delimiter: str | None
) -> None:
    """Take a line above the data as units or a title, unless it is a data row."""
    (row, text), commented = line, bool(COMMENT.match(line[1]))
    cells = split(text.lstrip("#") if commented else text, delimiter)
    used = [cells[i] for i in rows.used if i < len(cells)]
    whole, numbers = len(used) == len(rows.used), [x for x in cells if is_number(x)]
    if row < header_row:
        if whole and all(map(is_number, used)) and not commented:
            raise ValueError(
                f"Row {row} holds data, but stands above the header in row "
                f"{header_row}. Move it, or make it a comment with '#'."
            )
        return
    # "1" is a unit of strain, if units stand beside it.
    worded = any(re.search(r"[^\W\d]|%", x) and not is_number(x) for x in used)
    broken = any(map(MISSING.fullmatch, used)) or (
        bool(numbers) and not (worded and set(numbers) == {"1"})
    )
    if broken and not commented and (whole or is_number(cells[0])):
        _read_row(rows, line, Format(delimiter, ".", False))
        raise ValueError(f"Row {row} is neither units nor data. Mend or delete it.")
    if (
        whole
        and len(trimmed(cells)) <= len(rows.names)
        and (delimiter or len(cells) == len(rows.names))
    ):
        for i, unit in zip(rows.used, used, strict=True):
            rows.units[i] = rows.units[i] or unit.strip("()[]")
    elif header_row and "%" in text[1:] and not commented:
        raise ValueError(
            f"Row {row} seems to give units, but not one for each column. Give every "
            "column a unit, with '-' for none."
        )


def _fill(rows: Rows, lines: Iterator[Line], form: Format, title: str | None) -> None:
    parts, labels, hidden, count, comments = [], [], [], 0, 0
    while chunk := list(islice(lines, CHUNK)):
        kept = []
        for item in chunk:
            line = item[1]
            if line[:2].lstrip(" -")[:1].isdigit() or not (
                BLANK.match(line) or line == title or COMMENT.match(line)
            ):
                kept.append(item)
            elif line == title or BLANK.match(line):
                rows.gaps.append(count + len(kept))
            else:
                comments += 1
                if _is_data(split(line, form.delimiter)):
                    hidden.append(item[0])
        if kept:
            parts.append(_read_chunk(rows, kept, form))
            count += len(kept)
        if kept and rows.label is not None:
            labels.append(_read_labels(rows, kept, form))
    values = np.concatenate(parts)
    rows.values = {position: values[:, i] for i, position in enumerate(rows.used)}
    rows.labels = np.concatenate(labels) if labels else None
    if comments:
        rows.notes.append(f"Skipped {comments} comment line(s) among the data.")
    if hidden:
        rows.warnings.append(
            f"Skipped {len(hidden)} row(s) of numbers that start like a comment, from "
            f"row {hidden[0]} on. If they are data, take the mark away."
        )


def _read_chunk(rows: Rows, lines: list[Line], form: Format) -> Array:
    texts, width = [text for _, text in lines], len(rows.names)
    if form.delimiter and len(split(texts[0], form.delimiter)) > width:
        # Every row may end in a delimiter. One whose last cell is empty goes slowly.
        texts = [text.rstrip(" " + form.delimiter) for text in texts]
    values = read_quickly(texts, form.delimiter, form.decimal, width, rows.used)
    if values is None:
        values = np.array([_read_row(rows, line, form) for line in lines])
    return values


def _read_row(rows: Rows, line: Line, form: Format) -> list[float]:
    row, cells, width = line[0], split(line[1], form.delimiter), len(rows.names)
    if form.padded:
        cells += [""] * (width - len(cells))
    if len(cells) < width or (any(cells[width:]) and not form.padded):
        fault = "missing" if len(cells) < width else "one too many"
        place = f"column {min(len(cells), width) + 1}"
        raise ValueError(
            f"Row {row} has {len(cells)} cells where there are {width} columns, so "
            f"{place} is {fault}. Mend the row, "
            "or name all columns with `columns`."
        )
    values = []
    for i in rows.used:
        if (value := number(cells[i], form.decimal)) is None:
            cause = (
                f"{cells[i]!r} is not a finite number" if cells[i] else "it is empty"
            )
            cure = "Mend the cell, or delete the row."
            if is_number(cells[i]):
                cure = (
                    f"The decimal mark is taken to be {form.decimal!r}. Use one mark "
                    "and no thousands separator, or pass `decimal`."
                )
            raise ValueError(
                f"Row {row}, column {i + 1} ({rows.names[i]}): {cause}. {cure}"
            )
        values.append(value)
    return values


def _read_labels(rows: Rows, lines: list[Line], form: Format) -> Array:
    at = rows.label or 0

    def label(text: str) -> str:
        quoted = '"' in text
        cells = (
            split(text, form.delimiter)
            if quoted
            else text.split(form.delimiter, at + 1)
        )
        return cells[at].strip() if at < len(cells) else ""

    labels = [label(text) for _, text in lines]
    if not all(labels):
        raise ValueError(
            f"Row {lines[labels.index('')][0]}, column {at + 1} ({rows.names[at]}): "
            "it is empty. Give every row its path."
        )
    return np.array(labels)

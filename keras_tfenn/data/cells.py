"""Splitting lines into cells, and cells into numbers."""

import contextlib
import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..algebra.mandel import Array
from .units import is_unit

Line = tuple[int, str]  # a row's number in the file, and its text

HEAD = 500  # the lines that are searched for the header

# `None` is any white space.
DELIMITERS = ("\t", ";", ",", "|", None)

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?", re.IGNORECASE | re.ASCII)

# Fortran writes D for E, and drops the letter before an exponent of three digits.
SPELLINGS = str.maketrans({"D": "E", "d": "E", "−": "-"})
BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
COMMA_FOR_POINT = str.maketrans(",.", ".,")
# Thousands, once the decimal mark is a point.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,'’ \xa0\u202f])\d{3}(?:\1\d{3})*(\.\d*)?")

OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
UNCUT = re.compile(r"\d+[;\t][-+]?[\d. ]+")
MISSING = re.compile(r"#.*|[-+]?(?:nan|inf\w*)|n/?a|null|none|\?|\*+", re.IGNORECASE)

BLANK = re.compile(r'[\s,;|"\x1a]*$|[\s,;|+]*[-=_*]{3}[-=_*+|\s,;]*$')
# A spreadsheet's #N/A, #DIV/0! and ####, and Fortran's ****, are missing cells.
COMMENT = re.compile(
    r'[\s"]*(?!#N/?[AV]\b|#[A-Z/0]+[!?]|[#*]{3,}[\s,;]+[-+.\d])(?:#|%|!|//|\*\*)'
)


class Format(NamedTuple):
    """How the rows are written. A worksheet leaves out its last empty cells.

    `grouped` has the columns in which "1,000" is a thousand, if need be `quoted`.
    """

    delimiter: str | None
    decimal: str
    padded: bool
    grouped: frozenset[int] = frozenset()
    quoted: bool = False


def records(lines: Iterator[str]) -> Iterator[Line]:
    """Number the rows. A quoted cell may hold line breaks, as in a spreadsheet."""
    numbered = enumerate(lines, 1)
    for item in numbered:
        if '"' not in item[1]:
            yield item
            continue
        row, line = item
        if line.count('"') % 2 and OPEN_QUOTE.search(line) and not COMMENT.match(line):
            for _, more in islice(numbered, HEAD):
                line += " " + more
                if more.count('"') % 2:
                    break
            else:
                raise ValueError(f"Row {row} opens a quote that never closes. Mend it.")
        yield row, line


def delimiter_of(texts: list[str]) -> str | None:
    """Return the delimiter that gives most numbers in like rows, and fewest words."""

    def numbers(delimiter: str | None) -> tuple[int, int]:
        shapes: Counter = Counter()
        for cells in (split(text, delimiter) for text in texts[-50:]):
            # Cut at its decimal commas, a row still has numbers at both ends.
            if is_data(cells) and not any(map(UNCUT.fullmatch, cells)):
                count = sum(map(is_number, cells))
                shapes[count, count - sum(map(bool, cells))] += count
        return max(((n, shape[1]) for shape, n in shapes.items()), default=(0, 0))

    return max(DELIMITERS, key=numbers)


def likely_rows(texts: list[str], delimiter: str | None) -> bytes:
    """Return 1 for each line in which two cells look like numbers, at a glance."""
    pattern = _row_pattern(delimiter)
    # Between two rows, a header would have letters that those lack.
    if len(texts) == HEAD and pattern.match(texts[0]) and pattern.match(texts[-1]):
        usual = f"0123456789+-.Ee{texts[0]}{texts[-1]}".encode()
        if not "".join(texts).encode().translate(None, usual):
            return b"\1" * HEAD
    return bytes(map(bool, map(pattern.match, texts)))


@cache
def _row_pattern(delimiter: str | None) -> re.Pattern:
    gap, spaces = (re.escape(delimiter), " \xa0\u202f") if delimiter else (r"\s", "")
    digits = "0-9.'’" + "," * (delimiter != ",") + spaces
    cell = rf'[ "]*+[-+−]?[.,]??\d[{digits}]*+(?:[EeDd]?[-+−]?\d++)?[ "]*(?![^{gap}])'
    if delimiter is None:
        cell = cell.replace('[ "]*', '"*')
    other = rf"(?:[^{gap}]*+[{gap}])"
    return re.compile(rf"(?!{COMMENT.pattern})(?>{other}*?{cell}){other}+?{cell}")


def is_plain(text: str) -> bool:
    """Whether a line is neither blank nor a comment."""
    return not (BLANK.match(text) or COMMENT.match(text))


def split(line: str, delimiter: str | None) -> list[str]:
    """Return a line's cells, without quotes and outer spaces."""
    if delimiter is None:
        if '"' not in line:
            return line.split()
        line, delimiter = line.strip().replace("\t", " "), " "
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def number(cell: str, decimal: str, grouped: bool = False) -> float | None:
    """Return a cell's finite value, or `None` if it has none.

    "1,000.5" shows its thousands by itself, but "1,000" only if it is `grouped`.
    """
    cell = cell.translate(COMMA_FOR_POINT) if decimal == "," else cell
    if not NUMBER.fullmatch(cell):
        cell = BARE_EXPONENT.sub("E", cell.translate(SPELLINGS))
        if (found := GROUPED.fullmatch(cell)) and (grouped or found[2]):
            cell = cell.replace(found[1], "")
        if not NUMBER.fullmatch(cell):
            return None
    return value if math.isfinite(value := float(cell)) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or stands for a missing one."""
    return is_number(cell) or bool(MISSING.fullmatch(cell))


def is_data(cells: list[str], fewest: int = 2) -> bool:
    """Whether a row is numbers, beside any labels, and not units such as "1"."""
    numbers = [cell for cell in cells if is_number(cell)]
    words = sum(map(bool, cells)) - len(numbers)
    units = len(set(numbers)) == 1 and words >= 3 and is_unit(numbers[0])
    return len(numbers) >= fewest and words <= 2 * len(numbers) and not units


def read_quickly(
    lines: list[str],
    delimiter: str | None,
    decimal: str,
    width: int,
    used: Sequence[int],
    may_lack: bool = False,
) -> Array | None:
    """Return the used columns by NumPy's parser, or `None` if a cell needs a look."""
    if decimal == "," == delimiter:
        return None
    # With a type for every column, a row of another length is an error.
    row = np.dtype([(str(i), float if i in used else "U1") for i in range(width)])
    for respell in [True] if decimal == "," else [False, True]:
        if respell:
            text = "\n".join(lines)
            text = text.translate(COMMA_FOR_POINT) if decimal == "," else text
            for old, new in SPELLINGS.items():
                text = text.replace(chr(old), new)
            lines = text.split("\n")
        with contextlib.suppress(ValueError):
            table = np.loadtxt(lines, row, None, delimiter, ndmin=1, quotechar='"')
            values = structured_to_unstructured(table[[*map(str, used)]])
            is_sound = np.isfinite(values) | (np.isnan(values) & may_lack)
            is_whole = len(values) == len(lines) and is_sound.all()
            return values if is_whole else None
    return None

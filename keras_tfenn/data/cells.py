"""Splitting lines into cells, and cells into numbers."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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

BLANK = re.compile(r'[\s,;|"\x1a]*$|[\s,;|+]*[-=_*]{3}[-=_*+|\s,;]*$')
# A spreadsheet's #N/A, #DIV/0! and ####, and Fortran's ****, are missing cells.
COMMENT = re.compile(
    r'[\s"]*(?!#N/?[AV]\b|#[A-Z/0]+[!?]|[#*]{3,}[\s,;]+[-+.\d])(?:#|%|!|//|\*\*)'
)


class Format(NamedTuple):
    """How the rows are written. A worksheet leaves out its last empty cells."""

    delimiter: str | None
    decimal: str
    padded: bool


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


def number(cell: str, decimal: str) -> float | None:
    """Return a cell's finite value, or `None` if it has none."""
    cell = cell.translate(COMMA_FOR_POINT) if decimal == "," else cell
    cell = BARE_EXPONENT.sub("E", cell.translate(SPELLINGS))
    value = float(cell) if NUMBER.fullmatch(cell) else np.nan
    return value if np.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return any(number(cell, mark) is not None for mark in ".,")


def is_data(cells: list[str], fewest: int = 3) -> bool:
    """Whether a row is numbers. A title may hold one or two, but not a whole tensor."""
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
) -> Array | None:
    """Return the used columns by NumPy's parser, or `None` if a cell needs a look."""
    text = "\n".join(lines)
    if decimal == ",":
        if delimiter == ",":
            return None
        text = text.translate(COMMA_FOR_POINT)
    for old, new in SPELLINGS.items():
        text = text.replace(chr(old), new)
    # With a type for every column, a row of another length is an error.
    row = np.dtype([(str(i), float if i in used else "U1") for i in range(width)])
    try:
        table = np.loadtxt(
            text.split("\n"), row, None, delimiter, ndmin=1, quotechar='"'
        )
    except ValueError:
        return None
    values = np.stack([table[str(i)] for i in used], axis=1)
    return values if len(values) == len(lines) and np.isfinite(values).all() else None

"""Reading the rows of a table, and setting aside the lines that are no data."""

import re
from operator import itemgetter

import numpy as np

from ..algebra.mandel import Array
from .cells import (
    BLANK,
    COMMENT,
    MISSING,
    Format,
    Line,
    is_data,
    is_number,
    number,
    read_quickly,
    split,
)
from .request import Rows

CHUNK = 20_000  # the lines that are parsed at once
FOOT = 20  # the last lines, where a summary's label may be in any column

LONE = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
SUMMARY = re.compile(
    r"(?:mean|average|avg|median|min(?:imum)?|max(?:imum)?|total|sum|count|range|"
    r"variance|std|sd|st(?:d|andard)?[. _]*dev(?:iation)?)(?: value)?[.:]?",
    re.IGNORECASE,
)


def fill(
    rows: Rows,
    lines: list[Line],
    form: Format,
    decimal: str | None,
    sample: list[list[str]],
) -> None:
    """Read the values. `decimal` is the user's mark, and `sample` the first rows."""
    columns = np.empty((len(rows.used), len(lines)))
    labels, numbers, count = [], [], 0
    form = _with_marks(rows, form, decimal, sample)
    sieve, foot = _Sieve(rows, form, sample[0]), lines[-FOOT:][0][0]
    unsifted = 0 in rows.used and not sieve.spots  # then any other line fails to parse
    for start in range(0, len(lines), CHUNK):
        kept = lines[start : start + CHUNK]
        values = _read_quickly(rows, kept, form) if unsifted else None
        if values is None:
            unsifted, kept = False, sieve.sift(kept, count, foot)
            if not kept:
                continue
            values = _read_quickly(rows, kept, form)
        if values is None:
            values = np.array([_read_row(rows, line, form) for line in kept])
        columns[:, count : count + len(kept)] = values.T
        numbers.append(np.fromiter(map(itemgetter(0), kept), int, len(kept)))
        count += len(kept)
        if rows.label is not None:
            labels.append(_read_labels(rows, kept, form))
    rows.values = dict(zip(rows.used, columns[:, :count], strict=True))
    rows.lines = np.concatenate(numbers)
    rows.labels = np.concatenate(labels) if labels else None
    sieve.report()


def _with_marks(
    rows: Rows, form: Format, decimal: str | None, sample: list[list[str]]
) -> Format:
    """Return the format with the decimal mark that the first rows have more of."""
    if decimal:
        return form._replace(decimal=decimal, grouped=frozenset(rows.used))
    columns = {i: [x[i] for x in sample if i < len(x)] for i in rows.used}
    # "1,250" may be either. Otherwise a cell's last mark is its decimal one.
    lone = {i: list(filter(LONE.fullmatch, x)) for i, x in columns.items()}
    marks = {
        i: [re.sub(r"[^.,]", "", x)[-1:] for x in cells if not LONE.fullmatch(x)]
        for i, cells in columns.items()
    }
    shown = "".join(x for own in marks.values() for x in own)
    unsure = "".join(x for own in lone.values() for x in own)
    comma = (shown or unsure).count(",") > (shown or unsure).count(".")
    for i, cells in columns.items() if comma and not shown else ():
        if lone[i] and any(re.fullmatch(r"[-+]?\d{3}", x) for x in cells):
            rows.warnings.append(
                f"{lone[i][0]!r} was read with a decimal comma. If that marks the "
                "thousands, pass decimal='.'."
            )
    decimal = "," if comma else "."
    grouped = frozenset(i for i in marks if decimal in marks[i])
    both = any("," in x and "." in x for cells in columns.values() for x in cells)
    return form._replace(decimal=decimal, grouped=grouped, quoted=not both)


class _Sieve:
    """Sorts out the lines that do not look like any other row."""

    def __init__(self, rows: Rows, form: Format, first: list[str]) -> None:
        self.rows, self.form, self.used = rows, form, rows.used
        # A summary's label stands first, or in a column that otherwise has numbers.
        self.spots = [
            i
            for i, cell in enumerate(first)
            if i not in self.used and not SUMMARY.fullmatch(cell)
            if is_number(cell) or (i == 0 and rows.label != 0)
        ]
        self.counted = 0 in self.spots and is_number(first[0]) and rows.label != 0
        self.comments = 0
        self.hidden: list[int] = []
        self.summaries: list[int] = []
        self.strangers: list[int] = []

    def sift(self, lines: list[Line], position: int, foot: int) -> list[Line]:
        """Return the rows of data, of which the first will have this position."""
        dropped: set[int] = set()
        for k, (row, text) in enumerate(lines):
            ordinary = row < foot and text.lstrip(' "+-.')[:1].isdigit()
            if not (ordinary or self._keeps(lines[k], position + k - len(dropped))):
                dropped.add(k)
        return [x for k, x in enumerate(lines) if k not in dropped]

    def _keeps(self, line: Line, position: int) -> bool:
        """Whether the line is a row of data, which would have this position."""
        row, text = line
        if BLANK.match(text):
            self.rows.gaps.append(position)
            return False
        if mark := COMMENT.match(text):
            self.comments += 1
            cells = split(text[mark.end() :], self.form.delimiter)
            if is_data(cells, min(len(self.used), 3)):
                self.hidden.append(row)
            return False
        return not (self.spots and self._is_summary(line))

    def _is_summary(self, line: Line) -> bool:
        row, text = line
        if not (self.counted or SUMMARY.search(text[:30]) or text[:1].isdigit()):
            return False
        cells = split(text, self.form.delimiter)
        if any(SUMMARY.fullmatch(cells[i]) for i in self.spots if i < len(cells)):
            # One that lacks numbers is a damaged row like any other.
            if all(is_number(cells[i]) for i in self.used if i < len(cells)):
                self.summaries.append(row)
                return True
        elif self.counted and not is_number(cells[0]):
            self.strangers.append(row)
        return False

    def report(self) -> None:
        """Say what was set aside."""
        if self.comments:
            self.rows.notes.append(
                f"Skipped {self.comments} comment line(s) among the data."
            )
        messages = {
            "Skipped {} row(s) of numbers that start like a comment, from row {} on. "
            "If they are data, take the mark away.": self.hidden,
            "Skipped {} summary row(s), such as a mean or a maximum, from row {} on. "
            "If they are data, give them another label.": self.summaries,
            "Read {} row(s), from row {} on, that lack the number in the first column. "
            "If they are summaries, such as a mean, delete them.": self.strangers,
        }
        for message, found in messages.items():
            if found:
                self.rows.warnings.append(message.format(len(found), found[0]))


def _read_quickly(rows: Rows, lines: list[Line], form: Format) -> Array | None:
    texts, width = list(map(itemgetter(1), lines)), len(rows.names)
    if form.delimiter and len(split(texts[0], form.delimiter)) > width:
        # Every row may end in a delimiter. One whose last cell is empty goes slowly.
        texts = [text.rstrip(" " + form.delimiter) for text in texts]
    if not texts[0].strip():  # NumPy would warn if all are empty
        return None
    marks = form.delimiter, form.decimal
    return read_quickly(texts, *marks, width, rows.used, rows.may_lack)


def _read_row(rows: Rows, line: Line, form: Format) -> list[float]:
    """Return one line's used values, or say which cell is at fault."""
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
        grouped = i in form.grouped and (not form.quoted or f'"{cells[i]}"' in line[1])
        value = number(cells[i], form.decimal, grouped)
        if rows.may_lack and (not cells[i] or MISSING.fullmatch(cells[i])):
            value = np.nan
        if value is None:
            cause = (
                f"{cells[i]!r} is not a finite number" if cells[i] else "it is empty"
            )
            cure = "Mend the cell, or delete the row."
            if is_number(cells[i]):
                cure = (
                    f"The decimal mark is taken to be {form.decimal!r}. Use one mark, "
                    "or pass `decimal` if the other one marks the thousands."
                )
            column = (rows.places[i] if rows.places else i) + 1
            raise ValueError(
                f"Row {row}, column {column} ({rows.names[i]}): {cause}. {cure}"
            )
        values.append(value)
    return values


def _read_labels(rows: Rows, lines: list[Line], form: Format) -> Array:
    at, mark = rows.label or 0, form.delimiter
    cells = (split(x, mark) if '"' in x else x.split(mark, at + 1) for _, x in lines)
    labels = [x[at].strip() if at < len(x) else "" for x in cells]
    if not all(labels):
        raise ValueError(
            f"Row {lines[labels.index('')][0]}, column {at + 1} ({rows.names[at]}): "
            "it is empty. Give every row its path."
        )
    return np.array(labels)

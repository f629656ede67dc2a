"""Finding a table's names and units among the lines above its rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from .cells import (
    BLANK,
    COMMENT,
    Format,
    Line,
    is_data,
    is_number,
    is_value,
    split,
    trimmed,
)
from .names import split_unit
from .units import is_any_unit, strain_factor

Known = Callable[[Sequence[str]], int]

NEAR = 3  # a header with unknown names is looked for in this many lines above the data


@dataclass
class Header:
    """What stands above a table. Row 0 means that it has no names.

    `over` has the cells of the line above the names, and `known` counts the usable
    names. `top` and `start` are the places of the names and of the first row, among
    the lines that were searched. A `fault` counts only if the table is read.
    """

    row: int = 0
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    over: tuple[str, ...] = ()
    known: int = 0
    top: int = 0
    start: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str = ""

    def check(self) -> None:
        """Raise its fault, if it has one."""
        if self.fault:
            raise ValueError(self.fault)

    def join(
        self, upper: Sequence[str], lower: Sequence[str], known: Known, gain: int
    ) -> bool:
        """Take two lines together as the names, if that makes `gain` more known."""
        pairs = zip_longest(upper, lower, fillvalue="")
        names = tuple(f"{a} {b}".strip() for a, b in pairs)[: len(self.names)]
        count = known(names)
        if is_better := count >= self.known + gain:
            self.names, self.known = names, count
        return is_better


class _Text(NamedTuple):
    """A line above the rows. It `fits` if it has a cell for each column."""

    place: int
    row: int
    text: str
    cells: list[str]
    known: int
    fits: bool
    is_units: bool


def find_header(lines: list[Line], form: Format, width: int, known: Known) -> Header:
    """Return the header of rows of this width: the best known, or else the nearest."""
    texts, header = [], Header(top=len(lines), start=len(lines))
    for place, (row, text) in enumerate(lines):
        if not BLANK.match(text):
            score = known(cells := _aligned(text, form, width, known))
            traits = _fits(cells, form, width), not score and _are_units(cells)
            texts.append(_Text(place, row, text, cells, score, *traits))
    # A wider line with a number in it, such as "Humidity, 50, %", is of the preamble.
    near = [
        x
        for x in texts[-NEAR:]
        if len(x.cells) == width or not any(map(is_value, x.cells))
    ]
    options = [x for x in texts if x.known or (x.fits and x in near and not x.is_units)]
    options = [x for x in options if is_worded(x.cells)]
    if not options:
        # Nothing says that a title with a unit in it is more than a title.
        last = [
            x._replace(is_units=x.is_units and (x.fits or _only_units(x.cells)))
            for x in texts[-1:]
        ]
        _read_below(header, last, form, width, known)
        return header
    best = max(options, key=lambda x: (x.fits * x.known, x.fits, x.place))
    names, at = trimmed(best.cells), texts.index(best)
    header.row, header.top, header.known = best.row, best.place, best.known
    header.names = (*names, *[""] * (width - len(names)) * best.fits)
    _read_below(header, texts[at + 1 :], form, width, known)
    if at:
        over, header.over = texts[at - 1], tuple(texts[at - 1].cells)
        # Units may also stand under an earlier copy of the names.
        is_sure = _only_units(over.cells) or (
            at > 1 and texts[at - 2].text == best.text
        )
        if over.fits and over.is_units and is_sure and not header.units:
            header.units, header.top = _bare(over.cells), over.place
        elif over.fits and is_worded(over.cells):
            is_title = not header.join(over.cells, header.names, known, 1)
            if is_title and all(over.cells[1:width]):
                header.notes.append(f"Row {over.row} was taken as a title.")
    return header


def _read_below(
    header: Header, texts: list[_Text], form: Format, width: int, known: Known
) -> None:
    """Take each line as units, as more of the names, or as a damaged first row."""
    for place, row, text, cells, _, fits, is_units in texts:
        is_comment = COMMENT.match(text) and cells[:1] != ["%"]
        is_near = header.row or place == header.start - 1
        if (
            is_near
            and not is_units
            and _is_row(text, cells, fits and bool(header.row), width)
        ):
            header.top, header.start = min(header.top, place), place
            return
        if is_units and not header.units and _has_places(text, cells, form, width):
            header.units, header.top = _bare(cells), min(header.top, place)
        elif is_units or not (fits and header.row):
            _unplaced(header, row, text, is_units)
        elif not (header.units or any(x.is_units for x in texts)):
            # Unknown ones, which must not pass as none.
            units = tuple(split_unit(x)[1] or x * (not is_comment) for x in cells)
            header.units = units * any(units)
        elif not (is_comment or header.join(header.names, cells, known, 0)):
            _unplaced(header, row, text, False)


def _bare(units: list[str]) -> tuple[str, ...]:
    return tuple(x.strip("()[] ") for x in units)


def header_cells(text: str, delimiter: str | None) -> list[str]:
    """Return the names in a line, without the mark of a comment."""
    text = re.sub(r"^\s*(?:[#%!]+|//|\*\*) *", "", text)
    if delimiter is None and '"' not in text:
        # A unit belongs to the name before it, unless the line has only units.
        alone = r"[(\[][^()\[\]]*[)\]]"
        return re.findall(rf"[^\s(\[]+(?:\s*{alone})*|{alone}|\S+", text)
    return split(text, delimiter)


def _aligned(text: str, form: Format, width: int, known: Known) -> list[str]:
    """Split a line, which may be a comment, or aligned with spaces over any rows."""
    plain = split(text, form.delimiter)
    if plain[0] == "%" and len(trimmed(plain)) == width:
        return plain  # a unit, and no comment
    own, spaced = (header_cells(text, x) for x in (form.delimiter, None))
    if form.delimiter and _fits(own, form, width):
        return max(own, spaced, key=known) if len(spaced) == width else own
    # Names of several words stand further apart than their words.
    wide = re.split(r"\s*\t\s*|\s{2,}", text.strip("# \t"))
    is_title = form.delimiter and not (known(spaced) or _are_units(spaced))
    ways = [wide, *[spaced] * (not is_title), plain]
    exact = [cells for cells in ways if len(cells) == width]
    return (exact or [max(own, spaced, key=lambda x: known(x) or _are_units(x))])[0]


def _fits(cells: list[str], form: Format, width: int) -> bool:
    if form.delimiter is None:
        return len(cells) == width
    return len(cells) >= width or (form.padded and len(trimmed(cells)) > 1)


def _has_places(text: str, cells: list[str], form: Format, width: int) -> bool:
    """Whether each cell has its column. The last ones may be left out."""
    is_delimited = form.delimiter and form.delimiter in text and len(cells) > 1
    return len(cells) == width or bool(is_delimited)


def is_worded(cells: list[str]) -> bool:
    """Whether most cells are words, as in a header."""
    return 2 * sum(map(is_value, cells)) < sum(map(bool, cells)) and not is_data(cells)


def _are_units(cells: list[str]) -> bool:
    """Whether a third of the cells are units. "1" is one only beside others."""
    filled = [x for x in cells if x.strip("-()[] ")]
    words = [x for x in filled if not is_number(x)]
    # "E" is likelier a modulus than a unit of strain.
    count = sum(
        x[0] + x[-1] in ("()", "[]") or is_any_unit(x) for x in words if x != "E"
    )
    if len(words) < len(filled):  # not as in "Width, 1, mm"
        return 2 * count > len(words) and _only_units([*{*filled} - {*words}])
    is_alphabet = (
        all(x.isalpha() and len(x) == 1 for x in words) and len(words) > count + 1
    )
    return 0 < len(words) <= 3 * count and not is_alphabet


def _only_units(cells: list[str]) -> bool:
    return all(is_any_unit(x) for x in cells if x)


def _is_row(text: str, cells: list[str], in_place: bool, width: int) -> bool:
    """Whether a line is a row of data that is damaged, or behind a comment's mark."""
    if not COMMENT.match(text):
        return any(map(is_value, cells if in_place else cells[:1]))
    counting = cells == [str(i + 1) for i in range(len(cells))]  # the columns' numbers
    return is_data(cells) and len(cells) >= width - 1 and not counting


def _unplaced(header: Header, row: int, text: str, is_units: bool) -> None:
    """Say that a line under the names was not used, loudly if it may scale a strain."""
    words = re.split(r"[\s,;|()\[\]\"]+", text[1:] if COMMENT.match(text) else text)
    scaled = [
        x for x in words if strain_factor(x) not in (1, None) and not is_number(x)
    ]
    doubtful = scaled and not any(map(is_number, words))
    if COMMENT.match(text) or not (is_units or header.row):
        if doubtful and not header.units:
            header.warnings.append(
                f"Row {row} has {scaled[0]!r}, but not a cell for each column, so no "
                "unit was taken from it. If it is the strain's, pass `strain_unit`."
            )
    elif (is_units or doubtful) and not header.units:
        header.fault = (
            f"Row {row} seems to give units, but not one for each column. Give every "
            "column a unit, with '-' for none."
        )
    elif header.row:
        header.notes.append(f"Row {row}, under the names, was not used.")

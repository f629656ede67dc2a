"""Finding a table's names and units among the lines above its rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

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

    def units_of(self, width: int) -> list[str]:
        """Return the row of units, with a cell for each column."""
        if self.fault:
            raise ValueError(self.fault)
        return [*self.units, *[""] * width][:width]


def find_header(lines: list[Line], form: Format, width: int, known: Known) -> Header:
    """Return the header of rows of this width: the best known, or else the nearest."""
    texts = {i: text for i, (_, text) in enumerate(lines) if not BLANK.match(text)}
    cells = {i: _aligned(text, form, width, known) for i, text in texts.items()}
    scores = {i: known(x) for i, x in cells.items()}
    fits = {i: _fits(x, form, width) for i, x in cells.items()}
    units = {i for i, x in cells.items() if not scores[i] and _are_units(x)}
    worded = [i for i, x in cells.items() if i not in units and _is_worded(x)]
    near = [*texts][-NEAR:]
    # A wider line with a number in it, such as "Humidity, 50, %", is of the preamble.
    wider = {i for i in near if len(cells[i]) > width and any(map(is_value, cells[i]))}
    options = [i for i in worded if scores[i] or (fits[i] and i in {*near} - wider)]
    at = max(options, key=lambda i: (fits[i] * scores[i], fits[i], i), default=None)
    header = Header(top=len(lines), start=len(lines))
    below = [i for i in texts if i > at] if at is not None else near[-1:]
    before = [i for i in texts if i < at][-1:] if at is not None else []
    if at is not None:
        header.row, header.top, header.known = lines[at][0], at, scores[at]
        header.names = tuple(trimmed(cells[at]))
        if fits[at]:
            header.names += ("",) * (width - len(header.names))

    def join(upper: Sequence[str], lower: Sequence[str], gain: int) -> bool:
        pairs = zip([*upper, *[""] * width], [*lower, *[""] * width], strict=False)
        names = [f"{a} {b}".strip() for a, b in pairs][: len(header.names)]
        if better := known(names) >= header.known + gain:
            header.names, header.known = tuple(names), known(names)
        return better

    if at is None:  # nothing says that a title with a unit in it is more than a title
        units = {i for i in units if fits[i] or _only_units(cells[i])}
    for i in below:
        row, text = lines[i]
        is_comment = COMMENT.match(text) and cells[i][:1] != ["%"]
        in_place = fits[i] and at is not None
        is_near = at is not None or i == len(lines) - 1
        if i not in units and is_near and _is_row(text, cells[i], in_place, width):
            header.start = i
            break
        if i in units and not header.units and _has_places(text, cells[i], form, width):
            header.units = tuple(x.strip("()[] ") for x in cells[i])
        elif i in units or not fits[i]:
            _unplaced(header, row, text, i in units)
        elif at is not None and not units.intersection(below) and not header.units:
            # Unknown ones, which must not pass as none.
            bare = [split_unit(x)[1] or x * (not is_comment) for x in cells[i]]
            header.units = tuple(bare) if any(bare) else ()
        elif not is_comment and not (
            at is not None and join(header.names, cells[i], 0)
        ):
            _unplaced(header, row, text, False)
    for i in before:
        header.over = tuple(cells[i])
        # They may also stand under an earlier copy of the names.
        is_sure = _only_units(cells[i]) or texts.get(i - 1) == texts[header.top]
        if fits[i] and not header.units and i in units and is_sure:
            header.units, header.top = tuple(x.strip("()[] ") for x in cells[i]), i
        elif fits[i] and i in worded and not join(cells[i], header.names, 1):
            is_full = all(cells[i][1:width])
            header.notes += [f"Row {lines[i][0]} was taken as a title."] * is_full
    header.top = min(header.top, header.start, *units.intersection(below))
    return header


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
    return (
        exact[0] if exact else max(own, spaced, key=lambda x: known(x) or _are_units(x))
    )


def _fits(cells: list[str], form: Format, width: int) -> bool:
    if form.delimiter is None:
        return len(cells) == width
    return len(cells) >= width or (form.padded and len(trimmed(cells)) > 1)


def _has_places(text: str, cells: list[str], form: Format, width: int) -> bool:
    """Whether each cell has its column. The last ones may be left out."""
    is_delimited = form.delimiter and form.delimiter in text and len(cells) > 1
    return len(cells) == width or bool(is_delimited)


def _is_worded(cells: list[str]) -> bool:
    return 2 * sum(map(is_value, cells)) < sum(map(bool, cells)) and not is_data(cells)


def _are_units(cells: list[str]) -> bool:
    """Whether a third of the cells are units. "1" is one only beside others."""
    filled = [x for x in cells if x.strip("-()[] ")]
    words = [x for x in filled if not is_number(x)]
    count = sum(
        bool(is_any_unit(x) or re.fullmatch(r"\(.*\)|\[.*\]", x)) for x in words
    )
    if len(words) < len(filled):  # not as in "Width, 1, mm"
        return bool(words) and _only_units(filled)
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

"""Cutting a file into blocks: tables, each with its own preamble, names and units."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from operator import itemgetter
from statistics import median_low

import numpy as np

from .body import SUMMARY
from .cells import (
    BLANK,
    COMMENT,
    HEAD,
    Format,
    Line,
    delimiter_of,
    is_data,
    is_plain,
    is_value,
    likely_rows,
    records,
    split,
    trimmed,
)
from .dialects import plain_table
from .header import Header, Known, find_header, header_cells, is_worded
from .request import Dialect

MOST_BLOCKS = 100_000


@dataclass
class Block:
    """The `lines` of a table, from its first row, and those `above` since the last."""

    above: list[Line]
    header: Header
    form: Format
    width: int
    lines: list[Line] = field(default_factory=list)
    size: int = 0  # the lines that are rows of numbers
    notes: list[str] = field(default_factory=list)

    @property
    def row(self) -> int:
        """Where it begins in the file."""
        return self.header.row or self.lines[0][0]

    @property
    def sample(self) -> list[list[str]]:
        """The cells of the first rows."""
        texts = (x for _, x in self.lines[:HEAD] if is_plain(x))
        return [split(text, self.form.delimiter) for text in texts]


def find_blocks(
    source: Iterator[str], known: Known, sheet: bool
) -> tuple[Dialect, list[Block]]:
    """Return a file's tables, or none if its first lines have no row of numbers.

    `known` counts the names in a line's cells that the caller can use.
    """
    dialect, numbered = plain_table(records(source))
    lines = list(islice(numbered, HEAD))
    plain = [text for _, text in lines if is_plain(text)]
    delimiter = "\t" if sheet and not dialect.added else delimiter_of(plain)
    if not any(is_data(split(text, delimiter)) for text in plain):
        return dialect, []
    lines += numbered
    return dialect, _Cutter(lines, Format(delimiter, ".", sheet), known).blocks()


def longest(blocks: list[Block]) -> Block:
    """Return the block with the most rows, and the last of equals."""
    return max(reversed(blocks), key=lambda block: block.size)


def joined(blocks: list[Block]) -> Block:
    """Return blocks of the same columns as one, with an empty line between them."""
    if len(blocks) == 1:
        return blocks[0]
    lines = [line for x in blocks for line in [(x.row, ""), *x.lines]]
    notes = [note for x in blocks for note in x.notes]
    notes = [*dict.fromkeys(notes)][:3] + [f"Joined {len(blocks)} blocks."]
    header = replace(blocks[0].header, fault=max(x.header.fault for x in blocks))
    return replace(blocks[0], header=header, lines=lines[1:], notes=notes)


def report_others(blocks: list[Block], taken: list[Block]) -> tuple[list, list]:
    """Return the notes and the warnings about the tables that are not `taken`."""
    said: tuple[list[str], list[str]] = [], []
    rows, count = {x.row for x in taken}, sum(x.size for x in taken)
    others: dict[tuple, list[Block]] = {}
    for block in blocks:
        if block.row not in rows:
            others.setdefault(block.header.names, []).append(block)
    for names, (first, *more) in others.items():
        # Without units, its "names" may be a title, or a damaged row, of our table.
        alike = first.width == taken[0].width and not first.header.units
        doubtful = first.size > count or (alike and first.row > taken[0].row)
        said[doubtful].append(
            f"Skipped another table at row {first.row}"
            + f" ({', '.join(filter(None, names))})" * any(names)
            + f", and {len(more)} like it" * bool(more)
            + "."
            + " If it is data, mend its header, or name its `columns`." * doubtful
        )
    return said


class _Cutter:
    """Looks closely only at the text between runs of rows, and at their ends."""

    def __init__(self, lines: list[Line], form: Format, known: Known) -> None:
        self.lines, self.form, self.known = lines, form, known
        self.is_row = b"".join(
            likely_rows([*map(itemgetter(1), lines[i : i + HEAD])], form.delimiter)
            for i in range(0, len(lines), HEAD)
        )

    def blocks(self) -> list[Block]:
        blocks: list[Block] = []
        first = 0  # of the last block's rows
        for top, stop, end in self._breaks():
            sample = self._sample(stop, end)
            widths = [len(trimmed(cells)) for cells in sample]
            width = max(median_low(widths[:5]), median_low(widths[-5:]))
            offset = max(top, stop - HEAD)
            header = find_header(self.lines[offset:stop], self.form, width, self.known)
            start = offset + header.start
            if not (blocks or header.names):  # a preamble may end in a few numbers
                while len(self._cells(stop)) < width:
                    start = stop = stop + 1
                    header.notes = [
                        f"Skipped shorter rows above row {self.lines[stop][0]}."
                    ]
            below = 0
            if blocks:
                last, limit = blocks[-1], offset + header.top
                below = self._end(last, first, limit, False)
                if not self._is_apart(last, header, width, self.lines[below:start]):
                    continue
                self._close(last, first, below)
                if width == last.width and header.names in ((), last.header.names):
                    header.names, header.known = last.header.names, last.header.known
                    header.units = header.units or last.header.units
            blocks.append(Block(self.lines[below:start], header, self.form, width))
            blocks[-1].notes += header.notes
            first = start
        below = self._end(blocks[-1], first, len(self.lines), True)
        self._close(blocks[-1], first, below)
        if footer := [row for row, text in self.lines[below:] if is_plain(text)]:
            blocks[-1].notes.append(f"Skipped the text from row {footer[0]} on.")
        return blocks

    def _close(self, block: Block, first: int, end: int) -> None:
        block.lines = self.lines[first:end]
        block.size = self.is_row.count(1, first, end)

    def _breaks(self) -> Iterator[tuple[int, int, int]]:
        """Yield where each text starts, where rows follow it, and where those end."""
        others = np.flatnonzero(~np.frombuffer(self.is_row, bool)).tolist()
        marks = np.array([0, *filter(self._is_text, others), len(self.lines)])
        if np.count_nonzero(np.diff(marks) > 1) > MOST_BLOCKS:
            raise ValueError(
                f"Text breaks the rows over {MOST_BLOCKS:,} times. Cut the file into "
                "parts, or save it with one header."
            )
        stop = -1
        for mark in marks[:-1].tolist():
            if mark <= stop:
                continue
            top, least, stop = mark, stop + 1, mark
            while top > least and not self._is_sound(top - 1):
                top -= 1
            while stop < len(self.lines) and not self._is_sound(stop):
                stop += 1
            if stop < len(self.lines):
                yield top, stop, int(marks[np.searchsorted(marks, stop, "right")])

    def _is_text(self, i: int) -> bool:
        """Among rows, a comment matters only if it is a header."""
        text = self.lines[i][1]
        if COMMENT.match(text):
            ways = self.form.delimiter, None
            return any(self.known(header_cells(text, x)) for x in ways)
        return not BLANK.match(text)

    def _cells(self, i: int) -> list[str]:
        return split(self.lines[i][1], self.form.delimiter)

    def _is_sound(self, i: int) -> bool:
        return bool(self.is_row[i]) and is_data(self._cells(i))

    def _sample(self, start: int, end: int) -> list[list[str]]:
        ends = {*range(start, end)[:10], *range(start, end)[-5:]}
        return [self._cells(i) for i in sorted(ends) if self._is_sound(i)]

    def _end(self, block: Block, first: int, end: int, last: bool) -> int:
        """Return where a table's rows end. A damaged one counts, to be reported."""
        label = self._cells(first)[0]
        while end > first + 1:
            text, cells = self.lines[end - 1][1], self._cells(end - 1)
            if mark := COMMENT.match(text):
                if is_data(split(text[mark.end() :], self.form.delimiter)):
                    break
            elif not BLANK.match(text):
                filled = list(filter(None, cells))
                is_wide = block.width in (len(cells), len(trimmed(cells)))
                torn = self.is_row[end - 2] and not is_worded(cells)
                if (
                    is_value(filled[0])
                    or (filled[0] == label and (last or is_wide))
                    or (is_data(cells) and is_wide)
                    or (last and (torn or is_wide and SUMMARY.fullmatch(filled[0])))
                ):
                    break
            end -= 1
        return end

    @staticmethod
    def _is_apart(last: Block, header: Header, width: int, between: list[Line]) -> bool:
        """Whether text begins a new table, and is no damaged row of the last."""
        if header.known or header.units or header.names == last.header.names != ():
            return True
        texts = [text for _, text in between]
        spaced = width != last.width or any(map(BLANK.match, texts))
        return spaced and any(map(is_plain, texts))

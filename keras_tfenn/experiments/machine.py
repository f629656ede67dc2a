"""Finding each specimen's columns and rows in a testing machine's files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..algebra.mandel import Array
from ..data.blocks import Block, find_blocks, joined, longest, report_others
from ..data.body import SUMMARY, fill
from ..data.cells import HEAD, is_number, is_plain, number, split, trimmed
from ..data.layout import Columns
from ..data.names import split_unit
from ..data.request import Rows
from .columns import FAMILIES, Column, is_curve, meanings, parse, renamed
from .selection import Selection, select

MOST_SPECIMENS = 5000
TOO_MANY = f"There are over {MOST_SPECIMENS} specimens or files. Read them in parts."

# Between two blocks of rows, a jump by this share of the range is no step of the test.
JUMP = 0.25

# Such as `Specimen name: A1`, `"Probe";"3"` or `Sample B`.
LABEL = re.compile(
    r"\W*(?:(?:specimen|sample|probe)(?: (?:name|label|id|number|no\.?))?"
    r"(?:[ \"]*[:=,;\t][\s\":=,;]*([^\",;\t]+))|((?:specimen|sample|probe) \S+?))\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Search:
    """What the user says of the columns. `asked` and `sized` are those of `select`."""

    kind: str
    columns: Columns
    decimal: str | None
    asked: dict[str, str | None]
    sized: set[str]


@dataclass
class Recording:
    """One specimen's `values` by column, as the machine wrote them.

    `preambles` are its own and its file's. `glance` has some rows of every column,
    with NaN for what is no number. `faults` are the warnings that `remove` can mend.
    """

    name: str
    place: str
    columns: list[Column]
    chosen: Selection
    values: dict[int, Array]
    glance: Array
    preambles: list[list[str]]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)


class MachineFile:
    """The tables of a text or a worksheet. `curves` have a stress and a strain."""

    def __init__(self, lines: Iterator[str], search: Search, sheet: bool) -> None:
        self.search, given = search, search.columns
        self.kind = kind = search.kind
        _, self.blocks = find_blocks(lines, lambda x: meanings(x, given, kind), sheet)
        self.size = max((x.size for x in self.blocks), default=0)
        self.curves = [x for x in self.blocks if self._is_curve(x)]
        # A table of results may have known names too.
        main = self.curves and _key(longest(self.curves))
        self.curves = [x for x in self.curves if x.size > 2 or _key(x) == main]

    def recordings(self) -> list[Recording]:
        """Return the specimens, or say why the longest table has none."""
        if not self.blocks:
            raise ValueError(
                f"Found no row with two numbers in the first {HEAD} lines. Check that "
                "this is the table, with a column of strain and one of stress."
            )
        taken = self.curves or [longest(self.blocks)]
        preambles, lines = {x.row: [""] for x in taken}, []
        for block in self.blocks:
            lines += [text for _, text in block.above]
            if block.row in preambles:
                preambles[block.row], lines = lines, []
            else:
                lines += [text for _, text in block.lines[:HEAD]]
        found: list[Recording] = []
        kinds: dict[tuple, list[Block]] = {}
        for block in taken:
            kinds.setdefault(_key(block), []).append(block)
        for blocks in kinds.values():
            starts = {x.lines[0][0]: preambles[x.row] for x in blocks}
            for part in self._side_by_side(joined(blocks)):
                found += self._read(starts, *part)
        notes, warnings = report_others(self.blocks, taken)
        for recording in found:
            recording.notes += notes
        found[0].warnings += warnings + [
            f"The table at row {first.row} has other names or units than the first, "
            "and was read as another specimen. If it is none, mend or delete it."
            for first, *_ in [*kinds.values()][1:]
            if not _label(preambles[first.row])
        ]
        return found

    def _columns(self, block: Block) -> list[Column]:
        names = block.header.names
        names = names if len(names) >= block.width else ("",) * block.width
        units = [*block.header.units, *[""] * len(names)]
        found = [parse(*x, self.kind) for x in zip(names, units, strict=False)]
        return renamed(found, names, self.search.columns, self.kind)

    def _is_curve(self, block: Block) -> bool:
        try:
            return is_curve(self._columns(block))
        except ValueError:  # the user's names are for another table
            return False

    def _side_by_side(self, block: Block) -> Iterator[tuple]:
        """Yield each specimen's name, table, columns, and their places in the file."""
        columns, form = self._columns(block), block.form
        groups = _groups(columns, self.search.kind)
        first, last = (split(block.lines[i][1], form.delimiter) for i in (0, -1))
        last += [""] * len(first)
        ragged = any(is_number(a) and not b for a, b in zip(first, last, strict=False))
        ragged &= not SUMMARY.fullmatch(last[0])
        if len(groups) == 1 and not (ragged and form.delimiter):
            yield "", block, columns, ()
            return
        rows = [
            (row, split(text, form.delimiter))
            for row, text in block.lines
            if is_plain(text)
        ]
        for row, cells in rows:
            if SUMMARY.fullmatch(cells[0]):
                raise ValueError(f"Row {row} seems to be a summary. Delete it.")
            if len(trimmed(cells)) > len(columns) or (
                len(cells) < block.width and not form.delimiter
            ):
                raise ValueError(
                    f"Row {row} has {len(cells)} cells where there are {len(columns)} "
                    "columns. Mend it. Columns of unequal length need a delimiter."
                )
            cells += [""] * (len(columns) - len(cells))
        start, quoted = 0, '"' in block.lines[0][1] or form.delimiter == ","
        for group in groups:
            own = [i for i in group if columns[i].quantity != "time"]
            end = max(
                k for k, x in enumerate(rows) if not k or any(x[1][i] for i in own)
            )
            cell = '"{}"' if quoted else "{}"
            lines = [
                (row, "\t".join(cell.format(cells[i]) for i in group))
                for row, cells in rows[: end + 1]
            ]
            name = next(filter(None, block.header.over[start : max(own) + 1]), "")
            notes = [f"It ends at row {rows[end][0]}."] * (end + 1 < len(rows))
            table = replace(block, lines=lines, notes=block.notes + notes)
            table.form, start = form._replace(delimiter="\t"), max(own) + 1
            yield name * (len(groups) > 1), table, [columns[i] for i in group], group

    def _read(
        self,
        preambles: dict[int, list[str]],
        name: str,
        block: Block,
        columns: list[Column],
        places: Sequence[int],
    ) -> Iterator[Recording]:
        """Yield the specimens that follow one another in these columns."""
        search, header = self.search, block.header
        header.check()
        chosen = select(columns, search.kind, search.asked, search.sized)
        used = [*chosen.time, *chosen.strain, *chosen.stress, *chosen.lateral]
        used += chosen.volume + chosen.pressure
        names = [x.name or "unnamed" for x in columns]
        rows = Rows(names, [], {str(i): i for i in used}, None, [], places=places)
        rows.notes, rows.warnings = [*block.notes], [*header.warnings]
        if 0 < len(header.names) < block.width:
            has_units = any(split_unit(x)[1] for x in header.names)
            (rows.warnings if has_units else rows.notes).append(
                f"Row {header.row} has {len(header.names)} names for {block.width} "
                "columns, and was not used."
            )
        fill(rows, block.lines, block.form, search.decimal, block.sample)
        lines, glance = np.asarray(rows.lines), _glance(block, len(columns))
        texts = {int(np.searchsorted(lines, row)): x for row, x in preambles.items()}
        labels = {k: _label(text) for k, text in texts.items()}
        starts = _starts(rows, chosen, labels)
        if len(starts) > MOST_SPECIMENS:
            raise ValueError(TOO_MANY)
        for start, end in pairwise([*starts, len(lines)]):
            place = rows.place(start) + (f", column {places[0] + 1}" if places else "")
            yield Recording(
                " ".join(filter(None, [name, labels.get(start)])),
                place,
                columns,
                chosen,
                {i: x[start:end] for i, x in rows.values.items()},
                glance,
                [texts.get(start, []), texts[0]],
                [*rows.notes],
                [*rows.warnings],
            )


def _key(block: Block) -> tuple:
    # Bluehill puts the specimen's number before the names.
    names = ["".join(x.lower().split()) * (not x.isdigit()) for x in block.header.names]
    return tuple(names), block.header.units, block.width


def _label(preamble: list[str]) -> str:
    found = [x for x in map(LABEL.fullmatch, preamble) if x]
    return (found[-1][1] or found[-1][2]).strip() if found else ""


def _glance(block: Block, width: int) -> Array:
    lines = block.lines[:: len(block.lines) // 100 + 1]
    rows = [split(x, block.form.delimiter) + [""] * width for _, x in lines]
    values = [
        [number(x, "," if "," in x else ".") for x in row[:width]] for row in rows
    ]
    return np.array(values, float)


def _groups(columns: list[Column], kind: str) -> list[list[int]]:
    """Return each specimen's columns: several, if their meanings repeat."""
    times = [i for i, x in enumerate(columns) if x.quantity == "time"]
    curves = [i for i, x in enumerate(columns) if x.quantity not in ("", "time")]
    roles = [
        (x.quantity, x.measure, x.lateral, x.is_thickness)
        for x in (columns[i] for i in curves)
    ]
    families = [FAMILIES.get(role[0], role[0]) for role in roles]
    for size in range(2, len(roles) // 2 + 1):
        count, own = len(roles) // size, families[:size]
        enough = min(own.count("strain"), own.count("stress")) > (kind == "biaxial")
        if enough and roles == roles[:size] * count:
            clocks = np.array_split(times, count) if len(times) % count == 0 else None
            return [
                sorted([*curves[k * size :][:size], *(clocks[k] if clocks else times)])
                for k in range(count)
            ]
    return [sorted(times + curves)]


def _starts(rows: Rows, chosen: Selection, labels: dict[int, str]) -> list[int]:
    """Return where each specimen begins. A clock that restarts in a test runs on."""
    strain, stress = (rows.values[x[0]] for x in (chosen.strain, chosen.stress))
    time = rows.values[chosen.time[0]] if chosen.time else np.zeros(len(strain))
    gaps = {*rows.gaps} if 2 * len({*rows.gaps}) < len(strain) else {*labels}
    back = np.diff(time, prepend=time[0]) < 0
    restarts = {*np.flatnonzero(back & (time <= time[0])).tolist()}

    def jumps(values: Array) -> Array:
        steps = abs(np.diff(values, prepend=values[0]))
        usual = np.median(steps)
        anew = (abs(values - values[0]) <= usual / 2) & (steps > 1.5 * usual)
        return (steps > max(JUMP * np.ptp(values), 3 * usual)) | anew

    moved, unloaded = jumps(strain), jumps(stress)
    at_rest = abs(strain - strain[0]) <= 0.05 * np.ptp(strain)
    starts, label, late = [0], labels.get(0), np.zeros(len(time))
    for gap in sorted((gaps | restarts) - {0, len(strain)}):
        is_new = moved[gap] and (unloaded[gap] or not chosen.time)
        if back[gap]:
            is_new = moved[gap] or at_rest[gap]
        if is_new or labels.get(gap, "") not in ("", label):
            starts.append(gap)
            label = labels.get(gap)
        elif gap in gaps and 0 <= time[gap] < time[gap - 1] / 2:
            late[gap] = time[gap - 1]
    if late.any():
        rows.notes.append("The time began anew within a test, and was continued.")
        for start, end in pairwise([*starts, len(time)]):
            time[start:end] += np.cumsum(late[start:end])
    return starts

"""Reading the columns that have known names, from tables that are no curves."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..algebra.mandel import Array
from .blocks import find_blocks, joined, longest, report_others
from .body import fill
from .names import split_unit
from .request import Rows
from .sources import checked_kinds, sheets, text_lines


class Named(NamedTuple):
    """Each column's values and unit by its meaning, and the lines above the rows.

    `cells` are the header's own, and `rivals` all of those that have the meaning.
    """

    values: dict[str, Array]
    units: dict[str, str]
    names: dict[str, str]
    preamble: list[str]
    notes: list[str]
    warnings: list[str]
    cells: dict[str, str]
    rivals: dict[str, list[str]]


def read_named(
    path: Path,
    patterns: Mapping[str, str],
    columns: str | Sequence[str] | Mapping[str, str] | None,
    options: Mapping,
    may_lack: bool = False,
    rank: Callable[[str], Any] = lambda _: 0,
) -> Named:
    """Return the columns of the longest table, and of those with the same header.

    Args:
        patterns: By meaning, what a name in lower case matches. The first column that
            does has that meaning, unless an earlier pattern takes it.
        columns: The user's meaning for each column, or for some by their names.
        options: The `decimal`, `sheet` and `max_bytes` of `read_table`.
        may_lack: Whether a cell without a number is NaN.
        rank: Of the header's cells with one meaning, the lowest goes before the first.
    """
    (kind,) = checked_kinds([path], options["max_bytes"])
    if kind == "npz":
        raise ValueError("Load the arrays, and give them to keras_tfenn.experiments.")
    lines = (
        text_lines(path) if kind == "text" else next(sheets(path, options["sheet"]))[1]
    )
    renamed = columns if isinstance(columns, Mapping) else {}

    def places(cells: Sequence[str]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, cell in sorted(enumerate(cells), key=lambda x: rank(x[1])):
            # A prime is no closing quote.
            primed = cell if cell.startswith("'") else cell.replace("'", "′")
            name = " ".join(split_unit(primed.replace('"', "″"))[0].lower().split())
            keys = [k for k, x in patterns.items() if re.fullmatch(x, name)]
            if own := renamed.get(cell.strip()) or renamed.get(split_unit(cell)[0]):
                found.setdefault(own, []).insert(0, i)
            elif keys:
                found.setdefault(keys[0], []).append(i)
        return found

    blocks = find_blocks(lines, lambda x: len(places(x)), kind == "xlsx")[1]
    if not blocks:
        raise ValueError(
            "Found no rows of two or more numbers. Check that this is the table."
        )
    most = max(x.header.known for x in blocks)
    header = longest([x for x in blocks if x.header.known == most]).header
    taken = [x for x in blocks if x.header.names == header.names]
    if len({x.header.units for x in taken}) > 1:
        raise ValueError("Its tables differ in their units. Give all the same ones.")
    block, cells = joined(taken), header.names or [""] * taken[0].width
    block.header.check()
    rivals = places(cells)
    found = {key: x[0] for key, x in rivals.items()}
    if not (columns is None or renamed):
        listed = columns.split(",") if isinstance(columns, str) else columns
        if len(listed) != len(cells):
            raise ValueError(
                f"`columns` has {len(listed)} names, and the file {len(cells)}. "
                "Name each in its order, with '-' for those to ignore."
            )
        found = {name.strip(): i for i, name in enumerate(listed)}
    found = {key: i for key, i in found.items() if key not in ("-", "skip")}
    if unknown := sorted(found.keys() - patterns.keys()):
        raise ValueError(
            f"`columns` has the unknown name {unknown[0]!r}. Use '-' for a column to "
            f"ignore, or one of {', '.join(patterns)}."
        )
    rows = Rows([x or "unnamed" for x in cells], [], found, None, [], may_lack=may_lack)
    if found:
        fill(rows, block.lines, block.form, options["decimal"], block.sample)
    below = [*header.units, *[""] * len(cells)]
    notes, warnings = report_others(blocks, taken)
    return Named(
        {key: rows.values[i] for key, i in found.items()},
        {key: split_unit(cells[i])[1] or below[i] for key, i in found.items()},
        {key: split_unit(cells[i])[0] for key, i in found.items()},
        [text for _, text in taken[0].above],
        block.notes + rows.notes + notes,
        header.warnings + rows.warnings + warnings,
        {key: cells[i].strip() for key, i in found.items()},
        {key: [cells[i].strip() for i in x] for key, x in rivals.items()},
    )

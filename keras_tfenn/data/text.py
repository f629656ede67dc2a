"""Reading whole tensors from the blocks of a text or a worksheet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from .blocks import Block, find_blocks, joined, longest, report_others
from .body import fill
from .cells import COMMENT, HEAD, is_number, split
from .layout import UNIAXIAL, renamed
from .names import parse, split_unit
from .plan import FEWEST_NAMES, plan
from .request import Request, Rows


def read_lines(lines: Iterator[str], request: Request, sheet: bool = False) -> Rows:
    """Return the used columns of the blocks that name components, or of the longest."""

    def named(cells: Sequence[str]) -> Sequence[str]:
        columns = request.columns
        return renamed(cells, columns) if isinstance(columns, Mapping) else cells

    def known(cells: Sequence[str]) -> int:
        count = sum(parse(cell) is not None for cell in named(cells))
        return count * (count >= FEWEST_NAMES)

    dialect, blocks = find_blocks(lines, known, sheet)
    if not blocks:
        raise ValueError(
            f"Found no row of numbers under a header in the first {HEAD} lines. Check "
            "that this is the table, with a column for each component."
        )
    width, taken = longest(blocks).width, [x for x in blocks if x.header.known]
    if width == 2 and not taken:
        raise ValueError(f"The table has only two columns of numbers. {UNIAXIAL}")
    taken = taken or [x for x in blocks if x.width == width]
    block = joined(taken)
    header = replace(block.header, names=tuple(named(block.header.names)))
    sample = block.sample
    rows = plan(header, sample, request, dialect)
    _check_others(blocks, taken, rows)
    header.check()
    for i, unit in enumerate(header.units[: len(rows.units)]):
        rows.units[i] = rows.units[i] or unit
    notes, warnings = report_others(blocks, taken)
    if dialect.solver:
        rows.notes.append(f"Written by {dialect.solver}.")
    elif (first := block.lines[0][0]) > 1 + bool(header.row):
        rows.notes.append(f"The data starts at row {first}.")
    rows.notes += [*block.notes, *notes]
    rows.warnings += [*header.warnings, *warnings]
    fill(rows, block.lines, block.form, request.decimal, sample)
    return rows


def _check_others(blocks: list[Block], taken: list[Block], rows: Rows) -> None:
    """Raise if rows that look like the table's would be lost, or be read wrongly."""

    def meaning(block: Block) -> tuple:
        names = [(parse(x) or x.lower(), split_unit(x)[1]) for x in block.header.names]
        return names, block.header.units

    for block in taken[1:]:
        if meaning(block) != meaning(taken[0]):
            raise ValueError(
                f"Row {block.row} is a header with other columns or units than the "
                "first one. Cut the file in two there, and give both files."
            )
    for block in blocks:
        text = block.lines[0][1]
        if block.row < taken[0].row and not (block.header.row or COMMENT.match(text)):
            cells = [*split(text, block.form.delimiter), *[""] * len(rows.names)]
            if all(is_number(cells[i]) for i in rows.used):
                raise ValueError(
                    f"Row {block.row} holds data, but stands above the header in row "
                    f"{taken[0].row}. Move it, or make it a comment with '#'."
                )

"""Which columns of a table to read, by its header and by the user's names."""

import numpy as np

from .cells import number, trimmed
from .header import Header
from .layout import LABORATORY, NAMING, mirror
from .names import parse, split_unit
from .request import Dialect, Request, Rows
from .shorthand import check_order, choose_layout, items, layouts
from .units import strain_factor

FEWEST_NAMES = 3  # a 2D strain's


def plan(
    header: Header, sample: list[list[str]], request: Request, dialect: Dialect
) -> Rows:
    """Return what to read, from the user's names or else the header's."""
    if request.lists_columns:
        rows = _plan_by_position(header, sample, request, dialect)
    elif header.known:
        rows = Rows.plan(header.names, request)
        if "" in header.names[1 : rows.used[-1]] and not _is_filled(sample, rows, -1):
            rows.warnings.append(
                "The header has a gap, and no numbers stand under its last name. If a "
                "doubled delimiter has shifted the names, delete it."
            )
    else:
        raise ValueError(
            f"Found no header with names of components. {NAMING} {LABORATORY}"
        )
    rows.dialect = dialect
    return rows


def _plan_by_position(
    header: Header, sample: list[list[str]], request: Request, dialect: Dialect
) -> Rows:
    given, convention = items(request.columns), request.convention or dialect.convention  # type: ignore[arg-type]
    width = max(len(trimmed(cells)) for cells in (sample[0], sample[-1]))
    aligned = width <= len(header.names) <= max(width, len(sample[0]))
    cells, own = header.names[:width] * aligned, width - len(dialect.added)
    if dialect.added:  # blocks that were joined have no order that the user could know
        given = _in_order_of(cells, given)
    options = layouts(given, own, convention)
    size, doubt = next(iter(options)), None
    # With a tensor's worth of columns left over, the list may have missed its mark.
    if len(options) > 1 or options[size].count("-") >= FEWEST_NAMES:
        whole = [row[:own] for row in sample if len(row) >= own]
        numbers = [
            [number(x, ".") or number(x, ",") or 0 for x in row] for row in whole
        ]
        scale = strain_factor(request.strain_unit or "")
        size, doubt = choose_layout(
            options, cells, np.array(numbers) * scale, request.dim
        )
    check_order(given, size, convention)
    taken = {name.lower() for name in options[size]}
    names = options[size] + [x if x not in taken else "-" for x in dialect.added]
    rows = Rows.plan(list(map(_merged, names, cells)) or names, request)
    rows.gammas = any(c and c.kind == "engineering" for c in map(parse, cells))
    doubts = [doubt, _contradiction(names, cells), _left_out(names, cells, sample)]
    empty = [i for i in range(rows.used[-1]) if not _is_filled(sample, rows, i)]
    if empty and given[-1] == "..." and not cells:
        doubts.append(
            f"Column {empty[0] + 1} is empty in all rows, as after a doubled "
            "delimiter, and it counts as a column. Check that `columns` has a '-' for "
            "it; with every column named, and no '...', that is checked for you."
        )
    units = {split_unit(cell)[1] for cell in header.names} - {""}
    if units and not aligned:
        doubts.append(
            f"The header has {len(header.names)} names for {width} columns, so its "
            f"units ({', '.join(sorted(units))}) were not used. Mend the header."
        )
    rows.warnings += filter(None, doubts)
    return rows


def _in_order_of(cells: tuple[str, ...], given: list[str]) -> list[str]:
    """Return the list with "strain" and "stress" in the order that the header has."""
    tensors = [c.quantity for c in map(parse, cells) if c]
    order = [x for x in dict.fromkeys(tensors) if x in ("strain", "stress")]
    if sorted(x.lower() for x in given if x.lower() in order) != ["strain", "stress"]:
        return given
    names = iter(order)
    return [next(names) if x.lower() in order else x for x in given]


def _merged(name: str, cell: str) -> str:
    """Return the user's name, with the header's unit and what else that says."""
    (bare, unit), (theirs, their_unit) = split_unit(name), split_unit(cell)
    ours, other = parse(bare), parse(theirs)
    if ours and other and ours[:2] == other[:2] and not ours.kind:
        telling = other.kind not in ("", "engineering") or other.solver
        bare = theirs if telling else bare
    return f"{bare} [{unit or their_unit}]"


def _contradiction(names: list[str], cells: tuple[str, ...]) -> str | None:
    """Return a warning if the user's list gives a known name another meaning."""
    for i, (name, cell) in enumerate(zip(names, cells, strict=False)):
        if (ours := parse(name)) and (theirs := parse(cell)):
            symmetric = ours.quantity in ("strain", "stress")
            pairs = {ours.pair, mirror(ours.pair) if symmetric else ours.pair}
            kinds = {ours.kind, theirs.kind} - {""}
            same = ours.quantity == theirs.quantity and theirs.pair in pairs
            if not same or len(kinds) > 1:
                return (
                    f"`columns` contradicts the header: column {i + 1} is {cell!r} in "
                    f"the file, and was read as {name!r}. Unless the header is wrong, "
                    "leave `columns` out."
                )
    return None


def _left_out(
    names: list[str], cells: tuple[str, ...], sample: list[list[str]]
) -> str | None:
    """Return a warning if the user's list takes only a part of the header's tensor."""
    taken = {c[:2] for c in map(parse, names) if c}
    quantities = {quantity for quantity, _ in taken}
    ignored = [
        cell
        for i, (cell, c) in enumerate(zip(cells, map(parse, cells), strict=True))
        if c and c.quantity in quantities and not parse(names[i])
        if not taken & {c[:2], (c.quantity, mirror(c.pair))}
        if any(
            number(x, ".") or number(x, ",") for row in sample for x in row[i : i + 1]
        )
    ]
    if not ignored:
        return None
    return (
        f"`columns` takes a part of a wider tensor, and ignores {', '.join(ignored)}, "
        "which are not zero. Unless that is meant, leave `columns` out."
    )


def _is_filled(sample: list[list[str]], rows: Rows, column: int) -> bool:
    column %= len(rows.names)
    return any(cells[column] for cells in sample if column < len(cells))

"""Which columns hold the strain and the stress, and in which notation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..algebra.conventions import CONVENTIONS
from .names import Component, parse, split_unit

Columns = str | Sequence[str | None] | Mapping[str, str] | None

NAMING = (
    "Name the columns with `columns`, such as 'E11,E22,E12,S11,S22,S12', "
    "'strain,stress' or 'F,P,...'."
)


class Field(NamedTuple):
    """One tensor: each component's position in the table, and its meaning."""

    quantity: str
    positions: dict[int, int]
    components: list[Component]


def find_fields(names: Sequence[str], with_stress: bool) -> list[Field]:
    """Return the strain or F, and then the stress or P, among a table's columns."""
    found: dict[str, list[tuple[int, Component]]] = {}
    for position, component in enumerate(map(parse, names)):
        if component:
            found.setdefault(component.quantity, []).append((position, component))
    # Beside a strain, F is needed only if the one stress is the first Piola.
    only_piola = "P" in found and "stress" not in found
    wanted = [
        "F" if "F" in found and (only_piola or "strain" not in found) else "strain"
    ]
    if with_stress:
        wanted.append("P" if wanted == ["F"] and "P" in found else "stress")
    for quantity in wanted:
        if quantity not in found:
            hint = "First Piola stress needs F beside it. " * ("P" in found)
            raise ValueError(
                f"No column holds the {quantity}, among {', '.join(names)}. {hint}"
                + NAMING
            )
    return [_field(quantity, found[quantity], names) for quantity in wanted]


def _field(
    quantity: str, found: list[tuple[int, Component]], names: Sequence[str]
) -> Field:
    positions: dict[int, int] = {}
    for position, component in found:
        if (first := positions.setdefault(component.pair, position)) != position:
            raise ValueError(
                f"Both {names[first]!r} (column {first + 1}) and {names[position]!r} "
                f"(column {position + 1}) could be the {quantity} {component.pair}. "
                "Name the columns with `columns`, with '-' for those to ignore."
            )
    spatial = bool(positions.keys() & {13, 31, 23, 32})
    needed = [11, 22, 12, *[33, 13, 23] * spatial]
    if quantity in ("F", "P"):
        missing = {n for index in needed for n in (index, mirror(index))} - {*positions}
    else:
        missing = {n for n in needed if not {n, mirror(n)} & {*positions}}
    if missing:
        absent = ", ".join(map(str, sorted(missing)))
        given = ", ".join(names[position] for position in positions.values())
        raise ValueError(
            f"The {quantity} lacks the component(s) {absent}: found only {given}. Add "
            "those columns, even if they are zero, or name them with `columns`."
        )
    return Field(quantity, positions, [component for _, component in found])


def mirror(index: int) -> int:
    """Return 21 for 12."""
    return index % 10 * 10 + index // 10


def renamed(header: Sequence[str], columns: Mapping[str, str]) -> list[str]:
    """Return a header with some of its names replaced, and their units kept."""
    pairs = [split_unit(cell) for cell in header]
    return [
        f"{columns.get(cell.strip(), columns.get(name))} [{unit}]"
        if cell.strip() in columns or name in columns
        else cell
        for cell, (name, unit) in zip(header, pairs, strict=True)
    ]


def expanded(
    columns: str | Sequence[str | None], width: int, convention: str | None
) -> list[str]:
    """Return a name for each of `width` columns, from the user's short list."""
    items = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    given = [item or "-" for item in items]
    open_ended = given[-1:] == ["..."]
    options = [
        [
            name
            for item in given[: len(given) - open_ended]
            for name in _group(item, dim, convention)
        ]
        for dim in (3, 2)
    ]
    for names in options:
        if len(names) == width or (open_ended and len(names) < width):
            return names + ["-"] * (width - len(names))
    raise ValueError(
        f"`columns` names {len(options[0])} columns, and the table has {width}. Name "
        "each, with '-' for one to ignore, or end the list with '...'."
    )


def _group(item: str, dim: int, convention: str | None) -> list[str]:
    axes = range(1, dim + 1)
    if item.upper() in ("F", "P"):
        return [f"{item}{i}{j}" for i in axes for j in axes]
    if item.lower() not in ("strain", "stress"):
        return [item]
    if convention not in CONVENTIONS:
        raise ValueError(
            f"The order and the shear factor of the {item} are not known. Pass "
            f"`convention`, one of: {', '.join(CONVENTIONS)}."
        )
    shears = CONVENTIONS[convention].shears if dim == 3 else (12,)
    return [f"{item}_{index}" for index in (*(11 * i for i in axes), *shears)]

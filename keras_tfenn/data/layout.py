"""Which columns hold the strain and the stress."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .names import Component, parse, split_unit

Columns = str | Sequence[str | None] | Mapping[str, str] | None

NAMING = (
    "Name the columns with `columns`, such as 'E11,E22,E12,S11,S22,S12', "
    "'strain,stress' or 'F,P,...'."
)
LABORATORY = (
    "If this is a testing machine's file, read it with read_experiment and fit it "
    "with calibrate, or use `tfenn calibrate`."
)
UNIAXIAL = (
    "A uniaxial test lacks the lateral strain, and an unmeasured component is not "
    f"zero: zeros would mean a Poisson ratio of 0. {LABORATORY}"
)


class Field(NamedTuple):
    """One tensor: each component's position in the table, and its meaning."""

    quantity: str
    positions: dict[int, int]
    components: list[Component]

    @property
    def kind(self) -> str | None:
        """The measure, if the names say one and no other."""
        kinds = {c.kind for c in self.components} - {"", "engineering"}
        return kinds.pop() if len(kinds) == 1 else None


def find_fields(names: Sequence[str], with_stress: bool) -> list[list[Field]]:
    """Return the one or two ways to read a table: from its strain, and from its F.

    Each is the strain or F, and then the stress or P if `with_stress`.
    """
    found: dict[str, list[tuple[int, Component]]] = {}
    for position, component in enumerate(map(parse, names)):
        if component:
            found.setdefault(component.quantity, []).append((position, component))
    pairs = [("strain", "stress"), ("F", "P"), ("F", "stress")]
    ways = [pair[: 1 + with_stress] for pair in pairs]
    readings: dict[str, list[Field]] = {}
    faults = []
    for way in ways:
        if way[0] not in readings and all(quantity in found for quantity in way):
            try:
                readings[way[0]] = [_field(x, found[x], names) for x in way]
            except ValueError as error:
                faults.append(error)
    if readings:
        return list(readings.values())
    if faults:
        raise faults[0]
    absent = "stress" if found.keys() & {"strain", "F"} else "strain"
    hint = (
        "First Piola stress needs F beside it. If these p are pressures, as in LAMMPS, "
        "they are minus the Cauchy stress: change their sign, and name them s. "
    ) * ("P" in found)
    raise ValueError(
        f"No column holds the {absent}, among {', '.join(names)}. {hint}{NAMING} "
        f"{LABORATORY}"
    )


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
        cure = (
            "An unmeasured component is not zero. Add a column of zeros only where "
            f"the test held it at zero, or else add its measured values. {LABORATORY}"
        )
        if len(positions) == 1 and quantity in ("strain", "F"):
            cure = UNIAXIAL
        raise ValueError(
            f"The {quantity} lacks the component(s) {absent}: found only {given}. "
            f"{cure} If the table has them under other names, use `columns`."
        )
    return Field(quantity, positions, [component for _, component in found])


def mirror(index: int) -> int:
    """Return 21 for 12."""
    return index % 10 * 10 + index // 10


def renamed(header: Sequence[str], columns: Mapping[str, str]) -> list[str]:
    """Return a header with new names. Each keeps its unit, unless it brings one."""

    def rename(cell: str) -> str:
        name, unit = split_unit(cell)
        new = columns.get(cell.strip(), columns.get(name))
        return cell if new is None else new if split_unit(new)[1] else f"{new} [{unit}]"

    return list(map(rename, header))

"""What a testing machine's names for its columns mean."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..data import units
from ..data.layout import Columns
from ..data.names import split_unit

# A name has the first quantity of which it holds a word.
QUANTITIES = {
    "stress": "stress sigma sig σ tau τ spannung zugspannung contrainte pk1 piola "
    "cauchy",
    "stretch": "stretch lambda λ",
    "strain": "strain eps epsilon ε gamma γ dehnung déformation",
    "force": "force load kraft standardkraft",
    "displacement": "displacement disp extension elongation travel stroke position "
    "crosshead extensometer deformation weg standardweg traversenweg verformung "
    "déplacement allongement",
    "time": "time zeit prüfzeit laufzeit temps",
}
# In some kinds of test, these come first. A tuple is of words that must all be there.
OWN_WORDS: dict[str, dict[str, list]] = {
    "triaxial": {
        "": ["pore", "back"],
        "volume": ["volume", "volumetric", "vol", "epv", "εv"],
        "deviator": ["q", "deviator", "deviatoric"],
        "pressure": ["pressure", "confining", "sigrad", ("radial", "stress")],
        "strain": ["epax"],
    },
    "hydrostatic": {
        "stretch": ["j", ("volume", "ratio"), ("relative", "volume")],
        "strain": ["volume", "volumetric", "vol", "εv"],
        "stress": ["pressure"],
    },
}
MEASURES = {
    "nominal": "nominal engineering eng technical technische nominale pk1 piola",
    "true": "true cauchy log logarithmic hencky wahre vraie",
}
FAMILIES = {
    "force": "stress",
    "deviator": "stress",
    "stretch": "strain",
    "displacement": "strain",
}
LATERAL, THICKNESS = "lateral transverse width querdehnung", "thickness"
COMPRESSION = "compressive compression"

# With one of these words, a column is a result or another measure, and not the curve.
OTHERS = (
    "max maximum min minimum peak at break yield ultimate modulus rate speed energy "
    "offset mean plastic elastic creep green lagrange lagrangian second 2nd pk2 "
    "kirchhoff command error std cycle step date"
)

# Such a column serves only where no other has its role.
STAND_IN = re.compile(r"[XY][A-Z][a-z].*|(?i:distance|laufzeit|.*step.*)")

AXES = {"x xx 1 11": 0, "y yy 2 22": 1}

NAMING = (
    "Name them in their order with `columns`, such as 'stretch,nominal_stress' or "
    "'time,displacement,force', with '-' for those to ignore."
)


class Column(NamedTuple):
    """A column's meaning. `quantity` is empty for one that is of no use.

    `is_given` is set if the user named it.
    """

    name: str
    unit: str
    quantity: str
    measure: str | None
    axis: int | None
    lateral: bool
    is_thickness: bool
    compressive: bool
    is_given: bool = False


@lru_cache(4096)
def parse(cell: str, unit: str = "", kind: str = "") -> Column:
    """Return what a header's cell says, with the `unit` from the row below it."""
    name, own = _without_unit(cell)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[XY])(?=[A-Z][a-z])", " ", name).lower()
    words = set(re.findall(r"pk[12]|2nd|[^\W\d_]+|\d+", spaced))

    def has(listed: str) -> bool:
        return not words.isdisjoint(listed.split())

    unit = (own if units.is_any_unit(own) or not unit else unit).strip("-")
    measures = [x for x in MEASURES if has(MEASURES[x])]
    quantity = next((x for x in QUANTITIES if has(QUANTITIES[x])), "")
    measure = measures[0] if len(measures) == 1 else None
    if words == {"t"} and unit in units.SECONDS:
        quantity = "time"
    elif {"amount", "shear"} <= words or has("querdehnung"):
        quantity = "strain"
    # Machines give these names to a stress or a strain too. The unit tells.
    elif quantity == "force" and units.stress_unit(unit):
        quantity = "stress"
    elif quantity == "displacement" and unit and units.strain_factor(unit):
        quantity = "strain"
    elif quantity == "strain" and units.size_of(unit, units.MILLIMETRES):
        quantity = "displacement"
    quantity = "displacement" if words == {"distance"} else quantity
    for key, names in reversed(OWN_WORDS.get(kind, {}).items()):
        if any({*((x,) if isinstance(x, str) else x)} <= words for x in names):
            quantity = key
    if quantity == "volume" and "%" in cell:  # which a remark on its sign may follow
        unit = "%"
    if has(OTHERS) and words != {"step", "time"}:
        quantity = ""
    implied = {"force": "nominal", "displacement": "nominal", "stretch": "stretch"}
    measure = implied.get(quantity, measure)
    axis = next((k for listed, k in AXES.items() if has(listed)), None)
    flags = map(has, (LATERAL, THICKNESS, COMPRESSION))
    column = Column(name, unit, quantity, measure, axis, *flags)
    if kind == "hydrostatic" and has("pressure"):
        return column._replace(compressive=True)
    is_radial = kind == "triaxial" and has("radial")
    return column._replace(lateral=True) if is_radial else column


def _without_unit(cell: str) -> tuple[str, str]:
    """Return the name and the unit of "Load (N)", "Load in N" or "load_N"."""
    name, unit = split_unit(cell)
    # As in "Stress (true, MPa)" and "Strain (step)".
    if not units.is_any_unit(unit) and (
        _has_name(unit) or unit.lower() in OTHERS.split()
    ):
        return _without_unit(f"{name} {unit}")
    found = re.fullmatch(r"(.*?\S)(?:\s+in\s+|[\s_,]+|(?=%))([^\s_]+)", name)
    if found and not unit and units.is_any_unit(found[2]) and not _has_name(found[2]):
        return found[1], found[2]
    return name, unit


def _has_name(text: str) -> bool:
    """Whether a text has a word that belongs to a name, though it may be a unit too."""
    listed = " ".join([*QUANTITIES.values(), *MEASURES.values(), *AXES, LATERAL])
    return not set(listed.split()).isdisjoint(re.split(r"[\s,;]+", text.lower()))


def is_curve(columns: list[Column]) -> bool:
    """Whether there is a stress and a strain, or what stands for them."""
    return {"stress", "strain"} <= {_role(x)[0] for x in columns}


def meanings(cells: Sequence[str], given: Columns, kind: str) -> int:
    """Return how many different things a line names, if they make a curve."""
    own = given if isinstance(given, Mapping) else {}
    columns = [parse(_looked_up(cell, own) or cell, "", kind) for cell in cells]
    found = {(x.quantity, x.lateral, x.is_thickness) for x in columns if x.quantity}
    return len(found) * is_curve(columns)


def renamed(
    found: list[Column], cells: Sequence[str], given: Columns, kind: str
) -> list[Column]:
    """Return the columns with the user's names. Each keeps the unit that it had."""
    plain = {x for x in found if not STAND_IN.fullmatch(x.name)}
    found = [x if x in plain else _unless_among(x, plain) for x in found]
    if given is None:
        return found
    if isinstance(given, Mapping):
        if unknown := set(given).difference(*map(_keys, cells)):
            raise ValueError(
                f"No column is named {unknown.pop()!r}, among {', '.join(cells)}. "
                "Check its spelling."
            )
        names = [_looked_up(cell, given) for cell in cells]
    else:
        listed = given.split(",") if isinstance(given, str) else given
        names = [(name or "-").strip() for name in listed]
        if names[-1:] == ["..."]:
            names[-1:] = ["-"] * (len(found) - len(names) + 1)
        # The names of one specimen serve those beside it, under the same header.
        repeats, size = len(found) // max(len(names), 1), len(names)
        if size > 1 and any(cells) and [*cells] == [*cells[:size]] * repeats:
            names *= repeats
        if len(names) != len(found):
            raise ValueError(
                f"`columns` has {len(names)} names, and the file {len(found)} columns. "
                f"{NAMING}"
            )
    pairs = list(zip(names, found, strict=True))
    new = {i: _merged(name, old, kind) for i, (name, old) in enumerate(pairs) if name}
    # A column that the user named takes the place of the file's own of that kind.
    return [new.get(i) or _unless_among(x, new.values()) for i, x in enumerate(found)]


def _unless_among(column: Column, others: Iterable[Column]) -> Column:
    is_taken = column.quantity and _role(column) in map(_role, others)
    return column._replace(quantity="") if is_taken else column


def _keys(cell: str) -> list[str]:
    return [cell.strip(), split_unit(cell)[0], parse(cell).name]


def _looked_up(cell: str, given: Mapping) -> str:
    """Return the user's name for a column, or an empty one."""
    return next((given[key] or "-" for key in _keys(cell) if key in given), "")


def _role(column: Column) -> tuple:
    family = FAMILIES.get(column.quantity, column.quantity)
    return family, column.lateral, column.is_thickness


def _merged(name: str, old: Column, kind: str) -> Column:
    new = parse(name, old.unit, kind)
    if not new.quantity and name not in ("-", "skip"):
        raise ValueError(f"`columns` has the unknown name {name!r}. {NAMING}")
    said = old.measure if old.quantity == new.quantity else None
    if new.measure and said not in (None, new.measure):
        raise ValueError(
            f"The header calls {old.name!r} {said}, and `columns` {new.measure}. Mend "
            "whichever is wrong."
        )
    name, measure = old.name or new.name, new.measure or said
    return new._replace(
        name=name, measure=measure, compressive=old.compressive, is_given=True
    )

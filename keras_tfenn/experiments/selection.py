"""Which of an export's columns are a test's curves, and in which measures."""

from typing import NamedTuple

from ..algebra.arguments import choose
from .columns import NAMING, Column

MEANINGS = {
    "strain": "'nominal' (ΔL/L₀, as machines give it), 'true' (ln L/L₀) or 'stretch' "
    "(L/L₀)",
    "stress": "'nominal' (force over the first area, as machines give it) or 'true' "
    "(over the present area)",
}
STRAINS = ("stretch", "strain")
TRIAXIAL = {"strain": "nominal", "stress": "true"}  # as soil laboratories report


class Selection(NamedTuple):
    """The positions of the columns, and the keywords of their measures.

    A biaxial test has two strains and two stresses. The others may be absent.
    """

    time: list[int]
    strain: list[int]
    stress: list[int]
    lateral: list[int]
    strain_measure: str
    stress_measure: str
    volume: list[int]
    pressure: list[int]


def select(
    columns: list[Column], kind: str, asked: dict[str, str | None], sized: set[str]
) -> Selection:
    """Return the columns of a kind of test, or ask what the header leaves open.

    `asked` has the user's measure of the strain and the stress. `sized` has "strain" if
    the user gave a length, and "stress" for a section, and so means the raw column.
    """
    measures, chosen = {x: _spelled(asked[x], x) for x in MEANINGS}, {}
    main = [
        (i, x)
        for i, x in enumerate(columns)
        if not x.is_thickness and (kind == "biaxial" or not x.lateral)
    ]
    kinds: dict[str, list[tuple]] = {
        "strain": [STRAINS, ("displacement",)],
        "stress": [("stress",), ("force",)],
    }
    if any(x.quantity == "deviator" for x in columns):
        kinds["stress"][0] = ("deviator",)
    for what, ranked in kinds.items():
        ranked = ranked[::-1] if what in sized else ranked
        groups = [[i for i, x in main if x.quantity in names] for names in ranked]
        chosen[what] = _pick(
            columns, groups[0] or groups[1], kind, what, measures[what]
        )
        own = [columns[i] for i in chosen[what]]
        # In simple shear, all measures are the same.
        is_shear = kind == "simple_shear"
        measures[what] = "nominal" if is_shear else _agreed(own, what, measures[what])
    if kind == "triaxial":
        _check_deviator(columns[chosen["stress"][0]])
    if kind == "hydrostatic":
        _check_volume(columns[chosen["strain"][0]], columns[chosen["stress"][0]])
    if kind in ("triaxial", "hydrostatic"):
        measures = {x: measures[x] or usual for x, usual in TRIAXIAL.items()}
    if unknown := [what for what in MEANINGS if not measures[what]]:
        name = columns[chosen[unknown[0]][0]].name
        cures = ", and ".join(f"`{x}_measure`: {MEANINGS[x]}" for x in unknown)
        raise ValueError(
            f"The header does not say whether {name!r} is nominal or true. "
            f"Pass {cures}."
        )

    def of_quantity(name: str) -> list[int]:
        found = [i for i, x in enumerate(columns) if x.quantity == name]
        return _single(columns, found, name)

    return Selection(
        of_quantity("time"),
        chosen["strain"],
        chosen["stress"],
        _laterals(columns, kind),
        keyword(str(measures["strain"]), "strain"),
        keyword(str(measures["stress"]), "stress"),
        of_quantity("volume"),
        of_quantity("pressure"),
    )


def _check_deviator(column: Column) -> None:
    if column.quantity == "stress":
        raise ValueError(
            f"{column.name!r} may be the axial stress, or that less the cell pressure. "
            "If it is the latter, name it 'deviator' in `columns`. If not, subtract "
            "the pressure first."
        )


def _check_volume(strain: Column, stress: Column) -> None:
    if strain.quantity == "displacement" or stress.measure == "nominal":
        raise ValueError(
            "A hydrostatic test needs the volume strain or the volume ratio, and the "
            "pressure. For a piston's travel and force in a die, use 'confined'."
        )


def keyword(measure: str, what: str) -> str:
    """Return such as "true_stress" or "stretch"."""
    return measure if measure == "stretch" else f"{measure}_{what}"


def _spelled(measure: str | None, what: str) -> str | None:
    if measure is None:
        return None
    name = str(measure).lower().removesuffix(f"_{what}")
    names = ["nominal", "true", *["stretch"] * (what == "strain")]
    return choose(name.replace("engineering", "nominal"), names, f"`{what}_measure`")


def _pick(
    columns: list[Column], found: list[int], kind: str, what: str, asked: str | None
) -> list[int]:
    """Return as many of the `found` columns as the test needs, by their axes."""
    count = 2 if kind == "biaxial" else 1
    # The same curve may be there in several measures.
    for measure in filter(None, (asked, "stretch", "nominal", "true")):
        own = [i for i in found if columns[i].measure == measure]
        found = own if len(own) == count else found
    # Zwick calls the travel "standard" that the test was set up to use.
    own = [i for i in found if columns[i].name.lower().startswith("standard")]
    found = own if len(own) == count else found
    if len(found) != count:
        names = [repr(columns[i].name) for i in found or range(len(columns))]
        among = ", ".join(names) if {*names} != {"''"} else "columns without a header"
        raise ValueError(
            f"A {kind.replace('_', ' ')} test needs {count} column(s) of {what}, and "
            f"found {len(found)} among {among}. {NAMING}"
        )
    return sorted(found, key=lambda i: columns[i].axis or columns[i].lateral)


def _agreed(columns: list[Column], what: str, asked: str | None) -> str | None:
    """Return the measure that the header or the user gives, unless they differ."""
    said = sorted({x.measure for x in columns if x.measure})
    if len({*said, asked} - {None}) > 1:
        raise ValueError(
            f"The {what} {columns[0].name!r} is {' and '.join(said)} by the header, "
            f"and cannot be {asked or 'both'}. Leave `{what}_measure` out, or mend the "
            "header."
        )
    return said[0] if said else asked


def _laterals(columns: list[Column], kind: str) -> list[int]:
    """Return the free strains. In a sheet, only the thickness is free."""
    strains = [(i, x) for i, x in enumerate(columns) if x.quantity in STRAINS]
    across = [i for i, x in strains if x.lateral and not x.is_thickness]
    through = [i for i, x in strains if x.is_thickness]
    sides = {
        "uniaxial": [across, through],
        "triaxial": [across],
        **dict.fromkeys(["simple_shear", "confined", "hydrostatic"], []),
    }.get(kind, [through])
    return [i for side in sides for i in _single(columns, side, "lateral strain")]


def _single(columns: list[Column], found: list[int], what: str) -> list[int]:
    if len(found) > 1:
        names = " and ".join(repr(columns[i].name) for i in found)
        raise ValueError(f"Both {names} could be the {what}. {NAMING}")
    return found

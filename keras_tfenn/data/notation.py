"""The factors on a table's shears: from its names, its solver, or the user."""

from typing import NamedTuple

from ..algebra.conventions import CONVENTIONS
from .layout import Field, mirror

# A solver's name is that of its material routine. For two, the output differs.
NOTATIONS = CONVENTIONS | {
    "engineering": CONVENTIONS["voigt"],
    "abaqus_explicit_vumat": CONVENTIONS["abaqus_explicit"],
    "abaqus_explicit_output": CONVENTIONS["abaqus"],
    "lsdyna_umat": CONVENTIONS["lsdyna"],
    "lsdyna_output": CONVENTIONS["lsdyna"]._replace(strain=1.0),
}
ROUTINES = {"abaqus_explicit": "abaqus_explicit_vumat", "lsdyna": "lsdyna_umat"}

# Against these, names beyond doubt are a contradiction. Against a solver's, they win.
FACTORS_BY_NAME = ("tensor", "engineering", "voigt", "mandel", "mfront")


class Notation(NamedTuple):
    """A convention's name, the factor on each field's shears, and any doubt."""

    name: str
    factors: list[float]
    doubt: str | None = None


def notation(fields: list[Field], given: str | None, native: str | None) -> Notation:
    """Return how to read the shears. `native` is the file's own convention."""
    name, doubt = given or native or "tensor", None
    if fields[0].quantity == "strain":
        name, doubt = _of_strain(fields[0], given, native)
    if given and native and NOTATIONS[name][1:] != NOTATIONS[native][1:]:
        doubt = _overruled(native, given)
    factors = NOTATIONS[name].strain, NOTATIONS[name].stress
    # F, and a matrix with both 12 and 21, are plain components.
    pairs = zip(fields, factors, strict=False)
    return Notation(name, [1.0 if _is_whole(f) else x for f, x in pairs], doubt)


def _of_strain(
    field: Field, given: str | None, native: str | None
) -> tuple[str, str | None]:
    shears = [c for c in field.components if c.pair % 11]
    gammas = {c.kind == "engineering" for c in shears}
    solvers = {*(c.solver for c in shears)}
    if len(gammas) > 1:
        raise ValueError(
            "Some shear strains are named gamma and others are not. Rename them, so "
            "that all are in one notation."
        )
    if gammas == {True} or _is_whole(field):
        certain = "engineering" if gammas == {True} else "tensor"
        if given and NOTATIONS[given][1:] == NOTATIONS[certain][1:]:
            return given, None
        if given in FACTORS_BY_NAME:
            raise ValueError(
                f"The names say that the shears are {certain} ones, and the convention "
                f"{given!r} says otherwise. If the names are right, and the stresses "
                f"have no factor, pass convention='{certain}'. If not, rename the "
                "columns."
            )
        return certain, None
    if solvers == {"abaqus"}:
        if given in (None, "abaqus_explicit"):
            return "abaqus", None
        agrees = NOTATIONS[str(given)][1:] == NOTATIONS["abaqus"][1:]
        return str(given), None if agrees else _overruled("abaqus", str(given))
    if solvers == {"lsdyna"} and given == "lsdyna":
        return "lsdyna_output", None
    if given in ROUTINES and not native:
        ours, theirs = ("engineering", "tensor")[:: 1 if given == "lsdyna" else -1]
        return given, (
            f"{given!r} is read as that solver's material routine, with {ours} shear "
            f"strains. Its output files have {theirs} ones, which differ by 2. Pass "
            f"convention='{given}_output' for those, or convention='{ROUTINES[given]}' "
            "for the routine's own arrays."
        )
    if given or native:
        return str(given or native), None
    raise ValueError(
        "The names do not say whether the shear strains are tensor components or "
        "engineering (doubled) ones. Pass `convention`: 'tensor', 'engineering', or "
        f"another of {', '.join(NOTATIONS)}."
    )


def _overruled(native: str, given: str) -> str:
    return (
        f"The file looks like one with the shear factors of {native!r}, and was read "
        f"with those of {given!r}. Unless you know better, pass convention='{native}'."
    )


def _is_whole(field: Field) -> bool:
    shears = [c for c in field.components if c.pair % 11]
    plain = all(c.kind != "engineering" for c in shears)
    return plain and all(mirror(c.pair) in field.positions for c in shears)

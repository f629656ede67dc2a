"""From a table's columns to Mandel strain and stress."""

from typing import NamedTuple

import numpy as np

from ..algebra.conventions import CONVENTIONS
from ..algebra.kinematics import convert_stress, green_lagrange
from ..algebra.mandel import Array, to_mandel
from .layout import Field, mirror

# A component normal to the plane, this small beside the others, is zero.
NEGLIGIBLE = 1e-4

NOTATIONS = CONVENTIONS | {"engineering": CONVENTIONS["voigt"]}


class Tensors(NamedTuple):
    """Mandel rows, with how they were read."""

    arrays: list[Array]
    measure: str | None
    convention: str
    warnings: list[str]


def tensors(
    fields: list[Field],
    values: dict[int, Array],
    convention: str | None,
    stress_measure: str | None,
    dim: int | None,
) -> Tensors:
    """Return the strain, and the stress if it is among the fields."""
    first, warnings, measure = fields[0], [], None
    convention = _convention(first, convention)
    factors = NOTATIONS[convention].strain, NOTATIONS[convention].stress
    matrices = [_matrices(f, values, x) for f, x in zip(fields, factors, strict=False)]
    planar = {not field.positions.keys() & {13, 31} for field in fields}
    if len(planar) > 1:
        raise ValueError(
            "One of strain and stress has the shears 13 and 23, and the other has not. "
            "Add the missing columns, or ignore these with `columns`."
        )
    if first.quantity == "F":
        gradient, measure = matrices[0], "green"
        matrices[0] = green_lagrange(gradient)
        if len(fields) > 1:
            source = _stress_measure(fields[1], stress_measure)
            matrices[1] = convert_stress(matrices[1], gradient, source, "second_piola")
    elif stress_measure is not None:
        raise ValueError(
            "Without F a stress keeps its measure. Leave `stress_measure` out."
        )
    for kind in {c.kind for c in first.components} & {"logarithmic", "nominal"}:
        warnings.append(
            f"The strain is {kind}. It is read as it is, and so is the stress, because "
            "other measures need F. The law then holds as measure='small' only while "
            "strains and rotations are small."
        )
    size = _dimension(fields, matrices, planar == {True}, dim)
    arrays = [to_mandel(x[:, :size, :size]) for x in matrices]
    return Tensors(arrays, measure, convention, warnings)


def _convention(field: Field, given: str | None) -> str:
    """Return the notation of the shears, from the user or from names beyond doubt."""
    shears = [c for c in field.components if c.pair % 11]
    gammas = {c.kind == "engineering" for c in shears}
    if len(gammas) > 1:
        raise ValueError(
            "Some shear strains are named gamma and others are not. Rename them, so "
            "that all are in one notation."
        )
    # F, and a matrix with both 12 and 21, are plain components.
    whole = all(mirror(c.pair) in field.positions for c in shears)
    certain = "engineering" if gammas == {True} else "tensor" if whole else None
    if given is None and certain is None:
        if all(c.abaqus for c in shears):
            return "abaqus"
        raise ValueError(
            "The names do not say whether the shear strains are tensor components or "
            "engineering (doubled) ones. Pass `convention`: 'tensor', 'engineering', "
            f"or one of {', '.join(name for name in CONVENTIONS if name != 'tensor')}."
        )
    if given and certain and NOTATIONS[given][1:] != NOTATIONS[certain][1:]:
        # F is the same in every convention, and so is most conventions' stress.
        if field.quantity == "F" and NOTATIONS[given].stress == 1:
            return certain
        raise ValueError(
            f"The names say that the shears are {certain} ones, and the convention "
            f"{given!r} says otherwise. Leave `convention` out, or rename the columns."
        )
    return str(given or certain)


def _matrices(field: Field, values: dict[int, Array], shear: float) -> Array:
    matrices = np.zeros((len(next(iter(values.values()))), 3, 3))
    matrices[:, 2, 2] = field.quantity == "F"
    for index, position in field.positions.items():
        i, j = index // 10 - 1, index % 10 - 1
        matrices[:, i, j] = values[position] / (1 if i == j else shear)
        if mirror(index) not in field.positions:
            matrices[:, j, i] = matrices[:, i, j]
    return matrices


def _stress_measure(field: Field, given: str | None) -> str:
    named = {c.kind for c in field.components} - {""}
    if given is None and len(named) != 1:
        raise ValueError(
            "Beside F, the names do not say which stress this is. Pass "
            "`stress_measure`: 'cauchy', 'first_piola' or 'second_piola'."
        )
    measure = given or named.pop()
    if measure == "first_piola" and not {12, 21} <= field.positions.keys():
        raise ValueError(
            "A first Piola stress is not symmetric, and needs both 12 and 21. Add the "
            "other shears, or check `stress_measure`."
        )
    return measure


def _dimension(
    fields: list[Field], matrices: list[Array], planar: bool, dim: int | None
) -> int:
    """Return 2 for plane data, whose 33 components are then dropped."""
    if not planar:
        if dim == 2:
            raise ValueError(
                "The table has the shears 13 and 23, so it is 3D. To read it as 2D, "
                "ignore those columns with `columns`."
            )
        return 3
    given = [33 in field.positions for field in fields]
    if dim == 3 and not all(given):
        raise ValueError("With dim=3, strain and stress need a 33 column. Add it.")
    active = [abs(x[:, 2, 2]).max() > NEGLIGIBLE * abs(x).max() for x in matrices]
    if dim is None and active == [True, True]:
        raise ValueError(
            "Both the strain and the stress have a 33 component, so this is neither "
            "plane strain nor plane stress. Pass dim=3 to keep it, with zero for the "
            "shears 13 and 23, or dim=2 to drop it."
        )
    return dim or 2

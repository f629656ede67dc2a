"""From a table's columns to Mandel strain and stress, with what they mean."""

from typing import NamedTuple

import numpy as np

from ..algebra.kinematics import convert_stress, green_lagrange
from ..algebra.mandel import PAIRS, Array, to_mandel
from .layout import Field, mirror
from .names import parse
from .notation import notation
from .record import Record
from .request import Request, Rows
from .warnings import ALIKE, with_plane

# A component normal to the plane, this small beside the others, is zero.
NEGLIGIBLE = 1e-4

STRESSES = ("stress", "P")


class Tensors(NamedTuple):
    """Mandel rows, with the fields that they came from and how they were read."""

    arrays: list[Array]
    fields: list[Field]
    record: Record
    convention: str


def tensors(rows: Rows, request: Request) -> Tensors:
    """Return the strain, and the stress if it is wanted. Doubts go to `rows`."""
    fields, strain_measure = _reading(rows, request)
    if len({not field.positions.keys() & {13, 31} for field in fields}) > 1:
        raise ValueError(
            "One of strain and stress has the shears 13 and 23, and the other has not. "
            "Add the missing columns, or ignore these with `columns`."
        )
    convention, matrices = _read_shears(rows, fields, request)
    stress_measure = fields[-1].kind or rows.dialect.stress_measure
    if fields[0].quantity == "F":
        _check_gradient(matrices[0], rows)
        if len(fields) > 1:
            source = _stress_measure(fields, rows, request)
            matrices[1] = convert_stress(
                matrices[1], matrices[0], source, "second_piola"
            )
        matrices[0], stress_measure = green_lagrange(matrices[0]), "second_piola"
    elif request.stress_measure is not None:
        raise ValueError(
            "Without F a stress keeps its measure. Leave `stress_measure` out."
        )
    elif len(fields) == 1:
        stress_measure = None
    if strain_measure == "logarithmic" and request.measure == "log":
        rows.warnings += [
            "The stress is taken to do work on the logarithmic strain ½ ln(FᵀF). A "
            "solver's Cauchy stress does not, and its LE turns with the material. For "
            "such output, write F to the file."
        ] * (stress_measure is None and len(fields) > 1)
    elif strain_measure in ("logarithmic", "nominal"):
        rows.warnings.append(
            f"The strain is {strain_measure}. It is read as it is, and so is the "
            "stress, because other measures need F. The law then holds as "
            "measure='small' only while strains and rotations are small."
        )
    size, plane = _dimension(fields, matrices, request)
    record = Record(strain_measure, stress_measure, plane=plane)
    arrays = [
        _mandel(x[:, :size, :size], field)
        for x, field in zip(matrices, fields, strict=True)
    ]
    _check_lateral(arrays, size, rows)
    return Tensors(arrays, fields, with_plane(record, request.plane, size), convention)


def _reading(rows: Rows, request: Request) -> tuple[list[Field], str | None]:
    """Return the fields to read and the strain's measure, if there is F or a strain."""
    plain, finite = rows.readings[0], rows.readings[-1]
    asked = request.stress_measure or request.measure in ("green", "log")
    if finite[0].quantity == "F" and (finite is plain or asked):
        return finite, "green"
    named = plain[0].kind or rows.dialect.strain_measure
    if finite is plain:
        return plain, named
    gradient, strain = (_matrices(x[0], rows.values, 1.0) for x in (finite, plain))
    if not np.all(np.linalg.det(gradient) > 0):
        rows.warnings.append(
            "F has rows with det F ≤ 0, so it was ignored, and the strain and the "
            "stress were read as they are. Mend F to have the stress converted."
        )
        return plain, named
    # The normal components in the plane are the same in every convention.
    small, green = (
        abs(x - strain)[:, [0, 1], [0, 1]].max()
        for x in (gradient - np.eye(3), green_lagrange(gradient))
    )
    size = abs(gradient - np.eye(3)).max()
    # The stress's names count even if it is not read, so that the strain is the same.
    named_as = {c.kind for c in map(parse, rows.names) if c and c.quantity in STRESSES}
    measures = set(filter(None, [rows.dialect.stress_measure, *named_as]))
    if not named and small < green / 2 and "second_piola" not in measures:
        rows.warnings += [
            "The strain is the small strain of F, so it and the stress were read as "
            "they are. If they come from an analysis at finite strain, ignore the "
            "strain with `columns`, so that F is used."
        ] * bool(size > ALIKE)
        return plain, "small"
    if measures or (named and not named_as):
        return finite, "green"
    rows.warnings += [
        "The table has F, but the names do not say which stress this is, so it and the "
        "strain were read as they are. Pass `stress_measure`: 'cauchy' to have it "
        "converted, or 'second_piola'."
    ] * bool(size > ALIKE and request.with_stress)
    return plain, named


def _read_shears(
    rows: Rows, fields: list[Field], request: Request
) -> tuple[str, list[Array]]:
    """Return the convention's name, and each field as 3×3 matrices."""
    name, factors, doubt = notation(fields, request.convention, rows.dialect.convention)
    if rows.gammas and fields[0].quantity == "strain" and factors[0] != 2:
        doubt = (
            "The header names the shear strains gamma, which are engineering ones, and "
            f"they were read as {name!r}. Unless it is wrong, leave `columns` and "
            "`convention` out."
        )
    shears = [i for f in fields for pair, i in f.positions.items() if pair % 11]
    if doubt and any(rows.values[i].any() for i in shears):
        rows.warnings.append(doubt)
    pairs = zip(fields, factors, strict=True)
    return name, [_matrices(field, rows.values, factor) for field, factor in pairs]


def _matrices(field: Field, values: dict[int, Array], shear: float) -> Array:
    # With the rows last, each component is written in one sweep.
    matrices = np.zeros((3, 3, len(next(iter(values.values())))))
    matrices[2, 2] = field.quantity == "F"
    for index, position in field.positions.items():
        i, j = index // 10 - 1, index % 10 - 1
        matrices[i, j] = values[position] / (1 if i == j else shear)
        if mirror(index) not in field.positions:
            matrices[j, i] = matrices[i, j]
    return matrices.transpose(2, 0, 1)


def _mandel(matrices: Array, field: Field) -> Array:
    if (
        not {12, 21} <= field.positions.keys()
        and not {13, 31} <= field.positions.keys()
    ):
        dim = matrices.shape[-1]
        factors = [1.0 if i == j else 2**0.5 for i, j in PAIRS[dim]]
        return np.multiply(matrices[:, *np.transpose(PAIRS[dim])], factors, order="C")
    try:
        return to_mandel(matrices)
    except ValueError as error:
        fault = str(error).partition(". From")[0].removeprefix("The matrix")
        cure = (
            "Check that F and the stress are listed by rows and not by columns, and "
            "which stress it is (`stress_measure`)."
        )
        if field.quantity == "strain":
            cure = "If it is a deformation gradient, name it F with `columns`."
        what = "strain" if field.quantity == "strain" else "stress, as it is used,"
        raise ValueError(f"The {what}{fault}. {cure}") from None


def _check_gradient(gradient: Array, rows: Rows) -> None:
    inverted = np.flatnonzero(np.linalg.det(gradient) <= 0)
    if len(inverted) == 0:
        return
    cure = "The element is inverted there. Delete such rows."
    if abs(gradient[:, 0, 0]).mean() < 0.5:
        cure = "If these are displacement gradients, add the identity."
    if not gradient[inverted, :2].any() and abs(gradient[:, 0, 0]).max() > 0.5:
        cure = (
            "F is all zero there, as some solvers write it before the first step. "
            "Delete such rows."
        )
    raise ValueError(
        f"A deformation gradient needs det F > 0, which fails in {len(inverted)} "
        f"row(s), first at {rows.place(inverted[0])}. {cure}"
    )


def _stress_measure(fields: list[Field], rows: Rows, request: Request) -> str:
    gradient, stress = fields
    named = stress.kind or rows.dialect.stress_measure
    measure = request.stress_measure or named
    if stress.quantity == "P" and len(rows.readings) > 1:
        measure = named  # the user's word is about the other stress
    if measure is None:
        raise ValueError(
            "Beside F, the names do not say which stress this is. Pass "
            "`stress_measure`: 'cauchy', 'first_piola' or 'second_piola'."
        )
    if named not in (None, measure):
        rows.warnings.append(
            f"The names say that the stress is {named!r}, and it was read as "
            f"{measure!r}. Unless they are wrong, leave `stress_measure` out."
        )
    if measure == "first_piola" and not {12, 21} <= stress.positions.keys():
        raise ValueError(
            "A first Piola stress is not symmetric, and needs both 12 and 21. Add the "
            "other shears, or check `stress_measure`."
        )
    if measure == "cauchy" and 33 not in gradient.positions:
        need = (
            "A Cauchy stress needs the change of thickness, and the table has no F33."
        )
        cure = "add an F33 column: 1 / (F11 F22 − F12 F21) for an incompressible sheet."
        if request.plane == "stress":
            raise ValueError(f"{need} In plane stress, {cure}")
        rows.warnings += [
            f"{need} It was taken as 1. In plane strain that is right: say so with "
            f"plane='strain'. Otherwise {cure}"
        ] * (request.plane is None)
    return measure


def _dimension(
    fields: list[Field], matrices: list[Array], request: Request
) -> tuple[int, str | None]:
    """Return 3, or 2 and which plane state the 33 components show."""
    if fields[0].positions.keys() & {13, 31}:
        if request.dim == 2:
            raise ValueError(
                "The table has the shears 13 and 23, so it is 3D. If they and one of "
                "the 33 components are zero, ignore the shears with `columns`."
            )
        return 3, None
    given = [33 in field.positions for field in fields]
    if request.dim == 3:
        if not all(given):
            raise ValueError("With dim=3, strain and stress need a 33 column. Add it.")
        return 3, None
    floors = [NEGLIGIBLE * abs(x).max() for x in matrices]
    active = [abs(x[:, 2, 2]).max() > y for x, y in zip(matrices, floors, strict=True)]
    if active == [True, True] and request.dim is None:
        raise ValueError(
            "Both the strain and the stress have a 33 component, so this is neither "
            "plane strain nor plane stress. Pass dim=3 to keep it, with zero for the "
            "shears 13 and 23, or dim=2 to drop it."
        )
    if any(active):
        return 2, None if active == [True, True] else "stress" if active[
            0
        ] else "strain"
    # A lone 33 of zero says the same, unless the load is a shear, which never has one.
    swelling = abs(np.einsum("nii->n", matrices[0])).max() > floors[0]
    if given in ([True, False], [False, True]) and swelling and not request.plane:
        return 2, "strain" if given[0] else "stress"
    return 2, None


def _check_lateral(arrays: list[Array], dim: int, rows: Rows) -> None:
    """Warn of a test whose unmeasured components were filled with zeros."""
    moving = np.array([x[:, :dim].any(axis=0) for x in arrays])
    if len(arrays) > 1 and moving.all(axis=0).any() and not moving.any(axis=0).all():
        i = np.argmin(moving.any(axis=0)) + 1
        rows.warnings.append(
            f"Both the strain and the stress {i}{i} are zero in every row, which means "
            "a Poisson ratio of 0. If one was not measured, it is not zero: give its "
            "true values."
        )

"""From files to arrays that are ready for `learn`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..algebra.arguments import choose
from ..algebra.kinematics import (
    STRESS_MEASURES,
    hencky_of_green,
    impossible_green,
    log_stress,
)
from ..algebra.mandel import Array, from_mandel, to_mandel
from . import units
from .arrays import read_arrays
from .layout import Columns
from .notation import NOTATIONS
from .paths import REPEATS, distinct, find_paths
from .record import MEASURES, PLANES, WORDS, Record
from .request import Request, Rows
from .sources import MAX_BYTES, archive_arrays, checked_kinds, sheets, text_lines
from .tensors import Tensors, tensors
from .text import read_lines
from .warnings import implausible, measure_conflict, unpaired, warn

FileName = str | os.PathLike


class Table(tuple):
    """The pair `(strain, stress)`, with how it was read.

    Attributes:
        record: What the data means and how far it reaches. It prints as a list.
        measure: The one that was asked for; or `"green"` if the strain came from F,
            `"small"` if it is the small strain of F, and otherwise `None`.
        labels: Each path's label in the files, or its number. `None` for states.
        extras: The other columns that were asked for, by name.
        notes: For each file, which columns and which convention were used.
    """

    record: Record
    measure: str | None
    labels: list[str] | None
    extras: dict[str, Any]
    notes: list[str]


class _File(NamedTuple):
    path: Path
    rows: Rows
    found: Tensors
    paths: list[Array] | None


def read_table(
    paths: FileName | Iterable[FileName],
    convention: str | None = None,
    columns: Columns = None,
    *,
    split: str | None = None,
    repeats: str | None = None,
    stress_measure: str | None = None,
    measure: str | None = None,
    dim: int | None = None,
    plane: str | None = None,
    strain_unit: str | None = None,
    stress_unit: str | None = None,
    extras: Sequence[str] = (),
    with_stress: bool = True,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> Table:
    """Read Mandel `strain, stress` from CSV, TSV, whitespace, xlsx or npz files.

    It also reads the reports and logs of Abaqus, LS-DYNA, CalculiX, FEBio, DAMASK and
    MTest. For the curves of a testing machine, use `read_experiment`.
    `learn` takes the result whole, and keeps its `record` of what the data meant.

    The arrays are states `(n, p)`, paths `(n, time, p)`, or a list of paths if their
    lengths differ. F with its stress becomes Green-Lagrange strain and second Piola
    stress. Where a file leaves a doubt, the message names the argument that settles it.

    Args:
        paths: A file, or several.
        convention: `"tensor"`, `"engineering"`, or a solver's name as in `convert`.
            Two solvers write other shears than their routines use: for their files,
            say `"lsdyna_output"` or `"abaqus_explicit_output"`.
        columns: A name for each column, as a list or with commas, where the header does
            not do. `F`, `P`, `strain` and `stress` stand for all their components, `-`
            ignores a column, and `...` the rest. Or a mapping that renames some.
        split: What separates load paths: a column's name, `"blank"` lines, each
            `"file"`, or `"none"`. By default a column named `path` does.
        repeats: Whether a path's label that comes back, after others, goes on with
            that path (`"join"`) or starts a new one (`"separate"`).
        stress_measure: As in `convert_stress`, for a stress beside F whose name does
            not say.
        measure: What the result is to be in. `"log"` turns F and its stress into Hencky
            strain and its conjugate. Columns whose measure is not known are taken to
            be in this one, and those that are known to differ are refused.
        dim: For the components 11, 22, 33 and 12: 2 drops the 33, and 3 keeps it.
        plane: `"strain"` or `"stress"`, for 2D data whose 33 components do not show it.
        strain_unit: Such as `"%"`, if the file gives none. The result is a ratio.
        stress_unit: Such as `"MPa"`, if the file gives none. It is only recorded.
        extras: Other columns to return in `.extras`, such as an energy.
        with_stress: With `False`, no stress is needed, and `None` is returned for it.
        decimal: `"."` or `","`, if the first rows do not show it.
        sheet: The worksheet, if a workbook has several with data.
        max_bytes: The limit on the files' total unpacked size.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "test.csv")
    ...     _ = file.write_text("exx,eyy,gamma_xy,sxx,syy,sxy\\n.1,.2,.2,4,5,1\\n")
    ...     strain, stress = read_table(file)
    >>> strain.round(3)
    array([[0.1  , 0.2  , 0.141]])
    """
    files = [
        Path(x) for x in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if dim not in (None, 2, 3) or decimal not in (None, ".", ","):
        raise ValueError(
            f"Expected `dim` to be 2 or 3 and `decimal` '.' or ',', got {dim!r} and "
            f"{decimal!r}."
        )
    if strain_unit is not None and units.strain_factor(strain_unit) is None:
        raise ValueError(
            f"Unknown `strain_unit` {strain_unit!r}. Use '1' for a ratio, '%', 'mm/m', "
            "'microstrain', or a power of ten such as '1e-3'."
        )
    request = Request(
        columns,
        convention and choose(convention, NOTATIONS, "convention"),
        split,
        repeats and choose(repeats, REPEATS, "`repeats`"),
        stress_measure and choose(stress_measure, STRESS_MEASURES, "stress measure"),
        measure and choose(measure, MEASURES, "measure"),
        dim,
        plane and choose(plane, PLANES, "`plane`"),
        strain_unit,
        [extras] if isinstance(extras, str) else extras,
        with_stress,
        decimal,
    )
    read = []
    for file, kind in zip(files, checked_kinds(files, max_bytes), strict=True):
        try:
            rows = _read(file, kind, request, sheet)
            found = tensors(rows, request)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
        rows.values = {i: rows.values[i] for i in rows.extras.values()}
        read.append(
            _File(file, rows, found, find_paths(rows, found.arrays[0], request))
        )
        warn(f"{file}: {message}" for message in rows.warnings)
    table = _joined(read, _common_record(read, stress_unit))
    if request.measure:
        table = in_measure(table, request.measure)
        if conflict := measure_conflict(table.record, request.measure):
            raise ValueError(f"{conflict} Write F to the file, or leave `measure` out.")
        table.record = table.record.with_measure(request.measure)
        table.measure = request.measure
    warn([implausible(table.record), unpaired(table.record), _odd_units(read)])
    return table


def in_measure(table: Table, measure: str | None) -> Table:
    """Return a table of Green-Lagrange strain in the measure `"log"`, if that is asked.

    No other table can be converted, and those are returned as they are.
    """
    asked = measure and choose(measure, MEASURES, "measure")
    known = table.record.strain_measure == "green" and table[1] is None
    if asked != "log" or not (known or table.measure == "green"):
        return table
    ragged = isinstance(table[0], list)
    green, stress = (np.concatenate(x) if isinstance(x, list) else x for x in table)
    if impossible_green(green.reshape(-1, green.shape[-1])).any():
        raise ValueError(
            "The table has principal strains of −0.5 or less, which no Green-Lagrange "
            "strain has. If they are in percent, read them with strain_unit='%'."
        )
    green = from_mandel(green)
    arrays: list[Any] = [to_mandel(hencky_of_green(green)), None]
    if stress is not None:
        arrays[1] = to_mandel(log_stress(from_mandel(stress), green))
    record = Record(stress_unit=table.record.stress_unit, plane=table.record.plane)
    record = record.with_measure("log").with_data(*arrays)
    if ragged:
        cuts = np.cumsum([len(path) for path in table[0]])[:-1]
        arrays = [x if x is None else np.split(x, cuts) for x in arrays]
    converted = Table(arrays)
    note = "Converted to Hencky strain and its conjugate stress."
    vars(converted).update(vars(table), record=record, measure="log")
    converted.notes = [*table.notes, note]
    return converted


def _read(file: Path, kind: str, request: Request, sheet: str | None) -> Rows:
    if kind == "npz":
        rows = read_arrays(archive_arrays(file), request)
    elif kind == "xlsx":
        (rows,) = (read_lines(x, request, sheet=True) for _, x in sheets(file, sheet))
    else:
        rows = read_lines(text_lines(file), request)
    for field, *_ in rows.readings:
        given = request.strain_unit if field.quantity == "strain" else None
        _to_ratios(rows, list(field.positions.values()), given)
    return rows


def _to_ratios(rows: Rows, columns: list[int], given: str | None) -> None:
    """Take the unit out of the columns of a strain or of F."""
    factors = {}
    for i in columns:
        name, unit = rows.names[i], rows.units[i]
        stated, factor = units.strain_factor(unit), units.strain_factor(given or unit)
        if given and unit and stated not in (None, factor):
            raise ValueError(
                f"{name} is in {unit!r}, and `strain_unit` says {given!r}. Leave that "
                "out, or mend the file."
            )
        if factor not in (None, 1):
            rows.values[i] = rows.values[i] * factor
            rows.notes.append(f"{name} was in {given or unit}.")
        factors[name, given or unit] = factor
    unknown = [key for key, factor in factors.items() if factor is None]
    bare = [name for name, unit in factors if not unit]
    if unknown:
        rows.warnings.append(
            "The unit of {} is {!r}, which is not known, and the values were taken as "
            "ratios. Pass `strain_unit`: '1' if they are, or such as '%' or "
            "'1e-3'.".format(*unknown[0])
        )
    elif bare and set(factors.values()) != {1}:
        rows.warnings.append(
            f"Some strains have a unit, but not {', '.join(bare)}, whose values were "
            "taken as ratios. Pass `strain_unit` if it holds for all, or give each "
            "column its own, with '-' for none."
        )


def _stress_units(file: _File) -> list[str]:
    columns = [i for field in file.found.fields[1:] for i in field.positions.values()]
    return [file.rows.units[i] for i in columns]


def _odd_units(read: list[_File]) -> str | None:
    """Return a warning if the stresses have several units, and some are not known."""
    stated = {x for file in read for x in _stress_units(file)}
    found = {units.stress_unit(x) or x for x in stated if units.strain_factor(x) != 1}
    if len(found) < 2:
        return None
    return (
        f"The stresses are marked {', '.join(map(repr, sorted(found)))}, and were read "
        "as they are. If those are different units, bring them to one."
    )


def _common_record(read: list[_File], stress_unit: str | None) -> Record:
    """Return what all files mean, or raise if they do not mean the same."""
    seen: dict[str, tuple[Any, object]] = {}
    if stress_unit:
        unit = units.stress_unit(stress_unit) or " ".join(stress_unit.split())
        seen["unit of stress"] = unit, "`stress_unit`"
    for file in read:
        record = file.found.record
        traits = [
            ("number of components", file.found.arrays[0].shape[1]),
            ("source of the strain", file.found.fields[0].quantity),
            ("kind of data", "states" if file.paths is None else "paths"),
            ("state", record.plane and f"plane {record.plane}"),
            ("strain", record.strain_measure and WORDS[record.strain_measure]),
            ("stress", record.stress_measure and WORDS[record.stress_measure]),
            *(("unit of stress", units.stress_unit(x)) for x in _stress_units(file)),
        ]
        for trait, value in filter(lambda pair: pair[1], traits):
            first, other = seen.setdefault(trait, (value, file.path))
            if first != value:
                raise ValueError(
                    f"The {trait} is {first} in {other}, but {value} in {file.path}. "
                    "Bring them to one form, or read them apart."
                )
    known = {
        name: next(filter(None, (getattr(x.found.record, name) for x in read)), None)
        for name in ("strain_measure", "stress_measure", "plane")
    }
    return Record(stress_unit=seen.get("unit of stress", [None])[0], **known)


def _joined(read: list[_File], record: Record) -> Table:
    parts: list[list[Array]] = []
    labels: list[object] = []
    for _, rows, found, paths in read:
        arrays = found.arrays + [rows.values[i] for i in rows.extras.values()]
        parts += [arrays] if paths is None else [[x[i] for x in arrays] for i in paths]
        for path in paths or ():
            labels.append(len(labels) if rows.labels is None else rows.labels[path[0]])
    gather: Any = np.concatenate
    if paths is not None:
        gather = np.stack if len({len(part[0]) for part in parts}) == 1 else list
    joined: list[Array] = [gather(column) for column in zip(*parts, strict=True)]
    table = Table([*joined[: len(found.arrays)], None][:2])
    flat = (np.concatenate(x) if isinstance(x, list) else x for x in table)
    table.record = record.with_data(*flat)
    table.measure, table.notes = record.measure, list(map(_note, read))
    table.labels = distinct(labels) if labels else None
    table.extras = dict(zip(rows.extras, joined[len(found.arrays) :], strict=True))
    return table


def _note(file: _File) -> str:
    path, rows, found, paths = file
    names = [
        ", ".join(rows.names[i] for i in field.positions.values())
        for field in found.fields
    ]
    count, p = found.arrays[0].shape
    size = f"{count} rows" + (f" in {len(paths)} path(s)" if paths else "")
    how = [f"{size}. Columns: {'; '.join(names)}. Convention: {found.convention}."]
    if found.fields[0].quantity == "F":
        how.append("Converted to Green-Lagrange strain and second Piola stress.")
    if p == 3 and any(33 in field.positions for field in found.fields):
        how.append("Plane data: the 33 components were dropped.")
    return " ".join([f"{path}:", *how, *rows.notes])

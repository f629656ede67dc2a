"""From files to arrays that are ready for `learn`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.arguments import choose
from ..algebra.kinematics import STRESS_MEASURES
from ..algebra.mandel import Array
from .arrays import read_arrays
from .layout import Columns
from .names import strain_factor, stress_unit
from .request import Request, Rows
from .sources import archive_arrays, kind_and_size, sheet_lines, text_lines
from .tensors import NOTATIONS, Tensors, tensors
from .text import read_lines

MAX_BYTES = 2 * 10**9  # six million rows of twelve numbers with all their digits

FileName = str | os.PathLike


class Table(tuple):
    """The pair `(strain, stress)`, with how it was read.

    Attributes:
        measure: `"green"` if the strain came from F, and otherwise `None`.
        extras: The other columns that were asked for, by name.
        notes: For each file, which columns and which convention were used.
    """

    measure: str | None
    extras: dict[str, Any]
    notes: list[str]


def read_table(
    paths: FileName | Iterable[FileName],
    convention: str | None = None,
    columns: Columns = None,
    *,
    split: str | None = None,
    stress_measure: str | None = None,
    dim: int | None = None,
    extras: Sequence[str] = (),
    with_stress: bool = True,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> Table:
    """Read Mandel `strain, stress` from CSV, TSV, whitespace, xlsx or npz files.

    They are states `(n, p)`, paths `(n, time, p)`, or a list of paths if their lengths
    differ. F with its stress becomes Green-Lagrange strain and second Piola stress.
    Where a file leaves a doubt, the error names the argument that settles it.

    Args:
        paths: A file, or several.
        convention: `"tensor"`, `"engineering"`, or a solver's name as in `convert`.
        columns: A name for each column, as a list or with commas, where the header does
            not do. `F`, `P`, `strain` and `stress` stand for all their components, `-`
            ignores a column, and `...` the rest. Or a mapping that renames some.
        split: What separates load paths: a column's name, `"blank"` lines, each
            `"file"`, or `"none"`. By default a column named `path` does.
        stress_measure: `"cauchy"`, `"first_piola"` or `"second_piola"`, for a stress
            beside F whose name does not say.
        dim: For the components 11, 22, 33 and 12: 2 drops the 33, and 3 keeps it.
        extras: Other columns to return in `.extras`, such as an energy.
        with_stress: With `False`, no stress is needed, and `None` is returned for it.
        decimal: `"."` or `","`, if the first rows do not show it.
        sheet: The worksheet, if a workbook has several with data.
        max_bytes: The limit on the files' total unpacked size.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "test.csv")
    ...     _ = file.write_text("exx,eyy,gamma_xy,sxx,syy,sxy\\n1,2,2,4,5,1\\n")
    ...     strain, stress = read_table(file)
    >>> strain.round(3)
    array([[1.   , 2.   , 1.414]])
    """
    files = [
        Path(x) for x in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    convention = convention and choose(convention, NOTATIONS, "convention")
    if stress_measure is not None:
        stress_measure = choose(stress_measure, STRESS_MEASURES, "stress measure")
    if dim not in (None, 2, 3) or decimal not in (None, ".", ","):
        raise ValueError(
            f"Expected `dim` to be 2 or 3 and `decimal` '.' or ',', got {dim!r} and "
            f"{decimal!r}."
        )
    extras = [extras] if isinstance(extras, str) else extras
    request = Request(columns, convention, split, decimal, extras, with_stress)
    read = []
    for file, kind in zip(files, _kinds(files, max_bytes), strict=True):
        try:
            rows = _read(file, kind, request, sheet)
            found = tensors(rows.fields, rows.values, convention, stress_measure, dim)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
        rows.values = {i: rows.values[i] for i in rows.extras.values()}
        read.append((file, rows, found, _paths(file, rows, found, split)))
        for message in rows.warnings + found.warnings:
            warnings.warn(f"{file}: {message}", stacklevel=2)
    return _joined(read)


def _kinds(files: list[Path], max_bytes: float) -> list[str]:
    if not files:
        raise ValueError(
            "Got no files. If a pattern gave this list, check its spelling."
        )
    kinds, sizes = zip(*map(kind_and_size, files), strict=True)
    if sum(sizes) > max_bytes:
        raise ValueError(
            f"{files[np.argmax(sizes)]}: the files hold {sum(sizes):,} bytes, over the "
            f"limit of {max_bytes:,.0f}. Raise `max_bytes` if there is memory for that."
        )
    return list(kinds)


def _read(file: Path, kind: str, request: Request, sheet: str | None) -> Rows:
    if kind == "npz":
        rows = read_arrays(archive_arrays(file), request)
    else:
        lines = sheet_lines(file, sheet) if kind == "xlsx" else text_lines(file)
        rows = read_lines(lines, request, sheet=kind == "xlsx")
    if rows.fields[0].quantity == "strain":
        for i in rows.fields[0].positions.values():
            if (factor := strain_factor(rows.units[i])) != 1:
                rows.values[i] = rows.values[i] * factor
                rows.notes.append(f"{rows.names[i]} was in {rows.units[i]}.")
    return rows


def _paths(file: Path, rows: Rows, found: Tensors, split: str | None) -> list | None:
    """Return the rows of each path, or `None` if the rows are separate states."""
    everything = np.arange(len(found.arrays[0]))
    blocks = [x for x in np.split(everything, rows.gaps) if len(x)]
    if rows.labels is not None:
        _, first, index = np.unique(rows.labels, return_index=True, return_inverse=True)
        order = np.argsort(first[index], kind="stable")
        return np.split(order, np.flatnonzero(np.diff(index[order])) + 1)
    if split is None and 1 < len(blocks) <= len(everything) / 2:
        found.warnings.append(
            f"Blank lines divide the rows into {len(blocks)} blocks, which were read "
            "as separate states. Pass split='blank' if they are load paths, or "
            "split='none' if not."
        )
    return {"blank": blocks, "file": [everything]}.get(split or "")


def _joined(read: list[tuple[Path, Rows, Tensors, list | None]]) -> Table:
    _check_alike(read)
    parts: list[list[Array]] = []
    notes = []
    for file, rows, found, paths in read:
        arrays = found.arrays + [rows.values[i] for i in rows.extras.values()]
        parts += [arrays] if paths is None else [[x[i] for x in arrays] for i in paths]
        names = [
            ", ".join(rows.names[i] for i in field.positions.values())
            for field in rows.fields
        ]
        count = f"{len(arrays[0])} rows" + (
            f" in {len(paths)} path(s)" if paths else ""
        )
        how = [f"{count}. Columns: {'; '.join(names)}. Convention: {found.convention}."]
        if found.measure:
            how.append("Converted to Green-Lagrange strain and second Piola stress.")
        if arrays[0].shape[1] == 3 and any(33 in f.positions for f in rows.fields):
            how.append("Plane data: the 33 components were dropped.")
        notes.append(" ".join([f"{file}:", *how, *rows.notes]))
    gather: Any = np.concatenate
    if paths is not None:
        gather = np.stack if len({len(part[0]) for part in parts}) == 1 else list
    joined: list[Array] = [gather(column) for column in zip(*parts, strict=True)]
    table = Table([*joined[: len(found.arrays)], None][:2])
    table.measure, table.notes = found.measure, notes
    table.extras = dict(zip(rows.extras, joined[len(found.arrays) :], strict=True))
    return table


def _check_alike(read: list[tuple[Path, Rows, Tensors, list | None]]) -> None:
    """Raise unless all files describe their data in the same terms."""
    seen: dict[str, tuple[object, Path]] = {}
    for file, rows, found, paths in read:
        stress = [i for field in rows.fields[1:] for i in field.positions.values()]
        units = filter(None, (stress_unit(rows.units[i]) for i in stress))
        traits = [
            ("number of components", found.arrays[0].shape[1]),
            ("source of the strain", rows.fields[0].quantity),
            ("kind of data", "states" if paths is None else "paths"),
            *(("unit of stress", unit) for unit in units),
        ]
        for trait, value in traits:
            first, other = seen.setdefault(trait, (value, file))
            if first != value:
                raise ValueError(
                    f"The {trait} is {first} in {other}, but {value} in {file}. Bring "
                    "them to one form, or read them apart."
                )

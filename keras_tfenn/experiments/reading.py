"""From a testing machine's file to an experiment."""

import os
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.arguments import check_count, choose
from ..data.doubts import warn
from ..data.layout import Columns
from ..data.sources import MAX_BYTES, checked_kinds, sheet_lines, text_lines
from . import standard
from .artefacts import ARTEFACTS, inspected
from .curves import Curves
from .experiment import Experiment
from .machine import Export
from .selection import select
from .thinning import thinned

# Each kind of test, and what it calls its axes.
KINDS = {
    "uniaxial": "axis",
    "equibiaxial": "axis",
    "planar": "axis",
    "biaxial": "axes",
    "simple_shear": "plane",
}
ALIASES = {"pure_shear": "planar"}

# Between two blocks of rows, a jump by this share of the strain's range is a new test.
JUMP = 0.25


def read_experiment(
    path: str | os.PathLike,
    kind: str,
    *,
    strain_measure: str | None = None,
    stress_measure: str | None = None,
    columns: Columns = None,
    area: Any = None,
    width: Any = None,
    thickness: Any = None,
    diameter: Any = None,
    length: Any = None,
    compression: bool | None = None,
    remove: str | Collection[str] = (),
    max_points: int | None = 2000,
    strain_unit: str | None = None,
    stress_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: float = MAX_BYTES,
    **options: Any,
) -> Experiment:
    """Read one laboratory test from a CSV, TSV, whitespace or xlsx file.

    It may be two columns, or a machine's export with a preamble and a row of units.
    The result is as from `experiments.uniaxial`, and its `notes` say how it was read.

    Args:
        path: The file.
        kind: `"uniaxial"`, `"equibiaxial"`, `"planar"`, `"biaxial"` or
            `"simple_shear"`.
        strain_measure: `"stretch"`, `"nominal"` or `"true"`, unless the header says.
        stress_measure: `"nominal"` or `"true"`, unless the header says.
        columns: A name for each column, as a list or with commas, where the header does
            not do: `time`, `stretch`, `nominal_strain`, `true_stress`, `force`,
            `displacement`, `lateral_strain`, `thickness_strain` and their like. `-`
            ignores a column. Or a mapping from some of the header's names to these.
        area, width, thickness, diameter: The specimen's section, which turns a force
            into a stress. `length` is its gauge length, for a displacement. Each is a
            number in the file's unit of length (or else in mm), or a text such as
            `"0.5 in"`, and may be a pair in a biaxial test. The preamble's are used
            if none is given.
        compression: Whether the file counts compression as positive. By default it
            does if its header says "compressive".
        remove: Which of `"preload"`, `"slack"` and `"failure"` to take out. Any other
            that the curve shows gets a warning.
        max_points: A longer record is thinned to about this many rows, and keeps all
            its reversals. `None` keeps every row.
        strain_unit: Such as `"%"`, if the file gives none.
        stress_unit: Such as `"MPa"`. The stress is converted to it, or is taken to be
            in it if the file gives none.
        decimal, sheet, max_bytes: As for `read_table`.
        **options: `axis`, `angle`, `scalars` or `name`, as for `experiments.uniaxial`.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "bar.csv")
    ...     _ = file.write_text("Extension (mm),Load (kN)\\n0,0\\n0.05,2\\n0.5,3\\n")
    ...     test = read_experiment(file, "uniaxial", area=10, length=50)
    >>> test.strain.round(3).tolist(), test.stress.tolist(), test.stress_unit
    ([0.0, 0.001, 0.01], [0.0, 200.0, 300.0], 'MPa')
    """
    file, kind = Path(path), _spelled(kind)
    remove = [remove] if isinstance(remove, str) else remove
    remove = [choose(name, ARTEFACTS, "name in `remove`") for name in remove]
    if decimal not in (None, ".", ","):
        raise ValueError(f"Expected `decimal` to be '.' or ',', got {decimal!r}.")
    for other in set(KINDS.values()) & options.keys():
        options[KINDS[kind]] = options.pop(other)
    section = {
        "area": area,
        "width": width,
        "thickness": thickness,
        "diameter": diameter,
    }
    sized = {"stress" for x in section.values() if x is not None}
    sized |= set() if length is None else {"strain"}
    (form,) = checked_kinds([file], max_bytes)
    try:
        if form == "npz":
            raise ValueError(
                "Load the arrays, and give them to keras_tfenn.experiments."
            )
        lines = sheet_lines(file, sheet) if form == "xlsx" else text_lines(file)
        export = Export(lines, columns, decimal, form == "xlsx")
        asked = {"strain": strain_measure, "stress": stress_measure}
        chosen = select(export.columns, kind, asked, sized)
        curves = Curves(export, chosen, section | {"length": length}, strain_unit)
        keywords = curves.keywords(kind, stress_unit, compression)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            experiment = getattr(standard, kind)(
                **keywords | {"name": file.stem} | options
            )
        _check_blocks(experiment, export)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    experiment = replace(experiment, notes=tuple(export.rows.notes))
    experiment, artefacts = inspected(experiment, remove)
    doubts = [*export.rows.warnings, *(str(x.message) for x in caught), *artefacts]
    warn(f"{file}: {message}" for message in doubts)
    if max_points is None:
        return experiment
    short = thinned(experiment, check_count(max_points, "max_points"))
    notes = [f"Thinned to {len(short)} rows."] * (len(short) < len(experiment))
    return replace(short, notes=(*short.notes, *notes))


def _spelled(kind: str) -> str:
    """Return the one spelling of a kind of test."""
    spelled = str(kind).replace(" ", "_").replace("-", "_")
    key = choose(spelled, [*KINDS, *ALIASES], "kind of test")
    return ALIASES.get(key, key)


def _check_blocks(experiment: Experiment, export: Export) -> None:
    """Raise if a blank line or a second header begins another specimen."""
    strain = experiment.deformation[:, experiment.loaded[0]]
    steps = abs(np.diff(strain, prepend=strain[0]))
    for gap in {*export.rows.gaps} - {0, len(strain)}:
        if steps[gap] > max(JUMP * np.ptp(strain), 3 * np.median(steps)):
            raise ValueError(
                f"Another test seems to begin at {export.rows.place(gap)}, where the "
                "strain jumps after a gap. Give each test a file of its own."
            )

"""From a testing machine's files to experiments."""

import inspect
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..algebra.arguments import check_count, choose
from ..data.layout import Columns
from ..data.sources import MAX_BYTES
from ..data.warnings import warn
from . import standard
from .artefacts import ARTEFACTS, inspected
from .curves import Curves
from .dynamic_files import read_dynamic
from .experiment import Experiment
from .folders import find_specimens
from .gauges import FAULTS
from .machine import Recording, Search
from .sheet_files import read_sheet
from .specimen import SECTION
from .thinning import thinned

# Each kind of test, and what it calls its axes.
KINDS = {
    "uniaxial": "axis",
    "equibiaxial": "axis",
    "planar": "axis",
    "biaxial": "axes",
    "simple_shear": "plane",
    "confined": "axis",
    "hydrostatic": "axis",
    "triaxial": "axis",
    "dynamic": "axis",
    "sheet": "axis",
}
ALIASES = {"pure_shear": "planar"}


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
    specimen: str | None = None,
    max_bytes: float = MAX_BYTES,
    **options: Any,
) -> Experiment:
    """Read one laboratory test from a CSV, TSV, whitespace or xlsx file.

    It may be two columns, or a machine's export with a preamble and a row of units.
    The result is as from `experiments.uniaxial`, and its `notes` say how it was read.
    Of a file with several specimens, it asks which one.

    Args:
        path: The file.
        kind: `"uniaxial"`, `"equibiaxial"`, `"planar"`, `"biaxial"`,
            `"simple_shear"`, `"confined"`, `"hydrostatic"`, `"triaxial"` or
            `"dynamic"`. A `"sheet"` is several tests, for `read_experiments`.
        strain_measure: `"stretch"`, `"nominal"` or `"true"`, unless the header says.
        stress_measure: `"nominal"` or `"true"`, unless the header says.
        columns: A name for each column, as a list or with commas, where the header does
            not do: `time`, `stretch`, `nominal_strain`, `true_stress`, `force`,
            `displacement`, `lateral_strain`, `thickness_strain`, `deviator`,
            `volume_strain`, `pressure` and their like. `-` ignores a column. Or a
            mapping from some of the header's names to these.
        area, width, thickness, diameter: The specimen's section, which turns a force
            into a stress. `length` is its gauge length, for a displacement. Each is a
            number in the file's unit of length (or else in mm), or a text such as
            `"0.5 in"`, and may be a pair in a biaxial test. The preamble's are used
            if none is given.
        compression: Whether the file counts compression as positive. By default it
            does if its header says "compressive".
        remove: Which of `"reset"`, `"offset"`, `"preload"`, `"slack"` and `"failure"`
            to take out. Any other that the curve shows gets a warning.
        max_points: A longer record is thinned to about this many rows, and keeps all
            its reversals. `None` keeps every row.
        strain_unit: Such as `"%"`, if the file gives none.
        stress_unit: Such as `"MPa"`. The stress is converted to it, or is taken to be
            in it if the file gives none.
        decimal, sheet, max_bytes: As for `read_table`.
        specimen: Its name, as `read_experiments` gives it.
        **options: `axis`, `angle`, `temperature`, `scalars` or `name`, as for
            `experiments.uniaxial`, or a triaxial test's `pressure`.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "bar.csv")
    ...     _ = file.write_text("Extension (mm),Load (kN)\\n0,0\\n0.05,2\\n0.5,3\\n")
    ...     test = read_experiment(file, "uniaxial", area=10, length=50)
    >>> test.strain.round(3).tolist(), test.stress.tolist(), test.stress_unit
    ([0.0, 0.001, 0.01], [0.0, 200.0, 300.0], 'MPa')
    """
    (experiment,) = _read(locals(), several=False).values()
    return experiment


def read_experiments(
    path: str | os.PathLike, kind: str, **options: Any
) -> dict[str, Experiment]:
    """Read every specimen of a file, a workbook or a folder, by name.

    Specimens may stand side by side, below one another, or on sheets of their own.
    `calibrate` takes the result as it is. The `options` are those of `read_experiment`.
    A dimension, an `angle` or `scalars` may be a mapping from the specimens' names.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in "AB":
    ...         _ = Path(folder, f"{name}.csv").write_text("Stroke,Load\\n0,0\\n1,60")
    ...     tests = read_experiments(folder, "planar", area={"A": 2, "B": 3}, length=9)
    >>> {name: test.stress.tolist() for name, test in tests.items()}
    {'A': [0.0, 30.0], 'B': [0.0, 20.0]}
    """
    call = inspect.signature(read_experiment).bind(path, kind, **options)
    call.apply_defaults()
    return _read(call.arguments, several=True)


def _read(arguments: dict[str, Any], several: bool) -> dict[str, Any]:
    """Return the specimens for the arguments of `read_experiment`."""
    given, path = {**arguments}, arguments["path"]
    given["kind"] = _spelled(given["kind"])
    if given["kind"] == "sheet":
        if not several:
            raise ValueError("A sheet is several tests. Use read_experiments.")
        return read_sheet(Path(path), given)
    if given["kind"] == "dynamic":
        return read_dynamic(Path(path), given)
    remove = [given["remove"]] if isinstance(given["remove"], str) else given["remove"]
    given["remove"] = [
        choose(name, (*FAULTS, *ARTEFACTS), "name in `remove`") for name in remove
    ]
    if (decimal := given["decimal"]) not in (None, ".", ","):
        raise ValueError(f"Expected `decimal` to be '.' or ',', got {decimal!r}.")
    sized = {"stress" for name in SECTION if given[name] is not None}
    sized |= set() if given["length"] is None else {"strain"}
    asked = {x: given[f"{x}_measure"] for x in ("strain", "stress")}
    search = Search(given["kind"], given["columns"], decimal, asked, sized)
    found = find_specimens(Path(path), search, given["sheet"], given["max_bytes"])
    names = ", ".join(map(repr, [*found][:20])) + ", …" * (len(found) > 20)
    if (chosen := given["specimen"]) is not None:
        if str(chosen) not in found:
            raise ValueError(f"{path}: no `specimen` is {chosen!r}, among {names}.")
        found = {str(chosen): found[str(chosen)]}
    if len(found) > 1 and not several:
        (first, _), (source, second), *_ = found.values()
        place = f" Another test begins at {second.place}." * (first == source)
        raise ValueError(
            f"{path}: Expected one specimen, and found {len(found)}: {names}.{place} "
            "Choose one with `specimen`, or read them all with read_experiments."
        )
    tests, base = {}, given["options"].get("name")
    for key, (source, recording) in found.items():
        name = f"{base}/{key}" if base and len(found) > 1 else str(base or key)
        source += f", specimen {key!r}" * (len(found) > 1 and key not in source)
        try:
            tests[name] = _experiment(recording, key, name, given)
        except ValueError as error:
            # An impossible strain may come of a fault that has a cure.
            doubts = recording.faults.values()
            raise ValueError(" ".join([f"{source}:", *doubts, str(error)])) from None
        warn((f"{source}: {message}" for message in tests[name].warnings), 3)
    return tests


def _experiment(
    recording: Recording, key: str, name: str, given: dict[str, Any]
) -> Experiment:
    def own(what: str, value: Any) -> Any:
        if isinstance(value, Mapping) and key not in value:
            raise ValueError(f"`{what}` lacks the specimen {key!r}. Add its value.")
        return value[key] if isinstance(value, Mapping) else value

    kind, remove = given["kind"], given["remove"]
    options = {
        KINDS[kind] if what in KINDS.values() else what: own(what, value)
        for what, value in given["options"].items()
    }
    dimensions = {what: own(what, given[what]) for what in (*SECTION, "length")}
    curves = Curves(recording, dimensions, given["strain_unit"])
    signs = given["compression"], remove, options.get("pressure")
    keywords = curves.keywords(kind, given["stress_unit"], *signs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        experiment = getattr(standard, kind)(**keywords | options | {"name": name})
    experiment = replace(experiment, notes=tuple(recording.notes))
    experiment, artefacts = inspected(experiment, remove)
    if "offset" in recording.faults:  # it looks like slack
        artefacts.pop("slack", None)
    faults = (recording.faults | artefacts).values()
    doubts = (*recording.warnings, *faults, *(str(x.message) for x in caught))
    experiment = replace(experiment, warnings=doubts)
    if given["max_points"] is None:
        return experiment
    short = thinned(experiment, check_count(given["max_points"], "max_points"))
    notes = [f"Thinned to {len(short)} rows."] * (len(short) < len(experiment))
    return replace(short, notes=(*short.notes, *notes))


def _spelled(kind: str) -> str:
    """Return the one spelling of a kind of test."""
    spelled = str(kind).replace(" ", "_").replace("-", "_")
    key = choose(spelled, [*KINDS, *ALIASES], "kind of test")
    return ALIASES.get(key, key)

"""What `tfenn calibrate` is to do, from its flags and from a TOML file."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from ..experiments.experiment import Experiment, as_experiments
from ..experiments.reading import read_experiment, read_experiments
from ..experiments.sheets import OPTIONS, sheet

READING = {*inspect.signature(read_experiment).parameters} - {"path", "options"}
READING |= {"axis", "axes", "plane", "angle", "scalars", "name", "control"}
READING |= {"temperature", "pressure"}
SHEET = OPTIONS | {"kind", "axis", "hardening", "biaxial", "young"}
# A sheet's values stand in the TOML file, or else in a file of their own.
TABLE = {"angles", "yield_stress", "r_values"}
TABLE_FILE = {"decimal", "sheet", "max_bytes"}
MODULI = TABLE_FILE | {"kind", "columns", "stress_unit", "name", "axis", "angle"}
MODULI |= {"temperature", "mode", "frequency", "amplitude"}
FIELD = {"kind", "force", "loads", "plane", "thickness", "length_unit", "pixel_size"}
FIELD |= {"compression", "columns", "decimal", "max_bytes", "smooth", "time", "name"}
FIELD |= {"axis", "angle", "temperature", "scalars"}
FITTING = {"symmetry", "law", "incompressible", "poisson", "seed", "steps"}
FITTING |= {"fibres", "guarantee", "timed", "form", "validation_split"}

SWITCHES = "incompressible", "timed", "compression", "smooth"
NUMBERS = {"poisson", "seed", "steps", "angle", "weight", "max_points", "max_bytes"}
NUMBERS |= {"pixel_size"}


def read_plan(
    path: str | None, files: list[tuple[str, str]], flags: dict[str, Any]
) -> tuple[list[Experiment], dict[str, Any], list[Path]]:
    """Return the experiments, the arguments for `calibrate`, and where each is from.

    `files` are pairs of a file or a folder and its kind. A test's own keys come before
    the `flags`, and those before the keys at the top of the TOML file.
    """
    common, entries = _load(Path(path)) if path else ({}, [])
    entries += [{"file": Path(file), "kind": kind} for file, kind in files]
    if not entries:
        raise ValueError(
            "There is no test to fit or to show. Give files as in --uniaxial "
            "tension.csv, or a TOML file with a [[test]] for each."
        )
    common |= flags
    shared = {key: x for key, x in common.items() if key in READING | MODULI | FIELD}
    stems = [x["file"].stem for x in entries]
    tests, weights, paths = [], [], []
    for entry in entries:
        file, weight = entry.pop("file"), entry.pop("weight", 1.0)
        options: dict[str, Any] = shared | entry
        if "kind" not in options:
            raise ValueError(
                f"{path}: the test {file} needs a `kind`, such as 'uniaxial'."
            )
        if options["kind"] != "triaxial" and "pressure" not in entry:
            options.pop("pressure", None)
        # The other keys are meant for tests of other kinds.
        options = {k: x for k, x in options.items() if k in _keys(options)}
        if TABLE & options.keys():
            found = _written_sheet(options, file)
        elif options["kind"] == "field":
            found = _field(file, options)
        else:
            found = read_experiments(file, **options)
        for name, test in found.items():
            if (
                len(entries) > 1
                and "name" not in options
                and options["kind"] != "sheet"
            ):
                base = file.stem if stems.count(file.stem) == 1 else str(file)
                name = base if name == file.stem else f"{base}/{name}"
            tests += as_experiments({name: test})
        weights += [weight] * len(found)
        paths += [file] * len(found)
    fitting = {key: x for key, x in common.items() if key in FITTING}
    return tests, {"symmetry": "isotropic", "weights": weights} | fitting, paths


def _written_sheet(options: dict[str, Any], plan: Path) -> dict[str, Experiment]:
    """Return a sheet whose values stand in the TOML file itself."""
    if not {"angles", "yield_stress"} <= options.keys():
        raise ValueError(
            f"{plan}: give a sheet a file, or `angles` and `yield_stress`."
        )
    own = {key: x for key, x in options.items() if key != "kind"}
    return {x.name: x for x in sheet(**own)}


def _field(frames: Path, options: dict[str, Any]) -> dict[str, Experiment]:
    from ..experiments.fields.reading import read_field  # which is slow to load

    force, loads = options.pop("force", None), options.pop("loads", None)
    if (force is None) == (loads is None):
        raise ValueError(
            f"Give the field {frames} the machine's file, as in --force machine.csv. A "
            "TOML file takes the key force, or else loads."
        )
    del options["kind"]
    name = options.setdefault("name", frames.resolve().stem)
    return {name: read_field(frames, loads or force, **options).stand_in}


def _beside(folder: Path, table: dict[str, Any]) -> None:
    """Find the files of a field's forces from a folder. TOML has no None."""

    def placed(force: Any) -> Any:
        if isinstance(force, list) and force and isinstance(force[0], str):
            return [folder / force[0], *force[1:]]
        return folder / force if isinstance(force, str) else force

    if "force" in table:
        table["force"] = placed(table["force"])
    for load in table["loads"] if isinstance(table.get("loads"), list) else ():
        if isinstance(load, list):
            load[2:] = [*map(placed, load[2:])] or [None]


def _keys(test: dict[str, Any]) -> set[str]:
    """Return those that a test of its kind takes."""
    if test.get("kind") == "sheet":
        return SHEET | (TABLE if "angles" in test else TABLE_FILE)
    return {"dynamic": MODULI, "field": FIELD}.get(str(test.get("kind")), READING)


def _load(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the keys at the top, and each test's, with its file beside this one."""
    if path.suffix.lower() != ".toml":
        raise ValueError(
            f"Say which test {path} is, as in --uniaxial {path}, or give a .toml file."
        )
    try:
        common = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    entries = common.pop("test", [])
    _check_keys(path, common, READING | MODULI | FIELD | FITTING)
    _beside(path.parent, common)
    if not isinstance(entries, list) or not all(
        isinstance(x, dict) and isinstance(x.get("file"), str) != ("angles" in x)
        for x in entries
    ):
        raise ValueError(
            f'{path}: begin each test with [[test]], and file = "name.csv", or else '
            "a sheet's `angles`."
        )
    for entry in entries:
        _check_keys(path, entry, _keys(common | entry) | {"file", "weight"})
        entry["file"] = path.parent / entry.get("file", path.name)
        _beside(path.parent, entry)
    return common, entries


def _check_keys(path: Path, table: dict[str, Any], known: set[str]) -> None:
    for key, value in table.items():
        if key not in known:
            place = "above the first [[test]]" if key in FITTING else "as one of"
            others = "" if key in FITTING else f" {', '.join(sorted(known))}"
            raise ValueError(
                f"{path}: the key {key!r} is unknown there. Write it {place}{others}."
            )
        if key in SWITCHES and not isinstance(value, bool):
            raise ValueError(f"{path}: write {key} as true or false, without quotes.")
        if key in NUMBERS and type(value) not in (int, float):
            raise ValueError(f"{path}: write {key} as a number, without quotes.")

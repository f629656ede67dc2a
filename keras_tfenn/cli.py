"""What the `tfenn` commands do. Their arguments are in `keras_tfenn_cli`."""

import contextlib
import csv
import importlib.util
import json
import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import keras
import numpy as np

from . import plots
from .algebra.conventions import convert
from .algebra.mandel import PAIRS, dimension
from .algebra.symmetry import parse_symmetry
from .backend import enable_float64
from .data.doubts import check_table, for_solver
from .data.record import MEASURES, WORDS, Record
from .data.table import Table, read_table
from .discovery.discover import discover_symmetry
from .experiments.plan import FITTING, read_plan
from .experiments.plan import READING as LABORATORY
from .experiments.reading import KINDS
from .export.abaqus import export_umat, export_vumat
from .export.library import export_c, header_of
from .files import check_writable, replacing
from .models.kinds import named_kind, owners
from .models.law import record_of
from .printing import Result, as_lines, for_shell, plain, tell
from .solvers.checks import at_rest, check, respond
from .solvers.graph import Signature
from .solvers.material import Material
from .training.calibration import calibrate
from .training.fitting import kept_error
from .training.learning import learn
from .training.tables import extra

READING = [
    "convention",
    "columns",
    "split",
    "repeats",
    "stress_measure",
    "dim",
    "plane",
    "strain_unit",
    "stress_unit",
    "decimal",
    "sheet",
    "max_bytes",
]


def run(args: Namespace) -> int:
    """Run a command. Its result goes to standard output, and all else to the error."""
    said: list[str] = []

    def show(message: object, *_: Any, **__: Any) -> None:
        if for_shell(message) not in said:
            said.append(for_shell(message))
            if not args.quiet:
                tell("warning", message)

    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
            warnings.showwarning = show
            warnings.simplefilter("always", UserWarning)
            _check_outputs(args)
            enable_float64()
            result = COMMANDS[args.command](args) | {"warnings": said}
    except (ValueError, OSError, ImportError, FloatingPointError) as error:
        tell("error", error)
        if args.json:
            print(json.dumps({"error": for_shell(error), "warnings": said}))
        return 1
    # A quiet run holds its warnings back, so that a mistake gets one line.
    for message in said if args.quiet else ():
        tell("warning", message)
    print(
        json.dumps(plain(result), indent=2)
        if args.json
        else "\n".join(as_lines(result))
    )
    return 0


def _fit(args: Namespace) -> Result:
    automatic = args.symmetry.lower() == "auto"
    if not automatic:
        parse_symmetry(args.symmetry)
    if args.law:
        named_kind(args.law)
    table = _read(args, args.measure, args.energy)
    rescue = Path(args.output).with_suffix(".interrupted.keras")
    names = "measure", "dt", "scalars", "energy", "guarantee", "cell", "steps", "seed"
    # An option that only one law has selects it.
    implied = [owners(name)[0] for name in _given(args, "guarantee", "energy")]
    settings: dict[str, Any] = _given(args, *names) | {
        "law": args.law or next(iter(implied), None),
        "verbose": 0 if args.quiet else 1,
        "rescue": rescue,
    }
    figures, result = {}, {"symmetry": args.symmetry.lower()}
    if automatic:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The data cannot decide")
            found = discover_symmetry(table, **settings)
        if found.model is None or found.rotation is None:
            raise ValueError(f"{found.doubt} Or name one with `symmetry`.")
        model, result = found.model, {"symmetry": found.name, "axes": found.rotation.T}
        result["candidates"] = {c.name: c.error for c in found.candidates}
        figures["candidates"] = lambda: plots.candidates(found)
    else:
        model = learn(table, args.symmetry, **settings)
    try:
        _save(model, args.output)
    except KeyboardInterrupt:
        _save(model, rescue)
        print(f"Saving was interrupted. The trained law is in {rescue}")
        raise
    return result | {
        "law": model.name,
        "measure": model.measure,
        "record": model.record,
        "held_out_error": kept_error(model.history.history["val_relative_error"]),
        "output": args.output,
        "plots": _draw(args, figures | {"history": lambda: plots.history(model)}),
        "read": table.notes,
    }


def _calibrate(args: Namespace) -> Result:
    files = [(file, kind) for kind in KINDS for file in getattr(args, kind) or ()]
    flags = _given(args, *(FITTING | LABORATORY) & vars(args).keys())
    tests, options, paths = read_plan(args.plan, files, flags)
    _check_distinct(args.output, paths)
    notes = [
        " ".join([f"{x}:", *test.notes]) for x, test in zip(paths, tests, strict=True)
    ]
    if not args.quiet:
        print("\n".join(notes), flush=True)
    model = calibrate(tests, verbose=int(not args.quiet), **options)
    _save(model, args.output)
    fibres = {} if model.fibres is None else {"fibres": model.fibres}
    return {
        "symmetry": options["symmetry"],
        "law": model.name,
        "measure": model.measure,
        "record": model.record,
        **fibres,
        "errors": model.errors,
        "output": args.output,
        "plots": _draw(args, {"experiments": lambda: plots.experiments(model, tests)}),
        "read": notes,
    }


def _check(args: Namespace) -> Result:
    model = _load(args.model)
    record = record_of(model)
    if args.measure:
        record = for_solver(record, args.measure)
    table = _read(args, record.measure)
    check_table(record, table.record)
    (strain, stress), conditions = table, _conditions(args, table)
    material, measure = Material(model), record.measure or table.measure
    report = check(model, material, strain, stress, conditions, measure, args.symmetry)
    predicted, options = report.pop("predicted"), at_rest(conditions)
    figures = {
        "parity": lambda: plots.parity(stress, predicted),
        "stiffness": lambda: plots.stiffness(material, **options),
    }
    if np.ndim(strain[0]) == 2:
        figures["curves"] = lambda: plots.curves(strain[0], stress[0], predicted[0])
    plotted = _draw(args, figures)
    return {"record": record} | report | {"plots": plotted, "read": table.notes}


def _predict(args: Namespace) -> Result:
    model = _load(args.model)
    record = record_of(model)
    table = _read(args, record.measure, with_stress=False)
    check_table(record, table.record)
    strain = table[0]
    stress = respond(Material(model), strain, _conditions(args, table))[0]
    labels, names = [], []
    if table.labels is not None:
        labels, names = [np.repeat(table.labels, [len(x) for x in strain])], ["path"]
        strain, stress = np.concatenate(strain), np.concatenate(stress)
    dim = dimension(strain.shape)
    # The names leave no doubt about the shears.
    names += [f"{'E' if i == j else 'gamma'}{i + 1}{j + 1}" for i, j in PAIRS[dim]]
    names += [f"S{i + 1}{j + 1}" for i, j in PAIRS[dim]]
    values = [
        convert(x, "mandel", "voigt", kind)
        for x, kind in ((strain, "strain"), (stress, "stress"))
    ]
    with replacing(args.output) as partial, partial.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(zip(*labels, *np.hstack(values).T, strict=True))
    measure = table.measure or record.measure
    return {
        "record": record,
        "rows": len(strain),
        "columns": ", ".join(names),
        "stress": WORDS[MEASURES[measure][1]] if measure else "as trained",
        "output": args.output,
        "read": table.notes,
    }


def _export(args: Namespace) -> Result:
    host = args.to or ("c" if args.output.endswith(".c") else "umat")
    several = len(args.models) > 1
    names = [Path(x).stem for x in args.models] if several else [""]
    names = args.name.split(",") if args.name else names
    if len(set(names)) != len(args.models) or len(names) != len(args.models):
        raise ValueError(
            f"The {len(args.models)} model(s) need as many different names, and have "
            f"{names}. Give them with --name, with commas between them."
        )
    models = dict(zip(names, map(_load, args.models), strict=True))
    options = {"plane": args.plane, "substeps": args.substeps}
    options |= _given(args, "bulk_modulus")
    options |= {"name": args.name} if args.name and not several else {}
    if args.as_green and host == "c":  # the other hosts always start from F
        options["as_green"] = True
    export: Any = {"umat": export_umat, "vumat": export_vumat, "c": export_c}[host]
    text = export(
        models if several else models[names[0]], args.output, args.measure, **options
    )
    records = {name: _exported(model, args) for name, model in models.items()}
    result: Result = {
        f"record of {x}" if several else "record": records[x] for x in names
    }
    if host == "c":
        return result | {"output": args.output, "header": str(header_of(args.output))}
    return result | {"output": args.output, "input_deck": text.splitlines()}


def _exported(model: keras.Model, args: Namespace) -> Record:
    """Return a law's record, with what the command line added to it."""
    record = record_of(model)
    plane = args.plane if Signature.of(model).dim == 2 else None
    record = record.with_measure(record.measure or args.measure)
    if record.bulk_modulus and args.bulk_modulus is not None:
        record = replace(record, bulk_modulus=args.bulk_modulus)
    return replace(record, plane=record.plane or plane)


COMMANDS = {
    "fit": _fit,
    "calibrate": _calibrate,
    "check": _check,
    "predict": _predict,
    "export": _export,
}


def _check_outputs(args: Namespace) -> None:
    """Fail before the work, and not after it."""
    if output := getattr(args, "output", None):
        check_writable(output)
        if args.command in ("fit", "calibrate") and not output.endswith(".keras"):
            raise ValueError(f"The output {output} must end in .keras. Rename it.")
        sources = [*getattr(args, "files", []), getattr(args, "model", "")]
        _check_distinct(output, sources + getattr(args, "models", []))
    if folder := getattr(args, "plots", None):
        if importlib.util.find_spec("matplotlib") is None:
            raise ImportError("Plots need Matplotlib. Install the `plot` extra.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        check_writable(Path(folder, "parity.png"))


def _check_distinct(output: str, sources: list) -> None:
    if any(Path(source).resolve() == Path(output).resolve() for source in sources):
        raise ValueError(f"The output {output} is also an input. Name another file.")


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: x for name in names if (x := getattr(args, name)) is not None}


def _read(
    args: Namespace, measure: str | None, *more: str | None, **options: Any
) -> Table:
    wanted = [name for name in (args.dt, *(args.scalars or ()), *more) if name]
    if measure == "log":  # which no file holds, so that F is converted
        options["measure"] = measure
    table = read_table(args.files, extras=wanted, **_given(args, *READING), **options)
    if not args.quiet:
        print("\n".join(table.notes), flush=True)
    return table


def _conditions(args: Namespace, table: Table) -> dict[str, Any]:
    return {key: extra(table, x) for key, x in _given(args, "dt", "scalars").items()}


def _save(model: keras.Model, path: str | Path) -> None:
    with replacing(path) as partial:
        model.save(partial)


def _load(path: str) -> keras.Model:
    if not Path(path).is_file():
        raise FileNotFoundError(
            f"{path} does not exist. Give the .keras file of `fit`."
        )
    try:
        return keras.saving.load_model(path, compile=False, safe_mode=True)
    except Exception as error:
        cause = (
            str(error).strip().splitlines()[-1][-200:] if str(error) else repr(error)
        )
        raise ValueError(
            f"{path} is not a model that can be loaded ({cause}). Give a .keras file "
            "that `fit` or `model.save` wrote."
        ) from error


def _draw(args: Namespace, figures: dict) -> list[str]:
    written = []
    for name, draw in figures.items() if args.plots else ():
        written.append(str(Path(args.plots, f"{name}.png")))
        with replacing(written[-1]) as partial:
            draw().savefig(partial, dpi=120)
    return written

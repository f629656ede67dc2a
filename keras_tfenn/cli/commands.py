"""What the `tfenn` commands do. Their arguments are in `arguments.py`."""

import csv
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np

from .. import plots
from ..algebra.conventions import convert
from ..algebra.mandel import PAIRS, dimension
from ..algebra.symmetry import parse_symmetry
from ..assessment.assessing import assess
from ..assessment.report import Report
from ..backend import enable_float64
from ..data.record import MEASURES, WORDS, Record
from ..data.table import Table
from ..data.warnings import check_table, for_solver
from ..discovery.discover import discover_symmetry
from ..export.abaqus import export_umat, export_vumat
from ..export.ansys import export_usermat
from ..export.library import export_c, header_of
from ..export.mfront import export_mfront
from ..files import replacing
from ..models.contract import contract_of
from ..models.kinds import named_kind, owners
from ..models.law import record_of
from ..solvers.checks import at_rest, check, predict
from ..solvers.material import Material
from ..training.calibration import calibrate
from ..training.choosing import is_auto
from ..training.learning import learn
from ..training.monitoring import kept_error
from ..training.tables import extra
from ..yield_plots import surface_figures
from .files import (
    check_outputs,
    draw,
    given,
    laboratory_files,
    read,
    read_tests,
)
from .printing import Result, reported


def run(args: Namespace) -> int:
    """Run a command, and return its exit status."""

    def command(args: Namespace) -> Result:
        check_outputs(args)
        enable_float64()
        return COMMANDS[args.command](args)

    return reported(command, args)


def _fit(args: Namespace) -> Result:
    automatic = args.symmetry.lower() == "auto"
    if not automatic:
        parse_symmetry(args.symmetry)
    if automatic and is_auto(args.law):
        raise ValueError("The symmetry and the law cannot both be auto. Name one.")
    if args.law and not is_auto(args.law):
        named_kind(args.law)
    table = read(args, args.measure, args.energy)
    rescue = Path(args.output).with_suffix(".interrupted.keras")
    names = "measure", "dt", "scalars", "energy", "guarantee", "cell", "steps", "seed"
    # An option that only one law has selects it.
    implied = [owners(name)[0] for name in given(args, "guarantee", "energy")]
    settings: dict[str, Any] = given(args, *names) | {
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
        save(model, args.output)
    except KeyboardInterrupt:
        save(model, rescue)
        print(f"Saving was interrupted. The trained law is in {rescue}")
        raise
    return result | {
        "law": model.name,
        "measure": model.measure,
        "record": model.record,
        **_chosen(model),
        "held_out_error": kept_error(model.history.history["val_relative_error"]),
        "output": args.output,
        "plots": draw(args, figures | {"history": lambda: plots.history(model)}),
        "read": table.notes,
    }


def _calibrate(args: Namespace) -> Result:
    tests, options, notes = read_tests(args, args.plan)
    options["rescue"] = Path(args.output).with_suffix(".interrupted.keras")
    model = calibrate(tests, verbose=int(not args.quiet), **options)
    save(model, args.output)
    fibres = {} if model.fibres is None else {"fibres": model.fibres}
    figures = {"experiments": lambda: plots.experiments(model, tests)}
    figures |= surface_figures(model, tests) | _field_figures(model, tests)
    return {
        "symmetry": options["symmetry"],
        "law": model.name,
        "measure": model.measure,
        "record": model.record,
        **fibres,
        **_chosen(model),
        "errors": model.errors,
        "output": args.output,
        "plots": draw(args, figures),
        "read": notes,
    }


def _field_figures(model: Any, tests: list, measure: str | None = None) -> dict:
    fields = [x for x in tests if x.full_field]
    return {
        "field" + f"_{i}" * (len(fields) > 1): partial(
            plots.field, model, x, None, measure
        )
        for i, x in enumerate(fields, 1)
    }


def _chosen(model: Any) -> Result:
    """Return why a law was chosen, and its parameters if it has any."""
    found = {
        x: getattr(model, x, None)
        for x in ("reasons", "parameters", "intervals", "unfixed")
    }
    return {name: x for name, x in found.items() if x}


def _check(args: Namespace) -> Result:
    model, plans = load(args.model), [x for x in args.files if x.endswith(".toml")]
    record = record_of(model)
    if args.measure:
        record = for_solver(record, args.measure)
    if not (plans or laboratory_files(args)):
        return _check_table(args, model, record)
    if len(args.files) > len(plans[:1]) or args.scalars or args.dt:
        raise ValueError(
            "Give tables, or else laboratory tests: one .toml file, or files as in "
            "--uniaxial tension.csv. Tests take no `scalars` or `dt` from a column."
        )
    tests, _, notes = read_tests(args, next(iter(plans), None))
    report, result = _assessed(args, model, tests, measure=record.measure)
    band = report.band if report.expected_error is not None else None
    figures = {
        "experiments": lambda: plots.experiments(
            model, tests, band=band, measure=record.measure
        )
    }
    figures |= _field_figures(model, tests, record.measure)
    head = {"record": record, "relative_error": report.error}
    return head | result | {"plots": draw(args, figures), "read": notes}


def _check_table(args: Namespace, model: keras.Model, record: Record) -> Result:
    if not args.files:
        raise ValueError(
            "Give tables, or laboratory tests as in --uniaxial tension.csv."
        )
    table = read(args, record.measure)
    check_table(record, table.record)
    (strain, stress), conditions = table, conditions_of(args, table)
    material, measure = Material(model), record.measure or table.measure
    head = check(model, material, strain, stress, conditions, measure, args.symmetry)
    predicted, options = head.pop("predicted"), at_rest(conditions)
    report, result = _assessed(args, model, table, measure=record.measure, **conditions)
    band = None if report.expected_error is None else report.band(strain, **conditions)
    figures = {
        "parity": lambda: plots.parity(stress, predicted, band),
        "stiffness": lambda: plots.stiffness(material, **options),
    }
    if np.ndim(strain[0]) == 2:
        first = strain[0], stress[0], predicted[0], None if band is None else band[0]
        figures["curves"] = lambda: plots.curves(*first)
    tail = {"plots": draw(args, figures), "read": table.notes}
    return {"record": record} | head | result | tail


def _assessed(
    args: Namespace, model: keras.Model, data: Any, **options: Any
) -> tuple[Report, Result]:
    options |= given(args, "steps", "seed")
    if args.steps is not None and not args.refits:
        raise ValueError("`steps` are those of the refits. Add --refits.")
    name, verbose = Path(args.model).stem, int(not args.quiet)
    report = assess(model, data, args.refits, name=name, verbose=verbose, **options)
    result = report.as_dict() | {"findings": report.findings}
    if args.output:
        report.save(args.output)
        result["report"] = args.output
    return report, result


def _predict(args: Namespace) -> Result:
    model = load(args.model)
    record = record_of(model)
    table = read(args, record.measure, with_stress=False)
    check_table(record, table.record)
    strain = table[0]
    stress = predict(Material(model), strain, conditions_of(args, table))[0]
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
    with replacing(args.output) as draft, draft.open("w", encoding="utf-8") as file:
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


EXPORTS: dict[str, Any] = {
    "umat": export_umat,
    "vumat": export_vumat,
    "calculix": partial(export_umat, host="calculix"),
    "usermat": export_usermat,
    "mfront": export_mfront,
    "c": export_c,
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
    models = dict(zip(names, map(load, args.models), strict=True))
    options = {"plane": args.plane, "substeps": args.substeps}
    options |= given(args, "bulk_modulus")
    options |= {"name": args.name} if args.name and not several else {}
    if args.as_green and host == "c":  # the other hosts always start from F
        options["as_green"] = True
    if host == "c" and (args.deck or args.temperature):
        raise ValueError(
            "C has no input deck, and takes a temperature among its conditions. Leave "
            "out --deck and --temperature."
        )
    options |= given(args, "temperature")
    text = EXPORTS[host](
        models if several else models[names[0]], args.output, args.measure, **options
    )
    records = {name: _exported(model, args) for name, model in models.items()}
    result: Result = {
        f"record of {x}" if several else "record": records[x] for x in names
    }
    if host == "c":
        return result | {"output": args.output, "header": str(header_of(args.output))}
    if args.deck:
        with replacing(args.deck) as draft:
            draft.write_text(f"{text}\n", "utf-8")
    return result | {"output": args.output, "input_deck": text.splitlines()}


def _exported(model: keras.Model, args: Namespace) -> Record:
    """Return a law's record, with what the command line added to it."""
    record = record_of(model)
    plane = args.plane if contract_of(model).dim == 2 else None
    record = record.with_measure(record.measure or args.measure)
    if record.bulk_modulus and args.bulk_modulus is not None:
        record = replace(record, bulk_modulus=args.bulk_modulus)
    return replace(record, plane=record.plane or plane)


def conditions_of(args: Namespace, table: Table) -> dict[str, Any]:
    """Return the columns that `--dt` and `--scalars` name."""
    return {key: extra(table, x) for key, x in given(args, "dt", "scalars").items()}


def save(model: keras.Model, path: str | Path) -> None:
    """Save a law, and leave an earlier file whole if that fails."""
    with replacing(path) as draft:
        model.save(draft)


def load(path: str) -> keras.Model:
    """Return the law in a file."""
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


COMMANDS = {
    "fit": _fit,
    "calibrate": _calibrate,
    "check": _check,
    "predict": _predict,
    "export": _export,
}

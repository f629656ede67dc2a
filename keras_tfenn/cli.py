"""What the `tfenn` commands do. Their arguments are in `keras_tfenn_cli`."""

import contextlib
import importlib.util
import json
import re
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import keras
import numpy as np

from . import plots
from .algebra.conventions import convert
from .algebra.mandel import PAIRS, dimension
from .algebra.symmetry import parse_symmetry
from .backend import enable_float64
from .data.table import Table, read_table
from .discovery.discover import discover_symmetry
from .files import check_writable, replacing
from .solvers.checks import check, respond
from .solvers.material import Material
from .solvers.umat import export_umat
from .training.fitting import kept_error
from .training.learning import learn

Result = dict[str, Any]

READING = [
    "convention",
    "columns",
    "split",
    "stress_measure",
    "dim",
    "decimal",
    "sheet",
    "max_bytes",
]
FLAGS = "|".join(
    [
        *READING,
        "measure",
        "plane",
        "dt",
        "steps",
        "symmetry",
        "guarantee",
        "law",
        "cell",
        "energy",
    ]
)


def run(args: Namespace) -> int:
    """Run a command. Its result goes to standard output, and all else to the error."""
    notes = sys.stderr
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(notes):
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            _check_outputs(args)
            enable_float64()
            result = COMMANDS[args.command](args)
    except (ValueError, OSError, ImportError, FloatingPointError) as error:
        _tell("error", error)
        if args.json:
            print(json.dumps({"error": _for_shell(error)}))
        return 1
    if args.json:
        print(json.dumps(_plain(result), indent=2))
    else:
        print("\n".join(_lines(result)))
    return 0


def _fit(args: Namespace) -> Result:
    automatic = args.symmetry.lower() == "auto"
    if not automatic:
        parse_symmetry(args.symmetry)
    table = _read(args, args.files, {"dt": args.dt, "energy": args.energy})
    if table.measure and args.measure not in (None, table.measure):
        raise ValueError(
            "Data with F becomes Green-Lagrange strain. Leave `measure` out."
        )
    law = args.law or ("hyperelastic" if args.guarantee or args.energy else None)
    data = {"strain": table[0], "stress": table[1]}
    data |= {key: table.extras[x] for key, x in _given(args, "dt", "energy").items()}
    if np.ndim(table[0][0]) == 2 and (law := law or "inelastic") != "inelastic":
        data = {key: np.concatenate(paths) for key, paths in data.items()}
    settings = (
        data
        | _given(args, "guarantee", "cell", "steps", "seed")
        | {
            "law": law,
            "measure": args.measure or table.measure,
            "verbose": 0 if args.quiet else 1,
        }
    )
    figures, result = {}, {"symmetry": args.symmetry.lower()}
    if automatic:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The data cannot decide")
            found = discover_symmetry(**settings)
        if found.model is None or found.rotation is None:
            raise ValueError(f"{found.doubt} Or name one with `symmetry`.")
        model, result = found.model, {"symmetry": found.name, "axes": found.rotation.T}
        result["candidates"] = {c.name: c.error for c in found.candidates}
        figures["candidates"] = lambda: plots.candidates(found)
    else:
        model = learn(symmetry=args.symmetry, **settings)
    with replacing(args.output) as partial:
        model.save(partial)
    return result | {
        "law": model.name,
        "measure": model.measure,
        "held_out_error": kept_error(model.history.history["val_relative_error"]),
        "output": args.output,
        "plots": _draw(args, figures | {"history": lambda: plots.history(model)}),
        "read": table.notes,
    }


def _check(args: Namespace) -> Result:
    model = _load(args.model)
    material, table = Material(model), _read(args, args.files, {"dt": args.dt}, model)
    strain, stress = table
    report = check(
        model, material, strain, stress, table.extras.get(args.dt), args.symmetry
    )
    predicted = report.pop("predicted")
    options: dict[str, Any] = {"dt": 0.0} if args.dt else {}
    figures = {
        "parity": lambda: plots.parity(stress, predicted),
        "stiffness": lambda: plots.stiffness(material, **options),
    }
    if np.ndim(strain[0]) == 2:
        figures["curves"] = lambda: plots.curves(strain[0], stress[0], predicted[0])
    return report | {"plots": _draw(args, figures), "read": table.notes}


def _predict(args: Namespace) -> Result:
    model = _load(args.model)
    table = _read(args, args.files, {"dt": args.dt}, model, with_stress=False)
    strain = table[0]
    stress = respond(Material(model), strain, table.extras.get(args.dt))[0]
    index, names, formats = [], [], []
    if np.ndim(strain[0]) == 2:
        index = [np.repeat(np.arange(len(strain)), [len(x) for x in strain])[:, None]]
        strain, stress = np.concatenate(strain), np.concatenate(stress)
        names, formats = ["path"], ["%d"]
    dim = dimension(strain.shape)
    # The names leave no doubt about the shears.
    names += [f"{'E' if i == j else 'gamma'}{i + 1}{j + 1}" for i, j in PAIRS[dim]]
    names += [f"S{i + 1}{j + 1}" for i, j in PAIRS[dim]]
    values = [
        convert(x, "mandel", "voigt", kind)
        for x, kind in ((strain, "strain"), (stress, "stress"))
    ]
    formats += ["%.17g"] * (2 * strain.shape[1])
    with replacing(args.output) as partial:
        np.savetxt(
            partial,
            np.hstack(index + values),
            formats,
            ",",
            header=",".join(names),
            comments="",
        )
    measure = table.measure or getattr(model, "measure", None)
    return {
        "rows": len(strain),
        "columns": ", ".join(names),
        "stress": {"green": "second Piola", "small": "Cauchy"}.get(
            measure or "", "as trained"
        ),
        "output": args.output,
        "read": table.notes,
    }


def _export(args: Namespace) -> Result:
    model = _load(args.model)
    deck = export_umat(
        model, args.output, args.measure, plane=args.plane, name=args.name
    )
    return {"output": args.output, "input_deck": deck.splitlines()}


COMMANDS = {"fit": _fit, "check": _check, "predict": _predict, "export": _export}


def _check_outputs(args: Namespace) -> None:
    """Fail before the work, and not after it."""
    if output := getattr(args, "output", None):
        target = check_writable(output)
        if args.command == "fit" and not output.endswith(".keras"):
            raise ValueError(f"The output {output} must end in .keras. Rename it.")
        sources = [*getattr(args, "files", []), getattr(args, "model", "")]
        if any(Path(source).resolve() == target for source in sources):
            raise ValueError(
                f"The output {output} is also an input. Name another file."
            )
    if folder := getattr(args, "plots", None):
        if importlib.util.find_spec("matplotlib") is None:
            raise ImportError("Plots need Matplotlib. Install the `plot` extra.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        check_writable(Path(folder, "parity.png"))


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: x for name in names if (x := getattr(args, name)) is not None}


def _read(
    args: Namespace, files: list[str], extras: dict, model: Any = None, **options: Any
) -> Table:
    wanted = [name for name in extras.values() if name]
    table = read_table(files, extras=wanted, **_given(args, *READING), **options)
    if not args.quiet:
        print("\n".join(table.notes), flush=True)
    if table.measure and getattr(model, "measure", None) == "small":
        raise ValueError(
            "The files give F, and so Green-Lagrange strain, but the law was trained "
            "on small strain. Give files of small strain."
        )
    return table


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


def _for_shell(message: object) -> str:
    """Return a message on one line, with flags for the library's arguments."""

    def flag(found: re.Match) -> str:
        name, value = found[1] or found[2], found[3]
        return f"--{name.replace('_', '-')}{f' {value}' if value else ''}"

    text = " ".join(str(message).split())
    return re.sub(rf"`({FLAGS})`|\b({FLAGS})='?(\w+)'?", flag, text)


def _tell(kind: str, message: object) -> None:
    print(f"tfenn: {kind}: {_for_shell(message)}", file=sys.stderr, flush=True)


def _plain(value: Any) -> Any:
    """Return what JSON can hold, which is no array and no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    return value


def _lines(result: Result) -> list[str]:
    def shown(key: str, value: Any) -> str:
        if isinstance(value, float):
            percent = key.endswith("error") and not key.startswith("symmetry")
            return f"{value:.3%}" if percent else f"{value:.4g}"
        if isinstance(value, np.ndarray):
            return " ".join(f"{x:8.5f}" for x in value)
        return "unknown" if value is None else str(value)

    lines = []
    for key, value in result.items():
        label = key.replace("_", " ")
        if isinstance(value, dict):
            lines += [
                f"{label}:",
                *(f"  {k}: {shown('error', x)}" for k, x in value.items()),
            ]
        elif not isinstance(value, list | np.ndarray):
            lines.append(f"{label}: {shown(key, value)}")
        elif key != "read" and len(value):
            indent = "" if key == "input_deck" else "  "
            lines += [f"{label}:", *(indent + shown(key, x) for x in value)]
    return lines

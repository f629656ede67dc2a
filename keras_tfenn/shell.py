"""The files that the `tfenn` commands read and write, by their arguments."""

import importlib.util
from argparse import Namespace
from pathlib import Path
from typing import Any

import keras

from .data.table import Table, read_table
from .experiments.experiment import Experiment
from .experiments.plan import FITTING, read_plan
from .experiments.plan import READING as LABORATORY
from .experiments.reading import KINDS
from .files import check_writable, replacing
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


def check_outputs(args: Namespace) -> None:
    """Fail before the work, and not after it."""
    if output := getattr(args, "output", None):
        check_writable(output)
        if args.command in ("fit", "calibrate") and not output.endswith(".keras"):
            raise ValueError(f"The output {output} must end in .keras. Rename it.")
        sources = [*getattr(args, "files", []), getattr(args, "model", "")]
        check_distinct(output, sources + getattr(args, "models", []))
    if folder := getattr(args, "plots", None):
        if importlib.util.find_spec("matplotlib") is None:
            raise ImportError("Plots need Matplotlib. Install the `plot` extra.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        check_writable(Path(folder, "parity.png"))


def check_distinct(output: str, sources: list) -> None:
    """Raise if writing the output would destroy an input."""
    if any(Path(source).resolve() == Path(output).resolve() for source in sources):
        raise ValueError(f"The output {output} is also an input. Name another file.")


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the flags that were given."""
    return {name: x for name in names if (x := getattr(args, name)) is not None}


def read(
    args: Namespace, measure: str | None, *more: str | None, **options: Any
) -> Table:
    """Return the files as a table, with `more` columns beside dt and the scalars."""
    wanted = [name for name in (args.dt, *(args.scalars or ()), *more) if name]
    if measure == "log":  # which no file holds, so that F is converted
        options["measure"] = measure
    table = read_table(args.files, extras=wanted, **given(args, *READING), **options)
    if not args.quiet:
        print("\n".join(table.notes), flush=True)
    return table


def laboratory_files(args: Namespace) -> list[tuple[str, str]]:
    """Return each file of a laboratory test, with its kind."""
    return [(file, kind) for kind in KINDS for file in getattr(args, kind) or ()]


def read_tests(
    args: Namespace, plan: str | None
) -> tuple[list[Experiment], dict[str, Any], list[str]]:
    """Return the experiments, the arguments for `calibrate`, and how each was read."""
    flags = given(args, *(FITTING | LABORATORY) & vars(args).keys())
    tests, options, paths = read_plan(plan, laboratory_files(args), flags)
    if args.output:
        check_distinct(args.output, [*paths, plan or ""])
    notes = [
        " ".join([f"{x}:", *test.notes]) for x, test in zip(paths, tests, strict=True)
    ]
    if not args.quiet:
        print("\n".join(notes), flush=True)
    return tests, options, notes


def conditions_of(args: Namespace, table: Table) -> dict[str, Any]:
    """Return the columns that `--dt` and `--scalars` name."""
    return {key: extra(table, x) for key, x in given(args, "dt", "scalars").items()}


def save(model: keras.Model, path: str | Path) -> None:
    """Save a law, and leave an earlier file whole if that fails."""
    with replacing(path) as partial:
        model.save(partial)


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


def draw(args: Namespace, figures: dict) -> list[str]:
    """Write the figures into the folder of `--plots`, and return their files."""
    written = []
    for name, figure in figures.items() if args.plots else ():
        written.append(str(Path(args.plots, f"{name}.png")))
        with replacing(written[-1]) as partial:
            figure().savefig(partial, dpi=120)
    return written

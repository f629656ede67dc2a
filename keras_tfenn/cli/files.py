"""The files that the `tfenn` commands read and write, by their arguments.

It loads no Keras, for `tfenn show`.
"""

import importlib.util
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from ..data.table import Table, read_table
from ..experiments.experiment import Experiment
from ..experiments.reading import KINDS
from ..files import check_writable, replacing
from .plan import FIELD, FITTING, MODULI, read_plan
from .plan import READING as LABORATORY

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
        if deck := getattr(args, "deck", None):
            check_writable(deck)
            check_distinct(deck, [output, *args.models])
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
    flags = {kind: kind for kind in KINDS} | {"sheet": "sheet_metal", "field": "field"}
    return [
        (file, kind) for kind, x in flags.items() for file in getattr(args, x) or ()
    ]


def read_tests(
    args: Namespace, plan: str | None
) -> tuple[list[Experiment], dict[str, Any], list[str]]:
    """Return the experiments, the arguments for `calibrate`, and how each was read."""
    flags = given(args, *(FITTING | LABORATORY | MODULI | FIELD) & vars(args).keys())
    tests, options, paths = read_plan(plan, laboratory_files(args), flags)
    if args.output:
        check_distinct(args.output, [*paths, plan or "", args.force or ""])
    counts = Counter(paths)
    notes = [
        " ".join([f"{x}, {test.name}:" if counts[x] > 1 else f"{x}:", *test.notes])
        for x, test in zip(paths, tests, strict=True)
    ]
    if not args.quiet:
        print("\n".join(notes), flush=True)
    return tests, options, notes


def draw(args: Namespace, figures: dict) -> list[str]:
    """Write the figures into the folder of `--plots`, and return their files."""
    written = []
    for name, figure in figures.items() if args.plots else ():
        written.append(str(Path(args.plots, f"{name}.png")))
        with replacing(written[-1]) as partial:
            save_figure(figure(), partial)
    return written


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure, and let Matplotlib forget it."""
    from matplotlib import pyplot

    figure.savefig(path, dpi=120)
    pyplot.close(figure)

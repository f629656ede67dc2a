"""The `tfenn` command's arguments."""

import argparse
from typing import Any, NoReturn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tfenn: error: {message}. See '{self.prog} --help'.\n")


def _add_reading(command: argparse.ArgumentParser, count: str) -> None:
    command.add_argument("files", nargs=count, help="CSV, TSV, whitespace, xlsx or npz")
    add = command.add_argument_group("reading the files").add_argument
    add(
        "--convention",
        help="of the shears: tensor, engineering, mandel, voigt, abaqus, "
        "ansys, calculix, mfront, abaqus_explicit_output, abaqus_explicit_vumat, "
        "lsdyna_output or lsdyna_umat",
    )
    add(
        "--columns",
        help="a name for each column, such as E11,E22,E12,S11,S22,S12 or F,P,... ; "
        "'skip' ignores one, and '...' the rest",
    )
    add("--split", help="what separates paths: a column's name, blank, file or none")
    add("--repeats", choices=("join", "separate"), help="paths whose label comes back")
    add("--stress-measure", help="beside F: cauchy, first_piola, second_piola or log")
    add("--dim", type=int, choices=(2, 3), help="drop (2) or keep (3) a plane's 33")
    add("--plane", choices=("strain", "stress"), help="what 2D data was")
    add(
        "--scalars",
        type=_listed,
        metavar="COLUMNS",
        help="such as a temperature, that condition the law",
    )
    add("--dt", metavar="COLUMN", help="the time increments, for a viscous law")
    _add_format(add)


def _add_laboratory(command: argparse.ArgumentParser) -> None:
    add = _add_tests(command)
    unsaid = "if the header does not say"
    add("--stress-measure", choices=("nominal", "true"), help=unsaid)
    add("--columns", help="a name for each, such as time,skip,displacement,force")
    _add_format(add)


def _add_tests(command: argparse.ArgumentParser) -> Any:
    add = command.add_argument_group(
        "laboratory tests, along the first axis"
    ).add_argument
    for kind in (
        "uniaxial",
        "equibiaxial",
        "planar",
        "biaxial",
        "simple-shear",
        "confined",
        "hydrostatic",
        "triaxial",
    ):
        add(f"--{kind}", nargs="+", action="extend", metavar="FILE", help="or a folder")
    add("--dynamic", nargs="+", action="extend", metavar="FILE", help="of moduli")
    add(
        "--sheet-metal",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="yield stresses and r-values by angle",
    )
    add("--field", nargs="+", action="extend", metavar="FOLDER", help="of frames")
    add = command.add_argument_group("reading laboratory tests").add_argument
    add("--force", metavar="FILE", help="the machine's, for a field")
    add("--pixel-size", type=float, help="in mm, for a field in pixels")
    add("--length-unit", help="of a field whose files give none (mm)")
    unsaid = "if the header does not say"
    add("--strain-measure", choices=("stretch", "nominal", "true"), help=unsaid)
    for name in ("area", "width", "thickness", "diameter"):
        add(f"--{name}", help="of the specimen, for a force")
    add("--length", help="the gauge length, for a displacement")
    add("--compression", action=argparse.BooleanOptionalAction, help="it is positive")
    add("--remove", type=_listed, help="any of reset,offset,preload,slack,failure")
    add("--control", choices=["strain", "stress"], help="what the machine sets")
    add("--temperature", type=float, help="in kelvin")
    add("--pressure", type=float, help="of a triaxial cell, in place of any column")
    add("--mode", choices=("tension", "shear"), help="of dynamic moduli")
    add("--frequency", type=float, help="of dynamic moduli, in Hz")
    add("--specimen", help="one of several, by its name; the default is all")
    return add


def _listed(names: str) -> list[str]:
    return names.split(",")


def _fibres(text: str) -> Any:
    if text.isdigit():
        return int(text)
    return text if text.isalpha() else [float(x) for x in _listed(text)]


def _add_format(add: Any) -> None:
    add("--strain-unit", help="such as %% or microstrain, if the files give none")
    add("--stress-unit", help="such as MPa, if the files give none")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--sheet", help="the worksheet of an xlsx file")
    add("--max-bytes", type=float, help="the limit on the files' size (2e9)")


def parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tfenn", description="Learn a material law with exact symmetry."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, output: str | None = None) -> Any:
        sub = commands.add_parser(
            name, help=summary, description=summary.capitalize() + "."
        )
        if name == "export":
            sub.add_argument("models", nargs="+", help="one or more .keras files")
        elif name == "calibrate":
            sub.add_argument(
                "plan", nargs="?", help="a TOML file with tests and options"
            )
            _add_laboratory(sub)
        elif name == "show":
            sub.add_argument("files", nargs="*", help="uniaxial tests, or a TOML file")
            _add_laboratory(sub)
        elif name != "fit":
            sub.add_argument("model", help="a .keras file")
        if name not in ("export", "calibrate", "show"):
            _add_reading(sub, "*" if name == "check" else "+")
        if name == "check":
            _add_tests(sub)
        if output:
            sub.add_argument("-o", "--output", required=True, help=output)
        sub.add_argument("--json", action="store_true", help="print the result as JSON")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        return sub.add_argument

    measure = {
        "choices": ("small", "green", "log"),
        "help": "of the strain, if not recorded",
    }
    add = command("fit", "train a law on tables", "the .keras file to write")
    add(
        "--symmetry",
        required=True,
        help="a class, such as cubic, or auto to discover it",
    )
    add(
        "--law",
        help="auto, elastic or hyperelastic; for paths, dissipative or inelastic",
    )
    add("--guarantee", choices=("none", "convex", "polyconvex"), help="if hyperelastic")
    add("--cell", choices=("lmsc", "gru", "lstm"), help="if inelastic")
    add("--energy", metavar="COLUMN", help="energies to train on, if hyperelastic")
    add("--measure", **measure)
    add("--steps", type=int, help="of the optimizer; the default follows the data")
    add("--seed", type=int, default=0)
    add("--plots", metavar="FOLDER", help="draw the training, and a discovery")

    add = command(
        "calibrate", "fit a law to laboratory tests", "the .keras file to write"
    )
    add("--symmetry", help="a class, such as orthotropic; the default is isotropic")
    add(
        "--law",
        choices=("hyperelastic", "dissipative", "auto"),
        help="the default is the first; auto chooses by what the tests show",
    )
    add("--incompressible", action="store_true", default=None, help="as rubber is")
    add(
        "--poisson", type=float, help="or else the Poisson ratio, unless it is measured"
    )
    add(
        "--fibres",
        type=_fibres,
        help="a direction, as x or 1,0.5,0, or how many to learn",
    )
    add("--guarantee", choices=("none", "polyconvex"), help="if hyperelastic")
    add(
        "--timed", action=argparse.BooleanOptionalAction, help="if dissipative: viscous"
    )
    add(
        "--form",
        choices=("metal", "soft", "stretches", "polynomial"),
        help="the first two if dissipative",
    )
    add("--steps", type=int, help="of the optimizer; the default follows the data")
    add("--seed", type=int)
    add("--plots", metavar="FOLDER", help="draw the tests with the law's curves")

    add = command("show", "draw laboratory tests as they are read")
    add("-o", "--output", help="the picture to write; the default is FILE.read.png")

    add = command("check", "tell how far a law can be trusted, on tables or tests")
    add("--report", dest="output", metavar="FILE", help="the HTML file to write")
    add("--strict", action="store_true", help="exit with 3 on a severe finding")
    add(
        "--refits",
        nargs="?",
        type=int,
        const=True,
        default=False,
        metavar="MOST",
        help="fit again without each load, for the error to expect and a band",
    )
    add("--steps", type=int, help="of each refit; the default follows the data")
    add("--seed", type=int)
    add("--symmetry", help="the class to test; the default is the model's own")
    add("--measure", **measure)
    add("--plots", metavar="FOLDER", help="draw the errors, curves and stiffness")

    command(
        "predict", "compute the stress for tables of strain", "the CSV file to write"
    )

    add = command("export", "write laws as a solver's code", "such as umat.f or law.c")
    add(
        "--to",
        choices=("umat", "vumat", "calculix", "usermat", "mfront", "c"),
        help="the default is umat, for Abaqus, or c for .c",
    )
    add("--deck", metavar="FILE", help="also write the lines for the input deck to it")
    add(
        "--temperature",
        action="store_true",
        default=None,
        help="take the first scalar from the solver's temperature",
    )
    add("--measure", **measure)
    add(
        "--plane",
        choices=("strain", "stress"),
        help="of a 2D law, if not recorded; stress makes a 3D VUMAT serve shells",
    )
    add(
        "--name",
        help="of the material (TFENN, or law in C); of several, with commas between "
        "them (their files' names)",
    )
    add(
        "--as-green",
        action="store_true",
        help="in C, feed a log law Green-Lagrange strain",
    )
    add("--substeps", type=int, default=1, help="of each step of a law with memory")
    add("--bulk-modulus", type=float, help="of an incompressible law")
    return parser

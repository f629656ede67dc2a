"""Draw the manual's pictures of law="auto" on public data, one for each material.

python examples/gallery.py FOLDER [--only foam] [--output docs/images] [--quick]

The folder is that of soft_materials.py and metals_and_soils.py, with rv_myocardium.
"""

import argparse
import warnings
from pathlib import Path

import keras_tfenn as tfenn

from matplotlib import pyplot

import metals_and_soils as hard
import soft_materials as soft
from trust import myocardium


def tissue(folder):
    tests = next(myocardium(folder / "rv_myocardium"))[1]
    return tests, {"symmetry": "orthotropic", "incompressible": True}, None


# Each one's case, and the labels of its axes.
MATERIALS = {
    "rubber": (soft.CASES["cycles"], "stretch", "true stress (MPa)"),
    "foam": (soft.CASES["gel_c"], "stretch", "nominal stress (kPa)"),
    "tissue": (tissue, "nominal strain, or shear", "nominal stress (kPa)"),
    "metal": (hard.CASES["ogawa"], "nominal strain", "nominal stress (MPa)"),
    "sheet": (hard.CASES["AA6022"], "", ""),
    "soil": (hard.CASES["sand"], "axial strain", "deviator stress (kPa)"),
}


def curves(model, fitted, left_out, labels):
    figure, axes = pyplot.subplots(figsize=(6, 3.2), layout="constrained")
    for i, test in enumerate(tests := [*fitted, *left_out]):
        colour, every = f"C{i}", len(test) * len(tests) // 250 + 1
        name, style = test.name, "--" if test in left_out else "-"
        axes.plot(test.strain[::every], test.stress[::every], ".", ms=3, color=colour)
        axes.plot(test.strain, tfenn.simulate(model, test), colour + style, label=name)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=MATERIALS, default=MATERIALS)
    parser.add_argument("--output", type=Path, default=Path())
    parser.add_argument("--quick", action="store_true", help="short fits")
    args = parser.parse_args()
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "These loads|No test shows|The law (fits|misses)")
    for name in args.only:
        case, *labels = MATERIALS[name]
        tests, options, score = case(args.folder)
        tests = tests if isinstance(tests, list) else [tests]
        options = {"symmetry": "isotropic", "steps": 6 * args.quick or None} | options
        model = tfenn.calibrate(tests, law="auto", **options)
        if name == "sheet":
            figure = tfenn.plots.sheet(model, tests)
        else:
            figure = curves(model, tests, getattr(score, "tests", []), labels)
        figure.savefig(args.output / f"fit_{name}.png", dpi=80)

"""Fit public laboratory tests, and score the curves that were left out.

python examples/laboratory.py FOLDER [--only treloar steel] [--quick]

The folder has treloar, meunier, vhb4910 and steel_cyclic; docs/results.md says where
they are published.
"""

import argparse
import time
import warnings
from pathlib import Path

import keras_tfenn as tfenn

import numpy as np

RUBBER = {"uniaxial": "uniaxial", "equibiaxial": "equibiaxial", "pure_shear": "planar"}


def cases(folder):
    """Yield each case's name, its tests to fit and to score, and the options."""

    def rubber(name):
        files = {folder / name / f"{file}.csv": kind for file, kind in RUBBER.items()}
        return [tfenn.read_experiment(*pair) for pair in files.items()]

    def uniaxial(pattern):
        files = sorted(folder.glob(pattern))
        return [tfenn.read_experiment(file, "uniaxial") for file in files]

    treloar, meunier = rubber("treloar"), rubber("meunier")
    isotropic = {"symmetry": "isotropic"}
    options = isotropic | {"incompressible": True}
    yield "treloar, all", treloar, treloar, options
    yield "treloar, two tests", treloar[:2], treloar[2:], options
    yield "treloar, uniaxial", treloar[:1], treloar[1:], options
    yield "meunier, all", meunier, meunier, options
    curves, steel = uniaxial("vhb4910/*.csv"), uniaxial("steel_cyclic/*.csv")
    yield "vhb4910", curves[-2:], curves[:-2], options | {"law": "dissipative"}
    yield (
        "steel",
        steel[:1],
        steel[1:],
        isotropic | {"law": "dissipative", "poisson": 0.3},
    )


def errors(model, tests):
    """Return the relative error over all points, and that of the worst test."""
    squares = np.array(
        [
            [np.sum((tfenn.simulate(model, x) - x.stress) ** 2), np.sum(x.stress**2)]
            for x in tests
        ]
    ).T
    return np.sqrt(squares[0].sum() / squares[1].sum()), np.sqrt(
        max(squares[0] / squares[1])
    )


def parser(description):
    """Return the arguments that `report` needs."""
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--only", nargs="+", default=[""], help="the cases' first words")
    found.add_argument("--quick", action="store_true", help="one seed, few iterations")
    found.add_argument(
        "--plots", type=Path, help="a folder for the first seed's curves"
    )
    return found


def report(all_cases, args):
    """Fit the chosen cases with the defaults, and print a table."""
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "These loads are untested")
    print("| case | seed | error | worst test | seconds |\n|---|---|---|---|---|")
    for name, train, test, options in all_cases:
        if not name.startswith(tuple(args.only)):
            continue
        for seed in range(1 if args.quick else 3):
            start, steps = time.perf_counter(), 80 if args.quick else None
            model = tfenn.calibrate(train, seed=seed, verbose=0, steps=steps, **options)
            seconds, (pooled, worst) = time.perf_counter() - start, errors(model, test)
            figures = f"{pooled:.2%} | {worst:.2%} | {seconds:.0f}"
            print(f"| {name} | {seed} | {figures} |", flush=True)
            if args.plots and seed == 0:
                figure = tfenn.plots.experiments(model, train)
                figure.savefig(args.plots / f"{name}.png", dpi=90)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("folder", type=Path)
    args = arguments.parse_args()
    report(cases(args.folder), args)

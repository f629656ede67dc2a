"""Compare the error and the band that `assess` predicts with those on new loads.

    python examples/trust.py FOLDER [--only lattice treloar] [--seeds 3] [--quick]

The folder has lattices, lab and plastic_rve; docs/results.md says where they are
published. A band's width is its median radius, over the root mean square stress.
"""

import argparse
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import keras_tfenn as tfenn

import numpy as np

import laboratory
import lattice
import metals_and_soils
import soft_materials

# The face that is loaded, and the way that it moves: fibre x, sheet y and normal z.
MODES = "xy", "xz", "xx", "yx", "yz", "yy", "zx", "zy", "zz"


def cases(folder):
    """Yield a name, a function that trains, the data, the test data, and the refits."""
    for name, train, test in lattice.cases(folder / "lattices"):
        learn = partial(tfenn.learn, *train, "cubic", "hyperelastic")
        yield f"lattice {name}", learn, train, lattice.conjugate(*test), True
    for name, (train, test, options) in held_out_tests(folder / "lab"):
        options = {"symmetry": "isotropic"} | options
        yield name, partial(tfenn.calibrate, train, **options), train, test, True
    hearts = [*myocardium(folder / "lab" / "rv_myocardium")]
    for name, test in hearts:
        train = [x for other, own in hearts if other != name for x in own]
        fit = partial(tfenn.calibrate, train, "orthotropic", incompressible=True)
        yield f"myocardium {name}", fit, train, test, 3
    data = np.load(folder / "plastic_rve" / "paths.npz")
    both = [tfenn.to_mandel(data[key]) for key in ("strain", "stress")]
    for count in (10, 80):
        train, test = ([x[part] for x in both] for part in np.s_[:count, 80:])
        learn = partial(tfenn.learn, *train, "cubic", measure="small")
        yield f"composite, {count} paths", learn, train, test, 5


def held_out_tests(folder):
    """Yield each measured set's name, with its tests to fit and to score."""
    tests = {name: case for name, *case in laboratory.cases(folder)}
    both, _, options = tests["meunier, all"]
    yield "meunier", (both[:2], both[2:], options)
    yield "treloar", tests["treloar, two tests"]
    auto = {"law": "auto"}
    for name in ("vhb4910", "steel"):
        yield name, (*tests[name][:2], tests[name][2] | auto)
    for name in ("hoge", "ogawa", "sand"):
        train, options, score = metals_and_soils.CASES[name](folder)
        yield name, (train, score.tests, options | auto)
    test, options, _ = soft_materials.triple_network(folder, 4)
    seen = len(soft_materials.triple_network(folder, 3)[0])
    later = np.where(np.arange(len(test)) < seen, np.nan, test.stress)
    yield "triple network", (test[:seen], [replace(test, stress=later)], options | auto)
    for name in soft_materials.GELS:
        test, options, _ = soft_materials.gel(folder, name, unloads=False)
        seen = test.strain > 0.4
        yield f"gel {name}", (test[seen], [test[~seen]], options | auto)


def myocardium(folder):
    """Yield each specimen's name, and every fifth row of its nine tests."""
    for specimen in sorted(folder.glob("TSL*")):
        tests = []
        for i, (face, way) in enumerate(MODES, 1):
            file = specimen / f"StressStrain_M{i}.csv"
            x, y = np.loadtxt(file, delimiter=",", skiprows=1)[2::5, :2].T
            curve = {"nominal_stress": y, "name": f"{specimen.name} M{i}"}
            tests.append(
                tfenn.experiments.uniaxial(nominal_strain=x, axis=way, **curve)
                if face == way
                else tfenn.experiments.simple_shear(gamma=x, plane=way + face, **curve)
            )
        yield specimen.name, tests


def rows(model, report, test):
    """Return the size of each new state's stress, of its error, and of its band."""
    if isinstance(test[0], np.ndarray):
        error, radius = model.predict_on_batch(test[0]) - test[1], report.band(test[0])
        sizes = [np.linalg.norm(x, axis=-1) for x in (test[1], error)]
        return [x.ravel() for x in (*sizes, radius)]
    found = [
        (abs(x.stress), abs(tfenn.simulate(model, x) - x.stress), report.band(x))
        for x in test
    ]
    found = np.hstack(found)
    return found[:, np.isfinite(found[0])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the cases' first words"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="one seed, and short runs")
    args = parser.parse_args()
    tfenn.enable_float64()
    warnings.filterwarnings(
        "ignore", "These loads are untested|The strain has left|The law fits"
    )
    print("| case | seed | expected | test error | coverage | width | verdict | s |")
    print("|---" * 8 + "|")
    for name, train, data, test, refits in cases(args.folder):
        if not name.startswith(tuple(args.only)):
            continue
        steps = 30 if args.quick else 200 if "myocardium" in name else None
        short = {"steps": steps} if steps else {}
        for seed in range(1 if args.quick else args.seeds):
            model, start = train(seed=seed, verbose=0, **short), time.perf_counter()
            refits = 2 if args.quick else refits
            report = tfenn.assess(model, data, refits, seed=seed, verbose=0, **short)
            seconds = time.perf_counter() - start
            stress, error, radius = rows(model, report, test)
            actual = np.linalg.norm(error) / np.linalg.norm(stress)
            width = np.median(radius) / np.sqrt(np.mean(stress**2))
            figures = report.expected_error, actual, np.mean(error <= radius), width
            cells = " | ".join(f"{x:.2%}" for x in figures)
            line = f"| {name} | {seed} | {cells} | {report.verdict} | {seconds:.0f} |"
            print(line, flush=True)

"""Compare the error and the band that `assess` predicts with those on new loads.

    python examples/trust.py FOLDER [--only lattice treloar] [--seeds 3] [--quick]

The folder has lattices, lab and plastic_rve; docs/results.md says where they are
published. A band's width is its median radius, over the root mean square stress.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import lattice

import keras_tfenn as tfenn

import numpy as np

import laboratory


def cases(folder):
    """Yield a name, a function that trains, the data, the test data, and the refits."""
    for name, train, test in lattice.cases(folder / "lattices"):
        learn = partial(tfenn.learn, *train, "cubic", "hyperelastic")
        yield f"lattice {name}", learn, train, lattice.conjugate(*test), True
    tests = {name: case for name, *case in laboratory.cases(folder / "lab")}
    both, _, options = tests["meunier, all"]
    tests["meunier, two tests"] = both[:2], both[2:], options
    for name, (train, test, options) in sorted(tests.items()):
        if test is not train:
            yield name, partial(tfenn.calibrate, train, **options), train, test, True
    data = np.load(folder / "plastic_rve" / "paths.npz")
    both = [tfenn.to_mandel(data[key]) for key in ("strain", "stress")]
    for count in (10, 80):
        train, test = ([x[part] for x in both] for part in np.s_[:count, 80:])
        learn = partial(tfenn.learn, *train, "cubic", measure="small")
        yield f"composite, {count} paths", learn, train, test, 5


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
    return map(np.concatenate, zip(*found, strict=True))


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
    warnings.filterwarnings("ignore", "These loads are untested|The strain has left")
    print("| case | seed | expected | test error | coverage | width | verdict | s |")
    print("|---" * 8 + "|")
    short = {"steps": 30} if args.quick else {}
    for name, train, data, test, refits in cases(args.folder):
        if not name.startswith(tuple(args.only)):
            continue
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

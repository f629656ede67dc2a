"""Learn the dissipative law with `learn`'s defaults, and score it on new paths.

Without an argument it learns four classical 3D materials. With `--composite`, it learns
the data of Yi et al. (BSD-3), hf_dns_rve_0d1_gt in the GitHub repository
bessagroup/MF-VeBRNN: `strain` and `stress`, each (99 paths, 101 steps, 2, 2).
"""

import argparse
import time

import solids

import keras_tfenn as tfenn

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--composite", metavar="FILE", help="path/to/paths.npz")
parser.add_argument("--law", help="another law than the default, to compare")
parser.add_argument("--soap", type=int, metavar="STEPS", help="in place of BFGS")
parser.add_argument("--quick", action="store_true", help="one case, seed and short run")
args = parser.parse_args()
tfenn.enable_float64()


def composite():
    """Yield a name, a class, the training data and the test data."""
    data = np.load(args.composite)
    both = [tfenn.to_mandel(data[key]) for key in ("strain", "stress")]
    for count in (10, 80):
        train, test = ([x[part] for x in both] for part in np.s_[:count, 80:])
        yield f"composite, {count} paths", "cubic", train, test


def classical():
    """Yield the same for 30 paths to train on, and 20 to test."""
    rng = np.random.default_rng(1)
    strain, swelling = (
        solids.paths(50, 50, rng),
        solids.paths(50, 50, rng, swelling=0.6),
    )
    # The test paths have rates between those of the training.
    dt = np.append(np.resize([0.01, 0.1, 1, 10], 30), np.resize([0.03, 0.3, 3], 20))
    dt = dt[:, None, None].repeat(50, axis=1)
    for name, symmetry, *data in [
        ("viscoplastic", "isotropic", strain, solids.j2(strain, dt), dt),
        ("J2, mixed hardening", "isotropic", strain, solids.j2(strain)),
        ("Hill", "orthotropic", strain, solids.hill(strain)),
        ("Drucker-Prager", "isotropic", swelling, solids.drucker_prager(swelling)),
    ]:
        yield name, symmetry, [x[:30] for x in data], [x[30:] for x in data]


def predict(model, strain, dt, pieces=1):
    """Return the stress at the end of each step, which is cut into equal pieces."""
    steps, *dt = (x.repeat(pieces, 1) / pieces for x in (np.diff(strain, 1, 1, 0), *dt))
    inputs = [steps.cumsum(axis=1), *dt]
    return model.predict_on_batch(inputs if dt else inputs[0])[:, pieces - 1 :: pieces]


def error(predicted, true, axis=None):
    return np.linalg.norm(predicted - true, axis=axis) / np.linalg.norm(true, axis=axis)


print("| data | seed | training, s | error | median path | worst path | cut into 8 |")
print("|---" * 7 + "|")
for name, symmetry, train, (strain, stress, *dt) in (
    composite() if args.composite else classical()
):
    for seed in range(1 if args.quick else 3):
        start = time.perf_counter()
        model = tfenn.learn(
            *train[:2],
            symmetry,
            args.law,
            seed=seed,
            verbose=0,
            dt=train[2] if dt else None,
            steps=100 if args.quick else args.soap,
            finish=0 if args.soap else None,
        )
        seconds, predicted = time.perf_counter() - start, predict(model, strain, dt)
        each = error(predicted, stress, (1, 2))
        figures = error(predicted, stress), np.median(each), each.max()
        figures += (error(predict(model, strain, dt, 8), predicted),)
        shown = " | ".join(f"{100 * x:.3f} %" for x in figures)
        print(f"| {name} | {seed} | {seconds:.0f} | {shown} |", flush=True)
    if args.quick:
        break

"""Learn buckling cubic beam lattices from five load modes, and test them on others.

    python examples/lattice.py path/to/bcc_lattice --seeds 3
    python examples/lattice.py path/to/lattices --seeds 3 [--chosen]

The data is by Fernández et al. (CC BY 4.0); docs/results.md says where it is published.
"""

import argparse
import time
from itertools import islice
from pathlib import Path

import keras_tfenn as tfenn

import numpy as np

MODES = "uniaxial", "biaxial", "planar", "volumetric", "shear"


def cases(folder, chosen=False):
    """Yield each lattice's name, its data to train on, and F and P to test on.

    Of a folder of .npz files, every third was kept aside when the defaults were chosen.
    """
    if files := sorted(folder.glob("*.npz")):
        for file in [x for i, x in enumerate(files) if (i % 3 != 2) == chosen]:
            data = np.load(file)
            gradient, piola, new = data["F"], data["P"], data["mode"] > 4
            train = conjugate(gradient[~new], piola[~new])
            yield file.stem, train, (gradient[new], piola[new])
        return
    train = tfenn.read_table(
        [folder / f"BCC_{x}.txt" for x in MODES], columns="F,P,..."
    )
    rows = np.vstack([np.loadtxt(folder / f"BCC_test{i}.txt") for i in (1, 2, 3)])
    yield "BCC", train, (rows[:, :9].reshape(-1, 3, 3), rows[:, 9:18].reshape(-1, 3, 3))


def conjugate(gradient, piola):
    """Return Mandel E and S."""
    stress = tfenn.convert_stress(piola, gradient, "first_piola", "second_piola")
    pair = tfenn.green_lagrange(gradient), (stress + stress.mT) / 2
    return tuple(map(tfenn.to_mandel, pair))


def score(train, gradient, piola, seed, args):
    """Return the error of P, and the seconds of training."""
    options = {"steps": args.epochs and 100 * args.epochs, "verbose": 0}
    options |= {k: x for k in ("guarantee", "form") if (x := getattr(args, k))}
    options |= {"steps": 60, "form": "struts", "members": 1} if args.quick else {}
    start = time.perf_counter()
    model = tfenn.learn(*train, "cubic", args.law, "green", seed, **options)
    seconds, strain = time.perf_counter() - start, conjugate(gradient, piola)[0]
    predicted = gradient @ tfenn.from_mandel(model.predict_on_batch(strain))
    return np.linalg.norm(predicted - piola) / np.linalg.norm(piola), seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--chosen", action="store_true", help="the other eight lattices"
    )
    parser.add_argument("--law", default="hyperelastic", help="or elastic")
    parser.add_argument("--form", help="network, to compare")
    parser.add_argument("--guarantee", help="convex or polyconvex")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument(
        "--epochs", type=int, help="of 100 steps; the default is learn's"
    )
    parser.add_argument("--quick", action="store_true", help="one short fit")
    args = parser.parse_args()
    tfenn.enable_float64()
    errors = []
    for name, train, test in islice(
        cases(args.folder, args.chosen), args.quick or None
    ):
        for seed in range(args.seeds):
            error, seconds = score(train, *test, seed, args)
            errors.append(error)
            figures = f"test error of P {error:.2%}, in {seconds:.0f} s"
            print(f"{name}, seed {seed}: {figures}", flush=True)
    print(f"median: {np.median(errors):.2%}")

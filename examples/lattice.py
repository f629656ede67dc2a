"""Learn a buckling cubic beam lattice from five load modes, and test it on others.

    python examples/lattice.py path/to/bcc_lattice --seeds 5

The data is by Fernández et al., doi:10.1007/s00466-020-01954-7 (CC BY 4.0), in
data/soft_beam_lattice_metamaterials of the GitHub repository CPShub/sim-data.
"""

import argparse
import time
from pathlib import Path

import keras_tfenn as tfenn

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--law", default="hyperelastic", help="or elastic")
parser.add_argument("--guarantee", help="convex or polyconvex")
parser.add_argument("--seeds", type=int, default=1)
parser.add_argument("--epochs", type=int, help="of 100 steps; the default is learn's")
args = parser.parse_args()

tfenn.enable_float64()

modes = "uniaxial", "biaxial", "planar", "volumetric", "shear"
training = [args.folder / f"BCC_{name}.txt" for name in modes]
strain, stress = tfenn.read_table(training, columns="F,P,...")
rows = np.vstack([np.loadtxt(args.folder / f"BCC_test{i}.txt") for i in (1, 2, 3)])
gradient, piola = rows[:, :9].reshape(-1, 3, 3), rows[:, 9:18].reshape(-1, 3, 3)
test_strain = tfenn.to_mandel(tfenn.green_lagrange(gradient))

options = {"steps": args.epochs and 100 * args.epochs, "verbose": 0}
if args.guarantee:
    options["guarantee"] = args.guarantee
errors = []
for seed in range(args.seeds):
    start = time.perf_counter()
    model = tfenn.learn(strain, stress, "cubic", args.law, "green", seed, **options)
    seconds = time.perf_counter() - start
    predicted = gradient @ tfenn.from_mandel(model.predict_on_batch(test_strain))
    errors.append(np.linalg.norm(predicted - piola) / np.linalg.norm(piola))
    print(
        f"seed {seed}: test error of P {errors[-1]:.2%}, in {seconds:.0f} s", flush=True
    )
print(f"median: {np.median(errors):.2%}")

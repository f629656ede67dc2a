"""Time the fit of a measured field, from its files on, and give the peak memory.

python examples/benchmarks/fields.py [--points N] [--frames N] [--plastic] [--quick]
"""

import argparse
import resource
import tempfile
import time
import warnings
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn import parts as p

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=50_000)
parser.add_argument("--frames", type=int, default=50)
parser.add_argument("--plastic", action="store_true", help="fit a law with memory")
parser.add_argument("--quick", action="store_true")
args = parser.parse_args()
count, frames = (400, 3) if args.quick else (args.points, args.frames)
tfenn.enable_float64()
warnings.filterwarnings("ignore", "These loads are untested|The law (fits|leaves)")

# A strip whose strain varies smoothly. No law need balance it for the time to count.
rng = np.random.default_rng(0)
x, y = rng.uniform(0, [80, 20], (count, 2)).T
shape = np.column_stack([x + 2 * np.sin(x / 9) * np.cos(y / 7), -0.4 * y])
shares = np.linspace(0, 1, frames + 1)[1:]
with tempfile.TemporaryDirectory() as folder:
    for i, share in enumerate(shares):
        rows = np.column_stack([x, y, rng.normal(0.02 * share * shape, 3e-4)])
        file = Path(folder, f"{i}.csv")
        np.savetxt(file, rows, "%.5f", ",", header="x,y,u,v", comments="")
    start = time.perf_counter()
    force = 6e3 * (np.tanh(12 * shares) + shares / 4 if args.plastic else shares)
    field = tfenn.read_field(folder, force, thickness=1)
read = time.perf_counter()
law = p.Plastic(p.Hooke(), p.Mises(), p.Voce()) if args.plastic else p.Hooke()
tfenn.calibrate(field, "isotropic", law, measure="small")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(
    f"read {read - start:.0f} s, fit {time.perf_counter() - read:.0f} s, {peak:.1f} GB"
)

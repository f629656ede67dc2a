"""Time `calibrate` on one measured test of a steel, and `simulate` on another.

python examples/benchmarks/calibration.py FOLDER [--beside COMMIT] [--quick]

The folder is steel_cyclic; docs/results.md says where it is published. Each run is a
new process, so compiling counts.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from umat import ROOT, unpacked

RUN = """
import sys, time, keras_tfenn as tfenn
first, second = (tfenn.read_experiment(x, "uniaxial") for x in sys.argv[2:4])
start, steps = time.perf_counter(), int(sys.argv[1]) or None
model = tfenn.calibrate(first, "isotropic", "dissipative", poisson=0.3, steps=steps)
tfenn.simulate(model, second)
print(time.perf_counter() - start)
"""

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--beside", help="an earlier commit, with which it takes turns")
parser.add_argument("--quick", action="store_true", help="one iteration, once")
args = parser.parse_args()

with tempfile.TemporaryDirectory() as work:
    sources, times = {"now": ROOT}, {}
    if args.beside:
        sources[args.beside] = unpacked(args.beside, Path(work, "earlier"))
    files = sorted(args.folder.resolve().glob("*.csv"))
    command = [sys.executable, "-c", RUN, str(int(args.quick)), *files]
    for name, source in [*sources.items()] * (1 if args.quick else 3):
        env = {"KERAS_BACKEND": "jax"} | os.environ | {"PYTHONPATH": str(source)}
        done = subprocess.run(
            command, cwd=work, env=env, capture_output=True, check=True
        )
        times.setdefault(name, []).append(float(done.stdout.split()[-1]))
for name, seconds in times.items():
    print(f"{name}: {statistics.median(seconds):.1f} s")

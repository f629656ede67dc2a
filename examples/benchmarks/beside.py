"""Time this checkout beside an earlier commit: training steps, and `Material`.

Run it in a clone, with nothing else running. Each time is the median of several
processes, in which the two versions take turns.
"""

import argparse
import tempfile
from pathlib import Path

from run import BACKENDS, CASES, SMALL, header, medians, row, training
from umat import LAWS, ROOT, unpacked

POINTS = 50_000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--beside", default="0acd9e9", help="the commit; 0.7.0's")
parser.add_argument("--processes", type=int, default=3, help="for each figure")
parser.add_argument("--only", default="", help="the rows with this in their name")
parser.add_argument("--quick", action="store_true", help="a small case, beside itself")
args = parser.parse_args()

jobs = {}
for backend in BACKENDS:
    for name in ("3D cubic 2×23", "2D cubic 2×37", "2D cubic GRU 2×49"):
        job = training(CASES[name], backend, predicts=False, epochs=9)
        jobs[f"a step of {name}, {backend}"] = job, "step"
    for name in ("isotropic 3×24, 3D", "cubic hyperelastic, 3D"):
        job = {"job": "solver", "law": LAWS[name], "points": POINTS, "modes": ["both"]}
        jobs[f"tangents of {name}, {backend}"] = job | {"backend": backend}, "both"
if args.quick:
    jobs = {"a step of 2D cubic 2×4, jax": (training(SMALL, predicts=False), "step")}

header(f"float64; {POINTS} tangents", "case", "now, ms", "before, ms", "speed-up")
with tempfile.TemporaryDirectory() as work:
    earlier = ROOT if args.quick else unpacked(args.beside, Path(work))
    for name, (job, key) in jobs.items():
        if args.only in name:
            pair = [job, job | {"source": earlier}]
            results = medians(pair, 1 if args.quick else args.processes)
            now, before = (1e3 * result[key] for result in results)
            times = (f"{x:.3g}" if x < 100 else round(x) for x in (now, before))
            row(name, *times, f"{before / now:.2f}×")

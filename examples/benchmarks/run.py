"""Time our layers beside the paper's method in plain JAX, and beside other networks.

Each figure is the median of several processes, in which the rows take turns. Run it
with nothing else running. The e3nn rows need `pip install e3nn-jax flax`.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from umat import LAWS, ROOT

KEYS = "symmetry", "dim", "width", "batch", "length", "steps"
CASES = {
    "2D cubic 2×37": ("cubic", 2, 37, 256, 0, 512),
    "3D cubic 2×23": ("cubic", 3, 23, 256, 0, 256),
    "3D isotropic 2×23": ("isotropic", 3, 23, 256, 0, 512),
    "2D cubic GRU 2×49": ("cubic", 2, 49, 64, 200, 1),
}
CASES = {name: dict(zip(KEYS, row, strict=True)) for name, row in CASES.items()}
SMALL = CASES["2D cubic 2×37"] | {"width": 4, "steps": 32}
BACKENDS = [name for name in ("jax", "tensorflow") if find_spec(name)]


def run(backend, source=ROOT, **settings):
    """Return the figures of one process, which has the package in `source`."""
    result = subprocess.run(
        [sys.executable, Path(__file__).with_name("cases.py"), json.dumps(settings)],
        env=os.environ | {"KERAS_BACKEND": backend, "PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise SystemExit(result.stderr)
    return json.loads(result.stdout.splitlines()[-1])


def medians(jobs, processes):
    """Run each job, which is the arguments of `run`, and return its median figures."""
    rounds = [[run(**job) for job in jobs] for _ in range(processes)]
    return [
        {key: statistics.median(x[key] for x in results) for key in results[0]}
        for results in zip(*rounds, strict=True)
    ]


def training(case, backend="jax", **changes):
    """Return the job that times a training step."""
    job = {"backend": backend, "kind": "ours", "dtype": "float64", "epochs": 5}
    return job | case | changes


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def compare(cases, processes):
    columns = "parameters", "step, ms", "speed-up", "first, s", "peak MB", "predict, s"
    header("float64", "case", "network", *columns)
    differences = []
    for name, case in cases.items():
        few = max(1, case["steps"] // 16)
        jobs = {"baseline": training(case, kind="baseline", steps=few)}
        jobs |= {f"ours, {backend}": training(case, backend) for backend in BACKENDS}
        jobs["ours, jax, float32"] = training(case, dtype="float32")
        jobs["scalar, jax"] = training(case, kind="scalar")
        if case["symmetry"] == "isotropic" and find_spec("e3nn_jax"):
            jobs["e3nn-jax"] = training(case, kind="e3nn")
        results = medians(jobs.values(), processes)
        differences.append(results[0]["difference"])
        for label, result in zip(jobs, results, strict=True):
            row(
                name,
                label,
                f"{result['parameters']:.0f}",
                f"{result['step'] * 1e3:.2f}",
                f"{results[0]['step'] / result['step']:.1f}×",
                f"{result['first']:.1f}",
                f"{result['memory']:.0f}",
                f"{result['predict']:.2f}",
            )
    print(f"\nThe baseline's outputs are ours to {max(differences):.0e}.")


def growth(processes):
    header("float64, JAX", "case", "change", "arithmetic", "step time", "peak memory")
    separate = {"a separate EigenActivation": (1, {"kind": "separate"})}
    for name, changes in {
        "3D cubic 2×23": separate
        | {
            "10× the batch": (10, {"batch": 2560, "steps": 32}),
            "10× the width": (100, {"width": 230, "steps": 16}),
        },
        "2D cubic GRU 2×49": {"10× the length": (10, {"length": 2000, "epochs": 2})},
    }.items():
        settings = [{}, *(change for _, change in changes.values())]
        jobs = [training(CASES[name], predicts=False, **x) for x in settings]
        plain, *results = medians(jobs, processes)
        for (label, (work, _)), result in zip(changes.items(), results, strict=True):
            ratios = (f"{result[key] / plain[key]:.2f}×" for key in ("step", "memory"))
            row(name, label, f"{work}×", *ratios)
    result = run("jax", job="large", points=10**7)
    print(
        f"\nA layer 512 wide builds in {result['build']:.2f} s. 10 million 3D points "
        f"take {result['predict']:.0f} s and {result['memory']:.0f} MB to predict."
    )


def solvers(processes):
    columns = "stress, s", "with the tangent, s", "ratio"
    header("100 000 points through `Material`, float64, JAX", "law", *columns)
    jobs = [{"backend": "jax", "job": "solver", "law": law} for law in LAWS.values()]
    jobs.append({"backend": "jax", "job": "cell", "paths": 32})
    *results, cell = medians(jobs, processes)
    for law, result in zip(LAWS, results, strict=True):
        stress, both = result["stress"], result["both"]
        row(law, f"{stress:.3f}", f"{both:.2f}", f"{both / stress:.1f}")
    step = cell["step"]
    print(
        f"\nSolving the microstructure's cell takes {step * 1e6:.0f} µs a step. The "
        f"last law gives the stress {step * 1e5 / stress:.0f}× faster."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small case, on JAX")
    parser.add_argument("--solvers", action="store_true", help="that table alone")
    parser.add_argument("--processes", type=int, default=3, help="for each figure")
    args = parser.parse_args()
    if args.solvers:
        solvers(args.processes)
    elif args.quick:
        BACKENDS = ["jax"]
        compare({"2D cubic 2×4": SMALL}, 1)
    else:
        compare(CASES, args.processes)
        growth(args.processes)
        solvers(args.processes)

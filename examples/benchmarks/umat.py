"""Time exported UMATs, compiled by gfortran -O2.

Run it with nothing else running. Each call's time is the median of five runs. With
`--beside`, in a clone, those of an earlier commit take turns with them.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAWS = {
    "cubic 3×24, 3D": ("elastic", "cubic", 3, (24, 24, 24)),
    "isotropic 3×24, 3D": ("elastic", "isotropic", 3, (24, 24, 24)),
    "cubic hyperelastic, 3D": ("hyperelastic", "cubic", 3),
    "cubic LMSC 12, 3D": ("inelastic", "cubic", 3, 12),
    "cubic LMSC 12, 2D": ("inelastic", "cubic", 2, 12),
}
MORE = {
    "isotropic LMSC 12, 3D": ("inelastic", "isotropic", 3, 12),
    "cubic 3×76, 3D": ("elastic", "cubic", 3, (76, 76, 76)),
    "triclinic 2×32, 3D": ("elastic", "triclinic", 3),
    "isotropic hyperelastic, 3D": ("hyperelastic", "isotropic", 3),
    "cubic GRU 2×24, 3D": ("inelastic", "cubic", 3, None, "gru"),
    "isotropic dissipative, 3D": ("dissipative", "isotropic", 3),
    "cubic dissipative, 3D": ("dissipative", "cubic", 3),
    "cubic dissipative, 2D": ("dissipative", "cubic", 2),
}

EXPORT = """
import json, sys, time, keras_tfenn as tfenn
tfenn.enable_float64()
builder, *arguments = json.loads(sys.argv[1])
model = getattr(tfenn.models, builder)(*arguments, seed=0)
plane, start = "strain" if arguments[1] == 2 else None, time.perf_counter()
tfenn.export_umat(model, "umat.f", model.measure or "small", plane=plane)
print(model.count_params(), time.perf_counter() - start)
"""

LOOP = """
program loop
  implicit double precision (a-h, o-z)
  integer calls
  parameter (n = {ntens}, calls = 2000)
  dimension s(n), d(n, n), e(n), de(n), state(999), one(3, 3), f(3, 3), x(9)
  character(80) name
  s = 0
  e = 0
  state = 0
  x = 0
  one = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])
  call cpu_time(start)
  do i = 1, calls
    de = 1d-3 * sin(i * [(0.01d0 * k, k = 1, n)])
    if (n == 4) de(3) = 0
    f = one + reshape([de(1), de(2), 0d0, de(3), 0d0, 0d0, de(4), 0d0, 0d0], [3, 3])
    ratio = 1
    call umat(s, state, d, sse, u, u, u, x, x, u, e, de, x, 1d0, u, u, x, x, name, 3, &
      n - 3, n, 999, x, 1, x, one, ratio, u, f, f, 1, 1, 1, 1, [1, 0, 0, 0], 1)
    if (ratio < 1) error stop 'The UMAT refused a step.'
    e = e + de
  end do
  call cpu_time(finish)
  print *, (finish - start) / calls
end program
"""


def build(law, source, folder):
    """Export with the package in `source`, and compile. Return weights and seconds."""
    folder.mkdir()
    printed = subprocess.check_output(
        [sys.executable, "-c", EXPORT, json.dumps(law)],
        cwd=folder,
        env={"KERAS_BACKEND": "jax"} | os.environ | {"PYTHONPATH": str(source)},
    )
    start = time.perf_counter()
    subprocess.run(["gfortran", "-O2", "-c", "umat.f"], cwd=folder, check=True)
    compiling = time.perf_counter() - start
    (folder / "loop.f90").write_text(LOOP.format(ntens=2 * law[2]))
    subprocess.run(["gfortran", "-O2", "umat.o", "loop.f90"], cwd=folder, check=True)
    return *map(float, printed.split()), compiling


def unpacked(commit, folder):
    """Write the files of a commit into a folder, and return that."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def compare(laws, commit, work):
    sources = {"now": ROOT}
    if commit:
        sources["before"] = unpacked(commit, work / "source")
    titles = ["law", "weights", "export, s", "compile, s", "call, µs"]
    titles += ["before, µs", "speed-up"] * bool(commit)
    print("|", " | ".join(titles), "|")
    print("|---" * len(titles) + "|")
    for number, (name, law) in enumerate(laws.items()):
        folders = [work / f"{version}{number}" for version in sources]
        (weights, export, compiling), *_ = map(
            build, [law] * len(folders), sources.values(), folders
        )
        runs = [
            [float(subprocess.check_output(folder / "a.out")) for folder in folders]
            for _ in range(5)
        ]
        now, *before = (1e6 * statistics.median(x) for x in zip(*runs, strict=True))
        beside = f" {before[0]:.0f} | {before[0] / now:.1f}× |" if before else ""
        print(
            f"| {name} | {weights:.0f} | {export:.1f} | {compiling:.1f} | {now:.1f} "
            f"|{beside}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", help="a commit to compare with")
    parser.add_argument("--quick", action="store_true", help="one small law, alone")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        if args.quick:
            compare({"cubic 1×4, 2D": ("elastic", "cubic", 2, 4)}, None, Path(work))
        else:
            compare(LAWS | MORE, args.beside, Path(work))

"""Time the readers on a million rows, on many blocks and on many specimens."""

import argparse
import io
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import keras_tfenn as tfenn

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a thousand rows, once")
ROWS, REPEATS = (1000, 1) if parser.parse_args().quick else (10**6, 3)

header = ",".join(f"{x}{i}" for x in "ES" for i in (11, 22, 33, 23, 13, 12))
block = io.StringIO()
np.savetxt(block, np.random.default_rng(0).normal(0, 0.01, (100, 12)), delimiter=",")
plain = block.getvalue()
awkward = plain.translate(str.maketrans(",.e", ";,D")).splitlines(keepends=True)
forms = {
    "plain": (header, lambda _: plain),
    "paths, decimal commas and Fortran's exponents": (
        f"path;{header.replace(',', ';')}",
        lambda path: "".join(f"{path};{line}" for line in awkward),
    ),
}


def report(name, read, *args, **options):
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        read(*args, **options)
        seconds.append(time.perf_counter() - start)
    print(f"{name}: {statistics.median(seconds):.2f} s", flush=True)


def curve(start, stop):
    return [f"{k},{k / 1e5},{k / 1e3}" for k in range(start, stop)]


def machine_files():
    top = "Time (s),Extension (mm),Load (kN)"
    yield "one curve", [top, *curve(0, ROWS)]
    for count in (ROWS // 1000, ROWS // 100):
        parts = (["Data", top, *curve(10 * k, 10 * k + 10)] for k in range(count))
        yield f"{count} blocks of 10 rows", [line for part in parts for line in part]
    for count in (max(ROWS // 20000, 1), max(ROWS // 2000, 2)):
        lines = [top, *curve(0, 200)]
        yield f"{count} specimens of 200 rows", lines * count
        yield "the same side by side", [",".join([line] * count) for line in lines]


with tempfile.TemporaryDirectory() as folder:
    for name, (names, rows) in forms.items():
        with (file := Path(folder, "table.csv")).open("w") as stream:
            stream.write(f"{names}\n")
            stream.writelines(map(rows, range(ROWS // 100)))
        report(name, tfenn.read_table, file, "tensor")
    for name, lines in machine_files():
        file.write_text("\n".join(lines))
        report(name, tfenn.read_experiments, file, "uniaxial", area=10, length=50)
    file.write_text("\n".join(["Time,Extension,Load", *curve(0, 200)]))
    command = [sys.executable, "-m", "keras_tfenn_cli", "show", file]
    command += ["--area", "10", "--length", "50", "-o", file.with_suffix(".png")]
    report("tfenn show", subprocess.run, command, check=True, capture_output=True)

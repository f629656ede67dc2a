"""Time `read_table` on a million rows, in a plain form and in an awkward one."""

import argparse
import io
import statistics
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
with tempfile.TemporaryDirectory() as folder:
    for name, (names, rows) in forms.items():
        with (file := Path(folder, "table.csv")).open("w") as stream:
            stream.write(f"{names}\n")
            stream.writelines(map(rows, range(ROWS // 100)))
        seconds = []
        for _ in range(REPEATS):
            start = time.perf_counter()
            tfenn.read_table(file, "tensor")
            seconds.append(time.perf_counter() - start)
        print(f"{name}: {statistics.median(seconds):.1f} s")

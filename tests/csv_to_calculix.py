"""Run the manual's command from a machine's file to a result of CalculiX.

It uses the package that this Python has installed, in an empty folder.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

page = (Path(__file__).parents[1] / "docs" / "hosts.md").read_text("utf-8")
job, command = (re.search(rf"```{x}\n(.*?)```", page, re.S)[1] for x in ("text", "sh"))


def nominal(stretch):
    """Neo-Hookean, in MPa."""
    return 0.4 * (stretch - stretch**-2)


with tempfile.TemporaryDirectory() as folder:
    travel = np.linspace(0, 75, 151)
    rows = np.c_[travel / 5, travel, 12 * nominal(1 + travel / 50)]
    header = "Time (s),Extension (mm),Load (N)"
    np.savetxt(f"{folder}/tensile.csv", rows, "%.5f", ",", header=header, comments="")
    Path(folder, "cube.inp").write_text(job)
    env = {k: x for k, x in os.environ.items() if k != "PYTHONPATH"}
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    done = subprocess.run(
        command, shell=True, cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    force = float(Path(folder, "cube.dat").read_text().split()[-3])
print(f"CalculiX finds {force:.4f} N, and the rubber needs {nominal(2):.4f}.")
assert abs(force / nominal(2) - 1) < 0.01

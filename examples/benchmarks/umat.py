"""The time that an exported UMAT takes for one point, with gfortran -O2."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import keras_tfenn as tfenn

LOOP = """
program loop
  implicit double precision (a-h, o-z)
  integer calls
  parameter (n = {ntens}, calls = 2000)
  dimension s(n), d(n, n), e(n), de(n), state(999), f(3, 3), x(9)
  character(80) name
  state = 0
  e = 0
  call cpu_time(start)
  do i = 1, calls
    de = 1d-3 * sin(i * [(0.01d0 * k, k = 1, n)])
    f = reshape([1 + de(1), de(2), 0d0, de(3), 1d0, 0d0, de(4), 0d0, 1d0], [3, 3])
    call umat(s, state, d, u, u, u, u, x, x, u, e, de, x, u, u, u, x, x, name, 3, &
      n - 3, n, 999, x, 1, x, f, u, u, f, f, 1, 1, 1, 1, [1, 0, 0, 0], 1)
    e = e + de
  end do
  call cpu_time(finish)
  print *, (finish - start) / calls
end program
"""


def seconds_a_point(model):
    if not shutil.which("gfortran"):
        return float("nan")
    flat = model.input_shape[-1] == 3
    with tempfile.TemporaryDirectory() as folder:
        plane, measure = "strain" if flat else None, model.measure or "small"
        tfenn.export_umat(model, Path(folder, "umat.f"), measure, plane=plane)
        Path(folder, "loop.f90").write_text(LOOP.format(ntens=4 if flat else 6))
        subprocess.run(
            ["gfortran", "-O2", "umat.f", "loop.f90"], cwd=folder, check=True
        )
        return float(subprocess.check_output(Path(folder, "a.out")))

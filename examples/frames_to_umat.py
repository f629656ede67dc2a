"""Go from a folder of DIC frames and the machine's file to a UMAT, for a rubber sheet.

python examples/frames_to_umat.py [FOLDER MACHINE THICKNESS] [--quick]

Without a folder, FElupe simulates a sheet, whose frames are written as VIC-3D does.
"""

import argparse
from pathlib import Path

import plates

import keras_tfenn as tfenn

import jax.numpy as jnp
import numpy as np
from scipy.interpolate import LinearNDInterpolator


def yeoh(C):
    """Return the energy in MPa of an incompressible sheet."""
    x = jnp.trace(C) + 1 / jnp.linalg.det(C) - 3
    return 0.5 * x + 0.02 * x**2


def film(folder, n):
    """Write the frames of a sheet that is 50 mm wide and 2 thick, and its force."""
    mesh, moves = plates.plate(n), np.linspace(0.1, 1.2, 12)[:, None]
    frames, loads = plates.pulled(plates.material(yeoh), mesh, moves, "stress")
    grid = np.mgrid[-0.9 : 0.9 : 3j * n, -1 : 1 : 3j * n].reshape(2, -1).T
    grid = grid[np.linalg.norm((grid - 0.1) / [0.3, 0.4], axis=1) > 1]
    rng, header = np.random.default_rng(0), '"X","Y","Z","U","V","W","sigma"'
    folder.mkdir(exist_ok=True)
    for i, frame in enumerate(frames):
        moved = np.pad(LinearNDInterpolator(mesh.points, frame)(grid), [(0, 0), (0, 1)])
        moved = 25 * moved + rng.normal(0, 0.005, moved.shape)
        sigma = np.where(rng.random(len(grid)) < 0.01, -1, 0.01)  # −1 is a lost point
        rows = np.column_stack([25 * grid, 0 * sigma, moved, sigma])
        np.savetxt(
            folder / f"sheet_{i}.csv", rows, "%.4f", ",", header=header, comments=""
        )
    rows = np.column_stack([60 * moves, 25 * 2 * loads[0][2]])
    header = "Time [s],Force [N]"
    np.savetxt("machine.csv", rows, "%.3f", ",", header=header, comments="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("machine", nargs="?", default="machine.csv")
    parser.add_argument("thickness", nargs="?", type=float, default=2.0)
    parser.add_argument("--quick", action="store_true", help="a coarse, short fit")
    args = parser.parse_args()
    if args.folder is None:
        film(Path("frames"), 8 if args.quick else 24)

    field = tfenn.read_field(
        args.folder or "frames", args.machine, thickness=args.thickness
    )
    print(*field.notes, sep="\n")
    steps = 100 if args.quick else None
    model = tfenn.calibrate(
        field, "isotropic", "auto", incompressible=True, steps=steps
    )
    tfenn.plots.field(model, field).savefig("field.png", dpi=80)
    tfenn.export_umat(model, "sheet.f")

    if args.folder is None:
        errors = plates.stress_errors(plates.material(yeoh), "stress", model)
        print("; ".join(f"{load}: {x:.2f} %" for load, x in errors.items()))

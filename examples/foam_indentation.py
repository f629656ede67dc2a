"""Fit a foam with law="auto", and press a ball into it to half its height, in FElupe.

python examples/foam_indentation.py [FOLDER] [--quick]

With the folder that has cryogel_foam, the foam is gel C. Otherwise it is made up.
"""

import argparse
import warnings
from pathlib import Path

import keras_tfenn as tfenn

import felupe as fem
import numpy as np

from soft_materials import gel


def compression():
    strain = np.linspace(0, 0.85, 41)[1:]
    plateau = 4 * np.tanh(strain / 0.05) * (1 + 0.3 * strain)
    stress = plateau + 1.2 * (strain / (0.95 - strain)) ** 1.6
    return tfenn.experiments.uniaxial(nominal_strain=-strain, nominal_stress=-stress)


def indent(model, cells=8, steps=50, radius=1.5):
    """Yield the depth and the force on a smooth ball, in a disc of height 1.

    The first axis is that of the disc. The nodes that the ball reaches follow it.
    """
    mesh = fem.Rectangle(b=(1, 2), n=(cells + 1, 2 * cells + 1))
    fields = fem.FieldContainer([fem.FieldAxisymmetric(fem.RegionQuad(mesh), dim=2)])
    body, field = fem.SolidBody(tfenn.felupe_material(model), fields), fields[0]
    (x, r), last = mesh.points.T, field.values.copy()
    for depth in np.linspace(0, 0.5, steps + 1)[1:]:
        ball = r**2 / (2 * radius) - depth
        touches = (x == 1) & ((ball < field.values[:, 0]) | (r == 0))
        held = {
            "axis": fem.Boundary(field, mask=r == 0, skip=(1, 0)),
            "base": fem.Boundary(field, mask=x == 0, skip=(0, 1)),
            "ball": fem.Boundary(field, mask=touches, skip=(0, 1), value=ball[touches]),
        }
        # Going on as in the last step spares the first row of cells a jolt.
        field.values[:], last = 2 * field.values - last, field.values.copy()
        dof0, dof1 = fem.dof.partition(fields, held)
        result = fem.newtonraphson(
            items=[body],
            dof0=dof0,
            dof1=dof1,
            ext0=fem.dof.apply(fields, held, dof0),
            tol=1e-6,
            maxiter=30,
            verbose=0,
        )
        yield depth, -fem.tools.force(fields, result.fun, held["ball"])[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true", help="few cells")
    args = parser.parse_args()
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "These loads are untested|The strain has")
    test = gel(args.folder, "C", unloads=False)[0] if args.folder else compression()
    model = tfenn.calibrate(test, "isotropic", law="auto", poisson=0)
    for depth, force in indent(model, *(4, 25) * args.quick):
        print(f"depth {depth:.2f}: force {force:.3f}")

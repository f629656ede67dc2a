"""Fit a sheet and a sand with law="auto", and run each in FElupe.

python examples/sheet_and_footing.py [--only sheet sand] [--quick]

The sheet's values are made up, and the sand's tests come from a known law.
"""

import argparse
import warnings

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn import parts as p

import felupe as fem
import numpy as np


def solve(fields, bodies, boundaries, moved, moves, axis):
    """Yield the force on the `moved` boundary after each step."""
    dof0, dof1 = fem.dof.partition(fields, boundaries)
    last = fields[0].values.copy()
    for move in moves:
        boundaries[moved].update(move)
        if move != moves[0]:  # going on as in the last step spares the first row a jolt
            fields[0].values[:], last = (
                2 * fields[0].values - last,
                fields[0].values.copy(),
            )
        result = fem.newtonraphson(
            items=bodies,
            dof0=dof0,
            dof1=dof1,
            ext0=fem.dof.apply(fields, boundaries, dof0),
            tol=1e-6,
            maxiter=30,
            verbose=0,
        )
        yield fem.tools.force(fields, result.fun, boundaries[moved])[axis]


def stretch(model, cells=2, steps=25):
    """Pull a strip along x, 0.2 % a step. Return its true stress and its r-value.

    It has one layer of bricks with free faces, and so is in plane stress.
    """
    mesh = fem.Cube(b=(1, 1, 0.02), n=(cells + 1, cells + 1, 2))
    fields = fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])
    boundaries, _ = fem.dof.uniaxial(fields, return_loadcase=True)
    body = fem.SolidBody(tfenn.felupe_material(model), fields)
    moves, sizes = 0.002 * np.arange(1, steps + 1), []
    for force in solve(fields, [body], boundaries, "move", moves, 0):  # noqa: B007
        sizes.append(np.ptp(mesh.points + fields[0].values, axis=0))
    _, width, thickness = np.log(sizes[-1] / sizes[-2])
    return force / sizes[-1][1:].prod(), width / thickness


def footing(model, cells=8, steps=40, surcharge=50.0, depth=0.02):
    """Press a smooth strip of width 2 into weightless sand. Return its pressures.

    The sand starts under the surcharge on all sides.
    """
    lines = np.r_[0, 0.5, np.geomspace(1, 8, cells - 1)]
    mesh = fem.Grid(lines, -lines[::-1]).add_midpoints_edges()
    region = fem.RegionQuadraticQuad(mesh, quadrature=fem.GaussLegendre(1, 2))
    fields = fem.FieldContainer([fem.FieldPlaneStrain(region, dim=2)])
    (x, y), field = mesh.points.T, fields[0]
    boundaries = {
        "sides": fem.Boundary(field, mask=(x == 0) | (x == x.max()), skip=(0, 1)),
        "base": fem.Boundary(field, mask=y == y.min()),
        "strip": fem.Boundary(field, mask=(y == 0) & (x <= 1), skip=(1, 0)),
    }
    start = -surcharge * np.array([1, 1, 1, 0, 0, 0])
    body = fem.SolidBody(tfenn.felupe_material(model, initial_stress=start), fields)
    # The nodal forces that hold the initial stress are those of the surcharge.
    forces = body.assemble.vector(fields).toarray().reshape(-1, 2)
    weight = fem.PointLoad(fields, np.arange(len(x)), forces)
    moves = np.linspace(0, -depth, steps + 1)[1:]
    found = solve(fields, [body, weight], boundaries, "strip", moves, 1)
    return surcharge - np.array([*found])


def triaxial_tests(rows):
    tree = p.Plastic(
        p.Granular(1.5e5, 0.2, reference=100),
        p.Sand(32, density=0.06, shear=0.002, reference=100),
        yield_stress=5,
    )
    sand, tests = tfenn.models.composed(tree, "isotropic", 3, measure="log"), []
    strain = -0.15 * np.linspace(0, 1, rows + 1)[1:] ** 2
    for pressure in (50, 200):
        load = {"nominal_strain": strain, "pressure": pressure}
        q, gradient = tfenn.simulate(
            sand, make.triaxial(**load), return_deformation=True
        )
        volume = np.linalg.det(gradient) - 1
        tests.append(make.triaxial(**load, deviator_stress=q, volume_strain=volume))
    return tests


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=["sheet", "sand"])
    parser.add_argument("--quick", action="store_true", help="few rows and cells")
    args = parser.parse_args()
    steps = 4 if args.quick else None
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "These loads are untested|The strain has")
    if "sheet" in args.only:
        tests = make.sheet(
            angles=[0, 45, 90],
            yield_stress=[280, 245, 265],
            r_values=[0.6, 0.9, 0.75],
            biaxial=(285, 0.8),
            young=7e4,
        )
        model = tfenn.calibrate(tests, "orthotropic", law="auto", steps=steps)
        print(
            "The strip has {:.1f} and r = {:.3f}.".format(
                *stretch(model, *(1, 7) * args.quick)
            )
        )
    if "sand" in args.only:
        tests = triaxial_tests(15 if args.quick else 60)
        model = tfenn.calibrate(tests, "isotropic", law="auto", steps=steps)
        pressures = footing(model, *(4, 4, 50, 0.002) * args.quick)
        print("The footing carries", *pressures.round(1))

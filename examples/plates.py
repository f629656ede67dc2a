"""Fit laws to the displacements of plates that FElupe simulates with its own laws.

    python examples/plates.py [--only yeoh steel] [--noise 0 1e-4] [--seeds 0] [--quick]
    python examples/plates.py path/to/steel_plate_dic

The plates are 2 wide. They are "measured" at every second node of the simulated mesh,
and the noise is a share of that width.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn import experiments as make

import felupe as fem
import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial import KDTree

tfenn.enable_float64()
jax.config.update("jax_enable_x64", True)  # for FElupe's materials, on any backend

SIDES = "left", "right", "bottom", "top"

ANGLE = 35.0  # of the sheet's fibres


def plate(n, layers=0):
    """Return the mesh of a square with a hole off its middle."""
    grid = fem.Rectangle(n=(n + 1, 6 * n + 1))
    outward, angle = grid.points[:, :1] ** 1.4, (grid.points[:, 1] + 1 / 8) * 2 * np.pi
    ray = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    edge, hole = ray / abs(ray).max(axis=1, keepdims=True), ray * [0.3, 0.4] + 0.1
    grid.update(points=np.round(hole * (1 - outward) + edge * outward, 10))
    mesh = grid.merge_duplicate_points()
    return mesh.expand(n=layers + 1, z=0.8) if layers else mesh


def pulled(umat, mesh, moves, plane):
    """Return the displacements and the loads, for rows of each axis's move.

    Both sides across each axis that is moved slide on rollers.
    """
    region = (fem.RegionQuad if plane else fem.RegionHexahedron)(mesh)
    kind = fem.FieldPlaneStrain if plane == "strain" else fem.Field
    fields = fem.FieldContainer([field := kind(region, dim=mesh.dim)])
    body, held, x = fem.SolidBody(umat, fields), {}, mesh.points
    sides = [(name, i // 2) for i, name in enumerate(SIDES[: 2 * len(moves[0])])]
    for i, (name, axis) in enumerate(sides):
        is_on, skip = x[:, axis] == 2 * (i % 2) - 1, np.arange(mesh.dim) != axis
        held[name] = fem.Boundary(field, mask=is_on, skip=tuple(skip))
    if len(moves[0]) < mesh.dim:  # one point keeps it from drifting
        is_corner = np.arange(len(x)) == x.sum(axis=1).argmin()
        skip = np.arange(mesh.dim) < len(moves[0])
        held["corner"] = fem.Boundary(field, mask=is_corner, skip=tuple(skip))
    known, unknown = fem.dof.partition(fields, held)
    frames, forces = [], []
    steps, change = np.diff(moves[:, 0], prepend=0), 0 * field.values
    for move, step in zip(moves, steps, strict=True):
        before = field.values.copy()
        field.values += step * change  # Newton's method needs a good start
        for name, axis in sides[1::2]:
            held[name].update(move[axis])
        values = fem.dof.apply(fields, held, known)
        dofs = {"dof0": known, "dof1": unknown, "ext0": values}
        solved = fem.newtonraphson(
            items=[body], **dofs, maxiter=60, tol=1e-6, verbose=0
        )
        frames.append(field.values.copy())
        change = (field.values - before) / step
        own = [fem.tools.force(fields, solved.fun, held[x])[k] for x, k in sides[1::2]]
        forces.append(own)
    loads = [
        (*x, force) for x, force in zip(sides[1::2], np.array(forces).T, strict=True)
    ]
    return np.array(frames), loads + [(*x, None) for x in sides[::2]]


def measured(umat, moves, plane, n, every=1):
    """Return the arguments of `full_field`, with a frame for so many moves."""
    layers = 0 if plane else max(n // 2, 2)
    coarse, fine = plate(n, layers), plate(2 * n, 2 * layers)
    frames, loads = pulled(umat, fine, moves, plane)
    seen = slice(every - 1, None, every)
    frames = frames[seen, KDTree(fine.points).query(coarse.points)[1]]
    loads = [(*x, None if force is None else force[seen]) for *x, force in loads]
    return coarse.points, coarse.cells, frames, loads, plane


def material(energy):
    """Return FElupe's material for an energy of C, whose derivatives JAX takes."""

    def everywhere(function):
        axes = {"in_axes": -1, "out_axes": -1}
        own = jax.jit(jax.vmap(jax.vmap(function, **axes), **axes))
        return lambda x: [np.array(own(x[0])), x[-1]]

    stress = jax.grad(lambda F: energy(F.T @ F))
    tangent = everywhere(jax.jacfwd(stress))
    return fem.Material(everywhere(stress), lambda x: tangent(x)[:1])


def thin(umat):
    """Return a small-strain material of FElupe's in plane stress."""

    def freed(x):
        F = np.pad(x[0], [(0, 1), (0, 1), (0, 0), (0, 0)])
        F[2, 2] = 3 - x[0][0, 0] - x[0][1, 1]
        for _ in range(50):
            stress, state = umat.gradient([F, x[1].copy()])
            if abs(stress[2, 2]).max() < 1e-9:
                break
            F[2, 2] -= stress[2, 2] / umat.hessian([F, x[1].copy()])[0][2, 2, 2, 2]
        return F, [stress[:2, :2], state]

    def tangent(x):
        (A,) = umat.hessian([freed(x)[0], x[1].copy()])
        A = A - A[:, :, 2:, 2:] * A[2:, 2:] / A[2, 2, 2, 2]
        return [A[:2, :2, :2, :2]]

    return fem.Material(lambda x: freed(x)[1], tangent, nstatevars=len(umat.x[-1]))


def rivlin(c10, c01, c20, c30, bulk, C):
    """Return a polynomial in the isochoric invariants."""
    volume = jnp.linalg.det(C) ** 0.5
    C = C / volume ** (2 / 3)
    x, y = jnp.trace(C) - 3, (jnp.trace(C) ** 2 - jnp.trace(C @ C)) / 2 - 3
    return c10 * x + c01 * y + c20 * x**2 + c30 * x**3 + bulk / 2 * (volume - 1) ** 2


def sheet(C):
    """Return the energy of an incompressible sheet with one family of fibres."""
    fibre = np.array([np.cos(np.radians(ANGLE)), np.sin(np.radians(ANGLE))])
    x = jnp.maximum(fibre @ C @ fibre - 1, 0)
    return (jnp.trace(C) + 1 / jnp.linalg.det(C)) / 2 + 2.5 * jnp.exp(0.2 * x**2)


def stress_errors(umat, plane, model):
    """Return the relative error in each of four loads, to 50 %."""
    x, found = np.linspace(0.05, 0.5, 10), {}
    loads = {
        "tension": (1 + x, 1, 0),
        "compression": (1 / (1 + x), 1, 0),
        "biaxial": (1 + x, 1 + x, 0),
        "shear": (1, 1, x),
    }
    for name, (first, second, shear) in loads.items():
        F = np.zeros((3, 3, len(x), 1))
        for (i, j), value in {(0, 0): first, (1, 1): second, (0, 1): shear}.items():
            F[i, j, :, 0] = value
        F[2, 2] = 1
        own = F[:2, :2] if plane == "stress" else F
        true = umat.gradient([own, np.zeros((0, len(x), 1))])[0][[0, 1, 0], [0, 1, 1]]
        given = {"11": F[0, 0, :, 0], "22": F[1, 1, :, 0], "12": F[0, 1, :, 0]}
        given |= {} if plane == "stress" else {"33": 1, "13": 0, "23": 0}
        stress = dict(zip(("11", "22", "12"), true[..., 0], strict=True))
        test = make.general(given, nominal_stress=stress)
        found[name] = 100 * test.error(tfenn.simulate(model, test))
    return found


def rubber(umat, plane, n):
    moves = np.linspace(0.1, 1, 10)[:, None] * [1.0, 0.5]
    data = measured(umat, moves, plane, n if plane else n // 2)
    return data, {}, partial(stress_errors, umat, plane)


def fibres(n):
    umat, moves = material(sheet), np.linspace(0.1, 1, 10)[:, None] * [1.0, 0.5]

    def score(model):
        x, y, _ = model.fibres[0]
        angle = abs(np.degrees(np.arctan(y / x)) - ANGLE)
        return stress_errors(umat, "stress", model) | {"degrees": angle}

    options = {"symmetry": "transverse_isotropic", "fibres": 1, "incompressible": True}
    return measured(umat, moves, "stress", n), options, score


def steel(n):
    young, strength, slope = 200e3, 300.0, 3e3
    umat = fem.LinearElasticPlasticIsotropicHardening(young, 0.3, strength, slope)
    moves = np.r_[
        np.linspace(0, 1, 97)[1:] ** 2, 1 - 0.1 * np.linspace(0, 1, 17)[1:] ** 2
    ]
    strain = np.linspace(0.001, 0.1, 100)
    plastic = strength + young * slope / (young + slope) * (strain - strength / young)
    stress = np.minimum(young * strain, plastic)

    def score(model):
        test = make.uniaxial(nominal_strain=strain, nominal_stress=stress)
        return {"uniaxial": 100 * test.error(tfenn.simulate(model, test))}

    options = {"measure": "small"}  # as the simulation is
    return measured(thin(umat), 0.04 * moves[:, None], "stress", n, 4), options, score


MOONEY = material(partial(rivlin, 0.3, 0.2, 0, 0, 8.0))
YEOH = material(partial(rivlin, 0.5, 0, 0.1, 0.03, 5.0))
CASES = {
    "neo_hooke": partial(rubber, fem.NeoHookeCompressible(mu=1.0, lmbda=3.0), "strain"),
    "mooney": partial(rubber, MOONEY, "strain"),
    "yeoh": partial(rubber, YEOH, "strain"),
    "fibres": fibres,
    "steel": steel,
    "block": partial(rubber, fem.NeoHooke(mu=1.0, bulk=3.0), None),
}


def noisy(data, share, seed):
    """Return the field, with that share of the plate's width as its noise."""
    points, cells, frames, *more = data
    noise = np.random.default_rng(seed).normal(0, 2 * share, frames.shape)
    return make.full_field(points, cells, frames + noise, *more)


def measured_steel(folder):
    """Print the modulus and the Poisson ratio of a plate that was really measured."""
    file = Path(folder, "20231116_displacements_raw.csv")
    field = tfenn.read_field(file, 6498.0, thickness=3.05)
    model = tfenn.calibrate(field, "isotropic", tfenn.parts.Hooke(), verbose=0)
    print(*field.notes, model.intervals, sep="\n")
    print("E = {:.0f} MPa, ν = {:.3f}".format(*model.parameters.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="of a measured plate, to fit instead")
    parser.add_argument("--only", nargs="+", choices=CASES, default=[*CASES])
    parser.add_argument("--noise", nargs="+", type=float, default=[0, 1e-4, 1e-3])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--quick", action="store_true", help="one short, coarse fit")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "These loads are untested|The strain has left")
    if args.folder:
        measured_steel(args.folder)
    for name in [] if args.folder else args.only:
        data, options, score = CASES[name](4 if args.quick else 16)
        options = {"symmetry": "isotropic", "law": "auto", "verbose": 0} | options
        options["steps"] = 12 if args.quick else None
        runs = [(share, seed) for share in args.noise for seed in args.seeds]
        for share, seed in runs[: 1 if args.quick else None]:
            start = time.perf_counter()
            model = tfenn.calibrate(noisy(data, share, seed), seed=seed, **options)
            seconds = time.perf_counter() - start
            figures = "; ".join(f"{k}: {x:.2f}" for k, x in score(model).items())
            print(
                f"{name}, noise {share:g}, seed {seed}, {seconds:.0f} s. {figures}",
                flush=True,
            )

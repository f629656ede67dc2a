"""The compiled UMAT inside fedoo, a finite-element package of other authors."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import keras_tfenn as tfenn
from keras_tfenn.materials.sampling import random_paths
from tests.discovery.laws import orientation
from tests.export import hosts
from tests.materials import j2
from tests.parts.laws import steel
from tests.solvers.laws import scaled
from tests.support import once, optimized, relative, slow

fedoo, felupe = map(pytest.importorskip, ("fedoo", "felupe"))
pytestmark = once

MESH = felupe.Cube(n=(4, 3, 3))
HELD, MOVED = (np.flatnonzero(MESH.points[:, 0] == x) for x in (0, 1))


def compiled(model, folder):
    """Return the UMAT as the function of all points that fedoo calls."""
    tfenn.export_umat(model, folder / "umat.f")
    hosts.build(
        folder, "gfortran", "-O2", "-shared", "-fPIC", "umat.f", "-o", "umat.so"
    )
    umat = ctypes.CDLL(str(folder / "umat.so")).umat_

    def call(strain, change, f0, f1, stress, turn, _, state, time, dt, work, *a, **k):
        n = strain.shape[1]
        if not f1.size:
            f0 = f1 = np.eye(3)[..., None].repeat(n, 2)
        # One point after the other, each in Fortran's order.
        strain, change, f0, f1, stress, turn, state = (
            np.array(np.transpose(x), float, order="C")
            for x in (strain, change, f0, f1, stress, turn, state)
        )
        moduli, spare, ratio = np.zeros((n, 6, 6)), np.zeros(80), np.ones(1)
        for i in range(n):
            sizes = [np.array([x], "int32") for x in (3, 3, 6, state.shape[1], 1)]
            arguments = [
                stress[i],
                state[i],
                moduli[i],
                *[spare] * 7,
                strain[i],
                change[i],
            ]
            arguments += [spare, np.array([float(dt)]), *[spare] * 5, *sizes[:4], spare]
            arguments += [sizes[4], spare, turn[i], ratio, spare, f0[i], f1[i]]
            arguments += [sizes[4]] * 6
            umat(
                *(ctypes.c_void_p(x.ctypes.data) for x in arguments),
                ctypes.c_size_t(80),
            )
        assert ratio == 1
        # fedoo wants the modulus of the Kirchhoff stress itself.
        return stress.T, state.T, work, moduli.T * np.linalg.det(f1)

    return call


def in_fedoo(model, folder, motions):
    """Return the displacements and forces after each motion, and Newton's residuals."""
    fedoo.ModelingSpace("3D")
    law = fedoo.core.mechanical3d.MechanicalUMAT(
        compiled(model, folder),
        n_statev=tfenn.Material(model).state_size,
        use_elastic_tangent=False,
    )
    finite = False if model.measure == "small" else "UL"
    form = fedoo.weakform.StressEquilibrium(law, nlgeom=finite)
    form.corate, form.geometric_stiffness = "jaumann", bool(finite)
    form.assembly_options["assume_sym"] = False  # as UNSYMM asks of Abaqus
    mesh = fedoo.Mesh(MESH.points.copy(), MESH.cells, "hex8")
    problem = fedoo.problem.NonLinear(fedoo.Assembly.create(form, mesh), nlgeom=finite)
    problem.set_nr_criterion("Force", tol=1e-12, max_subiter=12)
    measure, residuals, results = problem.compute_nr_error, [], []

    def noted():
        residuals[-1].append(float(measure()))
        return residuals[-1][-1]

    problem.compute_nr_error = noted
    ends = np.concatenate([HELD, MOVED])
    for motion in motions:
        problem.bc.remove("ends")
        for axis, values in zip("XYZ", motion[ends].T, strict=True):
            problem.bc.add("Dirichlet", ends, f"Disp{axis}", values, name="ends")
        residuals.append([])
        problem.nlsolve(dt=1, tmax=1, update_dt=False, print_info=0)
        forces = problem.get_ext_forces("Disp").T[MOVED]
        results.append((problem.get_disp().T.copy(), forces.copy()))
    return results, residuals


def in_felupe(model, motions):
    field = felupe.FieldContainer([felupe.Field(felupe.RegionHexahedron(MESH), dim=3)])
    body = felupe.SolidBody(tfenn.felupe_material(model), field)
    ends = np.isin(np.arange(len(MESH.points)), [*HELD, *MOVED])
    for motion in motions:
        held = {"ends": felupe.Boundary(field[0], mask=ends, value=motion[ends])}
        fixed, free = felupe.dof.partition(field, held)
        values = felupe.dof.apply(field, held, fixed)
        result = felupe.newtonraphson(
            items=[body], dof0=fixed, dof1=free, ext0=values, tol=1e-11, verbose=0
        )
        yield field[0].values.copy(), result.fun.reshape(-1, 3)[MOVED]


def check(model, folder, motions):
    results, residuals = in_fedoo(model, folder, motions)
    for ours, theirs in zip(results, in_felupe(model, motions), strict=True):
        assert (
            relative(ours[0], theirs[0]) < 1e-8 and relative(ours[1], theirs[1]) < 1e-8
        )
    # Near the solution each residual is about the square of the one before it.
    pairs = [(a, b) for x in residuals for a, b in zip(x, x[1:], strict=False)]
    near = [(a, b) for a, b in pairs if 1e-6 < a < 1e-2]
    assert len(near) >= 3 and all(b < 30 * a**2 for a, b in near), residuals
    return results


def pulled(*move):
    return MESH.points[:, :1] * move


def test_small_strain_with_memory(tmp_path):
    model = tfenn.models.inelastic("orthotropic", 3, 4, measure="small", seed=0)
    strain = 0.01 * np.random.default_rng(0).normal(size=(4, 5, 6))
    model.adapt(strain, 1e3 * strain)
    sizes = [1, 2, 3, 2, 0.5]
    motions = [pulled(0.002 * x, 0.001 * x, 0.0005 * i) for i, x in enumerate(sizes)]
    check(model.turned(orientation(1)), tmp_path, motions)


@slow
@optimized
def test_a_steel_bar_is_pulled_to_a_true_strain_of_a_half(tmp_path):
    strain = random_paths(20, 40, 6, 0) * np.geomspace(0.01, 0.9, 20)[:, None, None]
    strain[..., :3] -= 0.98 * strain[..., :3].mean(axis=-1, keepdims=True)
    steel = j2.along(strain, hardening=1e3)
    model = tfenn.learn(
        strain, steel, "isotropic", "dissipative", "log", verbose=0, units=3
    )
    true = np.append(0.002, np.linspace(0, 0.5, 21)[1:])
    # The grips let the bar contract evenly, as the law does in uniaxial stress.
    uniaxial, stress = tfenn.drive(model, {"11": true})
    motions = [MESH.points * np.expm1(x[:3]) for x in uniaxial]
    results = in_fedoo(model, tmp_path, motions)[0]
    forces = [
        [force[:, 0].sum() for _, force in x]
        for x in (results, in_felupe(model, motions))
    ]
    assert_allclose(forces, [stress[:, 0] / np.exp(true)] * 2, 1e-7)
    flow = (300 + 1e3 * true) / (1 + 1e3 / 70e3)
    assert_allclose(stress[1:, 0], flow[1:], 0.01)


def test_finite_strain_with_a_quarter_turn(tmp_path):
    model = scaled(tfenn.models.hyperelastic("orthotropic", 3, 6, "polyconvex", seed=0))
    model.strain_range, motions = None, []
    for share in np.linspace(0, 1, 10)[1:]:
        turn = Rotation.from_rotvec(share * np.array([30, 60, 60]), degrees=True)
        motions += [turn.apply(MESH.points + share * pulled(0.3, 0.1, 0)) - MESH.points]
    check(model.turned(orientation(1)), tmp_path, motions)


@slow
def test_back_stresses_at_small_and_large_strain(tmp_path):
    for measure in ("small", "log"):
        (folder := tmp_path / measure).mkdir()
        moves = [(0.002, 0, 0), (0.003, 0.002, 0), (0.003, 0.004, 0.002)]
        check(steel(measure=measure), folder, [pulled(*x) for x in moves])


@slow
def test_a_softened_rubber_is_cycled(tmp_path):
    tree = tfenn.parts.Damaged(tfenn.parts.LearnedEnergy(), r=2, wear=1e3)
    model = tfenn.models.composed(tree, "isotropic", 3, measure="log", seed=0)
    motions = [pulled(x, x / 4, 0) for x in (0.15, 0.3, 0.45, 0.3, 0.15, 0.3, 0.5)]
    forces = [x[:, 0].sum() for _, x in check(model, tmp_path, motions)]
    assert forces[3] < 0.9 * forces[1] and forces[5] == pytest.approx(forces[3], 1e-6)

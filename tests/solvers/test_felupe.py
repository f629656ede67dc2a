import warnings

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.parts.laws import steel
from tests.solvers.laws import law, scaled
from tests.solvers.test_material import hooke
from tests.solvers.test_simulation import neo_hookean
from tests.support import normal, once, relative, slow, strict


@once
@pytest.mark.parametrize(
    "name, measure",
    [
        ("hexagonal", "small"),
        ("lmsc", "green"),
        ("overlay", "log"),
        ("hexagonal", "log"),
    ],
)
def test_the_hessian_is_the_slope_of_the_gradient(name, measure):
    umat = tfenn.felupe_material(law(name)[0], measure)
    dim = umat.material.dim
    moved, direction = np.zeros((2, 3, 3, 2, 4))
    moved[:dim, :dim], direction[:dim, :dim] = normal(2, dim, dim, 2, 4)
    gradient = np.eye(3)[..., None, None] + 0.02 * moved
    state = umat.gradient(
        [gradient + 0.01 * direction[..., ::-1], np.zeros((*umat.x[1].shape, 2, 4))]
    )[1]
    up, down = (
        umat.gradient([gradient + h * direction, state])[0] for h in (1e-7, -1e-7)
    )
    slope = np.einsum(
        "ijkl...,kl...->ij...", umat.hessian([gradient, state])[0], direction
    )
    assert relative(slope, (up - down) / 2e-7) < 1e-6
    if dim == 2:
        with pytest.raises(ValueError, match="out of its plane"):
            umat.gradient([gradient * 1.1, state])


@pytest.mark.parametrize("dim", [2, 3])
def test_a_linear_law_gives_felupes_own_displacements(dim):
    fem = pytest.importorskip("felupe")

    def solve(umat):
        if dim == 3:
            field = fem.Field(fem.RegionHexahedron(fem.Cube(n=3)), dim=3)
        else:
            field = fem.FieldPlaneStrain(fem.RegionQuad(fem.Rectangle(n=4)), dim=2)
        fields = fem.FieldContainer([field])
        _, loads = fem.dof.uniaxial(
            fields, move=0.1, clamped=True, return_loadcase=True
        )
        body = fem.SolidBody(umat, fields)
        result = fem.newtonraphson(items=[body], verbose=0, **loads)
        return result.x[0].values, result.iterations

    ours = solve(tfenn.felupe_material(hooke(), "small"))
    theirs = solve(fem.LinearElastic(E=2.5, nu=0.25))
    assert_allclose(ours[0], theirs[0], atol=1e-12)
    assert ours[1] == theirs[1]


def cube(umat):
    """Return a body, and a function that pulls it to a given displacement."""
    fem = pytest.importorskip("felupe")
    field = fem.FieldPlaneStrain(fem.RegionQuad(fem.Rectangle(n=2)), dim=2)
    fields = fem.FieldContainer([field])
    body = fem.SolidBody(umat, fields)

    def pull(move):
        _, loads = fem.dof.uniaxial(fields, move=move, return_loadcase=True)
        fem.newtonraphson(items=[body], verbose=0, tol=1e-10, **loads)
        return body.results.stress[0][0, 0, 0, 0]

    return body, pull


@once
def test_reporting_the_stress_is_no_step_but_holding_the_strain_is():
    model = tfenn.models.inelastic("isotropic", 2, 2, timed=True, measure="small")
    umat = tfenn.felupe_material(model, dt=0.5)
    expected = tfenn.drive(umat.material, {"11": [0.01] * 3}, dt=0.5)[1][:, 0]
    assert abs(np.diff(expected)).min() > 0.01 * expected[0]
    (body, pull), (_, pull_other) = cube(umat), cube(umat)
    for stress in expected:
        assert_allclose(pull(0.01), stress, 1e-7)
        pull_other(0.02)
        for report in (body.evaluate.stress, body.evaluate.kirchhoff_stress):
            factor = 1 if report is body.evaluate.stress else 1.01
            assert_allclose(report()[0, 0], stress * factor, 1e-7)


@once
@strict
def test_a_viscous_law_follows_felupes_time():
    fem = pytest.importorskip("felupe", minversion="12.3")
    model = tfenn.models.dissipative("isotropic", 2, 2, timed=True, measure="small")
    umat, times = tfenn.felupe_material(model), [0.5, 2.5, 1000.0]
    state, expected = umat.material.initial_state(1), []
    for dt in np.diff(times, prepend=0):
        stress, _, state = umat.material.update([[0.01, 0, 0]], state, dt=dt)
        expected.append(stress[0, 0])
    assert abs(np.diff(expected)).min() > 0.01 * expected[0]

    def held():
        region = fem.RegionQuad(fem.Rectangle(n=3))
        field = fem.FieldContainer([fem.FieldPlaneStrain(region, dim=2)])
        body, edge = fem.SolidBody(umat, field), np.arange(9) != 4
        values = region.mesh.points[edge] * [0.01, 0]
        bounds = {"edge": fem.Boundary(field[0], mask=edge, value=values)}
        ramp = {fem.TimeStep([body]): times}
        steps = fem.Step([body], ramp, bounds).generate(x0=field, verbose=0)
        return [body.results.stress[0][0, 0].mean() for _ in steps]

    assert_allclose(held(), expected, 1e-9)
    umat.options["dt"] = 0.5
    with pytest.warns(UserWarning, match="increment is 2, .* dt=0.5 .* Leave `dt` out"):
        assert_allclose(held()[0], expected[0], 1e-9)


@once
@strict
def test_what_would_be_a_wrong_stress_is_refused():
    model = tfenn.models.elastic("cubic", 2, ())
    umat = tfenn.felupe_material(
        model, "green", orientation=np.tile(np.eye(2), (2, 1, 1))
    )
    with pytest.raises(ValueError, match="2 rows, and the mesh has 9 cells"):
        umat.gradient([np.tile(np.eye(3)[..., None, None], (4, 9)), None])
    mirrored = [np.tile(np.diag([-1, 1, 1])[..., None, None], (4, 2)), None]
    with pytest.raises(ValueError, match="inverted: det F is -1"):
        umat.gradient(mirrored)
    umat.hessian([abs(mirrored[0]), None])  # as Newton's method does before a trial
    with pytest.warns(UserWarning, match="inverted"):
        umat.gradient(mirrored)


@once
def test_plane_stress_and_float32_are_named():
    model = scaled(tfenn.models.elastic("cubic", 2, (), measure="green"))
    model.plane = "stress"
    with pytest.warns(UserWarning, match="gives plane stress even in"):
        tfenn.felupe_material(model)
    with warnings.catch_warnings(action="error"):
        tfenn.felupe_material(model, plane="stress")
    with pytest.raises(ValueError, match="was in plane stress"):
        tfenn.felupe_material(model, plane="strain")
    single = tfenn.TensorDense(1, "cubic", dtype="float32")
    with pytest.warns(UserWarning, match=r"float32.*enable_float64\(\)"):
        tfenn.felupe_material(keras.Sequential([keras.Input((1, 6)), single]), "small")


@once
@slow
@pytest.mark.filterwarnings("error::UserWarning", "ignore:The strain")
def test_an_incompressible_law_in_mixed_elements():
    fem = pytest.importorskip("felupe")
    model, mesh = neo_hookean("green"), fem.Cube(n=3)

    def force(body, fields):
        held, case = fem.dof.uniaxial(
            fields, move=0.2, clamped=True, return_loadcase=True
        )
        solved = fem.newtonraphson(items=[body], verbose=0, **case)
        return fem.tools.force(fields, solved.fun, held["move"])[0]

    def condensed(umat):
        fields = fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])
        return force(
            fem.SolidBodyNearlyIncompressible(umat, fields, bulk=500.0), fields
        )

    true = condensed(fem.NeoHooke(mu=1.0))
    assert_allclose(condensed(tfenn.felupe_material(model, bulk_modulus=0)), true, 1e-8)
    umat = tfenn.felupe_material(model, bulk_modulus=500)
    fields = fem.FieldsMixed(fem.RegionHexahedron(mesh), n=3)
    assert_allclose(
        force(fem.SolidBody(fem.ThreeFieldVariation(umat), fields), fields), true, 1e-8
    )
    with pytest.warns(UserWarning, match="locks the elements.*bulk_modulus=0"):
        assert condensed(umat) > 1.1 * true
    fields = fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])
    with pytest.warns(UserWarning, match="plain elements lock"):
        body = fem.SolidBody(tfenn.felupe_material(model, bulk_modulus=500), fields)
        assert force(body, fields) > 1.1 * true


@once
def test_back_stresses_converge_quadratically():
    fem = pytest.importorskip("felupe")
    field = fem.FieldContainer([fem.Field(fem.RegionHexahedron(fem.Cube(n=3)), dim=3)])
    body, near = fem.SolidBody(tfenn.felupe_material(steel()), field), []
    for move in (0.002, 0.004, 0.007):
        _, loads = fem.dof.uniaxial(
            field, move=move, clamped=True, return_loadcase=True
        )
        norms = fem.newtonraphson(items=[body], verbose=0, tol=1e-12, **loads).fnorms
        near += [
            (a, b) for a, b in zip(norms, norms[1:], strict=False) if 1e-7 < a < 1e-2
        ]
    assert len(near) >= 3 and all(b < 30 * a**2 for a, b in near), near

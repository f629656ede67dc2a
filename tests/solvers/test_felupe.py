import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.solvers.laws import law
from tests.solvers.test_material import hooke
from tests.support import normal, once, relative


@once
@pytest.mark.parametrize("name, measure", [("hexagonal", "small"), ("lmsc", "green")])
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

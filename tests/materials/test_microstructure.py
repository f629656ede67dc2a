import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import anderson
from scipy.sparse.linalg import splu

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import turn
from keras_tfenn.algebra.mandel import mandel_rotation
from keras_tfenn.materials import homogenization, microstructure
from keras_tfenn.materials.homogenization import Composite, PeriodicCell
from keras_tfenn.materials.mesh import cell_mesh
from tests.materials import j2
from tests.support import once, relative

pytestmark = once
QUICK = {"steps": 20, "verbose": 0}


def test_paths_are_smooth_bounded_and_unload():
    strain, stress = microstructure(4, verbose=0, resolution=1)
    assert strain.shape == stress.shape == (4, 200, 3)
    size = np.linalg.norm(strain, axis=-1)
    assert 0.015 < size.max() <= 0.03 and size[:, 0].max() < 0.01
    assert abs(np.diff(strain, 2, axis=1)).max() < 2e-4
    work = np.sum(stress[:, 1:] * np.diff(strain, axis=1), axis=-1)
    assert np.all(work.min(axis=1) < 0) and np.all(work.sum(axis=1) > 0)


def test_a_homogeneous_cell_is_its_matrix():
    strain, stress = microstructure(3, fraction=0, **QUICK)
    assert relative(stress, j2.along(strain)) < 1e-10
    # In shear, τ = Gγ up to yield, and then rises with the slope G H / (3G + H).
    gamma, shear = np.linspace(0.001, 0.04, 20), 70e3 / 2.6
    tau = np.minimum(
        shear * gamma, shear * (3**0.5 * 300 + 3e3 * gamma) / (3 * shear + 3e3)
    )
    path = np.outer(gamma, [0, 0, 0.5**0.5])[None]
    ours = PeriodicCell(Composite(fraction=0)).solve(path)[0, :, 2] / 2**0.5
    assert_allclose(ours, tau, rtol=1e-10)


def test_square_symmetry_and_no_more():
    strain, stress = microstructure(2, **QUICK)
    cell = PeriodicCell(Composite())
    for q in mandel_rotation(tfenn.Symmetry("cubic", 2).generators):
        assert relative(cell.solve(strain @ q), stress @ q) < 1e-9
    q = mandel_rotation(turn(np.pi / 4)[:2, :2])
    assert relative(cell.solve(strain @ q), stress @ q) > 0.01


def test_mesh_refinement():
    coarse, default, fine = (
        microstructure(1, resolution=r, **QUICK)[1] for r in (2, 4, 8)
    )
    assert relative(default, fine) < min(0.005, relative(coarse, fine) / 3)


def test_does_not_lock():
    # In shear, elements that lock grow stiffer with the bulk modulus without bound.
    path = np.outer(np.linspace(0.003, 0.03, 10), [0.5, -0.5, 0.5])[None]
    stiff, stiffer = (
        PeriodicCell(Composite(poisson=poisson)).solve(path)
        for poisson in (0.499, 0.4999)
    )
    assert relative(stiffer, stiff) < 0.002


def with_scikit_fem(path):
    """Solve the whole cell with quadratic triangles, and Anderson's acceleration."""
    corners, inside = cell_mesh(0.3, 4)
    points, nodes = np.unique(
        corners.reshape(-1, 2).round(12) + 0.0, axis=0, return_inverse=True
    )
    quads = nodes.reshape(-1, 4)
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    mesh = skfem.MeshTri(points.T.copy(), triangles.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()), intorder=2)
    hard = np.tile(inside, 2)[:, None, None, None]
    material = j2.MATRIX | {
        "young": np.where(hard, 400e3, 70e3),
        "poisson": np.where(hard, 0.2, 0.3),
        "yield_stress": np.where(hard, 1e20, 300),
    }

    # Opposite sides share their unknowns, and the first node is held.
    places = np.vstack([(basis.doflocs + 0.5).round(9) % 1, np.arange(basis.N) % 2])
    columns = np.unique(places.T, axis=0, return_inverse=True)[1]
    tie = sparse.csr_array((np.ones(basis.N), (np.arange(basis.N), columns)))[:, 2:]

    def full(gradient):
        plane = np.moveaxis(gradient, (0, 1), (2, 3))
        return np.pad(plane + plane.mT, [(0, 0), (0, 0), (0, 1), (0, 1)]) / 2

    def work(stress, v):
        return np.sum(stress * full(v.grad), axis=(-2, -1))

    elastic = material | {"yield_stress": 1e20}
    form = skfem.BilinearForm(
        lambda u, v, _: work(j2.respond(full(u.grad), (0, 0), **elastic)[0], v)
    )
    solve = splu((tie.T @ form.assemble(basis) @ tie).tocsc()).solve

    def respond(u):
        strain = full(basis.interpolate(tie @ u).grad) + np.pad(mean, (0, 1))
        return j2.respond(strain, state, **material)

    def correction(u):
        stress = respond(u)[0]
        return -solve(
            tie.T @ skfem.LinearForm(lambda v, _: work(stress, v)).assemble(basis)
        )

    u, state, means = np.zeros(tie.shape[1]), (0, 0), []
    for mean in tfenn.from_mandel(path):  # noqa: B007
        u = anderson(
            correction, u, alpha=1, M=10, f_tol=1e-8, line_search=None, maxiter=2000
        )
        stress, state = respond(u)
        means.append(np.einsum("eq,eqij->ij", basis.dx, stress)[:2, :2])
    return tfenn.to_mandel(means)


def test_against_scikit_fem():
    strain, stress = microstructure(1, steps=12, verbose=0)
    theirs = with_scikit_fem(strain[0])
    assert relative(stress[0], theirs) < 0.01
    assert relative(stress[0, :, 2], theirs[:, 2]) < 0.02


def test_cache_resumes_and_is_never_overwritten(tmp_path, monkeypatch, capsys):
    file, options = tmp_path / "paths.npz", {"steps": 5, "resolution": 1}
    _, first = microstructure(2, cache=file, **options)
    assert "2/2 paths" in capsys.readouterr().err
    strain, more = microstructure(3, cache=file, **options)
    assert np.array_equal(more[:2], first)
    assert relative(more, microstructure(3, **options)[1]) < 1e-5
    with pytest.raises(ValueError, match="other settings"):
        microstructure(3, seed=1, cache=file, **options)
    monkeypatch.setattr(PeriodicCell, "solve", None)
    assert np.array_equal(microstructure(3, cache=file, **options), (strain, more))


def test_errors(monkeypatch):
    with pytest.raises(ValueError, match="hardening"):
        microstructure(1, hardening=0)
    monkeypatch.setattr(homogenization, "MAX_ITERATIONS", 2)
    with pytest.raises(RuntimeError, match="no equilibrium"):
        microstructure(1, **QUICK)

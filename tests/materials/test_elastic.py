import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

import keras_tfenn as tfenn
from keras_tfenn.algebra.mandel import mandel_rotation
from keras_tfenn.materials import neo_hookean, tensegrity, truss
from tests.support import shared

CELL = truss.Cell(10, 1, 0.02)


def stretch(strain):
    matrices = tfenn.from_mandel(strain)
    return sqrtm(np.eye(matrices.shape[-1]) + 2 * matrices)


def slope(energy, strain, step=1e-6):
    steps = step * np.eye(strain.shape[-1])
    changes = [energy(strain + d) - energy(strain - d) for d in steps]
    return np.transpose(changes) / (2 * step)


def test_neo_hookean_stress_is_the_derivative_of_the_energy():
    def energy(strain):
        stretches = np.linalg.eigvalsh(stretch(strain))
        log_volume = np.log(stretches).sum(axis=1)
        return 1.5 * log_volume**2 - 2 * log_volume + (stretches**2).sum(axis=1) - 3

    strain, stress = neo_hookean(50, lame=3, shear=2)
    assert_allclose(stress, slope(energy, strain), atol=1e-7)


def test_tensegrity_stress_is_the_derivative_of_the_energy():
    strain, stress = tensegrity(50)
    energy = lambda strain: CELL.solve(stretch(strain))[1]  # noqa: E731
    assert_allclose(stress, slope(energy, strain), atol=1e-7)


@pytest.mark.parametrize("material", [neo_hookean, tensegrity])
def test_sampling(material):
    strain, _ = material(300, seed=1, stretch=(0.95, 1.2))
    stretches = np.linalg.eigvalsh(stretch(strain))
    assert 0.95 < stretches.min() < 0.96 and 1.19 < stretches.max() < 1.2
    assert strain[:, -1].std() > 0.03
    assert np.array_equal(strain, material(300, seed=1, stretch=(0.95, 1.2))[0])
    assert_allclose(material(2, stretch=(1, 1))[1], 0, atol=1e-13)
    with pytest.raises(ValueError, match="principal stretch"):
        material(5, stretch=(-0.1, 0.1))


def test_tensegrity_has_the_papers_members():
    assert truss.INCIDENCE.shape == (42, 20) and truss.IS_BAR.sum() == 10
    assert truss.FREE.shape[1] == 20 - 12


def test_tensegrity_matches_a_separate_solver():
    rows = np.loadtxt(shared("tensegrity_check.csv"), delimiter=",", skiprows=1)
    strain = tfenn.convert((rows[:, :3] - [1, 1, 0]) / 2, "tensor", kind="strain")
    stress = tfenn.convert(rows[:, 3:], "tensor", kind="stress")
    assert_allclose(CELL.solve(stretch(strain))[0], stress, 0, 1e-9)


def test_tensegrity_has_square_symmetry():
    strain, stress = tensegrity(300)
    for turn in mandel_rotation(tfenn.Symmetry("cubic", 2).generators):
        assert_allclose(CELL.solve(stretch(strain @ turn))[0], stress @ turn, 0, 1e-8)


def test_a_sample_out_of_equilibrium_is_an_error(monkeypatch):
    monkeypatch.setattr(truss, "MAX_ITERATIONS", 2)
    with pytest.raises(RuntimeError, match="Sample 0 found no equilibrium"):
        tensegrity(4)

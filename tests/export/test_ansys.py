"""What Ansys asks of a UserMat, and `mtest` cannot see."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, polar

import keras_tfenn as tfenn
from tests.export import hosts, kinds
from tests.export.hosts import EXPLICIT, SHELL, full, stored
from tests.support import once, relative, slow

pytestmark = [once, slow]

NAMES = ["hyperelastic", "polymer"]
EYE, ZERO = np.eye(3), np.zeros(6)


@pytest.fixture(scope="module")
def usermat(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usermat")
    deck = kinds.export(tfenn.export_usermat, folder / "law.f", NAMES)
    hosts.build(folder, *hosts.FORTRAN, "law.f", hosts.HERE / "ansys.f90")

    def call(number, change=ZERO, f=EYE, kelvin=(300, 0), offset=0):
        n, states = len(change), hosts.states_of(deck)
        inputs = [0 * change, change, 0 * change, np.zeros(states), EYE, f.T]
        shapes = {"stress": n, "moduli": (n, n), "state": states, "energies": 2}
        shapes |= {"shears": 2, "across": 1, "cut": 2}
        header = number, 2 if n == 3 else 3, n, states
        return hosts.run(
            folder / "a.out", header, [*inputs, kelvin, 0.5, offset], shapes
        )

    call.deck = deck
    return call


def test_the_stress_and_its_tangent_are_in_the_corotated_frame(usermat):
    f = kinds.shear_and_turn("hyperelastic")[-1]
    turn = polar(f)[0]

    def kirchhoff(f):
        """In the axes that have turned, which stay as they are."""
        sigma = kinds.cauchy("hyperelastic", np.array([EYE, f]), [0, 1])[0]
        return stored(turn.T @ sigma @ turn, EXPLICIT)[0] * np.linalg.det(f)

    got, volume = usermat(1, f=f), np.linalg.det(f)
    assert relative(got.stress, kirchhoff(f) / volume) < 1e-10
    for column, (i, j) in zip(got.moduli, EXPLICIT, strict=True):
        rate = (
            5e-7 * turn @ (np.outer(EYE[i], EYE[j]) + np.outer(EYE[j], EYE[i])) @ turn.T
        )
        slope = (kirchhoff(expm(rate) @ f) - kirchhoff(expm(-rate) @ f)) / 2e-6
        assert_allclose(column, slope / volume, 0, 1e-7 * abs(got.moduli).max())
    assert got.cut.tolist() == [0, 0]
    assert usermat(1, f=np.diag([1, 1, -1.0])).cut.tolist() == [1, 0.25]


def test_a_shell_at_a_temperature_in_celsius(usermat):
    got = usermat(2, np.array([0.01, 0.002, 0.004]), kelvin=(20, 7), offset=273)
    strain = np.array([[0.01, 0.002, got.across[0], 0, 0, 0.004 / 2**0.5]])
    material = kinds.material("polymer")
    stress, tangent, state = material.update(
        strain, material.initial_state(1), dt=0.5, temperature=300
    )
    assert abs(stress[0, 2]) < 1e-10 * abs(stress).max()
    assert relative(got.stress, stored(full(stress), SHELL)[0]) < 1e-10
    assert_allclose(got.energies, state[0, 6:8], 1e-10)
    assert_allclose(got.shears, tangent[0, 4, 4] / 2, 1e-10)


def test_the_commands(usermat):
    lines = [x for x in usermat.deck.splitlines() if not x.startswith("!")]
    assert lines[2:] == ["TB,USER,2,1,1,NONLINEAR", "TBDATA,1,0.", "TB,STATE,2,,36"]
    assert "! 15-26: spring_strain (11 22 33 23 13 12)" in usermat.deck
    with pytest.raises(RuntimeError, match="none has the number 3"):
        usermat(3)

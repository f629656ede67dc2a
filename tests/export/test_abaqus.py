"""What the Abaqus manual asks of a UMAT and of a VUMAT."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve
from scipy.spatial.transform import Rotation

import keras_tfenn as tfenn
from keras_tfenn.algebra.mandel import mandel_rotation
from tests.export import hosts
from tests.export.hosts import EXPLICIT, SHELL, STANDARD, full, stored, stretch
from tests.export.test_hosts import cauchy
from tests.solvers.laws import law, paths, scaled
from tests.support import normal, once, relative

pytestmark = once

WITHIN, ACROSS = [0, 1, 5], [2, 3, 4]
ZERO = np.zeros((3, 6))


@pytest.fixture(scope="module")
def umat(tmp_path_factory):
    planar = scaled(tfenn.models.inelastic("transverse_isotropic", 3, 2), (4, 5))
    models = {
        name: law(name)[0] for name in ("lmsc", "own_cell", "hyperelastic", "overlay")
    }
    models |= {"planar": planar, "strained": law("timed")[0], "sheet": law("timed")[0]}
    planes = {"strained": "strain", "sheet": "stress"}
    models |= {"elastic": law("elastic")[0]}
    return hosts.umat(models, tmp_path_factory.mktemp("umat"), "small", plane=planes)


@pytest.fixture(scope="module")
def vumat(tmp_path_factory):
    models = {name: law(name)[0] for name in ("lmsc", "hyperelastic")}
    return hosts.vumat(
        models, tmp_path_factory.mktemp("vumat"), "small", plane="stress"
    )


@pytest.mark.parametrize(
    "name, size, axis",
    [
        ("own_cell", 12, (1, 2, 2)),
        ("planar", 18, (0, 0, 3)),
        ("overlay", 38, (1, 2, 2)),
    ],
)
def test_a_rigid_turn_only_turns_the_stress(umat, name, size, axis):
    turn = Rotation.from_rotvec(np.multiply(axis, 5 / 3), degrees=True).as_matrix()
    first, second = full(paths(6)[:, 1]), full(paths(6)[:, 2])
    state = umat(stored(first, STANDARD, 2), np.zeros((3, size)), name=name).state

    def second_step(turn):
        old, new = (stored(turn @ x @ turn.T, STANDARD, 2) for x in (first, second))
        return umat(new - old, state, name=name, stran=old, drot=turn).stress

    unturned = tfenn.convert(second_step(np.eye(3)), "abaqus", "mandel", "stress")
    expected = stored(unturned @ mandel_rotation(turn).T, STANDARD)
    assert relative(second_step(turn), expected) < 1e-12


@pytest.mark.parametrize("name", ["lmsc", "planar", "elastic"])
def test_a_turn_stops_an_anisotropic_law(umat, name):
    turn = Rotation.from_rotvec([0.01, 0, 0]).as_matrix()
    with pytest.raises(RuntimeError, match=r"DROT.*\*ORIENTATION"):
        umat(ZERO, np.zeros((3, 18)), name=name, drot=turn)


def test_the_deck_says_what_the_analysis_needs(umat):
    decks = {x.split()[0]: x for x in umat.deck.split("*MATERIAL, NAME=")[1:]}
    assert "needs NLGEOM=YES" in decks["hyperelastic"]
    assert "UNSYMM" not in decks["hyperelastic"]
    assert "need an *ORIENTATION" in decks["lmsc"] and "NLGEOM" not in decks["own_cell"]
    assert "*TRANSVERSE SHEAR" in decks["sheet"] and "*HOURGLASS" in decks["strained"]
    material = law("hyperelastic")[1]
    strain = tfenn.drive(material, {"11": [1e-7], "22": 1e-7, "12": 0})[0][0]
    slope = -strain[2] / 2e-7
    assert f"POISSON={slope / (1 + slope):.3g}." in decks["hyperelastic"]


def test_a_finite_strain_law_stops_without_nlgeom(umat, vumat):
    for call in (umat, vumat):
        with pytest.raises(RuntimeError, match="needs NLGEOM=YES"):
            call(ZERO + 1e-4, name="hyperelastic")
    # Under NLGEOM a closed cycle ends at F = I, with some of STRAN left.
    more = {"name": "hyperelastic", "stran": ZERO + 1e-4}
    assert not umat(ZERO - 1e-3, f0=1.001 * np.eye(3), **more).stress.any()
    assert not umat(ZERO, **more).stress.any()


@pytest.mark.parametrize(
    "name, strain, ndi, size, message",
    [
        ("strained", [0, 0, 1e-3, 0], 3, 12, "strain 33 is not zero"),
        ("strained", [0] * 3, 2, 12, "needs plane strain elements"),
        ("strained", [0] * 6, 3, 12, "needs plane strain elements"),
        ("sheet", [0] * 3, 1, 12, "needs plane stress elements"),
        ("sheet", [0] * 4, 3, 12, "needs plane stress elements"),
        ("lmsc", [0] * 3, 1, 18, "Use no beam"),
        ("lmsc", [0] * 6, 3, 17, "DEPVAR to 18"),
    ],
)
def test_a_wrong_element_stops_the_job(umat, name, strain, ndi, size, message):
    with pytest.raises(RuntimeError, match=message):
        umat(np.array([strain], float), np.zeros((1, size)), name=name, ndi=ndi)


def test_a_diverged_step_is_cut_and_changes_nothing(umat):
    gradient = np.array([np.diag([1, 1, -1]), np.eye(3) * np.nan, np.eye(3) * 1e100])
    state, stress = normal(3, 18), normal(3, 6)
    for got in (
        umat(
            ZERO,
            state,
            name="hyperelastic",
            f1=gradient,
            stress=stress,
            f0=1.1 * np.eye(3),
        ),
        umat(ZERO + [[np.nan], [np.inf], [1e100]], state, name="lmsc", stress=stress),
    ):
        assert got.pnewdt.max() < 1
        assert np.array_equal(got.state, state) and np.array_equal(got.stress, stress)


@pytest.mark.parametrize("start, asked", [(-1, 0.25), (0, 0.25), (1, 0.25), (0.1, 0.1)])
def test_a_step_is_cut_whatever_the_host_starts_from(umat, start, asked):
    gradient = np.array([np.diag([-0.5, 1, 1]), np.eye(3), np.eye(3)])
    got = umat(ZERO, normal(3, 18), name="hyperelastic", f1=gradient, pnewdt=start)
    assert got.pnewdt.tolist() == [asked, start, start]


def test_an_initial_stress_is_not_dropped_in_silence(umat, vumat):
    state, stress = np.zeros((3, 24)), ZERO + [1, 1, 1, 0, 0, 0]
    for call, count in [(umat, 28), (vumat, 55)]:
        assert f"An initial stress needs {count} state variables." in call.deck
        with pytest.raises(RuntimeError, match=f"initial stress.*DEPVAR to {count}"):
            call(ZERO + 1e-3, state, name="lmsc", stress=stress)
    careless = umat(ZERO[:1], state[:1], name="lmsc", stress=stress[:1], drot=0)
    assert "an initial stress is discarded" in careless.warnings[0]
    own = umat(ZERO, name="elastic").stress
    assert own.all() and not umat(ZERO, name="elastic", stress=own).warnings


def test_an_initial_stress_is_taken_up_and_turns_with_the_material(umat, vumat):
    material, strain = law("overlay")[1], paths(6)[:, 0]
    initial = material.update(paths(6)[:, 1] / 4, material.initial_state(3))[0]
    start = material.initial_state(3, initial)
    stress, _, state = material.update(strain, start)
    given = {"name": "overlay", "stress": stored(initial, STANDARD)}
    got = umat(stored(strain, STANDARD, 2), np.zeros((3, 48)), **given)
    assert relative(got.stress, stored(stress, STANDARD)) < 1e-9
    assert_allclose(got.state[:, [*range(38), *range(41, 47)]], state, 0, 1e-9)
    turn = Rotation.from_rotvec([0.3, 0.1, -0.2]).as_matrix()
    turned = stored(turn @ full(strain) @ turn.T, STANDARD, 2)
    got = umat(ZERO, got.state, name="overlay", stran=turned, drot=turn)
    assert relative(got.stress, stored(turn @ full(stress) @ turn.T, STANDARD)) < 1e-9
    with pytest.raises(RuntimeError, match="cannot bear the initial stress"):
        umat(ZERO, np.zeros((3, 10)), name="elastic", stress=ZERO + 1e9)

    # Spare variables that hold something else are neither read nor changed.
    spare = np.pad(np.zeros((3, 18)), [(0, 0), (0, 40)], constant_values=1)
    spare[:, :48] = 0
    plain = vumat(stored(strain, EXPLICIT), spare[:, :48], name="lmsc")
    got = vumat(stored(strain, EXPLICIT), spare, name="lmsc")
    assert np.array_equal(got.stress, plain.stress) and np.all(got.state[:, 48:] == 1)


def test_a_network_takes_the_temperature_only_if_told(tmp_path):
    model, material = law("isotropic")
    strain, given = paths(3)[:, 0], {"plane": "stress"}
    stress = material.update(strain, scalars=[1.7, 1.2])[0]
    for told, first in [(None, 1.7), (True, 0.2)]:
        call = hosts.umat(model, tmp_path, "small", temperature=told, **given)
        got = call(stored(strain, SHELL, 2), scalars=(first, 1.2))
        assert relative(got.stress, stored(stress, SHELL)) < 1e-10
        assert ("added to the temperature" in call.deck) == bool(told)


def test_without_an_energy_sse_is_the_work(umat):
    change, stress = 0.01 * normal(3, 6), normal(3, 6)
    got = umat(change, name="elastic", stran=change, stress=stress, sse=np.ones(3))
    assert_allclose(got.sse, 1 + np.sum((stress + got.stress) * change, 1) / 2)


def test_a_host_may_pass_null_for_what_a_small_strain_law_does_not_need(tmp_path):
    model, material = law("convex")
    hosts.export(tfenn.export_umat, model, tmp_path / "umat.f", plane="stress")
    given = {0: "stress", 2: "moduli", 10: "zero", 11: "strain", 13: "zero"}
    given |= {19: "n + 2", 20: "n + 1", 21: "n + 3", 22: "n", 24: "n"}
    (tmp_path / "main.c").write_text(
        f"#include <stdio.h>\nvoid umat_({', '.join(['void *'] * 38)});\n"
        "int main(void) {\nint n[] = {0, 1, 2, 3};\n"
        "double stress[3] = {0}, moduli[9], zero[3] = {0}, strain[3] = {0.01};\n"
        f"umat_({', '.join(given.get(i, 'NULL') for i in range(38))});\n"
        'printf("%.17g", stress[0]);\n}\n'
    )
    hosts.build(tmp_path, "gfortran", "-O2", "umat.f", "main.c")
    got = hosts.run(tmp_path / "a.out", (), (), {"stress": 1})
    assert_allclose(got.stress, material.update([[0.01, 0, 0]])[0][0, 0], 1e-10)


def plane_stress(material, strain, state):
    """Return the 3D strain, stress and state of one point, by SciPy's solver."""

    def update(across):
        whole = np.zeros((1, 6))
        whole[0, WITHIN], whole[0, ACROSS] = strain, across
        return whole, *material.update(whole, state)

    across = fsolve(
        lambda x: update(x)[1][0, ACROSS],
        np.zeros(3),
        fprime=lambda x: update(x)[2][0][np.ix_(ACROSS, ACROSS)],
        xtol=1e-13,
        full_output=True,
    )[0]
    whole, stress, _, state = update(across)
    assert abs(stress[0, ACROSS]).max() < 1e-12 * abs(stress).max()
    return whole, stress, state


def differences(function, units):
    return (
        np.stack([function(1e-7 * x) - function(-1e-7 * x) for x in units], -1) / 2e-7
    )


@pytest.mark.parametrize("room", [0, 3])
def test_a_3d_law_with_memory_serves_a_shell(umat, vumat, room):
    material = law("lmsc")[1]
    state, theirs, others = (
        np.zeros((1, 18)),
        np.zeros((1, 18 + room)),
        np.zeros((1, 24)),
    )
    before = np.zeros((1, 6))
    for strain in 0.3 * paths(3)[0, :3]:
        whole, stress, state = plane_stress(material, strain, state)
        old, change = stored(before, SHELL, 2), stored(whole - before, SHELL, 2)

        def call(nudge, change=change, theirs=theirs, old=old):
            return umat(change + nudge, theirs, name="lmsc", stran=old)

        got = call(0)
        assert relative(got.stress, stored(stress, SHELL)) < 1e-10
        assert_allclose(got.state[:, :18], state, 0, 1e-10)
        slopes = differences(lambda x, call=call: call(x).stress, np.eye(3))
        assert relative(got.moduli, slopes) < 1e-6
        change = stored(whole - before, EXPLICIT[:4])
        explicit = vumat(change * [1, 1, 0, 1], others, name="lmsc")
        assert relative(explicit.stress, stored(stress, EXPLICIT[:4])) < 1e-10
        assert_allclose(explicit.change, change, 1e-9)
        theirs, others, before = got.state, explicit.state, whole


def test_plane_stress_is_found_past_an_unstable_stretch(tmp_path):
    def snapping(x):
        """Newton's method alone would cycle between 0 and 1 for the strain 33."""
        return x**3 + x * np.array([1, 1, -2, 1, 1, 1]) + x[:, :1] * np.eye(6)[2]

    model = keras.Sequential([keras.Input((6,)), keras.layers.Lambda(snapping)])
    call = hosts.umat(model, tmp_path, "small")
    got = call(np.array([[2.0, 0, 0]]), np.zeros((1, 3)))
    assert_allclose(got.state[0], [np.roots([1, 0, -2, 2]).real.min(), 0, 0], 1e-11)
    assert_allclose(got.stress, [[10, 0, 0]])


def test_a_3d_energy_serves_a_shell_at_finite_strain(umat, vumat):
    f = np.array([[[1.1, 0.05, 0], [-0.1, 0.95, 0], [0, 0, 1]]])
    green = tfenn.to_mandel(tfenn.green_lagrange(f))
    whole, stress, _ = plane_stress(law("hyperelastic")[1], green[0, WITHIN], None)
    volume = np.linalg.det(stretch(whole))[0]
    thickness = volume / np.linalg.det(f)[0]
    got = umat(ZERO[:1, :3], name="hyperelastic", f1=f)
    assert relative(got.stress, stored(cauchy(f, stress) / thickness, SHELL)) < 1e-10

    def kirchhoff(rate):
        moved = f + rate @ f
        strain = tfenn.to_mandel(tfenn.green_lagrange(moved))[0, WITHIN]
        stress = plane_stress(law("hyperelastic")[1], strain, None)[1]
        return stored(moved @ full(stress) @ moved.mT, SHELL)

    rates = full(np.diag([1, 1, 0.5**0.5]))
    assert relative(got.moduli, differences(kirchhoff, rates) / volume) < 1e-6
    new = stored(stretch(green), EXPLICIT[:4])
    got = vumat(ZERO[:1, :4], name="hyperelastic", new=new)
    expected = stored(cauchy(stretch(green), stress) / thickness, EXPLICIT[:4])
    assert relative(got.stress, expected) < 1e-10
    assert_allclose(got.change[0, 2], np.log(thickness), 1e-9)


@pytest.mark.parametrize("name", ["lmsc", "hyperelastic"])
def test_the_data_check_is_elastic_and_leaves_no_trace(vumat, name):
    material, fictitious = law(name)[1], normal(3, 6)
    stiffness = material.update(ZERO[:1], material.initial_state(1))[1][0]
    got = vumat(stored(fictitious, EXPLICIT), np.zeros((3, 48)), name=name, time=0)
    assert relative(got.stress, stored(fictitious @ stiffness.T, EXPLICIT)) < 1e-10
    assert not got.state.any() and not got.energy.any() and not got.warnings

    fictitious[:, ACROSS] = 0
    got = vumat(stored(fictitious, EXPLICIT[:4]), np.zeros((3, 48)), name=name, time=0)
    compliance = np.linalg.inv(stiffness)[:, WITHIN]
    stress = np.linalg.solve(compliance[WITHIN], fictitious[:, WITHIN].T).T
    assert_allclose(got.stress, stored(stress, EXPLICIT[:4]), 1e-9, 1e-12)
    assert_allclose(got.change[:, 2], stress @ compliance[2], 1e-9)


def test_annealing_forgets_the_state(vumat):
    got = vumat(ZERO, normal(3, 24), name="lmsc", stress=normal(3, 6), anneal=1)
    assert not got.state.any() and not got.stress.any()


def test_single_precision_keeps_tiny_increments(vumat, tmp_path):
    model = {"lmsc": law("lmsc")[0]}
    single = hosts.vumat(model, tmp_path, "small", precision="real")
    loaded, tiny = stored(paths(6)[:1, 2], EXPLICIT), np.full((1, 6), 1e-9)
    changes = []
    for call in (single, vumat):
        start = call(loaded, np.zeros((1, 48)), name="lmsc")
        end = call(tiny, start.state, name="lmsc", repeats=5000)
        changes.append((start.stress, end.stress - start.stress))
    assert relative(changes[0][0], changes[1][0]) < 1e-6
    assert relative(changes[0][1], changes[1][1]) < 1e-2

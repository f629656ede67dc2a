"""The generic interface through MGIS, as code_aster and FEniCSx call it."""

import ctypes
import json
import os
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.export import hosts, kinds
from tests.export.test_mtest import GRADIENT, OURS
from tests.solvers.laws import law
from tests.support import ROOT, installed, once, relative, slow

pytestmark = [once, slow]

FULL = [*GRADIENT.values()]


def in_mfronts_python(*arguments, **options):
    python = installed("TFELHOME", "bin/python")
    env = {k: x for k, x in os.environ.items() if not k.startswith("PYTHON")}
    env["PATH"] = f"{python.parent}:{env['PATH']}"  # FEniCSx compiles its forms
    done = subprocess.run(
        [python, *arguments], env=env, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.fixture(scope="module")
def mgis(tmp_path_factory):
    installed("TFELHOME", "bin/python")
    folder = tmp_path_factory.mktemp("mgis")
    models = {name: kinds.model(name) for name in ("steel", "rubber", "clay")}
    models["sheet"], planes = law("viscous")[0], {"sheet": "stress"}
    hosts.export(tfenn.export_mfront, models, folder / "law.c", "small", plane=planes)
    hosts.build(
        folder, *hosts.C[:6], "-shared", "-fPIC", "law.c", "-o", "lib.so", "-lm"
    )

    def run(*jobs):
        text = json.dumps(jobs, default=np.ndarray.tolist)
        printed = in_mfronts_python(
            hosts.HERE / "in_mgis.py", folder / "lib.so", input=text
        )
        return [SimpleNamespace(**x) for x in json.loads(printed)]

    run.library = folder / "lib.so"
    return run


def job(name, gradients, hypothesis="Tridimensional", **more):
    return {"name": name, "gradients": gradients, "hypothesis": hypothesis} | more


def test_named_variables_and_energies_in_3d_and_in_plane_strain(mgis):
    strain = np.outer([0, 1, -0.5], [4, -1, 2, 1, 3, 5]) * 1e-3
    flat = strain * [1, 1, 0, 0, 0, 1]
    solid, plane = mgis(
        job("steel", strain[:, OURS]), job("steel", flat[:, OURS[:4]], "PlaneStrain")
    )
    stress, state = (x[-1] for x in kinds.stresses("steel", strain, range(3)))
    assert relative(solid.stress, stress[OURS]) < 1e-10
    assert_allclose(solid.energies, state[6:8], 1e-10)
    assert_allclose(solid.state["PlasticStrain"], state[8:14][OURS], 1e-9)
    assert_allclose(solid.state["EquivalentPlasticStrain"], state[14], 1e-9)
    assert_allclose(solid.state["BackStress3"], state[27:][OURS], 1e-9)
    state = kinds.stresses("steel", flat, range(3))[1]
    stress, tangent, _ = kinds.material("steel").update(flat[2:], state[:1])
    assert relative(plane.stress, stress[0, OURS[:4]]) < 1e-10
    assert (
        relative(plane.tangent, tangent[0][np.ix_(OURS[:4], OURS[:4])].ravel()) < 1e-10
    )
    assert_allclose(plane.state["PlasticStrain12"], state[1, 13], 1e-9)


def test_a_prediction_and_the_speed_of_sound_are_elastic(mgis):
    path = np.outer([0, 0.01], np.eye(6)[0])
    (predicted,) = mgis(job("steel", path, wish=-1))
    lame, shear = 2e5 * 0.3 / 1.3 / 0.4, 2e5 / 2.6
    elastic = 2 * shear * np.eye(6) + lame * np.pad(np.ones((3, 3)), (0, 3))
    assert relative(predicted.tangent, elastic.ravel()) < 1e-12
    assert not np.any(predicted.stress)

    # MGIS's Python module cannot give a density, so this fills the structure itself.
    wish, sound, spare = np.array([100.0]), np.zeros(1), np.zeros((2, 50))
    density, stresses = np.array([2.0]), np.zeros((2, 6))
    fields = [None, None, wish, None, sound]
    for i in range(2):
        fields += [path[i], stresses[i], density, None, spare[i], None, None, None]
    data = (ctypes.c_void_p * 21)(*(x if x is None else x.ctypes.data for x in fields))
    assert (
        ctypes.CDLL(mgis.library).steel_Tridimensional(data) == 1 and spare[1, 14] > 0
    )
    assert_allclose(sound, (elastic[0, 0] / 2) ** 0.5, 1e-12)


@pytest.mark.filterwarnings("ignore:Scalar 2")
def test_a_2d_law_with_scalars_and_time(mgis):
    material, strain = law("viscous")[1], np.array([[0, 0, 0], [0.03, -0.01, 0.02]])
    path = np.insert(strain, 2, 0, axis=1)
    (got,) = mgis(job("sheet", path, "PlaneStress", scalars=[1.2, 0.7]))
    start = material.initial_state(1)
    stress = material.update(strain[1:], start, dt=1, scalars=[1.2, 0.7])[0][0]
    assert relative(got.stress, np.insert(stress, 2, 0)) < 1e-10


@pytest.mark.parametrize("name", ["rubber", "clay"])
def test_each_measure_of_stress_and_its_tangent(mgis, name):
    path = kinds.shear_and_turn(name)[[0, 3, 7]]
    steps, f = path.reshape(3, 9)[:, FULL], path[-1]
    sigma, volume = kinds.cauchy(name, path, range(3))[0][-1], np.linalg.det(f)
    initial = kinds.initial_stress(name)
    expected = {
        ("CAUCHY", "DSIG_DF", 0, 0): tfenn.to_mandel(sigma)[OURS],
        ("PK1", "DPK1_DF", 2, 2): (volume * sigma @ np.linalg.inv(f).T).ravel()[FULL],
    }
    for measures, stress in expected.items():
        given = (
            tfenn.from_mandel(initial).ravel()[FULL] if measures[2] else initial[OURS]
        )
        nudges = np.pad(
            1e-7 * np.r_[np.eye(9), -np.eye(9)][:, None], [(0, 0), (2, 0), (0, 0)]
        )
        got, *near = mgis(
            *(
                job(name, x, measures=measures, stress=given)
                for x in [steps, *(steps + nudges)]
            )
        )
        assert relative(got.stress, stress) < 1e-9
        up, down = np.split(np.array([x.stress for x in near]), 2)
        assert relative(got.tangent, (up - down).T.ravel() / 2e-7) < 1e-6


def test_the_tangents_by_green_strain_and_by_the_steps_own_gradient(mgis):
    path = kinds.shear_and_turn("rubber")[[0, 3, 7]]
    steps, green = (
        path.reshape(3, 9)[:, FULL],
        tfenn.to_mandel(tfenn.green_lagrange(path)),
    )
    state = kinds.stresses("rubber", green, range(3))[1][:1]
    stress, tangent, _ = kinds.material("rubber").update(
        green[2:], state, temperature=300
    )
    second, kirchhoff = mgis(
        job("rubber", steps, measures=("PK2", "DS_DEGL", 1, 1)),
        job("rubber", steps, measures=("CAUCHY", "DTAU_DDF", 0, 3)),
    )
    assert relative(second.stress, stress[0, OURS]) < 1e-10
    assert relative(second.tangent[:36], tangent[0][np.ix_(OURS, OURS)].ravel()) < 1e-10

    def at(change):
        f = np.array([*path[:2], path[2] + change.reshape(3, 3) @ path[1]])
        sigma = kinds.cauchy("rubber", f, range(3))[0][-1]
        return np.linalg.det(f[2]) * tfenn.to_mandel(sigma)[OURS]

    slopes = np.array([at(x) - at(-x) for x in 1e-6 * np.eye(9)[FULL]]) / 2e-6
    assert relative(kirchhoff.tangent[:54], slopes.T.ravel()) < 1e-7


def test_a_failure_asks_for_a_shorter_step(mgis):
    inverted = np.array([np.eye(3), np.diag([1, 1, -1])]).reshape(2, 9)[:, FULL]
    (got,) = mgis(job("rubber", inverted, measures=("PK2", "DS_DEGL", 1, 1)))
    assert got.shorter == 0.25


def test_the_bar_in_fenicsx_follows_the_material_point(mgis, tmp_path):
    script = ROOT / "examples" / "fenicsx_bar.py"
    printed = in_mfronts_python(script, mgis.library, "steel", cwd=tmp_path)
    strain, stress, iterations = np.array(
        re.findall(r"\| (\S+) \| (\S+) \| (\d+) \|", printed), float
    ).T
    expected = tfenn.drive(kinds.material("steel"), {"11": strain})[1][:, 0]
    assert len(strain) > 10 and relative(stress, expected) < 1e-8
    assert iterations.max() <= 6

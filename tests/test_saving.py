import pickle
import shutil

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import CLASSES, POINT_GROUPS
from keras_tfenn.algebra.products import product_basis
from keras_tfenn.layers.metal_and_soft import anisotropies
from tests.compiler import untraced
from tests.fixtures.check import check
from tests.fixtures.write import action, solver_state, solver_states, strut_axes, write
from tests.support import BACKEND, ROOT, covered, once, quick_only, run_python, slow

FIXTURES = ROOT / "tests" / "fixtures"
OTHER = "tensorflow" if BACKEND == "jax" else "jax"

SERVE = """
import sys, numpy as np, tensorflow as tf
for path in sys.argv[1:]:
    data = np.load(path + ".npz")
    model = tf.saved_model.load(path)
    served = model.serve(data["arr_0"][:3])
    np.testing.assert_allclose(served, data["outputs"][:3], 1e-13, 1e-13)
    print("served")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    if BACKEND == "jax":  # which wrote the committed files
        shutil.copytree(FIXTURES / "format_1", folder, dirs_exist_ok=True)
    else:
        keras.utils.set_random_seed(1)
        with untraced():
            write(folder)
    return folder


@slow
def test_files_load_and_resume_on_the_other_backend(saved):
    printed = run_python(FIXTURES / "check.py", saved, KERAS_BACKEND=OTHER)
    assert printed.split() == sorted(path.name for path in saved.glob("*.keras"))


@slow
def test_saved_model_serves_the_same_values(saved):
    paths = [saved / "feed_forward", saved / "recurrent"]
    for path in paths:
        keras.saving.load_model(path.with_suffix(".keras")).export(path, verbose=False)
    assert run_python("-c", SERVE, *paths).split() == ["served"] * 2


@pytest.mark.parametrize(
    "path",
    quick_only(
        [*FIXTURES.glob("format_[1-4]/*.keras")],
        sorted(FIXTURES.glob("format_*/*.keras")),
    ),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
@untraced()
def test_released_files_still_load(path):
    check(path, resume=False)


@once
def test_a_released_pickle_still_loads():
    material, stress = pickle.loads(
        (FIXTURES / "format_6/material.pickle").read_bytes()
    )
    found = material.update([[1.0, -2, 3]], material.initial_state(1), tangent=False)
    assert_allclose(found[0], stress, 1e-12)


def test_released_bases_are_unchanged():
    released = np.load(FIXTURES / "format_1" / "bases.npz")
    assert len(released) == 4 * (len(CLASSES) + len(POINT_GROUPS))
    for key, expected in released.items():
        name, dim, major = key.split()
        group = tfenn.Symmetry(name, int(dim), major == "major")
        ours = np.append(group.weight_basis, group.bias_basis)
        assert_allclose(ours, expected, atol=1e-14, err_msg=key)
    for key, expected in np.load(FIXTURES / "format_2" / "bases.npz").items():
        name, dim = key.split()
        ours = product_basis(tfenn.Symmetry(name, int(dim)))
        assert_allclose(ours, expected, atol=1e-14, err_msg=key)


def test_the_released_images_and_frames_are_unchanged():
    for key, expected in np.load(FIXTURES / "format_4" / "bases.npz").items():
        name, dim = key.split()
        assert_allclose(
            action(tfenn.Symmetry(name, int(dim))), expected, 0, 1e-14, err_msg=key
        )


def test_the_released_anisotropies_are_unchanged():
    for name, expected in np.load(FIXTURES / "format_5" / "bases.npz").items():
        assert_allclose(anisotropies(tfenn.Symmetry(name)), expected, 0, 1e-14)


def test_the_released_axes_of_struts_are_unchanged():
    for key, expected in np.load(FIXTURES / "format_6" / "bases.npz").items():
        name, dim = key.split()
        assert_allclose(strut_axes(tfenn.Symmetry(name, int(dim))), expected, 0, 1e-14)


@once
@pytest.mark.parametrize(
    "folder", quick_only(["format_4"], ["format_4", "format_5", "format_7"])
)
def test_the_released_solver_states_keep_their_layout(folder):
    for name, expected in np.load(FIXTURES / folder / "states.npz").items():
        assert_allclose(
            solver_state(FIXTURES / folder / f"{name}.keras"), expected, 0, 1e-12
        )


@covered
@slow
@pytest.mark.parametrize("name", ["rules", "soft"])
def test_the_released_parts_keep_their_meaning(name):
    folder = FIXTURES / "format_7" / name
    states, *inputs = np.load(folder / f"{name}.npz").values()
    model = keras.saving.load_model(folder / f"{name}.keras")
    assert_allclose(solver_states(model, inputs), states, 0, 1e-10, equal_nan=False)


def test_each_format_gives_what_it_knows_of_the_data():
    old, new = (
        FIXTURES / x for x in ("format_1/elastic.keras", "format_2/products.keras")
    )
    assert keras.saving.load_model(old).strain_range is None
    trace = np.load(new.with_suffix(".npz"))["arr_0"][:, :2].sum(axis=1)
    assert keras.saving.load_model(new).strain_range.most_trace == max(trace)
    record = keras.saving.load_model(FIXTURES / "format_3/conditioned.keras").record
    assert (record.measure, record.plane, record.stress_unit) == (
        "small",
        "stress",
        "MPa",
    )
    assert record.scalars_range == ((280, 360),) and record.unloaded.tolist() == [
        [0, 0, 1]
    ]
    record = keras.saving.load_model(FIXTURES / "format_3/viscous.keras").record
    assert record.dt_range == (0.5, 2) and record.unloaded is None

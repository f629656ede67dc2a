import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import elements
from keras_tfenn.algebra.probes import axis_families
from keras_tfenn.backend import compiled
from keras_tfenn.training.training_run import TrainingRun
from tests.assessment.test_refits import rays
from tests.support import (
    CLASSES,
    array,
    normal,
    once,
    optimized,
    quick_only,
    randomize,
    relative,
    slow,
)

FINITE = [x for x in CLASSES if "isotropic" not in x]


def build(*arguments, **options):
    return randomize(
        tfenn.models.hyperelastic(*arguments, form="struts", **options), 0.1
    )


@once
@pytest.mark.parametrize(
    "name, dim, counts",
    [
        ("cubic", 3, [3, 4, 6]),
        ("hexagonal", 3, [1, 3, 3]),
        ("orthotropic", 3, [1, 1, 1]),
        ("triclinic", 3, []),
        ("cubic", 2, [2, 2]),
    ],
)
def test_the_axes_of_a_class(name, dim, counts):
    assert sorted(map(len, axis_families(tfenn.Symmetry(name, dim)))) == counts


def test_the_energy_is_that_of_the_docstring():
    model, strain = build("cubic", 3, members=2), 0.08 * normal(5, 6)
    w = {x.name: x.numpy() for x in model.trainable_weights}
    turns = elements(tfenn.Symmetry("cubic").generators)
    axes = [
        np.linalg.eigh(tfenn.from_mandel(x[0]))[1][:, -1]
        for x in model.layers[-1].families
    ]

    def raw(e):
        c, trace, total = np.eye(3) + 2 * tfenn.from_mandel(e), e[:3].sum(), 0
        volume = np.linalg.det(c) ** 0.5
        parts = np.array([trace / 3, trace - np.log(volume), volume - 1])
        for m in range(2):
            a, power = (
                np.exp(w["stiffness"][m]) + w["signed"][m] / 10,
                1 + 2 * w["power"][m],
            )
            for u, v in enumerate([*axes, *w["directions"][m].T]):
                n, k = turns @ v / np.linalg.norm(v), np.exp(w["sharpness"][m, u])
                x = (np.sum(n @ c * n, axis=1) ** (power / 2) - 1) / power
                x += parts @ w["coupling"][m, :, u] / 10
                h = np.logaddexp(0, k * x + w["bias"][m, u]) / k
                total += np.mean(a[:, u] @ [h, h * h, x * x / 10])
            total += np.exp(w["matrix"][m]) @ [parts[1], parts[2] ** 2 / 10, e @ e / 10]
        return total / 2

    slope = [(raw(x) - raw(-x)) / 2e-6 for x in 1e-6 * np.eye(6)]
    expected = [raw(x) - raw(0 * x) - x @ slope for x in strain]
    assert_allclose(model.energy(strain), expected, 1e-7)


@once
@pytest.mark.parametrize("name", quick_only(["hexagonal"], FINITE[1:]))
def test_symmetry_and_rest(name):
    k = FINITE.index(name)
    dim, options = 2 + k % 2, {"measure": ["green", "small"][k % 3 == 1]}
    options |= {"incompressible": name == "triclinic", "network_share": 0.3 * (k > 3)}
    law = compiled(build(name, dim, members=2, **options).layers[-1])
    strain = 0.08 * normal(20, 3 * dim - 3)
    strain[0], step = 0, 1e-6 * normal(*strain.shape, seed=1)
    stress, energy = map(array, law(strain))
    assert not stress[0].any() and not energy[0].any()
    assert tfenn.symmetry_error(lambda x: law(x)[0], strain, name) < 1e-13
    assert tfenn.symmetry_error(lambda x: law(x)[0], strain, "isotropic") > 1e-5
    rise = array(law(strain + step)[1]) - array(law(strain - step)[1])
    assert_allclose(rise[:, 0] / 2, np.sum(stress * step, axis=1), atol=1e-12)


@slow
@once
def test_a_blend_is_the_mean_of_its_parts_in_either_precision():
    strain, model = 0.08 * normal(9, 3), build("cubic", 2, network_share=0.25)
    model.adapt(strain, 50 * strain)
    blend = model.layers[-1]
    parts = [array(x(strain)[0]) for x in (blend.struts, blend.network)]
    assert_allclose(
        stress := model.predict_on_batch(strain), np.tensordot([0.75, 0.25], parts, 1)
    )
    keras.config.set_dtype_policy("float32")
    try:
        single = build("cubic", 2, network_share=0.25)
    finally:
        keras.config.set_dtype_policy("float64")
    single.set_weights(model.get_weights())
    assert relative(single.predict_on_batch(strain), stress) < 1e-4


MODES = 40 * rays(
    [[1, 0, 0], [-1, 0, 0], [1, 1, 0], [-1, -1, 0], [1, -1, 0], [0, 0, 1]]
)


@once
@pytest.mark.parametrize(
    "strain, symmetry, options, form",
    [
        (MODES, "cubic", {}, "struts"),
        (MODES[::-1], "cubic", {"form": None, "guarantee": "none"}, "struts"),
        (MODES, "isotropic", {}, None),
        (MODES, "cubic", {"units": 8}, None),
        (MODES, "cubic", {"guarantee": "convex"}, None),
        (0.05 * normal(300, 3), "cubic", {}, None),
        (0.05 * normal(12, 3), "cubic", {}, None),
    ],
)
def test_struts_are_the_default_for_a_few_load_modes(strain, symmetry, options, form):
    job = TrainingRun.prepare(
        strain, strain, "hyperelastic", symmetry=symmetry, **options
    )
    assert job.recipe.options.get("form") == form


@once
@slow
@optimized
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_few_modes_of_a_truss_predict_other_loads(tmp_path):
    def truss(strain):
        n = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / np.sqrt([[1], [1], [2], [2]])
        dyads = tfenn.to_mandel(n[:, :, None] * n[:, None])
        stretch = np.sqrt(1 + 2 * strain @ dyads.T)
        return np.maximum(stretch - 1, -0.02) / stretch * [1, 1, 2, 2] @ dyads

    model = tfenn.learn(
        MODES, truss(MODES), "cubic", "hyperelastic", steps=100, verbose=0
    )
    strain = 0.06 * normal(200, 3).clip(-2, 2)
    assert relative(model.predict_on_batch(strain), truss(strain)) < 0.03
    assert model.history.history["val_relative_error"] and model.optimizer
    model.save(tmp_path / "law.keras")
    loaded = keras.saving.load_model(tmp_path / "law.keras")
    assert_allclose(loaded.energy(strain), model.energy(strain), atol=1e-14)


@once
@pytest.mark.parametrize(
    "name, options, message",
    [
        ("isotropic", {}, "finite group"),
        ("cubic", {"guarantee": "convex"}, "takes no `guarantee`"),
        ("cubic", {"members": 0}, "positive integer"),
        ("cubic", {"network_share": 2}, "from 0 to 1"),
        ("cubic", {"form": "network", "members": 2}, "need form='struts'"),
    ],
)
def test_errors(name, options, message):
    with pytest.raises(ValueError, match=message):
        tfenn.models.hyperelastic(name, 3, **{"form": "struts"} | options)

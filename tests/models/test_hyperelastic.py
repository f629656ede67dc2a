from functools import cache

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import turn
from keras_tfenn.backend import compiled
from tests.support import (
    BACKEND,
    CLASSES,
    array,
    normal,
    once,
    quick_only,
    randomize,
    relative,
    slow,
)


def build(name, dim, guarantee, units=(4, 2)):
    return randomize(tfenn.models.hyperelastic(name, dim, units, guarantee))


@pytest.mark.parametrize("dim", quick_only([2], [2, 3]))
@pytest.mark.parametrize("name", CLASSES[1:])
def test_symmetry_and_rest(name, dim):
    model = build(name, dim, ["none", "convex", "polyconvex"][CLASSES.index(name) % 3])
    strain = 0.08 * normal(20, 3 * dim - 3)
    law = compiled(model.layers[-1]) if BACKEND == "jax" else model.layers[-1]
    strain[0] = 0
    stress, energy = map(array, law(strain))
    assert not stress[0].any() and not energy[0].any()
    assert tfenn.symmetry_error(lambda x: law(x)[0], strain, name) < 1e-14
    if name != "isotropic":
        assert tfenn.symmetry_error(lambda x: law(x)[0], strain, "isotropic") > 1e-7
    step = 1e-5 * normal(*strain.shape, seed=1)
    rise = array(law(strain + step)[1]) - array(law(strain - step)[1])
    assert_allclose(rise[:, 0] / 2, np.sum(stress * step, axis=1), atol=1e-12)


def test_float32_agrees_with_float64():
    model, strain = build("cubic", 3, "polyconvex"), 0.08 * normal(9, 6)
    keras.config.set_dtype_policy("float32")
    try:
        single = tfenn.models.hyperelastic("cubic", 3, (4, 2), "polyconvex")
    finally:
        keras.config.set_dtype_policy("float64")
    single.set_weights(model.get_weights())
    stress = single.predict_on_batch(strain)
    assert stress.dtype == np.float32
    assert relative(stress, model.predict_on_batch(strain)) < 1e-4


@cache
def energy_of(name, dim, guarantee):
    """Return the energy as a function of the weights and the strain."""
    layer = build(name, dim, guarantee).layers[-1]
    fixed = [x.numpy() for x in layer.non_trainable_variables]
    function = compiled(lambda w, x: layer.stateless_call(w, fixed, x)[0][1])
    return [tuple(w.shape) for w in layer.trainable_variables], function


@once
@pytest.mark.parametrize("guarantee", ["convex", "polyconvex"])
@pytest.mark.parametrize(
    "name, dim", [("monoclinic", 3), ("transverse_isotropic", 3), ("orthotropic", 2)]
)
@given(seed=st.integers(0, 10**6))
def test_guarantees_hold_for_any_weights(name, dim, guarantee, seed):
    shapes, energy = energy_of(name, dim, guarantee)
    rng = np.random.default_rng(seed)
    weights = [2 * rng.normal(size=shape) for shape in shapes]
    gradient = np.eye(dim) + rng.uniform(-0.25, 0.25, (50, dim, dim))
    steps = np.array([-0.005, 0, 0.005])[:, None, None, None]
    direction = rng.normal(size=(50, dim, 1)) * rng.normal(size=(50, 1, dim))
    if guarantee == "convex":
        strain = tfenn.green_lagrange(gradient) + steps * (direction + direction.mT) / 4
    else:
        strain = tfenn.green_lagrange(gradient + steps * direction)
    values = array(energy(weights, tfenn.to_mandel(strain).reshape(150, -1)))
    assert np.diff(values.reshape(3, 50), 2, axis=0).min() > -1e-12


@once
def test_polyconvex_energy_grows_as_the_volume_vanishes():
    stretches = np.array([[10.0**-k, 1, 1] for k in (1, 3, 5, 7)])
    strain = tfenn.to_mandel(tfenn.green_lagrange(stretches[:, None] * np.eye(3)))
    rises = np.diff(build("cubic", 3, "polyconvex").energy(strain))
    assert rises.min() > 0.1 and rises[-1] > 0.9 * rises[-2]


@once
@slow
def test_learns_a_neo_hookean_solid_and_its_energy():
    def energy(strain):
        metric = np.eye(3) + 2 * tfenn.from_mandel(strain)
        volume = np.log(np.linalg.det(metric)) / 2
        return volume**2 / 2 - volume + strain[:, :3].sum(axis=1)

    strain, stress = tfenn.materials.neo_hookean(500)
    settings = {"energy": energy(strain), "steps": 2500, "verbose": 0}
    model = tfenn.learn(strain, stress, "isotropic", "hyperelastic", **settings)
    strain, stress = tfenn.materials.neo_hookean(200, seed=1)
    assert model.measure == "green"
    assert relative(model.predict_on_batch(strain), stress) < 0.003
    assert relative(model.energy(strain), energy(strain)) < 0.003


def test_plain_fit_and_saving(tmp_path):
    strain, stress = tfenn.materials.honeycomb(64)
    model = tfenn.models.hyperelastic("hexagonal", 2, 6, "polyconvex")
    model.compile(keras.optimizers.Adam(0.05), "mse")
    losses = model.fit(strain, stress, epochs=15, verbose=0).history["loss"]
    assert losses[-1] < losses[0] / 2
    model.save(tmp_path / "law.keras")
    loaded = keras.saving.load_model(tmp_path / "law.keras")
    assert loaded.guarantee == "polyconvex"
    assert_allclose(loaded.energy(strain), model.energy(strain), atol=1e-14)
    sheared = tfenn.Symmetry.from_generators([turn(np.pi / 6)[:2, :2]])
    assert tfenn.symmetry_error(loaded, strain, sheared) > 1e-4


@pytest.mark.parametrize(
    "factor, options, message",
    [
        (100, {}, "not in percent"),
        (1, {"guarantee": "stable"}, "none, convex, polyconvex"),
        (1, {"guarantee": "polyconvex", "measure": "small"}, "needs measure='green'"),
        (1, {"energy": np.ones(3)}, "energy of shape"),
        (1, {"scalars": np.arange(3)}, "scalars of shape"),
        (1, {"law": "elastic", "guarantee": "convex"}, "is for law='hyperelastic'"),
    ],
)
def test_errors(factor, options, message):
    strain, stress = tfenn.materials.honeycomb(20)
    with pytest.raises(ValueError, match=message):
        tfenn.learn(
            factor * strain, stress, "cubic", **{"law": "hyperelastic"} | options
        )

"""The dissipative law: its builder, its energies, and what it learns."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.mandel import mandel_rotation
from keras_tfenn.materials.sampling import random_paths
from tests.discovery.laws import orientation
from tests.materials import j2
from tests.models.test_inelastic import maxwell
from tests.solvers.laws import law
from tests.support import covered, cut, normal, once, optimized, relative, slow, strict

STRAIN = 0.02 * random_paths(30, 25, 3, 0)
STRESS = j2.along(STRAIN)


@pytest.fixture(scope="module")
def steel():
    """A law learned from paths of any length, with no `law` named."""
    lengths = 15 + np.arange(20) % 11
    ragged = ([x[i, :n] for i, n in enumerate(lengths)] for x in (STRAIN, STRESS))
    return tfenn.learn(*ragged, "isotropic", steps=150, verbose=0)


@optimized
def test_it_is_the_default_and_learns_plasticity(steel):
    assert steel.name == "dissipative"
    assert relative(steel.predict_on_batch(STRAIN[20:]), STRESS[20:]) < 0.002
    steps = 1e-9 * np.eye(3)[:, None]
    assert relative(steel.predict_on_batch(steps), j2.along(steps)) < 0.005


@optimized
def test_its_energies_add_up_to_the_work_of_the_true_material(steel):
    fine = cut(STRAIN[20:24], 8)
    stress, steps = j2.along(fine), np.diff(fine, axis=1, prepend=0)
    mean = stress - np.diff(stress, axis=1, prepend=0) / 2
    stored, dissipated = steel.energies(fine)
    assert relative(stored + dissipated, np.sum(mean * steps, axis=2).cumsum(1)) < 0.01
    assert np.diff(dissipated).min() >= 0 and dissipated[:, 0].max() == 0


@covered
@slow
def test_energies_take_what_the_model_takes():
    model, strain = law("viscous")[0], np.cumsum(0.05 * normal(3, 6, 3), axis=1)
    scalars, dt = 1 + abs(normal(3, 2)), abs(normal(3, 6))
    each = scalars[:, None].repeat(6, axis=1)
    whole = np.array(model.energies(strain, dt, scalars))
    assert whole.shape == (2, 3, 6) and whole.min() > 0
    lists = [[x[0], x[1, :4], x[2]] for x in (strain, each, dt)]
    stored, dissipated = model.energies(lists)
    assert_allclose([stored[1], dissipated[1]], whole[:, 1, :4], 1e-12)
    steady = [
        model.energies(lists[0], x, scalars)[1][1]
        for x in (0.3, [0.3 + 0 * y for y in lists[2]])
    ]
    assert np.array_equal(*steady)
    with pytest.raises(ValueError, match="takes inputs of the shapes"):
        model.energies(strain, dt)


@once
def test_a_turned_law_has_the_same_energies_after_saving(tmp_path):
    model, rotation = (
        tfenn.models.dissipative("cubic", 2, 1, orbits=1),
        orientation(0, 2),
    )
    model.adapt(STRAIN, STRESS)
    model.turned(rotation).save(tmp_path / "law.keras")
    turned = keras.saving.load_model(tmp_path / "law.keras")
    ours = turned.energies(STRAIN[:2] @ mandel_rotation(rotation).T)
    assert_allclose(ours, model.energies(STRAIN[:2]), 1e-12)


@slow
@optimized
@strict
def test_it_learns_relaxation_at_any_temperature():
    kelvin = 280 + 80 * np.random.default_rng(0).random(30)
    dt = 0.3 * np.exp(0.7 * normal(30, 1, 1) + 0.3 * normal(30, 25, 1))
    shift = np.exp((kelvin - 320) / 40)[:, None, None]
    stress = maxwell(STRAIN, dt * shift) / shift**0.2
    train = {"dt": dt[:24], "scalars": kelvin[:24], "steps": 300, "verbose": 0}
    model = tfenn.learn(STRAIN[:24], stress[:24], "isotropic", **train)
    inputs = [STRAIN, kelvin[:, None, None].repeat(25, axis=1), dt]
    assert relative(model.predict_on_batch(inputs)[24:], stress[24:]) < 0.01
    assert_allclose(
        model.record.scalars_range, [(kelvin[:24].min(), kelvin[:24].max())]
    )
    with pytest.warns(UserWarning, match="Scalar 1 is 20, outside"):
        material = tfenn.Material(model)
        material.update(STRAIN[:1, 0], material.initial_state(1), dt=0.3, scalars=20)


@once
@slow
@optimized
def test_it_learns_other_strengths_in_tension_and_compression():
    """A bar along x, with yield stresses of 1 and −3, in a soft solid."""
    strain, force, forces = 5 * random_paths(30, 25, 3, 0), 0, []
    for step in np.diff(strain[..., 0], axis=1, prepend=0).T:
        forces.append(force := np.clip(force + 2 * step, -3, 1))
    stress = 0.1 * strain + np.transpose(forces)[..., None] * [1, 0, 0]
    model = tfenn.learn(strain[:20], stress[:20], "orthotropic", steps=300, verbose=0)
    assert relative(model.predict_on_batch(strain[20:]), stress[20:]) < 0.01


@slow
@optimized
def test_it_trains_in_float32_and_with_fit():
    keras.config.set_dtype_policy("float32")
    keras.config.set_floatx("float32")
    try:
        model = tfenn.learn(STRAIN[:20], STRESS[:20], "isotropic", steps=150, verbose=0)
        model.fit(STRAIN[:20], STRESS[:20], 20, verbose=0)
        predicted = model.predict_on_batch(STRAIN[20:])
    finally:
        tfenn.enable_float64()
    assert predicted.dtype == "float32" and relative(predicted, STRESS[20:]) < 0.005

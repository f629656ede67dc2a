"""Laws that take the volume and the shape apart, and energies with scalars."""

import pickle

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.solvers.stability import least_acoustic_eigenvalue
from tests.compiler import untraced
from tests.support import (
    BACKEND,
    CLASSES,
    array,
    covered,
    hard_states,
    normal,
    once,
    optimized,
    quick_only,
    randomize,
    relative,
    slow,
)

pytestmark = pytest.mark.filterwarnings("ignore:The (strain|data|time|model has no)")
UNIT = np.array([1.0, 1, 1, 0, 0, 0])
hyperelastic, dissipative = tfenn.models.hyperelastic, tfenn.models.dissipative
FORMS = {
    "network": lambda group: hyperelastic(
        group, 3, (3, 2), "polyconvex", incompressible=True
    ),
    "stretches": lambda group: hyperelastic(
        group, 3, incompressible=True, form="stretches"
    ),
    "overlay": lambda group: dissipative(group, 3, 2, incompressible=True),
    "metal": lambda group: dissipative(group, 3, 2, incompressible=True, form="metal"),
    "soft": lambda group: dissipative(group, 3, 2, incompressible=True, form="soft"),
}


def gradients(*shape):
    return np.eye(3) + 0.12 * normal(*shape, 3, 3)


def strain_of(model, gradient):
    return tfenn.to_mandel(
        (tfenn.hencky if model.measure == "log" else tfenn.green_lagrange)(gradient)
    )


def kirchhoff(model, gradient):
    stress = tfenn.from_mandel(array(model(strain_of(model, gradient))))
    source = "log" if model.measure == "log" else "second_piola"
    return tfenn.convert_stress(stress, gradient, source, "first_piola") @ gradient.mT


CASES = [(form, name) for form in ("stretches", "metal") for name in CLASSES]
CASES += [
    (form, name)
    for form in ("network", "overlay", "soft")
    for name in ("isotropic", "trigonal")
]


@untraced()
@pytest.mark.parametrize(
    "form, name", quick_only([("stretches", "trigonal")] * (BACKEND != "jax"), CASES)
)
def test_symmetry_is_exact_and_the_volume_is_not_seen(form, name):
    if BACKEND == "jax" and name not in ("isotropic", "trigonal"):
        pytest.skip("TensorFlow runs these without compiling, which is much faster")
    group = tfenn.Symmetry(name)
    model = randomize(FORMS[form](group), 0.5)
    gradient = gradients(3, *[2] * (len(model.inputs[0].shape) - 2))
    turn, other = group.sample(8)[-1], tfenn.Symmetry("isotropic").sample(1)[0]
    cases = [
        gradient,
        1.3 * gradient,
        gradient @ turn,
        gradient @ other,
        0 * gradient + np.eye(3),
    ]
    plain, swollen, turned, broken, rest = np.split(
        kirchhoff(model, np.concatenate(cases)), 5
    )
    assert relative(swollen, plain) < 1e-12 and relative(turned, plain) < 1e-12
    assert name == "isotropic" or relative(broken, plain) > 1e-5
    assert (
        abs(np.trace(plain, 0, -2, -1)).max() < 1e-12 * abs(plain).max()
        and not rest.any()
    )


@slow
@pytest.mark.parametrize("measure", ["green", pytest.param("log", marks=covered)])
def test_stress_and_tangent_are_derivatives_of_the_energy(measure):
    model = hyperelastic("orthotropic", 3, form="stretches", scalars=1, measure=measure)
    material, scalars = tfenn.Material(randomize(model, 0.5)), [0.4]
    strain = 0.2 * hard_states(3)[::9] + 0.003 * UNIT
    shift = 1e-6 * normal(*strain.shape)
    stress, tangent, _ = material.update(strain, scalars=scalars)
    both = np.vstack([strain + shift, strain - shift])
    energies = np.subtract(*np.split(model.energy(both, np.full(len(both), 0.4)), 2))
    stresses = np.subtract(*np.split(material.update(both, scalars=scalars)[0], 2))
    assert relative(2 * np.sum(stress * shift, axis=1), energies) < 1e-7
    assert relative(2 * (tangent @ shift[..., None])[..., 0], stresses) < 1e-7
    assert relative(tangent.mT, tangent) < 1e-10


@slow
@pytest.mark.parametrize("form", ["stretches", pytest.param("soft", marks=covered)])
def test_solvers_add_the_bulk_modulus(form, tmp_path):
    model = randomize(FORMS[form]("transverse_isotropic"))
    model.bulk_modulus = 70
    model.save(tmp_path / "law.keras")
    model = keras.saving.load_model(tmp_path / "law.keras")
    assert model.incompressible and "bulk modulus: 70" in str(model.record)
    material = pickle.loads(pickle.dumps(tfenn.Material(model, as_green=True)))
    gradient = 1.01 * np.eye(3)[None]
    strain = tfenn.to_mandel(tfenn.green_lagrange(gradient))
    stress, tangent, _ = material.update(strain, material.initial_state(1))
    cauchy = tfenn.convert_stress(
        tfenn.from_mandel(stress), gradient, "second_piola", "cauchy"
    )
    assert_allclose(cauchy[0], 70 * (1.01**3 - 1) * np.eye(3), 0, 1e-12)
    further = material.update(strain + 1e-7 * UNIT, material.initial_state(1))[0]
    assert relative(1e-7 * tangent @ UNIT, further - stress) < 1e-5


@once
@slow
def test_a_polyconvex_tissue_is_stable_for_any_weights():
    model = hyperelastic(
        "orthotropic", 3, guarantee="polyconvex", incompressible=True, fibres=2
    )
    gradient = np.eye(3) + 0.3 * normal(300, 3, 3).clip(-1.2, 1.2)
    gradient = gradient[np.linalg.det(gradient) > 0.2]
    strain = strain_of(
        model, gradient / np.linalg.det(gradient)[:, None, None] ** (1 / 3)
    )
    material = tfenn.Material(randomize(model, 1.5), bulk_modulus=1e7)
    assert least_acoustic_eigenvalue(strain, *material.update(strain)[:2]) > 0


@once
@slow
def test_a_soft_law_balances_its_energies():
    model = dissipative(
        "orthotropic", 3, 2, form="soft", timed=True, dashpots=2, scalars=1
    )
    time = np.linspace(0, 6, 1500)[:, None]
    strain = (0.3 * np.sin(time * np.arange(1, 7) / 3) * normal(6) / 2)[None]
    scalars, dt = np.ones((1, 1500, 1)), np.full((1, 1500, 1), 0.004)
    model.adapt(strain, 5 * strain, scalars, dt)
    stress = randomize(model).predict_on_batch([strain, scalars, dt])[0]
    work = (
        np.cumsum(
            np.sum((stress[1:] + stress[:-1]) * np.diff(strain[0], axis=0), axis=1)
        )
        / 2
    )
    stored, lost = (x[0] for x in model.energies(strain, dt, scalars))
    assert relative((stored + lost)[1:], work) < 2e-3
    assert np.diff(lost).min() >= 0 and lost[-1] > 0.05 * work[-1]


@once
@slow
@optimized
def test_learn_takes_the_pressure_out_and_conditions_an_energy():
    gradient = gradients(600)
    gradient /= np.linalg.det(gradient)[:, None, None] ** (1 / 3)
    right, heat = gradient.mT @ gradient, np.linspace(280, 360, 600)
    modulus, inverse = heat[:, None, None] ** 2 / 9e4, np.linalg.inv(right)
    shape = modulus * (
        np.eye(3) - np.trace(right, 0, 1, 2)[:, None, None] / 3 * inverse
    )
    strain, stress = (right - np.eye(3)) / 2, shape + normal(600, 1, 1) * inverse
    options = {"incompressible": True, "scalars": heat, "steps": 1000, "units": (6, 3)}
    model = tfenn.learn(strain, stress, "cubic", "hyperelastic", verbose=0, **options)
    inputs = [tfenn.to_mandel(strain), heat[:, None]]
    assert relative(model.predict_on_batch(inputs), tfenn.to_mandel(shape)) < 0.03
    assert 1000 < model.bulk_modulus < 2500 and model.record.unloaded is None
    assert not model.predict_on_batch([0 * inputs[0], inputs[1]]).any()
    with pytest.warns(UserWarning, match="hold a pressure"):
        model.adapt(strain, stress, heat)


@once
def test_fibres_set_the_axis():
    model = hyperelastic(
        "transverse_isotropic", 3, fibres=[3, 4, 0], incompressible=True
    )
    assert_allclose(model.fibres, [[0.6, 0.8, 0]])
    assert model.layers[-1].group == tfenn.Symmetry(
        "transverse_isotropic", axis=[0.6, 0.8, 0]
    )
    assert hyperelastic("monoclinic", 3, fibres=2).fibres.shape == (2, 3)
    assert hyperelastic("cubic", 2).fibres is None


@once
@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: hyperelastic("cubic", 2, incompressible=True), "dim=3"),
        (lambda: dissipative("cubic", 2, form="metal"), "dim=3"),
        (lambda: hyperelastic("isotropic", 3, fibres="x"), "not isotropic"),
        (lambda: hyperelastic("cubic", 3, fibres=[0, 0, 0]), "their directions"),
        (lambda: hyperelastic("transverse_isotropic", 3, fibres=2), "one family"),
        (
            lambda: hyperelastic("transverse_isotropic", 3, fibres="xy"),
            "along its axis",
        ),
        (
            lambda: hyperelastic("cubic", 3, fibres=1, form="network"),
            "takes no `fibres`",
        ),
        (lambda: hyperelastic("cubic", 3, 4, form="stretches"), "fixed terms"),
        (
            lambda: hyperelastic("cubic", 3, guarantee="polyconvex", form="stretches"),
            "only if incompressible",
        ),
        (lambda: dissipative("cubic", 3, form="metal", fibres=1), "form='soft'"),
        (
            lambda: tfenn.Material(hyperelastic("cubic", 2), bulk_modulus=1),
            "has its own",
        ),
        (
            lambda: tfenn.Material(FORMS["network"]("cubic"), bulk_modulus=-1),
            "finite `bulk_modulus`",
        ),
        (
            lambda: tfenn.learn(
                normal(9, 4, 6), normal(9, 4, 6), "cubic", incompressible=True
            ),
            "its `measure`",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()

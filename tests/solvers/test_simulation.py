"""`simulate`, against closed forms and against `drive`."""

from functools import cache

import keras
import numpy as np
import pytest
from keras import ops
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import keras_tfenn as tfenn
from keras_tfenn import experiments
from keras_tfenn.ops.components import constant
from keras_tfenn.ops.invariants import finite_kinematics
from tests.solvers.laws import law
from tests.support import covered, normal, once, slow

STRETCH = np.array([0.4, 0.9, 1.0, 1.02, 2.0, 8.0])
GAMMA, LAME = np.array([-2.0, 0, 0.1, 3]), 3.0


def compressible(strain):
    """S = I − C⁻¹ + λ ln J C⁻¹."""
    cofactor, log_volume = finite_kinematics(strain)
    unit = constant(np.array([1.0, 1, 1, 0, 0, 0]), strain)
    return unit + (LAME * log_volume - 1) * (2 * cofactor + unit) * ops.exp(
        -2 * log_volume
    )


@cache
def neo_hookean(measure):
    """Return the solid with a shear modulus of 1. It is compressible for `None`."""
    if measure is None:
        return keras.Sequential([keras.Input((6,)), keras.layers.Lambda(compressible)])
    model = tfenn.models.hyperelastic(
        "isotropic", 3, incompressible=True, form="stretches", measure=measure
    )
    changes = np.zeros((4, 8))
    # Only the first term, with the share that makes its modulus 1, and no stiffening.
    changes[1], changes[1, 0], changes[3] = -60, 0.7 + np.log(np.e**2 - np.e**-1), -60
    model.layers[-1].ogden.assign(changes)
    return model


def closed_form(stretches, incompressible):
    """Return the principal stretches and Cauchy stresses, where NaN is free."""
    free = np.isnan(stretches)

    def state(x):
        own = np.where(free, x, stretches)
        return own, (own**2 - 1 + LAME * np.log(own.prod())) / own.prod()

    if incompressible:
        own = state(np.nanprod(stretches) ** (-1 / free.sum()))[0]
        return own, own**2 - own[2] ** 2
    return state(brentq(lambda x: state(x)[1][2], 1e-3, 1e3, xtol=1e-15))


@pytest.mark.parametrize(
    "measure",
    [None, pytest.param("green", marks=covered), pytest.param("log", marks=slow)],
)
def test_the_standard_tests_on_a_neo_hookean_solid(measure):
    model, free = neo_hookean(measure), np.nan * STRETCH
    kinds = {
        "uniaxial": [STRETCH, free, free],
        "equibiaxial": [STRETCH, STRETCH, free],
        "planar": [STRETCH, 1 + 0 * STRETCH, free],
        "biaxial": [STRETCH, STRETCH[::-1] ** 0.5, free],
    }
    for kind, given in kinds.items():
        own, true = np.array(
            [closed_form(x, bool(measure)) for x in np.transpose(given)]
        ).swapaxes(0, 1)
        nominal = true * own.prod(axis=1, keepdims=True) / own
        stretch = own[:, :2] if kind == "biaxial" else STRETCH
        strains = {
            "stretch": stretch,
            "nominal_strain": stretch - 1,
            "true_strain": np.log(stretch),
        }
        for strain in strains:
            for name, stress in {
                "true_stress": true,
                "nominal_stress": nominal,
            }.items():
                stress = stress[:, 0] if kind == "uniaxial" else stress[:, :2]
                test = getattr(experiments, kind)(
                    **{strain: strains[strain], name: 0 * stress}, angle=25
                )
                ours, gradient = tfenn.simulate(
                    model, test, measure or "green", return_deformation=True
                )
                assert ours.shape == stress.shape
                assert_allclose(ours, stress, 1e-8, 1e-9)
                assert_allclose(gradient, own[:, None] * np.eye(3), 0, 1e-9)
    for name in ("true_stress", "nominal_stress"):
        shear = experiments.simple_shear(gamma=GAMMA, **{name: 0 * GAMMA}, plane="zy")
        assert_allclose(
            tfenn.simulate(model, shear, measure or "green"), GAMMA, 1e-9, 1e-12
        )
    # Poynting's normal stress, with none across the sheet.
    held = {"12": GAMMA, "11": 1, "22": 1, "33": 1, "13": 0, "23": 0}
    test = experiments.general(held, true_stress={"11": 0, "12": 0})
    assert_allclose(
        tfenn.simulate(model, test, measure or "green").T,
        [GAMMA**2, GAMMA],
        1e-9,
        1e-12,
    )


def hooke(stiffness):
    model = keras.Sequential(
        [
            keras.Input((len(stiffness),)),
            keras.layers.Dense(len(stiffness), use_bias=False),
        ]
    )
    model.set_weights([stiffness])
    return model


def test_a_bar_at_an_angle_in_a_triclinic_solid():
    root = np.eye(6) + 0.2 * normal(6, 6)
    model, along = hooke(root @ root.T), np.array([0, np.cos(0.4), np.sin(0.4)])
    load = tfenn.to_mandel(np.outer(along, along))
    modulus = 1 / (load @ np.linalg.inv(root @ root.T) @ load)
    strain = np.linspace(0, 0.01, 150)
    test = experiments.uniaxial(nominal_strain=strain, axis="y", angle=np.degrees(0.4))
    assert_allclose(tfenn.simulate(model, test, "small"), modulus * strain, 1e-9)
    model.set_weights([2 * root @ root.T])
    assert_allclose(tfenn.simulate(model, test, "small"), 2 * modulus * strain, 1e-9)
    model.set_weights([np.nan * root])
    with pytest.raises(RuntimeError, match="At row 0 of 'uniaxial y at 22.9183°'"):
        tfenn.simulate(model, test, "small")
    with pytest.raises(ValueError, match="does not record its strain measure"):
        tfenn.simulate(model, test)
    with pytest.raises(TypeError, match="Expected experiments"):
        tfenn.simulate(model, strain, "small")


@slow
@pytest.mark.filterwarnings("ignore:The")
@pytest.mark.parametrize("name", [pytest.param("overlay", marks=covered), "viscous"])
def test_cycles_equal_those_of_the_driver(name):
    model, material = law(name)
    strain, viscous = 0.05 * np.sin(np.arange(70) / 6), name == "viscous"
    options = {"dt": 0.8, "scalars": [1.2, 0.7]} if viscous else {}
    more = {"time": 0.8 * np.arange(70), "scalars": [1.2, 0.7]} if viscous else {}
    theirs = tfenn.drive(material, {"11": strain}, **options)[1][:, 0]
    ours = tfenn.simulate(
        model, experiments.uniaxial(nominal_strain=strain, **more), "small"
    )
    assert_allclose(ours, theirs, 0, 1e-6 * abs(theirs).max())


@once
def test_a_test_must_suit_the_law():
    pull = experiments.uniaxial(stretch=[1.01], stress_unit="kPa")
    with pytest.raises(ValueError, match="viscous.*no `time`"):
        tfenn.simulate(law("timed")[0], pull, "small")
    with pytest.raises(ValueError, match="takes 2 `scalars`"):
        tfenn.simulate(law("isotropic")[0], pull, "small")
    model = tfenn.models.elastic("cubic", 2, (), measure="small")
    model.plane = "strain"
    with pytest.raises(ValueError, match="holds in plane strain"):
        tfenn.simulate(model, pull)
    model.record = type(model.record)(stress_unit="MPa").with_measure("small")
    with pytest.raises(ValueError, match="stress_unit='MPa'"):
        tfenn.simulate(model, pull)


@once
def test_stress_control_of_a_linear_solid():
    model = tfenn.models.composed(
        tfenn.parts.Hooke(100, 0.25), "isotropic", 3, measure="small"
    )
    held, sides = {"control": "stress"}, ["11", "22", "33"]
    pressed = experiments.general(
        dict.fromkeys(sides, np.nan), true_stress=dict.fromkeys(sides, [-2]), **held
    )
    for test, expected in [
        (pressed, [[0.99] * 3]),
        (experiments.equibiaxial(nominal_stress=[2], **held), [0.015]),
        (experiments.planar(nominal_stress=[[2, np.nan]], **held), [[0.01875, 0]]),
        (experiments.biaxial(nominal_stress=[[2, 4]], **held), [[0.01, 0.035]]),
        (experiments.simple_shear(true_stress=[4], **held), [0.1]),
    ]:
        assert_allclose(tfenn.simulate(model, test), expected, 1e-10, 1e-14)


@once
def test_stress_control_of_a_rubber():
    model = tfenn.models.composed(
        tfenn.parts.Hooke(3), "isotropic", 3, incompressible=True
    )
    stretch = np.array([1.5, 3.0, 0.5])
    for kind, modulus in [(experiments.uniaxial, 3), (experiments.equibiaxial, 6)]:
        true = modulus * np.log(stretch)
        for stress in (
            {"true_stress": true},
            {"nominal_stress": true / stretch * [1, 0, 1]},
        ):
            test = kind(stretch=[np.nan] * 3, control="stress", **stress)
            expected = np.where(test.stress, stretch, 1)
            assert_allclose(tfenn.simulate(model, test), expected, 1e-10)

"""Rates, temperature, hardening, recall and a soil's modulus, beside closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn import parts as p
from keras_tfenn.backend import compiled
from keras_tfenn.parts.base import History
from keras_tfenn.parts.temperature import at_temperature
from tests.support import array, covered, once, slow

UNIT = np.array([1.0, 1, 1, 0, 0, 0])


def law(tree, symmetry="isotropic", measure="small"):
    return tfenn.models.composed(tree, symmetry, 3, measure=measure)


def steel(**slots):
    return law(p.Plastic(p.Hooke(2e5, 0.3), p.Mises(), **{"yield_stress": 200} | slots))


@pytest.mark.parametrize(
    "rule, overstress",
    [
        (p.Norton(40, 20), lambda x: 40 * x**0.05),
        pytest.param(
            p.Logarithmic(0.02, 1e-3), lambda x: 4 * np.log1p(1e3 * x), marks=covered
        ),
    ],
)
def test_steady_flow_has_its_overstress_at_any_rate(rule, overstress):
    material, rates = (
        tfenn.Material(steel(rate=rule)),
        np.append(np.logspace(-6, 4, 11), np.inf),
    )
    state, shear = material.initial_state(12), np.eye(6)[[5] * 12] * 1.5**0.5
    for step in range(1, 9):
        stress, _, state = material.update(
            0.02 * step * shear, state, dt=0.02 / rates, tangent=False
        )
    assert_allclose(1.5**0.5 * stress[:-1, 5], 200 + overstress(rates[:-1]), 1e-7)
    assert_allclose(stress[-1], 2e5 / 1.3 * 0.16 * shear[0])  # no time, and no flow


def test_a_learned_rate_contains_the_logarithmic_one():
    rule = steel(
        rate=p.LearnedRate(drag=0, share=0.02, onset=1e-3, power=1)
    ).parts.rate[0]
    rates = np.logspace(-6, 4, 5)[:, None]
    assert_allclose(rule.overstress(rates, 200 + 0 * rates), 4 * np.log1p(1e3 * rates))


def test_a_parameter_follows_the_temperature():
    knots, values = [200, 300, 450, 500, 700, 900], [300, 280, 200, 160, 60, 2]
    free = p.Parameter(values, temperatures=knots)
    rules = [
        p.Voce(free),
        p.LearnedHardening(1, growth=p.Parameter(np.c_[values], temperatures=knots)),
    ]
    part = steel(hardening=rules).parts

    @compiled
    def read(kelvin):
        with at_temperature(kelvin):
            return part.hardening[0].saturation, part.hardening[1].growth

    kelvin = np.r_[knots, np.linspace(200, 900, 50), 1e3, 2e3, 1e5, 100, 1]
    positive, plain = (array(x)[:, 0] for x in read(kelvin[:, None]))
    assert_allclose(positive[:6], values, 1e-10)
    assert_allclose(plain[:56], CubicSpline(knots, values)(kelvin[:56]), 1e-9)
    assert np.all(np.diff(positive[55:59]) < 0) and positive.min() > 0
    assert_allclose(plain[57], plain[58], 0.01)  # it has levelled off
    again = eval(repr(part), vars(p)).hardening[0].given["saturation"]
    assert again.temperatures == knots and np.allclose(again.value, values)


@covered
def test_a_bar_expands_with_heat_and_a_test_counts_from_its_first_temperature():
    young = p.Parameter([2e5, 1e5], temperatures=[300, 700])
    model = law(p.ThermalExpansion(p.Hooke(young, 0.3), 1e-5, 300))
    stress = tfenn.Material(model).update(
        np.zeros((2, 6)), temperature=[300, 700], tangent=False
    )[0]
    assert_allclose(stress, np.outer([0, -1e5 / 0.4 * 4e-3], UNIT), atol=1e-9)
    test = make.uniaxial(nominal_strain=[1e-3, 1e-3], temperature=[500, 700])
    hot = tfenn.simulate(model, test)
    assert_allclose(hot, [150, -100], 2e-3)


def test_learned_hardening_has_a_plateau_and_softens():
    own = {"growth": [0.4, -1.0], "strain": [0.02, 0.5], "sharpness": 8}
    rule = steel(
        hardening=p.LearnedHardening(2, volume=True, compaction=5, **own)
    ).parts.hardening[0]
    strain, volume = np.c_[[0, 0.005, 0.1, 5, 0]], np.c_[[0, 0, 0, 0, -0.1]]
    radius = 200 + array(rule.gain(History(strain, volume, 200 + 0 * strain)))[:, 0]
    assert_allclose(radius, 200 * np.exp([0, 0, 0.4, -0.6, 0.5]), 1e-4)


@pytest.mark.parametrize("sharpness", [1.0, 12.0])
def test_learned_recall_follows_its_equation_in_steps_of_any_size(sharpness):
    rule = p.LearnedRecall(1, modulus=4e4, recall=400, sharpness=sharpness, fading=0)
    rule, k = steel(back=rule).parts.back[0], 1 + sharpness
    pull, zero = np.array([[[1, -0.5, -0.5, 0, 0, 0]]]), np.zeros((1, 1))
    moved = compiled(lambda *x: rule.moved(*x, History(zero, zero, zero)))
    back, share = 0 * pull, 0.0
    for step in (0.003, -0.001, -0.004, 0.02, 0.0):

        def slope(_, x, sign=np.sign(step)):  # noqa: B008
            return 400 * sign * (1 - np.clip(sign * x, 0, 1) ** k) ** (1 + 1 / k)

        share = solve_ivp(slope, (0, abs(step)), [share], rtol=1e-11, atol=1e-12).y[
            0, -1
        ]
        back = array(
            moved(back, np.copysign(1, step) * pull, np.full((1, 1, 1), abs(step)))
        )
        assert_allclose(1.5 * back[0, 0, 0], 100 * share, atol=1e-4)


@pytest.fixture(scope="module")
def granular():
    return law(p.Granular(8e4, 0.2, power=0.6, reference=100), measure="log")


@covered
def test_a_point_starts_from_a_stress_with_the_modulus_of_its_pressure(granular):
    material, pressures = (
        tfenn.Material(granular, as_green=True),
        np.array([100, 400.0]),
    )
    stress = -np.outer(pressures, UNIT)
    state = material.initial_state(2, stress)
    strain = 1e-9 * np.eye(6)[[5, 5]]
    found, _, new = material.update(strain, state, tangent=False)
    assert_allclose(found[:, :3], stress[:, :3], 1e-9)
    # In Green's strain, a pressure adds twice itself to the shear's slope.
    slopes = found[:, 5] / 1e-9 - 2 * pressures
    assert_allclose(slopes[0], 8e4 / 1.2, 1e-6)
    assert_allclose(np.log(slopes[1] / slopes[0]) / np.log(4), 0.6, 0.02)
    assert np.array_equal(new, state)


@covered
@pytest.mark.parametrize(
    "symmetry", ["isotropic", pytest.param("orthotropic", marks=slow)]
)
def test_a_triaxial_test_counts_from_its_cell_pressure(symmetry):
    model = law(p.Hooke(1e3, 0.25), symmetry, "log")
    test = make.triaxial(nominal_strain=[0, -0.1], pressure=100, angle=20)
    deviator, gradient = tfenn.simulate(model, test, return_deformation=True)
    start = 0.0
    for _ in range(60):  # the Kirchhoff stress is J times the true one
        start = -100 * np.exp(3 * start) / 2e3
    strain = start + np.log(gradient.diagonal(axis1=1, axis2=2))
    true = (800 * strain + 400 * strain.sum(1, keepdims=True)) / np.exp(
        strain.sum(1, keepdims=True)
    )
    assert_allclose(true, np.c_[deviator, [0, 0], [0, 0]] - 100, 1e-7)
    assert_allclose(gradient[:, 0, 0], [1, 0.9])


@once
def test_a_missed_volume_strain_is_told_at_its_size():
    strain = -1e-4 * np.arange(1, 4)
    curves = {"deviator_stress": 1e3 * strain, "volume_strain": 0.4 * strain}
    test = make.triaxial(nominal_strain=strain, **curves, pressure=1)
    spring = p.Hooke(poisson=p.Parameter(0.25, fixed=True))  # which gives 0.5 of it
    with pytest.warns(UserWarning) as caught:
        tfenn.calibrate(test, "isotropic", spring, measure="small", verbose=0, steps=2)
    assert "at 1' by 25%" in str(caught[-1].message)


@once
@pytest.mark.parametrize(
    "make_it, message",
    [
        (lambda: p.Parameter(temperatures=[300, 200]), "two or more that rise"),
        (lambda: p.Parameter(temperatures=True), "a count from 2"),
        (lambda: p.Voce(p.Parameter([1, 2], temperatures=3)), "for each temperature"),
        (lambda: p.Voce(p.Parameter([1, 0], temperatures=2)), "on a bound"),
        (lambda: p.LearnedHardening(compaction=1), "volume=True"),
        (
            lambda: law(p.ThermalExpansion(p.Hooke(), [1e-5, 1e-5, 0])),
            "Lower the law's",
        ),
        (lambda: make.uniaxial(stretch=[1.1], temperature=-20), "273.15"),
        (
            lambda: tfenn.Material(law(p.Hooke())).update(
                np.zeros((1, 6)), temperature=300
            ),
            "takes 0 scalar",
        ),
    ],
)
def test_a_mistake_names_its_cure(make_it, message):
    with pytest.raises(ValueError, match=message):
        make_it()

"""Softening, foams and shifts of time, beside closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import erf

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn import parts as p
from tests.parts.laws import cycles
from tests.support import covered, normal, once, randomize, relative, slow

FREQUENCY = np.geomspace(1e-2, 1e3, 8)
SHEAR, TIME = np.array([300, 20, 1.0]), np.array([1e-5, 1e-2, 3.0])


def law(tree, symmetry="isotropic", measure="log", **options):
    return tfenn.models.composed(tree, symmetry, 3, measure=measure, **options)


def diagonal(*columns):
    strain = np.zeros((1, len(columns[0]), 6))
    strain[0, :, : len(columns)] = np.transpose(columns)
    return strain


@pytest.mark.parametrize(
    "tree",
    [
        p.Mullins(p.Hooke(3.0, 0.0), r=1.6, m=0.02, beta=0.2),
        pytest.param(
            p.Damaged(p.Hooke(3.0, 0.0), r=1.6, m=0.01, beta=0.2, wear=1e12),
            marks=covered,
        ),
    ],
)
def test_softening_is_ogden_and_roxburghs(tree):
    strain = cycles([0.3, 0.1, 0.5, -0.2, -0.6, 0], 6)
    largest = np.maximum.accumulate(energy := 1.5 * strain**2)
    factor = 1 - erf((largest - energy) / (0.02 + 0.2 * largest)) / 1.6
    stress = law(tree).predict_on_batch(diagonal(strain))
    assert_allclose(stress, diagonal(3 * factor * strain), 1e-9, 1e-14)


@pytest.fixture(scope="module")
def tissue():
    tree = p.Damaged(p.LearnedEnergy(fibres="x"))
    return law(tree, "orthotropic", incompressible=True)


@covered
@given(seed=st.integers(0, 10**6))
def test_softening_never_heals(tissue, seed):
    rng = np.random.default_rng(seed)
    for weight in tissue.trainable_weights:
        weight.assign(0.7 * rng.normal(size=weight.shape))
    strain = 0.2 * rng.normal(size=(1, 16, 6))
    strain[:, ::2] = strain[:, :1]  # the same strain, after ever more history
    work = np.sum(tissue.predict_on_batch(strain) * strain, axis=2)[0, ::2]
    assert np.all(np.diff(work) <= 1e-12 * work[0]) and work[-1] > 0


@covered
def test_fibres_may_soften_without_the_matrix(tissue):
    for weight in tissue.trainable_weights:
        weight.assign(np.zeros(weight.shape))
    tissue.parts.layer.logits.assign(20 * np.eye(2))
    tissue.parts.held["r"].change.assign([30.0, 0])  # the matrix's keeps all
    pull = np.tile([0.3, 1.0], 8)

    def loss(*shares):
        stress = tissue.predict_on_batch(diagonal(*np.outer(shares, pull)))
        return relative(stress[:, 2], stress[:, 0])

    tissue.parts.springs[0].layer.fibre_terms.assign(4 * np.eye(4)[:, [1, 1, 1]])
    assert loss(1, -0.5, -0.5) > 0.1 and loss(0, 0.1, -0.1) < 1e-4  # by dispersion


@covered
def test_a_foam_has_ogden_and_hills_terms_and_a_plateau():
    shear, alpha = np.array([0.6, 0.1, 0.05, 0.01]), np.array([9, 2, -1.5, -4])
    nu, plateau = np.array([0.05, 0.3, -0.2, 0, 0, 0, 0]), [0.2, 0.3, 0.1]
    foam = p.Foam(shear, alpha, plateau, onset=0.02, poisson=nu)
    stretch, side = np.array([0.2, 0.5, 0.8]), np.array([0.6, 0.4, 0.7])
    stress = law(foam).predict_on_batch(diagonal(*np.log([stretch, side]))[0])
    lateral = (stretch * side)[:, None] ** -(alpha * (nu / (1 - 2 * nu))[:4])
    ogden = (stretch[:, None] ** alpha - lateral) @ (2 * shear / alpha)
    assert_allclose(stress[:, 0], ogden - 0.6 * stretch, 1e-6)


@covered
@slow
def test_a_crushed_foam_keeps_its_plateau_and_its_set():
    rules = p.Hooke(1e3, 0.0), p.DeshpandeFleck(), p.Densification(0, 5, 0.02)
    model = law(p.Crushable(*rules, yield_stress=2))
    strain = -np.linspace(0, 1.5, 31)[1:]
    strain = np.append(strain, strain[-1] + 1e-3)
    stress = model.predict_on_batch(diagonal(strain))[0]

    def excess(plastic, total):
        return 1e3 * (total - plastic) + 2 * (0.98 + 0.02 * np.exp(-5 * plastic))

    plastic = [brentq(excess, -2, 0, (x,)) for x in np.minimum.accumulate(strain)]
    assert_allclose(stress[:, 0], np.exp(plastic) * 1e3 * (strain - plastic), 1e-8)
    assert abs(stress[:, 1:]).max() < 1e-8


@covered
@pytest.mark.parametrize(
    "shift, factor",
    [
        (p.WLF(9, 100, 290), lambda t: 10 ** (-9 * (t - 290) / (t - 190))),
        (p.Arrhenius(8e4, 290), lambda t: np.exp(8e4 / 8.3144626 * (1 / t - 1 / 290))),
    ],
)
def test_dynamic_moduli_are_those_of_a_prony_series(shift, factor):
    tree = p.Hooke(1.5) + p.Maxwell(3, shift, shear=SHEAR, time=TIME)
    kelvin = np.tile([300.0, 270], 4)
    x = 2j * np.pi * (FREQUENCY * factor(kelvin))[:, None] * TIME
    true = 3 * (0.5 + x / (1 + x) @ SHEAR)
    test = make.dynamic(frequency=FREQUENCY, temperature=kelvin)
    moduli = tfenn.simulate(law(tree, incompressible=True), test)
    assert_allclose(moduli, np.c_[true.real, true.imag], 2e-3)


@slow
def test_dynamic_moduli_of_a_compressible_solid():
    tree = p.Hooke(1.49, 0.49) + p.Maxwell(3, shear=SHEAR / 30, time=TIME)
    model, x = law(tree, measure="small"), 2j * np.pi * FREQUENCY[:, None] * TIME
    shear, bulk = 0.5 + x / (1 + x) @ SHEAR / 30, 1.49 / 0.06
    young = 9 * bulk * shear / (3 * bulk + shear)
    for mode, true in {"shear": shear, "tension": young}.items():
        moduli = tfenn.simulate(model, make.dynamic(frequency=FREQUENCY, mode=mode))
        assert abs(moduli @ [1, 1j] / true - 1).max() < 2e-3


@covered
def test_eyrings_flow_stress_at_any_step():
    tree = p.Maxwell(1, p.Eyring(2.0), shear=500, time=1e3)
    model = law(tree, incompressible=True)
    strain = np.array([0.2, 0.4, 0.6]) * np.ones((3, 1))
    rates = np.array([[1e-6], [1e-3], [10]])
    paths = np.vstack([diagonal(x, -x / 2, -x / 2) for x in strain])
    stress = model.predict_on_batch([paths, (0.2 / rates + 0 * strain)[..., None]])
    true = 2 * np.arcsinh(3 * 500 * 1e3 * rates[:, 0] / 2)
    assert_allclose(1.5 * stress[:, -1, 0], true, 1e-6)


@covered
@slow
def test_learned_springs_keep_their_poisson_ratio_at_any_strain():
    tree = p.LearnedMaxwell(1, shear=2, time=5, power=1.5, poisson=0.2)
    test = make.uniaxial(stretch=[1.8] * 3, time=[0, 2, 9])
    stress, gradient = tfenn.simulate(law(tree), test, return_deformation=True)
    assert_allclose(gradient[:, 1, 1], 1.8**-0.2, 1e-7)

    def energy(x):  # the sides' springs, and that of the volume with 1/β = 3
        return 2 * ((x**1.5 - 1) ** 2 + (2 + 3) * (x**-0.3 - 1) ** 2) / 1.5**2

    slope = (energy(1.8 + 1e-6) - energy(1.8 - 1e-6)) / 2e-6
    assert_allclose(stress, slope * np.exp(-test.time / 5), 1e-7)


@covered
def test_hydrostatic_and_confined_tests_of_an_orthotropic_solid():
    model = randomize(law(p.Hooke(10.0, 0.2), "orthotropic", "small"), 0.1)
    stiffness, strain = model.parameters["hooke.stiffness"], -1e-2 * abs(normal(3))
    test = make.hydrostatic(volume_strain=(1 + strain / 3) ** 3 - 1)
    stress, gradient = tfenn.simulate(model, test, return_deformation=True)
    compliance = np.linalg.inv(stiffness)[:3, :3]
    assert_allclose(stress, strain / compliance.sum(), 1e-8)
    assert_allclose(gradient[0].diagonal() - 1, stress[0] * compliance.sum(0), 1e-7)
    test = make.confined(
        nominal_strain=strain, nominal_stress=np.ones((3, 2)), axis="y"
    )
    assert_allclose(tfenn.simulate(model, test), strain[:, None] * stiffness[1, 1:3])


@once
def test_an_interval_is_that_of_a_regression():
    strain = np.tile([-1e-3, 1e-3], 100)
    stress = 1e3 * strain + 0.04 * normal(200)
    tree = p.Hooke(poisson=0.3) + p.Maxwell(1, time=1e-9)  # which no row can show
    test = make.uniaxial(
        nominal_strain=strain, nominal_stress=stress, time=1.0 + np.arange(200)
    )
    with pytest.warns(UserWarning, match="untested"):
        model = tfenn.calibrate(test, "isotropic", tree, measure="small", verbose=0)
    error = np.std(stress - 1e3 * strain) / np.linalg.norm(strain)
    least, most = model.intervals["hooke.young"]
    assert (most - least) / 2 == pytest.approx(1.65 * error, 0.2)
    assert least < model.parameters["hooke.young"] < most
    assert model.unfixed == ["maxwell.shear", "maxwell.time"]


@once
@pytest.mark.parametrize(
    "make_it, message",
    [
        (lambda: p.Damaged(p.Hooke() + p.Maxwell()), "Only an elastic part"),
        (lambda: p.Mullins(p.Hooke(), r=0.5), "outside its bounds"),
        (lambda: p.Maxwell(2, p.Voce()), "Expected a Shift"),
        (lambda: law(p.Foam(), incompressible=True), "changes its volume"),
        (lambda: make.dynamic(frequency=[0, 1]), "above 0"),
        (lambda: make.dynamic(frequency=[1, 2], storage=[-1, 1]), "logarithms"),
        (lambda: make.dynamic(frequency=1, temperature=[-40, 20]), "kelvin"),
        (lambda: make.hydrostatic(volume_strain=[-20]), "percent"),
        (lambda: make.confined(stretch=[0.9], lateral=[1]), "no `lateral`"),
        (
            lambda: tfenn.calibrate(
                make.dynamic(frequency=1, storage=[2]), "isotropic", poisson=0.3
            ),
            "Only a viscous law",
        ),
    ],
)
def test_a_mistake_names_its_cure(make_it, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_it()

"""Parameters, the elastic and viscous parts, and what is wrong with a tree."""

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import parts as p
from keras_tfenn.models import composed
from keras_tfenn.parts.base import REGISTRY
from tests.parts.laws import Swift, steel
from tests.support import CLASSES, normal, once, randomize

STRAIN = 0.01 * normal(40, 6)


def test_hooke_has_lames_constants():
    model = composed(p.Hooke(260, 0.3), "isotropic", 3)
    trace = STRAIN[:, :3].sum(axis=1, keepdims=True) * [1, 1, 1, 0, 0, 0]
    assert_allclose(model(STRAIN), 200 * STRAIN + 150 * trace, 1e-12)
    sheet = composed(p.Hooke(91, 0.3), "isotropic", 2)
    assert_allclose(sheet(np.eye(3)), [[100, 30, 0], [30, 100, 0], [0, 0, 70]], 1e-13)
    rubber = composed(p.Hooke(3), "isotropic", 3, incompressible=True)
    assert_allclose(rubber(STRAIN), 2 * (STRAIN - trace / 3), 1e-10)


@once
@pytest.mark.parametrize("name", CLASSES)
def test_hooke_reaches_every_stiffness_of_its_class(name):
    basis = tfenn.Symmetry(name).weight_basis
    root = np.eye(6) + 0.2 * np.tensordot(normal(len(basis)), basis + basis.mT, 1) / 2
    true = 100 * root @ root
    assert_allclose(
        composed(p.Hooke(stiffness=true), name, 3)(np.eye(6)), true, 0, 1e-10
    )
    if name in ("triclinic", "transverse_isotropic"):
        model = tfenn.learn(STRAIN, STRAIN @ true, name, p.Hooke(), verbose=0)
        assert_allclose(model.parameters["hooke.stiffness"], true, 0, 0.02)


def test_maxwell_relaxes_as_its_closed_form():
    tree = p.Hooke(2.6, 0.3) + p.Maxwell(2, shear=[3, 2], time=[1, 10])
    time = np.array([0.5, 1, 4, 20])
    model = composed(tree, "isotropic", 3, measure="small")
    stress = tfenn.drive(model, {"12": [0.01] * 4}, dt=np.diff(time, prepend=0))[1]
    ramped = [
        g * t / 0.5 * np.expm1(0.5 / t) * np.exp(-time / t)
        for g, t in [(3, 1), (2, 10)]
    ]
    assert_allclose(stress[:, 5] / 2**0.5, 0.02 * (1 + sum(ramped)), 1e-12)


@once
@given(
    st.sampled_from([(None, None), (2, None), (None, 9), (2, 9)]), st.floats(-30, 30)
)
def test_a_parameter_starts_at_its_value_and_keeps_its_bounds(bounds, change):
    class Spring(p.Elastic):
        size = p.Parameter()

    model = composed(Spring(p.Parameter(5, bounds=bounds)), "isotropic", 2)
    assert model.parameters == {"spring.size": 5}
    model.trainable_weights[0].assign(change)
    value = float(model.parts.size)
    assert (bounds[0] or -np.inf) - 1e-14 <= value <= (bounds[1] or np.inf) + 1e-14
    assert (value - 5) * change >= 0 and (value != 5 or abs(change) < 1e-14)


@once
def test_starts_follow_the_data_unless_they_are_given():
    fixed, low = p.Parameter(7, fixed=True), p.Parameter(bounds=(None, 10))
    tree = p.Plastic(p.Hooke(), p.Mises(), [p.Voce(low, fixed), p.Voce(40)])
    paths = np.cumsum(abs(normal(3, 8, 6)), axis=1) / 1000
    values = []
    for unit in (1, 1e6):
        model = composed(tree, "isotropic", 3)
        model.adapt(paths, unit * 300 * np.tanh(200 * paths))
        values.append(model.parameters)
    assert len(model.trainable_weights) == 6 and "held" in vars(tree) and not tree.held
    for name, ratio in {"hooke.young": 1e6, "plastic.yield_stress": 1e6}.items():
        assert values[1][name] == pytest.approx(ratio * values[0][name])
    own = [values[1][f"voce_{x}"] for x in ("1.saturation", "1.speed", "2.saturation")]
    assert own == [9, 7, 40]


@once
def test_a_tree_prints_as_the_code_that_builds_it():
    back = p.ArmstrongFrederick(2, recall=p.Parameter([5, 1], fixed=True), exact=True)
    tree = (
        p.Plastic(p.Hooke(), p.Mises(), [Swift(2.0)], back)
        + p.Maxwell()
        + p.Hooke(3, isotropic=True)
    )
    model = randomize(composed(tree, "cubic", 3))
    again = eval(repr(model.parts), {**vars(p), "Swift": Swift})
    for twin in (composed(x, "cubic", 3) for x in (again, model.parts)):
        assert twin.parameters.keys() == model.parameters.keys()
        for name, value in twin.parameters.items():
            assert_allclose(value, model.parameters[name], 1e-13, 1e-13)
    assert "Parameter([5.0, 1.0], fixed=True)" in repr(again)


@once
def test_a_file_names_the_class_that_it_lacks(tmp_path, monkeypatch):
    model = composed(p.Plastic(p.Hooke(), p.Mises(), Swift()), "isotropic", 3)
    model.save(tmp_path / "law.keras")
    monkeypatch.delitem(REGISTRY, "custom>Swift")
    with pytest.raises((TypeError, ValueError), match="Swift, which is not defined"):
        keras.saving.load_model(tmp_path / "law.keras")


@once
def test_a_turned_tree_keeps_its_parameters_and_energies():
    model, paths = steel(), np.cumsum(normal(2, 5, 6), axis=1) / 300
    turned = model.turned(tfenn.Symmetry("isotropic").sample(9)[3] * 1, False)
    assert turned.parameters["hooke.young"] == 2e5
    assert_allclose(turned.energies(paths), model.energies(paths), 1e-9)


def build(tree, symmetry="isotropic", dim=3, **options):
    return composed(tree, symmetry, dim, **options)


@once
@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: p.Voce(sped=3), "takes each of the parameters"),
        (lambda: p.Voce(-3), "outside its bounds"),
        (lambda: p.Voce(p.Parameter(fixed=True)), "has no value"),
        (lambda: p.Voce(np.nan), "finite"),
        (lambda: p.Parameter(bounds=(3, 1)), "least, most"),
        (lambda: p.Parameter(unit="MPa"), "`unit`"),
        (lambda: p.Maxwell(2, time=[1, 2, 3]), "one number, or 2"),
        (lambda: p.Maxwell(2, time=[0, 2]), "above 0"),
        (lambda: p.Plastic(p.Mises(), p.Hooke()), "`elastic`"),
        (
            lambda: p.Plastic(p.Hooke(), p.Mises(), [p.ArmstrongFrederick()]),
            "`hardening`",
        ),
        (lambda: p.Plastic(p.Hooke(), p.Mises(), rate=3), "`rate`"),
        (lambda: p.Hooke() + p.Voce(), "put it in a Plastic"),
        (lambda: build(p.Hooke), r"write Hooke\(\)"),
        (lambda: build(p.Hooke(1, 0.5)), "incompressible=True"),
        (lambda: build(p.Hooke(), measure="green"), "'small' or 'log'"),
        (lambda: build(p.Hooke(), scalars=1), "depends on `scalars`"),
        (lambda: build(p.Hooke(stiffness=np.diag(np.arange(1, 7)))), "and isotropic"),
        (lambda: build(p.Hooke(p.Parameter(2, fixed=True)), "cubic"), "isotropic=True"),
        (lambda: build(p.Plastic(p.Hooke(), p.Mises()), dim=2), "dim=3"),
        (lambda: tfenn.Material(p.Hooke()), "models.composed"),
    ],
)
def test_a_mistake_names_its_cure(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.modes import load_modes, on_curves
from keras_tfenn.models.kinds import kind_of
from tests.assessment.test_faults import found, linear
from tests.discovery.laws import orientation
from tests.support import normal, once, optimized, relative, slow, strict

pytestmark = once

PLAIN = np.eye(3)[None]


def rays(directions, count=20):
    amounts = np.linspace(0, 0.005, count + 1)[1:, None]
    return np.vstack([amounts * x for x in directions])


def stiffening(strain):
    return strain * (1 + 2e3 * np.sum(strain**2, axis=-1, keepdims=True)) * [1, 2, 3]


def least_squares(strain, stress):
    return linear(np.linalg.lstsq(strain, stress)[0].T)


@given(seed=st.integers(0, 10**6), count=st.integers(6, 40), back=st.booleans())
def test_load_modes_are_told_from_the_strains(seed, count, back):
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(0.3, 1, (3, 1))
    curves = rays([*directions, -directions[0], directions[1]], count).reshape(5, -1, 3)
    curves[2] = curves[2, ::-1] if back else curves[2]
    strain, true = np.vstack(curves), np.repeat([0, 1, 2, 3, 1], count)
    modes = load_modes(strain, PLAIN)
    # Where one curve ends at rest and the next begins, that state is either's.
    assert modes.max() == 3 and np.sum(modes != true) <= back
    order = rng.permutation(len(strain))
    shuffled = load_modes(strain[order], PLAIN)
    assert on_curves(strain[order]) and np.array_equal(
        shuffled[:, None] == shuffled, true[order][:, None] == true[order]
    )
    cloud = rng.normal(size=(100 + count, 3))
    assert load_modes(cloud, PLAIN) is None and not on_curves(cloud)


def test_images_of_a_mode_are_that_mode():
    mirror = np.array([np.eye(3), np.diag([1.0, 1, -1])])
    strain = rays([[0, 0, 1], [1, 0, 0], [0, 0, -1]])
    assert load_modes(strain, mirror).tolist() == [0] * 20 + [1] * 20 + [0] * 20


@strict
def test_whole_modes_are_left_out_and_predict_the_error(capsys):
    directions = normal(7, 3)
    strain, seen = rays(directions), []

    def train(strain, stress):
        seen.append(strain)
        return least_squares(strain, stress)

    model = least_squares(strain, stress := stiffening(strain))
    report = tfenn.assess(model, (strain, stress), True, train=train)
    assert "Refit 7 of 7, without mode 7" in capsys.readouterr().out
    errors = []
    for k, kept in enumerate(seen):
        assert_allclose(kept, rays(np.delete(directions, k, axis=0)))
        ours, mode = np.linalg.lstsq(kept, stiffening(kept))[0], rays([directions[k]])
        errors.append(relative(mode @ ours, stiffening(mode)))
    expected = np.prod(errors) ** (6 / 49) * report.error ** (1 / 7)
    assert_allclose(report.expected_error, max(expected, report.error))
    assert f"{max(errors):.2%}" in found(report, "expected error").message

    new = rays(normal(30, 3, seed=1))
    misses = np.linalg.norm(model.predict_on_batch(new) - stiffening(new), axis=1)
    assert (
        0.5
        < report.expected_error / relative(model.predict_on_batch(new), stiffening(new))
        < 2
    )
    assert np.mean(misses <= report.band(new)) > 0.8
    paths = [new[:5], new[5:12]]
    assert_allclose(np.hstack(report.band(paths)), report.band(new[:12]))


@pytest.mark.parametrize(
    "strain, options, sizes",
    [
        (0.01 * normal(50, 3), {"refits": True}, [40] * 5),
        (0.01 * normal(50, 3), {"refits": 2}, [40] * 2),
        (0.01 * normal(9, 3), {"refits": 7, "groups": list("aaaaabbbc")}, [4, 6, 8]),
        (0.01 * normal(3, 4, 3), {"refits": True}, [8] * 3),
        (rays([[1, 1, 1]], 10), {"refits": True}, [6]),
    ],
)
def test_what_is_left_out(strain, options, sizes):
    seen = []

    def train(strain, stress):
        seen.append(len(strain))
        return model

    model = linear(np.eye(3))
    tfenn.assess(model, (strain, 1.1 * strain), train=train, verbose=0, **options)
    assert seen == sizes


@pytest.mark.parametrize(
    "kind, options",
    [
        ("elastic", {"units": (3, 2), "activation": "tanh", "zero_at_rest": True}),
        ("elastic", {"units": 2, "products": 1}),
        ("hyperelastic", {"units": 3, "guarantee": "polyconvex"}),
        ("hyperelastic", {"fibres": "x", "incompressible": True}),
        ("dissipative", {"units": 2, "orbits": 1}),
        ("dissipative", {"form": "metal"}),
        ("inelastic", {"units": (2, 1), "cell": "lstm"}),
    ],
)
@slow
def test_a_refit_has_the_laws_form(kind, options):
    model = getattr(tfenn.models, kind)("orthotropic", 3, **options)
    known, own = kind_of(model.turned(np.eye(3)))
    twin = getattr(tfenn.models, known)("orthotropic", 3, **own)
    twin.set_weights(model.get_weights())
    assert known == kind and twin.incompressible == model.incompressible
    strain = 0.05 * normal(*[2] * len(model.inputs[0].shape[:-1]), 6)
    if kind == "elastic":
        assert_allclose(twin(strain), model(strain))


@slow
def test_a_turned_law_is_refitted_in_its_own_axes():
    axes, strain = orientation(1, 2), rays(normal(4, 3))
    model = tfenn.models.elastic("orthotropic", 2, (), measure="small")
    model.adapt(strain, strain)
    model = model.turned(axes)
    data = strain, model.predict_on_batch(strain)
    report = tfenn.assess(model, data, 1, steps=600, verbose=0)
    assert report.expected_error < 0.01


@slow
@optimized
@pytest.mark.filterwarnings("ignore:These loads are untested")
def test_laboratory_tests(tmp_path):
    stretch, make = np.linspace(1.05, 2, 12), tfenn.experiments
    noise = 1 + 0.01 * normal(3, 12)
    uniaxial, equibiaxial, planar = (
        kind(stretch=stretch, nominal_stress=(stretch - stretch**-power) * scatter)
        for kind, power, scatter in zip(
            (make.uniaxial, make.equibiaxial, make.planar),
            (2, 5, 3),
            noise,
            strict=True,
        )
    )
    tests, short = {"a $x^": uniaxial, "b": equibiaxial}, {"steps": 100, "verbose": 0}
    model = tfenn.calibrate(tests, "isotropic", incompressible=True, **short)
    report = tfenn.assess(model, tests, True, **short)
    assert report.passed and report.next_test == "planar tension"
    assert found(report, "coverage").load == "planar tension"
    predicted = tfenn.simulate(model, planar)
    assert relative(predicted, planar.stress) < report.expected_error < 0.05
    assert np.mean(abs(predicted - planar.stress) <= report.band(planar)) > 0.8
    report.save(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "a $x^" in text and text.count("<img") == 1 and "hybrid elements" in text

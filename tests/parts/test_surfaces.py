"""Yield surfaces beside their textbook forms, on NumPy's eigenvalues."""

import itertools

import keras
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import parts as p
from keras_tfenn.algebra.mandel import deviator, mandel_rotation
from keras_tfenn.backend import compiled
from keras_tfenn.models.yielding import Yielding
from keras_tfenn.parts.base import History
from tests.support import array, covered, normal, once

# With equal principal stresses among them, where eigenvectors have no derivative.
STRESS = np.vstack([normal(40, 6), np.eye(6)[:1], -np.eye(6)[:1], [[1, 1, 0, 0, 0, 0]]])
PRINCIPAL = np.linalg.eigvalsh(tfenn.from_mandel(STRESS))
MEAN, MISES = (
    PRINCIPAL.mean(axis=1),
    np.linalg.norm(deviator(STRESS), axis=1) * 1.5**0.5,
)


def law(surface, symmetry="isotropic", **options):
    tree = p.Plastic(p.Hooke(1e3, 0.25), surface, **{"yield_stress": 1} | options)
    return tfenn.models.composed(tree, symmetry, 3, measure="small")


def equivalent(surface, symmetry="isotropic", stress=STRESS):
    return array(compiled(law(surface, symmetry).parts.surface.equivalent)(stress))[
        :, 0
    ]


def test_hill():
    (a, f, e), (_, b, d), (_, _, c) = tfenn.from_mandel(STRESS).transpose(1, 2, 0)
    square = 0.3 * (b - c) ** 2 + 0.4 * (c - a) ** 2 + 0.6 * (a - b) ** 2
    square += 2 * (1.1 * d * d + 1.7 * e * e + 1.3 * f * f)
    ours = equivalent(p.Hill(0.3, 0.4, 0.6, 1.1, 1.7, 1.3), "orthotropic")
    assert_allclose(ours, square**0.5, 1e-12)


@pytest.mark.parametrize("a", [2, 8, 40])
def test_hosford(a):
    gaps = abs(PRINCIPAL - np.roll(PRINCIPAL, 1, axis=1))
    assert_allclose(
        equivalent(p.Hosford(a)), (np.sum(gaps**a, 1) / 2) ** (1 / a), 1e-11
    )


def test_barlat():
    first, second = 1 + 0.3 * normal(2, 9)
    s, values = tfenn.from_mandel(deviator(STRESS)), []
    for c in (first, second):
        mapped = s * np.array([[0, c[8], c[7]], [c[8], 0, c[6]], [c[7], c[6], 0]])
        for k, (i, j) in enumerate(itertools.permutations(range(3), 2)):
            mapped[:, i, i] -= c[k] * s[:, j, j]
        values.append(np.linalg.eigvalsh(mapped))
    true = (
        np.sum((values[0][..., None] - values[1][:, None]) ** 8, (1, 2)) / 4
    ) ** 0.125
    assert_allclose(
        equivalent(p.Barlat(first=first, second=second), "orthotropic"), true, 1e-10
    )


def test_drucker_prager():
    assert_allclose(equivalent(p.DruckerPrager(0.6)), MISES + 0.6 * MEAN, atol=2e-4)


@pytest.mark.parametrize("angle", [0, 30, 60])
def test_mohr_coulomb(angle):
    (low, _, high), sine = PRINCIPAL.T, np.sin(np.radians(angle))
    shear = (high - low + (high + low - 2 * MEAN) * sine) / 2
    ours = equivalent(p.MohrCoulomb(angle)) * np.cos(np.radians(angle)) - sine * MEAN
    assert_allclose(ours, shear, 0.021)
    assert_allclose(ours[-3:], shear[-3:], 1e-3)


def test_cam_clay():
    size = equivalent(p.CamClay(0.9, tension=0.05))
    assert_allclose(MISES**2, 0.81 * (0.05 * size - MEAN) * (size + MEAN), 1e-9)


def test_a_sand_dilates_when_dense_and_contracts_when_loose():
    part = law(p.Sand(30, density=0.05, reference=100), yield_stress=1e-3).parts
    # In triaxial compression, 30° bear three times the cell pressure.
    stress = np.tile([-180.0, -60, -60, 0, 0, 0], (3, 1))
    history = History(
        np.full((3, 1), 1e6), np.c_[[0, 0.05, 0.1]], np.full((3, 1), 1e-3)
    )
    run = compiled(
        lambda x, *h: (part.sides(x, History(*h))[0], part.direction(x, History(*h)))
    )
    excess, flow = map(array, run(stress, *history))
    assert np.sign(excess[:, 0].round()).tolist() == [-1, 0, 1]
    assert np.sign(flow[:, :3].sum(axis=1).round(6)).tolist() == [1, 0, -1]


@pytest.mark.parametrize(
    "symmetry, orbits",
    [
        ("orthotropic", None),
        pytest.param("hexagonal", True, marks=covered),
        pytest.param("transverse_isotropic", None, marks=covered),
    ],
)
def test_a_learned_surface_is_convex_and_symmetric_for_any_weights(symmetry, orbits):
    model = law(p.LearnedSurface(orbits=orbits), symmetry)
    surface, variables = model.parts.surface, model.trainable_weights
    turns = mandel_rotation(tfenn.Symmetry(symmetry).sample(len(STRESS)))

    @compiled
    def run(stress, *weights):
        with keras.StatelessScope(zip(variables, weights, strict=True)):
            return surface.equivalent(stress)

    @settings(max_examples=15)
    @given(st.integers(0, 2**31), st.sampled_from([1e-2, 1.0]))
    def check(seed, gap):
        rng = np.random.default_rng(seed)
        weights = [x.numpy() + 2 * rng.normal(size=x.shape) for x in variables]
        way = gap * rng.normal(size=STRESS.shape)
        loads = (
            STRESS,
            STRESS + way,
            STRESS - way,
            3 * STRESS,
            (turns @ STRESS[..., None])[..., 0],
        )
        middle, up, down, tripled, turned = np.split(
            array(run(np.vstack(loads), *weights)), 5
        )
        assert np.all(up + down - 2 * middle > -1e-11)
        assert_allclose([tripled / 3, turned], [middle, middle], 1e-9, 1e-11)

    check()


@once
def test_a_flow_that_would_give_out_work_is_turned():
    model = law(p.DruckerPrager(0.2), flow=p.DruckerPrager(2.0))
    pressure = np.c_[[0, 3, 30]] * [1, 1, 1, 0, 0, 0]
    way = np.array([0, 0, 0, 0, 0, 1.0])
    reach, flow = Yielding(model).reach(-pressure, way, np.zeros(3))
    work = np.sum((reach[:, None] * way - pressure) * flow, axis=1)
    assert_allclose(work, [1, 0, 0], atol=1e-8)
    assert_allclose(flow[0, :3].sum(), 2.0, 1e-8)


@once
def test_a_higher_symmetry_ties_the_coefficients():
    model = law(p.Hill(), "cubic")
    model.parts.surface.held["F"].change.assign(np.log(4.0))
    assert_allclose([model.parameters[f"hill.{x}"] for x in "FGH"], 1.0)
    assert_allclose(model.parts.surface.equivalent(np.eye(6)[:3]), 2**0.5)


@once
@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: law(p.Hill(F=0.2)), "'orthotropic'"),
        (
            lambda: law(p.Hill(), tfenn.Symmetry("hexagonal", axis=[1, 1, 0])),
            "LearnedSurface",
        ),
        (lambda: p.Hosford(7), "even"),
        (lambda: p.MohrCoulomb(80), "outside its bounds"),
        (lambda: law(p.LearnedSurface(orbits=True)), "no `orbits`"),
        (
            lambda: tfenn.plots.yield_surface(tfenn.models.dissipative("cubic", 2)),
            "one Plastic",
        ),
    ],
)
def test_a_mistake_names_its_cure(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@once
def test_the_plots_draw_hills_strengths_and_r_values():
    model = law(p.Hill(0.3, 0.4, 0.6, N=1.3), "orthotropic", yield_stress=200)
    tests = tfenn.experiments.sheet(
        angles=[0, 90], yield_stress=[1, 1.1], r_values=[1.4, 2.1]
    )
    strengths, ratios = (x.lines for x in tfenn.plots.sheet(model, tests).axes)
    assert_allclose(
        strengths[0].get_ydata()[::120], 200 / np.sqrt([1, 3.3 / 4, 0.9]), 1e-8
    )
    assert_allclose(ratios[0].get_ydata()[::120], [1.5, 1.3 / 0.7 - 0.5, 2], 1e-8)
    assert_allclose(
        [strengths[1].get_ydata(), ratios[1].get_ydata()], [[200, 220], [1.4, 2.1]]
    )
    x, y = tfenn.plots.yield_surface(model).axes[0].lines[0].get_data()
    assert_allclose(0.3 * y * y + 0.4 * x * x + 0.6 * (x - y) ** 2, 200**2, 1e-8)

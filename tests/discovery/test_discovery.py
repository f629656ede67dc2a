from types import SimpleNamespace

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import CLASSES as NAMES
from keras_tfenn.algebra.groups import POINT_GROUPS, turn
from keras_tfenn.algebra.orientations import nearest_equivalent
from keras_tfenn.algebra.products import product_basis
from keras_tfenn.discovery.regression import Regression
from keras_tfenn.discovery.screening import CLASSES, Candidate, screen
from keras_tfenn.discovery.trials import Trials
from keras_tfenn.materials.sampling import random_paths
from keras_tfenn.models.samples import Samples
from keras_tfenn.training.training_run import TrainingRun
from tests.discovery.laws import CRYSTALS, crystal, fibres, orientation, turned
from tests.materials import j2
from tests.support import normal, once, optimized, relative, slow

QUICK = {"steps": 1000, "units": (12, 12), "verbose": 0}


def screened(strain, stress):
    samples = Samples.check(strain, stress)
    groups = [tfenn.Symmetry(x, samples.dim) for x in CLASSES[samples.dim].split()]
    return screen(Regression.of(samples, 0), groups, np.random.default_rng(0))


def assert_found(candidates, name, rotation, degrees):
    best = next(c for c in candidates if c.verdict != "fails")
    assert best.name == name
    assert tfenn.misorientation(best.rotation, rotation, name) < degrees


@once
@pytest.mark.parametrize("name", CRYSTALS)
@slow
def test_measured_crystals(name):
    strain, stress, rotation = crystal(name, 1000, seed=7)
    assert_found(screened(strain, stress), CRYSTALS[name], rotation, 0.5)


@once
@slow
def test_nonlinear_solids():
    (strain, isotropic), rotation = tfenn.materials.neo_hookean(800), orientation(3)
    assert_found(screened(strain, isotropic), "isotropic", rotation, 1e-9)
    stress = fibres(strain, [2, 1, 0.3], rotation)
    assert_found(screened(strain, stress), "orthotropic", rotation, 0.2)
    # These fibres are slack at small strain.
    stress = fibres(strain, [1, 1, 1], rotation, threshold=0.15)
    assert_found(screened(strain, stress), "cubic", rotation, 1)


@once
def test_a_honeycomb_is_not_isotropic():
    rotation = orientation(0, 2)
    data = turned(tfenn.materials.honeycomb(300), rotation)
    assert_found(screened(*data), "hexagonal", rotation, 0.01)


def test_the_model_is_in_the_datas_frame(tmp_path):
    rotation = turn(np.radians(222))[:2, :2]
    strain, stress = turned(tfenn.materials.tensegrity(2000), rotation)
    found = tfenn.discover_symmetry(strain, stress, measure="green", **QUICK)
    assert found.name == "cubic" and "chosen" in str(found).splitlines()[3]
    assert tfenn.misorientation(found.rotation, rotation, "cubic") < 0.02
    found.model.save(tmp_path / "law.keras")
    loaded = keras.saving.load_model(tmp_path / "law.keras")
    assert relative(loaded.predict_on_batch(strain), stress) < 0.02
    assert loaded.measure == "green"
    group = tfenn.Symmetry("cubic", 2, axis=found.rotation[:, 0])
    assert tfenn.symmetry_error(loaded.predict_on_batch, strain, group) < 1e-13


@once
@slow
@optimized
@pytest.mark.parametrize(
    "options, within", [({"steps": 200}, 1), ({"steps": 600, "units": 6}, 3)]
)
def test_microstructure_paths_are_cubic(options, within):
    paths = tfenn.materials.microstructure(40, steps=30, verbose=0)
    rotation = orientation(1, 2)
    found = tfenn.discover_symmetry(*turned(paths, rotation), verbose=0, **options)
    assert found.name == "cubic"
    assert found.model.name == ("inelastic" if "units" in options else "dissipative")
    assert tfenn.misorientation(found.rotation, rotation, "cubic") < within


@once
def test_a_lower_class_does_not_win_by_its_size_alone():
    """A cubic law that is isotropic in effect speaks for the isotropic class."""
    strain = 0.02 * random_paths(20, 10, 3, 0)
    groups = [tfenn.Symmetry(name, 2) for name in ("isotropic", "cubic")]
    for factors, holds in [(1, True), ([1, 1, 1.2], False)]:

        def law(paths, factors=factors):
            return j2.along(paths) * factors

        candidates = [
            Candidate(x.name, 0.1, "doubtful", np.eye(2), error)
            for x, error in zip(groups, (0.02, 0.005), strict=True)
        ]
        trials = Trials(TrainingRun.prepare(strain, law(strain)), groups, candidates)
        trials.laws[1] = SimpleNamespace(predict_on_batch=law), []
        assert trials._holds_against(0, 1) == holds


@once
def test_a_given_class_gets_its_axes_and_keeps_its_energy():
    rotation = orientation(2, 2)
    strain, stress = turned(tfenn.materials.honeycomb(300), rotation)
    settings = {"law": "hyperelastic", "steps": 300, "verbose": 0}
    found = tfenn.discover_symmetry(strain, stress, "hexagonal", **settings)
    assert tfenn.misorientation(found.rotation, rotation, "hexagonal") < 0.01
    rise = np.diff(found.model.energy([strain[0] * 0.9999, strain[0] * 1.0001]))
    assert_allclose(rise / 2e-4, stress[0] @ strain[0], rtol=0.1)


@once
@pytest.mark.parametrize("direction", [[1, 0, 0, 0, 0, 0], [3, 1, 0, 2, 0, 1]])
def test_one_load_cannot_decide(direction):
    strain = np.linspace(-0.05, 0.05, 60)[:, None] * direction
    with pytest.warns(UserWarning, match="cannot decide.*1 of the 5"):
        found = tfenn.discover_symmetry(strain, fibres(strain, 0, np.eye(3)), verbose=0)
    assert found.name is None and found.model is None
    assert {"isotropic", "orthotropic", "triclinic"} <= set(found.remaining)


@once
def test_noise_cannot_decide():
    with pytest.warns(UserWarning, match="best fit has an error"):
        assert tfenn.discover_symmetry(*normal(2, 200, 3), verbose=0).name is None


@pytest.mark.parametrize(
    "name, dim, degrees, axis, expected",
    [
        ("cubic", 2, 46, (0, 0, 1), 1),
        ("hexagonal", 2, 28, (0, 0, 1), 2),
        ("orthotropic", 2, 50, (0, 0, 1), 40),
        ("cubic", 3, 46, (0, 0, 1), 44),
        ("orthotropic", 3, 121, (1, 1, 1), 1),
        ("tetragonal", 3, 46, (0, 0, 1), 1),
        ("trigonal", 3, 61, (0, 0, 1), 1),
        ("transverse_isotropic", 3, 77, (0, 0, 1), 0),
        ("monoclinic", 3, 170, (1, 2, 0), 10),
        ("isotropic", 3, 33, (1, 2, 3), 0),
    ],
)
def test_misorientation(name, dim, degrees, axis, expected):
    start, change = orientation(0, dim), turn(np.radians(degrees), axis)[:dim, :dim]
    assert_allclose(
        tfenn.misorientation(start, start @ change, name), expected, atol=1e-9
    )


@once
@given(
    st.sampled_from([*NAMES, *POINT_GROUPS]),
    st.sampled_from([2, 3]),
    st.integers(0, 99),
)
def test_equivalent_orientations_give_one_group(name, dim, seed):
    group, a = tfenn.Symmetry(name, dim, axis="x"), orientation(seed, dim)
    b = nearest_equivalent(a, orientation(seed + 1, dim), group)
    first, second = (
        tfenn.Symmetry.from_generators(r @ group.generators @ r.T) for r in (a, b)
    )
    assert_allclose(product_basis(first), product_basis(second), atol=1e-9)

"""The constructors of laboratory tests, and what follows from them without a law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments
from keras_tfenn.experiments.coverage import left_out
from keras_tfenn.experiments.free_strains import free_strains
from tests.support import once, strict

pytestmark = [once, strict]
STRETCH = np.array([1.0, 1.2, 2.0])
PAIRS = np.stack([STRETCH, STRETCH**0.5], axis=1)


def gradient(test):
    return test.gradients(test.guess())[-1]


def test_each_measure_gives_the_same_deformation():
    given = {
        "stretch": STRETCH,
        "nominal_strain": STRETCH - 1,
        "true_strain": np.log(STRETCH),
    }
    for measure, values in given.items():
        test = experiments.uniaxial(
            **{measure: values}, true_stress=values, lateral=values
        )
        assert_allclose(test.deformation[:, :2].T, [STRETCH, STRETCH])
        assert_allclose(test.strain, values, atol=1e-15)
        assert (
            np.isnan(test.deformation[:, 2:]).all()
            and np.isnan(test.stresses[:, 1:]).all()
        )


def test_the_axes():
    root = 0.5**0.5
    assert_allclose(
        gradient(experiments.uniaxial(stretch=STRETCH, axis="y")),
        np.diag([root, 2, root]),
    )
    assert_allclose(
        gradient(experiments.equibiaxial(stretch=STRETCH, axis="z")),
        np.diag([2, 0.25, 2]),
    )
    assert_allclose(
        gradient(experiments.planar(stretch=STRETCH, axis="xz")), np.diag([2, 0.5, 1])
    )
    assert_allclose(
        gradient(experiments.biaxial(stretch=PAIRS, axes="zy")),
        np.diag([root / 2, 2**0.5, 2]),
    )
    sheared = np.eye(3)
    sheared[2, 1] = 0.3
    assert_allclose(
        gradient(experiments.simple_shear(gamma=[0.3], plane="zy")), sheared
    )
    along = np.array([3**0.5 / 2, 0, 0.5])
    assert_allclose(
        gradient(experiments.uniaxial(stretch=STRETCH, axis="xz", angle=30)) @ along,
        2 * along,
    )


def test_the_arrays_are_copied_and_can_be_cut():
    stress = np.array([[0, np.nan], [1, np.nan], [2, np.nan]])
    test = experiments.biaxial(
        stretch=PAIRS, nominal_stress=stress, time=[5, 6, 8], scalars=300
    )
    stress[:] = 7
    assert test.stress[2, 0] == 2 and test.dt.tolist() == [0, 1, 2]
    assert test[1:].dt.tolist() == [6, 2] and test[1:].scalars.tolist() == [
        [300],
        [300],
    ]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"stretch": None}, "Give one of stretch.*Got none"),
        ({"true_strain": STRETCH}, "Got stretch and true_strain"),
        ({"true_stress": STRETCH}, "Got nominal_stress and true_stress"),
        ({"stretch": STRETCH - 1}, "must be positive"),
        ({"stretch": PAIRS}, r"shape \(n,\), got \(3, 2\)"),
        ({"stretch": []}, "shape"),
        ({"stretch": [1, np.nan, 2]}, "strain is not finite at index 1"),
        ({"nominal_stress": [0, 1]}, r"shape \(3,\), got \(2,\)"),
        ({"nominal_stress": [0, 1, np.inf]}, "stress is not finite at index 2"),
        ({"nominal_stress": [0, 1, np.nan], "control": "stress"}, "finite at index 2"),
        ({"nominal_stress": None, "control": "stress"}, "Give one of nominal_stress"),
        ({"control": "force"}, "`control`"),
        ({"nominal_stress": [np.nan] * 3}, "stress is not finite"),
        ({"lateral": [1, np.inf, 1]}, "not finite at index 1"),
        ({"time": [0, 2, 1]}, "goes back at index 2"),
        ({"time": [1, 1, 1]}, "stands still.*not its increments"),
        ({"axis": "xx"}, "different axes"),
        ({"axis": 0}, "different axes"),
        ({"scalars": np.ones((2, 2))}, "scalars"),
    ],
)
def test_bad_curves_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        experiments.uniaxial(
            **{"stretch": STRETCH, "nominal_stress": STRETCH} | options
        )


def test_other_mistakes():
    with pytest.raises(TypeError, match="no argument 'stress'.*nominal_stress"):
        experiments.planar(stretch=STRETCH, stress=STRETCH)
    with pytest.raises(TypeError, match="Give only `gamma`"):
        experiments.simple_shear(gamma=STRETCH, stretch=STRETCH)
    with pytest.warns(UserWarning, match="not in percent"):
        experiments.uniaxial(nominal_strain=[0, 50, 100])
    with pytest.raises(ValueError, match="belongs to a prescribed component"):
        experiments.general({"11": STRETCH}, true_stress={"22": STRETCH})
    with pytest.raises(ValueError, match="change of volume"):
        free_strains(experiments.general({"11": STRETCH, "22": 1, "33": 1}), True)


@pytest.mark.parametrize(
    "symmetry, options, compressible, incompressible",
    [
        ("isotropic", {"angle": 20}, 1, 0),
        ("cubic", {}, 1, 0),
        ("cubic", {"angle": 45}, 2, 1),
        ("transverse_isotropic", {"axis": "z"}, 1, 0),
        ("transverse_isotropic", {}, 2, 1),
        ("orthotropic", {"angle": 20}, 3, 2),
        ("triclinic", {}, 5, 4),
    ],
)
def test_symmetry_leaves_fewer_unknowns(
    symmetry, options, compressible, incompressible
):
    test, group = (
        experiments.uniaxial(stretch=STRETCH, **options),
        tfenn.Symmetry(symmetry),
    )
    counts = [free_strains(test, x, group).shape[1] for x in (False, True)]
    assert counts == [compressible, incompressible]


def test_untested_loads():
    def missing(symmetry, *tests):
        group = tfenn.Symmetry(symmetry)
        return [x.test([1]).name for x in left_out(list(tests), group)]

    pull, push = (experiments.uniaxial(stretch=x) for x in (STRETCH, 1 / STRETCH))
    shear = experiments.simple_shear(gamma=[0.0, -1.5])
    assert missing("isotropic", pull) == ["planar", "equibiaxial"]
    assert missing("isotropic", pull, push, shear) == []
    assert missing("isotropic", pull, experiments.planar(stretch=[1.01]), push) == [
        "planar"
    ]
    assert missing("cubic", pull) == ["equibiaxial xy", "simple shear xy"]
    assert missing("orthotropic", pull, push, shear) == [
        "uniaxial y",
        "uniaxial z",
        "equibiaxial xy",
        "equibiaxial zx",
        "simple shear yz",
        "simple shear zx",
    ]

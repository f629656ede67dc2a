"""Triaxial tests and sheets, from arrays, files and plans."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn.cli.plan import read_plan
from keras_tfenn.experiments.experiment import as_experiments
from keras_tfenn.experiments.pulls import pulls_of
from tests.support import once, shared, strict

pytestmark = [once, strict]

VALUES = {
    "angles": [0, 45, 90, 0],
    "yield_stress": [200, np.nan, 180, -150],
    "r_values": [0.5, 1.4, np.nan, 2],
}


def volume(test):
    return test.deformation[:, :3].prod(axis=1) - 1


def measured(tests):
    return np.array([x[1:] for x in pulls_of(tests)])


def test_the_sands_files_are_read_as_they_are():
    file = shared("lab/sand_dobrany/CID-REC-2.csv")
    strain, _, q, swelling = np.loadtxt(file, delimiter=",", skiprows=2).T
    with pytest.warns(UserWarning, match="a preload"):
        test = tfenn.read_experiment(file, "triaxial")
    assert (test.pressure, test.stress_unit) == (100, "kPa")
    assert_allclose(
        [test.strain, volume(test)], [-strain / 100, -swelling / 100], atol=1e-14
    )
    assert_allclose(test.stress, -q)


@pytest.mark.parametrize(
    "text, options",
    [
        (
            "Axial strain (%),Deviator stress (kPa),Volumetric strain (%),"
            "Cell pressure (MPa)\n0,0,0,0.05\n10,99,-10,0.05",
            {},
        ),
        (
            "strain,q (kPa),Volume strain,Axial stress (kPa)\n"
            "0,0,0,-50\n-0.1,-99,0.1,-149",
            {"pressure": 50},
        ),
        (
            "Displacement (mm),Load (N),epv\n0,0,0\n10,121,-0.1",
            {"pressure": 50, "area": 1e3, "length": 100, "stress_unit": "kPa"},
        ),
        (
            "0 0 0 50\n0.1 99 -0.1 50",
            {"columns": "strain,deviator,volume_strain,pressure"},
        ),
    ],
)
def test_triaxial_files(text, options, tmp_path):
    (tmp_path / "cell.csv").write_text(text)
    test = tfenn.read_experiment(tmp_path / "cell.csv", "triaxial", **options)
    assert_allclose(
        [test.strain[1], test.stress[1], volume(test)[1], test.pressure],
        [-0.1, -99, 0.1, 50],
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_triaxial_file_in_extension(sign, tmp_path):
    rows = sign * np.array([[0, 0, 0, 50], [0.1, 30, -0.01, 50]])
    np.savetxt(tmp_path / "cell.csv", rows, header="strain q epv pressure")
    test = tfenn.read_experiment(
        tmp_path / "cell.csv", "triaxial", compression=sign < 0, pressure=40
    )
    found = test.strain[1], test.stress[1], volume(test)[1], test.pressure
    assert_allclose(found, [0.1, 30, -0.01, 40])
    assert "in place of its column's" in test.notes[-1]


@pytest.mark.parametrize(
    "text, message",
    [
        ("strain,stress,pressure\n0,50,50\n0.1,99,50", "name it 'deviator'"),
        ("strain,q\n0,0\n0.1,99", "Pass it as `pressure`"),
        ("strain,q,pressure\n0,0,50\n0.1,99,80", "goes from 50 to 80"),
        (
            "strain,q,Cell pressure,Pore pressure\n0,0,250,200\n0.1,99,250,200",
            "effective",
        ),
    ],
)
def test_a_doubtful_triaxial_file(text, message, tmp_path):
    (tmp_path / "cell.csv").write_text(text)
    with pytest.raises((ValueError, UserWarning), match=message):
        tfenn.read_experiment(tmp_path / "cell.csv", "triaxial")


def test_other_kinds_of_test_know_no_soils_names(tmp_path):
    (tmp_path / "bar.csv").write_text("Extension (mm),Load (N),Q\n0,0,7\n1,50,8")
    test = tfenn.read_experiment(tmp_path / "bar.csv", "uniaxial", area=2, length=10)
    assert test.stress.tolist() == [0, 25]


def test_a_sheets_tests_have_its_values():
    tests = make.sheet(**VALUES, biaxial=(210, 0.8))
    true = [[200, 0.5], [np.nan, 1.4], [180, np.nan], [-150, 2], [210, 0.8]]
    assert_allclose(measured(tests), true, 1e-12)
    assert len(as_experiments([tests, tests[0]])) == 6
    assert as_experiments({"a": tests})[0].name == "a/sheet at 0°"


def test_a_sheet_hardens_by_equal_work():
    plastic = np.linspace(0, 0.2, 9)
    curve = plastic, 300 + 500 * plastic
    first, second = make.sheet(
        angles=[0, 90], yield_stress=[1, 0.8], hardening=curve, young=7e4
    )
    assert_allclose(second.stress, 0.8 * first.stress)
    flows = [x.strain - x.stress / 7e4 for x in (first, second)]
    assert_allclose([flows[0][1:], 0.8 * flows[1][1:]], [plastic, plastic], atol=1e-15)


def test_a_sheet_from_a_file_and_from_a_plan(tmp_path):
    rows = "Yield stress by angle\nAngle;Yield stress;r-value\n°;MPa;-\n"
    rows += "0;200;0,5\n45;;1,4\n90;180;*\n0;-150;2\nbiaxial;210;0,8"
    (tmp_path / "a.csv").write_text(rows, "utf-8")
    (tmp_path / "plan.toml").write_text(
        'kind = "sheet"\ntemperature = 300\n[[test]]\nfile = "a.csv"\n'
        "[[test]]\nbiaxial = [210, 0.8]\n"
        + "\n".join(f"{key} = {x}" for key, x in VALUES.items())
    )
    tests = read_plan(str(tmp_path / "plan.toml"), [], {})[0]
    true = measured(make.sheet(**VALUES, biaxial=(210, 0.8)))
    assert_allclose([measured(tests[:5]), measured(tests[5:])], [true, true])
    assert (tests[0].name, tests[0].stress_unit, tests[9].scalars[0, 0]) == (
        "a at 0°",
        "MPa",
        300,
    )


@pytest.mark.parametrize("key", ["angle = 45", 'control = "stress"', "area = 2"])
def test_a_sheet_in_a_plan_refuses_a_curves_keys(key, tmp_path):
    plan, test = tmp_path / "plan.toml", "angles = [0]\nyield_stress = [2]\n"
    plan.write_text(f'kind = "sheet"\n{key}\n[[test]]\n{test}')
    assert read_plan(str(plan), [], {})[0][0].name == "sheet at 0°"
    plan.write_text(f'kind = "sheet"\n[[test]]\n{test}{key}')
    with pytest.raises(ValueError, match=f"'{key.split()[0]}' is unknown there"):
        read_plan(str(plan), [], {})


@pytest.mark.parametrize(
    "make_it, message",
    [
        (lambda: make.sheet(angles=[0], yield_stress=[2], angle=9), "no `angle`"),
        (
            lambda: make.sheet(angles=[0, 90], yield_stress=[1]),
            "`yield_stress` of shape",
        ),
        (lambda: make.sheet(angles=[0], yield_stress=[200], biaxial=1.04), "same unit"),
        (lambda: make.sheet(angles=[0], yield_stress=[2], r_values=[-1]), "above 0"),
        (
            lambda: make.sheet(
                angles=[0], yield_stress=[2], hardening=[[2, 3, 4], [0, 0.1, 0.2]]
            ),
            "their order",
        ),
        (lambda: make.triaxial(nominal_strain=[-0.1], pressure=-50), "positive number"),
        (
            lambda: make.triaxial(nominal_strain=[-0.1], volume_strain=[3], pressure=5),
            "percent",
        ),
        (
            lambda: make.triaxial(
                nominal_strain=[0.1], deviator_stress=[99], pressure=50
            ),
            "axial tension",
        ),
    ],
)
def test_a_mistake_names_its_cure(make_it, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        make_it()

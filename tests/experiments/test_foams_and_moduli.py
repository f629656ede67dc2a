"""Files of confined, hydrostatic and dynamic tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.cli.plan import read_plan
from tests.support import once, strict

pytestmark = [once, strict]

SWEEPS = """Sample,PMMA

Temperature,Angular frequency,Storage modulus,Loss modulus,Tan(delta)
°C,rad/s,MPa,kPa,
19.9,6.283185307,200,10000,0.05
20.1,62.83185307,300,30000,0.1

Temperature,Angular frequency,Storage modulus,Loss modulus,Tan(delta)
°C,rad/s,MPa,kPa,
60,6.283185307,100,20000,0.2
"""


def read(text, kind, folder, **options):
    (folder / "test.csv").write_text(text, "utf-8")
    return tfenn.read_experiment(folder / "test.csv", kind, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Volumetric strain (%),Pressure (kPa)\n0,0\n10,4\n50,6",
        "Relative volume,Pressure (kPa)\n1,0\n0.9,4\n0.5,6",
        "volume strain,true stress (kPa)\n0,0\n-0.1,-4\n-0.5,-6",
    ],
)
def test_hydrostatic_files(text, tmp_path):
    test = read(text, "hydrostatic", tmp_path)
    assert_allclose([test.strain, test.stress], [[0, -0.1, -0.5], [0, -4, -6]], 1e-12)
    assert len(tfenn.plots.experiments(None, test).axes) == 1


def test_a_confined_file(tmp_path):
    text, sizes = "Travel (mm),Force (N)\n0,0\n1,6\n5,8", {"area": 2, "length": 10}
    test = read(text, "confined", tmp_path, compression=True, **sizes)
    assert_allclose(test.deformation[-1], [0.5, 1, 1, 0, 0, 0])
    assert test.stress.tolist() == [0, -3, -4]


@pytest.mark.parametrize(
    "text, options",
    [
        (SWEEPS, {"mode": "shear"}),
        ("T (K);f (Hz);G' (MPa);tan δ\n293,15;1;200;0,05\n293,15;10;300;0,1\n", {}),
        ("T (K),f,G',G''\n293.15,1,200,10\n293.15,10,300,30", {}),
        (
            "1 200 10 7\n10 300 30 7",
            {"columns": "frequency,storage,loss,-", "mode": "shear"}
            | {"temperature": 293.15},
        ),
    ],
)
def test_dynamic_files(text, options, tmp_path):
    test = read(text, "dynamic", tmp_path, **options)[:2]
    assert_allclose(test.measured, [[200, 10], [300, 30]])
    assert_allclose([test.frequency, test.temperature], [[1, 10], [293.15] * 2])
    assert test.step.kind == "simple_shear"


def test_moduli_in_a_plan_are_drawn(tmp_path):
    (tmp_path / "a.csv").write_text(SWEEPS, "utf-8")
    plan = 'length = 5\n[[test]]\nfile = "a.csv"\nkind = "dynamic"\nmode = "tension"'
    (tmp_path / "plan.toml").write_text(plan)
    (test,) = read_plan(str(tmp_path / "plan.toml"), [], {})[0]
    assert test.error(1.1 * test.measured) == pytest.approx(0.1)
    assert np.ptp(test.scalars) == pytest.approx(40) and test.stress_unit == "MPa"
    (axes,) = tfenn.plots.experiments(None, test).axes
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "modulus (MPa)")


@pytest.mark.parametrize(
    "text, kind, message",
    [
        (SWEEPS, "dynamic", "whether the moduli are E or G"),
        ("T,f,E'\n20,1,2\n30,1,2", "dynamic", "Write K, °C or °F"),
        ("T (K),E'\n293,2\n303,2", "dynamic", "Pass it as `frequency`"),
        ("a,b\n1,2\n3,4", "dynamic", "No column is the storage"),
        ("Travel,Force\n0,0\n1,2", "hydrostatic", "use 'confined'"),
    ],
)
def test_a_mistake_names_its_cure(text, kind, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(text, kind, tmp_path)

"""The examples run, in their quick modes, and their data raises no warning."""

import json
import re
import runpy
import shutil
from types import SimpleNamespace

import keras
import numpy as np
import pytest

import keras_tfenn as tfenn
from tests.support import (
    ROOT,
    covered,
    installed,
    once,
    optimized,
    run_python,
    shared,
    slow,
)

EXAMPLES = ROOT / "examples"

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:The law fits poorly"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example in this process, whose compiler is set to be quick."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend((EXAMPLES / name).parent)
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def table(printed):
    """Return the error and the symmetry error that each network's row ends with."""
    rows = [line.replace("%", "").split() for line in printed.splitlines()]
    return {
        row[0]: (float(row[-2]), float(row[-1]))
        for row in rows
        if row and row[0] in ("tensor", "scalar")
    }


@covered
@slow
@optimized
def test_quickstart(tmp_path):
    printed = run_python(
        "-Werror::UserWarning", EXAMPLES / "quickstart.py", "--quick", cwd=tmp_path
    )
    rows = table(printed)
    assert rows["tensor"][0] < min(5, rows["scalar"][0])
    assert rows["tensor"][1] < 1e-14 and rows["scalar"][1] > 1e-4
    assert (tmp_path / "neo_hookean.keras").exists()


@once
@slow
def test_specimens(run, tmp_path):
    row = run(
        "specimens.py", "--quick", "--only", "rubber", "--plots", "."
    ).splitlines()[-1]
    assert (
        float(row.split("|")[3].strip(" %")) < 5 and (tmp_path / "rubber.png").exists()
    )


@once
@slow
def test_plasticity(run):
    arguments = shared("plastic_rve/paths.npz"), "--quick"
    rows = table(run("plasticity.py", *arguments))
    assert rows["tensor"][1] < 1e-5 < rows["scalar"][1]


@once
@pytest.mark.parametrize("name", ["neo_hookean", "tensegrity", "microstructure"])
@slow
def test_paper(name, run, tmp_path):
    command = f"paper/{name}.py", "--quick", "--output", tmp_path
    printed = run(*command)
    assert printed.count("seed 0: loss") == (4 if name == "neo_hookean" else 2)
    assert "| scalar" in printed and any(tmp_path.glob(f"{name}_*.png"))
    if name == "tensegrity":
        resumed = run(*command)
        assert "trained" not in resumed and resumed in printed
        with pytest.raises(SystemExit, match="one of: scalar"):
            run(*command, "--only", "cubical")


@once
@slow
def test_an_interrupted_training_goes_on_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "paper")
    import recipe

    data, predict = tfenn.materials.honeycomb(600), recipe.predict

    def train(name):
        keras.utils.set_random_seed(0)
        model = keras.Sequential([keras.Input((3,)), keras.layers.Dense(3)])
        file = tmp_path / name
        return recipe.train(model, data, data, recipe.FEED_FORWARD, 4, 0, file)[0]

    def interrupt(model, strain):
        if model.optimizer.iterations.numpy() > 4:
            raise KeyboardInterrupt
        return predict(model, strain)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(recipe, "predict", interrupt)
        train("cut.npz")
    assert len(np.load(tmp_path / "cut.npz")["log"]) == 2
    assert train("cut.npz") == train("whole.npz")
    rates = recipe.OneCycle(recipe.FEED_FORWARD, 100)(np.array([0, 15, 30, 100]))
    np.testing.assert_allclose(rates, [1e-3 / 3, 2e-3 / 3, 1e-3, 1e-7 / 3])


@once
@slow
@pytest.mark.parametrize(
    "command, pattern, most",
    [
        ("turbulence.py", r"([\d.]+) %", 2),
        ("turbulence.py channel_re590/channel.txt", r"\| 0 \| ([\d.]+)", 0.058),
        ("paper/efficiency.py", r"\| 300 \| ([\d.e-]+)", 0.1),
        ("paper/rotation.py", r"discovered.*\n\n\| 20° \| ([\d.]+)", 1),
        ("energies.py", r"with products, \d+ s: ([\d.]+)%", 4),
        ("discovery.py", r"\| cubic \| cubic \| ([\d.]+)", 1),
        ("lattice.py bcc_lattice", r"median: ([\d.]+)%", 30),
        ("laboratory.py lab --only=meunier", r"\| 0 \| ([\d.]+)%", 10),
        ("metals_and_soils.py lab --only=hoge", r"644 K, 23/s: ([\d.]+)", 10),
        ("foam_indentation.py", r"depth 0.50: force ([\d.]+)", 30),
        ("frames_to_umat.py", r"tension: ([\d.]+)", 10),
        ("plates.py --only=mooney --noise=1e-4", r"tension: ([\d.]+)", 10),
        ("benchmarks/fields.py", r"([\d.]+) GB", np.inf),
        ("composites.py", r"s: ([\d.]+)%", np.inf),
        ("benchmarks/reading.py", r"exponents: ([\d.]+) s", np.inf),
        ("benchmarks/run.py", r"ours to ([\de+-]+)\.", 1e-12),
        ("benchmarks/beside.py", r"([\d.]+)×", np.inf),
    ],
)
def test_quick_modes(command, pattern, most, run):
    name, *words = command.split()
    words = [x if x.startswith("--") else shared(x) for x in words]
    assert float(re.findall(pattern, run(name, *words, "--quick"))[-1]) <= most


@once
@slow
def test_dynamic_moduli_predict_a_relaxation_at_another_temperature(run):
    printed = run("soft_materials.py", "--only=prony", "--seeds=0")
    assert float(re.search(r"relaxation: ([\d.]+)", printed)[1]) <= 3


@once
@slow
@optimized
def test_a_fitted_sheet_is_stretched_and_a_fitted_sand_carries_a_footing(run):
    pytest.importorskip("felupe")
    printed = run("sheet_and_footing.py", "--quick")
    assert "Kept LearnedSurface" in printed and "Plastic of Granular, Sand" in printed
    stress, r = map(float, re.search(r"has (\S+) and r = (\S+)\.", printed).groups())
    assert abs(stress / 280 - 1) < 0.015 and abs(r - 0.6) < 0.03
    errors = re.findall(r"triaxial .* error (\S+)%", printed)
    assert len(errors) == 2 and max(map(float, errors)) < 2
    pressures = np.array(printed.split("carries")[1].split(), float)
    slopes = np.diff([50, *pressures])  # from the surcharge on, and ever softer
    assert slopes.min() > 0 and slopes[-1] < slopes[0]


@once
@slow
def test_the_example_of_two_devices():
    printed = run_python(EXAMPLES / "devices.py", "--quick", XLA_FLAGS=None)
    assert "Training on 2 devices." in printed


@once
@slow
def test_the_umat_benchmark(run):
    if not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    row = run("benchmarks/umat.py", "--quick").splitlines()[-1].split("|")
    assert row[1] == " cubic 1×4, 2D " and float(row[5]) > 0


@once
@slow
def test_the_benchmark_beside_mfronts_bricks(run):
    installed("TFELHOME", "bin/mfront")  # it fails if their stresses differ
    row = run("benchmarks/bricks.py", "--quick").splitlines()[-1].split("|")
    assert row[1].startswith(" J2") and min(map(float, row[3:6])) > 0


@once
@slow
def test_rubber_plate(run, tmp_path):
    pytest.importorskip("felupe")
    printed = run("fem/rubber.py", "--quick")
    assert float(re.search(r"at most ([\d.]+)%", printed)[1]) < 0.5
    ours, theirs = map(json.loads, re.findall(r"\[[\d, ]+\]", printed)[-2:])
    assert all(a <= b + 1 for a, b in zip(ours, theirs, strict=True))
    assert (tmp_path / "rubber.png").exists()


@once
@slow
def test_steel_plate(run):
    pytest.importorskip("felupe")
    printed = run("fem/steel.py", "--quick")
    rows = np.array(
        [x.replace("%", "").split() for x in printed.splitlines()[-3:]], float
    )
    assert rows[:, 0].tolist() == [10, 40, 160]
    assert rows[:, 1].max() < 1 and np.all(rows[:, 2] <= rows[:, 3] + 1)


@once
@slow
@optimized
@pytest.mark.parametrize("case", ["composite", "viscoplastic"])
def test_dissipative_laws(case, run):
    more = (
        ["--composite", shared("plastic_rve/paths.npz")] if case == "composite" else []
    )
    row = run("dissipation.py", "--quick", *more).splitlines()[-1].split("|")
    assert case in row[1] and float(row[4].strip(" %")) < 1.5


@once
@slow
def test_a_solid_without_a_shear_test_is_told_to_get_one(run):
    row = run("modes.py", "--next", "--quick").splitlines()[-1].split("|")
    assert row[3].strip() == "simple shear in xy" and row[6].strip().endswith("%")


@once
@slow
@optimized
def test_the_error_of_a_composite_is_predicted(run):
    arguments = shared("lab").parent, "--quick", "--only", "composite, 10"
    row = run("trust.py", *arguments).splitlines()[-1].split("|")
    expected, error, coverage = (float(x.strip(" %")) for x in row[3:6])
    assert 0.5 < expected / error < 2 and coverage > 80


@once
@pytest.mark.parametrize(
    "command",
    ["lattice.py bcc_lattice", "energies.py", "discovery.py", "devices.py"]
    + ["discovery.py --crystals crystals/stiffness.json"],
)
def test_the_data_of_the_long_examples_is_clean(command, run, monkeypatch):
    """Without training, every check runs; for a discovery, on the lowest class."""
    laws, learn = [], tfenn.learn

    def untrained(strain, *args, **options):
        laws.append(learn(strain, *args, **options | {"units": 1}))
        tfenn.Material(laws[-1])
        return SimpleNamespace(predict_on_batch=lambda x: x)

    def undiscovered(strain, stress, **_):
        untrained(strain, stress, "triclinic")
        return SimpleNamespace(
            name="triclinic", rotation=np.eye(laws[-1].input_shape[-1] // 3 + 1)
        )

    monkeypatch.setattr(
        "keras_tfenn.training.training_run.TrainingRun.fit", lambda *_: [0.0]
    )
    monkeypatch.setattr(
        "keras_tfenn.training.training_run.TrainingRun.finish", lambda *_: None
    )
    monkeypatch.setattr(tfenn, "learn", untrained)
    monkeypatch.setattr(tfenn, "discover_symmetry", undiscovered)
    monkeypatch.setattr("keras.backend.clear_session", lambda: None)
    name, *words = command.split()
    run(name, *(x if x.startswith("--") else shared(x) for x in words))
    assert laws and all(law.record.unloaded is None for law in laws)


@once
@slow
def test_ratcheting(run):
    errors = run("ratcheting.py", "--quick").splitlines()[-1].split("|")[4:7]
    assert max(float(x.strip(" %")) for x in errors) < 1


@once
@slow
def test_the_time_to_a_law(run):
    printed = run("benchmarks/calibration.py", shared("lab/steel_cyclic"), "--quick")
    assert re.fullmatch(r"now: [\d.]+ s\n", printed)

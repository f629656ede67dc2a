"""The measure "log", from a file to a solver."""

import json

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

import keras_tfenn as tfenn
from keras_tfenn.training.training_run import TrainingRun
from keras_tfenn_cli import main
from tests.discovery.laws import orientation
from tests.solvers.laws import law
from tests.support import hard_states, normal, once, relative, slow, strict

GRADIENTS = np.array([expm(0.3 * x) for x in normal(12, 3, 3)])


def hencky_solid(gradient):
    """Return the Cauchy stress of Hencky's solid, from the left stretch."""
    strain = np.array([logm(f @ f.T) / 2 for f in gradient])
    volume = np.einsum("nii->n", strain)[:, None, None]
    return (2 * strain + 3 * volume * np.eye(3)) / np.exp(volume)


@once
def test_the_strain_and_its_conjugate_stress():
    strain = tfenn.hencky(GRADIENTS)
    assert_allclose(strain, [logm(f.T @ f) / 2 for f in GRADIENTS], atol=1e-13)
    piola, rate = normal(12, 3, 3, seed=1), normal(12, 3, 3, seed=2)
    piola = GRADIENTS @ (piola + piola.mT)
    stress = tfenn.convert_stress(piola, GRADIENTS, "first_piola", "log")
    up, down = (tfenn.hencky(GRADIENTS + h * rate) for h in (1e-6, -1e-6))
    power = np.sum(stress * (up - down) / 2e-6, axis=(1, 2))
    assert_allclose(power, np.sum(piola * rate, axis=(1, 2)), 1e-7)
    assert (
        relative(tfenn.convert_stress(stress, GRADIENTS, "log", "first_piola"), piola)
        < 1e-13
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_stress_and_tangent_at_repeated_eigenvalues(dim):
    """With T = H, the energy is ⅛ tr ln²C, and S = C⁻¹ ln C / 2."""
    p, green = 3 * dim - 3, 0.5 * hard_states(dim)[::3]
    model = tfenn.models.elastic("isotropic", dim, units=(), measure="log")
    kernel, bias = model.trainable_weights
    basis = tfenn.Symmetry("isotropic", dim).weight_basis
    kernel.assign(np.einsum("kaa->k", basis)[:, None, None])
    stress, tangent, _ = tfenn.Material(model, as_green=True).update(green)

    def true(green):
        values, axes = np.linalg.eigh(tfenn.from_mandel(green))
        own = np.log1p(2 * values) / (2 + 4 * values)
        return tfenn.to_mandel(axes * own[:, None] @ axes.mT)

    slopes = [(true(green + h) - true(green - h)) / 2e-6 for h in 1e-6 * np.eye(p)]
    assert_allclose(stress, true(green), 0, 1e-10)
    assert_allclose(tangent, np.stack(slopes, axis=-1), 0, 1e-7)


@once
def test_a_superposed_rotation_changes_nothing():
    umat = tfenn.felupe_material(law("overlay")[0], "log")
    states = [np.zeros((*umat.x[1].shape, 1, 1))] * 2
    for step, gradient in enumerate(GRADIENTS[:5]):
        turn = orientation(step)
        (plain, old), (turned, new) = (
            umat.gradient([f[..., None, None], state])
            for f, state in zip((gradient, turn @ gradient), states, strict=True)
        )
        assert relative(turned[..., 0, 0], turn @ plain[..., 0, 0]) < 1e-12
        assert relative(new, old) < 1e-12
        states = [old, new]
    assert states[0][13] > 0  # it has dissipated


@pytest.fixture
def file(tmp_path):
    names = [f"{x}{i}{j}" for x in ("F", "sigma") for i in "123" for j in "123"]
    gradient = np.array([expm(0.2 * x) for x in normal(60, 3, 3)])
    rows = np.hstack([x.reshape(-1, 9) for x in (gradient, hencky_solid(gradient))])
    np.savetxt(
        tmp_path / "f.csv", rows, delimiter=",", header=",".join(names), comments=""
    )
    return tmp_path / "f.csv"


@once
@strict
def test_a_table_is_converted(file):
    table = tfenn.read_table(file, stress_measure="cauchy", measure="log")
    strain, stress = table
    volume = strain[:, :3].sum(axis=1, keepdims=True)
    assert relative(stress, 2 * strain + 3 * volume * [1, 1, 1, 0, 0, 0]) < 1e-12
    assert table.measure == "log" and "Hencky" in table.notes[-1]
    green = tfenn.read_table(file, stress_measure="cauchy")
    job = TrainingRun.prepare(green, None, "hyperelastic", measure="log")
    assert relative(job.samples.stress, stress) < 1e-14 and job.meaning.measure == "log"
    assert green.measure == "green" and green.record.measure == "green"
    with pytest.raises(ValueError, match="does not suit measure='green'"):
        TrainingRun.prepare(table, None, measure="green")


@once
def test_a_cauchy_stress_without_f_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(
        "LE11,LE22,LE12,cauchy11,cauchy22,cauchy12\n.3,.1,0,5,2,0\n"
    )
    with pytest.raises(ValueError, match="its stress is Cauchy.*Write F"):
        tfenn.read_table(tmp_path / "a.csv", measure="log")
    (tmp_path / "a.csv").write_text("LE11,LE22,LE12,S11,S22,S12\n.3,.1,0,5,2,0\n")
    with pytest.warns(UserWarning, match="Cauchy stress does not"):
        tfenn.read_table(tmp_path / "a.csv", measure="log")
    (tmp_path / "b.csv").write_text("e11,e22,e12,s11,s22,s12\n.3,.1,0,5,2,0\n")
    assert (
        tfenn.read_table(tmp_path / "b.csv", "tensor", measure="log").measure == "log"
    )
    with pytest.raises(ValueError, match="this one is for small strain"):
        tfenn.Material(law("convex")[0], as_green=True)


@once
@slow
def test_the_command_fits_checks_and_predicts(file, tmp_path, capsys):
    def run(*words):
        assert (
            main([*map(str, words), "--stress-measure", "cauchy", "--json", "-q"]) == 0
        )
        return json.loads(capsys.readouterr().out)

    model = tmp_path / "law.keras"
    fit = "--symmetry", "isotropic", "--measure", "log", "--guarantee", "convex"
    assert run("fit", file, *fit, "--steps", 300, "-o", model)["measure"] == "log"
    checked = run("check", model, file)
    gradient, true = (
        np.loadtxt(file, delimiter=",", skiprows=1).reshape(-1, 2, 3, 3).swapaxes(0, 1)
    )
    ours = keras.saving.load_model(model).predict_on_batch(
        tfenn.to_mandel(tfenn.hencky(gradient))
    )
    for key, measure in [
        ("relative_error", "log"),
        ("first_piola_error", "first_piola"),
    ]:
        pair = [(tfenn.from_mandel(ours), "log"), (true, "cauchy")]
        error = relative(
            *(tfenn.convert_stress(x, gradient, own, measure) for x, own in pair)
        )
        assert_allclose(checked[key], error, 1e-8)
    assert checked["stability_judged_by"] == "acoustic tensor"
    assert (
        "logarithmic" in run("predict", model, file, "-o", tmp_path / "p.csv")["stress"]
    )

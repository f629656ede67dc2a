"""`learn` on what `read_table` returned, and what it does about the stress at rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.models.samples import Samples
from keras_tfenn.training.stress_at_rest import remove_stress_at_rest
from tests.support import normal, once, relative, strict

pytestmark = strict

STRAIN = 0.05 * normal(40, 3).clip(-2, 2)


@pytest.fixture
def untrained(monkeypatch):
    """`learn` with all its checks, and without its training."""
    monkeypatch.setattr(
        "keras_tfenn.training.training_run.TrainingRun.fit", lambda *_: [0.0]
    )
    monkeypatch.setattr(
        "keras_tfenn.training.training_run.TrainingRun.finish", lambda *_: None
    )
    return lambda *args, **options: tfenn.learn(*args, units=2, **options)


@pytest.fixture
def table(tmp_path):
    def table(stress="S", strain=STRAIN, **options):
        names = f"run,T,E11,E22,E12,{stress}11 [kPa],{stress}22,{stress}12"
        rows = np.c_[np.arange(40) // 4, np.linspace(280, 360, 40), strain, 7 * strain]
        np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=names)
        return tfenn.read_table(tmp_path / "a.csv", "mandel", extras="T", **options)

    return table


@once
def test_a_table_stands_for_the_arrays(untrained, table):
    record = untrained(table(plane="strain"), "cubic", scalars="T").record
    assert (record.plane, record.stress_unit) == ("strain", "kPa")
    assert record.scalars_range == ((280, 360),) and record.measure is None
    timed = untrained(table(split="run"), symmetry="cubic", dt="T", plane="stress")
    assert timed.record.dt_range == (280, 360) and timed.plane == "stress"
    energy = untrained(table(split="run"), "cubic", "hyperelastic", measure="small")
    assert energy.input_shape == (None, 3) and energy.measure == "small"
    assert untrained(STRAIN, STRAIN, "cubic", plane="strain").plane == "strain"


@once
def test_a_measure_is_not_assumed_in_silence(untrained, table, tmp_path):
    with pytest.warns(UserWarning, match="assumed to be Green-Lagrange"):
        assert untrained(table(), "cubic", "hyperelastic").measure == "green"
    with pytest.warns(UserWarning, match="stress is Cauchy and not second Piola"):
        untrained(table("sigma"), "cubic", measure="green")
    untrained(table("sigma", STRAIN / 100), "cubic", measure="green")
    model = untrained(table("sigma"), "cubic", plane="strain")
    with pytest.warns(UserWarning, match="law's data does not suit measure='green'"):
        tfenn.export_umat(model, tmp_path / "umat.f", "green")


@once
def test_learn_names_the_directions_left_open(untrained, table):
    biaxial = table(strain=STRAIN * [1, 1, 0])
    with pytest.warns(UserWarning, match="shear 12"):
        untrained(biaxial, "orthotropic")
    untrained(biaxial, "isotropic")


@once
@pytest.mark.parametrize(
    "arguments, options, message",
    [
        (["cubic"], {"plane": "stress"}, "was in plane strain"),
        (["cubic"], {"scalars": "time"}, r"extras=\['time'\]"),
        ([], {}, "needs a `symmetry`"),
        (["cubic", "elastic", "small"], {}, "name the other arguments"),
    ],
)
def test_errors(arguments, options, message, table):
    with pytest.raises((ValueError, TypeError), match=message):
        tfenn.learn(table(plane="strain"), *arguments, **options)


@pytest.mark.parametrize("symmetry", ["isotropic", "orthotropic"])
def test_only_the_fits_own_error_is_taken_off_at_rest(symmetry):
    model = tfenn.models.elastic(symmetry, 2, 8, "tanh")
    strain = 0.05 * normal(200, 3)
    model.adapt(strain, strain)
    model.layers[-2].mean.assign([0.0])
    start, both = model.get_weights(), np.vstack([[0, 0, 0], strain])
    rest, *stress = model.predict_on_batch(both)
    assert np.linalg.norm(rest) > 0
    for noise, removed in ((0.01, False), (3, True)):
        model.set_weights(start)
        noisy = stress + noise * np.linalg.norm(rest) * normal(200, 3, seed=1)
        remove_stress_at_rest(model, Samples(strain, noisy))
        after, *others = model.predict_on_batch(both)
        assert_allclose(after, 0 if removed else rest, atol=1e-14)
        assert relative(np.array(others), noisy) <= 1.1 * relative(
            np.array(stress), noisy
        )

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.materials.sampling import random_paths
from keras_tfenn.models.samples import Samples
from keras_tfenn.models.structure import recurrent_layers
from tests.materials import j2
from tests.support import cut, normal, once, optimized, randomize, relative, slow


@pytest.mark.parametrize("cell", ["lmsc", "GRU", "lstm"])
def test_the_unloaded_first_row_is_optional(cell):
    model = randomize(tfenn.models.inelastic("orthotropic", 2, 3, cell))
    paths = random_paths(4, 6, 3, 0)
    model.adapt(paths + 1, paths + 5)
    early, late = (np.pad(paths, [(0, 0), pad, (0, 0)]) for pad in [(0, 1), (1, 0)])
    early, late = np.split(model.predict_on_batch(np.concatenate([early, late])), 2)
    assert not late[:, 0].any() and late[:, 1].all()
    assert_allclose(late[:, 1:], early[:, :-1], atol=1e-13)


@pytest.fixture(scope="module")
def plastic():
    """A law learned from paths of any length, and new paths to test it on."""
    strain = 0.02 * random_paths(50, 30, 3, 0)
    stress = j2.along(strain)
    lengths = 20 + np.arange(40) % 11
    ragged = (
        [tfenn.from_mandel(x[i, :n]) for i, n in enumerate(lengths)]
        for x in (strain, stress)
    )
    model = tfenn.learn(*ragged, "isotropic", steps=1500, units=8, verbose=0)
    return model, strain[40:], stress[40:]


def stiffness_ratios(model):
    """A first tiny step shows the tangent that a solver starts from."""
    steps = 1e-9 * np.eye(3)[:, None]
    ours, true = model.predict_on_batch(steps), j2.along(steps)
    return np.linalg.eigvalsh(ours[:, 0]) / np.linalg.eigvalsh(true[:, 0])


@slow
@optimized
def test_learns_plasticity_from_paths_of_any_length(plastic):
    model, strain, stress = plastic
    assert relative(model.predict_on_batch(strain), stress) < 0.03
    assert stiffness_ratios(model).min() > 0


@slow
@optimized
def test_stiffness_at_rest_is_the_elastic_one(plastic):
    assert_allclose(stiffness_ratios(plastic[0]), 1, rtol=0.1)


def maxwell(strain, dt, relaxation=2.0):
    """A spring in volume, and in the deviator a spring in series with a dashpot."""
    volume = strain[..., :2].mean(axis=-1, keepdims=True) * [1, 1, 0]
    steps, stress = np.diff(strain - volume, axis=1, prepend=0), [0]
    for step, z in zip(
        steps.swapaxes(0, 1), dt.swapaxes(0, 1) / relaxation, strict=True
    ):
        stress.append(np.exp(-z) * stress[-1] - np.expm1(-z) / z * step)
    return 2 * volume + np.stack(stress[1:], axis=1)


@once
@slow
@optimized
def test_learns_a_maxwell_solid():
    strain = 0.01 * random_paths(50, 20, 3, 0)
    dt = 0.3 * np.exp(0.7 * normal(50, 1, 1) + 0.3 * normal(50, 20, 1))
    stress = maxwell(strain, dt)
    model = tfenn.learn(
        strain[:40],
        stress[:40],
        "isotropic",
        law="inelastic",
        dt=dt[:40, :, 0],
        steps=600,
        verbose=0,
    )
    strain, dt, stress = strain[40:], dt[40:], stress[40:]
    assert relative(model.predict_on_batch([strain, dt]), stress) < 0.01
    assert relative(model.predict_on_batch([strain, 3 * dt]), stress) > 0.05
    finer = model.predict_on_batch([cut(strain, 4), np.repeat(dt, 4, axis=1) / 4])
    assert relative(finer[:, 3::4], stress) < 0.01


def test_shapes_of_paths():
    short = normal(5, 3, 3)
    assert Samples.check(short, short, paths=True).are_paths
    assert not Samples.check(short + short.mT, short + short.mT).are_paths
    ragged = [normal(2, 3), normal(3, 3)]
    samples = Samples.check(ragged, ragged, dt=[np.ones(2), np.ones(3)])
    assert samples.batch()[2].tolist() == [[1, 1, 0], [1, 1, 1]]
    assert np.array_equal(samples.stress, np.concatenate(ragged))


PATHS = normal(6, 4, 3)


@pytest.mark.parametrize(
    "stress, options, message",
    [
        ([*PATHS[:5], PATHS[5, :2]], {}, "lengths differ"),
        (PATHS, {"law": "elastic"}, "other law"),
        (PATHS, {"dt": -np.ones((6, 4))}, "none negative"),
        (PATHS, {"dt": np.ones((6, 3))}, "dt of shape"),
        (PATHS, {"scalars": np.ones((6, 4)), "law": "inelastic"}, "`scalars` is for"),
        (PATHS, {"cell": "rnn"}, "lmsc, gru, lstm"),
        (PATHS, {"units": (8, 8)}, "one layer"),
    ],
)
def test_errors(stress, options, message):
    with pytest.raises(ValueError, match=message):
        tfenn.learn(PATHS, stress, "cubic", **options)


def test_a_learned_lmsc_keeps_its_states_near_those_of_its_data(monkeypatch, tmp_path):
    strain = 0.02 * random_paths(8, 12, 3, 0)
    unlimited = []

    def fit(job, law, _):
        rates = recurrent_layers(law)[0].cell.log_rates
        rates.assign(np.full(rates.shape, -5.0))  # so slow that h follows the strain
        unlimited.append(law.copied(law.get_weights()))
        return [0.001]

    monkeypatch.setattr("keras_tfenn.training.training_run.TrainingRun.fit", fit)
    tfenn.learn(strain, j2.along(strain), "cubic", units=2).save(tmp_path / "a.keras")
    laws = keras.saving.load_model(tmp_path / "a.keras"), unlimited[0]
    paths = np.concatenate([strain, 0.3 * normal(100, 12, 3)])
    ours, free = (
        keras.Model(x.input, recurrent_layers(x)[0].output).predict_on_batch(paths)
        for x in laws
    )
    assert_allclose(ours[:8], free[:8], 1e-12)
    ours, free = (np.linalg.norm(h, axis=-1).max(axis=1) for h in (ours, free))
    # The trace and the deviator each have 1.5 times their room on the data.
    assert (
        (ours / ours[:8].max(axis=0)).max()
        <= 1.5 * 2**0.5
        < (free / free[:8].max(axis=0)).max()
    )

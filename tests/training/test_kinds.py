"""Which law `learn` trains, how it trains it, and what it then tries on it."""

import tracemalloc
from types import SimpleNamespace

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import keras_tfenn as tfenn
from keras_tfenn.materials.sampling import random_paths
from keras_tfenn.models.kinds import KINDS
from keras_tfenn.models.samples import Samples
from keras_tfenn.training.batches import batches
from keras_tfenn.training.fit import Fit
from keras_tfenn.training.monitoring import kept_error
from keras_tfenn.training.observations.samples import SampleMisfit
from keras_tfenn.training.prior import Prior
from keras_tfenn.training.runaway import new_paths, runs_away
from keras_tfenn.training.training_run import TrainingRun
from tests.materials import j2
from tests.support import covered, normal, once, optimized, relative, slow

STRAIN = 0.02 * random_paths(12, 20, 3, 0)
STRESS = j2.along(STRAIN)


@once
@pytest.mark.parametrize(
    "options, law, fallback",
    [
        ({}, "dissipative", True),
        ({"measure": "log", "dt": np.ones((12, 20)), "steps": 9}, "dissipative", True),
        ({"scalars": np.arange(12)}, "dissipative", False),
        ({"units": 2, "orbits": 1}, "dissipative", False),
        ({"law": "dissipative", "units": 2}, "dissipative", False),
        ({"law": "inelastic"}, "inelastic", False),
        ({"cell": "gru"}, "inelastic", False),
        ({"units": 4}, "inelastic", False),
        ({"activation": "tanh"}, "inelastic", False),
        ({"hidden_units": 4}, "inelastic", False),
    ],
)
def test_the_options_choose_the_law(options, law, fallback):
    job = TrainingRun.prepare(STRAIN, STRESS, **options)
    assert job.kind.name == law and (job.fallback is not None) == fallback


@once
@pytest.mark.parametrize(
    "options, soap, bfgs",
    [
        ({}, None, 500),
        ({"steps": 30}, None, 30),
        ({"finish": 30}, None, 30),
        ({"steps": 30, "finish": 0}, 30, 0),
        ({"steps": 30, "finish": 50}, 30, 50),
        ({"steps": 30, "batch_size": 4}, 30, 30),
        ({"law": "inelastic", "steps": 30}, 30, 0),
    ],
)
def test_the_settings_choose_the_optimizers(options, soap, bfgs):
    recipe = TrainingRun.prepare(STRAIN, STRESS, **options).recipe
    assert (None if recipe.only_finish else recipe.steps, recipe.finish) == (soap, bfgs)


@once
def test_a_new_kind_needs_only_its_entry(monkeypatch):
    def linear(symmetry, seed=None, measure=None):
        return tfenn.models.elastic(symmetry, units=(), seed=seed, measure=measure)

    def recipe(train, options):
        own = KINDS["elastic"].recipe(train, options)
        return own._replace(options={}, finish=60, only_finish=True)

    kind = KINDS["elastic"]._replace(build=linear, recipe=recipe, automatic=False)
    monkeypatch.setitem(KINDS, "linear", kind)
    strain = 0.01 * normal(50, 3)
    found = tfenn.discover_symmetry(strain, strain * [3, 3, 1], law="linear", verbose=0)
    assert found.name == "cubic"
    assert relative(found.model(strain), strain * [3, 3, 1]) < 1e-4


@once
@pytest.mark.parametrize(
    "errors, danger, kept, message",
    [
        ([0.04], None, "dissipative", None),
        ([0.09, 0.07], None, "dissipative", "9.0% .* 7.0% .* not clearly better"),
        (
            [0.09, 0.01],
            None,
            "inelastic",
            "inelastic law was kept, since it is clearly",
        ),
        ([0.09, 0.01], "!", "dissipative", "inelastic one runs away"),
    ],
)
def test_the_lmsc_is_tried_only_after_a_poor_fit(
    errors, danger, kept, message, monkeypatch, recwarn
):
    left = iter(errors)
    monkeypatch.setattr(TrainingRun, "fit", lambda *_: [next(left)])
    monkeypatch.setattr("keras_tfenn.training.fallback.runs_away", lambda *_: danger)
    monkeypatch.setattr("keras_tfenn.training.learning.warn_if_poor", lambda *_: None)
    if message is None:
        assert tfenn.learn(STRAIN, STRESS, "isotropic").name == kept and not recwarn
        return
    with pytest.warns(UserWarning, match=message) as said:
        assert tfenn.learn(STRAIN, STRESS, "isotropic").name == kept
    assert said[0].filename == __file__


@once
@slow
@optimized
def test_a_softening_material_gets_the_lmsc():
    strain = 0.03 * random_paths(30, 20, 3, 0)
    length = np.linalg.norm(np.diff(strain, axis=1, prepend=0), axis=2).cumsum(axis=1)
    stress = strain * np.exp(-length / 0.04)[..., None]
    with pytest.warns(UserWarning, match="The inelastic law was kept"):
        model = tfenn.learn(strain[:24], stress[:24], "isotropic", steps=500, verbose=0)
    assert relative(model.predict_on_batch(strain[24:]), stress[24:]) < 0.15


@once
def test_a_law_that_runs_away_is_found():
    samples = Samples.check(STRAIN, STRESS)
    assert runs_away(SimpleNamespace(predict_on_batch=j2.along), samples) is None

    def late(paths):
        """It fits the smooth data, and fails after a sharp turn in a large step."""
        steps = np.diff(paths, axis=1, prepend=0)
        turns = np.sum(steps * np.pad(steps, [(0, 0), (1, 0), (0, 0)])[:, :-1], axis=2)
        failed = np.logical_or.accumulate(turns < -(0.003**2), axis=1)
        return j2.along(paths) * np.where(failed, 4, 1)[..., None]

    assert relative(late(STRAIN), STRESS) == 0
    assert "runs away on" in runs_away(SimpleNamespace(predict_on_batch=late), samples)
    new = new_paths(samples, 50, np.random.default_rng(0)).strain
    assert np.all(abs(new).max(0) <= abs(STRAIN).max((0, 1)))
    assert np.all(abs(new).max(0) > 0.8 * abs(STRAIN).max((0, 1)))


@once
def test_learn_probes_a_recurrent_network(monkeypatch):
    def spoil(job, law, _):
        readout = law.trainable_weights[-1]
        readout.assign(30 * np.ones(readout.shape))
        return [0.001]

    monkeypatch.setattr(TrainingRun, "fit", spoil)
    with pytest.warns(UserWarning, match="runs away.*law='dissipative'"):
        tfenn.learn(STRAIN, STRESS, "isotropic", cell="gru", units=2)


@slow
def test_bfgs_finishes_after_soap_and_keeps_one_history():
    seen = []
    watch = keras.callbacks.LambdaCallback(on_epoch_end=lambda i, logs: seen.append(i))
    strain, stress = tfenn.materials.honeycomb(200)
    settings = {"units": (6, 3), "steps": 200, "finish": 200, "callbacks": [watch]}
    model = tfenn.learn(
        strain, stress, "hexagonal", "hyperelastic", verbose=0, **settings
    )
    errors = model.history.history["val_relative_error"]
    assert seen == list(range(len(errors))) and len(errors) > 12
    assert errors[-1] < errors[1] / 5
    assert relative(model.predict_on_batch(strain), stress) < 1.5 * errors[-1]


@once
def test_chunks_give_the_gradient_of_the_whole_and_the_step_error(monkeypatch):
    monkeypatch.setattr("keras_tfenn.training.observations.chunks.ROWS", 1)
    strain = [path[: 3 + i % 4] for i, path in enumerate([*STRAIN, *STRAIN[:9] / 2])]
    samples = Samples.check(strain, [j2.along(x[None])[0] for x in strain], dt=0.5)
    model = tfenn.models.dissipative("isotropic", 2, 2, timed=True, dashpots=1)
    model.adapt_to(samples)
    misfit = SampleMisfit(model, samples, 1.0)
    start = misfit.weights.get()
    fit = Fit(model, misfit, Prior(start - 0.1, 0.1, False), np.arange(21) < 4)
    misfit.paired, misfit.step_weight = misfit.chunks.paired(), 100.0
    direction = normal(len(start))
    up, down = (fit.gradient(start + h * direction)[0] for h in (1e-7, -1e-7))
    assert np.isclose(fit.gradient(start)[1] @ direction, (up - down) / 2e-7, 1e-5)
    squares = np.sum((samples.through(model.predict_on_batch) - samples.stress) ** 2, 1)
    assert len(misfit.chunks.plain) == 3
    assert np.allclose(
        misfit.errors, np.add.reduceat(squares, samples.starts), 1e-10, 0
    )

    # Path 1 has four steps, and is the second of the three paths that a pair compares.
    pair, dt = misfit.paired[0], np.full((1, 4, 1), 0.5)
    errors = misfit.chunks.evaluate(start, [pair], [np.ones(7)], 0.0)[0][2]
    fine = model.predict_on_batch([strain[1][None], dt])[:, 1::2]
    coarse = model.predict_on_batch([strain[1][None, 1::2], 2 * dt[:, :2]])
    assert np.isclose(errors[4], np.sum((fine - coarse) ** 2), 1e-9, 0)
    assert not errors[:3].any() and not errors[6]


@once
def test_a_callback_can_stop_bfgs():
    stop = keras.callbacks.EarlyStopping("val_loss", min_delta=1e9, patience=2)
    settings = {"units": 1, "callbacks": [stop], "verbose": 0}
    model = tfenn.learn(STRAIN, STRESS, "isotropic", "dissipative", **settings)
    assert len(model.history.history["loss"]) == 3


@once
@given(st.lists(st.sampled_from([1, 2, 7, 20, 300, 4000]), min_size=2, max_size=40))
def test_unequal_paths_are_padded_little_and_lose_no_row(lengths):
    paths = [normal(n, 3, seed=i) for i, n in enumerate(lengths)]
    samples = Samples.of(paths, paths, None, None, True)
    groups = samples.groups()
    assert sorted(np.concatenate(groups)) == list(range(len(paths)))
    padded = sum(samples[group].batch()[1].size for group in groups) / 3
    assert padded <= 3 * sum(lengths) + 2000 * len(groups)
    sums = samples.through(lambda x: x.cumsum(axis=1))
    assert np.array_equal(sums, np.concatenate([x.cumsum(axis=0) for x in paths]))
    stream = batches(samples, 4, np.random.default_rng(0))
    assert len({next(stream)[1].shape for _ in range(20)}) <= len(groups)


@once
def test_one_long_path_costs_only_its_rows():
    paths = [
        *(0.01 * random_paths(1000, 20, 6, 0)),
        0.01 * random_paths(1, 20000, 6, 1)[0],
    ]
    tracemalloc.start()
    job = TrainingRun.prepare(paths, paths)
    job.build(tfenn.Symmetry("isotropic"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * sum(path.nbytes for path in paths)


@slow
@pytest.mark.parametrize(
    "options", [pytest.param({"law": "dissipative"}, marks=covered), {"cell": "gru"}]
)
def test_very_unequal_paths_are_learned(options):
    short, long = (
        0.02 * random_paths(n, steps, 3, n) for n, steps in [(150, 5), (4, 300)]
    )
    strain, stress = [*short, *long], [*j2.along(short), *j2.along(long)]
    settings = {"steps": 100, "units": 2, "validation_split": 0.5, "verbose": 0}
    held_out = TrainingRun.prepare(strain, stress, **settings).held_out
    assert len(held_out.groups()) == 2
    model = tfenn.learn(strain, stress, "isotropic", **settings, **options)
    error = relative(held_out.through(model.predict_on_batch), held_out.stress)
    if "law" in options:
        assert error < 0.01
    else:
        assert np.isclose(
            error, kept_error(model.history.history["val_relative_error"])
        )

"""Trees under `calibrate`, `learn` and `assess`."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments
from keras_tfenn import parts as p
from keras_tfenn.ops.kinematics import green_of
from keras_tfenn.solvers import simulation
from tests.export import hosts
from tests.parts import laws
from tests.parts.laws import Swift, chaboche, cycles
from tests.support import covered, normal, once, optimized, relative, slow

pytestmark = pytest.mark.filterwarnings("ignore:These loads are untested")


@slow
@optimized
def test_cycles_give_chaboches_constants_and_his_ratcheting(monkeypatch):
    strain = cycles([0.005, -0.005, 0.01, -0.01, 0.02, -0.02, 0.03, -0.03], 16)
    test = experiments.uniaxial(
        nominal_strain=strain, nominal_stress=chaboche(strain, "strain")
    )
    tree = p.Plastic(
        p.Hooke(), p.Mises(), [p.Voce()], [p.ArmstrongFrederick(3, exact=True)]
    )
    model = tfenn.calibrate(
        test, "isotropic", tree, poisson=0.3, measure="small", verbose=0
    )
    assert model.parameters["hooke.young"] == pytest.approx(laws.YOUNG, 0.01)
    assert model.parameters["plastic.yield_stress"] == pytest.approx(laws.YIELD, 0.01)
    stress = cycles([420, -300] * 50, 4)
    ratchet = experiments.uniaxial(nominal_stress=stress, control="stress")
    assert_allclose(tfenn.simulate(model, ratchet), chaboche(stress, "stress"), 0.02)
    monkeypatch.setattr(simulation, "Replay", None)  # the fit has compiled this one
    assert relative(tfenn.simulate(model, test[:50]), test.stress[:50]) < 1e-3


def hardening_curve(strain):
    """Return true stresses of 200 + 90 ((1 + p/0.02)^0.4 − 1), with their strains."""
    stress = 200 + 90 * ((1 + strain / 0.02) ** 0.4 - 1)
    return np.append([5e-4], strain + stress / 2e5), np.append([100], stress)


@covered
@slow
def test_a_users_rule_goes_everywhere(tmp_path):
    strain, stress = hardening_curve(np.linspace(0, 0.1, 30))
    tests = {
        name: experiments.uniaxial(nominal_strain=x * strain, nominal_stress=x * stress)
        for name, x in (("pulled", 1), ("pressed", -1))
    }
    tree = p.Plastic(p.Hooke(poisson=0.3), p.Mises(), [Swift()])
    model = tfenn.calibrate(tests, "isotropic", tree, measure="small", verbose=0)
    own = [model.parameters[f"swift.{x}"] for x in ("size", "offset", "power")]
    assert_allclose(own, [90, 0.02, 0.4], 0.05)
    assert model.parameters["hooke.poisson"] == 0.3
    model.save(tmp_path / "law.keras")
    loaded = keras.saving.load_model(tmp_path / "law.keras")
    assert repr(loaded.parts) == repr(model.parts)
    assert relative(tfenn.simulate(loaded, tests["pulled"]), stress) < 1e-3

    paths = np.cumsum(normal(12, 10, 6), axis=1) / 200
    true, law = loaded.predict_on_batch(paths), tfenn.Material(loaded)
    found = hosts.library(loaded, tmp_path)(paths[:, 0], law.initial_state(12))
    assert relative(found.stress, true[:, 0]) < 1e-10
    learned = tfenn.learn(paths, true, "isotropic", tree, "small", verbose=0)
    assert relative(learned.predict_on_batch(paths), true) < 1e-3

    def train(tests):
        if tests[0].name == "pulled":
            raise FloatingPointError("No luck.")
        return model

    report = tfenn.assess(model, tests, True, train=train, verbose=0)
    (failure,) = (x for x in report.findings if "No luck" in x.message)
    assert report.passed and failure.load == "pressed" and report.expected_error < 1e-3
    report.save(tmp_path / "report.html")
    assert "swift.power" in (tmp_path / "report.html").read_text("utf-8")
    assert "swift.power = 0." in repr(report) and report.as_dict()["parameters"]


@pytest.fixture(scope="module")
def creep():
    """A standard solid under a sudden stress, and the same in a relaxation."""
    time = np.append(0, np.geomspace(0.02, 30, 60))
    strain = 0.01 * (1 - 0.75 * np.exp(-time / 8))
    held = experiments.simple_shear(
        gamma=strain,
        true_stress=0 * time + 0.01,
        time=time,
        control="stress",
        name="creep",
    )
    stress = 0.01 * (1 + 3 * np.exp(-time / 2))
    stress[1::2] = np.nan
    relaxed = experiments.simple_shear(
        gamma=0 * time + 0.01, true_stress=stress, time=time, name="relaxation"
    )
    return [held, relaxed], p.Hooke(poisson=0.3) + p.Maxwell()


@covered
@slow
def test_creep_is_fitted_and_a_relaxation_held_out(creep, capsys):
    tests, tree = creep
    model = tfenn.calibrate(
        tests, "isotropic", tree, measure="small", validation_split="relaxation"
    )
    values = [
        model.parameters[x] for x in ("hooke.young", "maxwell.shear", "maxwell.time")
    ]
    assert_allclose(np.hstack(values), [2.6, 3, 2], 0.01)
    assert max(model.errors.values()) < 0.005
    history = model.history.history
    assert history["val_relative_error"][-1] == pytest.approx(
        model.errors["relaxation"], 0.11
    )
    assert "held-out error" in capsys.readouterr().out
    assert relative(tfenn.simulate(model, tests[0]), tests[0].strain) < 0.005
    figure = tfenn.plots.experiments(model, tests, predict=False)
    assert (
        figure.axes[0].get_xlabel() == "time"
        and "error 0." in figure.axes[0].get_title()
    )
    report = tfenn.assess(model, tests, True, verbose=0)
    assert report.error < 0.005 and report.expected_error < 0.02
    assert 0 < report.band(tests[0]).max() < 1e-3


@once
@slow
def test_ctrl_c_keeps_the_best_law(creep, tmp_path):
    def stop(epoch, logs):
        seen.append(logs["relative_error"])
        if epoch:
            raise KeyboardInterrupt

    seen, (tests, tree) = [], creep
    options = {
        "callbacks": [keras.callbacks.LambdaCallback(on_epoch_end=stop)],
        "verbose": 0,
    }
    with pytest.raises(KeyboardInterrupt) as caught:
        tfenn.calibrate(
            tests[1],
            "isotropic",
            tree,
            measure="small",
            rescue=tmp_path / "a.keras",
            **options,
        )
    kept = keras.saving.load_model(caught.value.path)
    assert tests[1].error(tfenn.simulate(kept, tests[1])) == pytest.approx(
        seen[-1], 1e-3
    )


class NeoHooke(p.Elastic):
    def energy(self, strain):
        return keras.ops.sum(green_of(strain)[..., :3], axis=-1, keepdims=True)


@covered
@slow
def test_a_learned_energy_beside_a_prony_series():
    true = tfenn.models.composed(
        NeoHooke() + p.Maxwell(shear=2, time=4), "isotropic", 3, incompressible=True
    )
    test = experiments.uniaxial(
        true_strain=cycles([0.3, 0.3, 0.6, 0], 12), time=np.arange(1, 49)
    )
    test = experiments.uniaxial(
        true_strain=test.strain,
        time=test.time,
        nominal_stress=tfenn.simulate(true, test),
    )
    tree = p.LearnedEnergy() + p.Maxwell()
    model = tfenn.calibrate(test, "isotropic", tree, True, verbose=0, steps=150)
    assert max(model.errors.values()) < 0.01 and model.bulk_modulus > 1000
    assert model.parameters["maxwell.time"] == pytest.approx([4], 0.05)


@once
@pytest.mark.parametrize(
    "options, message",
    [
        ({"law": p.Hooke()}, "contracts sideways"),
        ({"law": p.Hooke(poisson=0.2), "poisson": 0.3}, "its own Poisson ratio"),
        ({"law": p.Hooke(poisson=0.2) + p.Maxwell()}, "no `time`"),
        ({"law": p.Hooke(poisson=0.2), "form": "metal"}, "`form` is for a law that is"),
        ({"poisson": 0.2, "measure": "log"}, "`measure` is for a tree"),
        ({"poisson": 0.2, "validation_split": 0.5}, "leaves none to fit"),
        ({"poisson": 0.2, "validation_split": ["bar"]}, "Use the same names"),
    ],
)
def test_a_mistake_names_its_cure(options, message):
    test = experiments.uniaxial(stretch=[1.1, 1.2], nominal_stress=[1, 2])
    with pytest.raises(ValueError, match=message):
        tfenn.calibrate(test, "isotropic", verbose=0, **options)

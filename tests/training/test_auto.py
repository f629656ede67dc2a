"""`law="auto"`: what it sees, what it proposes, and what it keeps."""

import json

import numpy as np
import pytest

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn import parts as p
from keras_tfenn.experiments.experiment import as_experiments
from keras_tfenn.training.choosing import Outcome, chosen_tree
from keras_tfenn.training.experiment_set import rough_samples
from keras_tfenn.training.law_for_tests import tree_law
from keras_tfenn.training.proposals import proposed
from keras_tfenn.training.signs import Signs
from keras_tfenn_cli import main
from tests.parts.laws import chaboche, cycles
from tests.support import once, slow

pytestmark = once

STRAIN = np.r_[5e-4, np.linspace(0.002, 0.05, 20)]
STRESS = np.minimum(2e5 * STRAIN, 250 + 900 * STRAIN)
LOOPS = cycles([0.01, -0.01] * 2, 20)


def pull(rate=None, sign=1, **options):
    time = rate and STRAIN / rate
    return make.uniaxial(
        true_strain=sign * STRAIN, true_stress=sign * STRESS, time=time, **options
    )


def signs_of(tests):
    tests = as_experiments(tests)
    return Signs.of(rough_samples(tests, "log", tests[0].time is not None))


def names(parts):
    return " ".join(type(x).__name__ for x in parts)


@pytest.mark.parametrize(
    "tests, first, later",
    [
        ([pull(1e-3), pull(1.5e-3)], "Hooke Mises Voce", "LearnedHardening"),
        ([pull(1e-3), pull(1)], "Hooke Mises Voce Norton", "LearnedHardening"),
        (
            [pull(x) for x in (1, 9, 99)],
            "Hooke Mises Voce Norton",
            "LearnedHardening LearnedRate",
        ),
        (
            [pull(1, temperature=300), pull(99, temperature=500)],
            "Hooke Mises Voce",
            "LearnedHardening",
        ),
        (
            make.uniaxial(
                true_strain=[1e-3, 0.01, 0.01],
                true_stress=[200, 300, 270],
                time=[1, 10, 900],
            ),
            "Hooke Mises Voce Norton",
            "LearnedHardening",
        ),
        (
            [pull(), pull(sign=-1)],
            "Hooke Mises Voce",
            "LearnedSurface LearnedHardening",
        ),
        (
            make.sheet(angles=[0, 45], yield_stress=[2, 3]),
            "Hooke Hill",
            "LearnedSurface",
        ),
        (
            make.uniaxial(true_strain=LOOPS, true_stress=chaboche(LOOPS, "strain")),
            "Hooke Mises Voce ArmstrongFrederick",
            "LearnedRecall LearnedHardening",
        ),
        (
            make.triaxial(nominal_strain=-STRAIN, deviator_stress=-STRESS, pressure=90),
            "Granular Sand",
            "",
        ),
    ],
)
def test_the_tests_ask_for_their_parts(tests, first, later):
    slots, _, trials = proposed(signs_of(tests), tfenn.Symmetry("orthotropic"))
    tree = p.Plastic(**slots)
    assert (names(tree.children()), names(x.part for x in trials)) == (first, later)
    assert tree.has_temperature() == (as_experiments(tests)[0].scalars is not None)


def test_what_yields():
    def yields(strain, stress):
        return signs_of(make.uniaxial(true_strain=strain, true_stress=stress)).yields

    late, large = np.linspace(0.025, 0.3, 9), np.linspace(0.02, 1, 30)
    assert yields(late, 300 + 400 * late)  # it starts after yield
    assert yields(np.r_[4e-4, late], np.r_[48, 450 * late**0.4])  # a soft copper
    assert not yields(large, np.exp(2 * large) - np.exp(-large))  # a rubber
    assert not yields(STRAIN, 2e3 * STRAIN)


@pytest.mark.parametrize("error, is_kept", [(0.05, True), (0.0101, False)])
def test_a_rate_must_earn_its_place(error, is_kept):
    def fit(tree):
        return Outcome(tree, 0.01 if tree.rate else error, 5 + 2 * len(tree.rate))

    signs, group = signs_of([pull(1), pull(9), pull(99)]), tfenn.Symmetry("isotropic")
    assert bool(chosen_tree(signs, group, fit)[0].fit.rate) == is_kept
    assert chosen_tree(signs, group, fit, timed=True)[0].fit.rate


def test_a_curve_that_starts_after_yield_has_no_modulus():
    assert (signs_of(pull()).moduli, signs_of(pull()[1:]).moduli) == (1, 0)


@pytest.mark.parametrize(
    "rival, is_kept",
    [
        (Outcome("new", 0.019, 12, 10), False),  # a few smooth curves
        (Outcome("new", 0.019, 12, 900), True),  # much white noise
        (Outcome("new", 0.015, 12, 10), True),
        (Outcome("new", 0.0195), False),  # held out
        (Outcome("new", 0.018), True),
        (None, False),
    ],
)
def test_a_part_must_earn_its_place(rival, is_kept):
    def fit(tree):
        if isinstance(tree.hardening[0], p.Voce):
            return Outcome("old", 0.02, 5, 10)
        if rival is None:
            raise FloatingPointError
        return rival

    best, reasons = chosen_tree(signs_of(pull()), tfenn.Symmetry("isotropic"), fit)
    assert best.fit == ("new" if is_kept else "old")
    assert reasons[-1].startswith(
        f"{'Kept' if is_kept else 'Left out'} LearnedHardening"
    )


def test_a_tree_follows_the_temperature_if_the_tests_have_several():
    tree = p.Plastic(p.Hooke(), p.Mises(), p.Voce(80), p.ArmstrongFrederick(modulus=0))
    same, other = (
        tree_law([pull(temperature=300), pull(temperature=x)], tree, measure=None)
        for x in (301, 500)
    )
    assert same.words == repr(tree) and same.tests[0].scalars is None
    assert (
        other.words.count("temperatures=2") == 2
        and "Parameter(80.0, temp" in other.words
    )
    with pytest.raises(ValueError, match="each test its `temperature`"):
        tree_law([pull()], eval(other.words, vars(p)), measure=None)


@slow
def test_the_command_finds_a_metal_that_softens_and_the_report_warns(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    strain = np.r_[5e-4, np.linspace(0.003, 0.2, 40)]
    stress = np.minimum(2e5 * strain, 300 + 2e3 * strain * np.exp(-20 * strain))
    np.savetxt(
        "a.csv", np.c_[strain, stress], delimiter=",", header="true strain,true stress"
    )
    command = "calibrate --uniaxial a.csv --law auto --poisson 0.3 -o a.keras"
    assert main([*command.split(), "--plots", ".", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (
        result["reasons"][1].startswith("Kept LearnedHardening")
        and result["errors"]["a"] < 3e-3
    )
    assert result["parameters"]["hooke.young"] == pytest.approx(2e5, 0.02)
    assert "yield_surface.png" in result["plots"]
    main(["check", "a.keras", "--uniaxial", "a.csv", "--report", "a.html", "--json"])
    findings = json.loads(capsys.readouterr().out)["findings"]
    (found,) = (x for x in findings if x["kind"] == "stability")
    assert found["severity"] == "warning" and "depends on the mesh" in found["message"]
    assert "The yield surface" in (tmp_path / "a.html").read_text("utf-8")


@slow
def test_learn_stops_at_a_tree_that_fits():
    tree = p.Plastic(p.Hooke(2e5, 0.3), p.Mises(), p.Voce(90, 20), yield_stress=200)
    strain = (
        np.random.default_rng(0).normal(0, 2e-3, (6, 1, 6))
        * np.arange(1, 9)[:, None] ** 2
        / 8
    )
    stress = tfenn.models.composed(tree, "isotropic", 3).predict_on_batch(strain)
    model = tfenn.learn(strain, stress, "isotropic", "auto", "small", verbose=0)
    assert model.reasons == ["The tests yield, so the law is plastic."]
    assert model.parameters["plastic.yield_stress"] == pytest.approx(200, 0.02)
    with pytest.raises(ValueError, match="`units` is for a law that is named"):
        tfenn.learn(strain, stress, "isotropic", "auto", units=3)


@slow
def test_learn_leaves_an_energy_for_a_law_that_has_none():
    strain = np.random.default_rng(0).normal(0, 0.01, (200, 3))
    stress = strain @ np.array([[2, 1, 0], [-1, 2, 0], [0, 0, 1.0]])
    group = tfenn.Symmetry("orthotropic", 2, major=False)
    model = tfenn.learn(
        strain, stress, group, "auto", "small", verbose=0, steps=300, finish=0
    )
    assert model.name == "elastic" and model.reasons[1].startswith("Kept the elastic")

"""`calibrate`, on materials with closed forms and on the public data."""

import importlib
import warnings
from functools import cache

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments
from keras_tfenn.models.contract import contract_of
from keras_tfenn.solvers.specimens import Specimens
from keras_tfenn.solvers.stability import least_acoustic_eigenvalue
from keras_tfenn.training.experiment_set import has_one_rate, rough_samples
from keras_tfenn.training.observations.experiments import ExperimentMisfit
from keras_tfenn.training.observations.targets import Target
from tests.solvers.test_simulation import closed_form
from tests.support import (
    BACKEND,
    ROOT,
    covered,
    normal,
    once,
    optimized,
    quick_only,
    randomize,
    relative,
    shared,
    slow,
)

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:These loads are untested",
    "ignore:The strain has left",
)
STRETCH = np.linspace(1, 3, 15)
RUBBER = {"symmetry": "isotropic", "incompressible": True, "verbose": 0}


@cache
def example(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "examples")
        patch.syspath_prepend(ROOT / "examples" / "fem")
        return importlib.import_module(name)


def pull(modulus=1.0, stretch=STRETCH, **options):
    stress = modulus * (stretch - stretch**-2)
    return experiments.uniaxial(stretch=stretch, nominal_stress=stress, **options)


def error(model, *tests):
    return example("laboratory").errors(model, tests)[0]


@once
@pytest.mark.parametrize(
    "tests, options, message",
    [
        (
            pull(),
            {"incompressible": False},
            "incompressible=True.*poisson=0.3.*lateral strain",
        ),
        (pull(), {"poisson": 0.3}, "and both"),
        (pull(), {"incompressible": False, "poisson": 0.5}, "below 0.5"),
        ([], {}, "no experiments"),
        (experiments.planar(stretch=STRETCH), {}, "nothing to fit"),
        ([pull(stress_unit="kPa"), pull(stress_unit="MPa")], {}, "kPa in.*but MPa"),
        ([pull(scalars=1), pull()], {}, "number of scalars"),
        ([pull(time=STRETCH), pull()], {"law": "dissipative"}, "timed=False"),
        (pull(), {"law": "elastic"}, "hyperelastic, dissipative"),
        (pull(), {"weights": [1, 2]}, "Expected 1 `weights`"),
        (pull(), {"weights": {"other": 2}}, "Use the same names"),
        (pull(), {"timed": True}, "law='dissipative'"),
        (pull(), {"symmetry": tfenn.Symmetry("cubic", 2)}, "dim=3"),
    ],
)
def test_refusals(tests, options, message):
    with pytest.raises(ValueError, match=message):
        tfenn.calibrate(tests, **RUBBER | options)


@slow
@pytest.mark.parametrize("memory", [pytest.param(False, marks=covered), True])
def test_the_gradient_goes_through_the_free_strains(memory):
    strain = 0.3 * np.sin(np.arange(1, 9) / 2.5)
    tests = [
        experiments.uniaxial(
            true_strain=strain, true_stress=strain, lateral=-strain / 4, angle=30
        ),
        experiments.planar(true_strain=strain[:5], nominal_stress=strain[:5], axis="z"),
    ]
    build = tfenn.models.dissipative if memory else tfenn.models.hyperelastic
    law = build("orthotropic", 3, form="metal" if memory else "stretches")
    samples = rough_samples(tests, law.measure, False)
    law.adapt_to(samples if memory else type(samples)(samples.strain, samples.stress))
    own = contract_of(randomize(law))
    specimens = Specimens.of(own, law.measure, tests, own.group)
    targets = [Target.of(x, False) for x in tests]
    misfit = ExperimentMisfit(specimens, targets, np.array([0.5, 0.5]), False)
    weights = misfit.weights.get()
    shift = 1e-5 * normal(len(weights)) * weights
    up, down = misfit.values(np.array([weights + shift, weights - shift]))
    assert specimens.unknowns == 3
    assert_allclose(misfit.gradient(weights)[1] @ shift, (up - down) / 2, 1e-5)


@pytest.mark.parametrize("modulus", quick_only([1e9] * (BACKEND == "jax"), [1e9]))
def test_one_curve_gives_an_ordinary_model_and_a_warning(modulus, tmp_path, capsys):
    with pytest.warns(UserWarning, match="untested: planar.*equibiaxial.*rubber-like"):
        model = tfenn.calibrate(
            {"bar": pull(modulus, stress_unit="Pa")},
            "isotropic",
            incompressible=True,
            steps=200,
        )
    assert (
        model.errors["bar"] < 0.005
        and "bar: relative error 0." in capsys.readouterr().out
    )
    model.save(tmp_path / "law.keras")
    model = keras.saving.load_model(tmp_path / "law.keras")
    assert (model.measure, model.record.stress_unit, len(model.record.untested)) == (
        "green",
        "Pa",
        2,
    )
    assert (
        1000 * modulus < model.bulk_modulus < 3000 * modulus
        and model.record.unloaded is None
    )
    gradient = np.diag([2, 1, 0.5])
    stress = model.predict_on_batch(
        tfenn.to_mandel(tfenn.green_lagrange(gradient))[None]
    )[0]
    assert_allclose(4 * stress[0] - stress[2] / 4, 3.75 * modulus, 0.1)


@once
@slow
def test_tests_count_alike_unless_weighted():
    long = pull(2.0, np.repeat(np.linspace(1, 3, 20_000), 2), name="long")
    # Relative errors of x − 1 and x/2 − 1 balance at 1.2, and with 1 : 16 at 1.8.
    for weights, modulus in [(None, 1.2), ({"long": 16}, 1.8)]:
        with pytest.warns(UserWarning, match="fits '.*' poorly"):
            model = tfenn.calibrate(
                [pull(), long], weights=weights, steps=200, **RUBBER
            )
        assert_allclose(model.errors["uniaxial x"], modulus - 1, 0.03)


@once
@slow
def test_a_float32_process_gets_a_float32_law():
    keras.config.set_dtype_policy("float32"), keras.config.set_floatx("float32")
    try:
        test = pull(1e3, np.linspace(1, 1.02, 15))
        model = tfenn.calibrate(test, steps=100, **RUBBER)
        assert {x.dtype for x in model.weights} == {"float32"} and error(
            model, test
        ) < 0.003
        assert keras.config.floatx() == "float32"
    finally:
        tfenn.enable_float64()


@once
@slow
def test_a_lateral_strain_fixes_the_volume():
    stretch, tests = np.linspace(0.7, 1.8, 20), []
    for kind, second in [
        ("uniaxial", np.nan * stretch),
        ("equibiaxial", stretch),
        ("planar", stretch**0),
    ]:
        own, true = np.array(
            [
                closed_form(np.array([*x, np.nan]), False)
                for x in zip(stretch, second, strict=True)
            ]
        ).swapaxes(0, 1)
        tests.append(
            getattr(experiments, kind)(
                stretch=stretch, true_stress=true[:, 0], lateral=own[:, 2]
            )
        )
    model = tfenn.calibrate(tests[:2], "isotropic", verbose=0)
    stress, gradient = tfenn.simulate(model, tests[2], return_deformation=True)
    assert relative(stress, tests[2].stress) < 0.02 and not model.incompressible
    assert relative(gradient[:, 2, 2] - 1, own[:, 2] - 1) < 0.02
    titles = [x.get_title() for x in tfenn.plots.experiments(model, tests[:2]).axes]
    assert (
        titles[-2:] == ["planar: predicted", "simple shear: predicted"]
        and len(titles) == 6
    )


@once
@slow
def test_a_temperature_conditions_the_energy():
    tests = [pull(heat / 300, scalars=heat) for heat in (250, 300, 350, 400)]
    assert error(tfenn.calibrate(tests, **RUBBER), pull(1.1, scalars=330)) < 0.02


@once
@slow
def test_an_orthotropic_tissue():
    specimens = example("specimens")
    tests = specimens.tissue_tests(specimens.myocardium)
    model = tfenn.calibrate(tests, **RUBBER | {"symmetry": "orthotropic"})
    unseen = specimens.tissue_tests(specimens.myocardium, [(1, 0.3), (0.3, 1)])[6:]
    assert example("laboratory").errors(model, tests + unseen)[1] < 0.02


@once
@slow
@optimized
@pytest.mark.parametrize("symmetry", ["orthotropic", "transverse_isotropic"])
def test_fibres_are_learned(symmetry):
    specimens, along = example("specimens"), np.array([np.cos(0.6), np.sin(0.6), 0])

    def one_family(c):
        return 4 * np.eye(3) + 60 * max(along @ c @ along - 1, 0) * np.outer(
            along, along
        )

    if symmetry == "orthotropic":
        tests = specimens.tissue_tests(lambda c: specimens.artery(c, np.degrees(0.6)))
    else:  # a free sheet would shear, so only the shears have a closed form
        tests = specimens.tissue_tests(one_family, [])
    model = tfenn.calibrate(tests, **RUBBER | {"symmetry": symmetry, "fibres": 1})
    found = abs(model.fibres[0]) if symmetry == "orthotropic" else model.fibres[0]
    assert (
        abs(found @ along) > np.cos(np.radians(1)) and max(model.errors.values()) < 0.02
    )


@once
@slow
@optimized
def test_uniaxial_cycles_of_a_j2_steel_predict_its_torsion():
    (cycles,), (torsion,) = example("specimens").steel_tests()
    with pytest.warns(UserWarning, match="simple shear.*von Mises"):
        model = tfenn.calibrate(
            cycles, "isotropic", "dissipative", poisson=0.3, verbose=0
        )
    assert error(model, torsion) < 0.03
    stress, gradient = tfenn.simulate(
        model, experiments.uniaxial(true_strain=[1e-5]), return_deformation=True
    )
    assert_allclose(np.log(gradient[0].diagonal()), [1e-5, -3e-6, -3e-6], 1e-4)
    assert_allclose(stress, 2, 0.01)


@once
@slow
def test_a_loop_is_not_elastic_and_a_swelling_not_incompressible():
    up = pull()
    loop = experiments.uniaxial(
        stretch=[*STRETCH, *STRETCH[::-1]],
        nominal_stress=[*up.stress, *0.8 * up.stress[::-1]],
    )
    with pytest.warns(UserWarning) as caught:
        tfenn.calibrate([loop, pull(lateral=STRETCH**-0.3)], steps=40, **RUBBER)
    _, looped, lateral = (str(x.message) for x in caught if x.category is UserWarning)
    assert "unloads" in looped and "law='dissipative'" in looped
    assert "lateral strain of 'uniaxial x' by 67%" in lateral


@once
def test_one_rate_is_told_from_several():
    slow, fast = (pull(time=np.log(STRETCH) * x) for x in (10, 3))
    held = pull(stretch=STRETCH.clip(0, 1.5), time=STRETCH)
    assert has_one_rate([slow, slow])
    assert not has_one_rate([slow, fast]) and not has_one_rate([held])


TARGETS = {
    "treloar, all": 0.018,
    "treloar, two tests": 0.025,
    "treloar, uniaxial": 0.15,
    "meunier, all": 0.027,
    "vhb4910": 0.1,
    "steel": 0.1,
}


@once
@slow
@pytest.mark.parametrize("name", TARGETS)
def test_the_public_data(name):
    cases = {name: rest for name, *rest in example("laboratory").cases(shared("lab"))}
    train, test, options = cases[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = tfenn.calibrate(train, verbose=0, **options)
    said = [str(x.message)[:24] for x in caught if x.category is UserWarning]
    assert said == ["These loads are untested"] * (train is not test)
    assert error(model, *test) < TARGETS[name]
    if "law" not in options:
        check_rubber(model, max(x.strain.max() for x in train), name.endswith("all"))


def check_rubber(model, largest, simulated):
    """It is stable to 1.5 times the strain, and pulls a block with a hole."""
    grid = np.meshgrid(
        np.linspace(0, np.log(1 + 1.5 * (largest - 1)), 30), np.linspace(-0.5, 1, 13)
    )
    first, second = grid[0].ravel(), (grid[0] * grid[1]).ravel()
    strain = np.zeros((len(first), 6))
    strain[:, :3] = np.expm1(2 * np.stack([first, second, -first - second], axis=1)) / 2
    assert (
        least_acoustic_eigenvalue(strain, *tfenn.Material(model).update(strain)[:2]) > 0
    )
    if simulated:
        forces, volumes = example("block").pull_block(model, 3, 0.1 * np.arange(1, 6))
        assert np.all(np.diff(forces, prepend=0) > 0) and abs(volumes - 1).max() < 2e-3

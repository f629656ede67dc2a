"""`law="auto"` for soft materials: what it sees, and what it keeps."""

from types import SimpleNamespace

import numpy as np
import pytest

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn.experiments.experiment import as_experiments
from keras_tfenn.training.auto_for_tests import automatic
from keras_tfenn.training.choosing import Outcome
from keras_tfenn.training.soft_signs import Loops, is_foam
from tests.parts.laws import cycles
from tests.support import normal, once, relative, slow

pytestmark = once

OUT = np.linspace(0.05, 1, 20)
LOOP, LOOPS = cycles([1, 0.01], 20), cycles([0.5, 0.01, 1, 0.01], 20)


def rubber(strain, rate=None, lag=0.0, **options):
    steps = np.diff(strain, prepend=0)
    time = rate and np.cumsum(abs(steps)) / rate
    stress = strain + lag * np.sign(steps)
    curve = {"nominal_strain": strain, "nominal_stress": stress, "time": time}
    return make.uniaxial(**curve, **options)


@pytest.mark.parametrize(
    "tests, seen",
    [
        ([rubber(OUT)], ""),
        ([rubber(np.linspace(-0.4, 1, 20))], ""),  # sorted by the strain
        ([rubber(OUT[::-1])], ""),
        ([rubber(OUT[::-1]), rubber(OUT[::-1] / 2)], "unloads"),
        ([rubber(np.r_[OUT[::-1] / 2, OUT[::-1]])], "unloads"),
        ([rubber(LOOP, lag=0.2)], "unloads sets"),
        ([rubber(LOOPS)], "unloads reloads"),
    ],
)
def test_what_the_loops_show(tests, seen):
    assert " ".join(k for k, x in vars(Loops.of(tests)).items() if x) == seen


def test_what_is_a_foam():
    def squeezed(stress, **options):
        return [make.uniaxial(stretch=1 - 0.7 * OUT, nominal_stress=-stress, **options)]

    plateau, solid = np.tanh(20 * OUT), (1 - 0.7 * OUT) ** -2 - 1
    assert is_foam(squeezed(plateau), 0.3) and is_foam(squeezed(solid), 0.1)
    assert not is_foam(squeezed(solid), 0.3)
    assert is_foam(squeezed(solid, lateral=1 + 0.05 * OUT), None)
    assert not is_foam(squeezed(solid, lateral=(1 - 0.7 * OUT) ** -0.5), None)
    assert is_foam([make.hydrostatic(volume_strain=-OUT / 2, true_stress=-OUT)], None)
    assert not is_foam([rubber(OUT / 300)], 0.2)  # a concrete


def chosen(tests, errors, incompressible=True, poisson=None):
    """Each part of a tree multiplies its misfit by its entry of `errors`."""

    def fit(law, **_):
        names = [] if isinstance(law, str) else [type(x).__name__ for x in law.walk()]
        model = SimpleNamespace(**{"parts": law} if names else {})
        error = 0.3 * np.prod([errors.get(x, 1) for x in names])
        return Outcome((model,), error, 30 + 3 * len(names), 10)

    given = dict.fromkeys(["fibres", "guarantee", "timed", "form", "measure"])
    group, volume = tfenn.Symmetry("isotropic"), (incompressible, poisson)
    return " ".join(automatic(as_experiments(tests), group, fit, *volume, given)[1])


@pytest.mark.parametrize(
    "tests, errors, said",
    [
        (rubber(OUT, 1), {"Damaged": 0.1}, "so the law is an energy"),
        (rubber(LOOPS, 1), {}, "Left out softening"),
        (rubber(LOOPS, 1), {"Damaged": 0.1}, "is a Damaged of LearnedEnergy."),
        (rubber(LOOPS, 1), {"LearnedMaxwell": 0.1}, "Energy, beside LearnedMaxwell."),
        (rubber(LOOPS), {"Plastic": 0.1}, "Energy, beside Plastic of Hooke, Mises."),
        (rubber(LOOPS), {"Plastic": 0.5, "Damaged": 0.2}, "Kept plasticity as well"),
        (
            rubber(LOOP, 1),
            {"Damaged": 0.1, "LearnedMaxwell": 0.09},
            "cannot tell softening from viscosity",
        ),
        (
            [rubber(OUT, 1), rubber(2 * OUT, 9)],
            {"LearnedMaxwell": 0.2, "Eyring": 0.5},
            "LearnedMaxwell of Eyring.",
        ),
        (
            make.dynamic(frequency=1, storage=[9, 5, 2], temperature=[280, 300, 320]),
            {"WLF": 0.5},
            "Hooke, beside Maxwell of WLF.",
        ),
    ],
)
def test_a_mechanism_must_earn_its_place(tests, errors, said):
    assert said in chosen(tests, errors)


def test_a_foam_may_stay_crushed():
    test = rubber(-0.7 * LOOP, lag=0.2)
    assert "a Crushable of" in chosen(test, {"Crushable": 0.1}, False, 0.0)
    assert "is taken to spring back" in chosen(test[:20], {}, False, 0.0)


@slow
@pytest.mark.filterwarnings("ignore:These loads are untested")
def test_unloading_curves_alone_give_the_softening():
    def true(stretch):
        largest = np.maximum.accumulate(energy := stretch**2 + 2 / stretch - 3)
        return (stretch - stretch**-2) * (0.5 + 0.5 * energy / largest)

    stretch = np.hstack([np.linspace(x, 1.1, 25) for x in (1.6, 2, 2.5)])
    noisy = true(stretch) * (1 + 0.02 * normal(75))
    test = make.uniaxial(stretch=stretch, nominal_stress=noisy)
    model = tfenn.calibrate(test, "isotropic", "auto", True, verbose=0, steps=60)
    assert model.reasons[-1] == "The law is a Damaged of LearnedEnergy."
    other = 1 + cycles([0.8, 0.1, 1.3, 0.2], 10)
    ours = tfenn.simulate(model, make.uniaxial(stretch=other))
    assert (
        relative(ours, true(other)) < 0.02 and "unloading" not in model.record.untested
    )

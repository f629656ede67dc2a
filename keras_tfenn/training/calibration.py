"""From a few laboratory tests to a 3D law in one call."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.arguments import check_count, choose
from ..algebra.extent import reach
from ..algebra.symmetry import SymmetryLike
from ..backend import in_float64
from ..data.doubts import warn
from ..data.paths import distinct
from ..data.record import Record
from ..experiments.experiment import Experiment, as_experiments
from ..experiments.thinning import thinned
from ..layers.rotation import BasisRotation
from ..models import dissipative, hyperelastic
from ..models.law import Law
from ..models.scaling import distortions, elastic_strain
from ..models.structure import own_symmetry
from . import campaign
from .tuning import Tuning

FALLBACKS = {
    "stretches": "a stable, rubber-like energy",
    "metal": "von Mises plasticity",
    "soft": "a stable, rubber-like energy and isotropic flow",
}

# The rows of each test that are fitted: of a curve, and of a path with memory.
CURVE_ROWS, PATH_ROWS, LONG_PATH = 60, 700, 5000

# A metal's elastic strain is below this, and below this share of its largest strain.
ELASTIC_STRAIN, ELASTIC_SHARE = 0.02, 0.8


def calibrate(
    experiments: Any,
    symmetry: SymmetryLike,
    law: str = "hyperelastic",
    incompressible: bool = False,
    poisson: float | None = None,
    seed: int = 0,
    verbose: int = 1,
    *,
    weights: Any = None,
    fibres: Any = None,
    guarantee: str | None = None,
    timed: bool | None = None,
    form: str | None = None,
    steps: int | None = None,
) -> Law:
    """Fit one 3D law to laboratory tests, and return it as a `keras.Model`.

    The strains that a test leaves free are solved for. Where the tests leave the law
    open, it stays near a stable rubber or a von Mises metal, and a warning names the
    loads that are untested. The model's `measure` is `"green"`, or with memory `"log"`.
    `model.errors` has each test's relative error by name, but a file does not keep it.

    Args:
        experiments: From `read_experiment` or `experiments`: one, a list, or a
            dictionary by name. If they have `scalars`, the law takes those.
        symmetry: A name or a 3D `Symmetry`.
        law: `"hyperelastic"`, or `"dissipative"` for plasticity and viscosity.
        incompressible: Whether the volume is constant, as in rubber and soft tissue.
        poisson: Or else the Poisson ratio at rest, along the first test's first axis.
            Neither is needed if a test has a measured lateral strain.
        seed: Fixes where the search starts.
        verbose: 0 for silence.
        weights: A number for each test, or a mapping by name. By default the relative
            errors of all count alike, whatever their points and their stress.
        fibres: Each family's direction, such as `"x"` or `[[1, 0.5, 0]]`, or the number
            of families to learn. `model.fibres` has them afterwards.
        guarantee: `"polyconvex"` keeps an incompressible energy stable at every
            strain, and may fit an anisotropic tissue less well. With isotropy it
            changes nothing.
        timed: Whether a dissipative law is viscous. By default it is if the tests have
            a time.
        form: `"metal"` or `"soft"`, as for `models.dissipative`. By default, a material
            that yields below an elastic strain of 2 % is a metal.
        steps: The most iterations of BFGS. The default follows the size of the data.

    >>> from keras_tfenn import experiments, simulate
    >>> stretch = np.linspace(1, 3, 9)
    >>> stress = stretch - stretch**-2
    >>> test = experiments.uniaxial(stretch=stretch, nominal_stress=stress)
    >>> model = calibrate(test, "isotropic", incompressible=True)  # doctest: +SKIP
    >>> simulate(model, experiments.planar(stretch=[2.0])).round(1)  # doctest: +SKIP
    array([1.9])
    """
    tests = as_experiments(experiments)
    has_memory = choose(law, ("hyperelastic", "dissipative"), "law") == "dissipative"
    shares = campaign.shares_of(tests, weights)
    tests = [x for x, share in zip(tests, shares, strict=True) if share]
    campaign.check_campaign(tests, incompressible, poisson)
    steps = None if steps is None else check_count(steps, "steps")
    tests = [_shortened(x, has_memory) for x in tests]
    options = _options(tests, has_memory, fibres, guarantee, timed, form)
    options |= {"incompressible": bool(incompressible), "seed": seed}
    builder: Callable = dissipative if has_memory else hyperelastic

    def say(message: str) -> None:
        if verbose:
            print(message, flush=True)

    # Differences and BFGS need the digits, whatever the precision of the law returned.
    with in_float64():
        fitted = builder(symmetry, 3, **options)
        kind = f"{'viscous ' * options.get('timed', False)}{fitted.name}"
        say(f"Fitting a {kind} law ({options['form']}) to {len(tests)} test(s).")
        errors, lateral = _fit(
            fitted, tests, shares[shares > 0], poisson, steps, seed, say
        )
        values, record = fitted.get_weights(), fitted.record
    model = builder(symmetry, 3, **options)
    model.set_weights(values)
    model.record = record
    # Set in this way, it is not tracked by Keras.
    vars(model)["errors"] = dict(
        zip(distinct([x.name for x in tests]), errors, strict=True)
    )
    for test, error in zip(tests, errors, strict=True):
        say(f"{test.name}: relative error {error:.2%}")
    fallback = FALLBACKS[options["form"]]
    warn(campaign.doubts(tests, errors, record.untested, fallback, has_memory))
    warn([campaign.lateral_doubt(tests, lateral, incompressible)])
    return model


def _shortened(test: Experiment, has_memory: bool) -> Experiment:
    """Return the rows to fit. Without memory, their order and cycles mean nothing."""
    if has_memory:
        test = thinned(test, PATH_ROWS)
        if len(test) > LONG_PATH:
            message = (
                f"The cycles of {test.name!r} need {len(test)} rows, so the fit is "
                "slow. To fit the first ones alone, give it as test[:n]."
            )
            warn([message], 3)
        return test
    test = thinned(test, CURVE_ROWS)
    count = min(len(test), 2 * CURVE_ROWS)
    return test[np.linspace(0, len(test) - 1, count).round().astype(int)]


def _options(
    tests: list[Experiment],
    has_memory: bool,
    fibres: Any,
    guarantee: str | None,
    timed: bool | None,
    form: str | None,
) -> dict[str, Any]:
    """Return the builder's arguments."""
    scalars = 0 if tests[0].scalars is None else tests[0].scalars.shape[1]
    options = {"fibres": fibres, "scalars": scalars}
    if not has_memory:
        if timed or form not in (None, "stretches"):
            raise ValueError(
                "`timed` and `form` are for law='dissipative'. Choose that."
            )
        return options | {"form": "stretches", "guarantee": guarantee}
    if guarantee is not None:
        raise ValueError("`guarantee` is for law='hyperelastic'. Leave it out.")
    if form is None:
        shapes = distortions(campaign.rough_samples(tests, "log", False), False)
        yields = elastic_strain(shapes) < min(
            ELASTIC_STRAIN, ELASTIC_SHARE * reach(shapes.strain)
        )
        form = "metal" if yields and fibres is None else "soft"
    form = choose(form, ("metal", "soft"), "form")
    return options | {"form": form, "timed": campaign.is_viscous(tests, timed)}


def _fit(
    law: Law,
    tests: list[Experiment],
    shares: Any,
    poisson: float | None,
    steps: int | None,
    seed: int,
    say: Callable[[str], None],
) -> tuple[list[float], list[float]]:
    """Give a new law its weights and record. Return the stress and lateral errors."""
    measure, timed = str(law.measure), law.inputs[-1].name == "dt"
    has_memory = len(law.inputs[0].shape) == 3

    def in_form(samples: Any) -> Any:
        return samples if has_memory else replace(samples, lengths=None)

    law.adapt_to(in_form(campaign.rough_samples(tests, measure, timed)))
    group: Any = own_symmetry(law)
    turns = any(isinstance(x, BasisRotation) for x in law.layers)
    tuning = Tuning(law, tests, shares, poisson, None if turns else group[0])
    tuning.run(steps or tuning.iterations, seed, say)
    z, g = (tuning.misfit.last(x)[: len(tests)] for x in ("coordinates", "forces"))
    unit = next(filter(None, (x.stress_unit for x in tests)), None)
    law.record = Record(stress_unit=unit).with_measure(measure)
    law.note(in_form(campaign.as_samples(tests, z, g, measure, timed)))
    group = own_symmetry(law)  # whose axes may have been learned
    untested = campaign.untested_loads(tests, group[0], group[1], has_memory)
    untested += ("other rates",) * (timed and campaign.has_one_rate(tests))
    law.record = replace(law.record.with_volume(), untested=untested)
    return tuning.errors(), tuning.lateral_errors()

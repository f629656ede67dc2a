"""A laboratory test, replayed on any law."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import keras
import numpy as np
from keras import ops

from ..backend import compiled
from ..data.doubts import for_solver, warn
from ..data.record import Record
from ..experiments.experiment import NORMAL, Experiment, as_experiments, matrices
from ..experiments.freedom import free_strains
from ..models.law import Law, record_of
from ..models.structure import energy_layer, is_incompressible
from .graph import Signature
from .material import check_steps
from .specimens import IN_PLANE, Specimens

# Tests go through in blocks of this many steps, so that a law compiles once for all.
STEPS, UNKNOWNS = 64, 5

# A specimen is in balance if Newton's next step is below this share of its strain.
BALANCED = {"float64": 1e-5, "float32": 1e-2}


def simulate(
    model: keras.Layer,
    experiment: Experiment,
    measure: str | None = None,
    *,
    return_deformation: bool = False,
) -> Any:
    """Return the stress that a law gives in a test, with the free strains solved for.

    It has the shape and the measure of `experiment.stress`, and the law's unit. An
    incompressible law keeps its volume exactly. A small-strain law takes the nominal
    strain, and has one stress for both measures.

    Args:
        model: Anything that `Material` takes. A 2D law serves the tests in its plane.
        experiment: From `read_experiment` or `experiments`.
        measure: `"small"`, `"green"` or `"log"`, if the model does not record it.
        return_deformation: Whether to return F too, `(n, 3, 3)` in the test's axes.
            Its diagonal has the lateral stretches.

    >>> from keras_tfenn import experiments, models
    >>> model = models.hyperelastic("isotropic", 3, incompressible=True)
    >>> test = experiments.uniaxial(stretch=[1.0, 4.0])
    >>> stress, F = simulate(model, test, return_deformation=True)  # doctest: +SKIP
    >>> F[1].diagonal().round(3)  # doctest: +SKIP
    array([4. , 0.5, 0.5])
    """
    (experiment,) = as_experiments([experiment])
    signature, record = Signature.of(model), for_solver(record_of(model), measure)
    _check_conditions(experiment, signature, record)
    if signature.dim == 2:
        experiment = _in_plane(experiment, record)
    free, unknowns = free_strains(experiment, is_incompressible(model)), UNKNOWNS
    # An isotropic rubber leaves nothing to solve for, and so compiles sooner.
    if isinstance(model, Law) and model.incompressible:
        group = energy_layer(model).group
        if group.is_isotropic and not free_strains(experiment, True, group).size:
            free, unknowns = free[:, :0], 0
    specimens, run = _compiled(model, str(record.measure), unknowns)
    dtype = next((x.dtype for x in model.weights), model.compute_dtype)
    loads, count = specimens.loads(experiment, free), len(experiment)
    weights, start = specimens.weights(), np.zeros((1, specimens.state_size))
    blocks = []
    for first in range(0, count, STEPS):
        block = loads[np.minimum(np.arange(first, first + STEPS), count - 1)][None]
        arrays = weights, block, np.zeros((1, STEPS, unknowns)), start
        outcome = run(*(x.astype(dtype) for x in arrays))
        found = outcome.coordinates, outcome.stress, outcome.unbalance
        blocks.append(np.hstack([ops.convert_to_numpy(x)[0] for x in found]))
        start = ops.convert_to_numpy(outcome.last)
    coordinates, stress, unbalance = np.hsplit(
        np.vstack(blocks)[:count].astype(float), [6, 12]
    )
    sound = (unbalance[:, 0] <= BALANCED[dtype]) & np.isfinite(stress).all(axis=1)
    if not sound.all():
        raise RuntimeError(
            f"At row {np.argmin(sound)} of {experiment.name!r}, no strain frees the "
            "unloaded components of stress. The law is unstable there, or far outside "
            "its data. End the test earlier, or give it smaller steps."
        )
    predicted = experiment.shaped(stress[:, experiment.loaded])
    if return_deformation:
        return predicted, matrices(coordinates, record.measure == "small")
    return predicted


@lru_cache(maxsize=4)
def _compiled(
    model: keras.Layer, measure: str, unknowns: int
) -> tuple[Specimens, Callable]:
    """The weights are an argument, so this stays right when the law trains on."""
    check_steps(model)
    specimens = Specimens(model, measure, unknowns, False)
    return specimens, compiled(partial(specimens.run, differentiable=False))


def _check_conditions(
    experiment: Experiment, signature: Signature, record: Record
) -> None:
    """Raise unless a test has the time, the scalars and the unit that a law needs."""
    name, units = experiment.name, (experiment.stress_unit, record.stress_unit)
    if signature.timed and experiment.time is None:
        raise ValueError(
            f"This law is viscous, and {name!r} has no `time`. Give it one."
        )
    count = 0 if experiment.scalars is None else experiment.scalars.shape[1]
    if signature.scalars not in (0, count):
        raise ValueError(
            f"This law takes {signature.scalars} `scalars`, and {name!r} has {count}. "
            "Give the test those of the law's data."
        )
    if all(units) and units[0] != units[1]:
        raise ValueError(
            f"The stress of {name!r} is in {units[0]}, and the law's in {units[1]}. "
            f"Read the test with stress_unit={units[1]!r}."
        )


def _in_plane(experiment: Experiment, record: Record) -> Experiment:
    """Return the test without the third direction, which a 2D law has settled."""
    inside = IN_PLANE.sum(axis=1) > 0
    plane = "strain" if experiment.prescribed[2] else "stress"
    leaves = (
        abs(experiment.axes[2, 2]) < 1 - 1e-9
        or not inside[list(experiment.loaded)].all()
    )
    moves = experiment.guess()[:, ~inside & experiment.prescribed].any()
    if leaves or moves or record.plane not in (None, plane):
        raise ValueError(
            f"This 2D law holds in plane {record.plane or 'strain or stress'}, and "
            f"cannot follow {experiment.name!r} along the third axis. Use a 3D law."
        )
    if record.plane is None:
        warn(
            [f"The test is in plane {plane}. Set `model.plane` if the law's data was."],
            3,
        )
    deformation = np.where(inside, experiment.deformation, NORMAL)
    return replace(
        experiment, prescribed=experiment.prescribed | ~inside, deformation=deformation
    )

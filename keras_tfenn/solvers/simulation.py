"""A laboratory test, replayed on any law."""

import contextlib
from dataclasses import replace
from typing import Any

import keras
import numpy as np

from ..backend import in_float64
from ..data.record import Record
from ..data.warnings import for_solver, warn
from ..experiments.experiment import NORMAL, Experiment, as_experiments, matrices
from ..experiments.fields.balance import Balance
from ..models.contract import Contract, contract_of
from ..models.weights import FlatWeights
from .control import BALANCED
from .fields import POINTS, Stressed, for_points, stressed
from .material import check_steps
from .replay import MOST_SHARED, Replay, keep, kept
from .specimens import COORDINATES, IN_PLANE, STRESS, Specimens, lead_of


def simulate(
    model: keras.Layer,
    experiment: Experiment,
    measure: str | None = None,
    *,
    return_deformation: bool = False,
) -> Any:
    """Return the stress that a law gives in a test, with the free strains solved for.

    It has the shape and the measure of `experiment.stress`, and the law's unit. For a
    test with `control="stress"` it returns the strain, like `experiment.strain`. An
    incompressible law keeps its volume exactly. A small-strain law takes the nominal
    strain, and has one stress for both measures. For a `full_field` it returns the
    forces `(steps, loads)` that the law needs for the measured displacements.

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
    law = contract_of(model)
    record = for_solver(law.record, measure)
    _check_conditions(experiment, law, record)
    if (field := experiment.full_field) is not None:
        if return_deformation:
            raise ValueError(
                "A field's deformation is measured, and is in its `displacement`. "
                "Leave `return_deformation` out."
            )
        return in_field(model, field, measure).forces
    if law.dim == 2:
        experiment = _in_plane(experiment, record)
    replay = _replay(model, law, str(record.measure), experiment)
    specimens, weights = replay.specimens, FlatWeights(law.weights).get()
    loads = np.array([replace(specimens, law=law).loads(experiment)] * replay.count)
    hints, dtype = np.zeros((*loads.shape[:2], specimens.unknowns)), specimens.law.dtype
    with contextlib.nullcontext() if dtype == law.dtype else in_float64():
        found = replay(weights[None], loads, hints)
    outputs = found.outputs[0, 0, rows := specimens.places(experiment)].astype(float)
    unbalance = np.maximum.accumulate(found.unbalance[0, 0, :, 0])[rows]
    sound = (unbalance <= BALANCED[dtype]) & np.isfinite(outputs).all(axis=1)
    if not sound.all():
        aim = "frees the unloaded components of stress. The law is unstable"
        if experiment.held:
            aim = "gives the stress that is held. The law is past its limit load"
        raise RuntimeError(
            f"At row {np.argmin(sound)} of {experiment.name!r}, no strain {aim} there, "
            "or far outside its data. End the test earlier, or give it smaller steps."
        )
    gradient = matrices(outputs[:, COORDINATES], record.measure == "small")
    predicted = experiment.response(gradient, outputs[:, STRESS])
    return (predicted, gradient) if return_deformation else predicted


def in_field(
    model: keras.Layer, field: Any, measure: str | None = None, frame: int = -1
) -> Stressed:
    """Return a law's response in a measured field, with the rows of one frame."""
    law = contract_of(model)
    record = for_solver(law.record, measure)
    _check_conditions(field.conditions, law, record)
    measure, linear = str(record.measure), record.measure == "small"
    balance = Balance(field, linear, law.incompressible)
    test = balance.paths(balance.deformation(slice(POINTS)))
    if law.dim == 2:  # which has settled the third direction
        test = _in_plane(test, record)
        balance = Balance(replace(field, plane="strain"), linear, False)
    if not (replay := kept(model, measure, test, range(POINTS, POINTS + 1))):
        check_steps(law)
        group = law.group if law.group and law.group.is_isotropic else None
        replay = keep(model, for_points(Specimens.of(law, measure, [test], group)))
    is_own = replay.specimens.law.dtype == law.dtype
    with contextlib.nullcontext() if is_own else in_float64():
        return stressed(replay, FlatWeights(law.weights).get(), balance, frame)


def _replay(
    model: keras.Layer, law: Contract, measure: str, test: Experiment
) -> Replay:
    """The weights are an argument, so this stays right when the law trains on."""
    if replay := kept(model, measure, test, range(MOST_SHARED + 1)):
        return replay
    check_steps(law)
    # An isotropic rubber leaves nothing to solve for, and so compiles sooner.
    if law.incompressible and law.energies and law.group and law.group.is_isotropic:
        simplest = Specimens.of(law, measure, [test], law.group)
        if not simplest.unknowns:
            return keep(model, Replay(replace(simplest, coaxial=False)))
    holds, lead = bool(test.held), lead_of(law, [test])
    # A soil that softens could leave the round shape that a cell's specimen keeps.
    if lead and law.energies and law.group and law.group.is_isotropic:
        return keep(model, Replay(Specimens.of(law, measure, [test], law.group)))
    unknowns = 5 + (holds or lead > 0)
    return keep(
        model, Replay(Specimens(law, measure, unknowns, False, holds, None, lead))
    )


def _check_conditions(experiment: Experiment, law: Contract, record: Record) -> None:
    """Raise unless a test has the time, the scalars and the unit that a law needs."""
    name, units = experiment.name, (experiment.stress_unit, record.stress_unit)
    if law.timed and experiment.time is None:
        raise ValueError(
            f"This law is viscous, and {name!r} has no `time`. Give it one."
        )
    count = 0 if experiment.scalars is None else experiment.scalars.shape[1]
    if law.scalars not in (0, count):
        raise ValueError(
            f"This law takes {law.scalars} `scalars`, and {name!r} has {count}. "
            "Give the test those of the law's data, such as its `temperature`."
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
    moves |= not inside[list(experiment.held)].all()
    if leaves or moves or experiment.pressure or record.plane not in (None, plane):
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

"""The standard tests that were not done, at the size of those that were."""

from dataclasses import replace
from typing import Any

import keras
import numpy as np

from ..algebra.extent import largest_log_stretch
from ..algebra.symmetry import Symmetry
from ..experiments.catalogue import basic_loads, catalogue
from ..experiments.coverage import deviators, left_out, step_lengths
from ..experiments.experiment import HYDROSTATIC, Experiment
from ..models.contract import contract_of

POINTS = 40  # on the way out


def missing_tests(model: keras.Layer, given: list[Experiment]) -> list[Experiment]:
    """Return them without a stress. For a law with memory, each unloads to no strain.

    They have the first test's measures, scalars and mean rate.
    """
    law = contract_of(model)
    given = [x for x in given if x.kind != HYDROSTATIC and x.oscillation is None]
    if any(x.full_field for x in given):  # whose loads are in plots.field
        return []
    # Without its pressure, a soil bears none of them.
    if not given or law.dim == 2 or given[0].pressure or not given[0].guess().any():
        return []
    first = given[0]
    group = law.group or Symmetry("triclinic")
    # Neither the norm of the strain nor the largest stretch goes beyond the data.
    strain = np.vstack([deviators(x) for x in given])
    size, largest = np.linalg.norm(strain, axis=1).max(), largest_log_stretch(strain)
    ramp = np.linspace(0, 1, POINTS + 1)
    ramp = np.append(ramp, ramp[-2::-1]) if law.has_memory else ramp
    options: dict[str, Any] = {
        "scalars": None
        if first.scalars is None
        else first.scalars[:1].repeat(len(ramp), 0)
    }
    if law.timed and first.time is not None:
        way = step_lengths(first).sum()
        options["time"] = np.arange(len(ramp)) * size / POINTS * first.dt.sum() / way
    chosen = left_out(given, group, law.turn)
    if group.is_isotropic:
        loads = [*basic_loads(group), catalogue(group)[-1]]
        kinds = {x.kind for x in given}
        chosen = [x for x in loads if x.kind not in kinds]
    tests = []
    for load in chosen:
        amount = size * 1e-3 / np.linalg.norm(deviators(load.test([1e-3])))
        tests.append(load.test(ramp * min(float(amount), largest), **options))
    if not group.is_isotropic:  # whose two stresses differ
        tests = [
            replace(x, loaded=(0, 1)) if x.kind == "equibiaxial" else x for x in tests
        ]
    measures = first.strain_measure, first.stress_measure
    return [
        replace(x, strain_measure=measures[0], stress_measure=measures[1])
        for x in tests
    ]

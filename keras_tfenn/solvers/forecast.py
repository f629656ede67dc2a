"""The standard tests that were not done, at the size of those that were."""

from dataclasses import replace
from typing import Any

import keras
import numpy as np

from ..algebra.extent import reach
from ..algebra.symmetry import Symmetry
from ..experiments import standard
from ..experiments.coverage import deviators, left_out, standard_tests, step_lengths
from ..experiments.experiment import Experiment
from ..models.structure import own_symmetry
from .graph import Signature

POINTS = 40  # on the way out


def missing_tests(model: keras.Layer, given: list[Experiment]) -> list[Experiment]:
    """Return them without a stress. For a law with memory, each unloads to no strain.

    They have the first test's measures, scalars and mean rate.
    """
    signature, first = Signature.of(model), given[0]
    if signature.dim == 2:
        return []
    group, turn = own_symmetry(model) or (Symmetry("triclinic"), np.eye(6))
    # Neither the norm of the strain nor the largest stretch goes beyond the data.
    strain = np.vstack([deviators(x) for x in given])
    size, largest = np.linalg.norm(strain, axis=1).max(), reach(strain)
    ramp = np.linspace(0, 1, POINTS + 1)
    ramp = np.append(ramp, ramp[-2::-1]) if signature.has_memory else ramp
    options: dict[str, Any] = {
        "scalars": None
        if first.scalars is None
        else first.scalars[:1].repeat(len(ramp), 0)
    }
    if signature.timed and first.time is not None:
        way = step_lengths(first).sum()
        options["time"] = np.arange(len(ramp)) * size / POINTS * first.dt.sum() / way
    small = standard_tests(group, np.array([1e-3]))
    if group.is_isotropic:
        kinds = {x.kind for x in given}
        chosen = [i for i, x in enumerate(small) if x.kind not in kinds]
    else:
        chosen = left_out(given, group, turn)
    tests = []
    for i in chosen:
        amount = min(size * 1e-3 / np.linalg.norm(deviators(small[i])), largest)
        tests.append(standard_tests(group, ramp * amount, **options)[i])
    if group.is_isotropic and "simple_shear" not in kinds:
        gamma = 2 * np.sinh(ramp * min(size / 2**0.5, largest))
        tests.append(standard.simple_shear(gamma=gamma, name="simple shear", **options))
    if not group.is_isotropic:  # whose two stresses differ
        tests = [
            replace(x, loaded=(0, 1)) if x.kind == "equibiaxial" else x for x in tests
        ]
    measures = first.strain_measure, first.stress_measure
    return [
        replace(x, strain_measure=measures[0], stress_measure=measures[1])
        for x in tests
    ]

"""The scales of data in which the volume and the shape are taken apart."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.extent import largest_log_stretch
from ..algebra.kinematics import hencky_of_green, log_stress
from ..algebra.mandel import deviator, from_mandel, to_mandel
from ..data.record import Record
from .samples import Samples
from .structure import takes_green

# An incompressible law's default bulk modulus, in secant shear moduli. The volume then
# changes by about a thousandth of the strain.
BULK_RATIO = 1000.0

# A strain below this share of the largest is too noisy for a secant.
SMALL = 0.01

# A pressure below this share of the stress is noise.
PRESSURE = 0.02

# A first loading is taken as linear up to this share of the largest stress.
LINEAR = 0.3


def distortions(samples: Samples, finite: bool) -> Samples:
    """Return the deviators of the logarithmic strain and of its stress."""
    strain, stress = samples.strain, samples.stress
    if finite:
        green = from_mandel(strain)
        strain = to_mandel(hencky_of_green(green))
        stress = to_mandel(log_stress(from_mandel(stress), green))
    return replace(samples, strain=deviator(strain), stress=deviator(stress))


def without_pressure(samples: Samples, finite: bool) -> Samples:
    """Return the samples with the part of the stress that changes the shape."""
    stress = distortions(samples, finite).stress
    if finite:
        stress = to_mandel(
            log_stress(from_mandel(stress), from_mandel(samples.strain), True)
        )
    return replace(samples, stress=stress)


def misplaced_pressure(law: Any, samples: Samples) -> str | None:
    """Return a message if an incompressible law is given stresses with a pressure."""
    if not law.incompressible:
        return None
    rest = samples.stress - without_pressure(samples, takes_green(law)).stress
    if np.linalg.norm(rest) <= PRESSURE * np.linalg.norm(samples.stress):
        return None
    return (
        "The stresses hold a pressure, and an incompressible law has none of its own. "
        "Train it with `learn`, which takes the pressure out."
    )


def completed(law: Any, samples: Samples) -> Record:
    """Return a law's record, with the default bulk modulus of an incompressible one."""
    if not law.incompressible:
        return law.record
    bulk = default_bulk_modulus(distortions(samples, takes_green(law)))
    return replace(law.record.with_volume(), bulk_modulus=bulk)


def default_bulk_modulus(shapes: Samples) -> float:
    """Return `BULK_RATIO` times the largest secant shear modulus of `distortions`."""
    strain, stress = (np.linalg.norm(x, axis=1) for x in (shapes.strain, shapes.stress))
    if shapes.are_paths:  # a stress remains where the strain has come back
        paths = np.split(strain, shapes.starts[1:])
        strain = np.concatenate([np.maximum.accumulate(path) for path in paths])
    loaded = strain > SMALL * strain.max()
    return BULK_RATIO * float(np.max(stress[loaded] / strain[loaded]) / 2)


def largest_stress(shapes: Samples) -> float:
    """Return the largest von Mises stress of `distortions`."""
    return float(1.5**0.5 * np.linalg.norm(shapes.stress, axis=1).max())


def time_span(samples: Any) -> tuple[float, float]:
    """Return the durations of a short step and of the longest path."""
    short = np.quantile(samples.dt[samples.dt > 0], 0.1)
    return short, np.add.reduceat(samples.dt[:, 0], samples.starts).max()


def elastic_strain(shapes: Samples, linear: float = LINEAR) -> float:
    """Return the strain at which the stiffest first loading would reach that stress."""
    strain, stress = (np.linalg.norm(x, axis=1) for x in (shapes.strain, shapes.stress))
    found = [largest_log_stretch(shapes.strain)]
    for path in np.split(np.arange(len(strain)), shapes.starts[1:]):
        row = path[np.argmax(stress[path] >= linear * stress[path].max())]
        if strain[row] * stress[row] > 0:
            found.append(strain[row] / 1.5**0.5 * stress.max() / stress[row])
    return float(min(found))

"""The scales of data in which the volume and the shape are taken apart."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.extent import reach
from ..algebra.kinematics import hencky_of_green, log_stress
from ..algebra.mandel import Array, deviator, from_mandel, to_mandel
from ..data.record import Record
from ..layers.normalization import TensorNormalization
from .samples import Samples
from .structure import energy_layer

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
    rest = samples.stress - without_pressure(samples, energy_layer(law).finite).stress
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
    bulk = default_bulk_modulus(distortions(samples, energy_layer(law).finite))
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


def elastic_strain(shapes: Samples) -> float:
    """Return the strain at which the stiffest first loading would reach that stress."""
    strain, stress = (np.linalg.norm(x, axis=1) for x in (shapes.strain, shapes.stress))
    found = [reach(shapes.strain)]
    for path in np.split(np.arange(len(strain)), shapes.starts[1:]):
        row = path[np.argmax(stress[path] >= LINEAR * stress[path].max())]
        if strain[row] * stress[row] > 0:
            found.append(strain[row] / 1.5**0.5 * stress.max() / stress[row])
    return float(min(found))


def scale_conditions(
    layer: TensorNormalization, samples: Samples, first: int = 1
) -> None:
    """Set the scaling of the scalars and of dt: the features from `first` on."""
    mean, scale = np.array(layer.mean.numpy()), np.array(layer.scale.numpy())
    # Only the changes of a temperature tell, and time increments span decades.
    if samples.scalars is not None:
        columns = slice(first, first + samples.scalars.shape[1])
        varies = np.ptp(samples.scalars, axis=0) > 0
        mean[columns] = samples.scalars.mean(axis=0)
        scale[columns] = np.where(
            varies, samples.scalars.std(axis=0), _size(mean[columns])
        )
    if samples.dt is not None and samples.dt.any():
        scale[-1] = np.exp(np.log(samples.dt[samples.dt > 0]).mean())
    layer.set_weights([mean, scale])


def _size(values: Array) -> Array:
    return np.where(values == 0, 1.0, abs(values))


def set_scale(layer: TensorNormalization, values: Array | float) -> None:
    """Set the scale of the first features."""
    scale = np.array(layer.scale.numpy())
    scale[: np.size(values)] = values
    layer.scale.assign(scale)

"""The sizes of some data, from which the parameters of parts start."""

import numpy as np

from ..algebra.extent import largest_log_stretch
from ..algebra.mandel import Array, from_mandel
from ..parts.parameter import Scales
from .samples import Samples
from .scaling import LINEAR, distortions, elastic_strain, largest_stress, time_span

# A pressure on all sides confines a path if it is above this share of the stress.
CONFINED = 0.01

STEEPER = 3.0


def scales_of(samples: Samples) -> Scales:
    """Return them for strains that add up."""
    shapes = distortions(samples, False)
    if np.linalg.norm(shapes.strain) < 1e-6 * np.linalg.norm(samples.strain):
        shapes = samples  # only the volume changes
    stress = largest_stress(shapes)
    modulus, plateau = stress / elastic_strain(shapes), stress
    sizes = np.linalg.norm(shapes.stress, axis=1)
    usual = np.median(sizes[sizes > 0.01 * sizes.max()]) / sizes.max()
    # Below a foam's plateau, the curve is far steeper than at a share of its peak.
    first = stress / elastic_strain(shapes, LINEAR * usual)
    if first > STEEPER * modulus:
        modulus, plateau = first, usual * stress
    scales = Scales(stress, largest_log_stretch(shapes.strain), modulus, plateau)
    if samples.scalars is not None:
        ends = samples.scalars[:, 0].min(), samples.scalars[:, 0].max()
        scales = scales._replace(
            temperatures=ends if np.ptp(ends) else None, temperature=np.mean(ends)
        )
    if not samples.are_paths:
        return scales
    steps = np.linalg.norm(shapes.steps(shapes.strain), axis=1) / 1.5**0.5
    ways = np.add.reduceat(steps, samples.starts)
    pressure = float(np.median(confinements(samples)))
    scales = scales._replace(
        way=ways.max(), confinement=pressure * (pressure > CONFINED * stress)
    )
    if samples.dt is None or not samples.dt.any():
        return scales
    times = np.add.reduceat(samples.dt[:, 0], samples.starts)
    rates = ways[ways * times > 0] / times[ways * times > 0]
    span = (rates.min(), rates.max()) if len(rates) else scales.rates
    return scales._replace(times=time_span(samples), rates=span)


def confinements(paths: Samples) -> Array:
    """Return the least principal pressure in each path's first row."""
    return -np.linalg.eigvalsh(from_mandel(paths.stress[paths.starts]))[:, -1]

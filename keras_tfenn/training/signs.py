"""What paths of strain and stress show, before any fit."""

from dataclasses import dataclass

import numpy as np

from ..algebra.mandel import Array, deviator
from ..models.samples import Samples
from ..models.scales import confinements, scales_of
from ..parts.parameter import Scales
from .experiment_set import ONE_RATE

# A path is reversed if its stress turns round by this share of its largest.
REVERSED = 0.2

# A first loading is taken as elastic between these shares of its largest stress.
ELASTIC = 0.1, 0.6

# Temperatures within this share are one, and a parameter has at most so many knots.
ONE_TEMPERATURE, MOST_KNOTS = 0.015, 4

# Pressures and moduli within this factor are one, and directions above this cosine.
ALIKE, ONE_DIRECTION = 1.5, 0.98

ONE_LOAD = 1.2

# A material yields if its elastic strain is below this, and so many times below its
# largest. As a norm, a strain is √1.5 times the axial one.
STIFF, SOFTER = 0.06, 3.0

# A path holds its load if it is for a long time this much slower than usual.
HOLDS = 100.0


@dataclass(frozen=True)
class Signs:
    """The counts are of different values.

    Attributes:
        rates: The most at one temperature. Holding a load counts as another.
        holds: Whether a path holds its load for a long time.
        loads: The peaks of stress that paths reach.
        moduli: Among the paths that have a row before they yield.
        reversals: The most times that a path's stress passes through zero.
        both_signs: Whether some paths are in tension, and some in compression.
        hardens: Whether the stress of any changes at all, after its first row.
        yields: Whether they are stiff at first, and then far softer.
    """

    scales: Scales
    rates: int
    holds: bool
    loads: int
    temperatures: int
    pressures: int
    directions: int
    moduli: int
    reversals: int
    both_signs: bool
    hardens: bool
    yields: bool

    @classmethod
    def of(cls, samples: Samples) -> "Signs":
        """Return those of paths from rest."""
        strains, stresses = (
            np.split(deviator(x), samples.starts[1:])
            for x in (samples.strain, samples.stress)
        )
        sizes = [np.linalg.norm(x, axis=1) for x in stresses]
        peaks = samples.stress[samples.starts + [x.argmax() for x in sizes]]
        traces, cells = peaks[:, :3].sum(axis=1), confinements(samples)
        moduli = np.array([*map(_modulus, strains, sizes)])
        return cls(
            scales_of(samples),
            *_rates(samples),
            _loads(samples, np.array([x.max() for x in sizes])),
            0 if samples.scalars is None else temperature_knots(samples.scalars),
            _levels(np.log(cells[cells > 0]), np.log(ALIKE)),
            _directions(deviator(peaks)),
            _levels(np.log(moduli[moduli > 0]), np.log(ALIKE)),
            max(map(_reversals, stresses)),
            bool(traces.min() < 0 < traces.max()),
            any(np.ptp(x[1:]) > 1e-6 * x.max() for x in sizes if len(x) > 1),
            _yields(strains, sizes),
        )


def temperature_knots(scalars: Array) -> int:
    """Return at how many temperatures a parameter needs a value."""
    first = scalars[:, 0]
    gap = max(ONE_TEMPERATURE * abs(first).max(), np.ptp(first) / 20)
    return min(_levels(first, gap), MOST_KNOTS)


def _levels(values: Array, gap: float) -> int:
    """Return how many of the values are more than a gap apart."""
    count, last = 0, -np.inf
    for x in np.unique(values):
        if x > last + gap:
            count, last = count + 1, x
    return count


def _modulus(strain: Array, stress: Array) -> float:
    """Return that of a first loading, or 0 if the path starts after yield."""
    least, most = np.multiply(ELASTIC, stress.max())
    rows = np.flatnonzero(stress[: np.argmax(stress > most)] > least)
    way = np.linalg.norm(strain[rows], axis=1).sum()
    return float(stress[rows].sum() / way) if way else 0.0


def _yields(strains: list[Array], stresses: list[Array]) -> bool:
    reach = np.hstack(
        [np.maximum.accumulate(np.linalg.norm(x, axis=1)) for x in strains]
    )
    stress = np.hstack(stresses)
    rows = (stress > ELASTIC[0] * stress.max()) & (reach > 0)
    # The strain at which the steepest secant would reach the largest stress.
    elastic = stress.max() * np.min(reach[rows] / stress[rows], initial=np.inf)
    return bool(elastic < min(STIFF, reach.max() / SOFTER))


def _loads(samples: Samples, peaks: Array) -> int:
    """Return the most different peaks at one temperature."""
    keys = np.array([_temperature(samples, row) for row in samples.starts])
    own = (np.log(peaks[(keys == x) & (peaks > 0)]) for x in {*keys})
    return max(_levels(x, np.log(ONE_LOAD)) for x in own)


def _temperature(samples: Samples, row: int) -> str:
    return "" if samples.scalars is None else f"{samples.scalars[row, 0]:.2g}"


def _rates(samples: Samples) -> tuple[int, bool]:
    """Return the most at one temperature, and whether any path holds its load."""
    if samples.dt is None:
        return 0, False
    holds = False
    way = np.linalg.norm(samples.steps(deviator(samples.strain)), axis=1)
    found: dict[str, list] = {}
    for rows in np.split(np.arange(len(way)), samples.starts[1:]):
        key, rows = _temperature(samples, rows[0]), rows[samples.dt[rows, 0] > 0]
        if not way[rows].any():  # after any step at once, it relaxes
            holds |= len(rows) > 1
            continue
        rates = way[rows] / samples.dt[rows, 0]
        slow = _quantile(rates, 0.25, samples.dt[rows, 0])
        usual = _quantile(rates, 0.5, way[rows])
        holds |= slow < usual / HOLDS
        found.setdefault(key, []).append(usual)
        found[key] += [usual / HOLDS] * (slow < usual / HOLDS)
    counts = [_levels(np.log(x), np.log(ONE_RATE)) for x in found.values()]
    return max([*counts, 2 * holds]), holds


def _quantile(values: Array, share: float, weights: Array) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _directions(stresses: Array) -> int:
    sizes = np.linalg.norm(stresses, axis=1)
    units = stresses[sizes > 0] / sizes[sizes > 0, None]
    return int(np.sum(~np.tril(abs(units @ units.T) > ONE_DIRECTION, -1).any(axis=1)))


def _reversals(stress: Array) -> int:
    sizes = np.linalg.norm(stress, axis=1)
    large = stress[sizes > REVERSED * sizes.max()]
    return int(np.sum(np.sum(large[1:] * large[:-1], axis=1) < 0))

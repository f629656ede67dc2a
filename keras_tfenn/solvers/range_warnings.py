"""Warning when a solver takes a law where its data never was."""

import numpy as np

from ..algebra.directions import LOADED, direction_names
from ..algebra.extent import MARGIN, Extent
from ..algebra.mandel import Array
from ..data.record import Range, Record, between

# A warning comes again when the load is this many times as far out.
FURTHER = 2.0

# A solver's steps may be this much shorter, and this much longer, than the data's.
SHORTER, LONGER = 10.0, 2.0

# A strain this small, beside that of the data or of the other points, is round-off.
QUIET, BESIDE_OTHERS = 1e-9, 1e-3


def scalar_limits(bounds: Range) -> Range:
    """Return the values of a scalar that pass without a warning."""
    slack = MARGIN * (bounds[1] - bounds[0]) + QUIET * abs(bounds[1])
    return bounds[0] - slack, bounds[1] + slack


def dt_limits(bounds: Range) -> Range:
    """Return the time increments that pass without a warning, as zero does too."""
    return bounds[0] / SHORTER, bounds[1] * LONGER


class RangeWarnings:
    """Compares each load with a law's record, and remembers what it has said."""

    def __init__(self, record: Record) -> None:
        self.record, self._unloaded = record, record.unloaded
        self._said: dict[object, float] = {}

    def messages(
        self, strain: Array, scalars: Array | None = None, dt: Array | None = None
    ) -> list[str | None]:
        """Return the warnings for strains `(n, p)`, their scalars and their dt."""
        if len(strain) == 0:
            return []
        found = [self._range(strain), self._directions(strain)]
        if scalars is not None:
            ranges = enumerate(self.record.scalars_range or ())
            found += [self._scalar(i, scalars[:, i], bounds) for i, bounds in ranges]
        if dt is not None:
            found.append(self._dt(dt[dt > 0]))
        return found

    def _is_news(self, topic: object, level: float) -> bool:
        news = level >= FURTHER * self._said.get(topic, 0.0)
        if news:
            self._said[topic] = level
        return news

    def _range(self, strain: Array) -> str | None:
        if (seen := self.record.strain_range) is None:
            return None
        excess = seen.excess(now := Extent.of(strain))
        if excess <= MARGIN or not self._is_news("range", 1 + excess):
            return None
        return (
            f"The strain has left the range seen in training: it has {now}, and the "
            f"data had {seen}. The law extrapolates there; train it on data that "
            "covers this load."
        )

    def _directions(self, strain: Array) -> str | None:
        if self._unloaded is None:
            return None
        size = np.linalg.norm(strain, axis=1, keepdims=True)
        floor = BESIDE_OTHERS * size.max() + QUIET * self.record.largest_strain
        astray = (abs(strain @ self._unloaded.T) > LOADED * size + floor).any(axis=0)
        news = [i for i in np.flatnonzero(astray) if self._is_news(("direction", i), 1)]
        if not news:
            return None
        return (
            "The strain has directions that the data never loaded: "
            f"{direction_names(self._unloaded[news])}. The law's stress is invented "
            "there; train it on data that has this load."
        )

    def _scalar(self, i: int, values: Array, bounds: Range) -> str | None:
        least, most = scalar_limits(bounds)
        beyond = np.maximum(least - values, values - most)
        level = 1 + beyond.max() / (most - least or 1.0)
        if level <= 1 or not self._is_news(("scalar", i), level):
            return None
        return (
            f"Scalar {i + 1} is {values[beyond.argmax()]:.4g}, outside the range seen "
            f"in training, {between(bounds)}. The law extrapolates there; check the "
            "unit, or train it on data that covers this value."
        )

    def _dt(self, values: Array) -> str | None:
        if self.record.dt_range is None or len(values) == 0:
            return None
        least, most = dt_limits(self.record.dt_range)
        factors = np.maximum(least / values, values / most)
        if factors.max() <= 1 or not self._is_news("dt", factors.max()):
            return None
        return (
            f"The time increment dt is {values[factors.argmax()]:.4g}, far outside the "
            f"range seen in training, {between(self.record.dt_range)}. Check the unit "
            "of time, or train the law on steps like these."
        )

"""A constant of a law: where its fit starts, and what it may become."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose

UNITS = [
    "stress",
    "strain",
    "modulus",
    "time",
    "rate",
    "pressure",
    "1/strain",
    "stress/strain",
    "energy",
    "temperature",
    "1",
]

MOST_KNOTS = 12

ROOM = 293.15

# A change by a factor e then has to lower the squared error by a thousandth.
PRIOR = 1e-3


class Scales(NamedTuple):
    """The sizes of some data, from which a fit starts.

    The stress and the strain are the largest, and the modulus is the first loading's.
    The plateau is the usual stress of a curve that ends far above it, as a foam's does.
    The times are those of a short step and of the longest path, and the rates those
    of the slowest and the fastest path. `way` is the most strain that a path adds up,
    and `confinement` the pressure under which the paths start, if any. `temperatures`
    are the least and the most if they differ, and `temperature` is their middle.
    """

    stress: float = 1.0
    strain: float = 1.0
    modulus: float = 1.0
    plateau: float = 1.0
    times: tuple[float, float] = (1.0, 1.0)
    rates: tuple[float, float] = (1.0, 1.0)
    way: float = 1.0
    confinement: float = 0.0
    temperatures: tuple[float, float] | None = None
    temperature: float = ROOM

    def size(self, unit: str | None) -> float:
        """Return that of one of `UNITS`, and 1 for none."""
        sizes = {"1": 1.0, "time": np.prod(self.times) ** 0.5, **self._asdict()}
        sizes |= {"rate": self.rates[1], "pressure": self.confinement or self.stress}
        sizes["energy"] = self.stress * self.strain / 3
        above, below, *_ = f"{unit or 1}/1".split("/")
        return float(sizes[above] / sizes[below])


@dataclass(frozen=True, repr=False)
class Parameter:
    """A constant of a part. Declare it in the class, and read it there as a tensor.

    In a part's arguments, a plain number is where the fit starts. A `Parameter` there
    can also fix or bound it, and keeps what it does not say from the declaration.

    Args:
        value: One number, or one for each of a part's `count` terms.
        unit: With it, the value is a multiple of the data's `"stress"`, `"strain"`,
            `"modulus"`, `"time"`, `"1/strain"`, `"stress/strain"`, `"rate"`,
            `"pressure"`, `"energy"` or `"temperature"`. With `"1"` it is a plain
            number that a part's `adapt` may replace.
        positive: Short for `bounds=(0, None)`.
        bounds: The least and the most, in the data's units. `None` is no bound.
        fixed: Whether a fit leaves it alone.
        prior: How firmly `calibrate` holds it near its start. The default, 1e-3, lets
            any data overrule it.
        spread: The factor between the starts of one term and the next.
        temperatures: With them, it follows the temperature along a smooth curve, which
            levels off outside them. They are a rising list in kelvin, and the `value`
            may have a row for each. Or they are a count, to be spread over the data's.

    >>> from keras_tfenn.parts import Hooke
    >>> Hooke(young=Parameter(2e5, bounds=(1e5, 3e5)), poisson=0.3)
    Hooke(young=Parameter(200000.0, bounds=(100000.0, 300000.0)), poisson=0.3)
    """

    value: Any = None
    unit: str | None = None
    positive: bool = False
    bounds: tuple[float | None, float | None] | None = None
    fixed: bool = False
    prior: float | None = None
    spread: float | None = None
    temperatures: Any = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            choose(self.unit, UNITS, "`unit`")
        if self.value is not None:
            if not np.isfinite(values := np.asarray(self.value, float)).all():
                raise ValueError(f"Expected a finite parameter, got {self.value!r}.")
            object.__setattr__(self, "value", values.tolist())
        if self.bounds is not None:
            if len(self.bounds) != 2 or not np.less(*self.limits):
                raise ValueError(
                    f"Expected `bounds` as (least, most), got {self.bounds!r}. To keep "
                    "one value, pass fixed=True."
                )
            ends = (float(x) if np.isfinite(x) else None for x in self.limits)
            object.__setattr__(self, "bounds", tuple(ends))
        if not 0 <= (self.prior or 0) < np.inf:
            raise ValueError(f"Expected `prior` >= 0, got {self.prior!r}.")
        if self.temperatures is not None:
            object.__setattr__(self, "temperatures", _knots(self.temperatures))

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, with infinity for none."""
        least, most = self.bounds or (None, None)
        floor = 0.0 if self.positive else -np.inf
        return floor if least is None else least, np.inf if most is None else most

    @property
    def is_given(self) -> bool:
        """Whether it has a value that does not depend on the data."""
        return self.value is not None and self.unit is None

    @property
    def rows(self) -> tuple[int, ...]:
        """The number of its temperatures, as a leading shape."""
        knots = self.temperatures
        return () if knots is None else (len(knots) if np.ndim(knots) else knots,)

    def settings(self) -> dict[str, Any]:
        """Return the arguments that differ from the defaults."""
        pairs = ((x, getattr(self, x.name)) for x in fields(self))
        return {x.name: value for x, value in pairs if value is not x.default}

    def updated(self, given: "Parameter | ArrayLike | None") -> "Parameter":
        """Return this declaration with what a user gave for it."""
        own = (given if isinstance(given, Parameter) else Parameter(given)).settings()
        if "value" in own:
            own = {"unit": None, "spread": None} | own
        if "bounds" in own:
            (least, most) = Parameter(bounds=own["bounds"]).limits
            (floor, ceiling) = self.limits
            least = floor if least == -np.inf and floor < most else least
            most = ceiling if most == np.inf and ceiling > least else most
            own |= {"bounds": (least, most), "positive": False}
        return replace(self, **own)

    def __get__(self, part: Any, owner: type) -> Any:
        if part is None:
            return self
        name = next(k for k, x in owner.declared().items() if x is self)  # type: ignore[attr-defined]
        held = part.held.get(name)
        return part.given[name] if held is None else held.read()

    def __repr__(self) -> str:
        own = self.settings()
        first = [repr(own.pop("value"))] if "value" in own else []
        return f"Parameter({', '.join(first + [f'{k}={x!r}' for k, x in own.items()])})"


def _knots(given: Any) -> int | list[float]:
    knots = np.asarray(given)
    if knots.dtype.kind == "i" and not knots.ndim and 2 <= knots <= MOST_KNOTS:
        return int(knots)
    is_list = knots.dtype.kind in "if" and knots.ndim == 1 and len(knots) > 1
    if not (is_list and np.isfinite(knots).all() and np.diff(knots).min() > 0):
        raise ValueError(
            f"Expected `temperatures` as a count from 2 to {MOST_KNOTS}, or as two or "
            f"more that rise, such as [293, 500, 700]. Got {given!r}."
        )
    return knots.astype(float).tolist()

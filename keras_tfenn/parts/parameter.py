"""A constant of a law: where its fit starts, and what it may become."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.mandel import Array
from ..layers.base import from_array
from ..ops.components import Tensor, read

UNITS = ("stress", "strain", "modulus", "time", "1/strain", "stress/strain")

# A change by a factor e then has to lower the squared error by a thousandth.
PRIOR = 1e-3


class Scales(NamedTuple):
    """The sizes of some data, from which a fit starts.

    The stress and the strain are the largest, and the modulus is the first loading's.
    The times are those of a short step and of the longest path.
    """

    stress: float = 1.0
    strain: float = 1.0
    modulus: float = 1.0
    times: tuple[float, float] = (1.0, 1.0)

    def size(self, unit: str | None) -> float:
        """Return that of one of `UNITS`, and 1 for none."""
        sizes = {"1": 1.0, "time": np.prod(self.times) ** 0.5, **self._asdict()}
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
            `"modulus"`, `"time"`, `"1/strain"` or `"stress/strain"`.
        positive: Short for `bounds=(0, None)`.
        bounds: The least and the most, in the data's units. `None` is no bound.
        fixed: Whether a fit leaves it alone.
        prior: How firmly `calibrate` holds it near its start. The default, 1e-3, lets
            any data overrule it.
        spread: The factor between the starts of one term and the next.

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


class Held:
    """A parameter's two weights in a layer. Saved laws depend on how they are read.

    The `change` x is trained, and `start` has the first value v and a size s:

        v + s x                             without bounds
        a + (v − a) eˣ,  b + (v − b) e⁻ˣ    above a, or below b
        a + (b − a) t/(t + (1 − t) e⁻ˣ)     between both, with t = (v − a)/(b − a)
    """

    def __init__(
        self, layer: keras.Layer, name: str, parameter: Parameter, shape: tuple
    ) -> None:
        self.parameter, self.shape = parameter, shape
        first, name = self._start(Scales()), name.replace(".", "_")
        self.change = layer.add_weight(
            shape, "zeros", trainable=not parameter.fixed, name=name
        )
        self.start = layer.add_weight(
            first.shape, from_array(first), trainable=False, name=f"{name}_start"
        )

    @property
    def prior(self) -> float:
        """The strength of the pull to its start."""
        return PRIOR if self.parameter.prior is None else self.parameter.prior

    def adapt(self, scales: Scales, values: Array | None = None) -> None:
        """Start from the data's scales, or from `values`, unless the user gave one."""
        self.start.assign(self._start(scales, values))

    def set(self, value: float) -> None:
        """Start from this value."""
        self.start.assign(np.array([value, abs(value) or 1.0]))

    def read(self) -> Tensor:
        """Return the value, in the data's units."""
        (least, most), x = self.parameter.limits, read(self.change)
        start, size = read(self.start)[0], read(self.start)[1]
        if np.isfinite(most - least):
            t = (start - least) / (most - least)
            moved = -t * (1 - t) * ops.expm1(-x) / (t + (1 - t) * ops.exp(-x))
            return start + (most - least) * moved  # which is exact at the start
        if np.isfinite(bound := least if np.isfinite(least) else most):
            return bound + (start - bound) * ops.exp(x if bound == least else -x)
        return start + size * x

    def value(self) -> Any:
        """Return a number or an array, without the spurious digits of float32."""
        values = ops.convert_to_numpy(self.read()).astype(str).astype(float)
        values = np.clip(values, *self.parameter.limits)
        return values if values.ndim else float(values)

    def _start(self, scales: Scales, values: Any = None) -> Array:
        own, unit = self.parameter, scales.size(self.parameter.unit)
        if values is None or own.is_given:
            count = int(np.prod(self.shape))
            powers = (np.arange(count)[::-1] - (count - 1) / 2).reshape(self.shape)
            values = unit * np.array(1.0 if own.value is None else own.value)
            values = values * (own.spread or 1.0) ** powers
        if not own.is_given:  # a start on a bound could not leave it
            least, most = own.limits
            for bound, side in ((least, 1), (most, -1)):
                if (beyond := side * (values - bound) <= 0).any():
                    margin = 0.1 * min(most - least, abs(bound) or unit)
                    values = np.where(beyond, bound + side * margin, values)
        return np.array([values, np.where(values == 0, unit, abs(values))])

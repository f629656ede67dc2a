"""A parameter's weights in a layer. Saved laws depend on how they are read."""

from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..layers.base import from_array
from ..ops.components import Tensor, constant, read
from ..ops.newton import times
from .parameter import PRIOR, Parameter, Scales
from .temperature import modes, spline_weights

# A trend with the temperature has at least this prior, times its degree squared.
TREND = 1e-2

KNEE = 0.1  # the share of its mean below which a value falls off as an exponential

MILD = 250.0, 350.0  # the range of temperatures until data tells another


class Held:
    """A parameter that has one value at any temperature.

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
            first.shape[1:], "zeros", trainable=not parameter.fixed, name=name
        )
        self.start = layer.add_weight(
            first.shape, from_array(first), trainable=False, name=f"{name}_start"
        )

    @property
    def prior(self) -> Any:
        """The strength of the pull to its start."""
        return PRIOR if self.parameter.prior is None else self.parameter.prior

    @property
    def weights(self) -> list[keras.Variable]:
        """Its own."""
        return [self.change, self.start]

    def adapt(self, scales: Scales, values: Any = None) -> None:
        """Start from the data's scales, or from `values`, unless the user gave one."""
        self.start.assign(self._start(scales, values))

    def set(self, value: float) -> None:
        """Start from this value."""
        ones = np.ones(self.change.shape)
        self.start.assign(np.array([value * ones, (abs(value) or 1.0) * ones]))

    def read(self) -> Tensor:
        """Return the value, in the data's units."""
        return self._values()

    def _changes(self) -> Tensor:
        return read(self.change)

    def _widths(self, covariance: Array) -> Array:
        return np.sqrt(covariance.diagonal()).reshape(self.change.shape)

    def _values(self, shift: Any = None) -> Tensor:
        (least, most), x = self.parameter.limits, self._changes()
        x = x if shift is None else x + constant(shift, x)
        start, size = read(self.start)[0], read(self.start)[1]
        if np.isfinite(most - least):
            t = (start - least) / (most - least)
            moved = -t * (1 - t) * ops.expm1(-x) / (t + (1 - t) * ops.exp(-x))
            return start + (most - least) * moved  # which is exact at the start
        if np.isfinite(bound := least if np.isfinite(least) else most):
            return bound + (start - bound) * ops.exp(x if bound == least else -x)
        return start + size * x

    def interval(self, covariance: Array) -> tuple[Any, Any, float]:
        """Return the values at the ends of the changes, and the widest of those."""
        widths = self._widths(covariance)
        least, most = self.value(-widths), self.value(widths)
        return least, most, float(widths.max()) * np.any(least != most)

    def value(self, shift: Any = None) -> Any:
        """Return a number or an array, without the spurious digits of float32."""
        values = ops.convert_to_numpy(self._values(shift)).astype(str).astype(float)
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
                if np.any(beyond := side * (values - bound) <= 0):
                    margin = 0.1 * min(most - least, abs(bound) or unit)
                    values = np.where(beyond, bound + side * margin, values)
        values = np.broadcast_to(values, (*own.rows, *self.shape))
        return np.array([values, np.where(values == 0, unit, abs(values))])


class Varying(Held):
    """A parameter with a value at each of some temperatures, and a spline between.

    Its `change` has a row for each of the `modes`. The spline joins the values after
    they are freed of their bounds, so these always hold: by the logit between two, and
    else by the inverse of a softplus. That keeps a straight line straight, unless it
    nears the bound. Times and rates span decades, and are joined by their logarithm.
    """

    def __init__(
        self,
        layer: keras.Layer,
        name: str,
        parameter: Parameter,
        shape: tuple,
        unit: str | None,
    ) -> None:
        super().__init__(layer, name, parameter, shape)
        self.is_logarithmic = unit in ("time", "rate")
        given = parameter.temperatures
        knots = np.array(given) if np.ndim(given) else np.linspace(*MILD, given)
        self.knots = (knots - knots[0]) / np.ptp(knots)
        self.ends = layer.add_weight(
            (2,),
            from_array(knots[[0, -1]]),
            trainable=False,
            name=f"{name.replace('.', '_')}_temperatures",
        )

    @property
    def prior(self) -> Any:
        degrees = np.arange(len(self.knots)).reshape(-1, *[1] * len(self.shape))
        return super().prior + TREND * degrees**2

    @property
    def weights(self) -> list[keras.Variable]:
        return [*super().weights, self.ends]

    def adapt(self, scales: Scales, values: Any = None) -> None:
        super().adapt(scales, values)
        if scales.temperatures and not np.ndim(self.parameter.temperatures):
            self.ends.assign(np.array(scales.temperatures))

    def temperatures(self) -> list[float]:
        """Return those at which it has its `value`."""
        least, most = self.ends.numpy().astype(float)
        return [float(f"{x:.12g}") for x in least + (most - least) * self.knots]

    def read(self) -> Tensor:
        """Return `(n, 1)`, or `(n, count)`, at the present temperature."""
        (least, most), values = self.parameter.limits, self._values()
        shares = spline_weights(self.knots, read(self.ends))
        if np.isinf(least) and np.isinf(most):
            return self._mixed(shares, values)
        if np.isfinite(most - least):
            logits = ops.log((values - least) / (most - values))
            return least + (most - least) * ops.sigmoid(self._mixed(shares, logits))
        bound, side = (least, 1) if np.isfinite(least) else (most, -1)
        gaps = side * (values - bound)
        if self.is_logarithmic:
            return bound + side * ops.exp(self._mixed(shares, ops.log(gaps)))
        knee = KNEE * ops.mean(gaps, axis=0)
        free = gaps / knee + ops.log(-ops.expm1(-gaps / knee))
        return bound + side * knee * ops.logaddexp(self._mixed(shares, free), 0 * knee)

    def _changes(self) -> Tensor:
        change = read(self.change)
        found = self._mixed(constant(modes(self.knots), change), change)
        return ops.reshape(found, change.shape)

    def _widths(self, covariance: Array) -> Array:
        mixing = np.kron(modes(self.knots), np.eye(int(np.prod(self.shape))))
        return super()._widths(mixing @ covariance @ mixing.T)

    def _mixed(self, shares: Tensor, rows: Tensor) -> Tensor:
        return times(ops.transpose(ops.reshape(rows, (len(self.knots), -1))), shares)

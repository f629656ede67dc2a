"""Storage and loss moduli, as sums over the stresses of a relaxation test.

A linear law relaxes as a sum of exponentials e^(−t/τ), and each has the complex modulus
iωτ/(1 + iωτ). So weights w with Σ w e^(−t/τ) = iωτ/(1 + iωτ), for every τ, give any
law's moduli from a few dozen steps, and no cycle has to be followed.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import checked_kelvin, choose
from ..algebra.mandel import Array
from ..data.warnings import warn
from .assembly import checked_array, checked_column
from .experiment import Experiment
from .standard import simple_shear, uniaxial

# The steps in a decade of time, and the decades by which they pass the periods. Before
# those, coarser ones reach the fast modes that add to a loss modulus.
FINE, MARGIN, COARSE, EARLY = 6, 1.5, 2, 7

RIDGE = 1e-5  # it keeps the weights near 1, and costs about as much accuracy

AMPLITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class Oscillation:
    """A small harmonic strain at some frequencies and temperatures.

    Attributes:
        frequency, temperature: `(n,)`. The temperature may be `None`.
        measured: The storage and the loss modulus `(n, 2)`, with NaN for unknown.
        step: The same specimen, one step from rest to the amplitude.
    """

    frequency: Array = field(repr=False)
    temperature: Any = field(repr=False)
    measured: Array = field(repr=False)
    step: Experiment

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, rows: Any) -> "Oscillation":
        """Return some rows."""
        kelvin = None if self.temperature is None else self.temperature[rows]
        return Oscillation(self.frequency[rows], kelvin, self.measured[rows], self.step)

    @property
    def name(self) -> str:
        """What messages and plots call it."""
        return self.step.name

    @property
    def sizes(self) -> Array:
        """The absolute value of each measured modulus, `(n, 1)`."""
        return np.nansum(self.measured**2, axis=1, keepdims=True) ** 0.5

    def error(self, predicted: Array) -> float:
        """Return the root mean square of each complex modulus's relative error."""
        with np.errstate(invalid="ignore"):
            squares = np.nansum((predicted - self.measured) ** 2, axis=1)
            return float(np.sqrt(np.mean(squares / self.sizes[:, 0] ** 2)))

    @cached_property
    def sweeps(self) -> list[tuple[Array, Array]]:
        """For each temperature, its rows and the times of its relaxation."""
        kelvin = 0 * self.frequency if self.temperature is None else self.temperature
        groups = (np.flatnonzero(kelvin == x) for x in np.unique(kelvin))
        return [(x, _times(2 * np.pi * self.frequency[x])) for x in groups]

    @cached_property
    def weights(self) -> Array:
        """The matrix from the stresses of the `stand_in` to `measured`, flattened."""
        blocks = [_weights(2 * np.pi * self.frequency[x], t) for x, t in self.sweeps]
        ends = np.cumsum([0, *(x.shape[1] for x in blocks)])
        whole = np.zeros((len(self), 2, ends[-1]))
        for (rows, _), x, start in zip(self.sweeps, blocks, ends, strict=False):
            whole[rows, :, start : start + x.shape[1]] = np.stack([x.real, x.imag], 1)
        return whole.reshape(-1, ends[-1]) / self.step.strain[0]

    @cached_property
    def stand_in(self) -> Experiment:
        """The test that a law is put through. Its stress is only a first guess."""
        return replace(self._relaxing([t for _, t in self.sweeps]), oscillation=self)

    @property
    def window(self) -> Experiment:
        """That test at the times that the frequencies tell of, for its scales."""
        omegas = (2 * np.pi * np.unique(self.frequency[x]) for x, _ in self.sweeps)
        return self._relaxing([np.r_[0, 1 / x[::-1], 3 / x[0]] for x in omegas])

    def _relaxing(self, times: list[Array]) -> Experiment:
        time, guesses, kelvin = np.hstack(times), [], []
        for (rows, _), t in zip(self.sweeps, times, strict=True):
            rows = rows[np.argsort(-self.frequency[rows])]
            moments = -np.log(2 * np.pi * self.frequency[rows])
            logs = np.log(np.maximum(t, t[1] / 2))
            guesses.append(np.interp(logs, moments, self.sizes[rows, 0]))
            kelvin.append(rows[:1].repeat(len(t)))
        test = self.step[np.zeros(len(time), int)]
        if self.temperature is not None:
            test = replace(test, scalars=self.temperature[np.hstack(kelvin), None])
        stress = np.hstack(guesses) * test.strain if self.sizes.any() else None
        return replace(test, time=time, stress=stress)


def dynamic(
    *,
    frequency: ArrayLike,
    storage: ArrayLike | None = None,
    loss: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    mode: str = "tension",
    axis: str = "x",
    angle: float = 0.0,
    amplitude: float = AMPLITUDE,
    name: str | None = None,
    stress_unit: str | None = None,
) -> Oscillation:
    """Return a dynamic mechanical test: the moduli under a small harmonic strain.

    The rows may have any order. `simulate` returns a law's moduli as `(n, 2)`.

    Args:
        frequency: `(n,)`, or one for all rows, in cycles for each unit of time. Divide
            an angular one by 2π.
        storage, loss: `(n,)`. A loss of NaN was not measured. It is tan δ · storage.
        temperature: One number or `(n,)`, in kelvin.
        mode: `"tension"` for E′ and E″, or `"shear"` for G′ and G″.
        axis, angle, name, stress_unit: As for `uniaxial`.
        amplitude: That of the strain. The law must be linear up to it.

    >>> test = dynamic(frequency=[1, 10], storage=[2.0, 3.1], loss=[0.4, 0.9])
    >>> test.name, test.measured.shape
    ('dynamic tension', (2, 2))
    """
    given: list = [frequency, storage, loss, temperature]
    count = max(map(np.size, given))

    def column(values: Any, what: str) -> Array:
        return checked_column(np.array(values, float), count, what)

    cycles = column(frequency, "frequency")
    if not np.all((cycles > 0) & np.isfinite(cycles)) or not 0 < amplitude < 0.1:
        raise ValueError(
            "Expected each `frequency` above 0, and an `amplitude` between 0 and 0.1. "
            f"Got frequencies from {cycles.min():g}, and {amplitude!r}."
        )
    moduli = np.full((count, 2), np.nan)
    for k, (what, x) in enumerate({"storage": storage, "loss": loss}.items()):
        moduli[:, k] = np.nan if x is None else checked_array(x, what, count, [0])
    _check_moduli(moduli)
    mode = choose(mode, ("tension", "shear"), "`mode`")
    options: dict[str, Any] = {"name": name or f"dynamic {mode}", "angle": angle}
    options |= {"true_stress": [1.0], "stress_unit": stress_unit}
    if mode == "tension":
        step = uniaxial(true_strain=[amplitude], axis=axis, **options)
    else:
        step = simple_shear(gamma=[amplitude], plane=axis, **options)
    if temperature is not None:
        temperature = checked_kelvin(column(temperature, "temperature"))
    return Oscillation(cycles, temperature, moduli, step)


def _check_moduli(moduli: Array) -> None:
    if np.isnan(moduli).all():
        return
    storage, loss = moduli.T
    if len(bad := np.flatnonzero(~((storage > 0) & (storage < np.inf)))):
        raise ValueError(
            f"The `storage` modulus at index {bad[0]} is {storage[bad[0]]}. Give "
            "positive moduli, not their logarithms, and leave other rows out."
        )
    if np.isinf(loss).any() or np.sum(loss < 0) > len(loss) / 4:
        raise ValueError("Expected a finite `loss` modulus that is not negative.")
    if np.nanmax(loss, initial=0) < 3 and 0 < np.nansum(loss) < 2e-3 * storage.sum():
        warn(["The `loss` is tiny. If it is tan δ, multiply it by the storage."], 3)


def _times(omega: Array) -> Array:
    first, last = -np.log10([omega.max(), omega.min()]) + [-MARGIN, MARGIN]
    early = np.arange(first - EARLY, first, 1 / COARSE)
    return np.r_[0, 10**early, 10 ** np.arange(first, last + 1 / FINE, 1 / FINE)]


def _weights(omega: Array, times: Array) -> Array:
    """Return the complex `(n, len(times))`, to a small share of each loss."""
    taus = np.geomspace(times[1], 1e4 * times[-1], 6 * len(times))
    decays, rows = np.exp(-times / taus[:, None]), []
    for x in omega[:, None] * taus:
        share = 1 / np.clip(x, 1e-4, 1)
        matrix = np.vstack([decays * share[:, None], RIDGE * np.eye(len(times))])
        wanted = np.append(share * 1j * x / (1 + 1j * x), 0 * times)
        rows.append(np.linalg.lstsq(matrix, wanted)[0])
    return np.array(rows)

"""From a user's arrays to an `Experiment`, or to what is wrong with them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import checked_kelvin, choose
from ..algebra.mandel import Array
from ..data import units
from ..data.warnings import warn
from .experiment import COMPONENTS, STRAIN_MEASURES, Experiment

STRESS_MEASURES = ("nominal_stress", "true_stress")

# A stretch beyond this, or below its inverse, is more likely a percentage.
LARGEST_STRETCH = 20.0


def assembled(
    kind: str,
    prescribed: dict[int, Array],
    free: dict[int, Array],
    loaded: tuple[int, ...],
    held: tuple[int, ...],
    stress: Array | None,
    measures: tuple[str, str],
    axes: str,
    /,
    angle: float = 0.0,
    time: ArrayLike | None = None,
    scalars: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    name: str | None = None,
    stress_unit: str | None = None,
    **unknown: Any,
) -> Experiment:
    """Return the experiment, or say which of its numbers cannot be."""
    if unknown:
        raise TypeError(
            f"{kind}() has no argument {next(iter(unknown))!r}. The keywords name the "
            f"measures: {', '.join([*STRAIN_MEASURES, *STRESS_MEASURES])}."
        )
    count = len(next(iter(prescribed.values())))
    deformation = np.full((count, 6), np.nan)
    for k, values in (prescribed | free).items():
        deformation[:, k] = values
    _check_finite(deformation[:, [k for k in prescribed if k not in held]], "strain")
    _check_finite(np.nan_to_num(deformation, posinf=np.nan, neginf=np.nan), "strain")
    _check_stretches(deformation[:, :3], measures[0])
    if stress is not None:
        columns = stress.reshape(count, -1)
        may_lack = ~np.isin(loaded, held) & ~np.isnan(columns).all()
        _check_finite(np.where(np.isnan(columns) & may_lack, 0, columns), "stress")
    frame, place = _frame(axes, angle)
    return Experiment(
        kind,
        str(name) if name else f"{kind.replace('_', ' ')} {place}",
        frame,
        np.isin(range(6), list(prescribed)),
        deformation,
        loaded,
        stress,
        *measures,
        None if time is None else _time(time, count),
        _conditions(temperature, scalars, count),
        stress_unit and (units.stress_unit(stress_unit) or stress_unit),
        held=held,
    )


def one_of(options: dict, names: tuple[str, ...], needed: bool = True) -> tuple:
    """Take these keywords out of the options, and return the one that was given."""
    values = {name: options.pop(name, None) for name in names}
    given = [name for name, x in values.items() if x is not None]
    if len(given) > 1 or (needed and not given):
        raise ValueError(
            f"Give one of {', '.join(names)}, so that the measure is not guessed. Got "
            f"{' and '.join(given) or 'none'}."
        )
    name = (given or names)[0]
    return name, values[name]


def checked_array(
    values: Any, name: str, count: int | None, widths: list[int]
) -> Array:
    """Return a copy of shape `(count,)` for a width of 0, or `(count, width)`."""
    array = np.array(values, float)
    shapes = [(count or "n", width) if width else (count or "n",) for width in widths]
    if not array.size or not any(
        array.ndim == len(x)
        and array.shape[1:] == x[1:]
        and count in (None, len(array))
        for x in shapes
    ):
        expected = " or ".join(str(x).replace("'", "") for x in shapes)
        raise ValueError(
            f"Expected `{name}` of shape {expected}, got {array.shape}. Give one row "
            "for each point of the test."
        )
    return array


def checked_column(values: Array, count: int, name: str) -> Array:
    return checked_array(
        values if values.ndim else np.full(count, values), name, count, [0]
    )


def by_index(components: Mapping[str, ArrayLike] | None) -> dict[int, Array]:
    if not isinstance(components, Mapping | None):
        raise TypeError("Give the values by component, such as {'11': values}.")
    return {
        COMPONENTS.index(choose(str(name), COMPONENTS, "component")): np.array(x, float)
        for name, x in (components or {}).items()
    }


def _check_finite(values: Array, name: str) -> None:
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise ValueError(
            f"The {name} is not finite at index {bad[0, 0]}. Leave such rows out."
        )


def _check_stretches(stretches: Array, measure: str) -> None:
    percent = "Give a strain as a ratio, not in percent"
    if len(bad := np.argwhere(stretches <= 0)):
        raise ValueError(
            f"The stretch at index {bad[0, 0]} is {stretches[tuple(bad[0])]:.4g}, and "
            f"must be positive. {percent}, and check that it is a {measure}."
        )
    logs = abs(np.log(stretches[np.isfinite(stretches)]))
    if logs.max(initial=0) > np.log(LARGEST_STRETCH):
        least, most = np.nanmin(stretches), np.nanmax(stretches)
        message = f"The stretches reach from {least:.3g} to {most:.3g}, which is"
        warn(
            [f"{message} implausible. {percent}, and check that it is a {measure}."], 5
        )


def _frame(letters: str, angle: float) -> tuple[Array, str]:
    """Return the test's axes as columns, and where they are in words."""
    text = letters.lower() if isinstance(letters, str) else ""
    if not (0 < len(text) == len({*text} & {*"xyz"}) <= 2 and np.isfinite(angle)):
        raise ValueError(
            "Expected one or two different axes, such as 'x' or 'zx', and a finite "
            f"`angle` in degrees. Got {letters!r} and {angle!r}."
        )
    following = "xyzx"["xyz".index(text[0]) + 1]
    first, second = (np.eye(3)["xyz".index(x)] for x in (text + following)[:2])
    # `groups.turn` would load SciPy, which `tfenn show` does without.
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    first, second = cos * first + sin * second, cos * second - sin * first
    frame = np.array([first, second, np.cross(first, second)]).T
    return frame, text + f" at {angle:g}°" * bool(angle)


def _time(values: ArrayLike, count: int) -> Array:
    time = checked_array(values, "time", count, [0])
    _check_finite(time, "time")
    if len(back := np.flatnonzero(np.diff(time) < 0)) or (
        count > 1 and not np.ptp(time)
    ):
        fault = f"goes back at index {back[0] + 1}" if len(back) else "stands still"
        raise ValueError(
            f"The time {fault}. Give the time since the start, not its increments, "
            "and one test at a time."
        )
    return time


def _conditions(temperature: Any, scalars: Any, count: int) -> Array | None:
    found = [] if scalars is None else [_scalars(scalars, count)]
    if temperature is not None:
        kelvin = checked_column(np.array(temperature, float), count, "temperature")
        found.insert(0, checked_kelvin(kelvin)[:, None])
    return np.hstack(found) if found else None


def _scalars(values: ArrayLike, count: int) -> Array:
    array = np.array(values, float, ndmin=1)
    if array.ndim == 1:
        array = array[:, None] if len(array) == count else np.tile(array, (count, 1))
    array = checked_array(array, "scalars", count, [array.shape[-1]])
    _check_finite(array, "scalar")
    return array

"""Checks on the names and counts that users type."""

import operator
from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np


def choose(name: object, options: Collection[str], what: str) -> str:
    """Return the option that `name` spells in any case, or list the right ones."""
    key = name.strip().lower() if isinstance(name, str) else None
    if key is None or key not in options:
        raise ValueError(f"Unknown {what} {name!r}. Use one of: {', '.join(options)}.")
    return key


def check_count(value: Any, name: str) -> int:
    """Return `value` if it is a positive integer."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"Expected `{name}` to be a positive integer, got {value!r}.")
    return int(value)


def check_positions(positions: Any, name: str, count: int | None = None) -> tuple:
    """Return positions in a list of arrays, whose `count` may not be known yet."""
    try:
        found = tuple(map(operator.index, positions))
    except TypeError:
        raise TypeError(
            f"Expected `{name}` as a list of positions, such as [0], got {positions!r}."
        ) from None
    if any(i < 0 or (count is not None and i >= count) for i in found):
        among = "" if count is None else f" among {count} array(s)"
        raise ValueError(
            f"Expected `{name}` to hold positions from 0{among}, got {list(found)}."
        )
    return found


def checked_kelvin(temperature: Any) -> Any:
    """Return temperatures as an array, unless they cannot be absolute ones."""
    kelvin = np.asarray(temperature, float)
    if not np.all((kelvin > 0) & np.isfinite(kelvin)):
        raise ValueError(
            f"Expected the `temperature` in kelvin, and it reaches {kelvin.min():g}. "
            "Add 273.15 to one in °C."
        )
    return kelvin

"""Checks on the names and counts that users type."""

from collections.abc import Collection
from numbers import Integral
from typing import Any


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

"""One thing that the user should know of a law, and the words for a load."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..algebra.conventions import convert
from ..algebra.mandel import Array, component_names, dimension

SEVERITIES = ("severe", "warning", "note")

NO_CURE = "None is needed."

# A component below this share of the largest is left out of a load's description.
NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Finding:
    """A fault, a doubt or a figure.

    Attributes:
        kind: `"fit"`, `"expected error"`, `"coverage"`, `"next test"`, `"stability"`,
            `"cycle"`, `"runaway"`, `"step size"` or `"record"`.
        severity: `"severe"`, `"warning"` or `"note"`.
        message, load, cure: What was found, under which load, and what to do.
        value: The figure in the message, if it has one.
        strain: That load as a path from rest, `(steps, p)`, in the law's measure.
        dt, scalars: What else the law was given on it, `(steps, 1)` and `(steps, k)`.
    """

    kind: str
    severity: str
    message: str
    load: str
    cure: str
    value: float | None = None
    strain: Array | None = field(default=None, repr=False)
    dt: Array | None = field(default=None, repr=False)
    scalars: Array | None = field(default=None, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes, with lists for the arrays."""
        values = {x.name: getattr(self, x.name) for x in fields(self)}
        return {
            k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in values.items()
        }

    def __str__(self) -> str:
        head = f"{self.severity}, {self.kind}: {self.message}"
        return f"{head}\n  Load: {self.load}\n  Cure: {self.cure}"


def graded(value: float, warning: float, severe: float) -> str:
    """Return the severity of a figure that should be small. NaN is severe."""
    return "note" if value <= warning else "warning" if value <= severe else "severe"


def described(strain: Array) -> str:
    """Return words such as "(e11 = 0.1, e12 = −0.02)" for a Mandel vector."""
    values = convert(strain, "mandel", "tensor", "strain")
    pairs = zip(component_names(dimension(strain.shape)), values, strict=True)
    least = NEGLIGIBLE * abs(values).max()
    words = [f"e{name} = {x:.3g}" for name, x in pairs if abs(x) > least]
    return f"({', '.join(words)})".replace(" -", " −") if words else "rest"

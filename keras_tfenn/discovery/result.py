"""What a discovery returns."""

from dataclasses import dataclass

import keras
import numpy as np

from ..algebra.mandel import Array
from .screening import Candidate


@dataclass(frozen=True, repr=False)
class Discovery:
    """A material's symmetry, and the evidence for it. It prints as a table.

    Attributes:
        name: The class, or `None` if the data cannot decide.
        rotation: `(d, d)`, whose columns are the material's axes in the data's frame.
        model: The trained law, in the data's frame.
        candidates: Each class tried, from the highest to the lowest.
        doubt: Why the data cannot decide, or an empty string.
    """

    name: str | None
    rotation: Array | None
    model: keras.Model | None
    candidates: list[Candidate]
    doubt: str = ""

    @property
    def remaining(self) -> list[str]:
        """The classes that the data does not rule out."""
        return [c.name for c in self.candidates if c.verdict != "fails"]

    def __repr__(self) -> str:
        lines = [f"{'class':22}{'polynomial':>11}{'network':>10}  verdict"]
        for c in self.candidates:
            network = "" if c.model_error is None else f"{c.model_error:.3%}"
            verdict = "chosen" if c.name == self.name else c.verdict
            lines.append(f"{c.name:22}{c.error:11.3%}{network:>10}  {verdict}")
        if self.rotation is not None:
            for i, axis in enumerate(np.round(self.rotation.T, 5) + 0.0, 1):
                lines.append(f"axis {i}: {' '.join(f'{x:8.5f}' for x in axis)}")
        return "\n".join([*lines, self.doubt]).rstrip()

"""Strain and stress data, checked and in Mandel form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.mandel import Array, dimension, to_mandel


@dataclass(frozen=True)
class Samples:
    """Strain and stress `(n, p)`, and any scalars `(n, k)`."""

    strain: Array
    stress: Array
    scalars: Array | None = None

    @classmethod
    def check(
        cls, strain: ArrayLike, stress: ArrayLike, scalars: ArrayLike | None = None
    ) -> "Samples":
        """Return the user's arrays as samples, or say what is wrong with them."""
        strain, stress = _numbers(strain, "strain"), _numbers(stress, "stress")
        if strain.shape != stress.shape:
            raise ValueError(
                f"The strain has shape {strain.shape} and the stress {stress.shape}. "
                "Give one stress for each strain, in the same notation."
            )
        if strain.shape[-2:] in ((2, 2), (3, 3)) and strain.ndim > 2:
            strain, stress = to_mandel(strain), to_mandel(stress)
        dimension(strain.shape)
        if strain.ndim != 2:
            raise ValueError(f"Expected samples (n, p), got shape {strain.shape}.")
        for name, values in (("strain", strain), ("stress", stress)):
            if np.all(values == values[0]):
                raise ValueError(
                    f"The {name} is constant: every row equals row 0. There is no law "
                    "to learn from that; check which columns were read."
                )
        if scalars is not None:
            scalars = _numbers(scalars, "scalars")
            scalars = scalars.reshape(len(scalars), -1)
            if len(scalars) != len(strain):
                raise ValueError(
                    f"Got {len(scalars)} rows of scalars for {len(strain)} samples. "
                    "Give one row for each sample."
                )
        return cls(strain, stress, scalars)

    @property
    def inputs(self) -> Any:
        """What a model takes."""
        return self.strain if self.scalars is None else [self.strain, self.scalars]

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension(self.strain.shape)

    def __len__(self) -> int:
        return len(self.strain)

    def __getitem__(self, rows: Any) -> "Samples":
        return Samples(*(x if x is None else x[rows] for x in vars(self).values()))


def _numbers(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values, float)
    if array.size == 0 or array.ndim == 0:
        raise ValueError(f"The {name} is empty: shape {array.shape}. Give samples.")
    bad = np.argwhere(~np.isfinite(array))
    if len(bad):
        raise ValueError(
            f"The {name} holds {array[tuple(bad[0])]} in row {bad[0][0]}, the first of "
            f"{len(np.unique(bad[:, 0]))} such row(s). Mend them or leave them out."
        )
    return array

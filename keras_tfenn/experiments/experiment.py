"""The one form of all laboratory tests.

In the test's own axes, the deformation gradient F is upper triangular: the specimen's
first axis keeps its direction, and its first two keep their plane. That leaves six
components, in the order of a Mandel vector, and each does work with one of stress.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..algebra.mandel import PAIRS, Array, component_names

COMPONENTS = component_names(3)
ROWS, COLUMNS = np.array(PAIRS[3]).T
NORMAL = ROWS == COLUMNS

# From each measure of a normal strain to the stretch, and back.
STRAIN_MEASURES: dict[str, Any] = {
    "stretch": (np.positive, np.positive),
    "nominal_strain": (lambda strain: 1 + strain, lambda stretch: stretch - 1),
    "true_strain": (np.exp, np.log),
}


@dataclass(frozen=True, eq=False)
class Experiment:
    """A specimen's homogeneous deformation, row by row, and what was measured.

    Attributes:
        kind, name: Such as `"uniaxial"`, and what messages and plots call it.
        axes: The test's axes as columns, in the material's frame.
        prescribed: Which of the six components of F the machine imposes. The others
            are free of stress.
        deformation: Those components `(n, 6)`. A free one is NaN, unless measured.
        loaded: The components whose stress is measured, or is to be predicted.
        stress: As it was given, `(n,)` or `(n, k)`, or `None`.
        strain_measure, stress_measure: The keywords that they were given with.
        time, scalars: `(n,)` and `(n, m)`, or `None`.
        stress_unit: Such as `"MPa"`, if it is known.
        notes, warnings: How a file was read, and what was doubtful in it.
    """

    kind: str
    name: str
    axes: Array = field(repr=False)
    prescribed: Array = field(repr=False)
    deformation: Array = field(repr=False)
    loaded: tuple[int, ...] = field(repr=False)
    stress: Any = field(repr=False)
    strain_measure: str
    stress_measure: str
    time: Any = field(default=None, repr=False)
    scalars: Any = field(default=None, repr=False)
    stress_unit: str | None = None
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.deformation)

    def __getitem__(self, rows: Any) -> "Experiment":
        """Return some rows, such as `experiment[:100]`."""
        rows = np.arange(len(self))[rows]
        if rows.ndim != 1 or not len(rows):
            raise TypeError("Choose an experiment's rows with a slice or a list.")
        arrays = {x: getattr(self, x) for x in ("stress", "time", "scalars")}
        chosen = {name: x[rows] for name, x in arrays.items() if x is not None}
        return replace(self, deformation=self.deformation[rows], **chosen)

    @property
    def strain(self) -> Array:
        """The strain that goes with each stress, in the measure that it was given."""
        values = self.in_own_measure(self.deformation)[:, self.loaded]
        return self.shaped(values)

    @property
    def stresses(self) -> Array:
        """The measured stress `(n, 6)`, with NaN for what was not measured."""
        values = np.full((len(self), 6), np.nan)
        if self.stress is not None:
            values[:, self.loaded] = self.stress.reshape(len(self), -1)
        return values

    @property
    def lateral(self) -> Array:
        """Which of the free components were measured."""
        return ~self.prescribed & np.isfinite(self.deformation).any(axis=0)

    @property
    def dt(self) -> Array:
        """Each step's duration. The first starts from rest at time 0, if it loads."""
        moved = (self.deformation[0] != NORMAL)[self.prescribed].any()
        return np.diff(
            self.time, prepend=min(0, self.time[0]) if moved else self.time[0]
        )

    def in_own_measure(self, deformation: Array) -> Array:
        """Return components of F, `(n, 6)`, as strains in the experiment's measure."""
        normal = STRAIN_MEASURES[self.strain_measure][1](deformation[:, :3])
        return np.hstack([normal, deformation[:, 3:]])

    def shaped(self, columns: Array) -> Array:
        """Return `(n, loaded)` in the shape of the measured stress."""
        flat = len(self.loaded) == 1 if self.stress is None else self.stress.ndim == 1
        return columns[:, 0] if flat else columns

    def error(self, predicted: Array) -> float:
        """Return the relative error of stresses in the measured ones' shape."""
        size = np.nansum(self.stress**2) or np.nan
        return float(np.sqrt(np.nansum((predicted - self.stress) ** 2) / size))

    def coordinates(self, linear: bool = False) -> Array:
        """Return `(n, 6)`: ln of the stretches, or if `linear` less 1, and the shears.

        A component that is unknown stays NaN.
        """
        stretch, shear = np.hsplit(self.deformation, 2)
        return np.hstack([stretch - 1 if linear else np.log(stretch), shear])

    def guess(self, linear: bool = False) -> Array:
        """Return `coordinates` in which the free stretches share a constant volume."""
        given = np.where(self.prescribed, self.coordinates(linear), 0)
        free = NORMAL & ~self.prescribed
        return given - given[:, :3].sum(1, keepdims=True) * free / max(free.sum(), 1)

    def gradients(self, coordinates: Array) -> Array:
        """Return F, `(n, 3, 3)`, in the material's frame, for logarithmic ones."""
        return self.axes @ matrices(coordinates) @ self.axes.T


def matrices(coordinates: Array, linear: bool = False) -> Array:
    """Return F, `(n, 3, 3)`, in the test's axes."""
    gradient, normal = np.zeros((len(coordinates), 3, 3)), coordinates[:, :3]
    gradient[:, ROWS, COLUMNS] = coordinates
    gradient[:, range(3), range(3)] = 1 + normal if linear else np.exp(normal)
    return gradient


def as_experiments(given: Any) -> list[Experiment]:
    """Return a list of experiments from one, a list, or a dictionary by name."""
    if isinstance(given, dict):
        listed = as_experiments(list(given.values()))
        return [replace(x, name=str(k)) for k, x in zip(given, listed, strict=True)]
    several = not isinstance(given, Experiment | str) and np.iterable(given)
    listed = list(given) if several else [given]
    if strangers := [x for x in listed if not isinstance(x, Experiment)]:
        raise TypeError(
            f"Expected experiments, got {type(strangers[0]).__name__}. Make each with "
            "read_experiment, or with keras_tfenn.experiments.uniaxial and its like."
        )
    if not listed:
        raise ValueError("Got no experiments. Give at least one.")
    return listed

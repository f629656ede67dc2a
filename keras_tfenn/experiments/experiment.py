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

# In this kind of test the first two stresses are equal. The machine sets only the sum
# of the two strains, and a measured second one is compared as a lateral strain is.
BULGE = "bulge"

# Likewise all three stresses are equal in this one, and the machine sets the volume.
HYDROSTATIC = "hydrostatic"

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
        stress: As it was given, `(n,)` or `(n, k)`, or `None`. NaN was not measured.
        strain_measure, stress_measure: The keywords that they were given with.
        time, scalars: `(n,)` and `(n, m)`, or `None`.
        held: The prescribed components whose stress the machine sets. Their
            `deformation` was then measured, and is NaN where it was not.
        stress_unit: Such as `"MPa"`, if it is known.
        pressure: That on all sides, from which strains and stresses count.
        notes, warnings: How a file was read, and what was doubtful in it.
        oscillation: The dynamic test that this relaxation stands for, if any. Then
            its moduli are what was `measured`, and where the time goes back, another
            specimen starts from rest.
        full_field: Or the measured field that this bar stands for. Then its forces
            are what was `measured`.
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
    held: tuple[int, ...] = field(default=(), repr=False)
    pressure: float = field(default=0.0, repr=False)
    oscillation: Any = field(default=None, repr=False)
    full_field: Any = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.deformation)

    def __getitem__(self, rows: Any) -> "Experiment":
        """Return some rows, such as `experiment[:100]`."""
        rows = np.arange(len(self))[rows]
        if rows.ndim != 1 or not len(rows):
            raise TypeError("Choose an experiment's rows with a slice or a list.")
        arrays = {
            x: getattr(self, x) for x in ("stress", "time", "scalars", "full_field")
        }
        chosen = {name: x[rows] for name, x in arrays.items() if x is not None}
        return replace(self, deformation=self.deformation[rows], **chosen)

    @property
    def original(self) -> Any:
        """The test of another form that this one stands for, if any."""
        return self.full_field if self.oscillation is None else self.oscillation

    @property
    def strain(self) -> Array:
        """The strain that goes with each stress, in the measure that it was given."""
        return self.shaped(self._columns(self.deformation))

    @property
    def stresses(self) -> Array:
        """The measured stress `(n, 6)`, with NaN for what was not measured."""
        values = np.full((len(self), 6), np.nan)
        if self.stress is not None:
            values[:, self.loaded] = self.stress.reshape(len(self), -1)
        return values

    @property
    def control(self) -> str:
        """`"strain"` or `"stress"`: which of them the machine sets."""
        return "stress" if self.held else "strain"

    @property
    def imposed(self) -> Array:
        """Which components of F are known before any law is."""
        return self.prescribed & ~np.isin(range(6), self.held)

    @property
    def held_stresses(self) -> Array:
        """The stresses `(n, 6)` that are `held`, and zero for the others."""
        values = self.stresses
        if self.kind == "equibiaxial" and self.loaded == (0,):
            values[:, 1] = values[:, 0]
        return np.where(np.isin(range(6), self.held), values, 0)

    @property
    def measured(self) -> Any:
        """What a law is to predict: the stress, or under stress control the strain."""
        if self.original is not None:
            return self.original.measured
        if not self.held:
            return self.stress
        is_held = np.isin(self.loaded, self.held)
        return self.shaped(np.where(is_held, self._columns(self.deformation), np.nan))

    @property
    def at_rest(self) -> Array:
        """What `measured` is without any load: 1 for a stretch, and otherwise 0."""
        is_stretch = bool(self.held) and self.strain_measure == "stretch"
        return self.shaped(1.0 * NORMAL[None, self.loaded] * is_stretch)

    def _columns(self, deformation: Array) -> Array:
        return self.in_own_measure(deformation)[:, self.loaded]

    def response(self, gradient: Array, stresses: Array) -> Array:
        """Return a law's F `(n, 3, 3)` or its stresses `(n, 6)`, as `measured` is."""
        if self.oscillation is not None:
            moduli = self.oscillation.weights @ stresses[:, self.loaded[0]]
            return moduli.reshape(-1, 2)
        if self.held:
            return self.shaped(self._columns(gradient[:, ROWS, COLUMNS]))
        return self.shaped(stresses[:, self.loaded])

    @property
    def lateral(self) -> Array:
        """Which of the free components were measured."""
        return ~self.prescribed & np.isfinite(self.deformation).any(axis=0)

    @property
    def dt(self) -> Array:
        """Each step's duration. The first starts from rest at time 0, if it loads."""
        moved = (self.deformation[0] != NORMAL)[self.imposed].any()
        moved |= self[:1].held_stresses.any()
        start = min(0, self.time[0]) if moved else self.time[0]
        return np.maximum(np.diff(self.time, prepend=start), 0)

    @property
    def starts(self) -> Array:
        """Whether a specimen starts from rest in each row."""
        time = np.zeros(len(self)) if self.time is None else self.time
        return np.diff(time, prepend=np.inf) < 0

    def under_strain_control(self) -> "Experiment":
        """Return the test that imposes the strain which this one measured."""
        gradient = matrices(self.guess())[:, ROWS, COLUMNS]
        deformation = np.where(self.prescribed, gradient, self.deformation)
        return replace(self, deformation=deformation, held=())

    def in_own_measure(self, deformation: Array) -> Array:
        """Return components of F, `(n, 6)`, as strains in the experiment's measure."""
        if self.kind == HYDROSTATIC:
            normal = deformation[:, :3].prod(axis=1, keepdims=True) - np.ones(3)
        else:
            normal = STRAIN_MEASURES[self.strain_measure][1](deformation[:, :3])
        return np.hstack([normal, deformation[:, 3:]])

    def shaped(self, columns: Array) -> Array:
        """Return `(n, loaded)` in the shape of the measured stress."""
        flat = len(self.loaded) == 1 if self.stress is None else self.stress.ndim == 1
        return columns[:, 0] if flat else columns

    def error(self, predicted: Array) -> float:
        """Return the relative error of what `simulate` gave, beside the `measured`."""
        if self.original is not None:
            return self.original.error(predicted)
        size = np.nansum((self.measured - self.at_rest) ** 2) or np.nan
        return float(np.sqrt(np.nansum((predicted - self.measured) ** 2) / size))

    def coordinates(self, linear: bool = False) -> Array:
        """Return `(n, 6)`: ln of the stretches, or if `linear` less 1, and the shears.

        A component that is unknown stays NaN.
        """
        stretch, shear = np.hsplit(self.deformation, 2)
        return np.hstack([stretch - 1 if linear else np.log(stretch), shear])

    def guess(self, linear: bool = False, imposed: bool = False) -> Array:
        """Return `coordinates` in which the free stretches share a constant volume.

        A strain that was measured under stress control counts, unless only those that
        are `imposed` do.
        """
        known, z = (
            self.imposed if imposed else self.prescribed,
            self.coordinates(linear),
        )
        if self.kind == BULGE:
            known, z[:, 1] = np.arange(6) < 2, z[:, 1 if self.lateral[1] else 0]
        given = filled(np.where(known, z, 0))
        free = NORMAL & ~known
        return given - given[:, :3].sum(1, keepdims=True) * free / max(free.sum(), 1)

    def gradients(self, coordinates: Array) -> Array:
        """Return F, `(n, 3, 3)`, in the material's frame, for logarithmic ones."""
        return self.axes @ matrices(coordinates) @ self.axes.T


def filled(columns: Array) -> Array:
    """Return `(n, k)` with straight lines from zero across its gaps of NaN."""
    rows, columns = np.arange(len(columns)), columns.copy()
    for x in columns.T:
        if not (known := ~np.isnan(x)).all():
            x[:] = np.interp(rows, [-1, *rows[known]], [0, *x[known]])
    return columns


def matrices(coordinates: Array, linear: bool = False) -> Array:
    """Return F, `(n, 3, 3)`, in the test's axes."""
    gradient, normal = np.zeros((len(coordinates), 3, 3)), coordinates[:, :3]
    gradient[:, ROWS, COLUMNS] = coordinates
    gradient[:, range(3), range(3)] = 1 + normal if linear else np.exp(normal)
    return gradient


def kirchhoff(gradient: Array, forces: Array) -> Array:
    """Return that stress, for an upper triangular F and the forces of `Specimens`."""
    piola = np.zeros(np.broadcast_shapes(gradient.shape, (*forces.shape[:-1], 3, 3)))
    piola[..., ROWS, COLUMNS] = forces / np.where(
        NORMAL, gradient[..., ROWS, COLUMNS], 1
    )
    # Above the diagonal, P Fᵀ needs no other component of P. And it is symmetric.
    upper = np.triu(piola @ gradient.mT)
    return upper + np.triu(upper, 1).mT


def as_experiments(given: Any) -> list[Experiment]:
    """Return a list of experiments from one, or from lists or dictionaries by name."""
    if isinstance(given, dict):
        given = [
            replace(x, name=f"{k}/{x.name}" if _has_tests(own) else str(k))
            for k, own in given.items()
            for x in as_experiments([own])
        ]
    several = not (is_test(given) or isinstance(given, str)) and np.iterable(given)
    listed = list(given) if several else [given]
    nested = (as_experiments(x) if _has_tests(x) else [x] for x in listed)
    listed = [getattr(x, "stand_in", x) for own in nested for x in own]
    if strangers := [x for x in listed if not isinstance(x, Experiment)]:
        raise TypeError(
            f"Expected experiments, got {type(strangers[0]).__name__}. Make each with "
            "read_experiment, or with keras_tfenn.experiments.uniaxial and its like."
        )
    if not listed:
        raise ValueError("Got no experiments. Give at least one.")
    return listed


def _has_tests(given: Any) -> bool:
    items = given.values() if isinstance(given, dict) else given
    is_several = isinstance(given, dict | list | tuple)
    return is_several and any(map(is_test, items))


def is_test(given: Any) -> bool:
    """Whether it is an experiment, or has one that stands for it."""
    return isinstance(given, Experiment) or hasattr(given, "stand_in")

"""Data as an assessment uses it: rows to predict, and parts to leave out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import keras
import numpy as np

from ..algebra.mandel import Array
from ..algebra.modes import load_modes
from ..algebra.symmetry import Symmetry
from ..data.paths import distinct
from ..data.table import Table, in_measure
from ..data.warnings import check_table
from ..models.kinds import kind_of
from ..models.samples import Samples
from ..models.scaling import without_pressure
from ..training.learning import learn
from ..training.tables import unpacked
from .finding import Finding, described
from .point import Point, stress_on, without_bulk

# Up to this many load modes or paths are curves, and more fill a region.
FEW = 24

# A path wanders if its second principal direction has this share of the first's strain.
WANDERING = 0.25

# Of a single curve, this share at its far end is left out.
FAR_END = 1 / 3


class Part(NamedTuple):
    """A test, a load mode or a path: its name, and its rows among all the data's."""

    name: str
    rows: Array


class Evidence:
    """What `assess` needs of any data.

    Attributes:
        samples: Its strains and stresses in the law's measure.
        measured, predicted: The rows `(n, c)` that are compared, and the law's.
        parts: What is whole. Empty for states that have nothing to do with each other.
        unit: What a part is called.
        failures: The tests that the law cannot follow.
        notes, stress_unit: How its files were read, and their unit.
    """

    point: Point
    samples: Samples
    measured: Array
    predicted: Array
    parts: list[Part]
    unit: str
    failures: Sequence[Finding] = ()
    notes: Sequence[str] = ()
    stress_unit: str | None = None

    @property
    def fills(self) -> bool:
        """Whether it fills a region, and is not a few curves."""
        if not 0 < len(self.parts) <= FEW:
            return True
        if not self.samples.are_paths:
            return False
        # So do a few paths, if they wander.
        strain = self.point.coordinates(self.samples.strain)
        spreads = [np.linalg.svd(strain[x.rows], compute_uv=False) for x in self.parts]
        wander = [x[1:2].sum() > WANDERING * x[0] for x in spreads]
        return bool(np.mean(wander) > 0.5)

    def predict(self, model: keras.Layer) -> Array:
        """Return another law's rows."""
        raise NotImplementedError

    def left_out(self) -> list[Part]:
        """Return the smallest parts that a refit may go without."""
        raise NotImplementedError

    def refit(self, kept: Array, train: Callable | None, options: dict) -> keras.Layer:
        """Return a law that has seen only the rows that are `kept`, a mask `(n,)`."""
        raise NotImplementedError

    def suffices(self, kept: Array) -> bool:
        """Whether a law can be fitted to those rows."""
        return bool(self.measured[kept].any())

    def error(self, predicted: Array, rows: Any = slice(None)) -> float:
        """Return the relative error on some rows."""
        size = np.linalg.norm(self.measured[rows])
        return float(np.linalg.norm((predicted - self.measured)[rows]) / size)

    def errors(self) -> dict[str, float]:
        """Return the law's relative error on each part that has a stress."""
        parts = [x for x in self.parts if self.measured[x.rows].any()]
        return {name: self.error(self.predicted, rows) for name, rows in parts}

    def recipe(self) -> tuple[Any, Symmetry, dict[str, Any]]:
        """Return the law's kind, its group in the data's frame, and its options."""
        if (found := kind_of(self.point.model)) is None:
            raise ValueError(
                "Refits of a model that no builder made need its training. Pass "
                "`train`, a function from a part of the data to a trained model."
            )
        group, axes = self.point.group, self.point.law.axes
        if not np.allclose(axes, np.eye(group.dim)):
            turned = axes @ group.generators @ axes.T
            group = Symmetry.from_generators(turned, group.major)
        return found[0], group, found[1]


class Tabulated(Evidence):
    """States or paths with all their stresses, from arrays or a table."""

    def __init__(
        self, point: Point, data: Any, scalars: Any, dt: Any, groups: Any
    ) -> None:
        self.point, labels = point, None
        paths: bool | None = point.law.has_memory or None
        if isinstance(data, Table):
            data = in_measure(data, point.measure)
            check_table(point.law.record, data.record)
            self.notes, self.stress_unit = data.notes, data.record.stress_unit
            labels, paths = data.labels, data.labels is not None
            *data, scalars, dt = unpacked(data, False, scalars, dt)
        whole = Samples.of(data[0], data[1], scalars, dt, paths)
        samples = whole if point.law.has_memory else replace(whole, lengths=None)
        self.predicted = stress_on(point.material, samples)
        if not (samples.strain.any() and samples.stress.any()):
            raise ValueError("The data has no strain or no stress. Give loaded rows.")
        if point.incompressible:
            samples = without_pressure(samples, point.measure == "green")
        self.samples, self.measured = samples, samples.stress
        self.unit, self.parts = "path" if whole.are_paths else "load mode", []
        if groups is not None:
            self.unit, self.parts = "group", _labelled(groups, whole)
        elif whole.are_paths:
            names = distinct(list(labels or range(len(whole))))
            self.parts = _labelled([f"path {x}" for x in names], whole)
        else:
            self.parts = self._modes()

    def _modes(self) -> list[Part]:
        strain = self.point.coordinates(self.samples.strain)
        if (modes := load_modes(strain, self.point.turns)) is None:
            self.unit = "state"
            return []
        parts = []
        for i, rows in enumerate(_members(modes), 1):
            end = rows[np.linalg.norm(strain[rows], axis=1).argmax()]
            parts.append(
                Part(f"mode {i}, to {described(self.samples.strain[end])}", rows)
            )
        return parts

    def predict(self, model: keras.Layer) -> Array:
        return stress_on(without_bulk(model), self.samples)

    def left_out(self) -> list[Part]:
        if not self.parts:
            return [
                Part(f"state {x[0]}", x) for x in np.arange(len(self.measured))[:, None]
            ]
        if len(self.parts) > 1 or self.samples.are_paths:
            return self.parts
        size = np.linalg.norm(self.samples.strain, axis=1)
        far = np.flatnonzero(size > (1 - FAR_END) * size.max())
        return [Part("the far end of the only load mode", far)]

    def suffices(self, kept: Array) -> bool:
        # `learn` holds one state or path out, and trains on the others.
        return super().suffices(kept) and kept[self.samples.starts].sum() > 1

    def refit(self, kept: Array, train: Callable | None, options: dict) -> keras.Layer:
        part = self.samples[np.flatnonzero(kept[self.samples.starts])]
        arrays = {x: getattr(part, x) for x in ("strain", "stress", "scalars", "dt")}
        given = {name: part.divided(x) for name, x in arrays.items() if x is not None}
        if train is not None:
            return train(given.pop("strain"), given.pop("stress"), **given)
        law, group, own = self.recipe()
        own |= {"measure": self.point.measure, "verbose": 0}
        return learn(symmetry=group, law=law, **given, **own | options)


def _labelled(labels: Any, samples: Samples) -> list[Part]:
    """Return the parts for one label to each state or path."""
    labels = np.asarray(labels)
    if labels.shape != (len(samples),):
        raise ValueError(
            f"Expected {len(samples)} `groups`, one for each state or path, got the "
            f"shape {labels.shape}."
        )
    names, index = np.unique(labels, return_inverse=True)
    parts = map(Part, map(str, names), _members(index.repeat(samples.counts)))
    return sorted(parts, key=lambda part: part.rows[0])


def _members(index: Array) -> list[Array]:
    return np.split(
        np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1]
    )

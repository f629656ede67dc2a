"""Which standard loads some data covers, and which one to test next."""

from dataclasses import replace

import numpy as np

from ..algebra.directions import direction_names
from ..algebra.mandel import Array
from ..data.record import Record
from ..experiments.coverage import LARGE, NEAR
from ..models.samples import Samples
from .finding import NO_CURE, Finding, described
from .loads import Load, cosines, standard_loads
from .point import Point
from .search import Hull

# Data reaches a strain if it has this share of its size.
ABOUT = 0.9

MOST_STATES = 4000

# The random mixtures of two standard loads that stand for a simulation's loads.
MIXTURES = 300


class Coverage:
    """Compares data with the standard tests. `fills` says that it is not a few curves.

    Attributes:
        loads: Those tests.
        record: The directions that the data and its images load.
        reach: By name, the share of each that the data reaches.
        open: The names of the tests that it leaves open.
    """

    def __init__(self, point: Point, samples: Samples, fills: bool, seed: int) -> None:
        self.point, self.samples = point, samples
        self.rng = np.random.default_rng(seed)
        self.record = point.closed(Record().with_data(samples.strain, samples.stress))
        states = point.coordinates(samples.strain)
        most = float(np.linalg.norm(samples.stress, axis=1).max())
        self.loads = standard_loads(point, states, most)
        self.states = self.rng.permutation(states)[:MOST_STATES]
        hull = Hull(states, point.turns, self.rng) if fills else None
        curves = np.array([x.coordinates for x in self.loads])
        self.paths = point.strain(curves)
        self.stress = point.follow(self.paths, point.usual_scalars(len(curves)))
        self.reach: dict[str, float] = {}
        for name, curve in self.loads:
            near, size = self._reached(curve, hull), np.linalg.norm(curve, axis=1)
            self.reach[name] = round(float(np.max(near * size) / size[-1]), 2)
        self.open = [name for name, share in self.reach.items() if share < LARGE]

    def findings(self) -> list[Finding]:
        """Return the directions that were never loaded, and the tests left open."""
        found = self._unloaded()
        covered = [name for name in self.reach if name not in self.open]
        message = f"The data covers {_listed(covered) or 'no standard test'}."
        if not self.open:
            load, cure = "the standard tests", NO_CURE
            return [*found, Finding("coverage", "note", message, load, cure)]
        load = _listed(self.open)
        message = f"The law rests on its form and its prior in {load}. {message}"
        cure = "Add these tests, or keep a simulation away from such loads."
        path = self.paths[list(self.reach).index(self.open[0])]
        return [*found, Finding("coverage", "warning", message, load, cure, None, path)]

    def targets(self) -> Array:
        """Return loads like a simulation's, `(n, 1, p)`, in the law's measure."""
        ends = np.array([x.coordinates[-1] for x in self.loads])
        turns, pairs = (
            self.rng.integers(len(x), size=(MIXTURES, 2))
            for x in (self.point.turns, ends)
        )
        both = (self.point.turns[turns] @ ends[pairs][..., None])[..., 0]
        shares = self.rng.dirichlet([1, 1], MIXTURES)[..., None]
        return self.point.strain(np.sum(shares * both, axis=1))[:, None]

    def next_test(self, targets: Array, doubts: Array | None) -> tuple[Load, Finding]:
        """Return the test that brings data nearest to the `targets`.

        Each counts by its squared distance from the data. With `doubts`, the
        spread of the refits there, that distance is scaled to them.
        """
        targets = self.point.coordinates(targets[:, 0])
        gaps = self._gaps(targets, self.states)
        weights = 1.0 if doubts is None else doubts**2 / (gaps + gaps.mean() / 10)
        weights = np.nan_to_num(weights, posinf=0)
        gains = [
            np.sum(weights * np.maximum(gaps - self._gaps(targets, x.coordinates), 0))
            for x in self.loads
        ]
        # Nothing narrows a law as much as a direction that was never loaded.
        if (unloaded := self.record.unloaded) is not None:
            ends = np.array([x.coordinates[-1] for x in self.loads])
            new = np.linalg.norm(ends @ unloaded.T, axis=1) / np.linalg.norm(
                ends, axis=1
            )
            gains = np.where(new >= new.max() / 2, gains, -1).tolist()
        best = int(np.argmax(gains))
        load, path = self.loads[best], self.paths[best]
        message = f"Of the standard tests, {load.name} would narrow the law most."
        words = f"{load.name}, to about {described(path[-1])}"
        cure = "Add it to the data, and fit again."
        return load, Finding("next test", "note", message, words, cure, None, path)

    def _gaps(self, targets: Array, states: Array) -> Array:
        """Return the squared distance to the nearest line from rest to a state."""
        size, reach = np.linalg.norm(targets, axis=1), np.linalg.norm(states, axis=1)
        along = size[:, None] * cosines(self.point, targets, states)
        nearest = np.clip(along, 0, reach)
        return np.maximum(size**2 - np.max(nearest * (2 * along - nearest), axis=1), 0)

    def _reached(self, curve: Array, hull: Hull | None) -> Array:
        size = np.linalg.norm(curve, axis=1)
        if hull is None:
            near = cosines(self.point, curve, self.states) > NEAR
            reach = np.max(near * np.linalg.norm(self.states, axis=1), axis=1)
            return reach >= ABOUT * size
        # A strain is outside the hull if some plane parts them. The hull's own axes
        # give the planes beside which it is thin.
        spread = (hull.corners @ hull.turns.mT).reshape(-1, curve.shape[1])
        axes = np.linalg.eigh(spread.T @ spread)[1].T
        normals = np.vstack([axes, -axes, curve / size[:, None]])
        bounds = np.sum(hull.furthest(normals) * normals, axis=1)
        beyond = ABOUT * curve @ normals.T - bounds
        return np.all(beyond <= (1 - NEAR**2) ** 0.5 * size[:, None] / 2, axis=1)

    def _unloaded(self) -> list[Finding]:
        point, samples, ours = self.point, self.samples, self.record
        if ours.unloaded is None:
            return []
        known = replace(ours, directions=point.law.record.directions)
        unloaded = point.closed(
            known.with_data(samples.strain, samples.stress)
        ).unloaded
        severity, message = "severe", "The law's stiffness there is invented."
        if unloaded is None:
            unloaded, severity = ours.unloaded, "warning"
            message = "The law's record has them, but this data cannot check it there."
        message = (
            f"The data never loads {direction_names(unloaded)}, and the symmetry does "
            f"not fix these directions. {message}"
        )
        size = np.linalg.norm(self.states, axis=1).max()
        cure = "Add tests that load them, or keep the law away from such loads."
        path, load = point.strain(size * unloaded[:1]), direction_names(unloaded)
        return [Finding("coverage", severity, message, load, cure, None, path)]


def _listed(names: list[str]) -> str:
    return "; ".join(names)

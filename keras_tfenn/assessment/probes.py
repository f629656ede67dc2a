"""The searches for instability, free work, runaway and dependence on the step size."""

from dataclasses import replace

import numpy as np

from ..algebra.mandel import Array
from ..models.samples import Samples
from ..solvers.material import BLOCK
from ..solvers.stability import least_acoustic_eigenvalues, least_eigenvalues
from ..training.runaway import RUNAWAY, new_paths, peak_ratios
from .finding import NO_CURE, Finding, described, graded
from .point import Point, stress_on
from .search import Badness, Hull, Worst, worst_load

# The figures above which a finding is a warning, and above which it is severe. They are
# shares of the stiffness at rest, of the work that a cycle takes in, and of the stress.
UNSTABLE, FREE_WORK, STEP_SIZE = (1e-3, 1e-2), (3e-4, 1e-2), (0.05, 0.1)

# The steps of a straight leg while searching. A cycle is then checked in many more, so
# that the error of a sum is not taken for work: with memory, and without.
LEG, FINER = 6, {True: 8, False: 300}

# Steps like the data's, but this many on a leg, are compared with ones this much finer.
FEWEST, MOST, PIECES = 4, 16, 4

# A small cycle or path is measured by this share of the data's work or stress.
FLOOR = 0.1

DATA_STATES = 3 * BLOCK

SOFTENS = (
    "The law softens or flows off its normal, as its parts allow. A solver's result "
    "then depends on the mesh"
)
LOST = (
    "The return map found no stress in one of these steps.",
    "A solver then cuts its step. Keep its steps well below these.",
)
UNSYMMETRIC = " Its tangent is not symmetric, so use a solver for such matrices."

CURES = {
    "stability": (
        "If the material does not buckle or soften there, add data at this load, or "
        "learn an energy with guarantee='polyconvex', or for paths law='dissipative'. "
        "If it does, expect a solver's result to depend on its mesh."
    ),
    "softening": (
        "Past a peak, the strain gathers in a band as wide as one element. Compare two "
        "meshes, or give the law a `rate`."
    ),
    "cycle": (
        "Use law='hyperelastic', or for paths law='dissipative'. Neither can give out "
        "work."
    ),
    "runaway": (
        "Use law='dissipative', which cannot run away, or train on more and longer "
        "paths."
    ),
    "step size": (
        "Use law='dissipative' or cell='lmsc', or keep a solver's steps like the "
        "data's. If this is such a law already, give it `substeps` in the solver."
    ),
}


class Probes:
    """Tries a law on loads inside the convex hull of its data, and of their images."""

    def __init__(self, point: Point, samples: Samples, seed: int) -> None:
        self.point, self.samples, self.rng = point, samples, np.random.default_rng(seed)
        self.states = point.coordinates(samples.strain)
        self.hull = Hull(self.states, point.turns, self.rng)
        self.memory = point.law.has_memory
        self.stress = float(np.linalg.norm(samples.stress, axis=1).max())

    def stability(self) -> Finding:
        """Look for a negative eigenvalue of the tangent, or of the acoustic tensor."""
        point, steps = self.point, LEG if self.memory else 1
        scalars = point.usual_scalars(1)
        rest = self._least(np.zeros((1, 1, point.law.p)), scalars)[0]
        unit = np.fmax(rest, 0.01 * self.stress / self.hull.size)
        starts = self.hull.draw(self.point.block, 1 + self.memory)
        starts[0] = 0
        if not self.memory:
            own = self.rng.permutation(self.states)[:DATA_STATES, None]
            starts = np.vstack([starts, own])

        def badness(knots: Array, scalars: Array) -> Array:
            return -self._least(self._path(knots, steps), scalars) / unit

        worst = self._climb(badness, starts, 10)
        subject = "acoustic tensor" if point.finite else "tangent"
        figure = (
            f"least eigenvalue of the {subject} is {-worst.value * unit:.3g}, and at "
            f"rest {rest:.3g}."
        )
        severity = graded(worst.value, *UNSTABLE)
        opening = "No loss of stability was found" if severity == "note" else ""
        message = f"{opening or 'The law is unstable'}: the {figure}"
        found = self._finding("stability", severity, message, worst, steps)
        if point.law.may_soften and severity != "note" and np.isfinite(worst.value):
            message = f"{SOFTENS}: the {figure}"
            cure = CURES["softening"] + UNSYMMETRIC * (not point.law.symmetric_tangent)
            found = replace(found, severity="warning", message=message, cure=cure)
        return replace(found, value=-worst.value * unit)

    def cycle(self) -> Finding:
        """Look for a path from rest and back to it that gives out work."""
        repeats = 1 + self.memory
        floor = FLOOR * self.stress * self.hull.size

        def gain(knots: Array, scalars: Array, steps: int = LEG) -> Array:
            path = self._path(knots, steps, repeats, True)
            path = np.pad(path, [(0, 0), (1, 0), (0, 0)])
            stress = self.point.follow(path, scalars)
            work = (
                np.sum((stress[:, 1:] + stress[:, :-1]) * np.diff(path, axis=1), 2) / 2
            )
            return -work.sum(axis=1) / np.maximum(np.maximum(work, 0).sum(1), floor)

        def extrapolated(knots: Array, scalars: Array) -> Array:
            # Richardson's rule, without which the search would climb the sum's error.
            return (
                4 * gain(knots, scalars, 4 * LEG) - gain(knots, scalars, 2 * LEG)
            ) / 3

        search = gain if self.memory else extrapolated
        worst = self._climb(search, self.hull.draw(self.point.block, 3), 8)
        steps = LEG * FINER[self.memory]
        found = (worst.knots[None], worst.scalars[None])
        half, whole = (float(gain(*found, n)[0]) for n in (steps // 2, steps))
        fine = whole - max(half - whole, 0)  # less what finer steps may yet take off
        severity = graded(fine, *FREE_WORK)
        message = "No closed cycle was found that gives out work."
        if severity != "note":
            message = f"A closed cycle gives out {fine:.2%} more work than it takes in."
        worst = worst._replace(value=fine)
        return self._finding("cycle", severity, message, worst, steps, repeats, True)

    def runaway(self) -> Finding:
        """Look for a path whose stress grows far beyond any in the data."""
        repeats, data = 6, self.samples.stress

        def peak(knots: Array, scalars: Array) -> Array:
            stress = self.point.follow(self._path(knots, LEG, repeats), scalars)
            return peak_ratios(stress, data)

        worst = self._climb(peak, self.hull.draw(self.point.block, 3), 6)
        # Long paths of the data's own steps show what builds up slowly.
        paths = new_paths(self.samples, self.point.block, self.rng)
        stress = stress_on(self.point.material, paths)
        peaks = peak_ratios(stress.reshape(self.point.block, -1, data.shape[1]), data)
        most = max(worst.value, float(peaks.max()))
        severity = graded(most, RUNAWAY, RUNAWAY)
        opening, cure = "The law runs away", CURES["runaway"]
        if severity == "note":
            opening, cure = "No path was found that runs away", NO_CURE
        elif self.point.law.dissipates and most < np.inf:
            severity, opening = "warning", "The law hardens far beyond its data"
            cure = (
                "Its energy bounds the stress. Add such paths, to check the hardening."
            )
        figure = f"the stress reaches {most:.3g} times the largest in the data"
        message = f"{opening}: {figure}."
        found = self._finding("runaway", severity, message, worst, LEG, repeats)
        if most == np.inf and self.point.law.is_costly:
            return replace(found, severity="warning", message=LOST[0], cure=LOST[1])
        found = replace(found, cure=cure)
        if most <= worst.value or severity == "note":
            return replace(found, value=most)
        path = paths[[int(peaks.argmax())]]
        load = f"{len(path.strain)} of the data's own steps, joined anew, ending at "
        return replace(
            found,
            load=load + described(path.strain[-1]),
            value=most,
            strain=path.strain,
            dt=path.dt,
            scalars=path.scalars,
        )

    def step_size(self) -> Finding:
        """Look for a path whose stress changes when its steps are cut."""
        way = np.linalg.norm(self.samples.steps(self.states), axis=1)
        steps = int(np.clip(self.hull.size / np.median(way[way > 0]), FEWEST, MOST))

        def change(knots: Array, scalars: Array) -> Array:
            coarse, fine = (
                self.point.follow(self._path(knots, steps * n), scalars)[:, n - 1 :: n]
                for n in (1, PIECES)
            )
            least = 2 * FLOOR * self.stress * fine.shape[1] ** 0.5
            size = np.maximum(np.linalg.norm(fine, axis=(1, 2)), least)
            return np.linalg.norm(coarse - fine, axis=(1, 2)) / size

        worst = self._climb(change, self.hull.draw(self.point.block, 2), 4)
        severity = graded(worst.value, *STEP_SIZE)
        message = (
            f"Cutting each step into {PIECES} changes the stress by up to "
            f"{worst.value:.1%}."
        )
        return self._finding("step size", severity, message, worst, steps)

    def _climb(self, badness: Badness, starts: Array, iterations: int) -> Worst:
        return worst_load(
            badness, self.hull, starts, self.point.scalars, iterations, self.point.block
        )

    def _least(self, paths: Array, scalars: Array) -> Array:
        strain, stress, tangent = self.point.at_end(paths, scalars)
        if self.point.finite:
            return least_acoustic_eigenvalues(strain, stress, tangent)
        return least_eigenvalues(tangent)

    def _path(
        self, knots: Array, steps: int, repeats: int = 1, closed: bool = False
    ) -> Array:
        """Return the strain on straight legs from rest through the knots."""
        corners = np.tile(knots, (1, repeats, 1))
        corners = np.pad(corners, [(0, 0), (1, int(closed)), (0, 0)])
        shares = np.linspace(0, 1, steps + 1)[1:, None]
        legs = corners[:, :-1, None] + shares * np.diff(corners, axis=1)[:, :, None]
        return self.point.strain(legs.reshape(len(knots), -1, knots.shape[-1]))

    def _finding(
        self,
        kind: str,
        severity: str,
        message: str,
        worst: Worst,
        steps: int,
        repeats: int = 1,
        closed: bool = False,
    ) -> Finding:
        path = self._path(worst.knots[None], steps, repeats, closed)
        load = ", then ".join(map(described, self.point.strain(worst.knots)))
        if path.shape[1] > 1 and severity == "note":
            load = "paths inside the data's range"
        elif path.shape[1] > 1:
            load = f"from rest to {load}" + f", {repeats} times" * (repeats > 1)
            load += ", and back to rest" * closed + f", in {steps} steps a leg"
        if len(worst.scalars):
            load += f", with the scalars {', '.join(f'{x:.4g}' for x in worst.scalars)}"
        cure = NO_CURE if severity == "note" else CURES[kind]
        if not np.isfinite(worst.value):
            message = "The law's stress or tangent is not finite."
            if self.point.law.is_costly:
                severity, (message, cure) = "warning", LOST
        more = self.point.conditions(path, worst.scalars[None])
        dt, scalars = (more.get(name, [None])[0] for name in ("dt", "scalars"))
        return Finding(
            kind, severity, message, load, cure, worst.value, path[0], dt, scalars
        )

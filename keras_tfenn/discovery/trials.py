"""Training networks of the classes that the polynomial fits leave in question."""

from dataclasses import replace

import numpy as np

from ..algebra.mandel import mandel_rotation
from ..algebra.orientations import nearest_equivalent
from ..algebra.symmetry import Symmetry
from ..models.law import Law
from ..training.fallback import takes_over, worth_trying
from ..training.monitoring import kept_error
from ..training.training_run import TrainingRun
from .regression import Regression
from .screening import Candidate, screen, sharpened
from .search import has_axes

# Two trainings of one network differ by up to this factor in their held-out error.
AS_WELL = 1.3

# On paths, a class with a held-out error below this needs no lower one.
AS_GOOD_AS_EXACT = 0.002

TURNS = 24  # the elements of a group over which a law is averaged

# Polynomial fits whose errors differ by less than this share are the same.
SAME = 1e-3

# The shares of the steps and of the learning rate with which the axes are refined. For
# paths the first estimate may be off by degrees, and a gentle training keeps that.
REFINING_STATES, REFINING_PATHS = (0.3, 0.1), (1.0, 0.7)


class Trials:
    """Trains classes by their position, and records the outcome in `candidates`."""

    def __init__(
        self, run: TrainingRun, groups: list[Symmetry], candidates: list[Candidate]
    ) -> None:
        self.run, self.groups, self.candidates = run, groups, candidates
        self.laws: dict[int, tuple[Law, list[float]]] = {}
        self.finished: set[int] = set()

    def choose(self, rng: np.random.Generator) -> int:
        """Return the highest class that fits, with its law finished."""
        chosen = safe = _first_that_fits(self.candidates)
        # For paths the first axes are too rough for a class to show what it can do.
        attempt = self.finish if self.run.samples.are_paths else self._train
        attempt(safe)
        for i in range(safe):
            # A class that fits no better than a higher one that failed needs no trial.
            failed = [c.error for c in self.candidates[:i] if c.verdict == "fails"]
            if self.candidates[i].error > (1 - SAME) * min(failed, default=np.inf):
                self._record(i, verdict="fails")
            if self.candidates[i].verdict == "doubtful":
                attempt(i)
                if self._holds_against(i, safe):
                    chosen = i
                    break
        self.finish(chosen)
        lower = self._look_closer(chosen, rng) if chosen == safe else chosen
        if lower != chosen and not self._holds_against(chosen, self.finish(lower)):
            for i in range(chosen, lower):
                self._record(i, verdict="fails")
            return lower
        return chosen

    def finish(self, i: int) -> int:
        """Train a law and its axes together, from where both are nearly right."""
        if i not in self.laws:
            self._train(i)
        turns, paths = has_axes(self.groups[i]), self.run.samples.are_paths
        # On paths a class without axes trains on too, so that all compare fairly.
        if i in self.finished or not (turns or paths):
            return i
        self.finished.add(i)
        self.run.say("Refining the law and its axes.")
        recipe, found, model = self.run.recipe, self.candidates[i], self.laws[i][0]
        if turns:
            # On noisy or simple data, the polynomial is the better judge of the axes.
            free = (found.model_error or 0.0) < found.error
            model = model.turned(found.rotation, trainable=free)
        shares = REFINING_PATHS if paths else REFINING_STATES
        again = replace(self.run, recipe=recipe.scaled(*shares))
        self._keep(i, model, again.fit(model))
        if turns:
            model.layers[-1].orientation.trainable = True
            self._record(i, rotation=model.layers[-1].rotation.astype(float))
        return i

    def _train(self, i: int) -> None:
        group, rotation = self.groups[i], self.candidates[i].rotation
        self.run.say(f"Training a law of the {group.name} class.")
        if group.name != "custom":
            rotation = nearest_equivalent(rotation, np.eye(group.dim), group)
        self._record(i, rotation=rotation)
        run = self.run.turned(rotation)
        law = run.build(group)
        errors = run.fit(law)
        # The first trial decides which kind of law tells the classes apart best.
        if (other := worth_trying(run, errors)) is not None:
            rival = other.build(group)
            if takes_over(run, errors, theirs := other.fit(rival), None):
                self.run, law, errors = self.run.fallback or self.run, rival, theirs
        self.run = replace(self.run, fallback=None)
        self._keep(i, law, errors)

    def _look_closer(self, i: int, rng: np.random.Generator) -> int:
        """Return a lower class, if an anisotropy hid in the polynomial's own error."""
        samples, seed, groups = self.run.samples, self.run.seed, self.groups[i:]
        trained = self.candidates[i].model_error or 0.0
        if len(groups) == 1 or self.candidates[i].error < AS_WELL * trained:
            return i
        size = 64 if samples.are_paths else 1024
        stress = samples.through(lambda x: self.laws[i][0].predict(x, size, verbose=0))
        problems = Regression.of(samples, seed), Regression.of(samples, seed, stress)
        problem = sharpened(*problems, groups[0], self.candidates[i].rotation)
        again = screen(problem, groups, rng)
        j = _first_that_fits(again)
        # The lower class must explain enough of the network's error to be able to win.
        if (
            again[0].error ** 2 - again[j].error ** 2
            < trained**2 * (1 - AS_WELL**-2) / 2
        ):
            return i
        self._record(i + j, rotation=again[j].rotation)
        return i + j

    def _holds_against(self, higher: int, lower: int) -> bool:
        ours, theirs = (self.candidates[i].model_error or 0.0 for i in (higher, lower))
        holds = ours <= AS_WELL * theirs
        if self.run.samples.are_paths and not holds:
            ours = min(ours, self._error_with_symmetry(lower, higher))
            holds = ours <= max(AS_WELL * theirs, AS_GOOD_AS_EXACT)
        self._record(higher, verdict="fits" if holds else "fails")
        return holds

    def _error_with_symmetry(self, lower: int, higher: int) -> float:
        """Return the held-out error of a law, averaged over a higher class's group.

        A lower class has more elements, and may win with those and no anisotropy.
        """
        samples, law = self.run.held_out, self.laws[lower][0]
        axes = self.candidates[higher].rotation
        turns = mandel_rotation(axes @ self.groups[higher].sample(TURNS) @ axes.T)
        mean = sum(
            replace(samples, strain=samples.strain @ turn).through(law.predict_on_batch)
            @ turn.T
            for turn in turns
        ) / len(turns)
        return float(
            np.linalg.norm(mean - samples.stress) / np.linalg.norm(samples.stress)
        )

    def _keep(self, i: int, law: Law, errors: list[float]) -> None:
        self.laws[i] = law, errors
        self._record(i, model_error=kept_error(errors))

    def _record(self, i: int, **changes: object) -> None:
        self.candidates[i] = self.candidates[i]._replace(**changes)  # type: ignore[arg-type]


def _first_that_fits(candidates: list[Candidate]) -> int:
    return [candidate.verdict for candidate in candidates].index("fits")

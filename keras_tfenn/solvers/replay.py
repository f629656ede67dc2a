"""A law's compiled response to tests, and those that are kept for later calls."""

from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array
from ..backend import compiled_for_arrays, for_each
from ..experiments.experiment import Experiment
from .control import STEPS, Followed, in_blocks
from .specimens import Specimens

# `simulate` borrows a fit's compiled code, unless that runs more tests at once.
MOST_SHARED = 4

KEPT = 6  # the compiled laws, with their models


class Replay:
    """`Specimens`, compiled for any number of steps and for any weights.

    Each call takes `count` specimens, and up to `lanes` sets of weights, in blocks of
    so many `steps`.
    """

    def __init__(
        self, specimens: Specimens, count: int = 1, lanes: int = 1, steps: int = STEPS
    ) -> None:
        self.specimens, self.count, self.steps = specimens, count, min(steps, STEPS)
        function, self.lanes = for_each(
            specimens.run, (True, False, False, True), lanes
        )
        self._function = compiled_for_arrays(function)

    def __call__(self, weights: Array, loads: Array, hints: Array) -> Followed:
        """Return the response from rest, with a first axis for the rows of weights."""
        dtype, sets = self.specimens.law.dtype, len(weights)
        weights = weights[np.minimum(np.arange(self.lanes), sets - 1)]
        start = np.array([self.specimens.control.rest(self.count)] * self.lanes)

        def run(*arrays: Any) -> list[Array]:
            found = self._function(*(np.asarray(x, dtype) for x in (weights, *arrays)))
            return [*map(np.asarray, found)]

        return Followed(
            *(x[:sets] for x in in_blocks(run, loads, hints, start, self.steps))
        )


_replays: list[tuple[keras.Layer, Replay]] = []


def keep(model: keras.Layer, replay: Replay) -> Replay:
    """Let `simulate` use what was compiled for this model, or for a twin of it."""
    _replays[:] = [(model, replay), *_replays[: KEPT - 1]]
    return replay


def kept(model: keras.Layer, measure: str, test: Experiment, counts: range) -> Any:
    """Return a `Replay` that serves a test with so many specimens at once, or None."""
    for owner, replay in _replays:
        own, suits = replay.specimens, owner is model and replay.count in counts
        if suits and own.measure == measure and own.serves(test):
            return replay
    return None

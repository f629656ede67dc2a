"""`law="auto"`: fit the parts that the data asks for, and keep those that earn it."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..algebra.symmetry import Symmetry
from ..parts import Part, Plastic
from .proposals import proposed
from .signs import Signs

# By Akaike's rule, each further weight must lower the squared error by 2/n, for n
# independent values. Smooth curves count as this many, so that it is never above 3 %.
FEWEST = 66

# On held-out data, a trial must bring the error to this share.
CLEARLY = 0.95

# No more is tried below this error, which is a good test's noise.
ENOUGH = 0.004

# A field's noise bends the stress, and a richer law can follow that. So there a rival
# must lower the misfit by this factor too.
FIELD_MARGIN = 1.5

WHITE = 0.7  # nor if this share of the errors is independent


def is_auto(law: Any) -> bool:
    """Whether a `law` argument leaves the choice to the data."""
    return isinstance(law, str) and law.strip().lower() == "auto"


class Outcome(NamedTuple):
    """A fit, and its relative error.

    Unless that is on held-out data, it has its numbers of weights and of independent
    values, and their share of all values. It must win by the factor `margin`.
    """

    fit: Any
    error: float
    weights: int | None = None
    values: float = 0.0
    whiteness: float = 0.0
    margin: float = 1.0

    @property
    def is_enough(self) -> bool:
        """Whether only noise is left."""
        return self.error < ENOUGH or self.whiteness > WHITE

    def beats(self, other: "Outcome") -> bool:
        """Whether it is better by enough to take the other's place."""
        if self.weights is None or other.weights is None:
            return self.error < CLEARLY * other.error
        price = max(self.weights - other.weights, 1) / max(self.values, FEWEST)
        return self.margin * self.error < other.error * math.exp(-price)


def chosen_tree(
    signs: Signs,
    group: Symmetry,
    fit: Callable[[Part], Outcome],
    timed: bool | None = None,
    hopeless: float = 1.0,
) -> tuple[Outcome, list[str]]:
    """Return the best of a few fits, and the reasons for its parts.

    A law that must be `timed` keeps its rate. Nothing more is tried if the first has an
    error above `hopeless`.
    """
    slots, reasons, trials = proposed(signs, group)
    best = fit(Plastic(**slots))
    if "rate" in slots and not timed:  # without one, a solver needs no time
        plain = {slot: x for slot, x in slots.items() if slot != "rate"}
        with contextlib.suppress(FloatingPointError):
            simpler = fit(Plastic(**plain))
            reasons.append(verdict("Norton, since the rate varies", best, simpler))
            if not best.beats(simpler):
                best, slots = simpler, plain
                trials = [x for x in trials if x.slot != "rate"]
    for slot, part, purpose in trials:
        if not ENOUGH <= best.error <= hopeless:
            break
        name = type(part).__name__
        try:
            rival = fit(Plastic(**slots | {slot: part}))
        except FloatingPointError:
            reasons.append(f"Left out {name}, which found no balance in the tests.")
            continue
        reasons.append(verdict(f"{name}, for {purpose}", rival, best))
        if rival.beats(best):
            best, slots = rival, slots | {slot: part}
    return best, reasons


def verdict(what: str, rival: Outcome, best: Outcome) -> str:
    """Return a line on whether a rival takes the best one's place."""
    error = "held-out error" if rival.weights is None else "misfit"
    figures = f"the {error} is {rival.error:.2%} with it, and {best.error:.2%} without"
    if rival.beats(best):
        return f"Kept {what}: {figures}."
    little = ", which is too little gain" if rival.error < best.error else ""
    return f"Left out {what}: {figures}{little}."

"""Laws that were fitted without a part of the data, and what they say of the error."""

import warnings
from collections.abc import Callable
from typing import Any

import keras
import numpy as np

from .evidence import Evidence, Part
from .finding import Finding, graded
from .laboratory import Tested

# By default up to this many parts are left out one by one, and more in five folds.
ONE_BY_ONE, FOLDS = 10, 5

# Relative errors above these are a warning, and severe.
ERROR = 0.05, 0.2

# A refit's error counts as at most this: beyond it, the law tells nothing of that load.
USELESS = 1.0

EXACT = 1e-12


class Refits:
    """Fits the law again without each fold of whole parts.

    Attributes:
        folds, models, predictions, errors: For each refit, what it went without, the
            law, its rows for all the data, and its relative error on the fold.
        failures: A finding for each refit that raised an error.
    """

    def __init__(
        self,
        evidence: Evidence,
        count: int | None,
        train: Callable | None,
        options: dict[str, Any],
        say: Callable[[str], None],
    ) -> None:
        self.evidence, self.folds, self.errors = evidence, list[Part](), list[float]()
        self.models, self.predictions = list[keras.Layer](), list[np.ndarray]()
        self._shared = isinstance(evidence, Tested) and train is None
        self._host: Any = None
        self.failures: list[Finding] = []
        # A part without stress cannot be scored.
        self._parts = [
            x for x in evidence.left_out() if evidence.measured[x.rows].any()
        ]
        folds = self._folds(count, np.random.default_rng(options["seed"]))
        for i, fold in enumerate(folds, 1):
            kept = np.full(len(evidence.measured), True)
            kept[fold.rows] = False
            if not evidence.suffices(kept):
                continue
            say(f"Refit {i} of {len(folds)}, without {fold.name}.")
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", UserWarning)  # of what was left out
                    model = evidence.refit(kept, train, options)
                    self.predictions.append(evidence.predict(self.hosted(model)))
            except (ValueError, ArithmeticError, RuntimeError) as failure:
                message = f"The refit without {fold.name} failed: {failure}"
                cure = "The expected error lacks that part, and may be too low."
                self.failures.append(
                    Finding("expected error", "warning", message, fold.name, cure)
                )
                say(message)
                continue
            error = evidence.error(self.predictions[-1], fold.rows)
            self.folds.append(fold)
            self.models.append(model)
            self.errors.append(error if np.isfinite(error) else np.inf)
            say(f"Its error there is {percent(self.errors[-1])}.")

    def hosted(self, model: keras.Layer) -> keras.Layer:
        """Return a law that acts as this refit, until the next call.

        A replay of a test takes long to compile, so laws from `calibrate` share one.
        """
        if not self._shared:
            return model
        if self._host is None:
            self._host = model.copied(model.get_weights())
        self._host.set_weights(model.get_weights())
        return self._host

    @property
    def mean_error(self) -> float:
        """The geometric mean of the refits' errors."""
        return float(np.exp(np.log(np.clip(self.errors, EXACT, USELESS)).mean()))

    @property
    def expected_error(self) -> float:
        """The `mean_error`, drawn towards the law's error on its data.

        A refit lacks one of n parts, and must guess more than the law does. So the
        law's own error has the share 1/n of a geometric mean, and at most a half.
        """
        fit = np.maximum(self.evidence.error(self.evidence.predicted), EXACT)
        share = 1 / max(len(self._parts), 2)
        return float(np.maximum(self.mean_error ** (1 - share) * fit**share, fit))

    def finding(self) -> Finding:
        """Return the error to expect, with the fold that was predicted worst."""
        unit, cure = self.evidence.unit, "Add data, beginning with the suggested test."
        if not self.models:
            message = f"There are too few {unit}s to leave one out."
            message = "Every refit failed." if self.failures else message
            return Finding("expected error", "warning", message, "new loads", cure)
        expected, worst = self.expected_error, int(np.argmax(self.errors))
        message = (
            f"Expect an error of about {expected:.2%} on new loads like the data's."
        )
        if len(self._parts) == 1:
            message += f" That rests on the end of one {unit}, and is a rough guess."
        message += (
            f" Of {len(self.models)} refit(s), the worst missed what it had not seen "
            f"by {percent(self.errors[worst])}."
        )
        severity, load = graded(expected, *ERROR), self.folds[worst].name
        return Finding("expected error", severity, message, load, cure, expected)

    def _folds(self, count: int | None, rng: np.random.Generator) -> list[Part]:
        """Share the parts among the folds. Few refits may not get to them all."""
        parts = self._parts
        usual = len(parts) if len(parts) <= ONE_BY_ONE else FOLDS
        shares = min(max(usual, count or 0), len(parts))
        if shares == len(parts) and (count or shares) >= shares:
            return parts
        folds = []
        for chosen in np.array_split(rng.permutation(len(parts)), shares)[:count]:
            rows = np.hstack([parts[i].rows for i in chosen])
            name = f"{len(chosen)} of {len(parts)} {self.evidence.unit}s"
            folds.append(Part(name if len(chosen) > 1 else parts[chosen[0]].name, rows))
        return folds


def percent(error: float) -> str:
    """Return a relative error in words."""
    return f"{error:.2%}" if error < 10 else "over 1000%"

"""What `assess` returns."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.record import Record
from ..files import check_writable, replacing
from .band import Band
from .coverage import Coverage
from .evidence import Evidence
from .finding import Finding
from .page import page, worded


class Report:
    """How far a law can be trusted. It prints as its verdict and its findings.

    Attributes:
        passed: Whether no finding is severe.
        findings: The severe ones first. Each has a `kind`, a `severity` (`"severe"`,
            `"warning"` or `"note"`), a `message`, a `load` in words and as a path of
            `strain`, a `cure` and a `value`.
        error: The relative error on the data.
        expected_error: That on new loads, or `None` without refits.
        coverage: By standard test, the share of it that the data reaches.
        next_test: The name of the one that would narrow the law most.
        intervals: As `model.intervals`, which refits find for a law from a file too.
        record: What the data means, and how far it reaches.
    """

    intervals: dict[str, tuple] = {}  # for a pickle from before they existed

    def __init__(
        self,
        name: str | None,
        evidence: Evidence,
        coverage: Coverage,
        findings: list[Finding],
        next_test: str,
        band: Band | None,
        intervals: dict[str, tuple],
    ) -> None:
        self.intervals = intervals
        self.name = str(evidence.point.model.name if name is None else name)
        self.findings, self.next_test = findings, next_test
        self.passed = all(x.severity != "severe" for x in findings)
        self.error, self.coverage = evidence.error(evidence.predicted), coverage.reach
        self.expected_error = band and band.refits.expected_error
        self.record = _record(evidence)
        self._evidence, self._coverage, self._band = evidence, coverage, band

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of a tree's parameters, by name. Other laws have none."""
        return getattr(self._evidence.point.model, "parameters", {})

    @property
    def verdict(self) -> str:
        """One line on whether the law passed."""
        severities = [x.severity for x in self.findings]
        words = {"severe": "severe finding", "warning": "warning"}
        counts = [
            f"{n} {word}{'s' * (n > 1)}"
            for severity, word in words.items()
            if (n := severities.count(severity))
        ]
        opening = "Passed" if self.passed else "Not passed"
        return f"{opening}: {' and '.join(counts) or 'no fault was found'}."

    def band(
        self, load: Any, scalars: ArrayLike | None = None, dt: ArrayLike | None = None
    ) -> Any:
        """Return the radius about the law's stress that should hold 90 % of true ones.

        It bounds the norm of the error, and so each component's. It needs refits.

        Args:
            load: States `(n, p)`, paths `(n, time, p)`, a list of paths, or an
                experiment. The result is `(n,)`, `(n, time)`, a list or `(rows,)`.
            scalars, dt: As for `learn`.
        """
        if self._band is None:
            raise ValueError("A band needs refits. Call assess with refits=True.")
        return self._band(load, scalars, dt)

    def as_dict(self) -> dict[str, Any]:
        """Return the verdict, the figures and the findings as plain values."""
        names = "passed", "verdict", "expected_error", "coverage", "next_test"
        findings = [x.as_dict() for x in self.findings]
        found = {name: getattr(self, name) for name in names} | {"findings": findings}
        for key in (x for x in ("parameters", "intervals") if getattr(self, x)):
            own = getattr(self, key).items()
            found[key] = {name: np.asarray(x).tolist() for name, x in own}
        return found

    def save(self, path: str | os.PathLike) -> None:
        """Write one HTML file that needs no network. Curves need the `plot` extra."""
        check_writable(path)
        with np.errstate(all="ignore"):
            text = page(self, self._evidence, self._coverage, self._band)
        with replacing(path) as partial:
            partial.write_text(text, "utf-8", "replace")

    def __repr__(self) -> str:
        values = [f"{name} = {worded(x)}" for name, x in self.parameters.items()]
        return "\n".join([self.verdict, *map(str, self.findings), *values])


def _record(evidence: Evidence) -> Record:
    point, x = evidence.point, evidence.samples
    own = point.law.record
    record = Record(
        stress_unit=own.stress_unit or evidence.stress_unit, plane=own.plane
    )
    record = record.with_measure(point.measure)
    record = record.with_data(x.strain, x.stress, x.scalars, x.dt)
    return replace(point.closed(record), bulk_modulus=own.bulk_modulus)

"""A report as one HTML file. All text goes through `escape`, and images are data."""

import base64
import importlib.util
import io
import re
import warnings
from collections.abc import Iterable
from html import escape
from importlib import resources
from string import Template
from typing import Any, Protocol

import numpy as np

from ..data.record import Record
from ..export.abaqus import umat_deck
from .band import Band
from .coverage import Coverage
from .evidence import Evidence
from .figures import figures
from .finding import Finding
from .refits import percent

MOST_ROWS = 24


class Outcome(Protocol):
    """What the page shows of a `Report`."""

    name: str
    passed: bool
    findings: list[Finding]
    error: float
    expected_error: Any
    next_test: str
    record: Record
    intervals: dict[str, tuple]

    @property
    def parameters(self) -> dict[str, Any]: ...

    @property
    def verdict(self) -> str: ...


def page(
    report: Outcome, evidence: Evidence, coverage: Coverage, band: Band | None
) -> str:
    """Return the file's text."""
    faults = [x for x in report.findings if x.severity != "note"]
    expected = "not estimated, since that needs refits"
    if report.expected_error is not None:
        expected = f"about {report.expected_error:.2%}"
    summary = {
        "Error on this data": f"{report.error:.2%}",
        "Error to expect on new loads": expected,
        "Test to do next": report.next_test,
    }
    data = {"rows": str(len(evidence.measured)), "symmetry": evidence.point.group.name}
    reach = [
        (name, "open" if name in coverage.open else "covered", f"{share:.0%}")
        for name, share in coverage.reach.items()
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the findings say it all
        curves = _curves(report, evidence, coverage, band)
        deck = _deck(report, evidence)
    text = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return Template(text).substitute(
        name=escape(report.name),
        state="passed" if report.passed else "failed",
        verdict=escape(report.verdict),
        faults="".join(f"<li>{escape(x.message)}</li>" for x in faults),
        summary=_table(summary.items()),
        record=_table((data | report.record.summary()).items()) + _parameters(report),
        parts=_parts(evidence) + (_refits(band) if band else ""),
        coverage=_table(reach, ("Standard test", "State", "Share of its strain")),
        curves=curves,
        findings="\n".join(map(_finding, report.findings)),
        deck=deck,
    )


def worded(value: Any) -> str:
    """Return a parameter's value: a number, a list of them, or a matrix by rows."""
    rows = np.atleast_2d(value)
    return "; ".join(", ".join(f"{x:.6g}" for x in row) for row in rows)


def _table(rows: Iterable[tuple], head: tuple[str, ...] = ()) -> str:
    def row(cells: tuple, tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(x)}</{tag}>' for x in cells)}</tr>"

    top = f"<thead>{row(head, 'th')}</thead>" if head else ""
    return f"<table>{top}<tbody>{''.join(row(x, 'td') for x in rows)}</tbody></table>"


def _parameters(report: Outcome) -> str:
    rows = [
        (name, *map(worded, (x, *report.intervals.get(name, ()))))
        for name, x in report.parameters.items()
    ]
    head = "Parameter", "Value", *["90 %: from", "to"] * bool(report.intervals)
    return _table(rows, head) if rows else ""


def _parts(evidence: Evidence) -> str:
    notes = "".join(f'<p class="read">{escape(x)}</p>' for x in evidence.notes)
    errors = evidence.errors()
    if not errors or len(errors) > MOST_ROWS:
        return notes
    rows = [(name, f"{error:.2%}") for name, error in errors.items()]
    return notes + _table(rows, (evidence.unit.capitalize(), "Error"))


def _refits(band: Band) -> str:
    pairs = zip(band.refits.folds, band.refits.errors, strict=True)
    rows = [(fold.name, percent(error)) for fold, error in pairs]
    return _table(rows, ("Refit without", "Error there"))


def _finding(finding: Finding) -> str:
    return (
        f'<article class="{finding.severity}"><h3><span>{finding.severity}</span> '
        f"{escape(finding.kind.capitalize())}</h3><p>{escape(finding.message)}</p>"
        f"<dl><dt>Load</dt><dd>{escape(finding.load)}</dd>"
        f"<dt>Cure</dt><dd>{escape(finding.cure)}</dd></dl></article>"
    )


def _curves(
    report: Outcome, evidence: Evidence, coverage: Coverage, band: Band | None
) -> str:
    if importlib.util.find_spec("matplotlib") is None:
        return "<p>Curves need Matplotlib. Install the <code>plot</code> extra.</p>"
    drawn = figures(evidence, coverage, report.next_test, band)
    return "\n".join(_figure(*pair) for pair in drawn)


def _figure(caption: str, figure: Any) -> str:
    from matplotlib import pyplot

    image, width = io.BytesIO(), figure.get_figwidth()
    # The browser sets the text, in fonts that have the letters of any name.
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    pyplot.close(figure)
    # XML has no place for control characters, which a name may hold.
    svg = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b" ", image.getvalue())
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return (
        f'<figure><img alt="{escape(caption)}" style="width: {4.8 * width:.0f}em" '
        f'src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
    )


def _deck(report: Outcome, evidence: Evidence) -> str:
    name = re.sub(r"^[^A-Za-z]+|[^\w-]", "", report.name, flags=re.A)[:38] or "TFENN"
    try:
        deck = umat_deck(evidence.point.model, name, evidence.point.measure)
    except (ValueError, NotImplementedError) as error:
        return f"<p>This law cannot be exported as it is. {escape(str(error))}</p>"
    return (
        f"<p>For the UMAT of <code>export_umat</code>, named {escape(name)}:</p>"
        f"<pre>{escape(deck)}</pre>"
    )

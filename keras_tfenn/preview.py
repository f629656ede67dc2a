"""The figure of laboratory tests as they were read. It needs no law, and no Keras."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .drawing import abscissae, draw_moduli, few_ticks, grid, stress_label
from .experiments.experiment import COMPONENTS, Experiment
from .field_plots import draw_strain

MOST_PANELS = 9  # more tests share one panel for each kind of axes
MOST_WARNINGS = 4  # under one panel
WIDTH, LETTERS = 4.8, 74  # a panel's inches, and the letters of a line under it
LINE = 0.135  # inches
DOUBTFUL = "#b2182b"


def as_read(tests: list[Experiment], worded: Callable[[str], str] = str) -> Any:
    """Return the curves, each with its notes and its warnings, in those words."""
    groups: dict[Any, list[Experiment]] = {}
    for i, test in enumerate(tests):
        if test.stress is None:
            raise ValueError(f"{test.name} has no stress to draw. Pass a law as well.")
        axes = test.kind, abscissae(test)[1], stress_label(test, test.stress_unit)
        is_alone = len(tests) <= MOST_PANELS or test.full_field is not None
        groups.setdefault(i if is_alone else axes, []).append(test)
    figure, panels = grid(len(groups), WIDTH)
    lines = [
        _panel(axes, group, worded)
        for axes, group in zip(panels, groups.values(), strict=True)
    ]
    rows, columns = panels[0].get_gridspec().get_geometry()
    captions = sum(max(lines[i * columns :][:columns]) for i in range(rows))
    figure.set_figheight(figure.get_figheight() + LINE * captions)
    return figure


def _panel(axes: Any, tests: list[Experiment], worded: Callable[[str], str]) -> int:
    """Draw the tests, and return the number of lines under them."""
    if tests[0].full_field is None:
        _curves(axes, tests)
    else:
        draw_strain(axes, tests[0].full_field)
        axes.set_title(
            f"{tests[0].name}: {axes.get_title()}", size=10, parse_math=False
        )
    return _captioned(axes, tests, worded)


def _curves(axes: Any, tests: list[Experiment]) -> None:
    first, is_alone = tests[0], len(tests) == 1
    for test in tests:
        if test.oscillation is not None:
            label = draw_moduli(axes, test, None)
            axes.legend(frameon=False, fontsize=8)
            continue
        strains, label = abscissae(test)
        for i, k in enumerate(test.loaded):
            x, y = strains[i], test.stresses[:, k]
            colour = DOUBTFUL if test.warnings and not is_alone else f"C{i}"
            style = ".-" if len(x) < 100 and is_alone else "-"
            name = COMPONENTS[k] if len(test.loaded) > 1 else "axial"
            axes.plot(x, y, style, color=colour, linewidth=1, label=name)
    if is_alone and first.oscillation is None:
        axes.plot(strains[0][0], first.stresses[0, first.loaded[0]], "ko", mfc="none")
        lateral = first.in_own_measure(first.deformation)
        for k in np.flatnonzero(first.lateral & (label != "time")).tolist():
            stress = first.stresses[:, first.loaded[0]]
            axes.plot(
                lateral[:, k], stress, f"C{k + 1}--", label=f"lateral {COMPONENTS[k]}"
            )
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend(frameon=False, fontsize=8)
    title = first.name if is_alone else f"{len(tests)} tests, from {first.name}"
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.set_xlabel(label)
    axes.set_ylabel(stress_label(first, first.stress_unit), parse_math=False)
    few_ticks(axes)
    axes.grid(color="0.92")


def _captioned(axes: Any, tests: list[Experiment], worded: Callable[[str], str]) -> int:
    first, is_alone = tests[0], len(tests) == 1
    said = [f"{x.name}: " * (not is_alone) + y for x in tests for y in x.warnings]
    more = len(said) - MOST_WARNINGS
    said = said[:MOST_WARNINGS] + [f"And {more} more."] * (more > 0)
    notes = " ".join([f"{first.name}:"] * (not is_alone) + [*first.notes])
    above, count = axes.xaxis.label, 0
    for texts, colour in ([notes], "0.25"), (list(map(worded, said)), DOUBTFUL):
        if lines := _wrapped(texts):
            above = axes.annotate(
                "\n".join(lines),
                (0, 0),
                xycoords=(axes.transAxes, above),
                xytext=(-30, -5),
                textcoords="offset points",
                va="top",
                color=colour,
                fontsize=8,
                parse_math=False,
            )
            count += len(lines) + 1
    return count


def _wrapped(texts: Sequence[str]) -> list[str]:
    return [x for text in texts for x in textwrap.wrap(text, LETTERS, max_lines=8)]

"""A specimen's dimensions, from the user or from a file's preamble."""

import re
from typing import Any

import numpy as np

from ..data import units

SECTION = "area", "width", "thickness", "diameter"
NAMES = {
    "area": r"(?:cross[- ]?section(?:al)? )?area|cross[- ]?section|s0|querschnitt",
    "width": r"width|probenbreite",
    "thickness": r"thickness|probendicke",
    "diameter": r"diameter|probendurchmesser",
    "length": r"(?:gau?ge |initial )?length(?:\W+standard travel)?|l0"
    r"|messlänge(?: standardweg)?",
}
# Such as `Area,10.0,mm^2`, `Width (mm): 5` or `Dimension : Length,"50",mm`.
LINE = (
    r"\W*(?:dimension\W+|specimen )*(?:{})(?: [abdls]0)?\s*"
    r"(?:[(\[](?P<before>[^)\]]*)[)\]])?[\s\"':=,;]+"
    r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s\"',;(\[]*"
    r"(?P<after>[a-zµμ]+(?:\^?2|²)?)?[\s\"',;)\]]*"
)
VALUE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)\.?\s*([^\d\s^²]*)(?:\^?2|²)?")

# Dimensions that give areas further apart than this share contradict each other.
SAME_AREA = 0.02


class Specimen:
    """Gives the gauge length in mm, and the area in mm².

    Args:
        given: The user's value for each of `NAMES`, or `None`.
        preambles: The lines whose dimensions serve where the user gives none: the
            specimen's own, and those at the top of its file.
        unit: The size in mm of the unit that a bare number is in.
    """

    def __init__(
        self, given: dict[str, Any], preambles: list[list[str]], unit: float
    ) -> None:
        own = {name: x for name, x in given.items() if x is not None}
        sources = [own, *map(_in_preamble, preambles)]
        # The first to give a section gives all of it.
        section = next((x for x in sources if x.keys() - {"length"}), {})
        length = next((x["length"] for x in sources if "length" in x), None)
        self.values, self.unit = section | {"length": length}, unit

    def length(self, axis: int) -> float:
        """Return the gauge length along the test's first or second axis."""
        if (length := self.value("length", axis)) is None:
            raise ValueError(
                "The file has a displacement. Pass the gauge `length`, or the height "
                "in simple shear, which turns it into a strain."
            )
        return length

    def area(self, axis: int) -> float:
        """Return the section that bears the force along that axis."""
        area, width, thickness, diameter = (self.value(x, axis) for x in SECTION)
        flat = width and thickness and width * thickness
        areas = [x for x in (area, flat, diameter and np.pi * diameter**2 / 4) if x]
        if not areas or np.ptp(areas) > SAME_AREA * max(areas):
            fault = "dimensions that give different areas" if areas else "no area"
            raise ValueError(
                f"The file has a force, and the specimen has {fault}. Pass `area`, or "
                "`width` and `thickness`, or `diameter`."
            )
        return areas[0]

    def value(self, name: str, axis: int = 0) -> float | None:
        """Return one of `NAMES`, if it is known."""
        if (given := self.values.get(name)) is None:
            return None
        own = given[axis] if np.shape(given) == (2,) else given
        found = VALUE.fullmatch(str(own).strip())
        size = self.unit
        if found and found[2]:
            size = units.size_of(found[2], units.MILLIMETRES) or 0.0
        if not (found and size * float(found[1]) > 0):
            raise ValueError(
                f"Expected `{name}` to be a positive number, or a text such as "
                f"'12.5 mm'. Got {given!r}."
            )
        return float(found[1]) * size ** (2 if name == "area" else 1)


def _in_preamble(lines: list[str]) -> dict[str, str]:
    """Return each dimension as a text, unless the lines give it two values."""
    found: dict[str, set[str]] = {}
    for name, pattern in NAMES.items():
        for line in lines:
            if match := re.fullmatch(LINE.format(pattern), line, re.IGNORECASE):
                value, unit = match["value"], match["before"] or match["after"] or ""
                found.setdefault(name, set()).add(f"{value.replace(',', '.')} {unit}")
    return {name: texts.pop() for name, texts in found.items() if len(texts) == 1}

"""What a column's name says: the quantity and the component, beside a unit."""

import re
from typing import NamedTuple

# Each stem's quantity, and what else it leaves no doubt about.
STEMS = {
    "strain": {
        "": "e eps epsilon strain ε ϵ",
        "engineering": "gamma gam γ",
        "logarithmic": "le",
        "nominal": "ne",
    },
    "stress": {
        "": "s t stress tau τ",
        "cauchy": "sig sigma σ cauchy",
        "second_piola": "pk2",
    },
    "P": {"first_piola": "p pk1"},
    "F": {"": "f"},
}
MEANINGS = {
    stem: (quantity, kind)
    for quantity, kinds in STEMS.items()
    for kind, stems in kinds.items()
    for stem in stems.split()
}
NAME = re.compile(
    rf"_?(?P<stem>{'|'.join(MEANINGS)})(?P<repeated>[.:-](?P=stem))?[\s_.-]*[{{(\[]?"
    r"(?P<index>[123][_,]?[123]|[xyz](?:[_,]?[xyz])?)[})\]]?(?:\s+(?:@|pi\b).*)?"
)
# DAMASK numbers a tensor's nine components by rows: 1_f to 9_f.
DAMASK = re.compile(r"([1-9])_(f|p|cauchy|ln\(v\))")
UNIT = re.compile(
    r"\s*(?:(?<!ln)[(\[](?![123xyz],?[123xyz][)\]])([^()\[\]]*)[)\]]|/\s*(\S+))$"
)
AXES = str.maketrans("xyz", "123", "_,")

PATH_NAMES = {"path", "pathid", "pathno", "pathnumber", "pathindex", "loadpath"}


class Component(NamedTuple):
    """One column's meaning.

    `pair` is its indices, such as 12. `solver` is set where the name is spelled as in
    the output of Abaqus or of LS-DYNA.
    """

    quantity: str
    pair: int
    kind: str
    solver: str = ""


def split_unit(name: str) -> tuple[str, str]:
    """Return a header cell without its unit, and the unit."""
    name = name.strip().strip("\"'").lstrip("#%").strip()
    found = UNIT.search(name)
    if found is None:
        return name, ""
    return name[: found.start()], (found[1] or found[2] or "").strip()


def parse(name: str) -> Component | None:
    """Return what a header cell names, if it is a tensor's component."""
    name = split_unit(name)[0].lower()
    if found := DAMASK.fullmatch(name):
        quantity, kind = MEANINGS["le" if found[2] == "ln(v)" else found[2]]
        row, column = divmod(int(found[1]) - 1, 3)
        return Component(quantity, 10 * row + column + 11, kind)
    if (found := NAME.fullmatch(name)) is None:
        return None
    quantity, kind = MEANINGS[found["stem"]]
    index = found["index"].translate(AXES)
    if len(index) == 1 and found["stem"] in ("f", "p", "t"):  # forces and torques
        return None
    abaqus = bool(found["repeated"]) or kind in ("logarithmic", "nominal")
    kind = "cauchy" if abaqus and quantity == "stress" else kind
    solver = "abaqus" if abaqus else "lsdyna" if name.startswith("eps-") else ""
    return Component(quantity, int(index * (3 - len(index))), kind, solver)


def is_path_name(name: str) -> bool:
    """Whether a header cell names the column that numbers the load paths."""
    return re.sub(r"[\W_]", "", name.lower()) in PATH_NAMES

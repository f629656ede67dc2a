"""What a column's name says: the quantity, the component and the unit."""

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
    rf"(?P<stem>{'|'.join(MEANINGS)})(?P<repeated>[.:-](?P=stem))?[\s_.-]*[{{(\[]?"
    r"(?P<index>[123][_,]?[123]|[xyz](?:[_,]?[xyz])?)[})\]]?(?:\s+(?:@|pi:).*)?"
)
UNIT = re.compile(
    r"\s*(?:[(\[](?![123xyz],?[123xyz][)\]])([^()\[\]]*)[)\]]|/\s*(\S+))$"
)
AXES = str.maketrans("xyz", "123", "_,")

PATH_NAMES = {"path", "pathid", "pathno", "pathnumber", "pathindex", "loadpath"}

STRAIN_UNITS = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "mm/m": 1e-3}
STRAIN_UNITS |= dict.fromkeys(["με", "μe", "ue", "microstrain", "μm/m", "um/m"], 1e-6)
STRAIN_UNITS |= dict.fromkeys(["μstrain", "ustrain"], 1e-6)

STRESS_UNIT = re.compile(r"[kMG]?Pa|[pk]si|k?bar|[kM]?N/[cm]?m2?", re.IGNORECASE)
SAME_UNITS = {"n/mm2": "mpa", "n/m2": "pa"}


class Component(NamedTuple):
    """One column's meaning. `pair` is its indices, such as 12."""

    quantity: str
    pair: int
    kind: str
    abaqus: bool


def split_unit(name: str) -> tuple[str, str]:
    """Return a header cell without its unit, and the unit."""
    name = name.strip().strip("\"'").lstrip("#%").strip()
    found = UNIT.search(name)
    if found is None:
        return name, ""
    return name[: found.start()], (found[1] or found[2] or "").strip()


def parse(name: str) -> Component | None:
    """Return what a header cell names, if it is a tensor's component."""
    found = NAME.fullmatch(split_unit(name)[0].lower())
    if found is None:
        return None
    quantity, kind = MEANINGS[found["stem"]]
    index = found["index"].translate(AXES)
    if len(index) == 1 and found["stem"] in ("f", "p", "t"):  # forces and torques
        return None
    abaqus = bool(found["repeated"]) or kind in ("logarithmic", "nominal")
    kind = "cauchy" if abaqus and quantity == "stress" else kind
    return Component(quantity, int(index * (3 - len(index))), kind, abaqus)


def is_path_name(name: str) -> bool:
    """Whether a header cell names the column that numbers the load paths."""
    return re.sub(r"[\W_]", "", name.lower()) in PATH_NAMES


def strain_factor(unit: str) -> float:
    """Return what turns a strain in `unit` into a plain ratio."""
    return STRAIN_UNITS.get(unit.strip("()[] ").casefold(), 1.0)


def stress_unit(unit: str) -> str | None:
    """Return one spelling of a unit of stress, or `None` if the text is not one."""
    unit = re.sub(r"[\s^*]", "", unit).replace("²", "2").lower()
    return SAME_UNITS.get(unit, unit) if STRESS_UNIT.fullmatch(unit) else None

"""The units that a table gives its strain and its stress."""

import re
import unicodedata
from functools import lru_cache

PLAIN = ["", "-", "--", "1", "none", "ratio", "abs", "unitless", "dimensionless"]
PARTS = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "permille": 1e-3}
PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "μ": 1e-6, "u": 1e-6, "micro": 1e-6}
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "μm": 1e-6, "um": 1e-6, "nm": 1e-9}
INCHES = {"in": 1.0, "μin": 1e-6, "uin": 1e-6}

STRAIN_UNITS = dict.fromkeys(PLAIN, 1.0) | PARTS | {"ppm": 1e-6, "%strain": 1e-2}
STRAIN_UNITS |= {
    prefix + word: factor
    for prefix, factor in PREFIXES.items()
    for word in ("strain", "strains", "ε", "e", "eps", "rad")
}
STRAIN_UNITS |= {
    f"{top}/{bottom}": float(f"{sizes[top] / sizes[bottom]:.0e}")
    for sizes in (LENGTHS, INCHES)
    for top in sizes
    for bottom in sizes
}

# 1e-3, x10^-3 or 0.001. A positive power is unclear: "×10³" may multiply either side.
POWER = re.compile(r"[x×*]?(?:(?:1?e|10(?:\^|\*\*)?)\{?-0?(\d)\}?|0\.(0*1))")

# Each unit of stress, and its other spellings.
STRESS_UNITS = {
    "Pa": "n/m2",
    "kPa": "kn/m2",
    "MPa": "n/mm2 mn/m2",
    "GPa": "kn/mm2 gn/m2",
    "psi": "lbf/in2 lb/in2",
    "N/mm": "kn/m",
}
OTHERS = "ksi Msi psf bar kbar atm N/m N/cm2 kN/cm2 dyn/cm2 kgf/mm2 kgf/cm2"
STRESS_UNITS |= dict.fromkeys(OTHERS.split(), "")
SPELLINGS = {
    spelling: unit
    for unit, others in STRESS_UNITS.items()
    for spelling in (unit.lower(), *others.split())
}

# The sizes of the units that a testing machine writes.
PASCALS = {"mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "bar": 1e5}
PASCALS |= {"psi": 6894.757293168361, "ksi": 6894757.293168361, "N/cm2": 1e4}
PASCALS |= {"kN/cm2": 1e7, "kgf/mm2": 9.80665e6, "kgf/cm2": 9.80665e4}
NEWTONS = {"N": 1.0, "mN": 1e-3, "cN": 1e-2, "daN": 10.0, "kN": 1e3, "MN": 1e6}
NEWTONS |= {"gf": 9.80665e-3, "kgf": 9.80665, "kip": 4448.2216152605}
NEWTONS |= {"g": NEWTONS["gf"], "kg": NEWTONS["kgf"]}
NEWTONS |= dict.fromkeys(["lbf", "lb", "lbs"], 4.4482216152605)
MILLIMETRES = {"mm": 1.0, "μm": 1e-3, "um": 1e-3, "cm": 10.0, "m": 1e3}
MILLIMETRES |= {"in": 25.4, "inch": 25.4}
SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
SECONDS |= {"min": 60.0, "h": 3600.0, "hr": 3600.0}
# These only show that a line gives units.
FURTHER = dict.fromkeys(["V", "°C", "Hz", "deg", "cycles", "segments", "1/s"], 1.0)


def size_of(unit: str, sizes: dict[str, float]) -> float | None:
    """Return a unit's size. Its case is free, unless that tells two units apart."""
    text = _plain(unit)
    alike = [size for name, size in sizes.items() if name.lower() == text.lower()]
    return sizes.get(text, alike[0] if len(alike) == 1 else None)


def strain_factor(unit: str) -> float | None:
    """Return what turns a strain in `unit` into a ratio, or `None` if it is unclear."""
    text = _plain(unit).casefold()
    if power := POWER.fullmatch(text):
        return float(f"1e-{power[1] or len(power[2])}")
    return STRAIN_UNITS.get(text)


def stress_unit(unit: str) -> str | None:
    """Return one spelling of a unit of stress, or `None` if the text is not one."""
    text = re.sub(r"[\^*]", "", _plain(unit))
    return text if text == "mPa" else SPELLINGS.get(text.lower())


def is_unit(text: str) -> bool:
    """Whether a cell is a known unit of strain or stress, and not a blank."""
    return bool(text.strip()) and bool(strain_factor(text) or stress_unit(text))


@lru_cache(1024)
def is_any_unit(text: str) -> bool:
    """Whether a cell is a unit of anything that a testing machine measures."""
    tables = NEWTONS, MILLIMETRES, SECONDS, FURTHER
    return is_unit(text) or any(size_of(text, sizes) for sizes in tables)


def _plain(unit: str) -> str:
    text = re.sub(r"[\s()\[\]]", "", unicodedata.normalize("NFKC", unit))
    return re.sub("[−–—]", "-", text)

"""A dynamic analyser's table of moduli, by frequency and temperature."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data import units
from ..data.named import Named, read_named
from ..data.warnings import warn
from .oscillation import Oscillation, dynamic

PRIME = "[′’]"
NAMES = {
    "tan_delta": r"tan.*|(?:loss|damping) (?:factor|tangent)",
    "loss": rf"loss(?:[ _]modulus.*)?|[eg] ?(?:{PRIME}{{2}}|[″”])|verlustmodul.*",
    "storage": rf"storage(?:[ _]modulus.*)?|[eg] ?{PRIME}|speichermodul.*",
    "angular_frequency": r"ang(?:ular|\.)[ _]freq.*|omega|ω|kreisfrequenz",
    "frequency": r"f|freq.*",
    "temperature": r"t|temp.*",
}
CYCLES = {"Hz": 1.0, "kHz": 1e3, "1/s": 1.0, "rad/s": 1 / (2 * np.pi)}

# From each unit to kelvin: a factor, and what is added.
KELVIN = {"k": (1, 0), "c": (1, 273.15), "f": (5 / 9, 459.67 * 5 / 9)}

# Temperatures within so many kelvin of each other are those of one sweep.
ONE_SWEEP = 0.5


def read_dynamic(path: Path, given: Mapping[str, Any]) -> dict[str, Oscillation]:
    """Return the test by its name. `given` are the arguments of `read_experiment`."""
    try:
        table = read_named(path, NAMES, given["columns"], given)
        options = {"name": path.stem} | given["options"]
        test = dynamic(**_keywords(table, given["stress_unit"], options))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    warn((f"{path}: {x}" for x in table.warnings), 4)
    notes = f"{len(test)} rows. Columns: {', '.join(table.names.values())}."
    step = replace(test.step, notes=(notes, *table.notes), warnings=(*table.warnings,))
    return {test.name: replace(test, step=step)}


def _keywords(table: Named, wanted: str | None, options: dict) -> dict[str, Any]:
    values, found = table.values, dict[str, Any]()
    if "storage" not in values:
        raise ValueError(
            "No column is the storage modulus. Name them with `columns`, such as "
            "'temperature,frequency,storage,loss'."
        )
    own = {k: units.stress_unit(x) or x for k, x in table.units.items()}
    wanted = (wanted and (units.stress_unit(wanted) or wanted)) or own["storage"]
    for key in (x for x in ("storage", "loss") if x in values):
        if own[key] in ("", wanted):
            found[key] = values[key]
        elif {own[key], wanted} <= units.PASCALS.keys():
            found[key] = values[key] * units.PASCALS[own[key]] / units.PASCALS[wanted]
        else:
            raise ValueError(f"The {key} in {own[key]!r} cannot become {wanted!r}.")
    if "loss" not in found and "tan_delta" in values:
        found["loss"] = found["storage"] * values["tan_delta"]
    for name, usual in {"angular_frequency": "rad/s", "frequency": "Hz"}.items():
        if name in values:
            unit = own[name].replace("1/s", "") or usual
            if (size := units.size_of(unit, CYCLES)) is None:
                raise ValueError(
                    f"The frequency is in {unit!r}. Give it in Hz or rad/s."
                )
            found["frequency"] = values[name] * size
    if "frequency" not in found | options:
        raise ValueError("No column has the frequency. Pass it as `frequency`.")
    if "temperature" in values and "temperature" not in options:
        found["temperature"] = _kelvin(values["temperature"], own["temperature"])
    letter = table.names["storage"][:1].upper()
    mode = options.get("mode") or {"E": "tension", "G": "shear"}.get(letter)
    if mode is None:
        raise ValueError(
            "The header does not say whether the moduli are E or G. Pass "
            "mode='tension', which serves bending too, or mode='shear'."
        )
    return found | options | {"mode": mode, "stress_unit": wanted or None}


def _kelvin(values: Any, unit: str) -> Any:
    letter = unit.lower().removeprefix("deg").strip("°º˚. ").replace("℃", "c")
    if letter not in KELVIN:
        raise ValueError(
            f"The temperature is in {unit!r}. Write K, °C or °F in its header."
        )
    kelvin = values * KELVIN[letter][0] + KELVIN[letter][1]
    # A sweep's temperature wavers, and each new value would be a specimen of its own.
    sweeps = np.split(kelvin, np.flatnonzero(abs(np.diff(kelvin)) > ONE_SWEEP) + 1)
    return np.hstack([0 * x + x.mean() if np.ptp(x) < ONE_SWEEP else x for x in sweeps])

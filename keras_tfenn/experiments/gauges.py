"""Whether a strain can be what the specimen felt, and how to mend one that is not."""

from collections.abc import Collection

import numpy as np

from ..algebra.mandel import Array
from ..data import units
from .machine import Recording
from .thinning import noise

FAULTS = ("reset", "offset")

STIFFEST = 2e12  # Pa: nearly twice a diamond's modulus
LONGEST = 2e4  # mm: no specimen needs this travel for a strain of 1


def zeroed(
    recording: Recording, i: int, strain: Array, stress: Array, remove: Collection[str]
) -> tuple[Array, Array]:
    """Return the strain of column `i`, and the same with all its faults mended."""
    notes, faults, mended = recording.notes, recording.faults, strain
    is_travel = recording.columns[i].quantity == "displacement"
    rows = _jumps_to_zero(strain)
    before, size = abs(stress[rows - 1]), abs(stress).max()
    # A machine may zero a small preload together with the travel.
    held = (stress[rows] * stress[rows - 1] > before**2 / 2) | (before < 0.1 * size)
    for found in filter(len, (rows[held], rows[~held])):
        row = found[0]
        fault = f"jumps from {strain[row - 1]:.3g} back to zero at index {row}"
        if row not in rows[held]:
            recording.warnings.append(
                f"The strain {fault}, and the stress with it. If another specimen "
                "begins there, put an empty line above it, and choose a `specimen`."
            )
            continue
        steps = np.zeros(len(strain))
        steps[found] = strain[found - 1]
        mended = strain + np.cumsum(steps)
        if "reset" in remove:
            notes.append(f"Removed the reset: the strain {fault}.")
        else:
            faults["reset"] = (
                f"The strain {fault}, as when a gauge is zeroed again. Pass "
                "remove='reset' to join the parts."
            )
    start, span = mended[0], np.ptp(mended)
    strain = mended if "reset" in remove else strain
    # A curve may begin under load. A tissue's may do so with hardly any stress.
    share = abs(start) / (abs(mended).max() or 1.0)
    is_off = abs(start) > max((0.02 if is_travel else 0.5) * span, 4 * noise(strain))
    is_off &= span > 0 and abs(stress[0]) < 0.25 * share * size
    if "offset" in remove and start:
        notes.append(f"Removed the offset: the strain started at {start:.3g}.")
        return strain - start, mended - start
    if is_off:
        faults["offset"] = (
            f"The {'travel' if is_travel else 'strain'} does not start at rest, but at "
            f"a strain of {start:.3g}, with little load. Pass remove='offset' to "
            "measure it from the first row, and compression=True if the specimen was "
            "pressed while the load counts as positive."
        )
    return strain, mended - start * is_off


def _jumps_to_zero(strain: Array) -> Array:
    steps = abs(np.diff(strain, prepend=strain[0], append=strain[-1]))
    before, jump, after = steps[:-2], steps[1:-1], steps[2:]
    scatter = min(noise(strain), 0.02 * np.ptp(strain))
    least = np.maximum(2.5 * np.maximum(before, after), 0.01 * np.ptp(strain))
    lands = abs(strain[1:]) <= np.minimum(1.1 * after + 4 * scatter, jump / 2)
    rows = np.flatnonzero(lands & (jump > least) & (jump > 10 * scatter)) + 1
    return rows[rows > 1]


def wrong_sign(strain: Array, stress: Array) -> str | None:
    """Return a warning if the first loading would give out work."""
    loaded = np.argmax(abs(stress) >= abs(stress).max() / 2)
    change = stress - stress[0]
    moved = np.argmax(abs(change) >= abs(change).max() / 2)
    # In creep and in a relaxation, one of the two hardly changes.
    both = all(np.ptp(x) > 0.3 * abs(x).max() for x in (strain, stress))
    both &= moved == 1 or abs(change[moved - 1]) > 0.1 * abs(change[moved])  # recovery
    step = strain[moved] - strain[0]
    falls = both and step * change[moved] < 0 and abs(step) > 4 * noise(strain)
    if strain[loaded] * stress[loaded] < 0:
        fault = "start with opposite signs"
    elif falls and not (loaded == 0 and np.ptp(strain[1:]) < 0.1 * np.ptp(strain)):
        fault = "move against each other from the start"
    else:
        return None
    return (
        f"The stress and the strain {fault}: one falls as the other grows. If only one "
        "counts compression as positive, pass compression=True. Or choose other "
        "`columns`."
    )


def wrong_gauge(
    recording: Recording, strain: Array, stress: Array, unit: str | None
) -> str | None:
    """Return a warning if the gauge is dead, or another column may be a better one."""
    columns, at = recording.columns, recording.chosen.strain[0]
    own, name = recording.glance[:, at], columns[at].name
    lengths = {
        x.name: (x.quantity, recording.glance[:, i] * size)
        for i, x in enumerate(columns)
        if i != at and not (x.lateral or x.is_thickness)
        if (size := units.size_of(x.unit, units.MILLIMETRES))
    }
    travels = {k: _span(x) for k, (q, x) in lengths.items() if q == "displacement"}
    span, load = np.ptp(strain), np.ptp(stress) * units.PASCALS.get(unit or "", 0)
    is_dead = max(load / STIFFEST, *(x / LONGEST for x in travels.values()), 0) > span
    is_dead |= span < 10 * noise(strain) and _correlation(strain, stress) < 0.5
    is_held = not travels and abs(strain).max() > max(1e-4, 10 * span)
    if is_dead and not is_held and abs(stress[0]) < abs(stress).max() / 2:
        cure = "Choose another column with `columns`, or check the units."
        if travels and columns[at].quantity != "displacement":
            cure = f"To use {next(iter(travels))!r}, pass the gauge `length`."
        return f"{name!r} hardly moves, by {span:.2g}, while the load grows. {cure}"
    is_sheet = len(recording.chosen.strain) > 1  # its other axis may well move less
    if columns[at].quantity != "displacement" or columns[at].is_given or is_sheet:
        return None
    size = units.size_of(columns[at].unit, units.MILLIMETRES) or 1.0
    for other, (_, values) in lengths.items():
        # An extensometer goes with the crosshead, but less far.
        if _span(values) < 0.9 * size * _span(own) and _correlation(values, own) > 0.5:
            return (
                f"{name!r} was taken, but {other!r} is a length too, and moves less. "
                "If it is an extensometer, name it as the displacement in `columns`, "
                "with its own `length`. To keep the first, name that one."
            )
    return None


def _span(values: Array) -> float:
    return float(np.ptp(known)) if len(known := values[np.isfinite(values)]) else 0.0


def _correlation(a: Array, b: Array) -> float:
    both = np.isfinite(a + b)
    a, b = a[both], b[both]
    return abs(np.corrcoef(a, b)[0, 1]) if _span(a) * _span(b) else 0.0

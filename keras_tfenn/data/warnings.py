"""Where a record is implausible, or disagrees with what it is used for."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from ..algebra.arguments import choose
from ..algebra.directions import direction_names
from .record import MEASURES, PLANES, WORDS, Record, between

# Below this principal strain all measures agree, to a per cent or two.
ALIKE = 0.01

# The principal strains that are believable. A Green-Lagrange strain cannot reach −0.5,
# and 50 is a stretch of 10. Without a measure, 2 is a stretch of over 2. A
# logarithmic strain of 2.5 is a stretch of 12.
BELIEVABLE = {
    "small": (-0.25, 0.25),
    "green": (-0.5, 50.0),
    "logarithmic": (-2.5, 2.5),
    None: (-0.5, 2.0),
}


def warn(messages: Iterable[str | None], stacklevel: int = 2) -> None:
    """Warn of each message that is not empty, from the caller's `stacklevel`."""
    for message in filter(None, messages):
        warnings.warn(message, stacklevel=stacklevel + 1)


def implausible(record: Record, subject: str = "The data") -> str | None:
    """Return a message if the strains look like percentages."""
    measure = record.strain_measure if record.strain_measure in BELIEVABLE else None
    (least, most), found = BELIEVABLE[measure], record.principal_range
    if found is None or least < found[0] <= found[1] < most:
        return None
    kind = f"a {WORDS[measure]} strain" if measure else "a strain"
    return (
        f"{subject} has principal strains from {between(found)}, which is implausible "
        f"for {kind}. If they are in percent, a solver will get wrong stresses: divide "
        "them by 100, or read them with strain_unit='%', and train on those. If they "
        "are ratios, check the `measure`."
    )


def untested(record: Record) -> str | None:
    """Return a message if a law's data and its symmetry leave directions open."""
    if (unloaded := record.unloaded) is None:
        return None
    return (
        "The data never loads these directions of strain, and the symmetry does not "
        f"fix them: {direction_names(unloaded)}. The law's stiffness there is "
        "invented. Add tests that load them, or keep the law away from such loads."
    )


def unpaired(record: Record) -> str | None:
    """Return a message if the stress is known not to do work on the strain."""
    known = record.strain_measure == "green" and record.stress_measure == "cauchy"
    if not known or record.largest_strain <= ALIKE:
        return None
    return (
        "The strain is Green-Lagrange and the stress Cauchy. They make a law, with "
        "measure='small', only at small strain or from a geometrically linear "
        f"analysis, and this strain reaches {record.largest_strain:.2g}. Otherwise "
        "write F to the file too, so that the stress can be converted."
    )


def measure_conflict(record: Record, measure: str) -> str | None:
    """Return a message if data is used as another `measure` than it has."""
    pairs = zip(
        ("strain", "stress"),
        (record.strain_measure, record.stress_measure),
        MEASURES[choose(measure, MEASURES, "measure")],
        strict=True,
    )
    wrong = [
        f"its {name} is {WORDS[ours]} and not {WORDS[needed]}"
        for name, ours, needed in pairs
        if ours not in (None, needed)
    ]
    if not wrong or record.largest_strain <= ALIKE:
        return None
    return (
        f"The table does not suit measure={measure!r}: {', and '.join(wrong)}. That "
        f"matters at its strains of up to {record.largest_strain:.2g}."
    )


def check_table(law: Record, table: Record) -> None:
    """Raise or warn unless a table means what the law's own data meant."""
    for name in ("stress_unit", "plane"):
        ours, theirs = getattr(law, name), getattr(table, name)
        if ours and theirs and ours != theirs:
            word = "plane {}" if name == "plane" else "stress in {}"
            raise ValueError(
                f"The law was trained on {word.format(ours)}, and the table has "
                f"{word.format(theirs)}. Give data like that which it was trained on."
            )
    if law.measure and (conflict := measure_conflict(table, law.measure)):
        if table.measure:
            raise ValueError(f"{conflict} Give files in the law's measure.")
        warn([f"{conflict} Give files in the law's measure."], 3)


def for_solver(record: Record, measure: str | None) -> Record:
    """Return a law's record with the measure that a solver needs. Never guess it."""
    if measure is None and record.measure is None:
        raise ValueError(
            "The model does not record its strain measure. Pass measure='small' "
            "(Cauchy stress), measure='green' (Green-Lagrange strain, second Piola "
            "stress) or measure='log', whichever it was trained on."
        )
    measure = choose(measure or record.measure, MEASURES, "measure")
    if record.measure not in (None, measure):
        raise ValueError(
            f"The model was trained with measure={record.measure!r}, not {measure!r}. "
            "Leave `measure` out, or set `model.measure` if that record is wrong."
        )
    if conflict := measure_conflict(record, measure):
        warn([conflict.replace("The table", "The law's data", 1)], 3)
    return record.with_measure(measure)


def needs_green(record: Record) -> bool:
    """Whether a law must be converted to take Green-Lagrange strain, if it can be."""
    if record.measure == "small":
        raise ValueError(
            "`as_green` is for a law with measure='log', and this one is for small "
            "strain. Leave it out, or train the law on logarithmic strain."
        )
    return record.measure != "green"


def with_bulk_modulus(
    record: Record, value: float | None, incompressible: bool
) -> Record:
    """Return the record with the user's `bulk_modulus`, if the law can take one."""
    if value is None:
        if incompressible and record.bulk_modulus is None:
            raise ValueError(
                "This law is incompressible, and its record has no bulk modulus. "
                "Pass `bulk_modulus`."
            )
        return record
    if not incompressible:
        raise ValueError(
            "`bulk_modulus` is for an incompressible law, and this one has its own "
            "stiffness against a change of volume. Leave it out."
        )
    if not 0 <= value < float("inf"):
        raise ValueError(f"Expected a finite `bulk_modulus` >= 0, got {value!r}.")
    return replace(record, bulk_modulus=float(value))


def with_plane(record: Record, plane: str | None, dim: int) -> Record:
    """Return the record with the user's `plane`, unless that contradicts it."""
    if plane is None:
        return record
    if dim == 3:
        raise ValueError("`plane` is for 2D data, and this is 3D. Leave it out.")
    plane = choose(plane, PLANES, "`plane`")
    if record.plane not in (None, plane):
        raise ValueError(
            f"The data was in plane {record.plane}, whose stresses are not those of "
            f"plane {plane}. Leave `plane` out, or train on data in plane {plane}."
        )
    return replace(record, plane=plane)

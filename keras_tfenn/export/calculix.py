"""Laws as a UMAT for CalculiX."""

import os

from .decks import implicit_state, keywords
from .fortran import Host, write
from .laws import SolverLaw, check_for_elements

HOST = Host("A CalculiX UMAT", "UMAT", "calculix.f")


def write_calculix(
    path: str | os.PathLike, laws: list[SolverLaw], several: bool
) -> str:
    """Write the file, and return the lines for the input deck."""
    for law in laws:
        if law.contract.dim == 2:
            raise ValueError(
                f"CalculiX turns every element into a solid, and {law.name} is a 2D "
                "law. Train a 3D one."
            )
        if law.name.upper().startswith("NL") and not law.finite:
            raise ValueError(
                f"CalculiX would read the NL of {law.name!r} as part of its prefix "
                "ABAQUSNL. Choose another name."
            )
    check_for_elements(laws, "CalculiX")
    return write(HOST, path, laws, several, [x for law in laws for x in _deck(law)])


def _deck(law: SolverLaw) -> list[str]:
    prefix, (state, more) = "ABAQUSNL" if law.finite else "ABAQUS", implicit_state(law)
    notes = [
        "Link this file into ccx. One without it gives no error, and no stress. If ccx "
        f"has the loader, make libLAW.so of it, and use the name @{prefix}_LAW."
    ]
    if law.finite:
        notes += ["Every step needs NLGEOM. Give no *ORIENTATION or *EXPANSION."]
    else:
        notes += ["Under NLGEOM the law gets Green-Lagrange strain."]
    if law.record.bulk_modulus:
        notes += ["Fully integrated elements lock. Use C3D20R or C3D8I."]
    if not law.is_symmetric:
        notes += ["CalculiX makes the tangent symmetric, and so needs more iterations."]
    return keywords(law, prefix + law.name, notes + more, "", state, has_keys=False)

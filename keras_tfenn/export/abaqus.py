"""Laws as one Fortran file for Abaqus/Standard, CalculiX or Abaqus/Explicit."""

import os
from collections.abc import Mapping
from typing import Any

from ..files import check_writable
from .calculix import write_calculix
from .decks import explicit_deck, standard_deck
from .fortran import Host, write
from .laws import SolverLaw, check_for_elements, solver_laws
from .rotating_state import free_turns

STANDARD = Host("An Abaqus UMAT", "UMAT", "umat.f")
EXPLICIT = Host("An Abaqus VUMAT", "VUMAT", "vumat.f", is_explicit=True)


def export_umat(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    *,
    plane: str | Mapping[str, str] | None = None,
    name: str = "TFENN",
    substeps: int | Mapping[str, int] = 1,
    bulk_modulus: float | Mapping[str, float] | None = None,
    temperature: bool | Mapping[str, bool] | None = None,
    host: str = "abaqus",
) -> str:
    """Write a law as a self-contained, fixed-form UMAT, with an exact `DDSDDE`.

    It has run in CalculiX, fedoo and MFront's `mtest`, and not inside Abaqus.
    If a layer cannot be exported, the error names it and no file is written.

    Args:
        model: Anything that `Material` takes, or a dictionary of such models by
            material name. The next arguments may then be dictionaries too.
        path: The file to write, such as `"umat.f"`.
        measure: `"small"`, which uses `STRAN + DSTRAN`, or `"green"` or `"log"`,
            which use `DFGRD1`. It is needed if the model does not record it.
        plane: For a 2D law, `"strain"` or `"stress"`: whichever its data was. It is
            needed if the model does not record it.
        name: The name of a single material in the input deck.
        substeps, bulk_modulus: As for `Material`.
        temperature: Whether the law's first scalar is the solver's temperature, plus
            the first constant. By default it is for parts that follow the temperature.
        host: `"abaqus"` or `"calculix"`, which take the stress in different axes.

    Returns:
        The lines to paste into the input deck. The file begins with them too.

    >>> import tempfile
    >>> from keras_tfenn import models
    >>> model = models.inelastic("cubic", dim=2, units=2, measure="small")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(export_umat(model, f"{folder}/umat.f", plane="strain"))
    *MATERIAL, NAME=TFENN
    ** Under NLGEOM=YES, solids need an *ORIENTATION.
    ** Reduced integration needs *HOURGLASS STIFFNESS.
    ** Hybrid elements need the default HYBRID FORMULATION.
    ** An initial stress needs 16 state variables.
    *USER MATERIAL, CONSTANTS=1, UNSYMM
    0.
    ** 1-9: memory
    *DEPVAR
    9
    """
    if host not in ("abaqus", "calculix"):
        raise ValueError(
            f"Expected host='abaqus' or 'calculix', got {host!r}. For Ansys there is "
            "export_usermat, and for MFront's solvers export_mfront."
        )
    check_writable(path)
    laws = solver_laws(model, name, measure, plane, substeps, bulk_modulus, temperature)
    if host == "calculix":
        return write_calculix(path, laws, isinstance(model, Mapping))
    turns = [*map(_turns, _checked(laws))]
    decks = map(standard_deck, laws, (x[0] for x in turns))
    deck = [line for lines in decks for line in lines]
    return write(STANDARD, path, laws, isinstance(model, Mapping), deck, turns)


def export_vumat(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    *,
    plane: str | Mapping[str, str] | None = None,
    name: str = "TFENN",
    substeps: int | Mapping[str, int] = 1,
    bulk_modulus: float | Mapping[str, float] | None = None,
    temperature: bool | Mapping[str, bool] | None = None,
) -> str:
    """Write a law as a fixed-form VUMAT for Abaqus/Explicit, in either precision.

    It has run in MFront's `mtest`, and not inside Abaqus. The arguments
    and the result are those of `export_umat`, with one more use of `plane`: a VUMAT
    cannot tell plane stress from plane strain, so a 3D law needs `plane="stress"` to
    serve plane stress elements, shells and membranes.

    >>> import tempfile
    >>> from keras_tfenn import models
    >>> model = models.elastic("cubic", dim=3, units=(), measure="green")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(export_vumat(model, f"{folder}/vumat.f"))
    *MATERIAL, NAME=TFENN
    ** Add a *DENSITY.
    ** Every step needs NLGEOM=YES.
    ** It is not for plane stress, shells or membranes.
    ** An initial stress needs 7 state variables.
    *USER MATERIAL, CONSTANTS=1
    0.
    """
    check_writable(path)
    options = measure, plane, substeps, bulk_modulus, temperature
    laws = _checked(solver_laws(model, name, *options, shells=True))
    deck = [line for law in laws for line in explicit_deck(law)]
    return write(EXPLICIT, path, laws, isinstance(model, Mapping), deck)


def umat_deck(model: Any, name: str, measure: str | None) -> str:
    """Return what `export_umat` does, and write no file."""
    (law,) = _checked(solver_laws(model, name, measure, None, 1))
    return "\n".join(standard_deck(law, _turns(law)[0]))


def _turns(law: SolverLaw) -> tuple[str, list[int]]:
    return ("NONE", []) if law.finite else free_turns(law)


def _checked(laws: list[SolverLaw]) -> list[SolverLaw]:
    check_for_elements(laws, "Abaqus")
    for law in laws:
        if law.name.upper().startswith("ABQ_"):
            raise ValueError(
                f"The material name {law.name!r} begins with ABQ_, which Abaqus keeps "
                "for its own materials. Choose another."
            )
    return laws

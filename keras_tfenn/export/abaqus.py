"""Laws as one Fortran file for Abaqus/Standard or Abaqus/Explicit."""

import os
from collections.abc import Mapping
from typing import Any

from ..files import check_writable, replacing
from .decks import explicit_deck, standard_deck
from .laws import SolverLaw, solver_laws
from .loops import Tables
from .printers import Fortran, harmless, template
from .rotating_state import free_turns

FORTRAN = Fortran()


def export_umat(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    *,
    plane: str | Mapping[str, str] | None = None,
    name: str = "TFENN",
    substeps: int | Mapping[str, int] = 1,
    bulk_modulus: float | Mapping[str, float] | None = None,
) -> str:
    """Write a law as a self-contained, fixed-form UMAT, with an exact `DDSDDE`.

    It is tested against `Material` and in fedoo, and has not been run inside Abaqus.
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
    *USER MATERIAL, CONSTANTS=1, UNSYMM
    0.
    *DEPVAR
    9
    """
    check_writable(path)
    laws = _checked(solver_laws(model, name, measure, plane, substeps, bulk_modulus))
    deck, modules = [], []
    for number, law in enumerate(laws, 1):
        turns, tensors = _turns(law)
        deck += standard_deck(law, turns)
        modules += [_module("UMAT", number, law, turns=turns, tensors=tensors)]
    return _write("UMAT", path, isinstance(model, Mapping), modules, deck)


def export_vumat(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    *,
    plane: str | Mapping[str, str] | None = None,
    name: str = "TFENN",
    substeps: int | Mapping[str, int] = 1,
    bulk_modulus: float | Mapping[str, float] | None = None,
) -> str:
    """Write a law as a fixed-form VUMAT for Abaqus/Explicit, in either precision.

    It is tested against `Material`, and has not been run inside Abaqus. The arguments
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
    *USER MATERIAL, CONSTANTS=1
    0.
    """
    check_writable(path)
    laws = _checked(
        solver_laws(model, name, measure, plane, substeps, bulk_modulus, shells=True)
    )
    deck = [line for law in laws for line in explicit_deck(law)]
    modules = [_module("VUMAT", number, law) for number, law in enumerate(laws, 1)]
    return _write("VUMAT", path, isinstance(model, Mapping), modules, deck)


def umat_deck(model: Any, name: str, measure: str | None) -> str:
    """Return what `export_umat` does, and write no file."""
    (law,) = _checked(solver_laws(model, name, measure, None, 1))
    return "\n".join(standard_deck(law, _turns(law)[0]))


def _turns(law: SolverLaw) -> tuple[str, list[int]]:
    return ("NONE", []) if law.finite else free_turns(law)


def _checked(laws: list[SolverLaw]) -> list[SolverLaw]:
    for law in laws:
        if law.record.bulk_modulus == 0:
            raise ValueError(
                f"Abaqus takes the stiffness against a change of volume from the law, "
                f"in hybrid elements too. Give {law.name} a positive `bulk_modulus`."
            )
        if law.name.upper().startswith("ABQ_"):
            raise ValueError(
                f"The material name {law.name!r} begins with ABQ_, which Abaqus keeps "
                "for its own materials. Choose another."
            )
        if law.contract.dim == 2 and law.record.plane is None:
            raise ValueError(
                f"The 2D law {law.name} holds in plane strain or in plane stress, as "
                "its data did. Say which, with plane='strain' or plane='stress'."
            )
    return laws


def _module(
    host: str,
    number: int,
    law: SolverLaw,
    turns: str = "NONE",
    tensors: list[int] | None = None,
) -> str:
    """Return the module of one law. A UMAT has no use for the stress alone."""
    tables = Tables()
    routines = {"FULL": law.routine(True, tables)}
    if host == "VUMAT":
        routines["LEAN"] = law.routine(False, tables)
    texts = [text for limit in law.limits for text in (limit.topic, limit.span)]
    return template(
        "law.f",
        host=host,
        number=number,
        name=law.name,
        record=FORTRAN.comment(str(law.record)),
        dim=law.contract.dim,
        states=law.state_size,
        constants=law.contract.scalars,
        scalars=law.contract.conditions,
        limits=len(law.limits),
        # Each text gets a line, since a break inside one would pad it with spaces.
        texts=",".join(f"\n     &  '{harmless(text)}'" for text in texts),
        tensors=FORTRAN.statement(
            f"INTEGER, TARGET :: TENSORS({len(tensors or ())}) = (/INTEGER :: "
            f"{', '.join(map(str, tensors or ()))}/)"
        ),
        turns=turns,
        finite=_logical(law.finite),
        timed=_logical(law.timed),
        plane_stress=_logical(law.shell or law.record.plane == "stress"),
        has_energy=_logical(law.has_energy),
        dissipates=_logical(law.dissipates),
        lean=list(routines)[-1],
        tables=FORTRAN.tables(tables),
        work="\n".join(FORTRAN.work(*pair) for pair in routines.items()),
        routines="\n\n".join(FORTRAN.routine(*pair) for pair in routines.items()),
    )


def _write(
    host: str,
    path: str | os.PathLike,
    by_name: bool,
    modules: list[str],
    deck: list[str],
) -> str:
    uses, choices = [], []
    for number in range(1, len(modules) + 1):
        uses += [f"USE TFENN_{host}_{number}, ONLY: LAW_{number}"]
        choices += [f"CALL LAW_{number}(L)"]
        choices += ["IF (IS_NAMED(L, CMNAME)) RETURN"] * by_name
    choices += ["CALL UNKNOWN(CMNAME)"] * by_name
    values = {
        "host": host,
        "deck": FORTRAN.comment("\n".join(deck)),
        "laws": "\n".join(modules),
        "uses": "\n".join(map(FORTRAN.statement, uses)),
        "choices": "\n".join(map(FORTRAN.statement, choices)),
    }
    parts = "base.f", "point.f", "choice.f", f"{host.lower()}.f"
    with replacing(path) as partial:
        partial.write_text("\n".join(template(x, **values) for x in parts), "ascii")
    return "\n".join(deck)


def _logical(value: bool) -> str:
    return ".TRUE." if value else ".FALSE."

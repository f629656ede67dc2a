"""Laws as one Fortran file for Ansys Mechanical APDL."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..files import check_writable
from .decks import about, comments, constants, implicit_state
from .fortran import Host, write
from .laws import SolverLaw, check_for_elements, solver_laws
from .states import entries, summary

HOST = Host(
    "An Ansys UserMat",
    "USERMAT",
    "usermat.f",
    states_option="TB,STATE",
    constants_option="NPTS of TB,USER",
    large_strains="NLGEOM,ON and no thermal expansion of its own",
    has_names=False,
)

_comments = partial(comments, mark="!")


def export_usermat(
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
    """Write a law as a self-contained, fixed-form UserMat for Ansys.

    It has run in MFront's `mtest`, and not inside Ansys. The arguments are those of
    `export_umat`. Ansys knows materials by number: a single law serves all, and those
    of a dictionary are 1, 2 and so on.

    Returns:
        The APDL commands for the material. The file begins with them too.

    >>> import tempfile
    >>> from keras_tfenn import models
    >>> model = models.hyperelastic("cubic", dim=3, units=(2,))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(export_usermat(model, f"{folder}/usermat.F", name="FOAM"))
    ! The material FOAM
    ! It needs NLGEOM,ON. Give solids no ESYS.
    ! An initial stress needs 10 state variables.
    TB,USER,1,1,1,NONLINEAR
    TBDATA,1,0.
    """
    check_writable(path)
    laws = solver_laws(model, name, measure, plane, substeps, bulk_modulus, temperature)
    check_for_elements(laws, "Ansys")
    deck = [x for number, law in enumerate(laws, 1) for x in _commands(number, law)]
    return write(HOST, path, laws, isinstance(model, Mapping), deck)


def _commands(number: int, law: SolverLaw) -> list[str]:
    (state, more), (remarks, values) = implicit_state(law), constants(law)
    notes = [f"The material {law.name}", *about(law)]
    notes += ["It needs NLGEOM,ON. Give solids no ESYS."] * law.finite
    notes += [
        "Give solids the mixed u-P form, KEYOPT(6)=1."
    ] * law.contract.incompressible
    lines = [*_comments(notes + more), f"TB,USER,{number},1,{len(values)},NONLINEAR"]
    lines += _comments(remarks)
    lines += [
        f"TBDATA,{i + 1},{','.join(values[i : i + 4])}"
        for i in range(0, len(values), 4)
    ]
    if count := len(entries(state)):
        lines += [*_comments(summary(state)), f"TB,STATE,{number},,{count}"]
        lines += _comments(["To plot them, put OUTRES,SVAR,ALL in /SOLU."])
    if not law.is_symmetric:
        lines += _comments(["The tangent is not symmetric: put NROPT,UNSYM in /SOLU."])
    return lines

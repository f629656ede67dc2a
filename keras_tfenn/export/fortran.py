"""What the hosts in Fortran share: a module for each law, and the file around them."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from ..files import replacing
from .laws import SolverLaw
from .plans import MOST_LANES, for_batches
from .printers import Fortran, harmless, template
from .routines import Tables


class Host(NamedTuple):
    """A solver's user subroutine, and the words of its input deck, for messages."""

    title: str
    subroutine: str
    template: str
    states_option: str = "*DEPVAR"
    constants_option: str = "CONSTANTS"
    large_strains: str = "NLGEOM=YES, finite-strain elements, and no *EXPANSION"
    is_explicit: bool = False
    has_names: bool = True  # or else a material's number is its law's


def write(
    host: Host,
    path: str | os.PathLike,
    laws: list[SolverLaw],
    several: bool,
    deck: list[str],
    turns: Sequence[tuple[str, list[int]]] = (),
) -> str:
    """Write the file, and return the deck. `turns` has each law's `free_turns`."""
    modules, uses, choices = [], [], []
    for number, law in enumerate(laws, 1):
        modules += [_module(host, number, law, *(turns[number - 1] if turns else ()))]
        uses += [f"USE TFENN_{host.subroutine}_{number}, ONLY: LAW_{number}"]
        test = "IS_NAMED(L, CMNAME)" if host.has_names else f"NUMBER == {number}"
        choices += [f"CALL LAW_{number}(L)", *[f"IF ({test}) RETURN"] * several]
    if several:
        choices += [f"CALL UNKNOWN({'CMNAME' if host.has_names else 'NUMBER=NUMBER'})"]
    values = host._asdict() | {
        "host": host.subroutine,
        "deck": Fortran.comment("\n".join(deck)),
        "laws": "\n".join(modules),
        "uses": "\n".join(map(Fortran.statement, uses)),
        "choices": "\n".join(map(Fortran.statement, choices)),
        "umat_head": template("umat_head.f"),
        "most_lanes": MOST_LANES,
    }
    parts = ["base.f", "tensors.f", "point.f", "start.f", "choice.f"]
    parts += ["implicit.f"] * (not host.is_explicit) + [host.template]
    with replacing(path) as partial:
        partial.write_text("\n".join(template(x, **values) for x in parts), "ascii")
    return "\n".join(deck)


def _module(
    host: Host,
    number: int,
    law: SolverLaw,
    turns: str = "NONE",
    tensors: Sequence[int] = (),
) -> str:
    """Return the module of one law. Only an explicit solver wants the stress alone."""
    tables, printer = Tables(), Fortran()
    lean, lanes = printer.name("FULL", law.routine(True, tables)), 1
    if host.is_explicit:
        routine = for_batches(law.routine(False, tables))
        lean, lanes = printer.name("LEAN", routine), routine.lanes
    texts = [text for limit in law.limits for text in (limit.topic, limit.span)]
    return template(
        "law.f",
        host=host.subroutine,
        number=number,
        name=law.name,
        record=printer.comment(str(law.record)),
        dim=law.contract.dim,
        states=law.state_size,
        constants=law.contract.scalars,
        scalars=law.contract.conditions,
        limits=len(law.limits),
        # Each text gets a line, since a break inside one would pad it with spaces.
        texts=",".join(f"\n     &  '{harmless(text)}'" for text in texts),
        tensors=printer.statement(
            f"INTEGER, TARGET :: TENSORS({len(tensors)}) = (/INTEGER :: "
            f"{', '.join(map(str, tensors))}/)"
        ),
        turns=turns,
        finite=_logical(law.finite),
        timed=_logical(law.timed),
        plane_stress=_logical(law.shell or law.record.plane == "stress"),
        has_energy=_logical(law.has_energy),
        dissipates=_logical(law.dissipates),
        thermal=_logical(law.thermal),
        logarithmic=_logical(law.converts),
        takes_stress=_logical(not law.contract.incompressible),
        lean=lean,
        lanes=lanes,
        tables=printer.tables(tables),
        work=printer.work(),
        routines=printer.routines(),
    )


def _logical(value: bool) -> str:
    return ".TRUE." if value else ".FALSE."

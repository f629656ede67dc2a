"""Laws as a C99 source file and its header, for any solver that can call C."""

import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..data.record import WORDS
from ..data.warnings import needs_green
from ..files import check_writable, replacing
from .laws import SolverLaw, solver_laws
from .loops import Tables
from .printers import C, harmless, template


def export_c(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    name: str = "law",
    *,
    plane: str | Mapping[str, str] | None = None,
    substeps: int | Mapping[str, int] = 1,
    as_green: bool = False,
    bulk_modulus: float | Mapping[str, float] | None = None,
) -> str:
    """Write `Material.update` as C99 that needs only libm, with a header beside it.

    The functions `<name>_update`, for one point, and `<name>_update_batch` take Mandel
    vectors and return a status. They allocate nothing, and are thread-safe.

    Args:
        model: Anything that `Material` takes, or a dictionary of such models. The law
            "STEEL" then has `<name>_steel_update`, and `<name>_find("STEEL")` finds it.
        path: The source file to write, such as `"law.c"`.
        measure: `"small"`, `"green"` or `"log"`, if the model does not record it.
        name: What every name in the header begins with.
        plane: What a 2D law's data was, for the header to say.
        substeps, as_green, bulk_modulus: As for `Material`.

    Returns:
        The header's text, which explains the arguments.

    >>> import tempfile
    >>> from keras_tfenn import models
    >>> model = models.elastic("cubic", dim=2, units=(), measure="small")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "#define LAW_COMPONENTS 3" in export_c(model, f"{folder}/law.c")
    True
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,37}", name, re.A):
        raise ValueError(
            f"The name {name!r} cannot begin a name in C. Use a letter, and then up to "
            "37 letters, digits or underscores."
        )
    check_writable(path)
    check_writable(header := header_of(path))
    laws = solver_laws(
        model, name, measure, plane, substeps, bulk_modulus, as_green=as_green
    )
    for law in laws if as_green else ():
        needs_green(law.record)
    several = isinstance(model, Mapping)
    prefixes = [
        f"{name}_{x.name.lower().replace('-', '_')}" if several else name for x in laws
    ]
    declarations, definitions = zip(*map(_law, laws, prefixes), strict=True)
    values = {"name": name, "NAME": name.upper(), "header": header.name}
    text = template("header.h", **values, laws="\n".join(declarations))
    values["list"] = ", ".join(f"&{prefix}_law" for prefix in prefixes)
    source = template("source.c", **values, laws="\n".join(definitions))
    with replacing(path) as new_source, replacing(header) as new_header:
        new_source.write_text(source, "utf-8")
        new_header.write_text(text, "utf-8")
    return text


def header_of(path: str | os.PathLike) -> Path:
    """Return the header that belongs beside a source file."""
    header = Path(path).with_suffix(".h")
    if Path(path).suffix.lower() == ".h" or re.search(r'["\\\x00-\x1f]', header.name):
        raise ValueError(
            f"The source file cannot be called {Path(path).name!r}, since it includes "
            "a header of the same name. Use a plain one, such as law.c."
        )
    return header


def _law(law: SolverLaw, prefix: str) -> tuple[str, str]:
    """Return one law's part of the header, and its part of the source."""
    tables, printer = Tables(), C(f"{prefix}_")
    routines = {"lean": law.routine(False, tables), "full": law.routine(True, tables)}
    lines = [
        x for line in str(law.record).splitlines() for x in textwrap.wrap(line, 76)
    ]
    warnings = [
        f"{x.topic} is outside the range of the training data{x.span}"
        for x in law.limits
    ]
    work = max(sum(routine.arrays.values()) for routine in routines.values())
    values = {
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "name": law.name,
        "record": "\n".join(f" *   {harmless(line)}" for line in lines),
        "strain": WORDS["green" if law.finite else law.record.strain_measure],
        "components": law.contract.p,
        "states": law.state_size,
        "conditions": law.contract.conditions,
        "timed": int(law.timed),
        "finite": int(law.finite),
        "has_energy": int(law.has_energy),
        "kilobytes": (work + 2 * law.state_size) * 8 // 1024 + 2,
        "limits": len(law.limits),
        "warnings": "".join(f'\n    "{harmless(text)}",' for text in warnings),
        "tables": printer.tables(tables),
        "routines": "\n\n".join(printer.routine(*pair) for pair in routines.items()),
    }
    return template("law.h", **values), template("law.c", **values)

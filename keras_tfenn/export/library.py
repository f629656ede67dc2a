"""Laws as a C99 source file and its header, for any solver that can call C."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..data.record import WORDS
from ..data.warnings import needs_green
from ..files import check_writable, replacing
from .laws import SolverLaw, naming, solver_laws
from .plans import MOST_LANES, for_batches
from .printers import C, harmless, template
from .routines import Routine, Tables
from .states import summary, variables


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
    several = isinstance(model, Mapping)
    for law in laws if as_green else ():
        with naming(law.name * several):
            needs_green(law.record)
    prefixes = [
        f"{name}_{x.name.lower().replace('-', '_')}" if several else name for x in laws
    ]
    declarations, definitions = zip(*map(_law, laws, prefixes), strict=True)
    values = {"name": name, "NAME": name.upper(), "header": header.name}
    text = template("header.h", **values, laws="\n".join(declarations))
    values |= {"point": template("point.c"), "lanes": str(MOST_LANES)}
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


def generated(law: SolverLaw, prefix: str, batches: bool) -> dict[str, Any]:
    """Return what a template in C needs of a law. Its code is under "generated"."""
    tables, printer = Tables(), C(f"{prefix}_")
    single = several = [law.routine(x, tables) for x in (False, True)]
    if batches:
        several = [*map(for_batches, single)]

    def listed(routines: list[Routine], suffix: str) -> str:
        names = map(printer.name, (f"lean{suffix}", f"full{suffix}"), routines)
        pairs = zip(names, routines, strict=True)
        return ", ".join(f"{{{prefix}_{name}, {x.lanes}}}" for name, x in pairs)

    warnings = [
        f"{x.topic} is outside the range of the training data{x.span}"
        for x in law.limits
    ]
    p, inputs = law.contract.p, len(law.trace.inputs)
    outputs = p + 2 + len(law.limits) + law.state_size + p * p
    lanes = max(x.lanes for x in several)

    def kilobytes(routines: list[Routine], lanes: int) -> int:
        return (max(x.work for x in routines) + lanes * (inputs + outputs)) // 128 + 2

    values = {
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "name": law.name,
        "record": C.comment(str(law.record)),
        "strain": WORDS["green" if law.finite else law.record.strain_measure],
        "components": p,
        "states": law.state_size,
        "conditions": law.contract.conditions,
        "inputs": inputs,
        "outputs": outputs,
        "lanes": lanes,
        "timed": int(law.timed),
        "finite": int(law.finite),
        "has_energy": int(law.has_energy),
        "kilobytes": kilobytes(single, 1),
        "batch_kilobytes": kilobytes(single + several, lanes),
        "limits": len(law.limits),
        "warnings": "".join(f'\n    "{harmless(text)}",' for text in warnings),
        "single": listed(single, ""),
        "several": listed(several, "_lanes"),
    }
    code = {"tables": printer.tables(tables), "routines": printer.routines()}
    return values | {"generated": template("generated.c", **values, **code)}


def _law(law: SolverLaw, prefix: str) -> tuple[str, str]:
    """Return one law's part of the header, and its part of the source."""
    values, names = generated(law, prefix, True), "\n".join(summary(variables(law)))
    values["variables"] = names and f"\n * Its state, from 1:\n{C.comment(names)}"
    return template("law.h", **values), template("law.c", **values)

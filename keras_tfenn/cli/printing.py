"""How the `tfenn` command words its results and its messages."""

import contextlib
import json
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from ..assessment.finding import Finding
from ..data.record import Record

Result = dict[str, Any]

# The exit status of `check --strict` on a severe finding. Errors have 1 and 2.
NOT_PASSED = 3

# The library's arguments that are flags of the command.
FLAGS = (
    "convention|columns|split|repeats|stress_measure|dim|plane|strain_unit|stress_unit|"
    "decimal|sheet|max_bytes|measure|dt|scalars|steps|symmetry|guarantee|law|cell|energy|"
    "seed|as_green|strain_measure|area|width|thickness|diameter|length|compression|"
    "remove|incompressible|poisson|fibres|timed|form|bulk_modulus|refits|specimen|"
    "control|temperature|pressure|mode|frequency|pixel_size|length_unit"
)


def reported(command: Callable[[Namespace], Result], args: Namespace) -> int:
    """Run a command. Its result goes to standard output, and all else to the error."""
    said: list[str] = []

    def show(message: object, *_: Any, **__: Any) -> None:
        if for_shell(message) not in said:
            said.append(for_shell(message))
            if not args.quiet:
                tell("warning", message)

    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
            warnings.showwarning = show
            warnings.simplefilter("always", UserWarning)
            result = command(args) | {"warnings": said}
    except (ValueError, OSError, ImportError, FloatingPointError) as error:
        tell("error", error)
        if args.json:
            print(json.dumps({"error": for_shell(error), "warnings": said}))
        return 1
    # A quiet run holds its warnings back, so that a mistake gets one line.
    for message in said if args.quiet else ():
        tell("warning", message)
    print(
        json.dumps(plain(result), indent=2)
        if args.json
        else "\n".join(as_lines(result))
    )
    return NOT_PASSED if getattr(args, "strict", False) and not result["passed"] else 0


def for_shell(message: object) -> str:
    """Return a message on one line, with flags for the library's arguments."""

    def flag(found: re.Match) -> str:
        name, value = found[1] or found[2], found[3] or found[4]
        flag = name.replace("_", "-")
        if value in ("True", "False"):
            return f"--{'no-' * (value == 'False')}{flag}"
        return f"--{flag}{f' {value}' if value else ''}"

    text = " ".join(str(message).split())
    return re.sub(rf"`({FLAGS})`|\b({FLAGS})=(?:'([^']+)'|(\w+))", flag, text)


def tell(kind: str, message: object) -> None:
    """Write a warning or an error to the standard error."""
    print(f"tfenn: {kind}: {for_shell(message)}", file=sys.stderr, flush=True)


def plain(value: Any) -> Any:
    """Return what JSON can hold, which is no array and no NaN."""
    if isinstance(value, Record):
        return plain(value.get_config())
    if isinstance(value, Finding):
        return plain(value.as_dict())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    return value


def as_lines(result: Result) -> list[str]:
    """Return a result as text. Its notes and warnings have been shown already."""

    def shown(key: str, value: Any) -> str:
        if key == "coverage":
            return f"{value:.0%}"
        if key == "parameters":
            return ", ".join(f"{x:.6g}" for x in np.ravel(value))
        if key == "intervals":
            pairs = zip(*map(np.ravel, value), strict=True)
            return ", ".join(f"{a:.4g} to {b:.4g}" for a, b in pairs)
        if isinstance(value, float):
            percent = key.endswith("error") and not key.startswith("symmetry")
            return f"{value:.3%}" if percent else f"{value:.4g}"
        if isinstance(value, Finding):
            return str(value).replace("\n", "\n  ")
        if isinstance(value, np.ndarray):
            return " ".join(f"{x:8.5f}" for x in value)
        return "unknown" if value is None else str(value)

    lines = []
    for key, value in result.items():
        label = key.replace("_", " ")
        value = value.summary() if isinstance(value, Record) else value
        if isinstance(value, dict):
            inner = key if key in ("coverage", "parameters", "intervals") else "error"
            lines += [
                f"{label}:",
                *(f"  {k}: {shown(inner, x)}" for k, x in value.items()),
            ]
        elif not isinstance(value, list | np.ndarray):
            lines.append(f"{label}: {shown(key, value)}")
        elif key not in ("read", "warnings") and len(value):
            indent = "" if key == "input_deck" else "  "
            lines += [f"{label}:", *(indent + shown(key, x) for x in value)]
    return lines

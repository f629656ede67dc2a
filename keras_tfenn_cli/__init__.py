"""Starts the `tfenn` command, which is in `keras_tfenn.cli`.

The import of `keras_tfenn` loads Keras, and takes seconds. So this stands outside it,
and help and mistyped arguments are answered at once.
"""

import importlib
import importlib.util
import os
import sys
import types
from collections.abc import Sequence
from typing import Any


def _without_keras(module: str) -> Any:
    """Import a module of `keras_tfenn` under another name, without its `__init__`."""
    spec: Any = importlib.util.find_spec("keras_tfenn")
    package = types.ModuleType("_keras_tfenn")
    package.__path__ = spec.submodule_search_locations
    sys.modules.setdefault(package.__name__, package)
    return importlib.import_module(f"{package.__name__}.{module}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _without_keras("cli.arguments").parser()
    arguments, rest = parser.parse_known_args(argv)
    # Its files may be absent, so argparse does not look for them after a flag.
    if arguments.command in ("check", "show"):
        arguments.files += [x for x in rest if not x.startswith("-")]
        rest = [x for x in rest if x.startswith("-")]
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("KERAS_BACKEND", "jax")
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        if arguments.command == "show":
            return _without_keras("cli.show").run(arguments)
        from keras_tfenn.cli.commands import run

        return run(arguments)
    except KeyboardInterrupt:
        print("tfenn: interrupted. No file was left half written.", file=sys.stderr)
        return 130

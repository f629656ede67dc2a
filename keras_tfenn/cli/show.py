"""`tfenn show`. Nothing that it imports loads Keras, so that it starts at once."""

from argparse import Namespace
from pathlib import Path

from ..files import replacing
from ..preview import as_read
from .files import check_distinct, check_outputs, read_tests, save_figure
from .printing import Result, for_shell, reported


def run(args: Namespace) -> int:
    """Draw the tests as they were read, and return the exit status."""
    return reported(_show, args)


def _show(args: Namespace) -> Result:
    check_outputs(args)
    plans = [x for x in args.files if x.endswith(".toml")]
    if len(plans) > 1:
        raise ValueError("Give one .toml file at a time.")
    kind = "field" if args.force and not args.field else "uniaxial"
    setattr(
        args, kind, [x for x in args.files if x not in plans] + (vars(args)[kind] or [])
    )
    tests, _, notes = read_tests(args, next(iter(plans), None))
    # The plain name may be that of a specimen's photograph.
    stem = Path(args.files[0]).resolve().stem if args.files else "tests"
    output = args.output or f"{stem}.read.png"
    check_distinct(output, args.files)
    with replacing(output) as partial:
        save_figure(as_read(tests, for_shell), partial)
    return {"tests": [x.name for x in tests], "output": output, "read": notes}

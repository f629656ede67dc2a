"""The functions of numbers that generated code is made of, in each language.

Every value is a double. Truth is 1 or 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special


class Function(NamedTuple):
    """A function in NumPy, and its text with `{0}`, `{1}`, ... for the arguments."""

    numpy: Callable
    c: str
    fortran: str
    is_call: bool = False  # of a library, around which no loop is vectorised


def _operator(numpy: Callable, sign: str) -> Function:
    return Function(numpy, f"{{0}} {sign} {{1}}", f"{{0}} {sign} {{1}}")


def _call(
    numpy: Callable, c: str, fortran: str = "", arguments: str = "{0}"
) -> Function:
    texts = f"{c}({arguments})", f"{fortran or c.upper()}({arguments})"
    return Function(numpy, *texts, is_call=c != "fabs")


def _test(numpy: Callable, c: str, fortran: str = "") -> Function:
    text = f"MERGE(1D0, 0D0, {{0}} {fortran or c} {{1}})"
    return Function(numpy, f"{{0}} {c} {{1}} ? 1.0 : 0.0", text)


def _extreme(numpy: Callable, sign: str) -> Function:
    # The languages' own maximum may drop a NaN, and so hide a failure.
    return Function(
        numpy,
        f"({{0}} {sign} {{1}}) | ({{0}} != {{0}}) ? {{0}} : {{1}}",
        f"MERGE({{0}}, {{1}}, {{0}} {sign} {{1}} .OR. {{0}} /= {{0}})",
    )


# The names are StableHLO's. Fortran's EXPM1 and LOG1P are in `templates/base.f`.
FUNCTIONS = {
    "copy": Function(np.positive, "{0}", "{0}"),
    "negate": Function(np.negative, "-{0}", "-{0}"),
    "add": _operator(np.add, "+"),
    "subtract": _operator(np.subtract, "-"),
    "multiply": _operator(np.multiply, "*"),
    "divide": _operator(np.divide, "/"),
    "power": Function(np.power, "pow({0}, {1})", "{0} ** {1}", True),
    "remainder": _call(np.fmod, "fmod", "MOD", "{0}, {1}"),
    "atan2": _call(np.arctan2, "atan2", arguments="{0}, {1}"),
    "maximum": _extreme(np.maximum, ">"),
    "minimum": _extreme(np.minimum, "<"),
    "EQ": _test(np.equal, "=="),
    "NE": _test(np.not_equal, "!=", "/="),
    "LT": _test(np.less, "<"),
    "LE": _test(np.less_equal, "<="),
    "GT": _test(np.greater, ">"),
    "GE": _test(np.greater_equal, ">="),
    "select": Function(np.where, "{0} != 0 ? {1} : {2}", "MERGE({1}, {2}, {0} /= 0)"),
    "abs": _call(np.abs, "fabs", "ABS"),
    "truncate": _call(np.trunc, "trunc", "AINT"),
    "sqrt": _call(np.sqrt, "sqrt"),
    "exponential": _call(np.exp, "exp"),
    "exponential_minus_one": _call(np.expm1, "expm1"),
    "log": _call(np.log, "log"),
    "log_plus_one": _call(np.log1p, "log1p"),
    "sine": _call(np.sin, "sin"),
    "cosine": _call(np.cos, "cos"),
    "erf": _call(special.erf, "erf"),
    "erfc": _call(special.erfc, "erfc"),
    "lgamma": _call(special.gammaln, "lgamma", "LOG_GAMMA"),
    **{
        name: _call(getattr(np, name), name) for name in ("tan", "sinh", "cosh", "tanh")
    },
    **{
        f"a{name}": _call(getattr(np, f"arc{name}"), f"a{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}

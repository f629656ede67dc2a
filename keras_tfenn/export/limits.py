"""A law's record as tests inside its graph, which warn as `RangeWarnings` does."""

from typing import NamedTuple

import numpy as np

from ..algebra.directions import LOADED, direction_names
from ..algebra.extent import MARGIN
from ..algebra.mandel import dimension, identity
from ..data.record import Range, Record, between
from ..solvers.range_warnings import BESIDE_OTHERS, dt_limits, scalar_limits
from .graph import Value, known
from .tracing import Trace


class Limit(NamedTuple):
    """What may leave the data, the data's range in words, and whether it has left."""

    topic: str
    span: str
    crossed: Value


def limits(record: Record, trace: Trace, substeps: int) -> list[Limit]:
    """Add the tests to the trace's graph, and return them."""
    f, strain, found = trace.graph.apply, trace.own_strain, []

    def dot(a: Value, b: Value) -> Value:
        return trace.graph.reduce("add", a, b)

    def outside(value: Value, bounds: Range) -> Value:
        return f("maximum", f("LT", value, bounds[0]), f("GT", value, bounds[1]))

    if seen := record.strain_range:
        dim, slack = dimension(strain.shape), MARGIN * seen.size
        volume = dot(strain, known(identity(dim)))
        deviator = f("subtract", strain, f("multiply", volume, identity(dim) / dim))
        crossed = f(
            "maximum",
            outside(volume, (seen.least_trace - slack, seen.most_trace + slack)),
            f("GT", dot(deviator, deviator), (seen.most_deviator + slack) ** 2),
        )
        found.append(Limit("the strain", "", crossed))
    for direction in () if (unloaded := record.unloaded) is None else unloaded:
        size = f("sqrt", dot(strain, strain))
        allowed = f(
            "add", f("multiply", size, LOADED), BESIDE_OTHERS * record.largest_strain
        )
        name = direction_names(direction[None])
        crossed = f("GT", f("abs", dot(strain, known(direction))), allowed)
        found.append(
            Limit("a mixed direction" if name[0] == "(" else name, "", crossed)
        )
    for i, bounds in enumerate(record.scalars_range or ()):
        crossed = outside(trace.conditions[i], scalar_limits(bounds))
        found.append(Limit(f"scalar {i + 1}", f" ({between(bounds)})", crossed))
    if record.dt_range:
        dt = trace.conditions[-1]
        (least, most) = np.multiply(dt_limits(record.dt_range), substeps)
        crossed = f("multiply", f("GT", dt, 0), outside(dt, (least, most)))
        found.append(
            Limit("the time increment", f" ({between(record.dt_range)})", crossed)
        )
    return found

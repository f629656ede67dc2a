"""Choosing the form of a law's code, for its speed and for the compiler's time."""

from .graph import Graph, Iteration, Value, needed
from .loops import routine
from .numbers import written_out
from .routines import Routine, Tables, in_lanes

# A return map is written out if its loops would run this many statements at most, and
# if that leaves this many. Anything larger compiles too slowly.
MOST_RUN, MOST_WRITTEN = 60_000, 17_000

# Loops get lanes up to this many statements, and this many numbers on the stack.
MOST_IN_LANES, MOST_WORK = 4_000, 32_000

MOST_LANES = 8


def planned(graph: Graph, inputs: Value, outputs: Value, tables: Tables) -> Routine:
    """Return the code from the vector `inputs` to the vector `outputs`."""
    operations = needed(graph.operations, outputs, graph.size)
    iterates = any(isinstance(x, Iteration) for x in operations)
    if iterates and _run(operations) < MOST_RUN:
        code = written_out(operations, inputs, outputs)
        if code.statements <= MOST_WRITTEN:
            return code
    return routine(graph, inputs, outputs, tables)


def for_batches(code: Routine) -> Routine:
    """Return the code for several points at once, or itself if that is too large."""
    if not any(x.shape for x in code.loops if not x.repeated):
        lanes = MOST_LANES // 2  # as fast, for what is written out, and compiles sooner
    else:
        lanes = MOST_LANES if code.statements <= MOST_IN_LANES else 1
    return in_lanes(code, lanes) if 1 < lanes <= MOST_WORK / (code.work + 1) else code


def _run(operations: list) -> int:
    """Return about how many numbers one pass through the operations computes."""
    return sum(
        _run(x.body)
        if isinstance(x, Iteration)
        else x.slots.size * (2 * x.operands[0].shape[-1] if x.reduces else 1)
        for x in operations
    )

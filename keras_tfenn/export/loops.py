"""Turning a graph's operations into loops over flat arrays, for a printer.

Operations of one shape share a loop, where their results stay in scalars. Calls of the
mathematical library stand apart, since they keep a compiler from vectorising a loop.
"""

from collections import defaultdict
from functools import reduce
from itertools import count

import numpy as np

from .functions import FUNCTIONS
from .graph import (
    Graph,
    Iteration,
    Operation,
    Value,
    compact,
    is_known,
    needed,
    slots_of,
)
from .routines import Entry, Loop, Routine, Statement, Tables, Term, repetition, tidied

# A long sum takes this many terms in each pass over its result.
TERMS_A_PASS = 4


def routine(graph: Graph, inputs: Value, outputs: Value, tables: Tables) -> Routine:
    """Return the code that computes the vector `outputs` from the vector `inputs`."""
    operations = needed(graph.operations, outputs, graph.size)
    return _planned(_Planner(graph.size, tables), operations, slots_of(inputs), outputs)


def _planned(
    planner: "_Planner", operations: list, inputs: np.ndarray, outputs: Value
) -> Routine:
    planner.place("x", inputs)
    for x in operations:
        if isinstance(x, Iteration):
            planner.iterate(x)
        else:
            (planner.reduce if x.reduces else planner.apply)(x)
    planner.copy(outputs, "y", np.arange(outputs.size))
    loops = [
        planner.loops[key] for key in sorted(planner.loops, key=lambda key: key[0])
    ]
    return tidied(loops, planner.sizes)


class _Planner:
    """Puts each statement in the earliest loop of its shape that has its arguments.

    Loops have levels. An argument must come from a lower level, unless the same pass
    of the same loop computes it.
    """

    def __init__(self, size: int, tables: Tables) -> None:
        self.tables = tables
        self.names = ["known"]
        self.array_of, self.place_of = np.zeros((2, size), int)  # for each slot
        self.sizes: dict[str, int] = {}
        self.levels: dict[str, int] = defaultdict(int)
        self.loops: dict[tuple, Loop] = {}
        self.computed: set[tuple] = set()
        self.gathered: dict[bytes, str] = {}

    def place(self, name: str, slots: np.ndarray) -> None:
        self.array_of[slots.ravel()] = len(self.names)
        self.place_of[slots.ravel()] = np.arange(slots.size)
        self.names.append(name)

    def new_array(self, size: int) -> str:
        name = f"a{len(self.sizes) + 1}"
        self.sizes[name] = size
        return name

    def result(self, slots: np.ndarray) -> Entry:
        self.place(name := self.new_array(slots.size), slots)
        return _dense(name, slots.shape)

    def add(self, shape: tuple, statement: Statement) -> None:
        kind = shape, FUNCTIONS[statement.function].is_call
        level = max(
            (
                self.levels[x.array] + ((kind, x) not in self.computed)
                for x in statement.arguments
                if isinstance(x, Entry)
            ),
            default=0,
        )
        self.loops.setdefault((level, kind), Loop(shape, [])).body.append(statement)
        assert isinstance(target := statement.target, Entry)
        self.levels[target.array] = max(self.levels[target.array], level)
        if statement.function != "copy":
            self.computed.add((kind, target))

    def apply(self, operation: Operation) -> None:
        shape = operation.slots.shape
        arguments = tuple(map(self.term, operation.operands))
        target = self.result(operation.slots)
        self.add(shape, Statement(target, operation.function, arguments))

    def reduce(self, operation: Operation) -> None:
        """Start with the first few terms, and add the others in equal passes."""
        function, operands, slots, _ = operation
        # With the summed axis outermost, the innermost loop runs along the result.
        factors = [self.term(np.moveaxis(x, -1, 0)) for x in operands]
        target = self.result(slots)
        passes, first = divmod(operands[0].shape[-1] - 1, TERMS_A_PASS)
        arrays = [x.array for x in factors if isinstance(x, Entry)]
        level = self.levels[target.array] = max(self.levels[x] for x in arrays) + 1
        target = target._replace(strides=(0, *target.strides))

        def loop(start: int, terms: int, passes: int) -> Loop:
            body, names = [], (f"s{i}" for i in count())

            def let(function: str, *arguments: Term) -> str:
                body.append(Statement(name := next(names), function, arguments))
                return name

            def term(i: int) -> Term:
                parts = [_shifted(x, start + i, terms) for x in factors]
                return let("multiply", *parts) if len(parts) == 2 else parts[0]

            total = reduce(lambda a, b: let(function, a, b), map(term, range(terms)))
            last = (function, (target, total)) if start else ("copy", (total,))
            return Loop((passes, *slots.shape), [*body, Statement(target, *last)])

        self.loops[level, target.array, 0] = loop(0, first + 1, 1)
        self.loops[level, target.array, 1] = loop(first + 1, TERMS_A_PASS, passes)

    def iterate(self, loop: Iteration) -> None:
        """Make a routine of the body, from the carried and the outer values."""
        outside, count = loop.outside, len(loop.slots)
        inner = _Planner(len(self.array_of), self.tables)
        body = _planned(inner, loop.body, np.append(loop.slots, outside), loop.new)
        old, new = map(self.new_array, (count + len(outside), count))
        given = np.append(loop.start, outside * 1j)
        self.copy(given, old, np.arange(len(given)))
        level = self.levels[old] = self.levels[old] + 1
        self.loops[level, old] = repetition(old, new, count, body)
        self.place(old, loop.results)

    def term(self, value: Value) -> Term:
        """Return how a loop reads a value, after gathering it if it is scattered."""
        value = compact(value, value.ndim)
        if (term := self.direct(value)) is not None:
            return term
        if (key := value.tobytes()) not in self.gathered:
            name = self.gathered[key] = self.new_array(value.size)
            self.copy(value, name, np.arange(value.size).reshape(value.shape))
        return _dense(self.gathered[key], value.shape)

    def direct(self, value: Value) -> Term | None:
        if is_known(value):
            numbers = compact(value, value.ndim).real
            if numbers.size == 1 and np.isfinite(numbers).all():
                return float(numbers.item())
            return _dense(self.tables.name(numbers), numbers.shape)
        slots = slots_of(value)
        arrays = self.array_of[slots]
        if arrays.min() != arrays.max():
            return None
        return _strided(self.names[arrays.max()], self.place_of[slots])

    def copy(self, value: Value, array: str, places: np.ndarray) -> None:
        """Copy a value to evenly spaced places, in as few regular pieces as is easy."""
        value, places = value.squeeze(), places.squeeze()
        if (source := self.direct(value)) is not None:
            target = _strided(array, places)
            assert target is not None
            self.add(value.shape, Statement(target, "copy", (source,)))
            return
        slots = slots_of(value)
        axis, cuts = _cuts(self.array_of[slots], self.place_of[slots])
        n, length = value.shape[axis], cuts[0]
        if length > 1 and n % length == 0 and cuts == list(range(length, n, length)):
            shape = (*value.shape[:axis], -1, length, *value.shape[axis + 1 :])
            self.copy(value.reshape(shape), array, places.reshape(shape))
            return
        pieces = (np.split(x, cuts, axis) for x in (value, places))
        for piece, part in zip(*pieces, strict=True):
            self.copy(piece, array, part)


def _dense(array: str, shape: tuple) -> Entry:
    sizes = [int(np.prod(shape[axis + 1 :])) * (n > 1) for axis, n in enumerate(shape)]
    return Entry(array, 0, tuple(sizes))


def _strided(array: str, places: np.ndarray) -> Entry | None:
    """Return the entry that runs through the places, if they are evenly spaced."""
    strides = []
    for axis in range(places.ndim):
        steps = np.diff(places, axis=axis)
        if steps.size and steps.min() != steps.max():
            return None
        strides.append(int(steps.flat[0]) if steps.size else 0)
    return Entry(array, int(places.flat[0]), tuple(strides))


def _shifted(term: Term, start: int, step: int) -> Term:
    """Return the term for every `step`th index of the first axis, from `start` on."""
    if not isinstance(term, Entry):
        return term
    first, *rest = term.strides
    return Entry(term.array, term.offset + start * first, (first * step, *rest))


def _cuts(arrays: np.ndarray, places: np.ndarray) -> tuple[int, list[int]]:
    """Return the axis and the indices at which to cut an irregular value."""
    by_array, by_stride = [], []
    for axis, n in enumerate(arrays.shape):
        names, spots = (
            np.moveaxis(x, axis, 0).reshape(n, -1) for x in (arrays, places)
        )
        changes = np.flatnonzero(np.diff(names, axis=0).any(axis=1)) + 1
        by_array.append((axis, changes.tolist()))
        steps, cuts, start = np.diff(spots, axis=0), [], 0
        for i, step in enumerate(steps):
            if np.any(step != steps[start, 0]):
                cuts.append(start := i + 1)
        by_stride.append((axis, cuts))
    options = [x for x in by_array if x[1]] or [x for x in by_stride if x[1]]
    return min(options, key=lambda option: len(option[1]))

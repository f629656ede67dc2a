"""What a printer prints: loops over flat arrays, and how they are tidied.

The code reads the array `x` and writes `y`. Its tables are `k1`, `k2`, ..., and its
work arrays `a1`, `a2`, ...
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Entry(NamedTuple):
    """`array[offset + Σ strides·indices]`, for the indices of the loop around it."""

    array: str
    offset: int
    strides: tuple[int, ...]


# An entry, a number, or the name of a scalar inside one loop.
Term = Entry | float | str


class Statement(NamedTuple):
    """`target = function(*arguments)`."""

    target: Entry | str
    function: str
    arguments: tuple[Term, ...]


class Loop(NamedTuple):
    """Nested loops, the outermost first, around some statements.

    Or else, while the first entry of its one statement's source is true, it calls the
    `repeated` routine from that array to the target, and copies `shape` entries back.
    Of several lanes, those that have finished keep their values.
    """

    shape: tuple[int, ...]
    body: list[Statement]
    repeated: "Routine | None" = None


class Routine(NamedTuple):
    """Loops in their order, and the size of each work array."""

    loops: list[Loop]
    arrays: dict[str, int]
    lanes: int = 1

    @property
    def statements(self) -> int:
        """Its length, with that of the routines that it repeats."""
        return sum(
            x.repeated.statements if x.repeated else len(x.body) for x in self.loops
        )

    @property
    def work(self) -> int:
        """How many numbers it stores at most, with the routines that it repeats."""
        inner = [x.repeated.work for x in self.loops if x.repeated]
        return sum(self.arrays.values()) + max(inner, default=0)


class Tables:
    """The constant arrays of one or more routines, each stored once."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._names: dict[bytes, str] = {}

    def name(self, numbers: np.ndarray) -> str:
        """Return the name of the table that holds the numbers, in C order."""
        name = self._names.setdefault(numbers.tobytes(), f"k{len(self._names) + 1}")
        self.arrays[name] = numbers.ravel()
        return name


def tidied(loops: list[Loop], sizes: dict[str, int]) -> Routine:
    """Return the routine of some loops, with few stores and few work arrays."""
    return _with_shared_arrays(_with_scalars(loops), sizes)


def in_lanes(routine: Routine, lanes: int) -> Routine:
    """Return the routine for several points, which lie side by side in each entry.

    They are the innermost loop, and so a compiler can treat them as one vector.
    """

    def spread(x: Entry) -> Entry:
        if x.array.startswith("k"):
            return x._replace(strides=(*x.strides, 0))
        return Entry(x.array, x.offset * lanes, (*(n * lanes for n in x.strides), 1))

    loops = []
    for loop in routine.loops:
        new = _changed(
            loop, (*loop.shape, lanes), {x: spread(x) for x in _entries(loop)}
        )
        loops.append(
            new._replace(repeated=new.repeated and in_lanes(new.repeated, lanes))
        )
    return Routine(loops, {k: n * lanes for k, n in routine.arrays.items()}, lanes)


def repetition(old: str, new: str, count: int, body: Routine) -> Loop:
    """Return the loop that repeats a routine from one array to another."""
    call = Statement(Entry(new, 0, (1,)), "copy", (Entry(old, 0, (1,)),))
    return Loop((count,), [call], body)


def _entries(loop: Loop) -> Iterator[Entry]:
    for target, _, arguments in loop.body:
        yield from (x for x in (target, *arguments) if isinstance(x, Entry))


def _with_scalars(loops: list[Loop]) -> list[Loop]:
    """Keep each result in a scalar, and store it only if another loop reads it."""
    users = defaultdict(set)
    for i, loop in enumerate(loops):
        for entry in _entries(loop):
            users[entry.array].add(i)
    rewritten = []
    for loop in loops:
        body: list[Statement] = []
        scalars: dict[Term, str] = {}
        for target, function, arguments in loop.body:
            arguments = tuple(scalars.get(x, x) for x in arguments)
            if function == "copy":
                body.append(Statement(target, function, arguments))
                continue
            name = scalars[target] = f"t{len(scalars) + 1}"
            body.append(Statement(name, function, arguments))
            if isinstance(target, Entry) and len(users[target.array]) > 1:
                body.append(Statement(target, "copy", (name,)))
        rewritten.append(loop if loop.repeated else _flattened(Loop(loop.shape, body)))
    return rewritten


def _changed(loop: Loop, shape: tuple, new: dict) -> Loop:
    body = [
        Statement(new.get(target, target), function, tuple(new.get(x, x) for x in rest))
        for target, function, rest in loop.body
    ]
    return Loop(shape, body, loop.repeated)


def _flattened(loop: Loop) -> Loop:
    """Join neighbouring axes along which every entry runs on evenly."""
    entries = set(_entries(loop))
    sizes: dict[int, int] = {}  # by the innermost axis of each run
    for axis, n in enumerate(loop.shape):
        outer = max(sizes, default=-1)
        if n == 1:
            continue
        joins = sizes and all(x.strides[outer] == n * x.strides[axis] for x in entries)
        sizes[axis] = n * (sizes.pop(outer) if joins else 1)
    new = {x: x._replace(strides=tuple(x.strides[i] for i in sizes)) for x in entries}
    return _changed(loop, tuple(sizes.values()), new)


def _with_shared_arrays(loops: list[Loop], sizes: dict[str, int]) -> Routine:
    """Give an array that is done with to the next one of its size."""
    last = {x.array: i for i, loop in enumerate(loops) for x in _entries(loop)}
    free: dict[int, list[str]] = defaultdict(list)
    homes: dict[str, str] = {}
    arrays: dict[str, int] = {}
    for i, loop in enumerate(loops):
        entries = [x for x in _entries(loop) if x.array in sizes]
        used = list(dict.fromkeys(x.array for x in entries))
        for name in used:
            if name not in homes:
                spare = free[sizes[name]]
                homes[name] = spare.pop() if spare else f"a{len(arrays) + 1}"
                arrays[homes[name]] = sizes[name]
        new = {x: x._replace(array=homes[x.array]) for x in entries}
        loops[i] = _changed(loop, loop.shape, new)
        for name in used:
            if last[name] == i:
                free[sizes[name]].append(homes[name])
    return Routine(loops, arrays)

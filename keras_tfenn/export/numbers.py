"""A small law's operations, written out number by number.

The arrays of a return map are short and full of zeros and of repeats, which loops over
them cannot leave out.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .functions import FUNCTIONS
from .graph import Iteration, Value, compute, slots_of
from .routines import Entry, Loop, Routine, Statement, repetition

# A compiler's time grows faster than a loop's length.
LONGEST = 300

# A float is a known number. An int names a node, or if it is negative its opposite.
Number = Any


def written_out(operations: list, inputs: Value, outputs: Value) -> Routine:
    """Return what `loops.routine` does, as statements on single numbers."""
    nodes = _Nodes()
    given = nodes.variables(slots_of(inputs))
    nodes.run(operations)
    return _routine(nodes, given, nodes.read(outputs))


class _Nodes:
    """Each node is a function's name and its arguments. None is made twice."""

    def __init__(self) -> None:
        self.nodes: list[tuple] = [()]
        self.found: dict[tuple, int] = {}
        self.slots: dict[int, Number] = {}
        # For each iteration: what its body is given, and the next values that it makes.
        self.bodies: list[tuple[list[int], list[Number]]] = []

    def node(self, *node: Any) -> int:
        # 1.0 == 1 in Python, but one is a number and the other a node.
        key = (*node, *map(type, node))
        if key not in self.found:
            self.found[key] = len(self.nodes)
            self.nodes.append(node)
        return self.found[key]

    def variables(self, slots: np.ndarray) -> list[int]:
        made = [self.node("variable", str(slot)) for slot in slots.tolist()]
        self.slots.update(zip(slots.tolist(), made, strict=True))
        return made

    def read(self, value: Value) -> list[Number]:
        entries = value.ravel().tolist()
        return [self.slots[int(x.imag)] if x.imag else x.real for x in entries]

    def run(self, operations: list) -> None:
        for x in operations:
            if isinstance(x, Iteration):
                slots, results = x.results, self.iterate(x)
            else:
                slots, results = x.slots, self.operate(x)
            self.slots.update(zip(slots.ravel().tolist(), results, strict=True))

    def operate(self, operation: Any) -> list[Number]:
        function, operands, slots, reduces = operation
        rows = list(zip(*map(self.read, np.broadcast_arrays(*operands)), strict=True))
        if not reduces:
            return [self.apply(function, *row) for row in rows]
        terms = [self.apply("multiply", *x) if x[1:] else x[0] for x in rows]
        n = len(terms) // slots.size
        return [
            reduce(lambda a, b: self.apply(function, a, b), terms[i : i + n])
            for i in range(0, len(terms), n)
        ]

    def iterate(self, loop: Iteration) -> list[int]:
        carried = self.variables(loop.slots)
        self.run(loop.body)
        new = self.read(loop.new)
        changes = set(carried)
        for i in range(carried[0], len(self.nodes)):
            if not changes.isdisjoint(self.sources(i)):
                changes.add(i)
        body = self.order(new, lambda i: i not in changes or i in carried)
        read = [*map(abs, filter(_is_node, new))]
        read += [j for i in body for j in self.sources(i)]
        outside = [i for i in dict.fromkeys(read) if i not in changes]
        self.bodies.append(([*carried, *outside], new))
        name = str(len(self.bodies) - 1)
        whole = self.node("while", name, *self.read(loop.start), *outside)
        return [self.node("result", str(i), whole) for i in range(len(carried))]

    def apply(self, function: str, *x: Number) -> Number:
        a, b = x[0], x[-1]
        if not any(map(_is_node, x)):
            return float(compute(function, [*map(np.float64, x)], False))  # type: ignore[list-item]
        if function in ("copy", "negate"):
            return a if function == "copy" else -a
        if function in ("add", "subtract"):
            b = b if function == "add" else -b
            if a == 0 or b == 0:
                return b if a == 0 else a
            a, b = sorted((a, b), key=lambda y: (not _is_node(y), abs(y)))
            sign = _sign(a)
            name = "add" if _sign(b) == sign else "subtract"
            return sign * self.node(name, abs(a), abs(b))
        if function == "divide" and not _is_node(b) and 1e-100 < abs(b) < 1e100:
            function, b = "multiply", 1 / b
        if function in ("multiply", "divide"):
            if a == 0 or (b == 0 and function == "multiply"):
                return 0.0
            sign, a, b = _sign(a) * _sign(b), abs(a), abs(b)
            if function == "multiply":
                a, b = sorted((a, b), key=lambda y: (not _is_node(y), y))
            if function == "multiply" and not _is_node(b):
                a, b = self.scaled(a, b)
            is_one = b == 1 and not _is_node(b)
            return sign * (a if is_one else self.node(function, a, b))
        if function == "select" and not _is_node(a):
            return x[1] if a else b
        if function == "select" and x[1] == b and _is_node(x[1]) == _is_node(b):
            return b
        return self.node(function, *map(self.plain, x))

    def scaled(self, i: int, factor: float) -> tuple[int, float]:
        """Join a known factor to one that the node has already."""
        function, *x = self.nodes[i]
        if function == "multiply" and not _is_node(x[1]) and 1e-9 < x[1] < 1e9:
            return x[0], x[1] * factor
        return i, factor

    def plain(self, x: Number) -> Number:
        return self.node("negate", -x) if _is_node(x) and x < 0 else x

    def sources(self, i: int) -> list[int]:
        return [abs(x) for x in self.nodes[i][1:] if _is_node(x)]

    def order(self, outputs: list[Number], is_given: Callable) -> list[int]:
        """Return the nodes that the outputs need, in the order of their making."""
        stack, needed = [abs(x) for x in outputs if _is_node(x)], set()
        while stack:
            if (i := stack.pop()) not in needed and not is_given(i):
                needed.add(i)
                stack += self.sources(i)
        return sorted(needed)


def _is_node(x: Number) -> bool:
    return type(x) is int


def _sign(x: Number) -> int:
    return -1 if x < 0 else 1


def _groups(nodes: _Nodes, order: list[int]) -> list[list[int]]:
    """Cut the nodes into those of each loop. Iterations and calls stand apart."""
    groups: list[list[int]] = [[]]
    last = None
    for i in order:
        function = nodes.nodes[i][0]
        if function == "result":
            continue
        kind = (i,) if function == "while" else FUNCTIONS[function].is_call
        if kind != last or len(groups[-1]) >= LONGEST:
            groups.append([])
        groups[-1].append(i)
        last = kind
    return groups


def _stored(target: Entry, x: Number, names: dict) -> Statement:
    if not _is_node(x):
        return Statement(target, "copy", (x,))
    return Statement(target, "copy" if x > 0 else "negate", (names[abs(x)],))


def _routine(nodes: _Nodes, given: list[int], outputs: list[Number]) -> Routine:
    """Return the loops. What passes from one to another waits in the array `a1`."""
    homes = {node: Entry("x", i, ()) for i, node in enumerate(given)}
    groups = _groups(nodes, nodes.order(outputs, homes.__contains__))
    last_read = {
        j: k for k, x in enumerate(groups) for i in x for j in nodes.sources(i)
    }
    wanted = defaultdict(list)  # by node, with the known numbers at 0
    for k, x in enumerate(outputs):
        wanted[abs(x) if _is_node(x) else 0].append((Entry("y", k, ()), x))
    arrays, loops, free = {"a1": 0}, [], list[int]()
    for k, group in enumerate(groups):
        body, names = list[Statement](), dict[int, Any](homes)
        for i in group:
            function, *arguments = nodes.nodes[i]
            if function == "while":
                inner, new = nodes.bodies[int(arguments.pop(0))]
                old, newer = (f"a{len(arrays) + n}" for n in (1, 2))
                arrays |= {old: len(inner), newer: len(new)}
                places = [Entry(old, n, ()) for n in range(len(inner))]
                loops += [
                    Loop((), [*map(partial(_stored, names=names), places, arguments)])
                ]
                loops += [repetition(old, newer, len(new), _routine(nodes, inner, new))]
                homes |= {
                    nodes.node("result", str(n), i): places[n] for n in range(len(new))
                }
                continue
            terms = tuple(names[x] if _is_node(x) else x for x in arguments)
            names[i] = f"t{len(body) + 1}"
            body.append(Statement(names[i], function, terms))
            if last_read.get(i, k) > k:
                homes[i] = Entry("a1", free.pop() if free else arrays["a1"], ())
                arrays["a1"] = max(arrays["a1"], homes[i].offset + 1)
                body.append(_stored(homes[i], i, names))
            body += [_stored(*x, names) for x in wanted.pop(i, ())]
        loops.append(Loop((), body))
        done = [i for i, x in homes.items() if x.array == "a1" and last_read[i] == k]
        free += [homes.pop(i).offset for i in done]
    loops.append(
        Loop((), [_stored(*x, homes) for rest in wanted.values() for x in rest])
    )
    return Routine([x for x in loops if x.body], {k: n for k, n in arrays.items() if n})

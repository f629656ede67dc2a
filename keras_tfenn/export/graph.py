"""A list of array operations that simplifies itself as it grows.

A *value* is a complex NumPy array. Each entry is either a known number, in its real
part, or the *slot* of a number that the solver will compute, in its imaginary part.
So slicing, joining and reshaping are NumPy's own, and leave no operation behind.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .functions import FUNCTIONS

Value = np.ndarray

# A sum of this many terms at most is written out, and so fuses with its neighbours.
SHORT_SUM = 6

# Repeated slices are looked for along axes this short: those of points and components.
SHORT_AXIS = 16

# A known matrix with at least this share of zeros is cut into its dense blocks.
SPARSE = 0.4


class Operation(NamedTuple):
    """`slots = function(*operands)`, where operands broadcast as in NumPy.

    If it `reduces`, the operands have one more axis, along which `function` combines
    their products.
    """

    function: str
    operands: list[Value]
    slots: np.ndarray
    reduces: bool


class Iteration(NamedTuple):
    """`while slots[0]: slots = new`, from `start`. The `results` are the last values.

    The `body` computes `new` from the `slots`, and from values outside the loop.
    """

    start: Value
    slots: np.ndarray
    body: list["Operation | Iteration"]
    new: Value
    results: np.ndarray

    @property
    def outside(self) -> np.ndarray:
        """The slots that the body reads, but that are made before the loop."""
        read = [slots_of(self.new), *map(_read_by, self.body)]
        made: list = [[0], self.slots, *(_made_by(x).ravel() for x in self.body)]
        return np.setdiff1d(np.concatenate(read), np.concatenate(made))


class Unsupported(Exception):
    """An operation has no generated form. `scopes` has the names around it."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.scopes = ""


def known(numbers: ArrayLike) -> Value:
    """Return numbers as a value."""
    return np.asarray(numbers, float).astype(complex)


def slots_of(value: Value) -> np.ndarray:
    """Return the slot of each entry, which is 0 for a known number."""
    return value.imag.astype(int)


def is_known(value: Value) -> bool:
    """Whether no entry depends on the solver's inputs."""
    return not value.imag.any()


def compact(value: Value, rank: int) -> Value:
    """Shorten to 1 those of the first `rank` axes along which nothing changes."""
    for axis in range(rank):
        if value.shape[axis] > 1 and (value == (first := value.take([0], axis))).all():
            value = first
    return value


def restricted(value: Value, indices: Sequence[Sequence[int] | np.ndarray]) -> Value:
    """Return the entries at these indices of the first axes, unless they broadcast."""
    for axis, kept in enumerate(indices):
        if value.shape[axis] > len(kept):
            value = value.take(kept, axis)
    return value


def hull(mask: np.ndarray) -> list[np.ndarray]:
    """Return for each axis the indices at which the mask has a true entry."""
    return [np.unique(indices) for indices in np.nonzero(mask)] if mask.ndim else []


def compute(function: str, numbers: Sequence[np.ndarray], reduces: bool) -> np.ndarray:
    """Carry out one operation in NumPy."""
    numpy = FUNCTIONS[function].numpy
    with np.errstate(all="ignore"):
        if not reduces:
            return numpy(*numbers)
        if len(numbers) == 2:
            return np.einsum("...k,...k->...", *numbers)
        return numpy.reduce(numbers[0], axis=-1)  # type: ignore[attr-defined]


class Graph:
    """Operations in the order of their making. None is made twice, or needlessly."""

    def __init__(self) -> None:
        self.operations: list[Operation | Iteration] = []
        self.size = 1  # slot 0 marks a known number
        self._results: dict[tuple, Value] = {}

    def variables(self, *shape: int) -> Value:
        """Return a value of new slots."""
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.asarray(np.arange(start, self.size).reshape(shape) * 1j)

    def apply(self, function: str, *arguments: Value | float) -> Value:
        """Return one of `FUNCTIONS`, entry by entry."""
        operands = np.broadcast_arrays(*(np.asarray(x, complex) for x in arguments))
        return self._result(function, list(operands), False)

    def reduce(self, function: str, *factors: Value) -> Value:
        """Combine one value along its last axis, or add up the products of two.

        The factors have the same rank, and broadcast on all other axes.
        """
        for i, factor in enumerate(factors if len(factors) == 2 else ()):
            if is_known(factor) and np.mean(factor == 0) >= SPARSE:
                blocks = self._by_blocks(factor, factors[1 - i])
                if blocks is not None:
                    return blocks
        if factors[0].shape[-1] > SHORT_SUM or all(map(is_known, factors)):
            return self._result(function, list(factors), True)
        terms = [
            self.apply("multiply", *parts) if len(parts) == 2 else parts[0]
            for parts in zip(*(np.moveaxis(x, -1, 0) for x in factors), strict=True)
        ]
        return reduce(lambda a, b: self.apply(function, a, b), terms)

    def iterate(self, start: Value, carried: Value, new: Value, first: int) -> Value:
        """Return the last of `carried = new`, repeated while its first entry is true.

        Of the operations since the `first`, those that do not change stay outside.
        """
        changes, body = np.zeros(self.size, bool), []
        changes[slots_of(carried)] = True
        later, self.operations = self.operations[first:], self.operations[:first]
        for operation in later:
            if changes[_read_by(operation)].any():
                changes[_made_by(operation)] = True
                body.append(operation)
            else:
                self.operations.append(operation)
        results, body = self.variables(len(start)), needed(body, new, self.size)
        self.operations.append(
            Iteration(start, slots_of(carried), body, new, slots_of(results))
        )
        return results

    def evaluate(self, inputs: Value, numbers: ArrayLike, outputs: Value) -> np.ndarray:
        """Return the `outputs` when the `inputs` are these numbers."""
        memory = np.zeros(self.size)
        memory[slots_of(inputs)] = numbers

        def value(x: Value) -> np.ndarray:
            return x.real + memory[slots_of(x)]

        def run(operations: list[Operation | Iteration]) -> None:
            for x in operations:
                if isinstance(x, Operation):
                    operands = [*map(value, x.operands)]
                    memory[x.slots] = compute(x.function, operands, x.reduces)
                    continue
                memory[x.slots] = value(x.start)
                while memory[x.slots[0]]:
                    run(x.body)
                    memory[x.slots] = value(x.new)
                memory[x.results] = memory[x.slots]

        run(needed(self.operations, outputs, self.size))
        return value(outputs)

    def _by_blocks(self, matrix: Value, other: Value) -> Value | None:
        """Multiply by a known matrix, and leave out its blocks of zeros."""
        axes = [axis for axis, n in enumerate(matrix.shape[:-1]) if n > 1]
        if len(axes) > 1 or any(other.shape[axis] > 1 for axis in axes):
            return None
        rows = matrix.reshape(-1, matrix.shape[-1])
        patterns, labels = np.unique(rows != 0, axis=0, return_inverse=True)
        if len(patterns) > SHORT_AXIS:
            return None
        points = other.reshape(-1, 1, other.shape[-1])
        result = np.zeros((len(points), len(rows)), complex)
        for label, pattern in enumerate(patterns):
            if pattern.any():
                block = rows[labels == label][None, :, pattern]
                result[:, labels == label] = self.reduce(
                    "add", points[..., pattern], block
                )
        shape = np.broadcast_shapes(matrix.shape[:-1], other.shape[:-1])
        where = np.arange(len(points)).reshape(other.shape[:-1])
        return result[where, np.arange(len(rows)).reshape(matrix.shape[:-1])].reshape(
            shape
        )

    def _result(self, function: str, operands: list[Value], reduces: bool) -> Value:
        rank = operands[0].ndim - reduces
        shape = np.broadcast_shapes(*(x.shape[:rank] for x in operands))
        if 0 in shape:
            return np.zeros(shape, complex)
        operands = [compact(x, rank) for x in operands]
        return np.broadcast_to(self._simplified(function, operands, reduces), shape)

    def _simplified(self, function: str, operands: list[Value], reduces: bool) -> Value:
        masks = [x.imag.any(axis=-1) if reduces else x.imag != 0 for x in operands]
        unknown = np.asarray(reduce(np.logical_or, masks))
        shape = unknown.shape
        indices = hull(unknown)
        if not unknown.any() or tuple(map(len, indices)) != shape:
            # Some slices are known, such as the stress at rest beside the loaded one.
            result = known(compute(function, [x.real for x in operands], reduces))
            if unknown.any():
                part = [restricted(x, indices) for x in operands]
                result[np.ix_(*indices)] = self._result(function, part, reduces)
            return result
        if not reduces and (same := _identity(function, operands)) is not None:
            return same
        for axis, n in enumerate(shape):
            if 1 < n <= SHORT_AXIS:
                first, inverse = _distinct(
                    [x for x in operands if x.shape[axis] > 1], axis
                )
                if len(first) < n:
                    part = [
                        x.take(first, axis) if x.shape[axis] > 1 else x
                        for x in operands
                    ]
                    return self._result(function, part, reduces).take(inverse, axis)
        slots, operands = _squeezed(np.zeros(shape, int), operands)
        key = (function, reduces, *((x.shape, x.tobytes()) for x in operands))
        if key not in self._results:
            result = self._results[key] = self.variables(*slots.shape)
            self.operations.append(
                Operation(function, operands, slots_of(result), reduces)
            )
        return self._results[key].reshape(shape)


def needed(
    operations: list[Operation | Iteration], outputs: Value, size: int
) -> list[Operation | Iteration]:
    """Return the operations, each cut down to what the outputs depend on."""
    wanted, kept = np.zeros(size, bool), []
    wanted[slots_of(outputs)] = True
    for x in reversed(operations):
        if not (mask := np.asarray(wanted[_made_by(x)])).any():
            continue
        if isinstance(x, Operation):
            indices = hull(mask)
            operands = [restricted(operand, indices) for operand in x.operands]
            slots, operands = _squeezed(restricted(x.slots, indices), operands)
            x = x._replace(operands=operands, slots=slots)
        wanted[_read_by(x)] = True
        kept.append(x)
    return kept[::-1]


def _read_by(x: Operation | Iteration) -> np.ndarray:
    if isinstance(x, Iteration):
        return np.append(slots_of(x.start), x.outside)
    return np.concatenate([slots_of(operand).ravel() for operand in x.operands])


def _made_by(x: Operation | Iteration) -> np.ndarray:
    return x.results if isinstance(x, Iteration) else x.slots


def _squeezed(
    slots: np.ndarray, operands: list[Value]
) -> tuple[np.ndarray, list[Value]]:
    """Drop the axes of length 1."""
    axes = tuple(axis for axis, n in enumerate(slots.shape) if n == 1)
    return slots.squeeze(axes), [x.squeeze(axes) for x in operands]


def _distinct(operands: list[Value], axis: int) -> tuple[list[int], list[int]]:
    """Return where each distinct slice is first found, and which one each slice is."""
    seen: dict[bytes, int] = {}
    slices = zip(*(np.moveaxis(x, axis, 0) for x in operands), strict=True)
    keys = [b"".join(part.tobytes() for part in parts) for parts in slices]
    inverse = [seen.setdefault(key, len(seen)) for key in keys]
    return [inverse.index(i) for i in range(len(seen))], inverse


def _identity(function: str, operands: list[Value]) -> Value | None:
    """Return the result if no entry of it needs arithmetic, as in x + 0 or 1·x."""
    a, b, c = (*operands, None, None)[:3]
    assert a is not None
    cases: list[tuple] = []
    if function == "add":
        cases = [(a == 0, b), (b == 0, a)]
    elif function == "subtract":
        cases = [(b == 0, a)]
    elif function == "multiply":
        cases = [(a == 1, b), (b == 1, a), ((a == 0) | (b == 0), 0j)]
    elif function == "divide":
        cases = [((b == 1) | (a == 0), a)]
    elif function == "select":
        cases = [(a == 0, c), ((a.imag == 0) | (b == c), b)]
    if not cases or not reduce(np.logical_or, (mask for mask, _ in cases)).all():
        return None
    result = np.zeros(np.broadcast_shapes(*(x.shape for x in operands)), complex)
    for mask, value in reversed(cases):
        result = np.where(mask, value, result)
    return result

"""Reading StableHLO, which both backends compile to, into a `Graph`.

The specification is at openxla.org/stablehlo/spec. JAX, which is always installed,
supplies the parser.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.extend.mlir import ir
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters.mlir import make_ir_context
from numpy.lib.stride_tricks import sliding_window_view

from .derived import DERIVED
from .functions import FUNCTIONS
from .graph import Graph, Unsupported, Value, compact, is_known, known
from .indexing import padded, places_of, window_of

# Loops of a known length are written out. A longer one would take too long to compile.
LONGEST_LOOP = 1000


def read(text: str, graph: Graph, arguments: Sequence[Value]) -> list[Value]:
    """Add a module's main function to the graph, and return its results."""
    with make_ir_context():
        module = ir.Module.parse(text)
        reader = _Reader(module, graph)
        if len(reader.functions["main"].arguments) != len(arguments):
            raise Unsupported("a stored tensor as a shape or an axis")
        return reader.call("main", arguments)


# On truth values, which are 1 and 0.
LOGICAL = {"and": "multiply", "or": "maximum", "xor": "NE", "add": "maximum"}


class _Reader:
    """Each method `_name(op, *operands)` reads the operation of that name."""

    def __init__(self, module: Any, graph: Graph) -> None:
        self.graph, self.apply = graph, graph.apply
        self.functions = {f.sym_name.value: f for f in module.body.operations}
        self.values: dict[Any, Value] = {}

    def call(self, name: str, arguments: Sequence[Value]) -> list[Value]:
        return self.run(self.functions[name].regions[0], arguments)

    def run(self, region: Any, arguments: Sequence[Value]) -> list[Value]:
        block = region.blocks[0]
        self.values.update(zip(block.arguments, arguments, strict=True))
        *operations, last = (view.operation for view in block.operations)
        for op in operations:
            try:
                results = self.operate(op, [self.values[x] for x in op.operands])
            except Unsupported as error:
                error.scopes = f"{op.location} {error.scopes}"
                raise
            results = results if isinstance(results, list) else [results]
            self.values.update(zip(op.results, map(np.asarray, results), strict=True))
        return [self.values[x] for x in last.operands]

    def operate(self, op: Any, operands: list[Value]) -> Any:
        name, kind = _name(op), _kind(op)
        if kind.startswith("complex"):
            raise Unsupported("complex numbers")
        if name in DERIVED:
            return DERIVED[name](self.apply, *operands)
        if name in FUNCTIONS:
            result = self.apply(name, *operands)
            rounds = name == "divide" and "f" not in kind
            return self.apply("truncate", result) if rounds else result
        if method := getattr(self, f"_{name}", None):
            return method(op, *operands)
        if name == "custom_call":  # such as LAPACK's, or a call of Python
            name = op.attributes["call_target_name"].value
        raise Unsupported(f"the operation {name!r}")

    def _constant(self, op: Any) -> Value:
        dense: Any = ir.DenseElementsAttr(op.attributes["value"])
        if dense.is_splat:
            return np.broadcast_to(known(dense.get_splat_value().value), _shape(op))
        if _kind(op) == "i1":  # truth may be packed in bits
            dense = ir.DenseIntElementsAttr(dense)
            dense = list(dense)
        return known(np.array(dense)).reshape(_shape(op))

    def _iota(self, op: Any) -> Value:
        return known(np.indices(_shape(op))[op.attributes["iota_dimension"].value])

    def _compare(self, op: Any, a: Value, b: Value) -> Value:
        direction = op.attributes["comparison_direction"]
        return self.apply(stablehlo.ComparisonDirectionAttr(direction).value, a, b)

    def _not(self, op: Any, x: Value) -> Value:
        if _kind(op) != "i1":
            raise Unsupported("operations on bits")
        return self.apply("subtract", 1, x)

    def _convert(self, op: Any, x: Value) -> Value:
        if _kind(op) == "i1":
            return self.apply("NE", x, 0)
        rounds = "f" not in _kind(op) and "f" in str(op.operands[0].type.element_type)
        return self.apply("truncate", x) if rounds else x

    def _bitcast_convert(self, op: Any, x: Value) -> Value:
        # It may only serve to read a sign, as in JAX's `signbit` and `copysign`.
        users = {_name(use.owner.operation) for use in op.results[0].uses}
        if users != {"shift_right_arithmetic"} or "f" in _kind(op):
            raise Unsupported("operations on bits")
        return self.apply("negate", self.apply("LT", x, 0))

    def _shift_right_arithmetic(self, op: Any, x: Value, count: Value) -> Value:
        if np.any(count != int(_kind(op).lstrip("ui")) - 1):
            raise Unsupported("operations on bits")
        return self.apply("negate", self.apply("LT", x, 0))

    def _reshape(self, op: Any, x: Value) -> Value:
        return x.reshape(_shape(op))

    def _transpose(self, op: Any, x: Value) -> Value:
        return x.transpose(_integers(op, "permutation"))

    def _reverse(self, op: Any, x: Value) -> Value:
        return np.flip(x, tuple(_integers(op, "dimensions")))

    def _concatenate(self, op: Any, *parts: Value) -> Value:
        return np.concatenate(parts, op.attributes["dimension"].value)

    def _broadcast_in_dim(self, op: Any, x: Value) -> Value:
        axes, shape = _integers(op, "broadcast_dimensions"), _shape(op)
        added = [axis for axis in range(len(shape)) if axis not in axes]
        ordered = x.transpose(np.argsort(axes))
        return np.broadcast_to(np.expand_dims(ordered, added), shape)

    def _slice(self, op: Any, x: Value) -> Value:
        names = "start_indices", "limit_indices", "strides"
        return x[tuple(map(slice, *(_integers(op, name) for name in names)))]

    def _pad(self, op: Any, x: Value, filling: Value) -> Value:
        names = "edge_padding_low", "edge_padding_high", "interior_padding"
        return padded(x, filling, *(_integers(op, name) for name in names))

    def _dynamic_slice(self, op: Any, x: Value, *start: Value) -> Value:
        return x[window_of(x, start, _shape(op))]

    def _dynamic_update_slice(
        self, op: Any, x: Value, new: Value, *start: Value
    ) -> Value:
        result = x.copy()
        result[window_of(x, start, new.shape)] = new
        return result

    def _gather(self, op: Any, x: Value, indices: Value) -> Value:
        axes = stablehlo.GatherDimensionNumbers(op.attributes["dimension_numbers"])
        layout = [axes.offset_dims, axes.collapsed_slice_dims, axes.start_index_map]
        layout += [axes.operand_batching_dims, axes.start_indices_batching_dims]
        sizes = _integers(op, "slice_sizes")
        return x.ravel()[
            places_of(x, indices, axes.index_vector_dim, layout, sizes, "clip")
        ]

    def _scatter(self, op: Any, x: Value, indices: Value, updates: Value) -> Value:
        axes = stablehlo.ScatterDimensionNumbers(
            op.attributes["scatter_dimension_numbers"]
        )
        layout = [axes.update_window_dims, axes.inserted_window_dims]
        layout += [axes.scattered_dims_to_operand_dims, axes.input_batching_dims]
        layout += [axes.scatter_indices_batching_dims]
        window = (updates.shape[axis] for axis in layout[0])
        single = layout[1] + layout[3]
        sizes = [1 if axis in single else next(window) for axis in range(x.ndim)]
        places = places_of(x, indices, axes.index_vector_dim, layout, sizes, "fill")
        result, places, updates = x.flatten(), places[places >= 0], updates[places >= 0]
        while len(places):  # a place that is named twice is updated twice
            unique, first = np.unique(places, return_index=True)
            result[unique] = self.run(op.regions[0], [result[unique], updates[first]])[
                0
            ]
            places, updates = np.delete(places, first), np.delete(updates, first)
        return result.reshape(x.shape)

    def _dot(self, op: Any, a: Value, b: Value) -> Value:
        return self.contract(a, b, ([], []), ([a.ndim - 1], [0])).reshape(_shape(op))

    def _dot_general(self, op: Any, a: Value, b: Value) -> Value:
        axes = stablehlo.DotDimensionNumbers(op.attributes["dot_dimension_numbers"])
        shared = axes.lhs_batching_dimensions, axes.rhs_batching_dimensions
        summed = axes.lhs_contracting_dimensions, axes.rhs_contracting_dimensions
        return self.contract(a, b, shared, summed).reshape(_shape(op))

    def contract(self, a: Value, b: Value, shared: tuple, summed: tuple) -> Value:
        def as_rows(
            x: Value, shared: list[int], summed: list[int]
        ) -> tuple[Value, Any]:
            """Return `(shared, free, summed)`, and which row each free entry has."""
            free = [axis for axis in range(x.ndim) if axis not in shared + summed]
            x = x.transpose(free + shared + summed)
            # Once the free axes are joined, repeats along one could not be found.
            whole, x = x.shape[: len(free)], compact(x, len(free))
            parts = np.split(x.shape, [len(free), len(free) + len(shared)])
            sizes = [int(np.prod(part)) for part in parts]
            rows = np.arange(sizes[0]).reshape(x.shape[: len(free)])
            return x.reshape(sizes).swapaxes(0, 1), np.broadcast_to(rows, whole).ravel()

        (a, i), (b, j) = map(as_rows, (a, b), shared, summed)
        return self.graph.reduce("add", a[:, :, None], b[:, None])[:, i[:, None], j]

    def _reduce(self, op: Any, *operands: Value) -> list[Value]:
        axes, count = _integers(op, "dimensions"), len(operands) // 2
        rows = [np.moveaxis(x, axes, range(-len(axes), 0)) for x in operands[:count]]
        return self.combine(op, rows, operands[count:])

    def _reduce_window(self, op: Any, x: Value, start: Value) -> list[Value]:
        sizes = _integers(op, "window_dimensions")
        strides, spread, gaps = (
            _integers(op, name) if name in op.attributes else [1] * x.ndim
            for name in ("window_strides", "base_dilations", "window_dilations")
        )
        if max(gaps) > 1:
            raise Unsupported("a dilated window")
        padding = np.zeros((x.ndim, 2), int)
        if "padding" in op.attributes:
            padding = np.reshape(_integers(op, "padding"), (-1, 2))
        x = padded(x, start, *padding.T, [n - 1 for n in spread])
        windows = sliding_window_view(x, sizes)[tuple(np.s_[::n] for n in strides)]
        return self.combine(op, [windows], [start])

    def combine(
        self, op: Any, rows: list[Value], start: Sequence[Value]
    ) -> list[Value]:
        """Reduce, by the operation's body, the axes that its results do not have."""
        shape, body = _shape(op), op.regions[0]
        rows = [x.reshape(*shape, -1) for x in rows]
        results = [np.broadcast_to(x, shape) for x in start]
        first, *rest = (view.operation for view in body.blocks[0].operations)
        if len(rest) == 1 and _name(first) in ("add", "multiply", "maximum", "minimum"):
            whole = self.graph.reduce(_name(first), rows[0])
            return [self.apply(_name(first), results[0], whole)]
        for i in range(rows[0].shape[-1]):
            results = self.run(body, results + [x[..., i] for x in rows])
        return results

    def _call(self, op: Any, *arguments: Value) -> list[Value]:
        return self.call(op.attributes["callee"].value, arguments)

    def _composite(self, op: Any, *arguments: Value) -> list[Value]:
        return self.call(op.attributes["decomposition"].value, arguments)

    def _optimization_barrier(self, op: Any, *values: Value) -> list[Value]:
        return list(values)

    def _while(self, op: Any, *start: Value) -> list[Value]:
        values = list(start)
        for _ in range(LONGEST_LOOP):
            (going,) = self.run(op.regions[0], values)
            if not is_known(going):
                return self.iterate(op, going, values)
            if not going:
                return values
            values = self.run(op.regions[1], values)
        raise Unsupported(f"a loop of over {LONGEST_LOOP} steps")

    def iterate(self, op: Any, going: Value, start: list[Value]) -> list[Value]:
        """Keep a loop whose length depends on the load.

        A value stays outside it until a pass changes it. Copies of the point, which
        lie along the first axis, are carried once until a pass tells them apart.
        """
        graph, shapes = self.graph, dict[int, tuple]()
        while True:
            first, values = len(graph.operations), list(start)
            carried = {i: graph.variables(*shape) for i, shape in shapes.items()}
            for i, x in carried.items():
                values[i] = np.broadcast_to(x, start[i].shape)
            new = self.run(op.regions[1], values)
            found = dict(shapes)
            for i, (old, x) in enumerate(zip(values, new, strict=True)):
                if i in shapes or not np.array_equal(old, x, equal_nan=True):
                    own = [compact(a, min(a.ndim, 1)).shape for a in (old, x)]
                    found[i] = np.broadcast_shapes(*own)
            if found == shapes:
                break
            shapes = found

        def flat(flag: Value, values: Any) -> Value:
            rows = (values[i][: x[0]] if x else values[i] for i, x in shapes.items())
            return np.concatenate([np.ravel(x) for x in (flag, *rows)])

        (goes_on,), flag = self.run(op.regions[0], new), graph.variables(1)
        last = graph.iterate(
            flat(going, start), flat(flag, carried), flat(goes_on, new), first
        )[1:]
        for i, x in carried.items():
            part, last = np.split(last, [x.size])
            values[i] = np.broadcast_to(part.reshape(x.shape), start[i].shape)
        return values

    def _case(self, op: Any, index: Value) -> list[Value]:
        *branches, results = (self.run(region, []) for region in op.regions)
        for i, branch in enumerate(branches):
            taken = self.apply("EQ", index, i)
            pairs = zip(branch, results, strict=True)
            results = [self.apply("select", taken, a, b) for a, b in pairs]
        return results

    def _if(self, op: Any, condition: Value) -> list[Value]:
        return self._case(op, self.apply("EQ", condition, 0))


def _name(op: Any) -> str:
    name = op.name.partition(".")[2]
    return LOGICAL.get(name, name) if _kind(op) == "i1" else name


def _kind(op: Any) -> str:
    """Return the type of the result's entries, such as f64, i32 or i1."""
    return str(getattr(op.results[0].type, "element_type", "")) if op.results else ""


def _shape(op: Any) -> tuple[int, ...]:
    return tuple(op.results[0].type.shape)


def _integers(op: Any, name: str) -> list[int]:
    return list(op.attributes[name])

"""The generator on the operations that a user's own layers are made of."""

import keras
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from keras import ops
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.export.functions import FUNCTIONS
from keras_tfenn.export.graph import Graph, known
from keras_tfenn.export.loops import Entry, Tables, routine
from keras_tfenn.export.numbers import written_out
from keras_tfenn.export.routines import in_lanes
from tests.export import hosts
from tests.support import BACKEND, normal, once, randomize, relative, slow

ACTIVATIONS = """relu leaky_relu squareplus tanh sigmoid softplus silu gelu elu selu
mish softsign exponential hard_sigmoid hard_silu log_sigmoid relu6 hard_tanh
tanh_shrink sparse_plus""".split()  # noqa: SIM905
ELEMENTWISE = "sin cos tan sinh cosh arctan arcsinh erf erfc expm1 square".split()  # noqa: SIM905


def everything(x):
    """Map `(n, 1, 3)` to many features, by as many kinds of operation as possible."""
    small, wide = ops.tanh(x) * 0.9, ops.tile(x, (1, 1, 3)) * np.linspace(0.3, 2, 9)
    frozen = ops.stop_gradient(3 * x)
    parts = [getattr(ops, name)(small) for name in ELEMENTWISE]
    parts += [
        ops.arcsin(small),
        ops.arccos(small),
        ops.arctanh(small),
        ops.log1p(small),
    ]
    parts += [ops.arccosh(2 + small), ops.rsqrt(2 + small), ops.power(2 + small, x)]
    parts += [ops.arctan2(x, 2 + small), ops.clip(x, -0.5, 0.5), ops.mod(x, 0.75)]
    parts += [f(frozen) * x for f in (ops.floor, ops.ceil, ops.round, ops.sign)]
    parts += [ops.cast(ops.cast(frozen, "int32") // 2, x.dtype) * x]
    parts += [
        ops.where(ops.logical_xor(x > 0, ops.logical_not(small < 0.3)), x, -2 * x)
    ]
    parts += [ops.where(np.array([True, False, True]), x, x * x)]
    parts += [ops.softmax(wide), ops.cumsum(wide, -1), ops.flip(wide, -1)[..., ::2]]
    parts += [
        f(wide, axis=-1, keepdims=True) for f in (ops.max, ops.min, ops.logsumexp)
    ]
    parts += [ops.take(wide, [8, 0, 0, 3], axis=-1), ops.roll(wide, 2, -1)]
    parts += [ops.pad(x, [(0, 0), (0, 0), (2, 1)]), ops.einsum("nai,naj->naj", x, wide)]
    if BACKEND == "jax":  # on TensorFlow, Keras's argmax works on bits
        parts += [
            ops.cast(ops.argmax(ops.stop_gradient(wide), -1), x.dtype)[..., None] * x
        ]
    return ops.concatenate(parts, -1)


@slow
def test_operations_and_activations(tmp_path):
    inputs = keras.Input((1, 3))
    x = tfenn.TensorDense(1, "triclinic")(inputs)
    width = everything(ops.zeros((1, 1, 3))).shape[-1]
    parts = [keras.layers.Lambda(everything, output_shape=(1, width))(x)]
    kinds = [*ACTIVATIONS, "smooth_relu", keras.layers.LeakyReLU(0.01)]
    parts += [tfenn.EigenActivation(kind)(x) for kind in kinds]
    parts += [
        keras.layers.LayerNormalization()(x),
        keras.layers.BatchNormalization()(x),
    ]
    model = keras.Model(
        inputs, keras.layers.Dense(3)(keras.layers.Concatenate()(parts))
    )
    strain, factors = 2 * normal(30, 3), np.array([1, 1, 2**0.5])
    stress, tangent, _ = tfenn.Material(randomize(model)).update(strain)
    got = hosts.library(model, tmp_path, "small", plane="stress")(strain)
    assert (
        relative(got.stress, stress) < 1e-10 and relative(got.tangent, tangent) < 1e-10
    )
    got = hosts.umat(model, tmp_path, "small", plane="stress")(strain * factors)
    assert relative(got.stress * factors, stress) < 1e-10
    assert relative(got.moduli * np.outer(factors, factors), tangent) < 1e-10


class Closure(keras.Layer):
    """Keeps a tensor and a variable, of which neither is among its weights."""

    def build(self, shape):
        factor, shift = (
            ops.convert_to_tensor(np.arange(1.0, 4)),
            keras.Variable(np.arange(4.0, 7)),
        )
        self.function = lambda x: (x + shift) * factor

    def call(self, x):
        return self.function(x)


def test_what_a_layer_closes_over(tmp_path):
    model = keras.Sequential([keras.Input((3,)), Closure()])
    got = hosts.library(model, tmp_path, "small")(np.ones((1, 3)))
    assert got.stress.tolist() == [[5, 12, 21]]


class Controlled(keras.Layer):
    def call(self, x):
        root = ops.fori_loop(0, 5, lambda _, y: (y + (2 + x * x) / y) / 2, 1 + x * x)
        return ops.cond(ops.sum(x) > 0, lambda: root, lambda: 3 * x)


@once  # TensorFlow cannot differentiate such a loop under XLA
def test_loops_and_branches(tmp_path):
    model = keras.Sequential([keras.Input((3,)), Controlled()])
    strain = np.array([[0.1, 0.2, 0.3], [-0.1, -0.2, 0.1]])
    got = hosts.library(model, tmp_path, "small")(strain)
    root = np.sqrt(2 + strain[0] ** 2)
    assert_allclose(got.stress, [root, 3 * strain[1]], 1e-12)
    assert_allclose(got.tangent, [np.diag(strain[0] / root), 3 * np.eye(3)], 1e-9)


def interpret(code, tables, x, size):
    """Run loops entry by entry, as the printed code would."""
    memory = {
        name: np.full(n, np.nan) for name, n in (code.arrays | {"y": size}).items()
    }
    memory |= tables.arrays | {"x": x}
    for loop in code.loops:
        for index in np.ndindex(loop.shape):
            scalars = {}

            def place(term, scalars=scalars, index=index):
                if isinstance(term, Entry):
                    return memory[term.array], term.offset + int(
                        np.dot(term.strides, index)
                    )
                return (scalars, term) if isinstance(term, str) else ([term], 0)

            for target, function, arguments in loop.body:
                values = [store[key] for store, key in map(place, arguments)]
                store, key = place(target)
                store[key] = FUNCTIONS[function].numpy(*values)
    return memory["y"]


@once
@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_random_program_survives_simplifying_and_fusing(seed):
    rng, graph = np.random.default_rng(seed), Graph()
    x, inputs = rng.normal(size=24), graph.variables(24)
    pool = [(x.reshape(3, 8), inputs.reshape(3, 8))]  # each in NumPy, and in the graph

    def constant(*shape):
        numbers = rng.choice([0, 0, 1, -2.5], shape) * (rng.random(shape[-1]) > 0.3)
        return numbers, known(numbers)

    def shaped(rows, columns):
        """Return entries of the pool, in a regular or an irregular pattern."""
        pair = pool[rng.integers(len(pool))]
        moves = [
            np.transpose,
            np.flipud,
            lambda a: a[:1],
            lambda a: a[:, ::2],
            np.asarray,
        ]
        move = moves[rng.integers(len(moves))]
        pair = [np.resize(move(a), (rows, columns)) for a in pair]
        if rng.random() < 0.3:
            kept = rng.random(rng.choice([1, columns])) > rng.random((rows, 1))
            pair = [
                np.where(kept, *two)
                for two in zip(pair, constant(rows, columns), strict=True)
            ]
        return pair

    for _ in range(8):
        rows, columns, more = rng.choice([1, 3, 8, 13], 3)
        (a, u), (b, v), kind = (
            shaped(rows, columns),
            shaped(rows, columns),
            rng.integers(6),
        )
        if kind < 3:
            name = ["add", "multiply", "maximum"][kind]
            pool.append(
                (
                    np.sin(FUNCTIONS[name].numpy(a, b)),
                    graph.apply("sine", graph.apply(name, u, v)),
                )
            )
        elif kind == 3:
            pool.append((a.max(1)[None], graph.reduce("maximum", u)[None]))
        else:
            b, v = (constant if kind == 4 else shaped)(more, columns)
            pool.append((a @ b.T, graph.reduce("add", u[:, None], v[None])))
    expected, outputs = (np.concatenate([pair[i][-1] for pair in pool]) for i in (0, 1))
    code = routine(graph, inputs, outputs, tables := Tables())
    assert_allclose(graph.evaluate(inputs, x, outputs), expected, 1e-10, 1e-10)
    assert_allclose(interpret(code, tables, x, len(outputs)), expected, 1e-10, 1e-10)
    if seed % 3 == 0:
        both = in_lanes(written_out(graph.operations, inputs, outputs), 2)
        found = interpret(both, tables, np.c_[0 * x, x].ravel(), 2 * len(outputs))
        assert_allclose(found[1::2], expected, 1e-10, 1e-10)


def halved(x):
    """Halve x until it is small, and count how often a third fits into its sizes."""

    def step(x, count):
        inner = ops.while_loop(
            lambda a, n: ops.max(a) > 1 / 3,
            lambda a, n: (a - 1 / 3, n + 1),
            (ops.abs(x), count),
        )
        return x / 2, inner[1]

    frozen = ops.stop_gradient(x)
    small, count = ops.while_loop(
        lambda x, _: ops.max(ops.abs(x)) > 1, step, (frozen, 0 * frozen)
    )
    return x * small + count


def test_loops_that_the_load_decides(tmp_path):
    model = keras.Sequential([keras.Input((1, 3)), keras.layers.Lambda(halved, (1, 3))])
    strain = np.array([[0.5, 0, 0.25], [1.5, 0.5, 0], [-3.1, 1, 2]])
    small, count = strain / [[1], [2], [4]], np.array([[0], [4], [9 + 4]])
    found = hosts.library(model, tmp_path, "small")(strain)
    assert_allclose(found.stress, strain * small + count, 1e-14)
    assert_allclose(found.tangent, small[:, None] * np.eye(3), 1e-14)


@once
@slow
def test_a_soft_law_whose_axis_was_learned(tmp_path):
    model = tfenn.models.dissipative("transverse_isotropic", 3, 1, fibres=1)
    strain, material = 0.1 * normal(2, 6), tfenn.Material(randomize(model))
    found = hosts.library(model, tmp_path)(strain, material.initial_state(2))
    stress = material.update(strain, material.initial_state(2), tangent=False)[0]
    assert relative(found.stress, stress) < 1e-12
    assert_allclose(found.energies.T, np.array(model.energies(strain[:, None]))[..., 0])

"""Each private name of Keras that the package uses. A failure here names what broke."""

import ast
import graphlib
import re
from typing import Any, NamedTuple

import keras
import numpy as np

from keras_tfenn.internals import (
    DropoutCell,
    all_layers,
    enclosing_layers,
    origin,
    rnn_loop,
)
from tests.support import ROOT, array


def test_keras_layer_flatten_layers():
    outer = keras.Layer()
    outer.parts = [keras.Sequential([inner := keras.layers.Dense(1)])]
    assert all_layers(outer) == [outer, outer.parts[0], inner], (
        "Layer._flatten_layers does not list all layers, from the outside in"
    )


def test_keras_name_scope_stack():
    seen = []

    class Inner(keras.Layer):
        def build(self, shape):
            seen.append(enclosing_layers())

        def call(self, x):
            return x

    outer = keras.layers.TimeDistributed(Inner())
    outer(np.ones((1, 1, 1)))
    assert seen == [[outer, outer.layer]] and not enclosing_layers(), (
        "the name scopes do not list the layers that are being built"
    )


def test_keras_history_of_a_tensor():
    x, layer = keras.Input((2, 1)), keras.layers.GRU(1, return_state=True)
    assert origin(layer(x)[1]) == (layer, [x], 1), (
        "KerasTensor._keras_history does not lead to the call that made it"
    )


def test_keras_dropout_rnn_cell():
    drawn = []

    class Cell(keras.Layer, DropoutCell):
        state_size, dropout, recurrent_dropout = 1, 0.5, 0.0

        def draw_mask(self, like, rate):
            drawn.append(rate)
            return keras.ops.ones_like(like) * len(drawn)

        def call(self, inputs, states):
            return self.kept_masks(inputs, states[0])[0], states

    layer = keras.layers.RNN(Cell(), return_sequences=True, unroll=True)
    first, second = (array(layer(np.ones((1, 3, 1)))) for _ in range(2))
    assert np.ptp(first) == 0 and (second == first + 1).all(), (
        "keras.layers.RNN does not keep one mask a path for a DropoutRNNCell"
    )


def test_keras_rnn_inner_loop():
    class Pair(NamedTuple):
        a: Any
        b: Any
        shape = (1, 3, 1)

    def body(item, carried):
        total = carried[0] + item.a * item.b
        return total, [total]

    x = keras.ops.convert_to_tensor(np.reshape([1.0, 2.0, 3.0], Pair.shape))
    sums, _ = rnn_loop(body, Pair(x, x), [x[:, 0] * 0], go_backwards=True)
    assert array(sums).ravel().tolist() == [9, 13, 14], (
        "RNN.inner_loop does not run backwards over a tuple of sequences"
    )


def test_no_other_module_uses_a_private_name():
    private = r"keras\.src|_run_through_graph|_flatten_layers|inner_loop|DropoutRNNCell"
    private += "|_keras_history|_inbound_nodes"
    files = (ROOT / "keras_tfenn").rglob("*.py")
    users = [x.name for x in files if re.search(private, x.read_text("utf-8"))]
    assert users == ["internals.py"]


ORDER = """cli assessment plots laboratory_plots yield_plots preview field_plots
drawing discovery export training solvers models parts layers ops backend threads
internals experiments materials data algebra files"""


def test_imports_point_down_and_have_no_cycle():
    rank, needs = {x: i for i, x in enumerate(ORDER.split())}, {}
    rank["threads"] = rank["backend"] - 0.5
    for file in (ROOT / "keras_tfenn").rglob("*.py"):
        name = file.relative_to(ROOT / "keras_tfenn").with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if (
                isinstance(node, ast.ImportFrom)
                and node.level
                and name != ("__init__",)
            ):
                base = (
                    *name[: -node.level],
                    *filter(None, (node.module or "").split(".")),
                )
                found = [base] if node.module else [(*base, x.name) for x in node.names]
                assert all(rank[x[0]] >= rank[name[0]] for x in found), file
                needs.setdefault(name, []).extend(found)
    graphlib.TopologicalSorter(needs).prepare()

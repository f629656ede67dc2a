"""A user's own cell, on the public base class."""

import keras
import numpy as np
import pytest
from keras import ops
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.compiler import untraced
from tests.solvers.laws import Fading, own_cell, paths
from tests.support import array, normal, randomize

X = normal(3, 4, 1, 3)


def test_values_and_gradients_equal_those_of_a_plain_loop():
    cell = Fading(2, "cubic")
    layer = tfenn.TensorRNN(cell)
    layer.build(X.shape)
    weights = [ops.convert_to_tensor(array(w)) for w in randomize(layer).weights]

    def looped(x):
        states = [ops.zeros((3, 2, 3))]
        for t in range(4):
            states = cell.advance(x[:, t], states)
        return states[0]

    def work(values, function):
        with keras.StatelessScope(zip(layer.weights, values, strict=True)):
            return ops.sum(function(ops.convert_to_tensor(X)) ** 2)

    assert len(weights) == 2
    assert_allclose(array(layer(X)), array(looped(X)), atol=1e-14)
    ours, plain = (ops.grad(work)(weights, function) for function in (layer, looped))
    for a, b in zip(ours, plain, strict=True):
        assert array(b).all()
        assert_allclose(array(a), array(b), atol=1e-13)


@pytest.mark.parametrize("kind", [tfenn.TensorGRUCell, tfenn.TensorLSTMCell])
def test_a_step_without_columns_gets_rows_and_gives_the_same(kind):
    shapes = set()

    class Rows(kind):
        def make_step(self, drop, recurrent_drop):
            step = super().make_step(drop, recurrent_drop)
            return lambda x, states: shapes.add(tuple(x[0].shape)) or step(x, states)

    def values_and_gradients(kind):
        keras.utils.set_random_seed(0)
        cell = kind(2, "cubic", dropout=0.3, recurrent_dropout=0.3, seed=2)
        layer = tfenn.TensorRNN(cell, return_sequences=True, unroll=True)
        layer.build(X.shape)
        weights = [ops.convert_to_tensor(array(w)) for w in randomize(layer).weights]

        def outputs(values):
            with keras.StatelessScope(zip(layer.weights, values, strict=True)):
                return layer(X, training=True)

        return [
            outputs(weights),
            *ops.grad(lambda w: ops.sum(outputs(w) ** 2))(weights),
        ]

    for rows, columns in zip(*map(values_and_gradients, (Rows, kind)), strict=True):
        assert array(rows).any()
        assert_allclose(array(columns), array(rows), atol=1e-13)
    assert shapes == {(3, 1)}


@untraced()
def test_it_is_saved_and_loaded(tmp_path):
    model, strain = own_cell(), paths(6)[:, :, None]
    model.save(tmp_path / "own.keras")
    loaded = keras.saving.load_model(tmp_path / "own.keras")
    assert np.array_equal(array(loaded(strain)), array(model(strain)))


def test_mistakes_are_named():
    class Forgetful(tfenn.TensorCell):
        def advance(self, inputs, states):
            return [inputs]

    for cell, error, message in [
        (tfenn.TensorCell(2, "cubic"), NotImplementedError, "needs a method advance"),
        (Forgetful(2, "cubic"), ValueError, r"shapes \[\(2, 3\)\]"),
        (Fading(2, "cubic", recurrent_dropout=0.5), ValueError, "Use `dropout`"),
    ]:
        with pytest.raises(error, match=message):
            tfenn.TensorRNN(cell)(X)
    with pytest.raises(TypeError, match="Expected a TensorCell"):
        tfenn.TensorRNN(keras.layers.GRUCell(2))

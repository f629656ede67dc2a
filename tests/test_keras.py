"""The layers in each kind of Keras model, and in each way of running one."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import BACKEND, RECURRENT, array, normal, quick_only, slow

X = normal(8, 3, 1, 3)
Y = np.cumsum(X, axis=1) / 2
MODES = {
    "eager": {"run_eagerly": True, "jit_compile": False},
    "xla": {"jit_compile": True},
}
if BACKEND == "tensorflow":
    MODES["graph"] = {"jit_compile": False}


class Subclassed(keras.Model):
    def __init__(self, parts):
        super().__init__()
        self.parts = parts

    def call(self, x):
        for part in self.parts:
            x = part(x)
        return x


def functional(parts):
    x = inputs = keras.Input((None, 1, 3))
    for part in parts:
        x = part(x)
    return keras.Model(inputs, x)


STYLES = [keras.Sequential, functional, Subclassed]
CASES = [(style, tfenn.TensorGRU) for style in STYLES]
CASES += [(functional, kind) for kind in RECURRENT[1:]]


@pytest.mark.parametrize("style, kind", CASES)
@slow
def test_fit_evaluate_predict(style, kind):
    # The cells have activations too, and each one takes seconds to trace.
    activation = "softplus" if (style, kind) == CASES[1] else None
    model = style(
        [
            tfenn.TensorDense(2, "cubic", activation),
            tfenn.BasisRotation(kind(2, "isotropic", return_sequences=True)),
            tfenn.TensorDense(1, "cubic"),
        ]
    )
    before = np.sum((array(model(X)) - Y) ** 2) / 8
    start, results = model.get_weights(), []
    # The recurrent layers share their loop, so one model runs in every mode.
    for options in MODES.values() if (style, kind) == CASES[1] else [MODES["xla"]]:
        model.set_weights(start)
        model.compile(keras.optimizers.SGD(0.01), tfenn.StressLoss(), **options)
        model.fit(X, Y, epochs=1, verbose=0)
        results.append(model.predict(X, verbose=0))
        loss = model.evaluate(X, Y, verbose=0)
        assert_allclose(loss, np.sum((results[-1] - Y) ** 2) / 8, rtol=1e-12)
        assert_allclose(results[-1], results[0], atol=1e-12)
        assert loss < before
    assert tfenn.symmetry_error(model.predict_on_batch, X, "cubic") <= 1e-14


@pytest.mark.parametrize("kind", quick_only([tfenn.TensorLMSC], RECURRENT))
def test_training_from_zero_biases_and_zero_strain(kind):
    dtype, p = "float32", 6 if kind is tfenn.TensorGRU else 3
    x = normal(8, 3, 1, p).astype(dtype)
    x[:4], x[:, 0] = 0, 0
    model = keras.Sequential(
        [
            keras.Input((3, 1, p), dtype=dtype),
            tfenn.TensorDense(2, "cubic", "relu", dtype=dtype),
            kind(2, "cubic", return_sequences=True, dropout=0.01, dtype=dtype),
            tfenn.TensorDense(1, "cubic", dtype=dtype),
        ]
    )
    model.compile(keras.optimizers.Adam(0.02), "mse")
    losses = model.fit(x, x, epochs=20, verbose=0).history["loss"]
    assert losses[-1] < 0.9 * losses[0]
    assert tfenn.symmetry_error(model.predict_on_batch, x, "cubic") <= 1e-5

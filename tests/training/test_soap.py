import keras
import numpy as np
import pytest
from keras import ops
from numpy.testing import assert_allclose

from keras_tfenn.training.optimizers import SOAP
from tests.support import array, normal


def descend(optimizer, gradients):
    variable = keras.Variable(np.zeros(gradients[0].shape))
    for gradient in gradients:
        optimizer.apply([ops.convert_to_tensor(gradient)], [variable])
    return array(variable)


def test_is_adam_in_the_eigenbasis():
    # The first gradient sets the bases. Its own step is Adam's, the sign.
    gradients = normal(6, 4, 4)
    u, _, vt = np.linalg.svd(gradients[0])
    expected, mean = -0.5 * np.sign(gradients[0]), 0.1 * gradients[0]
    square = (u.T**2) @ (0.01 * gradients[0] ** 2) @ (vt.T**2)
    for t, gradient in enumerate(gradients[1:], 2):
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.99 * square + 0.01 * (u.T @ gradient @ vt.T) ** 2
        step = (u.T @ mean @ vt.T) / (1 - 0.9**t) / np.sqrt(square / (1 - 0.99**t))
        expected -= 0.5 * u @ step @ vt
    assert_allclose(descend(SOAP(0.5, 0.9, 0.99), gradients), expected, atol=1e-7)


def test_is_adam_where_a_side_is_too_long():
    gradients = normal(5, 4, 4)
    adam = keras.optimizers.Adam(0.5, 0.95, 0.99, epsilon=1e-12)
    ours = descend(SOAP(0.5, max_precondition_dim=3), gradients)
    assert_allclose(ours, descend(adam, gradients), atol=1e-5)


def test_schedules_and_clipping():
    gradients = normal(3, 4, 4) * np.array([1, 100, 1])[:, None, None]
    clipped = gradients / np.linalg.norm(gradients, axis=(1, 2), keepdims=True)
    schedule = keras.optimizers.schedules.PiecewiseConstantDecay([1], [0.5, 0.0])
    ours = descend(SOAP(schedule, clipnorm=1.0), gradients)
    assert_allclose(ours, descend(SOAP(0.5), clipped[:2]), atol=1e-7)


def test_any_model_trains_and_resumes(tmp_path):
    x, y = np.arange(48).reshape(8, 6) % 5, normal(8, 1)
    model = keras.Sequential(
        [
            keras.Input((6,), dtype="int32"),
            keras.layers.Embedding(7, 4, dtype="float32"),
            keras.layers.Conv1D(3, 2, dtype="float32"),
            keras.layers.Flatten(),
            keras.layers.Dense(1),
        ]
    )
    rate = keras.optimizers.schedules.CosineDecay(0.02, 100)
    model.compile(SOAP(rate, precondition_frequency=3, weight_decay=0.01), "mse")
    losses = model.fit(x, y, epochs=10, verbose=0).history["loss"]
    assert losses[-1] < losses[0]
    model.save(tmp_path / "model.keras")
    resumed = keras.saving.load_model(tmp_path / "model.keras")
    for each in (model, resumed):
        each.fit(x, y, epochs=4, shuffle=False, verbose=0)
    assert_allclose(array(resumed(x)), array(model(x)), atol=1e-6)


def test_bad_arguments():
    with pytest.raises(ValueError, match="beta_1"):
        SOAP(beta_1=1.0)
    with pytest.raises(ValueError, match="precondition_frequency"):
        SOAP(precondition_frequency=0)

"""What TensorLMSC promises by construction, whatever its weights."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.materials.sampling import random_paths
from tests.support import Differentiated, array, cut, normal, randomize, relative

PATHS = 2 * random_paths(4, 40, 3, seed=0)


def make(dtype="float64", **options):
    layer = tfenn.TensorLMSC(4, "orthotropic", True, dtype=dtype, **options)
    return randomize(
        keras.Sequential([keras.Input((None, 1, 3), dtype=dtype), layer]), 0.1
    )


@pytest.fixture(scope="module")
def states():
    model = make()
    return lambda paths: model.predict_on_batch(paths[:, :, None])


def test_pauses_change_nothing(states):
    rows = np.sort(np.append(np.arange(40), [0, 7, 7, 39]))
    paused = np.pad(PATHS[:, rows], [(0, 0), (2, 0), (0, 0)])
    assert not states(paused)[:, :2].any()
    assert_allclose(states(paused)[:, 2:], states(PATHS)[:, rows], 0, 1e-14)


def test_converges_as_steps_are_cut(states):
    one, eight, many = (states(cut(PATHS, k))[:, k - 1 :: k] for k in (1, 8, 64))
    assert 0 < relative(eight, many) < relative(one, many) / 6


def test_stays_bounded_over_ten_thousand_steps(states):
    phase = np.arange(10_000)[None, :, None] * 2 * np.pi / 50
    size = abs(states(2 * np.sin(phase + np.arange(3)))).reshape(10, -1).max(axis=1)
    assert size.max() < 5 and size[-1] < 1.001 * size[-2]


@pytest.mark.parametrize("dtype, bound", [("float64", 1e-6), ("float32", 1e-5)])
def test_tangent_at_a_zero_increment_is_the_elastic_one(dtype, bound):
    model, weights = make(dtype), np.zeros((4, 3, 4, 3), dtype)
    weights[:, -1] = normal(4, 4, 3)
    # Two paths are at rest, and two have just paused.
    x = (
        PATHS[:, [10, 20, 20], None] * np.array([0, 0, 1, 1])[:, None, None, None]
    ).astype(dtype)
    _, gradient = Differentiated(model, 1, dtype=dtype).predict_on_batch(
        [x, weights, x]
    )
    assert np.isfinite(gradient).all()
    small = array(model(1e-8 * np.eye(3)[:, None, None]))[:, 0] / 1e-8
    expected = np.einsum("jua,nua->nj", small, weights[:, -1])
    assert relative(gradient[:, -1, 0], expected) < bound


def test_time_alone_relaxes_a_timed_state():
    layer = tfenn.TensorLMSC(4, "cubic", True, timed=True, unroll=True)
    x = np.zeros((1, 3, 2, 3))
    x[:, :, 0], x[:, 2, 1] = [1, 0, 1], [5, 5, 0]
    h = array(layer(x))[0]
    size = np.linalg.norm(h, axis=-1)
    assert np.array_equal(h[0], h[1]) and np.all(size[2] < size[1])
    with pytest.raises(ValueError, match="leaves no strain"):
        tfenn.TensorLMSC(4, "cubic", timed=True).build((1, 3, 1, 3))

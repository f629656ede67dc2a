"""Tests and doctests run in float64, from fixed seeds, on the backend that is set."""

import os

os.environ.setdefault("KERAS_BACKEND", "jax")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import keras
import pytest
from hypothesis import settings

import keras_tfenn as tfenn

tfenn.enable_float64()
settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _seed():
    keras.utils.set_random_seed(0)


if keras.backend.backend() == "tensorflow":
    import tensorflow as tf

    # Without this, each `fit` ends by waiting for tf.data's tuning thread to wake.
    tf.data.experimental.enable_debug_mode()

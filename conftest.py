"""Tests and doctests run in float64, from fixed seeds, on the backend that is set."""

import gc
import os
from unittest import mock

os.environ.setdefault("KERAS_BACKEND", "jax")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "agg")

import keras
import pytest
from hypothesis import settings

import keras_tfenn as tfenn

# Tracing makes millions of objects, and each collection would walk the backend's too.
gc.freeze()
gc.set_threshold(100_000, 20, 100)

collect_ignore = ["tests/devices.py"]  # a script, which a test runs

tfenn.enable_float64()
settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _seed():
    keras.utils.set_random_seed(0)


def quick_compiler(start, *flags):
    """Start XLA with flags that halve the compiling, which is most of the tests' time.

    XLA reads them once. New processes, such as the examples, get its defaults.
    """
    flags = (
        os.environ.get("XLA_FLAGS", ""),
        "--xla_backend_optimization_level=1",
        *flags,
    )
    with mock.patch.dict(os.environ, XLA_FLAGS=" ".join(flags)):
        start()


if keras.backend.backend() == "jax":
    import jax

    # XLA aborts on a flag that it does not know.
    known = jax.__version__.startswith("0.10.")
    quick_compiler(
        lambda: jax.numpy.ones(2) * 2, *["--xla_cpu_use_fusion_emitters=false"] * known
    )
elif keras.backend.backend() == "tensorflow":
    import tensorflow as tf

    quick_compiler(lambda: tf.function(tf.sin, jit_compile=True)(tf.ones(2)))

    # Each `fit` would end by waiting for tf.data's tuning thread to wake up.
    untuned, iterate = tf.data.Options(), tf.data.Dataset.__iter__
    untuned.autotune.enabled = False
    tf.data.Dataset.__iter__ = lambda data: iterate(data.with_options(untuned))

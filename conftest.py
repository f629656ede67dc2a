"""Tests and doctests run in float64, from fixed seeds, on the backend that is set."""

import gc
import os

os.environ.setdefault("KERAS_BACKEND", "jax")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "agg")

import keras
import pytest
from hypothesis import settings

import keras_tfenn as tfenn
from tests import compiler

# Tracing makes millions of objects, and each collection would walk them all again. So
# garbage is collected once after each test, and what survives is left alone.
gc.disable()
gc.freeze()

SCRIPTS = "devices", "smoke", "csv_to_calculix", "export/in_mgis"
collect_ignore = [f"tests/{name}.py" for name in SCRIPTS]
if keras.backend.backend() == "tensorflow":  # whose own tests train the same laws
    collect_ignore_glob = ["*/training/learning.py", "*/discovery/discover.py"]
pytest_plugins = ["tests.sharing"]

tfenn.enable_float64()
compiler.start()
settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _seed():
    keras.utils.set_random_seed(0)
    yield
    gc.collect()
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    compiler.optimize(item.get_closest_marker("optimized") is not None)

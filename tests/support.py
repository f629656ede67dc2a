"""Helpers that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
from keras import ops

import keras_tfenn as tfenn
from keras_tfenn_cli import main

ROOT = Path(__file__).parent.parent
BACKEND = keras.backend.backend()
CLASSES = [
    "none",
    "triclinic",
    "monoclinic",
    "orthotropic",
    "trigonal",
    "tetragonal",
    "hexagonal",
    "transverse_isotropic",
    "cubic",
    "isotropic",
]
RECURRENT = [tfenn.TensorGRU, tfenn.TensorLSTM, tfenn.TensorLMSC]

once = pytest.mark.skipif(BACKEND != "jax", reason="does not depend on the backend")
# For a case that is slow on TensorFlow, where another case runs the same code.
covered = pytest.mark.skipif(BACKEND != "jax", reason="another case covers TensorFlow")
strict = pytest.mark.filterwarnings("error::UserWarning")
slow, optimized = pytest.mark.slow, pytest.mark.optimized


def quick_only(quick, cases):
    """Return the cases of a test, of which all but the `quick` ones are slow."""
    return [
        pytest.param(
            *(x if isinstance(x, tuple) else [x]), marks=[] if x in quick else slow
        )
        for x in cases
    ]


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not in ../shared/data")
    return path


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def array(tensor):
    return ops.convert_to_numpy(tensor)


def relative(predicted, true):
    return np.linalg.norm(array(predicted) - true) / np.linalg.norm(true)


def randomize(layer, size=0.3):
    """Move every trainable weight, so that zero biases hide nothing."""
    for i, weight in enumerate(layer.trainable_weights):
        weight.assign(array(weight) + size * normal(*weight.shape, seed=100 + i))
    return layer


def tfenn_command(line):
    return main(line.split())


def run_python(*arguments, cwd=None, **variables):
    """Run a new process and return what it printed. `None` unsets a variable."""
    env = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    if env["XLA_FLAGS"]:  # TensorFlow aborts on this one
        env["XLA_FLAGS"] = env["XLA_FLAGS"].split(" --xla_cpu_use_fusion")[0]
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env={name: str(value) for name, value in env.items() if value is not None},
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def hard_states(dim, turned=True):
    """Tensors with equal eigenvalues, and with gaps from 1e-16 to 1."""
    spectra = [[0, 0, 0], [1, 1, 1], [0, 0, 0.8], [0.7, 0.7, -0.4]]
    for gap in np.logspace(-16, 0, 33):
        spectra += [
            [gap, 0, -gap / 3],
            [0.6 + gap, 0.6, 0.6 - gap / 2],
            [0.5, 0.5 + gap, -0.3],
            [-0.5, -0.5 + gap, 0.9],
        ]
    matrices = np.array(spectra)[:, None, :dim] * np.eye(dim)
    if turned:
        axes = np.linalg.qr(normal(len(matrices), dim, dim))[0]
        matrices = np.concatenate([matrices, axes @ matrices @ axes.mT])
    return tfenn.to_mandel(matrices)


def derivatives(function, x, weights, direction):
    """Return the gradient of Σ weights·f(x), and its derivative along `direction`."""
    x, weights, direction = map(ops.convert_to_tensor, (x, weights, direction))
    gradient = ops.grad(lambda x: ops.sum(function(x) * weights))
    second = ops.grad(lambda x: ops.sum(gradient(x) * direction))
    return array(gradient(x)), array(second(x))


class Differentiated(keras.Model):
    """`derivatives`, compiled. It returns the given order and the one below it."""

    def __init__(self, network, order, jit_compile=True, **kwargs):
        super().__init__(**kwargs)
        self.network, self.order, self.built = network, order, True
        self.compile(jit_compile=jit_compile)

    def call(self, inputs):
        x, weights, direction = inputs
        gradient = ops.grad(lambda x: ops.sum(self.network(x) * weights))
        if self.order == 1:
            return self.network(x), gradient(x)
        return gradient(x), ops.grad(lambda x: ops.sum(gradient(x) * direction))(x)


def cut(paths, pieces):
    """Cut each step of paths `(n, time, p)` from rest into equal pieces."""
    steps = np.diff(paths, axis=1, prepend=0) / pieces
    return np.cumsum(np.repeat(steps, pieces, axis=1), axis=1)


def installed(variable, program):
    """Return a program of the installation that an environment variable names."""
    path = Path(os.environ.get(variable, "missing"), program)
    if not path.exists():
        pytest.skip(f"set {variable} to the folder that has {program}")
    return path

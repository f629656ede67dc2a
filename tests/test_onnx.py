"""Models that Keras exports to ONNX, run by ONNX Runtime."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import BACKEND, hard_states, normal, randomize, slow

if BACKEND != "tensorflow":
    pytest.skip("ONNX is exported from TensorFlow", allow_module_level=True)

onnxruntime = pytest.importorskip("onnxruntime")
pytestmark = slow
SINGLE = {"dtype": "float32"}


def both_outputs(model, x, folder):
    """Return the outputs of ONNX Runtime, and those of Keras."""
    expected = keras.tree.flatten(model(x))
    model.export(folder / "model.onnx", format="onnx", verbose=False)
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    return session.run(None, {session.get_inputs()[0].name: x}), expected


def strains(dim):
    """Return tensors with equal and nearly equal eigenvalues, and general ones."""
    x = hard_states(dim)
    return np.float32(np.concatenate([x, normal(len(x), x.shape[1])]))


@pytest.mark.parametrize("dim", [2, 3])
def test_activations_and_dense_layers(dim, tmp_path):
    x = strains(dim)
    matrices = keras.Input((1, dim, dim), **SINGLE)
    features = tfenn.ToMandel(**SINGLE)(matrices)
    names = ["relu", "tanh", "softplus", "gelu", "selu"][: 5 if dim == 2 else 2]
    outputs = [tfenn.EigenActivation(name, **SINGLE)(features) for name in names]
    dense = tfenn.TensorDense(3, "cubic", "smooth_relu", **SINGLE)
    turned = tfenn.BasisRotation(dense, **SINGLE)
    outputs.append(tfenn.FromMandel(**SINGLE)(turned(features)))
    outputs.append(tfenn.TensorFeatures(**SINGLE)(matrices))
    model = randomize(keras.Model(matrices, outputs))
    found, expected = both_outputs(model, tfenn.from_mandel(x)[:, None], tmp_path)
    for a, b in zip(found, expected, strict=True):
        assert_allclose(a, b, 1e-5, 1e-5, equal_nan=False)
    values, axes = np.linalg.eigh(tfenn.from_mandel(np.float64(x)))
    relu = tfenn.to_mandel(axes * np.maximum(values, 0)[:, None] @ axes.mT)
    assert_allclose(found[0][:, 0], relu, 1e-5, 1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_gru_on_masked_paths_of_any_length(dim, tmp_path):
    x = strains(dim).reshape(-1, 4, 1, 3 * dim - 3)
    x[::2, 2] = 99
    gru = tfenn.TensorGRU(2, "isotropic", True, **SINGLE)
    first = keras.Input((None, *x.shape[2:]), **SINGLE)
    layers = [first, keras.layers.Masking(99.0, **SINGLE), gru]
    (found,), (expected,) = both_outputs(keras.Sequential(layers), x, tmp_path)
    assert_allclose(found, expected, 1e-5, 1e-5, equal_nan=False)

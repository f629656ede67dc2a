"""What would lose the symmetry is refused or warned of, and each cure works."""

import warnings

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.models.samples import Samples
from tests.fixtures.check import check
from tests.support import RECURRENT, ROOT, array, normal, slow, strict

pytestmark = strict
L, S = keras.layers, keras.Sequential
GENERAL = normal(20, 3, 3)
MATRICES = {
    "symmetric": GENERAL + GENERAL.mT,
    "skew": GENERAL - GENERAL.mT,
    "without a trace": GENERAL - np.einsum("nii,jk->njk", GENERAL, np.eye(3) / 3),
    "deformation": np.eye(3) + 0.1 * GENERAL,
}


def gru(**options):
    return tfenn.TensorGRU(2, "cubic", True, **options)


@pytest.mark.parametrize("kind", RECURRENT)
@pytest.mark.parametrize("p, mode", [(3, "concat"), (6, "concat"), (3, "mul")])
def test_a_merge_of_components_is_refused(kind, p, mode):
    layer = L.Bidirectional(kind(2, "cubic", True), mode)
    with pytest.raises(ValueError, match="merge_mode='sum'"):
        S([keras.Input((None, 1, p)), layer, tfenn.TensorDense(1, "cubic")])


def test_a_saved_misuse_still_opens_and_warns():
    # Release 0.7.0 saved a default Bidirectional beside three turned invariants.
    with pytest.warns(UserWarning) as caught:
        check(ROOT / "tests/fixtures/format_6/misused.keras", resume=False)
    said = " ".join(str(warning.message) for warning in caught)
    assert "merge_mode='sum'" in said and "turns the invariants" in said


def test_both_directions_keep_the_symmetry_as_advised():
    x = keras.Input((2, 1, 3))
    both = L.Concatenate(axis=-2)(L.Bidirectional(gru(unroll=True), None)(x))
    summed = tfenn.BasisRotation(L.Bidirectional(gru(unroll=True), "sum"))(x)
    model = keras.Model(x, [tfenn.TensorDense(1, "cubic")(both), summed])
    assert tfenn.symmetry_error(model, normal(8, 2, 1, 3), "cubic") < 1e-14


def test_joined_components_are_warned_of():
    normals, shears = keras.Input((1, 3)), keras.Input((1, 3))
    tfenn.TensorDense(1, "cubic")(L.Concatenate()([normals, shears]))
    parts = [tfenn.TensorDense(2, "cubic")(normals) for _ in range(2)]
    for joined in (L.Concatenate()(parts), keras.ops.concatenate(parts, -1)):
        with pytest.warns(UserWarning, match=r"Concatenate\(axis=-2\)"):
            tfenn.TensorDense(1, "cubic")(joined)


@pytest.mark.parametrize("name", MATRICES)
def test_matrices_are_warned_of_wherever_they_are_seen(name):
    x, dense = MATRICES[name], tfenn.TensorDense(3, "isotropic")
    model = S([keras.Input((3, 3)), dense])
    for use in (
        model,
        tfenn.EigenActivation(None),
        tfenn.BasisRotation(L.Identity(), scalar_outputs=[]),
        lambda x: gru(unroll=True)(x[:, None]),
        lambda x: tfenn.DoubleContraction()([GENERAL, x]),
        lambda x: tfenn.symmetry_error(lambda y: y, x, "isotropic"),
        lambda x: Samples.of(x, GENERAL, None, None, paths=True),
        tfenn.TensorNormalization().adapt,
        tfenn.StressLoss.from_data,
    ):
        with pytest.warns(UserWarning, match=f"{name}.*ToMandel"):
            use(x)
    with pytest.raises(ValueError, match="3×3 matrices, convert them"):
        tfenn.TensorDense(1, tfenn.Symmetry("isotropic", 3))(x)


def test_three_2d_tensors_are_not_warned_of():
    first, uniaxial = np.zeros((2, 20, 3, 3))
    first[:, 0, 0], uniaxial[:, 1:, 0] = GENERAL[:, 0, 0], GENERAL[:, 1:, 0]
    identities = np.tile([1.0, 1.0, 0.0], (20, 3, 1))
    layer = tfenn.EigenActivation(None)
    for x in (GENERAL, first, uniaxial, identities, 0 * first, 1 + 0 * first):
        assert_allclose(array(layer(x)), x, atol=1e-15)


def test_errors_name_a_cure_that_applies():
    cells = [tfenn.TensorGRUCell(2, "cubic") for _ in range(2)]
    with pytest.raises(ValueError, match="Stack layers"):
        L.RNN(cells)(keras.Input((4, 1, 3)))
    with pytest.raises(ValueError, match="into the batch axis"):
        gru()(keras.Input((4, 5, 5, 1, 3)))
    with pytest.raises(TypeError, match="use the layers ToMandel"):
        tfenn.to_mandel(keras.Input((3, 3)))
    model = S([keras.Input((3,)), L.Lambda(tfenn.from_mandel, (2, 2))])
    with pytest.raises(TypeError, match="use the layers ToMandel"):
        model.predict_on_batch(normal(2, 3))
    with pytest.raises(ValueError, match="TensorFeatures takes any matrix"):
        tfenn.to_mandel(GENERAL)


@slow
def test_the_ways_round_the_faults_of_keras():
    x, y = normal(4, 3, 1, 3), normal(4, 3, 1, 3, seed=1)
    layers = [L.Masking(99.0), L.Bidirectional(gru(), "sum")]
    with pytest.warns(UserWarning, match="destroy the mask"):
        model = S([keras.Input((None, 1, 3)), *layers, tfenn.TensorDense(1, "cubic")])
    warnings.filterwarnings("ignore", ".*destroy the mask")
    model.compile(loss=tfenn.StressLoss(), jit_compile=True)
    expected = np.sum((model.predict_on_batch(x[:, :2]) - y[:, :2]) ** 2) / 4
    x[:, 2], real = 99, np.tile([1.0, 1.0, 0.0], (4, 1))
    assert_allclose(model.test_on_batch(x, y, real), expected, 1e-6)

    paths, state = keras.Input((None, 1, 3)), keras.Input((2, 3))
    model = keras.Model([paths, state], gru(return_state=True)(paths, [state]))
    whole, _ = model.predict_on_batch([y, np.zeros((4, 2, 3))])
    _, reached = model.predict_on_batch([y[:, :2], np.zeros((4, 2, 3))])
    rest, _ = model.predict_on_batch([y[:, 2:], reached])
    assert_allclose(rest, whole[:, 2:], atol=1e-14)


def test_a_mixed_policy_leaves_an_input_whole():
    x, policy = np.float32(normal(4, 1, 3)), keras.config.dtype_policy()
    keras.config.set_dtype_policy("mixed_bfloat16")
    try:
        model = S([keras.Input((1, 3), dtype="float32"), tfenn.EigenActivation(None)])
        assert_allclose(array(model(x)), x, atol=1e-6)
    finally:
        keras.config.set_dtype_policy(policy)

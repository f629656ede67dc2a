import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import turn
from tests.support import RECURRENT, array, normal, strict

pytestmark = strict
L = keras.layers
ROTATIONS = {2: turn(0.4)[:2, :2], 3: turn(0.9, (1, -2, 3))}


def rotated(x, r):
    return tfenn.to_mandel(r @ tfenn.from_mandel(array(x)) @ r.T)


@pytest.mark.parametrize("dim", [2, 3])
def test_follows_the_formula(dim):
    r, x = ROTATIONS[dim], normal(8, 1, 3 * dim - 3)
    inner = keras.Sequential([tfenn.TensorDense(3, "orthotropic", "tanh")])
    layer = tfenn.BasisRotation(inner)
    assert_allclose(array(layer(x)), array(inner(x)), atol=1e-15)
    layer.rotation = r
    assert_allclose(layer.rotation, r, atol=1e-15)
    assert_allclose(array(layer(x)), rotated(inner(rotated(x, r.T)), r), atol=1e-14)
    group = tfenn.Symmetry("orthotropic", dim)
    turned = tfenn.Symmetry.from_generators(r @ group.generators @ r.T)
    assert tfenn.symmetry_error(layer, x, turned) < 1e-14
    assert tfenn.symmetry_error(layer, x, group) > 1e-2


@pytest.mark.parametrize("dim", [2, 3])
def test_learns_the_axes(dim):
    r, x = ROTATIONS[dim], normal(64, 1, 3 * dim - 3)
    inner = tfenn.TensorDense(2, "orthotropic", trainable=False)
    y = array(tfenn.BasisRotation(inner, r)(x))
    layer = tfenn.BasisRotation(inner, r @ turn(0.2)[:dim, :dim], norm_penalty=0.1)
    model = keras.Sequential([layer])
    model.compile(keras.optimizers.SGD(0.02), "mse", steps_per_execution=100)
    model.fit(np.tile(x, (300, 1, 1)), np.tile(y, (300, 1, 1)), 64, verbose=0)
    assert_allclose(layer.rotation, r, atol=1e-3)


def test_norm_penalty():
    layer = tfenn.BasisRotation(tfenn.TensorDense(1, "cubic"), norm_penalty=0.5)
    layer.build((None, 1, 6))
    layer.orientation.assign([0.0, 3.0, 0.0, 0.0])
    layer(normal(2, 1, 6))
    assert [float(loss) for loss in layer.losses] == [0.5 * 2**2]
    assert_allclose(layer.rotation, np.diag([1, -1, -1]))


@pytest.mark.parametrize("kind", RECURRENT)
def test_states_are_in_the_datas_frame(kind):
    x = normal(4, 4, 1, 3)
    inner = kind(3, "cubic", return_state=True, unroll=True)
    layer = tfenn.BasisRotation(inner, ROTATIONS[2])
    _, *states = layer(x[:, :2])
    resumed = layer(x[:, 2:], initial_state=states)
    assert_allclose(array(resumed[0]), array(layer(x)[0]), atol=1e-14)


def test_scalar_inputs_are_left_alone():
    tensor, scalars = keras.Input((1, 3)), keras.Input((3,))
    inner = keras.Model([tensor, scalars], tensor * scalars[:, :1, None])
    layer = tfenn.BasisRotation(inner, ROTATIONS[2], scalar_inputs=[1])
    x, s = normal(4, 1, 3), normal(4, 3, seed=1)
    assert_allclose(array(layer([x, s])), x * s[:, :1, None], atol=1e-14)


def invariants(count):
    return [tfenn.TensorDense(count, "orthotropic"), tfenn.SpectralTrace("softplus")]


@pytest.mark.parametrize("dim", [2, 3])
def test_p_invariants_are_not_turned(dim):
    r, p = ROTATIONS[dim], 3 * dim - 3
    x, features = normal(p, 1, p), keras.Input((1, p))
    tensors = tfenn.TensorDense(p, "orthotropic")(features)
    squares = tfenn.DoubleContraction()(tensors)
    chains = invariants(p), [*invariants(4), L.Dense(p, "softmax")]
    for inner in map(keras.Sequential, chains):
        found = tfenn.BasisRotation(inner, r)(x)
        assert_allclose(array(found), array(inner(rotated(x, r.T))), atol=1e-14)
    # A tensor, p invariants, and one number for each of the p samples.
    outputs = [tensors * squares[..., None], 2 * squares, keras.ops.sum(squares, 1)]
    both = keras.Model(features, outputs)
    stress, *scalars = both(rotated(x, r.T))
    found = tfenn.BasisRotation(both, r)(x)
    for a, b in zip(found, [rotated(stress, r), *scalars], strict=True):
        assert_allclose(array(a), array(b), atol=1e-13)


def test_it_warns_where_it_cannot_tell():
    r, x = ROTATIONS[2], normal(4, 1, 3)
    norms = L.Lambda(lambda y: keras.ops.sum(y * y, axis=-1))
    inner = keras.Sequential([tfenn.TensorDense(3, "orthotropic"), norms])
    with pytest.warns(UserWarning, match=r"output 0 .*scalar_outputs=\[\]"):
        tfenn.BasisRotation(inner, r)(x)
    expected = array(inner(rotated(x, r.T)))
    stated = tfenn.BasisRotation(inner, r, scalar_outputs=[0])
    assert_allclose(array(stated(x)), expected, atol=1e-14)
    stated = tfenn.BasisRotation(inner, r, scalar_outputs=[])
    assert_allclose(array(stated(x)), rotated(expected, r), atol=1e-14)

    flat = keras.Sequential([tfenn.TensorDense(2, "cubic"), L.Flatten()])
    with pytest.warns(UserWarning, match="of 6 numbers.*flatten them outside"):
        tfenn.BasisRotation(flat, r)(x)

    a, b, scalars = keras.Input((1, 3)), keras.Input((1, 3)), keras.Input((3,))
    tensor = tfenn.TensorDense(1, "cubic")(L.Concatenate(-2)([a, b]))
    tfenn.BasisRotation(keras.Model([a, b], tensor))([x, x])
    inner = keras.Model([a, b, scalars], tensor * L.Dense(1)(scalars)[..., None])
    with pytest.warns(UserWarning, match=r"input 2 .*scalar_inputs"):
        tfenn.BasisRotation(inner)([x, x, x[:, 0]])


def two_memories(**options):
    options |= {"return_sequences": True, "unroll": True}
    layers = [kind(2, "cubic", **options) for kind in RECURRENT[:2]]
    return keras.Sequential([tfenn.TensorDense(2, "cubic"), *layers])


@pytest.mark.parametrize("whole", [False, True], ids=["layer", "sequential"])
def test_a_mask_is_passed_on(whole):
    inner = two_memories() if whole else two_memories().layers[1]
    layer, x = tfenn.BasisRotation(inner, ROTATIONS[2]), normal(2, 3, 1, 3)
    mask, kept = np.tile([True, False, True], (2, 1)), array(layer(x[:, ::2]))
    assert_allclose(array(layer(x, mask=mask))[:, ::2], kept, atol=1e-14)
    x[:, 1] = 99
    assert_allclose(array(layer(L.Masking(99.0)(x)))[:, ::2], kept, atol=1e-14)


def test_states_go_into_a_sequential():
    r, x, inner = ROTATIONS[2], normal(2, 2, 1, 3), two_memories()
    layer, states = tfenn.BasisRotation(inner, r), list(normal(3, 2, 2, 3, seed=1))
    found = layer(x, initial_state=states)
    (dense, gru, lstm), own = inner.layers, [rotated(s, r.T) for s in states]
    expected = lstm(gru(dense(rotated(x, r.T)), own[:1]), own[1:])
    assert_allclose(array(found), rotated(expected, r), atol=1e-14)
    with pytest.raises(ValueError, match="have 3 state.*has 1"):
        layer(x, initial_state=states[:1])


def test_stateful_layers_in_a_sequential_are_reset():
    layer = tfenn.BasisRotation(two_memories(stateful=True), ROTATIONS[2])
    x = normal(2, 2, 1, 3)
    whole = array(layer(x))
    assert layer.stateful and not tfenn.BasisRotation(two_memories()).stateful
    for reset in (layer.reset_state, layer.reset_states):
        reset()
        pieces = [array(layer(x[:, t : t + 1])) for t in range(2)]
        assert_allclose(np.concatenate(pieces, 1), whole, atol=1e-14)


def test_errors():
    inner = tfenn.TensorDense(1, "cubic")
    with pytest.raises(ValueError, match="determinant 1"):
        tfenn.BasisRotation(inner, np.diag([1, -1]))
    with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
        tfenn.BasisRotation(inner, np.eye(2)).build((None, 1, 6))
    with pytest.raises(TypeError, match="layer or model"):
        tfenn.BasisRotation(np.sin)
    with pytest.raises(TypeError, match=r"list of positions, such as \[0\]"):
        tfenn.BasisRotation(inner, scalar_outputs=True)
    with pytest.raises(ValueError, match="`scalar_outputs`.* among 1 array"):
        tfenn.BasisRotation(inner, scalar_outputs=[1])(normal(2, 1, 6))
    with pytest.raises(ValueError, match=r"BasisRotation\(Bidirectional"):
        L.Bidirectional(tfenn.BasisRotation(tfenn.TensorGRU(1, "cubic")), "sum")
    for layer in (tfenn.ToMandel(), tfenn.FromMandel(), tfenn.TensorFeatures()):
        with pytest.raises(ValueError, match="outside the BasisRotation"):
            tfenn.BasisRotation(keras.Sequential([layer])).build((None, 3, 3))
    with pytest.raises(ValueError, match="outside the BasisRotation"):
        tfenn.BasisRotation(tfenn.FromMandel(), scalar_outputs=[]).build((None, 6))

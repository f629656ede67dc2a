import keras
import numpy as np
import pytest
from keras import ops
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.layers.connectors import SharedFrame
from tests.support import (
    Differentiated,
    array,
    derivatives,
    hard_states,
    normal,
    quick_only,
    randomize,
    relative,
)


def test_plain_fit_takes_the_scaling_once():
    strain = normal(256, 3) * 1e-3
    stress = strain * [2e11, 2e11, 5e10]
    model = tfenn.models.elastic("cubic", 2, 8, measure="Small")
    assert isinstance(model, keras.Model) and model.measure == "small"
    model.compile(keras.optimizers.Adam(0.03), tfenn.StressLoss.from_data(stress))
    model.fit(strain, stress, epochs=30, verbose=0)
    assert relative(model(strain), stress) < 0.05
    scaling = [array(w) for w in model.non_trainable_weights]
    model.fit(strain[:32] / 2, stress[:32] / 2, verbose=0)
    assert scaling == [array(w) for w in model.non_trainable_weights]


@pytest.mark.parametrize("symmetry", ["orthotropic", "isotropic"])
@pytest.mark.parametrize("scalars", quick_only([2], [0, 2]))
def test_zero_at_rest(symmetry, scalars):
    model = tfenn.models.elastic(symmetry, 2, 4, zero_at_rest=True, scalars=scalars)
    strain, extra = normal(8, 3), [300 + 20 * normal(8, 2, seed=1)][:scalars]
    randomize(model).adapt(strain + 1, strain + 5, *extra)

    def law(x):
        return model([*map(ops.convert_to_tensor, [x, *extra])] if extra else x)

    rest, direction = np.zeros((8, 3)), normal(8, 3, seed=2)
    assert not array(law(rest)).any()
    near = [array(law(s * direction)) for s in (1e-6, -1e-6)]
    assert 0 < abs(near[0]).max() < 1e-4
    gradient = array(ops.grad(lambda x: ops.sum(law(x) * strain))(rest))
    expected = np.sum((near[0] - near[1]) * strain, axis=1) / 2e-6
    assert_allclose(np.sum(gradient * direction, axis=1), expected, 1e-6)


def test_scalars_condition_the_law_and_keep_its_symmetry():
    model = randomize(tfenn.models.elastic("cubic", 2, 4, scalars=3))
    strain, scalars = normal(8, 3), normal(8, 3, seed=1)
    assert tfenn.symmetry_error(model, [strain, scalars], "cubic") < 1e-14
    assert (
        relative(model([strain, 2 * scalars]), array(model([strain, scalars]))) > 0.01
    )
    assert tfenn.BasisRotation(model).scalar_inputs == (1,)


def shared_frame(dim, scalars):
    model = tfenn.models.elastic("isotropic", dim, (3, 3), "tanh", scalars=scalars)
    (layer,) = (layer for layer in model.layers if isinstance(layer, SharedFrame))
    strain = hard_states(dim)[:, None]
    unit = tfenn.to_mandel(np.eye(dim))
    x = np.concatenate([strain, normal(len(strain), scalars, 1) * unit], axis=1)
    return randomize(layer), x


@pytest.mark.parametrize("dim, scalars", quick_only([(2, 2)], [(2, 2), (3, 0)]))
def test_shared_frame_equals_the_general_path(dim, scalars):
    layer, x = shared_frame(dim, scalars)
    weights, direction = normal(len(x), 1, x.shape[-1]), normal(*x.shape, seed=1)
    value, _ = Differentiated(layer, 1).predict_on_batch([x, weights, direction])
    assert_allclose(value, array(layer.layer(x)), 0, 1e-13)
    ours, true = (derivatives(f, x, weights, direction) for f in (layer, layer.layer))
    assert_allclose(ours, true, 0, 1e-9)
    x[0, -1, 0] = np.nan
    assert np.isnan(array(layer(x))[0]).all()


def test_shared_frame_has_the_mixed_derivatives():
    layer, x = shared_frame(2, 0)
    x = ops.convert_to_tensor(x)
    weights = [ops.convert_to_tensor(w) for w in layer.trainable_weights]

    def gradients(network):
        def loss(x, weights):
            return ops.sum(ops.square(network.stateless_call(weights, [], x)[0]))

        def of_weights(x):
            return sum(ops.sum(g * g) for g in ops.grad(loss, 1)(x, weights))

        def of_tangent(weights):
            return ops.sum(ops.square(ops.grad(loss)(x, weights)))

        first = ops.grad(loss, 1)(x, weights)
        return [*first, ops.grad(of_weights)(x), *ops.grad(of_tangent)(weights)]

    for ours, true in zip(gradients(layer), gradients(layer.layer), strict=True):
        assert relative(ours, array(true)) < 1e-8


def test_errors():
    with pytest.raises(ValueError, match="`dim` to be 2 or 3"):
        tfenn.models.elastic("cubic")
    with pytest.raises(ValueError, match="small, green"):
        tfenn.models.elastic("cubic", 2, measure="biot")
    with pytest.raises(ValueError, match="`dim` and `scalars`"):
        tfenn.models.elastic("cubic", 2).adapt(normal(5, 6), normal(5, 6))

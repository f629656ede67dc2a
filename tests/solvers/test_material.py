import warnings

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.mandel import mandel_rotation
from tests.compiler import untraced
from tests.discovery.laws import orientation
from tests.solvers.laws import LAWS, conditions, law, paths, scaled
from tests.support import normal, once, quick_only, relative

QUICK = ["elastic", "isotropic", "convex", "lmsc", "timed", "own_cell", "viscous"]


@pytest.mark.filterwarnings("ignore:The strain has")
def test_blocks_in_threads_give_what_single_calls_do(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(3), raising=False)
    _, material = law("lmsc")
    strain = 0.01 * normal(1500, 3 * material.dim - 3)
    state = material.initial_state(len(strain))
    pieces = [
        material.update(strain[i : i + 250], state[i : i + 250])
        for i in range(0, len(strain), 250)
    ]
    for whole, *parts in zip(material.update(strain, state), *pieces, strict=True):
        assert relative(whole, np.concatenate(parts)) < 1e-13
    assert material.update(strain[:0], state[:0])[0].shape == (0, strain.shape[1])


@pytest.mark.parametrize("name", quick_only(QUICK, LAWS))
def test_steps_equal_predict_and_tangents_equal_differences(name):
    (model, material), options = law(name), conditions(name)
    p = 3 * material.dim - 3
    strain, state, stresses = paths(p), material.initial_state(3), []
    # An LMSC has a kink in its second derivative at a zero increment.
    h = 1e-8 if material.state_size else 1e-6
    nudges = h * np.concatenate([np.eye(p), -np.eye(p)])
    for step in strain.swapaxes(0, 1):
        before = state.copy()
        stress, tangent, new = material.update(step, state, **options)
        assert np.array_equal(state, before)
        nudged = (step[:, None] + nudges).reshape(-1, p)
        near = material.update(nudged, state.repeat(2 * p, axis=0), **options)[0]
        up, down = near.reshape(3, 2, p, p).swapaxes(0, 1)
        for ours, true in zip(tangent, (up - down).mT / (2 * h), strict=True):
            assert relative(ours, true) < 1e-6
        state, stresses = new, [*stresses, stress]

    x = strain if material.state_size else strain.reshape(-1, p)
    x = x.reshape(*x.shape[:-1], *model.inputs[0].shape[x.ndim - 1 :])
    more = [np.ones((*x.shape[:-1], 1)) * value for value in options.values()]
    with untraced():
        whole = model.predict_on_batch([x, *more] if more else x).reshape(strain.shape)
    assert relative(np.stack(stresses, axis=1), whole) < 1e-12


def test_each_point_has_its_orientation():
    material, strain = law("elastic")[1], paths(6)[:, 2]
    axes = np.array([orientation(seed) for seed in range(3)])
    stress, tangent, _ = material.update(strain, orientation=axes)
    local = material.update(tfenn.to_mandel(axes.mT @ tfenn.from_mandel(strain) @ axes))
    assert_allclose(
        tfenn.from_mandel(stress), axes @ tfenn.from_mandel(local[0]) @ axes.mT
    )
    turn = mandel_rotation(axes)
    assert_allclose(tangent @ turn, turn @ local[1], atol=1e-12)


def test_compiles_once_and_keeps_its_weights():
    traces = []

    class Counting(keras.layers.Identity):
        def call(self, x):
            traces.append(x.shape)
            return x

    dense = tfenn.TensorDense(1, "cubic")
    model = keras.Sequential([keras.Input((1, 3)), dense, Counting()])
    material, strain = tfenn.Material(model), normal(700, 3)
    expected = model.predict_on_batch(strain[:, None])[:, 0]
    dense.kernel.assign(np.zeros((3, 1, 1)))
    traces.clear()
    for n in (0, 1, 256, 700):
        assert_allclose(material.update(strain[:n])[0], expected[:n], atol=1e-14)
    assert len(traces) == 1


def test_warns_once_outside_the_training_range(tmp_path):
    model = scaled(tfenn.models.elastic("cubic", 2, ()))
    model.save(tmp_path / "law.keras")
    material = tfenn.Material(keras.saving.load_model(tmp_path / "law.keras"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for size, count in ((0.0, 0), (0.1, 0), (0.5, 1), (0.9, 1)):
            material.update([[0, 0, size]])
            assert sum("range seen" in str(w.message) for w in caught) == count


@pytest.mark.parametrize(
    "name, arguments, options, message",
    [
        ("elastic", [np.zeros((2, 3))], {}, r"shape \(n, 6\)"),
        ("elastic", [np.full((2, 6), np.nan)], {}, "not finite at point 0"),
        ("elastic", [np.zeros((2, 6))], {"dt": 1}, "not trained with `dt`"),
        ("elastic", [np.zeros((2, 6))], {"orientation": -np.eye(3)}, "determinant 1"),
        ("isotropic", [np.zeros((2, 3))], {}, "needs `scalars`"),
        ("isotropic", [np.zeros((2, 3))], {"scalars": [1, 2, 3]}, r"\(2, 2\)"),
        ("lmsc", [np.zeros((2, 6))], {}, "initial_state"),
        ("lmsc", [np.zeros((2, 6)), np.zeros((3, 18))], {}, r"\(2, 18\)"),
        ("timed", [np.zeros((1, 3)), np.zeros((1, 12))], {"dt": -1}, ">= 0"),
    ],
)
def test_bad_updates_are_refused(name, arguments, options, message):
    with pytest.raises(ValueError, match=message):
        law(name)[1].update(*arguments, **options)


@once
@pytest.mark.parametrize(
    "layers, message",
    [
        ([tfenn.TensorDense(2, "cubic")], "one stress"),
        ([tfenn.TensorLMSC(1, "cubic", True, go_backwards=True)], "backwards"),
        (
            [
                tfenn.TensorLMSC(1, "cubic", True, unroll=True),
                keras.layers.Lambda(lambda x: keras.ops.cumsum(x, axis=1)),
            ],
            "mixes time steps",
        ),
    ],
)
def test_what_is_no_material_is_refused(layers, message):
    shape = (2, 1, 3) if isinstance(layers[0], keras.layers.RNN) else (1, 3)
    with pytest.raises(ValueError, match=message):
        material = tfenn.Material(keras.Sequential([keras.Input(shape), *layers]))
        material.update(np.zeros((1, 3)), material.initial_state(1))


def hooke():
    """Young's modulus 2.5, and Poisson's ratio 0.25."""
    layer = tfenn.TensorDense(1, "isotropic", use_bias=False)
    model = keras.Sequential([keras.Input((1, 6)), layer])
    unit = tfenn.to_mandel(np.eye(3))
    stiffness = np.outer(unit, unit) + 2 * np.eye(6)
    layer.kernel.assign(
        np.tensordot(layer.group.weight_basis, stiffness)[:, None, None]
    )
    return model


def test_the_driver_gives_the_textbook_states():
    material, ramp = tfenn.Material(hooke()), np.array([0.01, 0.02, -0.01])
    strain, stress = tfenn.drive(material, {"11": ramp})
    assert_allclose(strain, np.outer(ramp, [1, -0.25, -0.25, 0, 0, 0]), atol=1e-14)
    assert_allclose(stress, np.outer(ramp, [2.5, 0, 0, 0, 0, 0]), atol=1e-14)
    _, stress = tfenn.drive(material, {"11": ramp, "22": 0, "12": 0})
    assert_allclose(stress[:, 0], ramp * 2.5 / (1 - 0.25**2))
    strain, _ = tfenn.drive(material, stress={"31": ramp})
    assert_allclose(tfenn.from_mandel(strain)[:, 0, 2], ramp / 2)
    for loads, message in [
        (({"11": 1}, {"11": 1}), "twice"),
        (({"14": 1},), "Unknown component"),
        (({"11": [1, 2], "22": [1, 2, 3]},), "every step"),
        ((), "at least one"),
    ]:
        with pytest.raises(ValueError, match=message):
            tfenn.drive(material, *loads)


def test_the_driver_carries_the_state_through_a_cycle():
    material = tfenn.Material(tfenn.models.inelastic("cubic", 2, 2))
    strain, stress = tfenn.drive(material, {"11": 0.2 * np.sin(np.arange(1, 13) / 2)})
    assert abs(stress[:, 1:]).max() < 1e-9 * abs(stress).max()
    state = material.initial_state(1)
    for step, expected in zip(strain, stress, strict=True):
        again, _, state = material.update(step[None], state)
        assert_allclose(again[0], expected, atol=1e-13)
    with pytest.raises(RuntimeError, match="limit load"):
        tfenn.drive(law("elastic")[1], stress={"11": 1e6})


@once
def test_the_driver_keeps_the_volume_of_a_law_without_pressure():
    model = tfenn.models.composed(
        tfenn.parts.Hooke(3), "isotropic", 3, incompressible=True
    )
    strain, _ = tfenn.drive(
        tfenn.Material(model, bulk_modulus=0), stress={"11": [0.2], "22": -0.2}
    )
    assert_allclose(strain, [[0.1, -0.1, 0, 0, 0, 0]], 0, 1e-12)

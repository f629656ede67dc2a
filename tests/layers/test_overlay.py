"""What an overlay guarantees, for random weights and steps of any size."""

from functools import cache

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from keras import ops
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import CLASSES as ALL_CLASSES
from keras_tfenn.algebra.groups import POINT_GROUPS
from keras_tfenn.algebra.mandel import identity, mandel_rotation
from keras_tfenn.algebra.representation import images, irreducible_frame
from keras_tfenn.backend import compiled, jacobian
from keras_tfenn.ops.relaxation import relax
from keras_tfenn.ops.sliders import Sliders, slide
from tests.compiler import untraced
from tests.support import (
    CLASSES,
    Differentiated,
    array,
    covered,
    cut,
    hard_states,
    normal,
    once,
    quick_only,
    randomize,
    relative,
    slow,
)

POINTS = 64
CASES = {
    "plastic": ("isotropic", 3, {}),
    "orbits": ("cubic", 2, {"orbits": 2}),
    "viscous": (
        "transverse_isotropic",
        3,
        {"timed": True, "scalars": 1, "dashpots": 2},
    ),
}
seeds = st.integers(0, 10**6)


class Point:
    """Steps of a cell with new random weights, which compile once."""

    def __init__(self, cell, step, seed, spread=1.0):
        self.rng, self.cell, self.function = np.random.default_rng(seed), cell, step
        self.weights = [
            array(w) + spread * self.rng.normal(size=w.shape) for w in cell.weights
        ]
        self.p, self.scalar = cell.output_size, self.rng.normal(size=POINTS)
        self.state = np.zeros((POINTS, sum(cell.state_size)))
        self.strain = np.zeros((POINTS, self.p))

    def step(self, change, dt=0.0):
        """Return the stress, the tangent, and the stored and dissipated energy."""
        self.strain = self.strain + change
        more = np.stack([self.scalar, dt + 0 * self.scalar], axis=1)
        stress, self.state, tangent = map(
            array, self.function(self.strain, more, self.state, *self.weights)
        )
        return stress, tangent, *self.state[:, self.cell.energies].T

    def change(self, least=-13, most=1.5):
        """Yield strains are about 0.1 to 1, so this spans 1e-12 to over ten of them."""
        sizes = 10 ** self.rng.uniform(least, most, (POINTS, 1))
        return sizes * self.rng.normal(size=(POINTS, self.p))


@cache
def stepper(name):
    symmetry, dim, options = CASES[name]
    keras.utils.set_random_seed(0)
    cell = tfenn.TensorOverlayCell(3, symmetry, **options)
    cell.build((None, 3 if cell.timed else 1, 3 * dim - 3))

    def step(strain, more, state, *weights):
        def law(strain):
            others = more[..., None] * ops.convert_to_tensor(identity(dim))
            x = ops.concatenate([strain[:, None], others], 1)[:, : cell.features]
            states = ops.split(state, np.cumsum(cell.state_size)[:-1].tolist(), 1)
            with keras.StatelessScope(list(zip(cell.weights, weights, strict=True))):
                stress, new = cell(x, states)
            return stress, ops.concatenate(new, 1)

        return jacobian(law, strain)

    return cell, compiled(step)


@pytest.mark.parametrize("name", CASES)
@given(seeds)
def test_no_step_gives_out_more_than_is_stored(name, seed):
    point, before, lost = Point(*stepper(name), seed), 0, 0
    stress, _, stored, dissipated = point.step(0)
    assert not (stress.any() or stored.any() or dissipated.any())
    for i in range(12):
        change = point.change(*[(-1, 1.5), ()][i % 2])
        dt = 10 ** point.rng.uniform(-12, 12, POINTS) * (point.rng.random(POINTS) < 0.9)
        stress, tangent, stored, dissipated = point.step(change, dt)
        work, noise = np.sum(stress * change, axis=1), 1e-13 * (stored + dissipated)
        assert np.all(dissipated >= lost) and stored.min() > 0
        # A dashpot's dissipation is that of the whole step, and not of its end.
        counted = 0 if point.cell.timed else dissipated - lost
        assert np.all(work - (stored - before) - counted >= -noise)
        assert abs(tangent - tangent.mT).max() < 1e-11 * abs(tangent).max()
        assert np.linalg.eigvalsh(tangent).min() > 0
        before, lost = stored, dissipated
    assert lost.min() > 0


@pytest.mark.parametrize("name", ["plastic", "orbits"])
@given(seeds)
def test_no_closed_cycle_gives_out_work(name, seed):
    point = Point(*stepper(name), seed)
    for _ in range(2):
        stress = point.step(point.change(-1, 1))[0]
    legs = 10 ** point.rng.uniform(-3, 0.5, (POINTS, 1)) * normal(
        3, POINTS, point.p, seed=seed
    )
    work = size = 0
    for leg in legs - legs.mean(axis=0):
        for _ in range(30):
            before, stress = stress, point.step(leg / 30)[0]
            work = work + np.sum((before + stress) * leg, axis=1) / 60
            size = size + np.sum((stress - before) * leg, axis=1)
    # The trapezoid rule errs by a share of the work of each step's change of stress.
    assert np.all(work > -1e-3 * size) and np.mean(work > 1e-3 * size) > 0.2


@pytest.mark.parametrize("name", CASES)
@given(seeds)
def test_there_is_an_elastic_range_and_a_pause_changes_nothing(name, seed):
    point = Point(*stepper(name), seed)
    stiffness = point.step(0)[1]
    stress, tangent, _, lost = point.step(point.change(-9, -6))
    assert not lost.any() and relative(tangent, stiffness) < 1e-14
    assert relative(stress, (stiffness @ point.strain[..., None])[..., 0]) < 1e-14
    for _ in range(3):
        stress, _, _, lost = point.step(point.change(-1), 1.0)
    paused, tangent, _, later = point.step(0)
    assert_allclose(paused, stress, 0, 1e-13 * abs(stress).max())
    assert_allclose(later, lost, 1e-13)
    assert (
        np.mean(abs(tangent - stiffness).max(axis=(1, 2)) < 1e-12 * stiffness.max())
        > 0.95
    )


@pytest.mark.parametrize("name", CASES)
def test_work_is_stored_or_dissipated(name):
    point, work, stress = Point(*stepper(name), 0, 0.3), 0, 0
    for leg in normal(3, POINTS, point.p) / 300:
        for _ in range(300):
            before, (stress, _, stored, lost) = stress, point.step(leg, 0.02)
            work = work + np.sum((before + stress) * leg, axis=1) / 2
    assert_allclose(stored + lost, work, 0.01)
    assert lost.min() > 0.01 * work.min()


def test_tangents_are_right_at_rest_and_at_repeated_eigenvalues():
    strain = hard_states(3)[::5][:POINTS]
    strain = np.resize(np.vstack([hard_states(3)[:4], strain]), (POINTS, 6))

    def first_step(strain):
        return Point(*stepper("plastic"), 1, 0.3).step(strain)

    slopes = [
        first_step(strain + h)[0] - first_step(strain - h)[0] for h in 1e-7 * np.eye(6)
    ]
    assert_allclose(first_step(strain)[1], np.stack(slopes, -1) / 2e-7, 0, 1e-7)


@once
@pytest.mark.parametrize("timed", [False, True])
def test_the_return_is_the_minimum_that_scipy_finds(timed):
    """Each step minimizes the energy plus the dissipation, over the slip."""
    rng, n = np.random.default_rng(0), 24
    shape = 30 ** rng.uniform(-0.5, 0.5, (1, 3, n))
    constants = rng.uniform(0.1, 1, (10 if timed else 6, 1, n))
    constants[0] = rng.normal(size=n)
    shear, stress = (
        rng.normal(size=(1, 3, n)) * rng.random(n),
        4 * rng.normal(size=(1, n)),
    )
    stress[:, ::2] /= 30  # small enough to reach the kink, or to pass it
    shear[..., ::2] *= 5
    slip = rng.random((1, n))
    sliders = Sliders(*map(ops.convert_to_tensor, (shape, *constants)))
    arguments = map(ops.convert_to_tensor, (shear, stress, slip))
    s, q, reached, _ = (array(x)[0].T for x in slide(sliders, *arguments))
    assert (
        {0, 1} == set(np.all(s == 0, axis=1))
        and np.any(q == 0)
        and np.any(q * stress < 0)
    )
    for k in range(n):
        friction, cap, strength, h, saturation, reach, *viscous = constants[:, 0, k]

        def energy(x, k=k, c=(friction, strength, h, saturation, reach), v=viscous):
            # x is the slip of the shear, that of the normal stress, and λ.
            (friction, strength, h, saturation, reach), end = c, slip[0, k] + x[4]
            lost = strength * end + h * end**2 / 2
            lost += saturation * (end - reach * np.log(end + reach))
            if v:
                rate = x[4] / v[3]
                lost += v[3] * (
                    v[0] * rate**2 / 2 + v[1] * (rate - v[2] * np.log(rate + v[2]))
                )
            left = np.append(
                shear[0, :, k] - x[:3], stress[0, k] - x[3] - friction * x[4]
            )
            return left @ left / 2 + lost

        def allowed(x, k=k, cap=cap):
            size = np.sqrt(np.sum(x[:3] ** 2 / shape[0, :, k]) + 1e-16)
            return [x[4] - size, cap * x[4] - x[3], cap * x[4] + x[3]]

        best = minimize(
            energy,
            [0.01, 0.01, 0.01, 0, 1],
            method="SLSQP",
            bounds=[(None, None)] * 4 + [(0, None)],
            constraints={"type": "ineq", "fun": allowed},
            options={"ftol": 1e-14, "maxiter": 500},
        ).x
        assert_allclose(s[k], shear[0, :, k] - best[:3], atol=2e-5)
        assert_allclose(q[k], stress[0, k] - best[3] - friction * best[4], atol=2e-5)
        assert_allclose(reached[k], slip[0, k] + best[4], atol=2e-5)


@pytest.mark.parametrize("decay", [0, 1e-9, 1e-3, 1, 50])
def test_a_dashpot_is_integrated_exactly(decay):
    time, weights = np.polynomial.legendre.leggauss(200)
    time = np.append((time + 1) / 2, 1)
    loaded = -np.expm1(-decay * time) / decay if decay else time
    stress = 0.7 * np.exp(-decay * time) - 1.3 * loaded
    ours = relax(
        *(ops.convert_to_tensor(np.array([x], float)) for x in (0.7, -1.3, decay))
    )
    true = stress[-1], decay * weights @ stress[:-1] ** 2 / 2
    assert_allclose(np.ravel(list(map(array, ours))), true, 1e-12, 1e-13)


@once
@pytest.mark.parametrize("dim", [2, 3])
def test_every_group_has_its_images_and_an_irreducible_frame(dim):
    axis = (1, 2, 3)[:dim]
    for name in (*ALL_CLASSES, *POINT_GROUPS):
        group = tfenn.Symmetry(name, dim, axis=axis)
        (frame, members), turns = (
            irreducible_frame(group),
            mandel_rotation(group.sample(9)),
        )
        assert_allclose(frame @ frame.T, np.eye(len(frame)), atol=1e-14)
        assert abs(frame @ turns @ frame.T * (1 - members.T @ members)).max() < 1e-14
        if group.is_finite:
            assert (
                abs(turns[:, None] - images(group)).max(axis=(2, 3)).min(1).max()
                < 1e-13
            )
    counts = {
        x: irreducible_frame(tfenn.Symmetry(x, 3))[1].sum(1).tolist() for x in CLASSES
    }
    assert counts["isotropic"] == [1, 5] and counts["cubic"] == [1, 2, 3]
    assert sorted(counts["transverse_isotropic"]) == [1, 1, 2, 2]
    assert len(images(tfenn.Symmetry("m-3m"))) == 24


GROUPS = [(name, dim) for name in (*CLASSES, "hemitropic", "4/m") for dim in (2, 3)]


@pytest.mark.parametrize(
    "name, dim", quick_only([("hexagonal", 2), ("transverse_isotropic", 3)], GROUPS)
)
@untraced()
def test_the_symmetry_is_exact_and_no_higher(name, dim):
    if keras.backend.backend() != "jax" and name not in (
        "hexagonal",
        "transverse_isotropic",
    ):
        pytest.skip("the class only changes constants")
    group, x = (
        tfenn.Symmetry(name, dim, axis=(1, 2, 3)[:dim]),
        normal(6, 3, 2, 3 * dim - 3),
    )
    layer = tfenn.TensorOverlay(2, group, True)
    layer.build(x.shape)
    function = compiled(randomize(layer))

    def law(x):
        return array(function(x))

    assert tfenn.symmetry_error(law, x, group) < 1e-13
    if name not in ("isotropic", "hemitropic"):
        assert tfenn.symmetry_error(law, x, "isotropic") > 1e-3


@slow
@pytest.mark.parametrize("timed", [pytest.param(False, marks=covered), True])
def test_second_derivatives_along_a_path(timed):
    x, weights, direction = normal(3, 2, 3, 1 + timed, 3)
    x[..., 1:, :] = [0.7, 0.7, 0]
    layer = tfenn.TensorOverlay(2, "cubic", True, orbits=1, timed=timed)
    layer.build(x.shape)
    weights = weights[..., :1, :]
    nudged = np.concatenate([x, x + 1e-6 * direction, x - 1e-6 * direction])
    batch = [nudged, *(np.concatenate([y] * 3) for y in (weights, direction))]
    first, second = Differentiated(randomize(layer), 2).predict_on_batch(batch)
    assert relative(second[:2], (first[2:4] - first[4:]) / 2e-6) < 1e-6
    values = np.sum(array(compiled(layer)(nudged)).reshape(3, -1) * weights.ravel(), 1)
    assert_allclose(np.sum(first[:2] * direction), (values[1] - values[2]) / 2e-6, 1e-7)


@untraced()
def test_masks_states_and_a_plain_rnn():
    x = cut(normal(2, 2, 3), 2)[:, :, None]
    layer = tfenn.TensorOverlay(2, "cubic", True, return_state=True, orbits=1)
    whole, *last = layer(x)
    assert relative(last[0], array(whole)[:, -1]) == 0
    rest, *again = layer(x[:, 2:], initial_state=layer(x[:, :2])[1:])
    assert relative(rest, array(whole)[:, 2:]) < 1e-14
    padded = np.insert(x, 2, np.nan, axis=1)
    masked = layer(padded, mask=ops.convert_to_tensor(~np.isnan(padded[..., 0, 0])))[1:]
    for ours in (again, masked):
        assert all(
            relative(a, array(b)) < 1e-14 for a, b in zip(ours, last, strict=True)
        )
    plain = keras.layers.RNN(layer.cell, return_sequences=True)
    assert relative(plain(x), array(whole)[:, :, 0]) < 1e-14


def test_float32_agrees():
    x = np.cumsum(0.2 * normal(8, 40, 1, 6), axis=1)
    wide, narrow = (
        tfenn.TensorOverlay(4, "isotropic", True, dtype=d) for d in (None, "float32")
    )
    for layer in (wide, narrow):
        layer.build(x.shape)
    narrow.set_weights(randomize(wide).get_weights())
    ours = array(compiled(narrow)(x.astype("float32")))
    assert ours.dtype == "float32" and relative(ours, array(compiled(wide)(x))) < 1e-5


@pytest.mark.parametrize(
    "options, message",
    [
        ({"orbits": 1}, "need a finite group"),
        ({"dropout": 0.1}, "no dropout"),
        ({"dashpots": 2}, "need the time"),
        ({"timed": True}, "leaves no strain"),
        ({"orbits": -1}, "positive integer"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        tfenn.TensorOverlay(2, "isotropic", **options).build((None, None, 1, 3))

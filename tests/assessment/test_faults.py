"""Planted faults are found, each with a load that shows it, and sound laws pass."""

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from keras import ops
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import keras_tfenn as tfenn
from keras_tfenn.assessment.search import Hull, worst_load
from keras_tfenn.materials.sampling import random_paths
from tests.solvers.test_material import hooke
from tests.solvers.test_simulation import neo_hookean
from tests.support import array, cut, normal, once, randomize, relative, slow, strict

pytestmark = strict


def assess(model, strain, **options):
    """Assess a law on its own stresses, so that it fits them."""
    more = [options[x] for x in ("scalars", "dt") if x in options]
    inputs = [strain, *more] if more else strain
    inputs = (
        inputs[..., None, :] if len(model.inputs[0].shape) > strain.ndim else inputs
    )
    stress = model.predict_on_batch(inputs).reshape(strain.shape)
    return tfenn.assess(model, (strain, stress), verbose=0, **options)


def found(report, kind):
    return next(x for x in report.findings if x.kind == kind)


def faults(report):
    return [x.kind for x in report.findings if x.severity == "severe"]


def squeezed(least):
    stretch = np.linspace(least, 1.2, 30)[:, None, None]
    gradient = np.eye(3) + (stretch - 1) * np.diag([1.0, 0, 0])
    return tfenn.to_mandel(tfenn.green_lagrange(gradient))


def linear(stiffness):
    model = keras.Sequential([keras.Input((3,)), keras.layers.Dense(3, use_bias=False)])
    model.set_weights([np.transpose(stiffness)])
    return model


def test_a_st_venant_kirchhoff_solid_is_unstable_in_compression():
    assert assess(hooke(), squeezed(0.85), measure="green").passed
    report = assess(hooke(), squeezed(0.5), measure="green")
    finding = found(report, "stability")
    assert faults(report) == ["stability"] and not report.passed
    assert "Not passed" in str(report) and "polyconvex" in finding.cure
    # Along its least stretch s, a wave has the modulus (λ + 2μ) s² + S, or μ t² + S.
    values = np.linalg.eigvalsh(tfenn.from_mandel(finding.strain[-1]))
    squares, stress = 1 + 2 * values, values.sum() + 2 * values[0]
    assert finding.value <= min(3 * squares[0], squares[1]) + stress + 1e-5 < 0
    assert squares[0] >= 0.25 - 1e-9 and "−0." in finding.load


def test_a_tangent_without_symmetry_gives_out_work():
    stiffness = np.array([[3, 1.5, 0], [0.5, 3, 0], [0, 0, 2]])
    strain = 0.002 * normal(200, 3)
    assert assess(linear((stiffness + stiffness.T) / 2), strain).passed
    report = assess(linear(stiffness), strain)
    cycle = found(report, "cycle")
    assert faults(report) == ["cycle"] and not cycle.strain[-1].any()
    # By Green's theorem, the work is the cycle's area times C₂₁ − C₁₂.
    (x, y, _), path = cycle.strain.T, np.pad(cycle.strain, [(1, 0), (0, 0)])
    area = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    work = np.sum((path[1:] + path[:-1]) @ stiffness.T * np.diff(path, axis=0), 1) / 2
    assert_allclose(-work.sum(), area)
    # A small cycle is measured by the data's work, and not by its own.
    assert 0.3 < cycle.value <= area / work[work > 0].sum() + 1e-9


@once
def test_an_elastic_network_gives_out_work():
    strain = tfenn.materials.honeycomb(200)[0]
    model = tfenn.models.elastic("cubic", 2, (4,), zero_at_rest=True, measure="green")
    model.adapt(strain, strain)
    assert "cycle" in faults(assess(randomize(model), strain))


@slow
def test_a_gru_depends_on_the_step_size():
    paths = 0.01 * random_paths(8, 20, 3, 0)
    model = tfenn.models.inelastic("cubic", 2, 3, "gru", measure="small", seed=0)
    model.adapt(paths, paths)
    finding = found(assess(model, paths), "step size")
    assert finding.severity == "severe" and "steps a leg" in finding.load
    coarse = model.predict_on_batch(finding.strain[None])
    fine = model.predict_on_batch(cut(finding.strain[None], 4))[:, 3::4]
    assert relative(coarse, fine) >= finding.value * (1 - 1e-9)


class Growing(tfenn.TensorCell):
    """Follows the strain, and adds a share of its past. Short paths hide that."""

    def add_weights(self):
        self.share = self.add_weight((), "ones")

    def advance(self, inputs, states):
        size = ops.sum(states[0] ** 2, axis=-1, keepdims=True)
        return [inputs + self.share * states[0] * ops.tanh(150 * size)]


@once
def test_a_recurrent_law_that_runs_away_is_found():
    memory = tfenn.TensorRNN(Growing(1, "cubic"), return_sequences=True)
    model = keras.Sequential([keras.Input((None, 1, 3)), memory])
    paths = 0.03 * normal(20, 2, 3).clip(-1.5, 1.5)
    finding = found(assess(model, paths, measure="small"), "runaway")
    assert finding.severity == "severe" and "dissipative" in finding.cure
    ours, data = (array(model(x[:, :, None])) for x in (finding.strain[None], paths))
    assert np.linalg.norm(ours, axis=-1).max() > 2 * np.linalg.norm(data, axis=-1).max()
    assert abs(finding.strain).max() <= abs(paths).max() + 1e-12


@once
def test_an_untested_shear_is_found():
    strain = 0.002 * normal(60, 6) * [1, 1, 1, 0, 0, 0]
    model = tfenn.models.hyperelastic("cubic", 3, 2, "convex", measure="small")
    with pytest.warns(UserWarning, match="never loads"):
        model.adapt(strain, strain)
    report = assess(model, strain)
    finding = report.findings[0]
    assert faults(report) == ["coverage"] and "shear 12" in finding.load
    assert not finding.strain[:, :3].any() and finding.strain.any()
    assert report.next_test == "simple shear in xy"
    assert report.coverage[report.next_test] == 0
    assert report.coverage["uniaxial tension along x"] > 0.5
    # Test data without shear is no fault of a law that was trained on it.
    model.adapt(*[0.002 * normal(60, 6)] * 2)
    assert assess(model, strain).passed


def test_a_neo_hookean_solid_passes():
    strain = tfenn.materials.neo_hookean(300)[0]
    report = assess(neo_hookean(None), strain, measure="green")
    assert report.verdict == "Passed: no fault was found." and report.error < 1e-12
    assert report.expected_error is None and min(report.coverage.values()) > 0.25
    with pytest.raises(ValueError, match="refits=True"):
        report.band(strain)


@pytest.mark.parametrize(
    "dtype, viscous",
    [("float64", False), pytest.param("float32", True, marks=once)],
)
@slow
def test_a_dissipative_law_passes(dtype, viscous):
    paths, options = 0.01 * random_paths(12, 30, 3, 0), {}
    if viscous:
        options = {"scalars": normal(12, 1, 1).repeat(30, 1), "dt": paths[..., :1] ** 0}
    keras.config.set_dtype_policy(dtype)
    try:
        model = tfenn.models.dissipative(
            "isotropic", 2, 3, timed=viscous, scalars=int(viscous), measure="small"
        )
    finally:
        keras.config.set_dtype_policy("float64")
    model.adapt(paths, 100 * paths, **options)
    report = assess(model, paths, **options)
    kinds = {"stability", "cycle", "runaway", "step size"}
    assert report.passed and kinds < {x.kind for x in report.findings}
    assert (found(report, "step size").dt is not None) == viscous


@once
def test_a_law_that_is_not_finite_fails():
    broken = keras.layers.Lambda(
        lambda x: x / ops.cast(x[:, :1] * x[:, 1:2] < 0.02, x.dtype)
    )
    model, strain = keras.Sequential([keras.Input((3,)), broken]), 0.5 * np.eye(3)
    report = assess(model, strain)
    assert "not finite" in found(report, "stability").message and not report.passed


@once
@given(seed=st.integers(0, 10**6))
def test_the_search_climbs_to_a_peak_and_stays_in_the_hull(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(40, 6))
    hull, peak = Hull(data, np.eye(6)[None], rng), data[:3].mean(axis=0)
    starts = hull.draw(256, 1)

    def badness(knots, _):
        return -np.sum((knots[:, 0] - peak) ** 2, axis=1)

    worst = worst_load(badness, hull, starts, np.zeros((1, 0)), 15)
    assert worst.value > 0.25 * badness(starts, None).max()  # which luck alone gives
    shares = linprog(np.ones(40), A_eq=data.T, b_eq=worst.knots[0])
    assert shares.success and shares.fun <= 1 + 1e-9


@once
@pytest.mark.parametrize(
    "data, options, error, message",
    [
        ("data.csv", {}, TypeError, "Expected `data`"),
        ((np.eye(6), np.eye(6)), {}, ValueError, "The law is 2D"),
        ((np.eye(3), 0 * np.eye(3)), {}, ValueError, "no stress"),
        (None, {"refits": -1}, ValueError, "positive integer"),
        (None, {"refits": True}, ValueError, "Pass `train`"),
        (None, {"step": 5}, TypeError, "need refits=True"),
        (None, {"groups": [1, 2]}, ValueError, "3 `groups`"),
        (None, {"dt": 1.0}, ValueError, "not trained with `dt`"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        tfenn.assess(linear(np.eye(3)), data or (np.eye(3), np.eye(3)), **options)

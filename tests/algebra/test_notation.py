import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.algebra.conventions import CONVENTIONS
from tests.support import normal, shared

TENSOR = np.array([[11.0, 12, 13], [12, 22, 23], [13, 23, 33]])
R = 2**0.5
seeds, dims = st.integers(0, 10**6), st.sampled_from([2, 3])


def test_mandel_order():
    assert_allclose(tfenn.to_mandel(TENSOR), [11, 22, 33, 23 * R, 13 * R, 12 * R])
    assert_allclose(tfenn.to_mandel(TENSOR[:2, :2]), [11, 22, 12 * R])


@given(seeds, dims)
def test_dot_product_is_double_contraction(seed, dim):
    a = normal(2, dim, dim, seed=seed)
    a = a + a.mT
    vectors = tfenn.to_mandel(a)
    assert_allclose(vectors[0] @ vectors[1], np.sum(a[0] * a[1]), atol=1e-13)
    assert_allclose(tfenn.from_mandel(vectors), a, atol=1e-15)


def test_round_off_is_averaged():
    assert_allclose(tfenn.to_mandel([[1, 2 + 1e-6], [2 - 1e-6, 3]])[2], 2 * R, 1e-15)
    assert np.isnan(tfenn.to_mandel([[1, np.nan], [0, 1]])[2])


@pytest.mark.parametrize("shear", [0.5, 0.001])
def test_deformation_gradient_is_refused(shear):
    with pytest.raises(ValueError, match=r"index \(1,\).*green_lagrange.*second_piola"):
        tfenn.to_mandel([np.eye(2), [[1, shear], [0, 1]]])


def test_measured_second_piola_passes_and_first_does_not():
    rows = np.loadtxt(shared("bcc_lattice") / "BCC_test3.txt")
    gradient, piola = rows[:, :9].reshape(-1, 3, 3), rows[:, 9:18].reshape(-1, 3, 3)
    stress = tfenn.convert_stress(piola, gradient, "first_piola", "second_piola")
    assert tfenn.to_mandel(stress).shape == (len(rows), 6)
    with pytest.raises(ValueError, match="not symmetric"):
        tfenn.to_mandel(piola)


@pytest.mark.parametrize(
    "name, strain, stress",
    [
        ("voigt", [46, 26, 24], [23, 13, 12]),
        ("tensor", [23, 13, 12], [23, 13, 12]),
        ("Abaqus", [24, 26, 46], [12, 13, 23]),
        ("abaqus_explicit", [12, 23, 13], [12, 23, 13]),
        ("ansys", [24, 46, 26], [12, 23, 13]),
        ("lsdyna", [24, 46, 26], [12, 23, 13]),
        ("calculix", [12, 13, 23], [12, 13, 23]),
        ("mfront", [12 * R, 13 * R, 23 * R], [12 * R, 13 * R, 23 * R]),
    ],
)
def test_solver_conventions(name, strain, stress):
    mandel = tfenn.to_mandel(TENSOR)
    for kind, shears in [("strain", strain), ("stress", stress)]:
        theirs = [11, 22, 33, *shears]
        assert_allclose(tfenn.convert(mandel, "mandel", name, kind), theirs)
        assert_allclose(tfenn.convert(theirs, name, kind=kind), mandel)
        plane = tfenn.convert([11, 22, min(shears)], name, kind=kind)
        assert_allclose(plane, [11, 22, 12 * R])


@given(seeds, st.sampled_from(list(CONVENTIONS)), st.sampled_from(list(CONVENTIONS)))
def test_conversion_round_trip(seed, a, b):
    x = normal(4, 6, seed=seed)
    assert_allclose(tfenn.convert(tfenn.convert(x, a, b, "strain"), b, a, "strain"), x)


def test_stress_measures_in_simple_shear():
    # An incompressible neo-Hookean solid: σ = B − I, S = I − C⁻¹, P = F − F⁻ᵀ.
    gradient = np.array([[1, 0.5], [0, 1]])
    measures = {
        "cauchy": [[0.25, 0.5], [0.5, 0]],
        "second_piola": [[-0.25, 0.5], [0.5, 0]],
        "first_piola": [[0, 0.5], [0.5, 0]],
    }
    assert_allclose(tfenn.right_cauchy_green(gradient), [[1, 0.5], [0.5, 1.25]])
    assert_allclose(tfenn.green_lagrange(gradient), [[0, 0.25], [0.25, 0.125]])
    for source, stress in measures.items():
        for target, expected in measures.items():
            result = tfenn.convert_stress(stress, gradient, source, target)
            assert_allclose(result, expected, atol=1e-15)
    swollen = tfenn.convert_stress(np.eye(3), 2 * np.eye(3), "cauchy", "first_piola")
    assert_allclose(swollen, 4 * np.eye(3))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: tfenn.to_mandel(np.ones((5, 9))), r"\(\.\.\., 3, 3\), got \(5, 9\)"),
        (lambda: tfenn.from_mandel(np.ones((5, 9))), "3 or 6 Mandel"),
        (lambda: tfenn.convert(np.ones(6), "nastran", kind="strain"), "abaqus, "),
        (lambda: tfenn.convert(np.ones(6), "abaqus"), "strain, stress"),
        (lambda: tfenn.convert(np.ones(4), "abaqus", kind="stress"), "33 column"),
        (lambda: tfenn.green_lagrange(np.zeros((3, 3))), "add the identity"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()

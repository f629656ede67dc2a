import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from keras_tfenn import Symmetry, from_mandel, to_mandel
from keras_tfenn.algebra.groups import POINT_GROUPS, elements, turn
from tests.support import CLASSES, normal, shared

# Weights with major symmetry, weights without, and biases; in 3D and in 2D.
COUNTS = {
    "none": [(36, 36, 6), (9, 9, 3)],
    "triclinic": [(21, 36, 6), (6, 9, 3)],
    "monoclinic": [(13, 20, 4), (6, 9, 3)],
    "orthotropic": [(9, 12, 3), (4, 5, 2)],
    "Orthorhombic": [(9, 12, 3), (4, 5, 2)],
    "trigonal": [(6, 8, 2), (2, 2, 1)],
    "rhombohedral": [(6, 8, 2), (2, 2, 1)],
    "tetragonal": [(6, 7, 2), (3, 3, 1)],
    "hexagonal": [(5, 6, 2), (2, 2, 1)],
    "transverse_isotropic": [(5, 6, 2), (4, 5, 2)],
    "CUBIC": [(3, 3, 1), (3, 3, 1)],
    "square": [(3, 3, 1), (3, 3, 1)],
    "isotropic": [(2, 2, 1), (2, 2, 1)],
    "hemitropic": [(2, 2, 1), (2, 3, 1)],
    "transverse_hemitropic": [(5, 8, 2), (4, 5, 2)],
    "4/m": [(7, 10, 2), (4, 5, 1)],
    "4": [(7, 10, 2), (4, 5, 1)],
    "-3": [(7, 12, 2), (2, 3, 1)],
    "6/m": [(5, 8, 2), (2, 3, 1)],
    "6": [(5, 8, 2), (2, 3, 1)],
    "m-3": [(3, 4, 1), (4, 5, 2)],
    "m": [(13, 20, 4), (4, 5, 2)],
}
ORDERS = [1, 2, 2, 2, 4, 4, 4, 8, 4, 4, 8, 8, 8, 8, 16, 3, 6, 6, 6, 12, 6, 6, 12, 12]
ORDERS += [12, 12, 24, 12, 24, 24, 24, 48]


def action(q):
    return to_mandel(q @ from_mandel(np.eye(3 * len(q) - 3)) @ q.T).T


def check_bases(group):
    for basis in (group.weight_basis, group.bias_basis):
        flat = basis.reshape(len(basis), -1)
        assert_allclose(flat @ flat.T, np.eye(len(flat)), atol=1e-14)
    for q in group.sample(6):
        assert_allclose(q @ q.T, np.eye(group.dim), atol=1e-15)
        m = action(q)
        assert_allclose(m @ group.weight_basis @ m.T, group.weight_basis, atol=1e-14)
        assert_allclose(group.bias_basis @ m, group.bias_basis, atol=1e-14)
    if group.major:
        assert_allclose(group.weight_basis, group.weight_basis.mT, atol=1e-14)


@pytest.mark.parametrize("name", COUNTS)
def test_counts(name):
    for dim, expected in zip((3, 2), COUNTS[name], strict=True):
        major, minor = Symmetry(name, dim), Symmetry(name, dim, major=False)
        bases = major.weight_basis, minor.weight_basis, major.bias_basis
        assert tuple(map(len, bases)) == expected
        check_bases(major)
        check_bases(minor)


@pytest.mark.parametrize("name, order", list(zip(POINT_GROUPS, ORDERS, strict=True)))
def test_point_groups_against_characters(name, order):
    assert len(elements(Symmetry(name).generators)) == order
    for dim in (2, 3):
        group = Symmetry(name, dim, major=False)
        traces = np.array([np.trace(action(q)) for q in elements(group.generators)])
        assert len(group.bias_basis) == round(traces.mean())
        assert len(group.weight_basis) == round((traces**2).mean())
        check_bases(group)


@given(st.sampled_from(CLASSES), st.integers(0, 10**6), st.booleans())
def test_any_axis(name, seed, major):
    axis = normal(3, seed=seed)
    group = Symmetry(name, 3, major, axis)
    check_bases(group)
    assert len(group.weight_basis) == len(Symmetry(name, 3, major).weight_basis)
    if name not in ("cubic", "isotropic"):
        assert_allclose(abs(group.sample(5) @ axis @ axis), axis @ axis)
    assert Symmetry.from_config(json.loads(json.dumps(group.get_config()))) == group


def test_axis_in_the_plane():
    fibre = to_mandel(np.ones((2, 2)) / 2)
    basis = Symmetry("transverse_isotropic", 2, axis=(1, 1)).bias_basis
    assert_allclose(np.linalg.norm(basis @ fibre), 1)


@given(st.sampled_from(CLASSES[1:]), st.sampled_from([2, 3]), st.integers(0, 10**6))
def test_basis_does_not_depend_on_the_generators(name, dim, seed):
    group = Symmetry(name, dim, axis=normal(dim, seed=seed))
    generators = np.concatenate([group.sample(3, seed), group.generators[::-1].mT])
    again = Symmetry.from_generators(generators)
    assert_allclose(again.weight_basis, group.weight_basis, atol=1e-13)
    assert_allclose(again.bias_basis, group.bias_basis, atol=1e-13)
    check_bases(again)


def test_cubic_basis_is_its_three_projectors():
    volume = np.zeros((6, 6))
    volume[:3, :3] = 1 / 3
    normals, shears = np.diag([1, 1, 1, 0, 0, 0]), np.diag([0, 0, 0, 1, 1, 1])
    expected = [volume, (normals - volume) / 2**0.5, shears / 3**0.5]
    assert_allclose(Symmetry("cubic").weight_basis, expected, atol=1e-15)


def test_samples_cover_the_group():
    assert len(np.unique(Symmetry("cubic").sample(500).round(6) + 0.0, axis=0)) == 24
    assert abs(Symmetry("isotropic").sample(4000).mean(axis=0)).max() < 0.05
    assert abs(Symmetry("transverse_isotropic").sample(4000).mean(axis=0)).max() < 0.05


@pytest.mark.parametrize(
    "crystal, name, axis, higher",
    [
        ("albite", "triclinic", "z", ["monoclinic"]),
        ("jadeite", "monoclinic", "y", ["orthotropic", "trigonal"]),
        ("olivine", "orthotropic", "z", ["tetragonal"]),
        ("stishovite", "tetragonal", "z", ["cubic", "hexagonal"]),
        ("quartz", "trigonal", "z", ["hexagonal"]),
        ("ice", "hexagonal", "z", ["isotropic"]),
        ("halite", "cubic", "z", ["isotropic"]),
    ],
)
def test_measured_crystals(crystal, name, axis, higher):
    table = json.loads(shared("crystals/stiffness.json").read_text())
    factors = np.sqrt([1, 1, 1, 2, 2, 2])
    stiffness = (table[crystal]["voigt_GPa"] * np.outer(factors, factors)).ravel()

    def distance(name, axis):
        basis = Symmetry(name, axis=axis).weight_basis.reshape(-1, 36)
        rest = stiffness - basis.T @ basis @ stiffness
        return np.linalg.norm(rest) / np.linalg.norm(stiffness)

    assert distance(name, axis) < 1e-14
    assert min(distance(other, axis) for other in higher for axis in "xyz") > 1e-2


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Symmetry("cubical"), "orthotropic, trigonal.*m-3m"),
        (lambda: Symmetry("cubic", dim=6), "2 or 3"),
        (lambda: Symmetry("cubic", axis=(0, 0, 0)), "non-zero"),
        (lambda: Symmetry("cubic", 2, axis=(1, 0, 1)), "in the plane"),
        (lambda: Symmetry.from_generators([[[0.5, -0.866], [0.866, 0.5]]]), "float64"),
        (lambda: Symmetry.from_generators([turn(1.570796)]), "close to a symmetry"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()

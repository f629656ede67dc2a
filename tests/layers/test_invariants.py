"""Invariant scalars, potentials built from them, and bilinear maps."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import keras_tfenn as tfenn
from keras_tfenn.algebra.groups import CLASSES as NAMES
from keras_tfenn.algebra.groups import POINT_GROUPS, elements, turn
from keras_tfenn.algebra.mandel import mandel_rotation
from keras_tfenn.algebra.products import needs_products, product_basis
from keras_tfenn.ops.invariants import mean_softplus
from tests.support import (
    array,
    derivatives,
    hard_states,
    normal,
    once,
    randomize,
    relative,
)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_potential_of_ones_own(dim):
    # W = tr x⁴ + x : x has the stress 4 x³ + 2 x.
    x = keras.Input((1, 3 * dim - 3))
    energy = tfenn.SpectralTrace(lambda t: t * t * t * t)(
        x
    ) + tfenn.DoubleContraction()(x)
    model = keras.Sequential(
        [keras.Input(x.shape[1:]), tfenn.EnergyGradient(keras.Model(x, energy))]
    )
    strain, direction = hard_states(dim), normal(3 * dim - 3)
    a, b = tfenn.from_mandel(strain), tfenn.from_mandel(direction)
    stress, tangent, _ = tfenn.Material(model).update(strain)
    assert_allclose(tfenn.from_mandel(stress), 4 * a @ a @ a + 2 * a, atol=1e-13)
    expected = 4 * (a @ a @ b + a @ b @ a + b @ a @ a) + 2 * b
    assert_allclose(tfenn.from_mandel(tangent @ direction), expected, atol=1e-8)


@pytest.mark.parametrize("dtype, bound", [("float64", 1e-14), ("float32", 1e-5)])
@pytest.mark.parametrize("count", [120, 200])
def test_the_mean_of_softplus(count, dtype, bound):
    # At zero, each factor of the product is at its least.
    z = (normal(4, count, 3) * np.array([0, 1, 30, 800])[:, None, None]).astype(dtype)
    slope, wide = expit(z.astype(float)), z.astype(float)
    found = array(mean_softplus(keras.ops.convert_to_tensor(z)))
    assert_allclose(found, np.logaddexp(wide, 0).mean(axis=1), bound, bound)
    first, second = derivatives(mean_softplus, z, found * 0 + count, np.ones_like(z))
    assert_allclose([first, second], [slope, slope * (1 - slope)], 0, bound)


def test_a_potential_of_ones_own_trains_and_saves(tmp_path):
    hidden = tfenn.TensorDense(3, "cubic", "tanh")
    layers = [hidden, tfenn.SpectralTrace("softplus"), keras.layers.Dense(1)]
    gradient = tfenn.EnergyGradient(keras.Sequential(layers))
    model, x = keras.Sequential([keras.Input((1, 3)), gradient]), 0.3 * normal(32, 1, 3)
    model.compile(keras.optimizers.Adam(0.05), "mse")
    losses = model.fit(x, x, epochs=30, verbose=0).history["loss"]
    assert losses[-1] < losses[0] / 4
    model.save(tmp_path / "law.keras")
    loaded = keras.saving.load_model(tmp_path / "law.keras")
    assert_allclose(loaded.predict_on_batch(x), model.predict_on_batch(x), atol=1e-14)


def test_scalars_match_full_matrices():
    a, b = normal(4, 3, 6), normal(4, 1, 6, seed=1)
    x, y = tfenn.from_mandel(a), tfenn.from_mandel(b)
    assert_allclose(
        array(tfenn.DoubleContraction()([a, b])), np.sum(x * y, axis=(2, 3))
    )
    assert_allclose(array(tfenn.SpectralTrace(None)(a)), np.einsum("...ii", x))
    expected = np.exp(np.linalg.eigvalsh(x)).sum(axis=-1)
    assert_allclose(array(tfenn.SpectralTrace("exponential")(a)), expected, rtol=1e-13)
    with pytest.raises(ValueError, match="one rank"):
        tfenn.DoubleContraction()([a, b[:, 0]])


@once
@pytest.mark.parametrize("dim", [2, 3])
def test_bilinear_maps_are_counted_by_the_characters(dim):
    for name in POINT_GROUPS:
        group = tfenn.Symmetry(name, dim)
        characters = np.einsum("nii->n", mandel_rotation(elements(group.generators)))
        assert len(product_basis(group)) == round(np.mean(characters**3)), name
    needy = {name for name in NAMES if needs_products(tfenn.Symmetry(name, dim))}
    assert (
        needy
        == {
            2: {"trigonal", "hexagonal", "hemitropic"},
            3: {"hexagonal", "transverse_hemitropic"},
        }[dim]
    )


@pytest.mark.parametrize(
    "name, dim, more",
    [
        ("hexagonal", 2, "isotropic"),
        ("hexagonal", 3, "transverse_isotropic"),
        ("m-3", 3, "cubic"),
    ],
)
def test_products_have_the_symmetry_and_no_more(name, dim, more):
    layer, x = tfenn.TensorProduct(2, name), normal(20, 2, 3 * dim - 3)
    layer(x)
    assert tfenn.symmetry_error(randomize(layer), x, name) < 1e-14
    assert tfenn.symmetry_error(layer, x, more) > 0.01
    quadratic = tfenn.TensorProduct(2, name, use_bias=False)
    assert_allclose(array(quadratic(3 * x)), 9 * array(quadratic(x)), atol=1e-12)


@once
def test_a_honeycomb_needs_products():
    data, (strain, stress) = (tfenn.materials.honeycomb(500, seed) for seed in (0, 1))
    settings = {"steps": 2000, "units": (12, 12), "verbose": 0}
    ours = tfenn.learn(*data, "hexagonal", **settings).predict_on_batch
    paper = tfenn.learn(*data, "hexagonal", products=0, **settings).predict_on_batch
    assert relative(ours(strain), stress) < min(
        0.01, relative(paper(strain), stress) / 10
    )
    sixty, thirty = (
        tfenn.Symmetry.from_generators([turn(np.pi / n)[:2, :2]]) for n in (3, 6)
    )
    assert tfenn.symmetry_error(ours, strain, sixty) < 1e-14
    assert tfenn.symmetry_error(ours, strain, thirty) > 0.01


def test_a_hexagonal_memory_is_not_isotropic():
    model = randomize(tfenn.models.inelastic("hexagonal", 2, 2)).predict_on_batch
    paths = normal(8, 3, 3)
    assert tfenn.symmetry_error(model, paths, "hexagonal") < 1e-14
    assert tfenn.symmetry_error(model, paths, "isotropic") > 0.01


@once
def test_the_honeycomb_has_a_triangular_lattices_moduli():
    # Both Lamé constants are √3 k / 4.
    strain, stress = tfenn.materials.honeycomb(9, stretch=(1 - 1e-7, 1 + 1e-7))
    trace = strain[:, :2].sum(axis=1, keepdims=True)
    assert relative(stress, 3**0.5 / 4 * (trace * [1, 1, 0] + 2 * strain)) < 1e-5

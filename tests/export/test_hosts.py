"""Every kind of law gives the numbers of `Material` in every host."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.export import hosts
from tests.export.hosts import EXPLICIT, SHELL, STANDARD, full, stored, stretch
from tests.solvers.laws import LAWS, conditions, law, paths, scaled
from tests.support import (
    BACKEND,
    covered,
    cut,
    normal,
    once,
    quick_only,
    randomize,
    relative,
    slow,
)

FINITE = ["hyperelastic", "polyconvex", "struts", "by_hand"]

QUICK = ["convex", "own_cell", "overlay"] + ["elastic", "hyperelastic", "lmsc"] * (
    BACKEND == "jax"
)


def steps(material, options):
    """Yield each step's strains, and what `Material` returns. The last is a pause."""
    state, before = material.initial_state(3), 0
    for strain in paths(3 * material.dim - 3).swapaxes(0, 1)[[0, 1, 2, 3, 3]]:
        stress, tangent, state = material.update(strain, state, **options)
        yield before + 0 * strain, strain, stress, tangent, state
        before = strain


def cauchy(gradient, stress):
    return (
        gradient @ full(stress) @ gradient.mT / np.linalg.det(gradient)[:, None, None]
    )


def check_c(call, material, options):
    theirs = material.initial_state(3)
    for _, strain, stress, tangent, state in steps(material, options):
        lean, got = (call(strain, theirs, **options, tangent=x) for x in (False, True))
        assert got.statuses.min() >= 0 and not lean.tangent.any()
        assert relative(got.tangent, tangent) < 1e-10
        for result in (got, lean):
            assert relative(result.stress, stress) < 1e-10
            assert_allclose(theirs := result.state, state, 0, 1e-10)
    return strain, got.energies


def check_small_umat(call, material, options):
    order, theirs = STANDARD if material.dim == 3 else SHELL, material.initial_state(3)
    units = np.eye(3 * material.dim - 3)
    strains, stresses = stored(units, order, shear=2), stored(units, order)
    for before, strain, stress, tangent, state in steps(material, options):
        change = (strain - before) @ strains
        got = call(change, theirs, stran=before @ strains, **options)
        assert got.pnewdt.min() > 1
        assert relative(got.stress, stress @ stresses) < 1e-10
        assert relative(got.moduli @ strains.T, stresses.T @ tangent) < 1e-10
        assert_allclose(theirs := got.state, state, 0, 1e-10)
    return got


def check_finite_umat(call, material, options):
    dim, theirs = material.dim, material.initial_state(3)
    order, turn = STANDARD[: 2 * dim], full(np.linalg.qr(normal(3, dim, dim))[0], 1)
    turn[:, :, 0] *= np.linalg.det(turn)[:, None]
    for _, strain, stress, tangent, state in steps(material, options):
        f = turn @ stretch(strain)
        got = call(np.zeros((3, 2 * dim)), theirs, f1=f, **options)
        sigma = cauchy(f, stress)
        assert relative(got.stress, stored(sigma, order)) < 1e-10
        assert_allclose(theirs := got.state, state, 0, 1e-10)
        # The Jaumann rate of the Kirchhoff stress, over J, for each rate of strain.
        for k, (i, j) in enumerate(order):
            rate = np.zeros((3, 3))
            rate[i, j] = rate[j, i] = (1 if i == j else 0.5) * (j < dim)
            pulled = tfenn.to_mandel((f.mT @ rate @ f)[:, :dim, :dim])[..., None]
            exact = cauchy(f, (tangent @ pulled)[..., 0]) + rate @ sigma + sigma @ rate
            error = got.moduli[..., k] - stored(exact, order)
            assert abs(error).max() < 1e-10 * abs(got.moduli).max()
    return got


def check_vumat(call, material, options, finite):
    order, theirs, work = EXPLICIT[: 2 * material.dim], None, 0
    got, sigma = None, 0
    for before, strain, stress, _, state in steps(material, options):
        change, last = full(strain - before), sigma
        more = {"stress": got.stress, "energy": got.energy} if got else {}
        if finite:
            more |= {"old": stretch(before), "new": stretch(strain)}
            more |= {key: stored(more[key], order) for key in ("old", "new")}
        got = call(stored(change, order), theirs, **options, **more)
        sigma = cauchy(stretch(strain), stress) if finite else full(stress)
        assert relative(got.stress, stored(sigma, order)) < 1e-10
        assert_allclose((theirs := got.state)[:, : state.shape[1]], state, 0, 1e-10)
        work += np.sum((last + sigma) * change, axis=(1, 2)) / 2
    return got, work


@pytest.mark.parametrize("name", quick_only(QUICK, LAWS))
def test_all_hosts_match_material(name, tmp_path):
    (model, material), options = law(name), conditions(name)
    finite = name in FINITE
    plane = ("strain" if finite else "stress") if material.dim == 2 else None
    arguments = (
        model,
        tmp_path,
        None if material.measure else ("small", "green")[finite],
    )
    strain, energies = check_c(
        hosts.library(*arguments, plane=plane), material, options
    )
    if BACKEND != "jax" and name not in QUICK:
        return  # only the tracing depends on the backend, and that has been tested
    check = check_finite_umat if finite else check_small_umat
    umat = check(hosts.umat(*arguments, plane=plane), material, options)
    vumat, work = check_vumat(
        hosts.vumat(*arguments, plane=plane), material, options, finite
    )
    if hasattr(model, "energies"):
        path = paths(len(strain.T))[:, [0, 1, 2, 3, 3]]
        more = {key: np.ones((3, 5, 1)) * x for key, x in options.items()}
        stored, lost = (x[:, -1] for x in model.energies(path, **more))
        assert lost.min() > 0
        assert_allclose(energies.T, [stored, lost], 1e-10)
        creep = "dt" in options
        assert_allclose(
            [umat.sse, umat.spd, umat.scd],
            [stored, lost * (not creep), lost * creep],
            1e-10,
        )
        assert_allclose(
            [vumat.energy, vumat.dissipated], [(stored + lost) / 2, lost / 2], 1e-10
        )
        return
    assert_allclose(vumat.energy, work / 2, 1e-10)
    if hasattr(model, "energy"):
        assert_allclose(umat.sse, model.energy(strain), 1e-10)
        assert_allclose(energies, np.outer(umat.sse, [1, 0]), 1e-10)
    else:
        assert np.isnan(energies).all()


@pytest.mark.parametrize(
    "name",
    [pytest.param("overlay", marks=covered), pytest.param("hexagonal", marks=slow)],
)
def test_a_logarithmic_law_in_all_hosts(name, tmp_path):
    model, own = law(name)
    material = tfenn.Material(model, 1e3 * normal(9, 3 * own.dim - 3), as_green=True)
    arguments, plane = (model, tmp_path, "log"), "strain" if own.dim == 2 else None
    check_c(hosts.library(*arguments, plane=plane), own, {})
    check_c(hosts.library(*arguments, plane=plane, as_green=True), material, {})
    umat = hosts.umat(*arguments, plane=plane)
    assert "NLGEOM=YES" in umat.deck and ("UNSYMM" in umat.deck) == (name != "overlay")
    check_finite_umat(umat, material, {})
    check_vumat(hosts.vumat(*arguments, plane=plane), material, {}, True)


@once
def test_substeps_equal_a_path_that_is_cut(tmp_path):
    model = law("timed")[0]
    material = tfenn.Material(model, 9 * normal(9, 3), substeps=2)
    whole = model.predict_on_batch([cut(paths(3), 2), np.full((3, 10, 1), 0.4)])
    stresses = [x[2] for x in steps(material, {"dt": 0.8})]
    assert relative(np.stack(stresses[:4], 1), whole[:, 1:8:2]) < 1e-12
    call = hosts.umat(model, tmp_path, "small", plane="stress", substeps=2)
    check_small_umat(call, material, {"dt": 0.8})


def test_a_float32_law_is_exported_in_double(tmp_path):
    def build():
        return tfenn.models.inelastic("isotropic", 2, 2, measure="small", seed=0)

    keras.config.set_dtype_policy("float32")
    try:
        narrow = scaled(build(), (4, 5))
    finally:
        keras.config.set_dtype_policy("float64")
    (wide := build()).set_weights(narrow.get_weights())
    check_c(hosts.library(narrow, tmp_path), tfenn.Material(wide), {})
    assert {layer.compute_dtype for layer in narrow.layers} == {"float32"}


@once
def test_several_laws_share_a_file(tmp_path):
    laws = {"Steel-1": law("own_cell"), "FOAM": law("convex")}
    models = {name: model for name, (model, _) in laws.items()}
    options = {"measure": "small", "plane": {"FOAM": "stress"}}
    builders = hosts.library, hosts.umat, hosts.vumat
    c, umat, vumat = (build(models, tmp_path, **options) for build in builders)
    assert "int law_steel_1_update(" in c.header and umat.deck.count("*MATERIAL") == 2
    for name, (_, material) in laws.items():
        named = {"name": name.upper()}
        order = EXPLICIT[: 2 * material.dim]
        _, strain, stress, _, state = next(steps(material, {}))
        assert relative(c(strain, 0 * state, **named).stress, stress) < 1e-10
        got = vumat(stored(strain, order), np.zeros((3, 40)), **named)
        assert relative(got.stress, stored(stress, order)) < 1e-10
        check_small_umat(lambda *a, x=named, **k: umat(*a, **k, **x), material, {})
    with pytest.raises(RuntimeError, match="STEEL: this file has no law of that name"):
        umat(np.zeros((1, 6)), name="STEEL")

    # A UMAT and a VUMAT can share a program, and so can two C files.
    hosts.export(tfenn.export_c, {"FOAM": models["FOAM"]}, tmp_path / "b.c", name="b")
    (tmp_path / "both.c").write_text('#include "law.h"\n#include "b.h"\n')
    hosts.build(tmp_path, "gcc", "-shared", "-fPIC", "law.c", "b.c", "both.c")
    hosts.build(tmp_path, "gfortran", "-shared", "-fPIC", "umat.f", "vumat.f")


@once
def test_c_reports_a_status_and_writes_nothing_after_an_error(tmp_path):
    call = hosts.library(law("timed")[0], tmp_path, "green")
    strain = np.array(
        [[0.01, 0, 0], [np.nan, 0, 0], [-0.7, -0.7, 0], [5, 0, 0], [6, 0, 0]]
    )
    state = 0.1 * normal(5, 12)
    got = call(strain, state, dt=1.5)
    assert got.statuses.tolist() == [0, -1, -1, 1, 1] and got.worst.tolist() == [-1, -1]
    assert np.array_equal(got.state[1:3], state[1:3]) and not got.stress[1:3].any()
    assert got.warnings == [
        "TFENN: warning: the strain is outside the range of the training data."
    ]
    assert call(strain[:1], state[:1], dt=-1).statuses == -1
    assert "the time increment" in call(strain[:1], state[:1], dt=99).warnings[0]


@slow
@pytest.mark.filterwarnings("ignore:The")
@pytest.mark.parametrize("memory", [False, pytest.param(True, marks=covered)])
def test_an_incompressible_law_in_all_hosts(memory, tmp_path):
    options = {"incompressible": True, "fibres": "x"}
    build = tfenn.models.dissipative if memory else tfenn.models.hyperelastic
    options |= {"units": 1, "dashpots": 1, "timed": True} if memory else {}
    model = randomize(build("transverse_isotropic", 3, **options))
    material = tfenn.Material(model, as_green=True, bulk_modulus=40)
    given = {"dt": 0.8} if memory else {}
    call = hosts.library(model, tmp_path, as_green=True, bulk_modulus=40)
    green, energies = check_c(call, material, given)
    volume = 20 * (np.linalg.det(stretch(green)) - 1) ** 2
    if memory:
        path = stretch(paths(6)[:, [0, 1, 2, 3, 3]].reshape(-1, 6))
        strain = tfenn.to_mandel(tfenn.hencky(path)).reshape(3, 5, 6)
        stored, lost = (x[:, -1] for x in model.energies(strain, 0.8))
    else:
        stored, lost = model.energy(green), np.zeros(3)
    assert_allclose(energies.T, [stored + volume, lost], 1e-9)
    if BACKEND == "jax":
        umat = hosts.umat(model, tmp_path, bulk_modulus=40)
        assert "C3D8H" in umat.deck and "modulus of 40" in umat.deck
        assert_allclose(
            check_finite_umat(umat, material, given).sse, stored + volume, 1e-9
        )
        check_vumat(
            hosts.vumat(model, tmp_path, bulk_modulus=40), material, given, True
        )
        with pytest.raises(ValueError, match="positive `bulk_modulus`"):
            tfenn.export_umat(model, tmp_path / "other.f", bulk_modulus=0)

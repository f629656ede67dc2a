"""The UMAT in CalculiX's own elements. `examples/build_calculix.sh` builds that."""

import itertools
import os
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.export import hosts, kinds
from tests.export.hosts import STANDARD, stored
from tests.support import installed, once, relative, slow

pytestmark = [once, slow]

CORNERS = np.array(
    [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
)
DIGITS = 2e-6  # its results have seven


@pytest.fixture(scope="module")
def ccx(tmp_path_factory):
    """Return a function that runs a cube of one law through some steps."""
    program, folder = installed("CALCULIX_HOME", "ccx"), tmp_path_factory.mktemp("ccx")
    deck = kinds.export(tfenn.export_umat, folder / "law.f", host="calculix")
    kinds.export(tfenn.export_umat, folder / "abaqus.f", ["hyperelastic"])
    for name in ("law", "abaqus"):
        hosts.build(
            folder, "gfortran", "-shared", "-fPIC", f"{name}.f", "-o", f"{name}.so"
        )
    materials = dict(zip(kinds.NAMES, deck.split("*MATERIAL, NAME=")[1:], strict=True))

    def run(name, steps, before=(), library="law.so", prefix=None):
        title, lines = materials[name].split("\n", 1)
        assert title == f"ABAQUS{'NL' * (name in kinds.FINITE)}{name}"
        title = f"@{prefix or title.removesuffix(name)}_{name.upper()}"
        (link := folder / f"lib{name.upper()}.so").unlink(missing_ok=True)
        link.symlink_to(library)
        text = ["*NODE, NSET=ALL"]
        text += [f"{i}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(CORNERS, 1)]
        text += ["*ELEMENT, TYPE=C3D8, ELSET=CUBE", "1, 1, 2, 3, 4, 5, 6, 7, 8"]
        text += [f"*MATERIAL, NAME={title}", lines.strip()]
        text += [f"*SOLID SECTION, ELSET=CUBE, MATERIAL={title}", *before]
        for step in steps:
            text += [*step, "*EL PRINT, ELSET=CUBE", "S, SDV", "*END STEP"]
        (folder / "job.inp").write_text("\n".join([*text, ""]))
        env = os.environ | {"LD_LIBRARY_PATH": str(folder)}
        done = subprocess.run(
            [program, "job"], cwd=folder, env=env, capture_output=True, text=True
        )
        if done.returncode or "*ERROR" in done.stdout:
            raise RuntimeError(done.stderr + done.stdout[-1500:])
        output = (folder / "job.dat").read_text()

        def first_points(heading):
            blocks = re.findall(rf"{heading}.*\n\s*1\s+1\s(.*)", output)
            return np.array([x.replace("L", "").split() for x in blocks], float)

        return SimpleNamespace(
            stress=first_points("stresses"),
            state=first_points("internal state"),
            iterations=(folder / "job.cvg").read_text(),
            log=done.stdout,
            warnings=done.stderr,
        )

    return run


def moved(gradient, nlgeom=True, least=1.0):
    """Return a step of one increment that puts each corner where F takes it."""
    moves = CORNERS @ (gradient - np.eye(3)).T
    lines = [f"*STEP{', NLGEOM' * nlgeom}", "*STATIC", f"1., 1., {least}", "*BOUNDARY"]
    places = itertools.product(range(8), range(3))
    return lines + [f"{i + 1}, {j + 1}, {j + 1}, {moves[i, j]:.12e}" for i, j in places]


def pulled(stretch):
    """Return a step in which a cube with free sides is pulled and sheared."""
    lines = [
        "*STEP, NLGEOM",
        "*CONTROLS, PARAMETERS=FIELD",
        "1e-9, 1e-9, , , 1e-9, , 1e-12",
    ]
    lines += ["*STATIC, DIRECT", "1., 1.", "*BOUNDARY"]
    lines += [f"{i}, 1, 3" for i in (1, 2, 3, 4)]
    return (
        lines + [f"{i}, 3, 3, {stretch}" for i in (5, 6, 7)] + [f"5, 1, 1, {stretch}"]
    )


def start(name):
    stress = stored(kinds.initial_stress(name)[None], STANDARD)[0]
    lines = ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", f"ALL, {kinds.COLD}"]
    lines += ["*INITIAL CONDITIONS, TYPE=STRESS"] * bool(stress.any())
    numbers = ", ".join(f"{x:.12g}" for x in stress)
    return lines + [f"1, {i}, {numbers}" for i in range(1, 9) if stress.any()]


@pytest.mark.parametrize("name", kinds.NAMES)
def test_simple_shear_and_a_quarter_turn(ccx, name):
    path = kinds.shear_and_turn(name)
    kelvin = np.linspace(kinds.COLD, kinds.WARM, len(path))
    steps = [
        [*moved(f), "*TEMPERATURE", f"ALL, {t:.12g}"]
        for f, t in zip(path[1:], kelvin[1:], strict=True)
    ]
    got = ccx(name, steps, start(name))
    stress, state = kinds.cauchy(name, path, np.arange(len(path)), kelvin)
    assert relative(got.stress, stored(stress, STANDARD)) < DIGITS
    if size := kinds.material(name).state_size:
        assert relative(got.state[:, :size], state[:, :size]) < DIGITS


def test_a_small_strain_law_without_nlgeom(ccx):
    path = kinds.shear_and_turn("steel")[:4]
    got = ccx("steel", [moved(f, nlgeom=False) for f in path[1:]])
    strain = tfenn.to_mandel((path + path.mT) / 2 - np.eye(3))
    stress, state = kinds.stresses("steel", strain, range(4))
    assert relative(got.stress, stored(stress, STANDARD)) < DIGITS
    assert_allclose(got.state[:, 14], state[:, 14], DIGITS)  # as the deck names it


@pytest.mark.parametrize("name", ["hyperelastic", "rubber"])
def test_newtons_method_converges_quadratically(ccx, name):
    rows = [
        x.split()
        for x in ccx(name, [pulled(0.25)], start(name)).iterations.splitlines()
    ]
    residuals = np.array([x[5] for x in rows if x and x[0] == "1"], float) / 100
    close = residuals[np.argmax(residuals < 0.1) :]  # below 1e-6 it writes 0
    assert close[0] > 1e-3 and close[-1] == 0
    assert np.all(close[1:] <= 10 * close[:-1] ** 2)


def test_an_inverted_element_cuts_the_step(ccx):
    with pytest.raises(RuntimeError, match="increment size smaller than minimum"):
        ccx("hyperelastic", [moved(np.diag([-0.5, 1, 1]), least=0.1)])


def test_a_wrong_job_stops(ccx):
    shear = kinds.shear_and_turn("hyperelastic")[2]
    with pytest.raises(RuntimeError, match='Export the law with host="calculix"'):
        ccx("hyperelastic", [moved(shear)], library="abaqus.so")
    stretched = ccx("hyperelastic", [moved(np.diag([1.1, 1, 1]))], library="abaqus.so")
    assert "this file is for Abaqus" in stretched.warnings
    for options in [{"prefix": "ABAQUS"}, {"library": "abaqus.so", "prefix": "ABAQUS"}]:
        with pytest.raises(RuntimeError, match='ABAQUSNL, and no|host="calculix"'):
            ccx("hyperelastic", [moved(np.diag([1.1, 1, 1]))], **options)
    with pytest.raises(RuntimeError, match="needs NLGEOM"):
        ccx("hyperelastic", [moved(shear, nlgeom=False)])
    with pytest.raises(RuntimeError, match="temperature in kelvin"):
        ccx("polymer", [moved(shear)])

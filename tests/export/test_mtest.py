"""Every host's file, called by MFront's `mtest`, which knows their conventions."""

import re
import subprocess
from functools import cache

import numpy as np
import pytest

import keras_tfenn as tfenn
from keras_tfenn.export.mfront import symbols
from tests.export import hosts, kinds
from tests.support import installed, once, relative, slow

pytestmark = [once, slow]

FORTRAN = {
    "abaqus": (tfenn.export_umat, "Abaqus"),
    "abaqus_explicit": (tfenn.export_vumat, "AbaqusExplicit"),
    "ansys": (tfenn.export_usermat, "Ansys"),
}
PAIRS = ["XX", "YY", "ZZ", "XY", "YX", "XZ", "ZX", "YZ", "ZY"]
GRADIENT = {x: 3 * "XYZ".index(x[0]) + "XYZ".index(x[1]) for x in PAIRS}
OURS = [0, 1, 2, 5, 4, 3]


def described(name, interface, deck):
    """Return the symbols by which mtest knows a law behind the shim."""
    finite, count = name in kinds.FINITE, hosts.states_of(deck)
    own = {
        "mfront_interface": FORTRAN[interface][1],
        "ModellingHypotheses": ["Tridimensional"],
        "MaterialProperties": ["Offset"] * (name in kinds.THERMAL),
        "InternalStateVariables": {f"v{i}": 0 for i in range(count)},
    }
    return symbols(name, finite, own)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Return a function that builds all laws for an interface, once."""
    installed("TFELHOME", "bin/mtest")

    @cache
    def build(interface):
        folder = tmp_path_factory.mktemp(interface)
        link = "-shared", "-fPIC", "-lm", "-o", "lib.so"
        if interface == "generic":
            kinds.export(tfenn.export_mfront, folder / "law.c")
            hosts.build(folder, *hosts.C[:6], "law.c", *link)
            return folder / "lib.so"
        names = kinds.FINITE if "explicit" in interface else kinds.NAMES
        deck = kinds.export(FORTRAN[interface][0], folder / "law.f", names)
        decks = deck.split("! The material" if interface == "ansys" else "*MATERIAL")[
            1:
        ]
        lines = [f'#include "{hosts.HERE / "shim.c"}"', "#define EXPORT"]
        for number, (name, own) in enumerate(zip(names, decks, strict=True), 1):
            lines += [
                f"{interface.upper()}({name}, {number})",
                *described(name, interface, own),
            ]
        (folder / "shim.c").write_text("\n".join(lines))
        (folder / "vaba_param.inc").write_text("      implicit real*8 (a-h, o-z)\n")
        hosts.build(folder, "gfortran", "-I.", "law.f", "shim.c", *link)
        return folder / "lib.so"

    return build


def history(values):
    return (
        "{"
        + ", ".join(f"{t}: {x!r}" for t, x in enumerate(np.ravel(values).tolist()))
        + "}"
    )


def mtest(library, interface, name, lines, count):
    """Return the table of results, and the log."""
    kelvin = history(np.linspace(kinds.COLD, kinds.WARM, count))
    function = name if interface == "generic" else f"{name}_3D"
    head = [f"@Behaviour<{interface}> '{library}' '{function}';"]
    head += ["@OutputFilePrecision 17;", "@MaximumNumberOfSubSteps 1;"]
    head += [f"@ExternalStateVariable 'Temperature' {kelvin};"]
    head += [f"@Times {{0, {count - 1} in {count - 1}}};"]
    if name in kinds.THERMAL and interface != "generic":
        head += ["@MaterialProperty<constant> 'Offset' 0;"]
    if name == "clay":  # mtest hands Ansys the old stress in its own order
        stress = kinds.GEOSTATIC[[0, 1, 2, 5, 3, 4] if interface == "ansys" else OURS]
        head += [f"@Stress {{{', '.join(map(str, stress))}}};"]
    (library.parent / "job.mtest").write_text("\n".join(head + lines))
    command = installed("TFELHOME", "bin/mtest"), "--verbose=level2", "job.mtest"
    done = subprocess.run(command, cwd=library.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]
    return np.loadtxt(library.parent / "job.res"), done.stdout


def loads(name, turns, free=()):
    path = kinds.shear_and_turn(name)
    if not turns:
        path = hosts.stretch(tfenn.to_mandel(tfenn.green_lagrange(path)))
    if name in kinds.FINITE:
        values = {k: path.reshape(-1, 9)[:, i] for k, i in GRADIENT.items()}
        word = "@ImposedDeformationGradient 'F"
    else:
        strain = tfenn.to_mandel(path - np.eye(3))[:, OURS]
        values = dict(zip(["XX", "YY", "ZZ", "XY", "XZ", "YZ"], strain.T, strict=True))
        word = "@ImposedStrain 'E"
    return [
        f"{word}{k}' {history(x)};" for k, x in values.items() if k not in free
    ], len(path)


def check_stress(name, table):
    times, kelvin = table[:, 0], np.linspace(kinds.COLD, kinds.WARM, len(table))
    if name in kinds.FINITE:
        f = table[:, 1:10][:, np.argsort([*GRADIENT.values()])].reshape(-1, 3, 3)
        expected, got = (
            tfenn.to_mandel(kinds.cauchy(name, f, times, kelvin)[0]),
            table[1:, 10:16],
        )
    else:
        expected = kinds.stresses(name, table[:, 1:7][:, OURS], times, kelvin)[0]
        got = table[1:, 7:13]
    assert relative(got[:, OURS], expected) < 1e-9


@pytest.mark.parametrize("name", kinds.NAMES)
@pytest.mark.parametrize("interface", ["generic", "abaqus", "ansys"])
def test_stress_and_tangent(library, interface, name):
    # At finite strain mtest does not know Ansys's axes, which `test_ansys.py` checks.
    # And a turn, extrapolated, would pull the clay apart.
    blind, modulus = interface == "ansys" and name in kinds.FINITE, kinds.MODULI[name]
    turns = name in ("hyperelastic", "rubber") and not blind
    lines, count = loads(name, turns, free=["ZZ"] * (not blind and name != "clay"))
    lines += [f"@CompareToNumericalTangentOperator {str(not blind).lower()};"]
    lines += ["@PredictionPolicy 'LinearPrediction';"]
    lines += ["@NumericalTangentOperatorPerturbationValue 1e-8;"]
    lines += [f"@TangentOperatorComparisonCriterium {1e-5 * modulus};"]
    lines += [f"@StressEpsilon {1e-12 * modulus};"]
    table, log = mtest(library(interface), interface, name, lines, count)
    check_stress(name, table)
    assert "failed" not in log  # mtest exits with 0 after a wrong tangent
    for step in log.split("resolution from")[1:]:  # each iteration doubles the digits
        residuals = np.array(re.findall(r"iteration \d+ : \S+ (\S+)", step), float)
        assert residuals[-1] < 1e-12 * modulus
        close = residuals[residuals < 1e-2 * residuals.max()]
        assert np.sum(close > 1e-12 * modulus) <= 3


@pytest.mark.parametrize("name", kinds.FINITE)
def test_the_vumat(library, name):
    lines, count = loads(name, turns=name != "clay")  # mtest would turn its stress
    lines += ["@MaterialProperty<constant> 'MassDensity' 1;"]
    check_stress(
        name,
        mtest(library("abaqus_explicit"), "abaqus_explicit", name, lines, count)[0],
    )

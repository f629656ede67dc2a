"""The examples run, in their quick modes."""

import pytest

from tests.support import ROOT, once, run_python, shared

EXAMPLES = ROOT / "examples"


def table(printed):
    """Return the error and the symmetry error that each network's row ends with."""
    rows = [line.replace("%", "").split() for line in printed.splitlines()]
    return {
        row[0]: (float(row[-2]), float(row[-1]))
        for row in rows
        if row and row[0] in ("tensor", "scalar")
    }


def test_quickstart(tmp_path):
    printed = run_python(EXAMPLES / "quickstart.py", "--epochs", 20, cwd=tmp_path)
    rows = table(printed)
    assert rows["tensor"][0] < min(5, rows["scalar"][0])
    assert rows["tensor"][1] < 1e-14 and rows["scalar"][1] > 1e-4
    assert (tmp_path / "neo_hookean.keras").exists()


@once
def test_plasticity():
    arguments = shared("plastic_rve/paths.npz"), "--epochs", 2
    rows = table(run_python(EXAMPLES / "plasticity.py", *arguments))
    assert rows["tensor"][1] < 1e-5 < rows["scalar"][1]


@once
@pytest.mark.parametrize("name", ["neo_hookean", "tensegrity", "microstructure"])
def test_paper(name, tmp_path):
    command = EXAMPLES / "paper" / f"{name}.py", "--quick", "--output", tmp_path
    printed = run_python(*command, MPLBACKEND="agg")
    assert printed.count("trained") == 2 and "| scalar" in printed
    assert (tmp_path / f"{name}_sizes.png").exists()
    if name == "tensegrity":
        resumed = run_python(*command, MPLBACKEND="agg")
        assert "trained" not in resumed and resumed in printed

"""Solver output with several steps, sets and variables."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.support import normal, once, strict

pytestmark = [once, strict]

# Tensor components 11, 22, 33, 12, 13, 23, by step and point.
STRAIN = 1e-3 * normal(3, 2, 6)
STRESS = 2e5 * STRAIN
PATHS = [
    tfenn.convert(x.swapaxes(0, 1), "calculix", kind="stress") for x in (STRAIN, STRESS)
]
INDICES = 11, 22, 33, 12, 13, 23


def report(step, stem, values, part="PLATE-1"):
    names = ["Element Label", "Int", "S.Max. Principal"[:15]]
    names += [f"{stem}.{stem}{i}" for i in INDICES]
    rows = [names, ["", "Pt", *["@Loc 1"] * 7], ["-" * 16] * 9]
    rows += [
        [7, i + 1, "0.", *(f"{x:.8E}" for x in row)] for i, row in enumerate(values)
    ]
    rows += [[], ["Minimum", "", *["1.5"] * 7], ["At Element", "", *[7] * 7]]
    rows += [["Int Pt", "", *[1] * 7], ["Total", "", *["3.5"] * 7]]
    return (
        f"{'*' * 80}\nField Output Report, written Mon Dec 8 03:10:22 2025\n\n"
        f"Source 1\n---------\n\n   ODB: C:/1.2/3.4/5.6.odb\n   Step: Load\n"
        f"   Frame: Increment      {step}: Step Time =   0.{step}000\n\n"
        f"Field Output reported at integration points for part: {part}\n\n"
    ) + "".join("".join(f"{x:>16}" for x in row) + "\n" for row in rows)


def abaqus(part="PLATE-1"):
    """One report of the stress for each step, and then one of the strain."""
    strain = STRAIN * [1, 1, 1, 2, 2, 2]
    return "".join(
        report(step + 1, stem, values[step], part)
        for stem, values in (("S", STRESS), ("E", strain))
        for step in range(3)
    )


def febio(starred):
    mark, text = "*" * starred, ""
    for step in range(3):
        for number, (stem, values) in enumerate([("s", STRESS), ("E", STRAIN)]):
            names = ";".join(stem + x for x in ["x", "y", "z", "xy", "xz", "yz"])
            text += f"Data Record #{number + 1}\n{'=' * 40}\n" * (not starred)
            text += f"{mark}Step  = {step + 1}\n{mark}Time  = 0.{step + 1}\n"
            text += f"{mark}Data  = {names}\n"
            for element, row in enumerate(values[step].tolist(), 1):
                text += ",".join(map(str, [element, *row])) + "\n"
        text += "\n===== beginning time step =====\n 1\n 1.5 2.5 3.5\n" * (not starred)
    return text


def elout():
    """LS-DYNA lists 12, 23, 13, and its negative numbers may touch."""
    text = " two solids\n\n"
    for step in range(3):
        for word, stem, values in (
            ("stress", "sig", STRESS),
            ("strain", "eps", STRAIN),
        ):
            title = " ".join(f"element {word} calculations for time step")
            text += f" {title}  {step + 1}0   ( at time {step + 1}.00000E-01 )\n"
            names = (f"{stem}-{x}" for x in ["xx", "yy", "zz", "xy", "yz", "zx"])
            text += f" element  materl\n     ipt  {word}   {'   '.join(names)}\n"
            for element, row in enumerate(values[step][:, [0, 1, 2, 3, 5, 4]], 1):
                state, more = ("plastic", " 1.0000E+02") if stem == "sig" else ("", "")
                numbers = "".join(f"{x:16.9E}" for x in row)
                text += f"{element:8}-      1\n       1  {state:8}{numbers}{more}\n"
    return text


@pytest.mark.parametrize(
    "content", [abaqus(), febio(True), febio(False), elout()], ids=len
)
def test_each_point_is_a_path(content, read):
    table = read(content, split="point", extras="time")
    assert_allclose(table, PATHS, 1e-8)
    assert_allclose(table.extras["time"], [[0.1, 0.2, 0.3]] * 2)
    assert read(content)[0].shape == (6, 6)


@pytest.mark.parametrize("width", [9, 14, 17, 40])
def test_an_xy_report_with_wrapped_names(width, read):
    names = [f"_{x}:{x}{i} PI: BAR-1 E: 1 IP: 1" for x in "ES" for i in INDICES]
    starts = range(0, len(names[0]), width)
    rows = [["", *(x[i : i + width] for x in names)] for i in starts]
    rows[-1][0] = "X"
    values = np.c_[range(3), STRAIN[:, 0] * [1, 1, 1, 2, 2, 2], STRESS[:, 0]]
    rows += [[], *([f"{x:.9E}" for x in row] for row in values)]
    lines = ("".join(x.center(max(width, 17) + 2) for x in row) for row in rows)
    table = read("\n" + "\n".join(f"        {x}".rstrip() for x in lines))
    assert_allclose(table, [x[0] for x in PATHS], 1e-8)


def test_parts_with_the_same_numbers_stay_apart(read):
    table = read(abaqus() + abaqus("PLATE 2"), split="point")
    assert table.labels == ["PLATE-1/7/1", "PLATE-1/7/2", "PLATE2/7/1", "PLATE2/7/2"]


def test_blocks_that_do_not_belong_together(read):
    with pytest.raises(ValueError, match="list other points"):
        read(febio(True).replace("\n2,", "\n3,", 1))
    with pytest.raises(ValueError, match="Write the same variables"):
        read(abaqus() + report(4, "S", STRESS[0]))
    with pytest.raises(ValueError, match="Row 16, column 4.*NoValue"):
        read(abaqus().replace(f"{STRESS[0, 0, 0]:.8E}", "NoValue".rjust(14)))


def test_what_calculix_itself_writes(tmp_path):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    corners = ["000", "100", "110", "010", "001", "101", "111", "011"]
    nodes = "\n".join(f"{i},{','.join(x)}" for i, x in enumerate(corners, 1))
    (tmp_path / "job.inp").write_text(
        f"*NODE,NSET=N\n{nodes}\n*ELEMENT,TYPE=C3D8,ELSET=E\n1,1,2,3,4,5,6,7,8\n"
        "*MATERIAL,NAME=M\n*ELASTIC\n260.,0.3\n*ORIENTATION,NAME=O\n1,1,0,-1,1,0\n"
        "*SOLID SECTION,ELSET=E,MATERIAL=M,ORIENTATION=O\n"
        "*BOUNDARY\n1,1,3\n2,1,3\n3,1,3\n4,1,3\n*STEP,NLGEOM\n*STATIC,DIRECT\n0.5,1.\n"
        "*BOUNDARY\n7,1,1,1e-5\n7,2,2,2e-5\n*NODE PRINT,NSET=N\nU\n"
        "*EL PRINT,ELSET=E\nS,ENER,E,ME\n*END STEP\n"
    )
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True)
    strain, stress = tfenn.read_table(tmp_path / "job.dat", split="point")
    assert strain.shape == (8, 2, 6)
    # The Lamé constants are 150 and 100.
    trace = strain[..., :3].sum(axis=-1, keepdims=True) * np.repeat([1, 0], 3)
    assert_allclose(stress, 150 * trace + 200 * strain, 0, 1e-4 * abs(stress).max())

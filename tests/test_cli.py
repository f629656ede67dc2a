import json
import re

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.materials.sampling import random_paths
from keras_tfenn_cli import main
from tests.solvers.laws import law
from tests.solvers.test_material import hooke
from tests.support import normal, once, run_python, shared, slow


@pytest.fixture
def tfenn_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, *files, status=0):
        assert main([*line.split(), *map(str, files)]) == status, (
            capsys.readouterr().err
        )
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in line else out), err

    return run


def write(name, strain, stress, header="E11,E22,E12,S11,S22,S12"):
    np.savetxt(name, np.hstack([strain, stress]), delimiter=",", header=header)


@once
def test_help_loads_no_backend():
    code = (
        "import sys, contextlib, keras_tfenn_cli as c\n"
        "with contextlib.suppress(SystemExit): c.main(['fit', '--help'])\n"
        "assert not {'keras', 'numpy'} & set(sys.modules)"
    )
    assert "--convention" in run_python("-c", code)


@once
@slow
def test_the_lattice_from_text_to_umat(tfenn_command, tmp_path):
    folder, columns = (
        shared("bcc_lattice"),
        "--columns F,P,energy,skip --stress-unit Pa",
    )
    modes = "uniaxial", "biaxial", "planar", "volumetric", "shear"
    fitted, said = tfenn_command(
        f"fit --symmetry cubic --energy energy --steps 40 {columns} -o a.keras --json",
        *(folder / f"BCC_{mode}.txt" for mode in modes),
    )
    assert fitted["law"] == "hyperelastic" and fitted["measure"] == "green"
    assert "Columns: F11" in said and "held-out error" in said
    line = f"check a.keras {columns} --plots . --json"
    report, _ = tfenn_command(line, folder / "BCC_test1.txt")
    assert report["first_piola_error"] < 0.3 and report["symmetry_error"] < 1e-13
    assert report["stress_at_rest"] == 0 < report["smallest_tangent_eigenvalue_at_rest"]
    assert (tmp_path / "parity.png").exists() and (tmp_path / "stiffness.png").exists()
    assert fitted["warnings"] == [] and report["record"] == fitted["record"]
    assert report["stability_judged_by"] == "acoustic tensor"
    assert fitted["record"]["stress_unit"] == "Pa"
    assert len(fitted["record"]["directions"]) == 6
    deck, _ = tfenn_command("export a.keras -o umat.f")
    assert "record:\n  strain: Green-Lagrange\n  stress: second Piola\n" in deck
    assert "*USER MATERIAL, CONSTANTS=1\n" in deck
    assert "SUBROUTINE UMAT" in (tmp_path / "umat.f").read_text()


@once
def test_export_to_each_host(tfenn_command, tmp_path):
    tfenn.models.elastic("cubic", 3, (), measure="green").save("rubber.keras")
    tfenn.models.elastic("cubic", 2, ()).save("foil.keras")
    both = "export rubber.keras foil.keras --measure small --plane stress --json"
    result, _ = tfenn_command(f"{both} --to vumat -o v.f")
    assert "*MATERIAL, NAME=foil" in result["input_deck"]
    assert result["record of rubber"]["strain_measure"] == "green"
    assert result["record of foil"]["plane"] == "stress"
    assert "SUBROUTINE VUMAT" in (tmp_path / "v.f").read_text()
    result, _ = tfenn_command(f"{both} --name A,B -o u.f")
    assert "*MATERIAL, NAME=B" in result["input_deck"]
    result, _ = tfenn_command("export rubber.keras --name tyre -o t.c --json")
    assert "int tyre_update(" in (tmp_path / result["header"]).read_text()
    _, said = tfenn_command("export foil.keras foil.keras -o u.f", status=1)
    assert "as many different names" in said and "--name" in said


@once
def test_auto_discovers_the_class(tfenn_command, tmp_path):
    write("data.csv", *tfenn.materials.tensegrity(400))
    line = "fit data.csv --convention mandel --symmetry auto --steps 100 -o a.keras"
    printed, _ = tfenn_command(f"{line} --plots figures -q")
    assert "symmetry: cubic" in printed
    assert {x.name for x in (tmp_path / "figures").iterdir()} == {
        "history.png",
        "candidates.png",
    }
    report, _ = tfenn_command("check a.keras data.csv --convention mandel --json")
    assert report["symmetry"] == "cubic" and report["symmetry_error"] < 1e-13


@once
@slow
def test_paths_of_a_viscous_law(tfenn_command):
    model = law("timed")[0]
    model.save("law.keras")
    strain, dt = 0.1 * random_paths(2, 4, 3, 0), np.full((2, 4, 1), 0.5)
    stress = model.predict_on_batch([strain, dt])
    rows = np.dstack([np.repeat([[17], [4]], 4, 1), dt, strain, stress]).reshape(8, 8)[
        :-1
    ]
    write("data.csv", rows[:, :4], rows[:, 4:], "path,h,E11,E22,E12,S11,S22,S12")
    arguments = "law.keras data.csv --convention mandel --dt h"
    tfenn_command(f"predict {arguments} -o out.csv")
    assert tfenn.read_table("out.csv").labels == ["17", "4"]
    assert_allclose(
        np.hstack([*map(np.vstack, tfenn.read_table("out.csv"))]), rows[:, 2:], 1e-11
    )
    report, _ = tfenn_command(f"check {arguments} --symmetry cubic --plots . --json")
    assert report["relative_error"] < 1e-12 and report["symmetry_error"] > 1e-3


@once
def test_tables_are_checked_against_the_record(tfenn_command, tmp_path):
    strain = 0.05 * normal(40, 3).clip(-2, 2)
    rows = np.c_[strain, 0 * strain[:, 0], 100 * strain, 30 * strain[:, :2].sum(1)]
    header = "T,E11,E22,E12,E33,S11 [MPa],S22,S12,S33"
    write("data.csv", np.linspace(280, 360, 40)[:, None], rows, header)
    model = tfenn.models.elastic("cubic", 2, (), scalars=1, measure="green")
    model.record = tfenn.read_table("data.csv", "mandel").record.with_measure("green")
    model.adapt(strain, 100 * strain, np.linspace(280, 360, 40))
    model.save("law.keras")
    line, text = (
        "law.keras other.csv --convention mandel --scalars T",
        (tmp_path / "data.csv").read_text(),
    )
    for old, new, status, message in [
        ("", "", 0, "scalar 1: 280 to 360"),
        ("MPa", "kPa", 1, "trained on stress in MPa, and the table has stress in kPa"),
        ("E33,S11 [MPa],S22,S12,S33", "S33,S11,S22,S12,E33", 1, "has plane stress"),
        ("S22", "sigma22", 0, "its stress is Cauchy and not second Piola"),
        ("2.800000000000000000e+02", "27", 0, "Scalar 1 is 27"),
    ]:
        (tmp_path / "other.csv").write_text(text.replace(old, new))
        printed, said = tfenn_command(f"check {line}", status=status)
        assert message in printed + said and ("warning" in said) == bool(
            old and not status
        )
    assert "Scalar 1 is 27" in tfenn_command(f"predict {line} -o out.csv")[1]
    _, said = tfenn_command("export law.keras --plane stress -o umat.f", status=1)
    assert "was in plane strain" in said


def test_stability_of_a_squeezed_st_venant_solid(tfenn_command):
    hooke().save("law.keras")
    for stretch, stable in ((1.5, True), (0.5, False)):
        strain = np.array([[stretch**2 - 1, 0, 0, 0, 0, 0]]) / 2
        np.savez("data.npz", strain=strain, stress=strain)
        line = "check law.keras data.npz --convention mandel --measure green --json"
        report, _ = tfenn_command(line)
        assert report["stable"] == stable == (report["smallest_tangent_eigenvalue"] > 0)


@once
def test_ctrl_c_in_fit_keeps_the_best_weights(tfenn_command, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(keras.utils.Progbar, "update", interrupted)
    write("data.csv", *tfenn.materials.honeycomb(30))
    _, said = tfenn_command(f"{FIT} --law hyperelastic -o law.keras", status=130)
    assert "Say --measure green if they are" in said and "law.interrupted.keras" in said
    assert keras.saving.load_model("law.interrupted.keras").strain_range is not None
    assert not (tmp_path / "law.keras").exists()


FIT = "fit data.csv --convention mandel --symmetry cubic"


@pytest.mark.parametrize(
    "line, message",
    [
        ("fit data.csv --symmetry cubic -o law.keras", "Pass --convention"),
        ("fit none.csv --symmetry cubic -o law.keras", "does not exist"),
        ("fit data.csv --symmetry round -o law.keras", "Unknown symmetry"),
        (f"{FIT} -o none/law.keras", "folder does not exist"),
        (f"{FIT} -o law.h5", "end in .keras"),
        (f"{FIT} --cell gru -o law.keras -q", "is for --law inelastic"),
        (f"{FIT} --symmetry auto -o law.keras -q", "These classes remain"),
        ("check law.keras data.csv", "not a model"),
        ("predict law.keras data.csv -o data.csv", "also an input"),
    ],
)
@once
def test_a_mistake_gets_one_line(line, message, tfenn_command, tmp_path):
    strain = np.linspace(0, 1, 30)[:, None] * [1, 0, 0]
    write("data.csv", strain, strain**2)
    (tmp_path / "law.keras").write_text("earlier")
    printed, said = tfenn_command(line, status=1)
    assert printed == "" and said.count("\n") == 1 and message in said
    assert (tmp_path / "law.keras").read_text() == "earlier"


@once
def test_an_interrupted_write_leaves_the_earlier_file(
    tfenn_command, tmp_path, monkeypatch
):
    def interrupted(model, path):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(
        "keras_tfenn.cli.commands.learn", lambda *_, **__: keras.Sequential()
    )
    monkeypatch.setattr(keras.Sequential, "save", interrupted)
    write("data.csv", *tfenn.materials.honeycomb(9))
    (tmp_path / "law.keras").write_text("earlier")
    tfenn_command(f"{FIT} -o law.keras", status=130)
    assert (tmp_path / "law.keras").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


@once
@slow
def test_three_curves_to_a_umat(tfenn_command, tmp_path):
    stretch = np.linspace(1, 3, 12)
    (tmp_path / "lab").mkdir()
    for name, power in {"a": -2, "b": -5, "c": -3}.items():
        columns = 20 * (stretch - 1), 4 * (stretch - stretch**power)
        write(
            f"lab/{name}.csv", *np.array(columns)[..., None], "Extension (mm),Load (N)"
        )
    (tmp_path / "lab" / "tests.toml").write_text(
        'incompressible = true\nlength = 20\narea = 99\n[[test]]\nfile = "a.csv"\n'
        'kind = "uniaxial"\nweight = 2\n'
        '[[test]]\nfile = "b.csv"\nkind = "equibiaxial"\n'
    )
    line = "calibrate lab/tests.toml --area 8 --steps 200 -o a.keras --plots . --json"
    line += " --planar lab/c.csv"
    fitted, said = tfenn_command(line)
    assert (
        list(fitted["errors"]) == ["a", "b", "c"]
        and max(fitted["errors"].values()) < 0.01
    )
    assert not fitted["warnings"] and fitted["plots"] == ["experiments.png"]
    assert "The area is 8 mm²" in said and fitted["record"]["stress_unit"] == "MPa"
    assert 500 < fitted["record"]["bulk_modulus"] < 1500
    printed, _ = tfenn_command("export a.keras -o umat.f --bulk-modulus 250")
    assert "bulk modulus: 250" in printed and "hybrid elements" in printed

    # Full tensors have a pressure, which the law is not blamed for.
    rows = [
        np.append(np.diag([x, x**-0.5, x**-0.5]), np.diag([x - x**-2, 0, 0]) / 2)
        for x in stretch
    ]
    np.savetxt("bar.csv", rows, delimiter=",")
    report, _ = tfenn_command("check a.keras bar.csv --columns F,P --json")
    assert (
        max(report["relative_error"], report["first_piola_error"]) < 0.01
        and report["stable"]
    )


@once
@pytest.mark.parametrize(
    "arguments, toml, message",
    [
        ("", "", "no test to fit"),
        ("bar.csv", "", "as in --uniaxial bar.csv"),
        ("--uniaxial bar.csv", "", "Pass --stress-measure"),
        (
            "--uniaxial bar.csv --stress-measure true",
            "",
            "Pass --incompressible for.*--poisson 0.3",
        ),
        ("t.toml", "[[test]\n", "not valid TOML"),
        ("t.toml", "[[test]]\nfile = 'bar.csv'", "needs a `kind`"),
        ("t.toml", "[[test]]\nkind = 'planar'", "file = "),
        ("t.toml", "[[test]]\nfile = 'bar.csv'\npoisson = 0.3", "above the first"),
        ("t.toml", "incompresible = true", "unknown.*incompressible"),
        ("t.toml", "incompressible = 'false'", "true or false"),
    ],
)
def test_calibrate_says_what_is_missing(
    tfenn_command, tmp_path, arguments, toml, message
):
    (tmp_path / "bar.csv").write_text("stretch,stress\n1,0\n2,1\n")
    (tmp_path / "t.toml").write_text(toml)
    assert re.search(
        message, tfenn_command(f"calibrate {arguments} -o a.keras", status=1)[1]
    )


def two_bars(folder):
    (folder / "lab").mkdir()
    for name, offset in {"a": 0, "b": 3}.items():
        rows = f"Stroke (mm),Load (N)\n{offset},0\n{offset + 1},20\n{offset + 2},30\n"
        (folder / "lab" / f"{name}.csv").write_text(rows)


@once
def test_files_folders_and_plans_are_shown(tfenn_command, tmp_path):
    two_bars(tmp_path)
    shown, said = tfenn_command("show lab --area 2 --length 10 --json")
    assert shown["tests"] == ["a", "b"] and "The area is 2 mm²" in said
    assert "b.csv" in shown["warnings"][0] and "--remove offset" in shown["warnings"][0]
    assert (tmp_path / "lab.read.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "t.toml").write_text(
        'length = 10\nremove = "offset"\nkind = "planar"\n'
        '[[test]]\nfile = "lab"\narea = { a = 2, b = 4 }\n'
        '[[test]]\nfile = "lab"\nspecimen = "b"\nname = "again"\narea = 1\n'
    )
    shown, said = tfenn_command("show t.toml -o t.svg --json")
    assert shown["tests"] == ["lab/a", "lab/b", "again"] and not shown["warnings"]
    assert re.findall(r"area is (\d)", said) == ["2", "4", "1"]
    assert "Pass --area" in tfenn_command("show lab --length 10", status=1)[1]


@once
def test_show_loads_no_keras(tmp_path):
    two_bars(tmp_path)
    line = ["show", str(tmp_path / "lab"), "--area", "2", "--length", "9"]
    code = (
        "import sys, keras_tfenn_cli as c\n"
        f"assert c.main({[*line, '-o', str(tmp_path / 'a.png')]}) == 0\n"
        "assert not {'keras', 'jax', 'tensorflow', 'scipy'} & set(sys.modules)"
    )
    assert "a.png" in run_python("-c", code)

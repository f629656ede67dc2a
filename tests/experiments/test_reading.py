"""`read_experiment`, on files as machines and people write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.experiments.thinning import strain_reversals, thinned
from tests.support import ROOT, normal, once, shared, strict

pytestmark = [once, strict]
CASES = ROOT / "tests" / "cases"
NOMINAL = {"strain_measure": "nominal", "stress_measure": "nominal"}
STRAIN, STRESS = [0, 0.001, 0.01], [0, 200, 300]


@pytest.fixture
def read(tmp_path):
    def read(content, kind="uniaxial", **options):
        file = tmp_path / "bar.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tfenn.read_experiment(file, kind, **options)

    return read


def table(header, *columns):
    return (
        header
        + "\n"
        + "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))
    )


FORCE = "\n0,0\n0.05,2000\n0.5,3000\n"
FILES = [
    (
        "Time,Cycle count,Extension,Load,Tensile strain (Extension),Tensile stress\n"
        '(s),,(mm),(N),(%),(MPa)\n"0",1,0,0,"0","0"\n1,1,5,5,.1,200\n2,1,6,6,1,300',
        NOMINAL,
    ),
    ("Nominal strain (Axial),Nominal stress\n(%),(MPa)\n0,0\n.1,200\n1,300", {}),
    ("nominal_strain,nominal_stress_MPa\n0,0\n.001,200\n.01,300", {}),
    ("Eng. Stress [MPa]\tEng. Strain [%]\n0\t0\n200\t.1\n300\t1", {}),
    ("Stress (engineering, MPa);EngineeringStrain\n0;0\n200;.001\n300;.01", {}),
    ("nominal stress   nominal strain\nMPa  mm/m\n0 0\n200 1\n300 10", {}),
    (
        "nominal_strain nominal_stress a b\n% MPa C F\n0 0 1 1\n.1 200 1 1\n1 300 1 1",
        {},
    ),
    ("# strain_pct stress_kPa\n0 0\n.1 2e5\n1 3e5", NOMINAL | {"stress_unit": "MPa"}),
    (
        "0;0\n0,001;200\n0,01;300",
        {"columns": "nominal_strain,nominal_stress", "stress_unit": "MPa"},
    ),
    (
        "a,b [MPa],c [%]\n5,0,0\n5,200,.1\n5,300,1",
        NOMINAL | {"columns": {"b": "stress", "c": "strain"}},
    ),
    ("x,y\n%,N/mm2\n0,0\n.1,200\n1,300", NOMINAL | {"columns": ["strain", "stress"]}),
    ("Extension (mm),Load (N)" + FORCE, {"area": 10, "length": 50}),
    (
        "Extension (mm),Load (N)" + FORCE,
        {"width": "0.5 cm", "thickness": 2, "length": "50mm"},
    ),
    (
        "Extension (mm),Load (N)" + FORCE,
        {"diameter": (40 / np.pi) ** 0.5, "length": 50},
    ),
    ("Extension (m),Load (kN)\n0,0\n5e-5,2\n5e-4,3", {"area": 1e-5, "length": 0.05}),
    (
        'Width :,"5.0",mm\nThickness (mm),2\nGauge length,5,cm\n'
        "\nExtension,Load\n(mm),(N)" + FORCE,
        {},
    ),
    (
        "Results Table 1\n,Maximum Load,Tensile strain at Break,Modulus\n"
        ",(N),(%),(MPa)\n"
        '"1","3000","1","200000"\n\nExtension,Load\n(mm),(N)' + FORCE,
        {"area": 10, "length": 50},
    ),
    (
        (
            '"Probendicke a0";2;"mm"\n"Probenbreite b0";5;"mm"\n'
            '"Dehnung";"Standardkraft"\n"%";"N"\n0;0\n0,1;2000\n1;3000'
        ).encode("utf-16"),
        {"strain_measure": "nominal"},
    ),
    (
        "True strain,True stress (MPa),Plastic strain,Nominal strain,"
        "Nominal stress (MPa)\n"
        "0,0,0,0,0\n1,1,0,.001,200\n2,2,0,.01,300",
        {},
    ),
]


@pytest.mark.parametrize("content, options", FILES)
def test_many_ways_to_write_one_curve(read, content, options):
    test = read(content, **options)
    assert_allclose([test.strain, test.stress], [STRAIN, STRESS], 1e-12)
    assert (test.strain_measure, test.stress_measure) == (
        "nominal_strain",
        "nominal_stress",
    )
    assert (test.stress_unit, test.name) == ("MPa", "bar")


def test_the_files_that_read_table_refuses():
    for name in ("two_columns", "machine"):
        file = CASES / "uniaxial" / f"{name}.csv"
        with pytest.raises(ValueError, match="read_experiment"):
            tfenn.read_table(file)
        with pytest.raises(
            ValueError, match="nominal or true.*strain_measure.*stress_measure"
        ):
            tfenn.read_experiment(file, "uniaxial")
        test = tfenn.read_experiment(file, "uniaxial", **NOMINAL)
        assert_allclose(
            [test.strain[:3], test.stress[:3]], [[0, 1e-3, 2e-3], [0, 200, 350]]
        )
    assert test.time.tolist() == [0, 1, 2] and "was in %" in " ".join(test.notes)
    with pytest.raises(ValueError, match="read_experiment"):
        tfenn.read_table(file := CASES / "biaxial-no-f33" / "biaxial.csv")
    test = tfenn.read_experiment(file, "biaxial", stress_measure="true")
    assert (
        test.stress[-1].tolist() == [1.44, 1.152]
        and np.isnan(test.deformation[:, 2]).all()
    )


def test_the_public_files_are_read_whole_and_in_silence():
    folders = "meunier", "steel_cyclic", "treloar", "triple_network", "vhb4910"
    files = [file for x in folders for file in shared(f"lab/{x}").glob("*.csv")]
    assert len(files) == 20
    for file in files:
        test = tfenn.read_experiment(file, "uniaxial")
        true = np.loadtxt(file, delimiter=",", skiprows=1)[:, -2:].T
        assert_allclose([test.strain, test.stress], true, 0, 1e-12)


def test_other_kinds_and_columns(read):
    sheet = read(
        "Force Y (N),Force X (N),stretch_y,stretch_x\n0,0,1,1\n6,8,1.1,1.2",
        "biaxial",
        area=(2, 3),
        axis="yz",
    )
    assert_allclose([sheet.strain[1], sheet.stress[1]], [[1.2, 1.1], [4, 2]])
    shear = read(
        "Amount of shear,Shear stress (kPa)\n0,0\n0.5,3", "simple shear", plane="zx"
    )
    assert (shear.strain[1], shear.stress[1], shear.axes[2, 0]) == (0.5, 3, 1)
    bar = read(
        "Time (min),stretch,true stress,Transverse strain (%)\n0,1,0,0\n1,1.1,5,-4"
    )
    assert_allclose([bar.time[1], bar.deformation[1, 1]], [60, 0.96])
    strip = read(
        "stretch,true stress,Width strain,Thickness strain\n1,0,0,0\n2,5,0,-.5",
        "planar",
    )
    assert strip.deformation[1, :3].tolist() == [2, 1, 0.5]
    inches = read("Position (in),Force (lbf)\n0,0\n.002,100", area=0.5, length=2)
    assert_allclose([inches.strain[1], inches.stress[1]], [0.001, 200])
    assert inches.stress_unit == "psi"


def test_compression_is_negative(read):
    rows = "\n0,0\n.1,2\n.2,5"
    for test in (
        read("Compressive strain,Compressive stress" + rows, **NOMINAL),
        read("strain,stress" + rows, compression=True, **NOMINAL),
        read("Compressive strain,Compressive stress\n0,0\n-.1,-2\n-.2,-5", **NOMINAL),
    ):
        assert_allclose([test.strain, test.stress], [[0, -0.1, -0.2], [0, -2, -5]])
    with pytest.warns(UserWarning, match="opposite signs.*compression=True"):
        read("stretch,nominal stress\n1,0\n.9,2\n.8,5")


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", {}, "no row with two numbers"),
        ("0,0\n1,1", {}, "without a header.*`columns`"),
        ("stretch,stress\n1,0\n2,1", {}, "Pass `stress_measure`"),
        ("stretch,true stress\n1,0\n2,1", NOMINAL, "is stretch by the header"),
        (
            "stretch,true stress\n1,0\n2,1",
            {"columns": "stretch,nominal_stress"},
            "header calls",
        ),
        (
            "stretch,true stress\n1,0\n2,1",
            {"columns": "stretch,strss"},
            "unknown name 'strss'",
        ),
        ("stretch,true stress\n1,0\n2,1", {"columns": "stretch"}, "1 names.*2 columns"),
        (
            "stretch,true stress\n1,0\n2,1",
            {"columns": {"e": "strain"}},
            "No column is named 'e'",
        ),
        ("Green strain,PK2 stress\n0,0\n2,1", NOMINAL, "found 0"),
        ("strain,stress,strain,stress\n0,0,0,0\n1,1,1,1", NOMINAL, "found 2"),
        ("stretch,true stress\n1,0\n2,n/a\n3,1", {}, "Row 3, column 2"),
        ("stretch,true stress\n1,n/a\n2,1\n3,2", {}, "Row 2, column 2"),
        ("stretch,true stress\nabout 1,0\n2,1\n3,2", {}, "Row 2, column 1"),
        ("stretch;true stress\n1,0;0,0\n2,5;1,5\n3,5;1.250", {}, "Row 4, column 2"),
        ("stretch,true stress\n1,0\n2,1,5\n3,2", {}, "Row 3 has 3 cells"),
        ("stretch,true stress\n1,0\n2,0\n3,0", {}, "constant"),
        ("strain,stress\n(pc),(N mm-2)\n0,0\n1,1", NOMINAL, "not known"),
        ("strain [furlong],stress\n0,0\n1,1", NOMINAL, "not known"),
        (
            "strain [%],stress\n0,0\n1,1",
            NOMINAL | {"strain_unit": "1"},
            "not what `strain_unit`",
        ),
        ("Extension (mm),Load (N)" + FORCE, {"area": 1}, "gauge `length`"),
        ("Extension (mm),Load (N)" + FORCE, {"length": 1}, "no area"),
        ("Extension (mm),Load (V)" + FORCE, {"length": 1, "area": 1}, "unit of force"),
        (
            "Extension (mm),Load (N)" + FORCE,
            {"length": 1, "area": -1},
            "positive number",
        ),
        (
            "Extension (mm),Load (N)" + FORCE,
            {"length": 1, "area": 1, "diameter": 5},
            "different areas",
        ),
        ("time,stretch,true stress\n0,1,0\n2,2,1\n1,3,2", {}, "goes back"),
        (
            "stretch,true stress\n1,0\n1.1,1\n1.2,2\n1.3,3\n1.4,4\n\n1,0\n1.1,1",
            {},
            "Another test.*row 8",
        ),
    ],
)
def test_doubtful_files_are_refused(read, content, options, message):
    with pytest.raises(ValueError, match=f"bar.csv: .*{message}"):
        read(content, **options)


def test_artefacts_are_reported_and_removed_only_when_asked(read):
    strain = np.linspace(0, 0.05, 2001)

    def steel(strain):
        return 400 * np.tanh(500 * strain.clip(0)) + 2000 * strain.clip(0)

    broken = np.where(strain > 0.04, 3.0, steel(strain))
    for name, stress in {
        "preload": steel(strain) + 20,
        "slack": steel(strain - 0.003),
        "failure": broken,
    }.items():
        content = table("nominal strain,nominal stress", strain, stress)
        with pytest.warns(UserWarning, match=f"{name}.*It was kept") as caught:
            assert_allclose(read(content, max_points=None).stress, stress)
        test = read(content, remove=name, max_points=None)
        assert len(caught) == 1 and abs(test.stress - steel(test.strain)).max() < 2
        assert name in test.notes[-1] and test.strain.max() > 0.039
    time = np.arange(2001.0)
    for curve in [
        (strain, np.expm1(100 * strain)),  # a tissue's toe
        (
            0.02 - abs(strain - 0.02),
            100 * (0.02 - abs(strain - 0.02)) ** 3 + 0.02 - abs(strain - 0.02),
        ),
        (
            strain.clip(0, 0.001),
            strain.clip(0, 0.001) * (1 + np.exp(-time / 500)),
        ),  # a relaxation
    ]:
        read(table("time,nominal strain,nominal stress", time, *curve))


def test_a_long_noisy_record_keeps_its_reversals_and_loses_its_noise(read):
    time = np.repeat(np.linspace(0, 1, 50_000), 2)
    clean = 0.02 * time * np.sin(40 * np.pi * time)
    strain, stress = (
        clean + 2e-5 * normal(len(time)),
        1e4 * clean + normal(len(time), seed=1),
    )
    test = read(table("time,true strain,true stress", time, strain, stress))
    assert 1500 < len(test) <= 2000
    true = np.interp(test.time, time, clean)
    assert np.std(test.strain - true) < 6e-6 and np.std(test.stress - 1e4 * true) < 0.3
    peaks = [abs(x).max() for x in np.split(clean, 40)]
    assert_allclose(abs(test.strain[strain_reversals(test)]), peaks, 0, 5e-5)


@given(
    st.lists(
        st.tuples(st.floats(0.02, 1), st.integers(30, 900)), min_size=2, max_size=30
    )
)
def test_thinning_keeps_every_peak_of_a_clean_record(branches):
    sizes, counts = np.array(branches).T
    peaks = np.cumsum(sizes * (-1) ** np.arange(len(sizes))) / 30
    strain = np.interp(
        np.arange(counts.sum() + 1), [0, *np.cumsum(counts)], [0, *peaks]
    )
    test = thinned(
        tfenn.experiments.uniaxial(true_strain=strain, true_stress=strain), 100
    )
    assert len(test) <= max(100, 10 * len(peaks))
    assert abs(test.strain[:, None] - peaks).min(axis=0).max() < 1e-12


def test_rows_out_of_order_are_not_taken_for_noise():
    shuffled, zigzag = np.random.default_rng(0).random(3000), np.tile([0, 1.0], 1500)
    for strain in (shuffled, zigzag):
        test = thinned(
            tfenn.experiments.uniaxial(true_strain=strain, true_stress=strain**2), 100
        )
        assert_allclose([test.strain, test.stress], [strain, strain**2], 0, 1e-15)


def test_thinning_resolves_an_elastic_range_and_a_relaxation():
    time = np.linspace(0, 1000, 100_001)
    strain = 0.01 * time.clip(0, 1)
    stress = strain * (1 + np.exp(-time / 2) + np.exp(-time / 200))
    test = thinned(
        tfenn.experiments.uniaxial(true_strain=strain, true_stress=stress, time=time),
        200,
    )
    assert (
        abs(np.interp(time, test.time, test.stress) - stress).max()
        < 0.01 * stress.max()
    )


def test_thinning_keeps_the_few_rows_that_were_measured():
    strain = 0.01 * np.sin(np.linspace(0, 20, 9000))
    stress = np.where(np.arange(9000) % 333, np.nan, 1e4 * strain)
    short = thinned(
        tfenn.experiments.uniaxial(true_strain=strain, true_stress=stress), 200
    )
    known = np.isfinite(short.stress)
    assert len(short) < 300 and known.sum() == 28
    assert_allclose(short.stress[known], 1e4 * short.strain[known], 1e-9, 1e-9)

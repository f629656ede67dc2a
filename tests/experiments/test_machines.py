"""The layouts of testing machines, with made-up numbers: blocks, specimens, gauges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn.data import blocks
from tests.support import normal, once, shared, strict

pytestmark = [once, strict]
NOMINAL = {"strain_measure": "nominal", "stress_measure": "nominal"}
BAR = {"area": 10, "length": 50}

# One bar: seconds, millimetres and newtons.
TIME = np.arange(8.0)
TRAVEL, FORCE = TIME / 4, 312.5 * TIME
ROWS = np.c_[TIME, TRAVEL, FORCE].tolist()
NAMES, UNITS = ["Time", "Axial Displacement", "Axial Force"], ["s", "mm", "N"]
STAMP = ["Data Acquisition", "", "", "", "Time:", 5.5, "s", "2/3/2021 9:00:00"]
LAYOUTS = {
    "blocks": [STAMP, NAMES, UNITS, *ROWS[:3], [], STAMP, NAMES, UNITS, *ROWS[3:]],
    "a table below": [NAMES, UNITS, *ROWS, [], ["Peak", "Dwell"], ["N", "s"], [9, 2.5]],
    "results above": [
        ["Results"],
        ["", "Maximum Force", "Strain at Break", "Modulus"],
        ["", "(N)", "(%)", "(MPa)"],
        [1, 2187.5, 3.5, 6250.5],
        [1, *NAMES],
        ["", *UNITS],
        *(["", *row] for row in ROWS),
    ],
    "units under the first header": [NAMES, UNITS, *ROWS[:3], NAMES, *ROWS[3:]],
    "units above": [UNITS, NAMES, *ROWS, ["End of the test"]],
    "names in two lines": [NAMES, ["total", "LVDT", "cell"], UNITS, *ROWS],
    "a clock for each step": [
        *(["[step]"], ["Step time", *NAMES[1:]], UNITS, *ROWS[:4], []),
        *(["[step]"], ["Step time", *NAMES[1:]], UNITS),
        *([time - 3, *rest] for time, *rest in ROWS[4:]),
    ],
}


def text(rows, delimiter=",", decimal="."):
    def cell(x):
        written = x if isinstance(x, str) else str(x).replace(".", decimal)
        return f'"{written}"' if delimiter in written else written

    return "\n".join(delimiter.join(map(cell, row)) for row in rows) + "\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="bar.csv", encoding="utf-8"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(
            content if isinstance(content, str) else text(content), encoding
        )
        return path

    return write


def assert_is_bar(test, rows=8, factor=1):
    expected = np.array([TIME, TRAVEL / 50, factor * FORCE / 10])[:, :rows]
    assert_allclose([test.time, test.strain, test.stress], expected, 1e-12, 1e-14)
    assert test.stress_unit == "MPa"


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_read_alike_however_they_are_saved(name, file):
    for content, encoding in [
        (text(LAYOUTS[name]), "utf-8"),
        (text(LAYOUTS[name], ";", ","), "cp1252"),
        (text(LAYOUTS[name], ",", ",").lower(), "utf-8-sig"),
        (text(LAYOUTS[name], "\t").replace("\n", "\r\n\r\n"), "utf-16"),
        (text(LAYOUTS[name], "|").upper(), "utf-8"),
    ]:
        path = file(content, encoding=encoding)
        assert_is_bar(tfenn.read_experiment(path, "uniaxial", **BAR))


@pytest.mark.parametrize(
    "title",
    [["Width", 1, "mm"], ["Humidity", 50, "%"], ["Run", 12, 3], ["Stress Strain"]],
)
def test_a_preamble_is_no_header(title, file):
    path = file([title, [], *np.c_[TRAVEL, FORCE, TIME, TIME].tolist()])
    columns = "displacement,force,time,-"
    test = tfenn.read_experiment(path, "uniaxial", columns=columns, **BAR)
    assert_allclose([test.strain, test.stress], [TRAVEL / 50, FORCE / 10])


@pytest.mark.parametrize("gap, time", [([[]], 3.5), ([], 0)])
def test_a_time_that_slips_back_is_no_new_clock(gap, time, file):
    path = file([NAMES, UNITS, *ROWS[:5], *gap, [time, *ROWS[5][1:]], *ROWS[6:]])
    with pytest.raises(ValueError, match="time goes back at index 5"):
        tfenn.read_experiment(path, "uniaxial", **BAR)


def test_nothing_is_dropped_without_a_word(file):
    def notes(rows, **options):
        test = tfenn.read_experiment(file(rows), "uniaxial", **BAR, **options)
        return " ".join(test.notes)

    assert "another table at row 12 (Peak, Dwell)" in notes(LAYOUTS["a table below"])
    assert "text from row 11" in notes(LAYOUTS["units above"])
    assert "Row 3, under the names" in notes([NAMES, UNITS, ["h", "in", "kN"], *ROWS])
    assert "Row 1 was taken as a title" in notes([[*"abc"], NAMES, UNITS, *ROWS])
    with pytest.warns(UserWarning, match="another table at row 6 .*If it is data"):
        notes([NAMES, *ROWS[:3], [], ["Temo", "Waeg", "Krft"], *ROWS[3:]])
    with pytest.warns(UserWarning, match="row 6 has other names.*another specimen"):
        rows = [NAMES, *ROWS[:3], [], ["Time", "Stroke", "Load"], *ROWS[3:]]
        assert len(tfenn.read_experiments(file(rows), "uniaxial", **BAR)) == 2
    with pytest.raises(ValueError, match="Row 5, column 1"):
        notes([NAMES, *ROWS[:3], ["lost", "lost", "lost"], *ROWS[3:]])
    with pytest.raises(ValueError, match="Row 2 seems to give units"):
        notes(text([NAMES], "\t") + "mm  kN\n" + text(ROWS, "\t"))


@pytest.mark.parametrize("columns", [None, "nominal_strain,nominal_stress,-"])
@pytest.mark.parametrize("delimiter", ["\t", " ", ","])
def test_a_header_that_is_aligned_with_spaces(columns, delimiter, file):
    header = "eps1    sigma1   Void ratio\n[%]     [kPa]    [-]\n\n"
    path = file(header + text([[0, 0, 0.7], [1.5, 80, 0.6]], delimiter))
    test = tfenn.read_experiment(path, "uniaxial", columns=columns, **NOMINAL)
    assert_allclose([test.strain, test.stress], [[0, 0.015], [0, 80]])
    assert test.stress_unit == "kPa"


def test_thousands_are_read_where_the_column_shows_its_decimal_mark(file):
    def forces(cells, delimiter=",", decimal=".", **options):
        rows = [["Stroke", "Load"], *([k / 8, x] for k, x in enumerate(cells))]
        path = file(text(rows, delimiter, decimal))
        test = tfenn.read_experiment(path, "uniaxial", area=1, length=1, **options)
        return test.stress.tolist()

    for written in (
        forces(["0", "750.5", "1,500", "2,000.062"]),
        forces(["0", "750,5", "1.500,0", "2.000,062"], ";", ","),
        forces(["0", "750,5", "1 500,0", "2 000,062"], "\t", ","),
        forces(["0", "750.5", "1,500", "2,000.062"], ";", decimal="."),
    ):
        assert written == [0, 750.5, 1500, 2000.062]
    with pytest.raises(ValueError, match="Row 4, column 2.*pass `decimal`"):
        forces(["0", "750", "1,500"])
    path = file('Stroke,Load\n0,0\n1,750\n2,"1,500"\n')
    with pytest.warns(UserWarning) as caught:
        tfenn.read_experiment(path, "uniaxial", **BAR)
    assert "marks the thousands, pass decimal='.'" in str(caught[0].message)
    test = tfenn.read_experiment(path, "uniaxial", decimal=".", **BAR)
    assert test.stress.tolist() == [0, 75, 150]


WORDS = st.sampled_from(["Operator", "Lab 2", "Batch", "23 °C", "v1.2", "mm", "Date"])
# A whole row of units, right above the names, belongs to the header.
TITLE = st.lists(WORDS, max_size=4).filter(lambda x: x.count("mm") < 3)
PREAMBLE = st.lists(TITLE | st.tuples(WORDS, st.floats(0, 99), WORDS), max_size=5)


@settings(max_examples=150)
@given(
    specimens=st.lists(
        st.lists(st.tuples(PREAMBLE, st.integers(3, 6)), min_size=1, max_size=3),
        min_size=1,
        max_size=3,
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|,", ",,", " .", " ,"]),
    unit_row=st.booleans(),
    results=st.booleans(),
)
def test_any_joined_blocks_give_their_numbers_back(
    tmp_path_factory, specimens, marks, unit_row, results
):
    def written(names, units):
        header = [f"{x} [{y}]" for x, y in zip(names, units, strict=True)]
        rows = [["Peak", "Modulus"], ["N", "MPa"], [1.5, 2.5]] * results
        for parts, values in zip(specimens, tables, strict=True):
            left = values[:, : len(names)].tolist()
            for preamble, count in parts:
                rows += [*preamble, *([names, units] if unit_row else [header])]
                rows, left = rows + left[:count], left[count:]
        path = tmp_path_factory.getbasetemp() / "joined.txt"
        path.write_text(text(rows, *marks), "utf-8")
        return path

    counts = [sum(count for _, count in parts) for parts in specimens]
    rates = 1 + normal(len(counts), 6) ** 2
    tables = [np.outer(range(n), x) for n, x in zip(counts, rates, strict=True)]
    path = written(["Time", "Strain", "Stress"], ["s", "%", "MPa"])
    tests = tfenn.read_experiments(path, "uniaxial", **NOMINAL).values()
    for test, values in zip(tests, tables, strict=True):
        ours = np.c_[test.time, 100 * test.strain, test.stress]
        assert_allclose(ours, values[:, :3], 1e-12)
    path = written(["E11", "E22", "E12", "S11", "S22", "S12"], [*"%%%", *["Pa"] * 3])
    strain, stress = tfenn.read_table(path, "mandel", split="none", measure="green")
    assert_allclose(np.c_[100 * strain, stress], np.vstack(tables), 1e-12)


def assert_two_bars(tests, names):
    assert list(tests) == [x.name for x in tests.values()] == names
    assert_is_bar(tests[names[0]], 5)
    assert_is_bar(tests[names[1]], factor=2)


SHORT, STRONG = ROWS[:5], (np.array(ROWS) * [1, 1, 2]).tolist()
BESIDE = [[*a, *b] for a, b in zip(SHORT + [[""] * 3] * 3, STRONG, strict=True)]


@pytest.mark.parametrize(
    "rows, names",
    [
        ([["A", "", "", "B", "", ""], NAMES * 2, UNITS * 2, *BESIDE], ["A", "B"]),
        (
            [[*NAMES, "", *NAMES], [*UNITS, "", *UNITS]]
            + [[*x[:3], "", *x[3:]] for x in BESIDE],
            ["bar 1", "bar 2"],
        ),
        (
            [NAMES + NAMES[1:], UNITS + UNITS[1:]]
            + [[x[3], *x[1:3], *x[4:]] for x in BESIDE],
            ["bar 1", "bar 2"],
        ),
        (
            [["Specimen name:", "A"], NAMES, UNITS, *SHORT]
            + [["Specimen name:", "B"], NAMES, UNITS, *STRONG],
            ["A", "B"],
        ),
        (
            [["Sample 1"], NAMES, UNITS, *SHORT, [], ["Sample 2"], *STRONG],
            ["Sample 1", "Sample 2"],
        ),
        ([NAMES, UNITS, *SHORT, *STRONG], ["bar 1", "bar 2"]),
        (
            [[1, *NAMES], ["", *UNITS], *(["", *x] for x in SHORT), []]
            + [[2, *NAMES], ["", *UNITS], *(["", *x] for x in STRONG)],
            ["bar 1", "bar 2"],
        ),
    ],
)
def test_several_specimens_in_a_file(rows, names, file):
    for marks in (",.", "\t,"):
        path = file(text(rows, *marks))
        assert_two_bars(tfenn.read_experiments(path, "uniaxial", **BAR), names)
    with pytest.raises(ValueError, match=f"found 2: '{names[0]}'.*`specimen`"):
        tfenn.read_experiment(path, "uniaxial", **BAR)
    test = tfenn.read_experiment(path, "uniaxial", specimen=names[0], **BAR)
    assert_is_bar(test, 5)
    with pytest.raises(ValueError, match="no `specimen` is 'C', among"):
        tfenn.read_experiment(path, "uniaxial", specimen="C", **BAR)


def test_the_user_names_columns_that_stand_side_by_side(file):
    path = file([[*"uvw"] * 2, UNITS * 2, *BESIDE])
    columns = "time,displacement,force"
    tests = tfenn.read_experiments(path, "uniaxial", columns=columns, **BAR)
    assert_two_bars(tests, ["bar 1", "bar 2"])
    test = tfenn.read_experiment(path, "uniaxial", columns=f"{columns},...", **BAR)
    assert_is_bar(test, 5)
    path = file([NAMES * 2, *BESIDE[:2], [2, 0.5, 625, 2, "", 1250], *BESIDE[3:]])
    with pytest.raises(ValueError, match="Row 4, column 5.*empty"):
        tfenn.read_experiments(path, "uniaxial", **BAR)


def test_each_specimen_has_its_own_dimensions(file):
    rows = [["Gage length", 50, "mm"], ["Area", 10, "mm2"]]
    rows += [NAMES, UNITS, *SHORT, [], ["Width", 5, "mm"], ["Thickness", 1, "mm"]]
    path = file([*rows, NAMES, UNITS, *ROWS])
    assert_two_bars(tfenn.read_experiments(path, "uniaxial"), ["bar 1", "bar 2"])
    tests = tfenn.read_experiments(path, "uniaxial", area={"bar 1": 10, "bar 2": 1})
    assert_is_bar(tests["bar 2"], factor=10)
    with pytest.raises(ValueError, match="`area` lacks the specimen 'bar 2'"):
        tfenn.read_experiments(path, "uniaxial", area={"bar 1": 10})


def test_the_gauge_length_of_the_standard_travel(file):
    rows = [["Gage length, standard travel", 50, "mm"], [*NAMES, "Standard travel"]]
    path = file([*rows, [*UNITS, "mm"], *([t, 3 * u, f, u] for t, u, f in ROWS)])
    assert_is_bar(tfenn.read_experiment(path, "uniaxial", area=10))
    with pytest.raises(ValueError, match="Pass the gauge `length`"):
        tfenn.read_experiment(path, "uniaxial", area=10, columns={NAMES[1]: "stroke"})


def test_a_workbook_and_a_folder(file, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Tester", "Lab 2"])
    sheets = {"Results": [["Fmax", "E"], [1250, 6]]}
    sheets |= {"A": [NAMES, UNITS, *SHORT], "B": [NAMES, UNITS, *STRONG]}
    for title, rows in sheets.items():
        list(map(book.create_sheet(title).append, rows))
    book.save(path := tmp_path / "series.xlsx")
    assert_two_bars(tfenn.read_experiments(path, "uniaxial", **BAR), ["A", "B"])
    assert_is_bar(tfenn.read_experiment(path, "uniaxial", sheet="A", **BAR), 5)
    with pytest.raises(ValueError, match="found 2: 'A', 'B'"):
        tfenn.read_experiment(path, "uniaxial", **BAR)

    folder = file(sheets["A"], "lab/run 2.csv").parent
    file(text(sheets["B"], "\t"), "lab/run 10.dat")
    file("Stress and strain of 2 bars, at 20 °C\n1 2 3\n", "lab/README.txt")
    (folder / "photo.jpg").write_bytes(b"\xff\xd8\0\0\0\x10" * 9)
    tests = tfenn.read_experiments(folder, "uniaxial", **BAR)
    assert_two_bars(tests, ["run 2", "run 10"])
    file([[*"uvw"], *ROWS], "lab/run 11.csv")
    with pytest.warns(UserWarning, match="Skipped .*run 11.csv.*name its `columns`"):
        tfenn.read_experiments(folder, "uniaxial", **BAR)
    file([NAMES, *ROWS, [8, "n/a", 1]], "lab/run 11.csv")
    with pytest.raises(ValueError, match="run 11.csv: Row 10, column 2"):
        tfenn.read_experiments(folder, "uniaxial", **BAR)


def test_past_the_limits(file, monkeypatch):
    with pytest.raises(ValueError, match="over 5000 specimens"):
        tfenn.read_experiments(file([NAMES, *SHORT * 5001]), "uniaxial", **BAR)
    monkeypatch.setattr(blocks, "MOST_BLOCKS", 3)
    with pytest.raises(ValueError, match="over 3 times"):
        tfenn.read_experiments(file([NAMES, *SHORT] * 4), "uniaxial", **BAR)


@pytest.mark.parametrize(
    "travel, force, message, cure, sign",
    [
        (TRAVEL + 412, FORCE, "not start at rest", {"remove": "offset"}, 1),
        (TRAVEL - 0.5, FORCE, "not start at rest", {"remove": "offset"}, 1),
        (-TRAVEL, FORCE, "opposite signs", {"compression": True}, -1),
        (TRAVEL, -FORCE, "opposite signs", {"compression": True}, -1),
    ],
)
def test_a_fault_is_told_and_its_cure_works(travel, force, message, cure, sign, file):
    path = file([NAMES, UNITS, *np.c_[TIME, travel, force].tolist()])
    ((name, value),) = cure.items()
    with pytest.warns(UserWarning, match=f"{message}.*{name}={value!r}"):
        assert tfenn.read_experiment(path, "uniaxial", **BAR).warnings
    test = tfenn.read_experiment(path, "uniaxial", **BAR | cure)
    assert_allclose([sign * test.strain, sign * test.stress], [TRAVEL / 50, FORCE / 10])


def test_a_travel_that_is_zeroed_again(file):
    true = np.insert(TRAVEL, 4, 1.0)
    travel = true - (np.arange(9) > 4)
    path = file([NAMES[1:], UNITS[1:], *np.c_[travel, 100 * true].tolist()])
    with pytest.warns(UserWarning, match="from 0.02 back to zero.*remove='reset'"):
        tfenn.read_experiment(path, "uniaxial", **BAR)
    test = tfenn.read_experiment(path, "uniaxial", remove="reset", **BAR)
    assert_allclose(test.strain, true / 50)
    with pytest.warns(UserWarning, match="and the stress with it.*empty line"):
        path = file([NAMES[1:], *(x[1:] for x in ROWS * 2)])
        tfenn.read_experiment(path, "uniaxial", **BAR)
    with pytest.raises(ValueError, match="remove='offset'.*must be positive"):
        path = file([NAMES, *np.c_[TIME, TRAVEL - 412, FORCE].tolist()])
        tfenn.read_experiment(path, "uniaxial", **BAR)


def test_a_stress_that_falls_from_the_start(file):
    path = file([["strain", "stress"], *np.c_[TRAVEL / 50, FORCE[::-1]].tolist()])
    with pytest.warns(UserWarning, match="move against each other.*`columns`"):
        tfenn.read_experiment(path, "uniaxial", **NOMINAL)


def test_the_wrong_gauge(file):
    def read(name, unit, values, **options):
        rows = np.c_[ROWS, values].tolist()
        path = file([[*NAMES, name], [*UNITS, unit], *rows])
        return tfenn.read_experiment(
            path, "uniaxial", area="10 mm2", **NOMINAL, **options
        )

    dead = "Strain 1", "%", 1e-4 * (TIME % 2)
    with pytest.warns(
        UserWarning, match="hardly moves.*'Axial Displacement'.*`length`"
    ):
        read(*dead)
    assert_is_bar(read(*dead, length=50))
    clip = "Ch 4", "µm", 250 * TRAVEL
    with pytest.warns(UserWarning, match="'Ch 4' is a length too.*`columns`"):
        read(*clip, length=50)
    assert_is_bar(read(*clip, length="12.5 mm", columns={"Ch 4": "displacement"}))
    assert_is_bar(read(*clip, length=50, columns={NAMES[1]: "displacement"}))
    assert_is_bar(read("Size", "mm", 50 + TRAVEL, length=50))
    assert_is_bar(read("Standard travel", "mm", TRAVEL / 2, length=25))


def test_both_axes_of_a_biaxial_machine(file):
    names = ["Set", "YDisplacement_um", "XDisplacement_um", "XForce_mN", "YForce_mN"]
    path = file([names, *(["A", 20 * k, 50 * k, 3 * k, 2 * k] for k in range(5))])
    test = tfenn.read_experiment(path, "biaxial", area="2 mm2", length="5 mm")
    assert_allclose([test.strain[-1], test.stress[-1]], [[0.04, 0.016], [6e-3, 4e-3]])


def test_sound_curves_get_no_warning(file):
    time = np.linspace(0, 1, 400)
    ramp, wave, scatter = time.clip(0, 0.1), np.sin(30 * time), normal(400) / 1000
    for strain, stress in [
        (wave / 50, wave + scatter),  # cycles about zero
        ((2 * time - 1) / 5, (2 * time - 1) ** 3),  # a sweep from one side to the other
        (0.02 + time, np.expm1(2 * (0.02 + time))),  # a start under load
        (0.1 + scatter / 100, 1 + np.exp(-9 * time)),  # a relaxation
        (ramp + scatter / 100, ramp * (1 + np.exp(-9 * time))),
        (np.sqrt(time) / 50, 5 + scatter),  # creep
        (
            np.sqrt(time.clip(0, 0.5)) - time.clip(0.5) + 0.5,
            5.0 * (time < 0.5),
        ),  # recovery
    ]:
        rows = [
            ["time", "strain", "stress (MPa)"],
            *np.c_[time, strain, stress].tolist(),
        ]
        test = tfenn.read_experiment(file(rows), "uniaxial", **NOMINAL)
        assert_allclose(test.strain, strain, 0, 1e-15)


@pytest.mark.parametrize("axial, lateral", [(5, -1.5), (5, 1.5), (-5, 1.5)])
def test_a_pressed_specimen_widens(axial, lateral, file):
    names = ["Axial strain (%)", "Lateral strain (%)", "Stress (kPa)"]
    path = file([names, [0, 0, 0], [axial, lateral, 200]])
    test = tfenn.read_experiment(path, "uniaxial", compression=True, **NOMINAL)
    assert_allclose([*test.deformation[1, :2], test.stress[1]], [0.95, 1.015, -200])


def test_public_exports_of_a_texture_analyser():
    folder = shared("lab/cryogel_foam")
    tests = tfenn.read_experiments(
        folder, "uniaxial", diameter=5, length=3, compression=True, max_points=None
    )
    assert len(tests) == 6
    for name, test in tests.items():
        grams, travel, _ = np.loadtxt(folder / f"{name}.tab", skiprows=4).T
        expected = [-travel / 3, -grams * 9.80665e-3 / (np.pi * 2.5**2)]
        assert_allclose([test.strain, test.stress], expected, 1e-12, 1e-15)


@pytest.mark.parametrize("other", ["Distance (mm)", "XStrain", "Laufzeit (s)"])
def test_a_stand_in_yields_to_the_usual_name(other, file):
    rows = [[other, *NAMES], *([99 - 2 * row[0], *row] for row in ROWS)]
    test = tfenn.read_experiment(file(rows), "uniaxial", **BAR)
    assert_allclose([test.time, test.strain], [TIME, TRAVEL / 50])


def test_a_large_preload_is_removed_on_request(file):
    rows = [NAMES, *np.c_[TIME, TRAVEL, 1000 + TIME].tolist()]
    test = tfenn.read_experiment(file(rows), "uniaxial", **BAR, remove="preload")
    assert_allclose(test.stress, TIME / 10, atol=1e-13)


def test_components_beside_a_longer_table_of_two_columns(file):
    names = ["e11", "e22", "e12", "s11", "s22", "s12"]
    rows = [names, [0.01, 0, 0, 5, 2, 0], [], ["Time", "Energy"], *np.c_[TIME, FORCE]]
    with pytest.warns(UserWarning, match="another table"):
        _, stress = tfenn.read_table(file(rows), "tensor")
    assert stress.tolist() == [[5, 2, 0]]

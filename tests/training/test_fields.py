"""Laws in measured fields: the forces that they need, and their fits."""

import json

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments as make
from keras_tfenn import parts as p
from tests.experiments.bars import (
    POISSON,
    THICKNESS,
    WIDTH,
    YOUNG,
    bent,
    ends,
    grid,
    plain,
    write,
)
from tests.solvers.test_simulation import neo_hookean
from tests.support import covered, normal, once, optimized, shared, slow, tfenn_command


@pytest.mark.parametrize(
    "counts", [(13, 7), pytest.param((9, 5, 4), marks=[slow, covered])]
)
def test_an_elastic_bar_needs_its_force_on_any_cells(counts):
    model = tfenn.models.composed(
        p.Hooke(YOUNG, POISSON), "isotropic", 3, measure="small"
    )
    points, cells = grid(*counts)
    frames, force = bent(points)
    section = ("stress", THICKNESS) if len(counts) == 2 else ()
    for own, smooth in (cells, True), (cells, False), (None, False):
        field = make.full_field(
            points, own, frames, ends(force), *section, smooth=smooth
        )
        forces = tfenn.simulate(model, field)
        assert_allclose(
            forces, np.outer(force, [1, -1]), 1e-6 if own is cells else 0.03
        )


@pytest.mark.parametrize("plane", ["stress", "strain", None])
@covered
@slow
def test_an_incompressible_rubber_finds_its_pressure(plane):
    points, cells = grid(*(13, 7, 4)[: 2 if plane else 3])
    x = np.array([1.2, 1.8])
    across = 1 / x if plane == "strain" else x**-0.5
    stretches = np.column_stack([x, across, across])[:, None, : points.shape[1]]
    force = (x - across**2 / x) * WIDTH * (1 if plane else 4)
    field = make.full_field(points, cells, points * (stretches - 1), ends(force), plane)
    assert_allclose(tfenn.simulate(neo_hookean("green"), field)[:, 0], force, 3e-3)


@once
@slow
def test_the_command_fits_a_folder_and_reports_on_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "run", "x,y,u,v", plain)
    (tmp_path / "plan.toml").write_text(
        '[[test]]\nfile = "run"\nkind = "field"\nthickness = 2\n'
        'loads = [["right", 0, "run/machine.csv"], ["left", 0]]'
    )
    assert tfenn_command("calibrate plan.toml -o law.keras --steps 80 --plots .") == 0
    assert (tmp_path / "field.png").exists()
    pull = make.uniaxial(nominal_strain=[1e-3])
    model = keras.saving.load_model("law.keras")
    stress, gradient = tfenn.simulate(model, pull, return_deformation=True)
    assert_allclose(
        [stress[0], 1 - gradient[0, 1, 1]], [YOUNG / 1e3, POISSON / 1e3], 0.02
    )
    capsys.readouterr()
    files = "--field run --force run/machine.csv --thickness 1"  # so half the force
    assert tfenn_command(f"check law.keras {files} --report r.html --json") == 0
    result = json.loads(capsys.readouterr().out)
    assert_allclose(result["relative_error"], 0.5, 0.01)
    assert "The field run." in (tmp_path / "r.html").read_text()
    assert any("out of balance" in x["message"] for x in result["findings"])
    assert tfenn_command(f"check law.keras {files} --refits") == 1


@once
@slow
@optimized
@pytest.mark.filterwarnings("ignore:These loads are untested")
def test_a_noisy_field_that_unloads_is_fitted_beside_a_curve():
    plastic = np.array([0, 0, 0.004, 0.008, 0.012, 0.012, 0.012])
    stress = np.r_[60, 120, 150 + 80 * (1 - np.exp(-50 * plastic[2:5])), 100, 10]
    strain = np.column_stack([plastic, -plastic / 2])
    strain += np.outer(stress, [1, -POISSON]) / YOUNG
    points, cells = grid(13, 7)
    frames = points * strain[:, None] + 1e-5 * normal(7, len(points), 2)
    field = make.full_field(points, cells, frames, ends(WIDTH * stress), "stress")
    plastic = np.linspace(0.02, 0.08, 7)  # only the curve goes so far
    stress = 150 + 80 * (1 - np.exp(-50 * plastic))
    curve = make.uniaxial(
        nominal_strain=plastic + stress / YOUNG, nominal_stress=stress
    )
    tree = p.Plastic(p.Hooke(), p.Mises(), p.Voce())
    model = tfenn.calibrate(
        [field, curve], "isotropic", tree, measure="small", steps=40, verbose=0
    )
    assert_allclose([*model.parameters.values()], [150, YOUNG, POISSON, 80, 50], 0.02)
    assert_allclose(
        model.errors["field"], field.error(tfenn.simulate(model, field)), 1e-3
    )
    assert "unloading" not in model.record.untested


@slow
def test_an_edge_that_was_not_listed_shows_as_out_of_balance():
    points, cells = grid(19, 9)
    frames = [points * [1e-3, 2e-3]]  # which its top and bottom cannot be free in
    field = make.full_field(points, cells, frames, ends([1e3]), "stress")
    law = p.Hooke(poisson=p.Parameter(0.3, fixed=True))
    with pytest.warns(UserWarning) as said:
        tfenn.calibrate(field, "isotropic", law, verbose=0)
    assert any("list the edge among the `loads`" in str(x.message) for x in said)


@once
@slow
@pytest.mark.filterwarnings("ignore:These loads are untested")
def test_a_measured_steel_plate_has_the_constants_of_steel():
    file = shared("steel_plate_dic/20231116_displacements_raw.csv")
    field = tfenn.read_field(file, 6498.0, thickness=3.05)
    model = tfenn.calibrate(field, "isotropic", p.Hooke(), verbose=0)
    young, poisson = model.parameters.values()
    assert 190e3 < young < 230e3 and 0.24 < poisson < 0.33


@once
@slow
@pytest.mark.filterwarnings("ignore:These loads are untested|The law (fits|leaves)")
def test_a_sheet_s_fibres_stay_in_its_plane():
    points, cells = grid(7, 5)
    frames = np.multiply.outer([0.1, 0.2], points @ [[1, 0.2], [0, -0.4]])
    field = make.full_field(points, cells, frames, ends([3.0, 7.0]), "stress")
    options = {"fibres": 1, "incompressible": True, "steps": 4, "verbose": 0}
    model = tfenn.calibrate(field, "transverse_isotropic", **options)
    assert_allclose(abs(model.fibres[0, 2]), 0, atol=1e-12)
    assert_allclose(np.linalg.norm(model.fibres[0]), 1)

"""Measured fields: their files, and what is done to their displacements."""

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import keras_tfenn as tfenn
from keras_tfenn.experiments import full_field
from tests.experiments.bars import (
    CELLS,
    FORCE,
    FRAMES,
    POINTS,
    THICKNESS,
    YOUNG,
    bent,
    ends,
    grid,
    plain,
    write,
)
from tests.support import normal, once, strict, tfenn_command

pytestmark = [once, strict]


def strains(field):
    gradients = field.gradients()
    return gradients + gradients.mT + gradients.mT @ gradients


def pixels(k, x, y, u, v):
    return 20 * x, -20 * y, 20 * u, -20 * v


LAYOUTS = {
    "vic_3d": (
        '"X","Y","Z","U","V","W","exx","sigma","x","y","u","v"',
        lambda k, x, y, u, v: (x, y, 0, u, v, 0, 0, 0.01, *pixels(k, x, y, u, v)),
        {"lost": [0] * 7 + [-1] + [0] * 4},
    ),
    "vic_2d": (
        '"x","y","u","v","sigma","x_c","y_c","u_c","v_c"',
        lambda *x: (*pixels(*x), 0.01, *x[1:]),
        {},
    ),
    "gom": (
        "# Export\nid;x;y;z;displacement_x;displacement_y;displacement_z",
        lambda k, x, y, u, v: (k + 7, x + u, y + v, 0, u, v, 0),
        {"separator": ";", "lost": ()},
    ),
    "davis": (
        "x [mm];y [mm];x-displacement [mm];y-displacement [mm]",
        lambda k, x, y, u, v: (x, y, u + 1, v),
        {"separator": ";", "lost": [*POINTS[60], 0, 0]},
    ),
    "davis_text": (
        '#DaVis 8.4.0 2D-vector 16 9 19 "position" "mm" "position" "mm" "shift" "µm"',
        lambda k, x, y, u, v: (x, y, 1e3 * u + 1, 1e3 * v),
        {"separator": "\t"},
    ),
    "matchid": (
        "coor.X [Pixel],coor.Y [Pixel],coor.X [mm],coor.Y [mm],"
        "disp.Horizontal Displacement U [mm],disp.Vertical Displacement V [mm]",
        lambda *x: (*pixels(*x)[:2], *x[1:]),
        {"lost": ()},
    ),
    "dice": (
        "*** DICe\n***\nSUBSET_ID,COORDINATE_X,COORDINATE_Y,DISPLACEMENT_X,"
        "DISPLACEMENT_Y,SIGMA",
        lambda *x: (x[0], *pixels(*x), 0.01),
        {"lost": [60, 0, 0, 0, 0, -1]},
    ),
    "metres": ("x [m],y [m],u [m],v [m]", lambda k, *x: np.divide(x, 1e3), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_field(layout, tmp_path):
    header, row, options = LAYOUTS[layout]
    files = write(tmp_path / "run", header, row, **options)
    scale = {"pixel_size": 0.05} if layout == "dice" else {}
    thickness = THICKNESS / (1e3 if layout == "metres" else 1)
    field = tfenn.read_field(*files, thickness=thickness, **scale)
    assert_allclose(field.points, POINTS, atol=1e-8)
    moved = field.displacement - field.displacement[:, :1]
    assert_allclose(moved, FRAMES - FRAMES[:, :1], atol=1e-6)
    assert_allclose(field.measured[:, 0], FORCE)
    assert_allclose(field.stand_in.time, [1, 2, 3])
    assert (field.name, field.plane, field.thickness) == ("run", "stress", THICKNESS)
    assert ("1 lost value" in " ".join(field.notes)) == ("lost" in options)


def test_coordinates_alone_count_from_the_first_frame(tmp_path):
    files = write(tmp_path, "id,x,y", lambda k, x, y, u, v: (k, x + u, y + v))
    field = tfenn.read_field(*files, thickness=2, smooth=False)
    assert_allclose(field.displacement, FRAMES - FRAMES[0], atol=1e-6)


def test_a_force_is_found_by_time_or_by_number_and_pulls_outward(tmp_path):
    folder, machine = write(tmp_path / "run", "x,y,u,v", plain, name="s-{}_0.csv")
    machine.write_text("Time,Force X [N],Force Y [N]\n0,0,5\n10,1000,5\n20,3000,5")
    loads = [(lambda x: x[:, 0] < -14, 0, (machine, "Force X")), ("right", 0, None)]
    field = tfenn.read_field(folder, loads, thickness="2 mm", time=[8, 12, 15])
    assert_allclose(field.measured[:, 0], -FORCE)
    with pytest.raises(ValueError, match="has the forces"):
        tfenn.read_field(folder, machine, thickness=2)
    machine.write_text("Count,Force\n7,0\n8,800\n9,1400\n10,2000\n11,0")
    field = tfenn.read_field(folder / "s-*.csv", machine, thickness=2)
    assert_allclose(field.measured[:, 0], FORCE)
    machine.write_text("Time,Force\n7,0\n8,800")
    with pytest.raises(ValueError, match="2 rows, and there are 3 frames"):
        tfenn.read_field(folder, machine, thickness=2)


def test_meshes_are_read_by_frame_or_as_a_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where meshio puts a series' arrays
    points, cells = grid(7, 4, 3)
    frames, force = bent(points)
    blocks = [("quad", cells[:2, :4]), ("hexahedron", cells)]
    for i, x in enumerate(frames):
        meshio.Mesh(points, blocks, {"U": x, "T": x[:, 0]}).write(f"{i}.vtu")
    with meshio.xdmf.TimeSeriesWriter("all.xdmf") as series:
        series.write_points_cells(points, blocks[1:])
        for i, x in enumerate(frames):
            series.write_data(i, {"displacement": x})
    for paths in ("*.vtu", "all.xdmf"):
        field = tfenn.read_field(paths, force, smooth=False)
        assert_allclose(field.displacement, frames, atol=1e-7)
        assert np.array_equal(field.cells, cells) and field.plane is None
    (tmp_path / "0.vtu").write_text("<broken")
    with pytest.raises(ValueError, match="0.vtu: meshio cannot read"):
        tfenn.read_field("*.vtu", force)


@pytest.mark.parametrize(
    "header, options, message",
    [
        ("x,y,u,v", {"thickness": None}, "Pass the specimen's `thickness`"),
        ("x,y,u,v", {"loads": None}, "Give the machine's file"),
        ("x,y,u,v", {"loads": -FORCE}, "acts against the motion"),
        ("x,y,u,v", {"loads": FORCE[:2]}, "each of the 3 frames"),
        ("x,y,u,v", {"loads": [("right", 0, FORCE)]}, "do not add up to zero"),
        ("x [mm],y [mm],u [px],v [px]", {}, "`pixel_size`"),
        ("x [mm],y [m],u,v", {}, "units disagree: y is in m, but x is in mm"),
        ("x [mm],y [mm],u,v", {"length_unit": "m"}, "is in mm, not m"),
        ("x [mm],y [mm],u,v", {"pixel_size": 0.1}, "Leave `pixel_size` out"),
        ("x,y,u [m/s],v [m/s]", {}, "is no length"),
        ("x [µm],y [µm],u [m],v [m]", {}, "Frame 0 inverts cell"),
        ("a,b,c,d", {}, "Name the `columns`"),
    ],
)
def test_doubtful_files_are_refused(header, options, message, tmp_path):
    folder, machine = write(tmp_path, header, plain)
    machine.unlink()
    with pytest.raises(ValueError, match=message):
        tfenn.read_field(folder, **{"loads": FORCE, "thickness": 2} | options)


def test_an_inverted_cell_and_a_surface_as_a_volume_are_refused():
    cells = CELLS.copy()
    cells[5] = cells[5, ::-1]
    with pytest.raises(ValueError, match="Cell 5 is inverted"):
        full_field(POINTS, cells, FRAMES, ends(FORCE), "stress")
    points = np.column_stack([POINTS, 0.01 * normal(len(POINTS))])
    with pytest.raises(ValueError, match="fill no volume"):
        full_field(points, None, np.pad(FRAMES, [(0, 0), (0, 0), (0, 1)]), ends(FORCE))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.2, 0.2), min_size=6, max_size=6))
def test_a_camera_that_moves_changes_nothing(motion):
    points, frames = (np.insert(x, 2, 0, axis=-1) for x in (POINTS, FRAMES))
    turn = Rotation.from_rotvec(motion[:3]).as_matrix()
    seen = (points + frames) @ turn.T - points + motion[3:]
    still, moved = (
        full_field(points, CELLS, x, ends(FORCE), "stress") for x in (frames, seen)
    )
    assert_allclose(strains(moved), strains(still), atol=1e-7)
    assert abs(moved.gradients() - still.gradients()).max() < 0.01


def test_noise_and_outliers_at_the_edges_leave_the_strain_and_a_hole_stays_open():
    points = np.random.default_rng(0).uniform([-15, -5], [15, 5], (2500, 2))
    points = points[np.linalg.norm(points, axis=1) > 2.5]
    frames, force = bent(points)
    noisy = frames + 2e-4 * normal(*frames.shape)
    noisy[:, np.argsort(points[:, 1])[:12]] += 0.05
    field = full_field(points, None, noisy, ends(force), "stress", THICKNESS)
    assert "36 outlier(s)" in field.notes[1] and "about 0.0002." in field.notes[2]
    middles = points[field.cells].mean(axis=1)
    assert np.linalg.norm(middles, axis=1).min() > 2.2
    errors = field.gradients()[:, -1, 0, 0] * YOUNG - 100 * (1 + 0.1 * middles[:, 1])
    assert abs(errors.mean()) < 1 and errors.std() < 6  # a tenth of the raw


def test_zeros_in_a_frame_at_rest_do_not_close_a_hole():
    points = grid(61, 21)[0]
    frames, force = bent(points, [0.0, 100.0])
    frames[1, np.linalg.norm(points, axis=1) < 3] = np.nan
    field = full_field(points, None, frames, ends(force), "stress")
    assert np.linalg.norm(points[field.cells].mean(axis=1), axis=1).min() > 2.5


def test_a_band_in_which_the_strain_gathers_is_no_outlier():
    points, cells = grid(61, 21)
    along = 0.002 * points[:, 0] + 0.05 * np.tanh(points.sum(axis=1) / 0.4)
    frame = np.column_stack([along, 0 * along])
    field = full_field(points, cells, [frame], ends([1.0]), "strain")
    assert_allclose(field.gradients()[..., 0, 0].max(), 0.1, 0.2)
    assert "outlier" not in " ".join(field.notes)


def test_the_command_shows_a_field(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "run", "x,y,u,v", plain)
    assert tfenn_command("show run --force run/machine.csv --thickness 2") == 0
    assert (tmp_path / "run.read.png").exists()
    assert "It acts along x" in capsys.readouterr().err
    assert tfenn_command("show --field run --thickness 2") == 1
    assert "--force machine.csv" in capsys.readouterr().err

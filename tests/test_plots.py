import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from tests.solvers.test_material import hooke
from tests.support import normal, once

pytestmark = once


def test_shears_are_drawn_as_tensor_components():
    strain, stress = normal(2, 5, 3)
    x, y = tfenn.plots.curves(strain, stress).axes[2].lines[0].get_data()
    assert_allclose([x, y], tfenn.from_mandel([strain, stress])[..., 0, 1])
    x, y = (
        tfenn.plots.parity([stress[:2], stress[2:]], 2 * stress)
        .axes[2]
        .lines[0]
        .get_data()
    )
    assert_allclose([np.sort(x), np.sort(y) / 2], [np.sort(stress[:, 2]) / 2**0.5] * 2)
    with pytest.raises(ValueError, match="one shape"):
        tfenn.plots.parity(stress, stress[1:])


def test_the_parity_plot_has_one_scale():
    true = normal(50, 3) * [100, 1, 0]
    figure = tfenn.plots.parity(true, true + 0.1, band=np.full(50, 2.0))
    (limits,) = {x for a in figure.axes for x in (a.get_xlim(), a.get_ylim())}
    assert limits[0] < true.min() and true.max() < limits[1]
    assert all(axes.get_aspect() == 1 for axes in figure.axes)
    assert_allclose(
        np.ptp(figure.axes[0].collections[0].get_segments(), 1), [[0, 4]] * 50
    )


def test_a_band_follows_a_curve_that_turns_back():
    path = np.array([1.0, 2, 3, 2, 1])[:, None] * np.ones(3)
    out, back = tfenn.plots.curves(path, path, 2 * path, [0.5] * 5).axes[0].collections
    for part in (out, back):
        x, y = part.get_paths()[0].vertices.T
        assert_allclose(abs(y - 2 * x), 0.5)
    with pytest.raises(ValueError, match="one radius for each"):
        tfenn.plots.curves(path, path, band=[1.0])


def test_an_isotropic_solid_has_one_youngs_modulus():
    for axes in tfenn.plots.stiffness(hooke()).axes:
        assert_allclose(axes.lines[0].get_ydata(), 2.5)
    with pytest.raises(ValueError, match="no history"):
        tfenn.plots.history(hooke())


def test_tests_are_drawn_as_they_were_read(tmp_path):
    (file := tmp_path / "bar.csv").write_text("Stroke (mm),Load (kN)\n7,0\n8,1\n9,3\n")
    with pytest.warns(UserWarning, match="not start at rest"):
        test = tfenn.read_experiment(file, "uniaxial", area=4, length=100)
    (axes,) = tfenn.plots.experiments(None, test).axes
    assert_allclose(axes.lines[0].get_data(), [[0.07, 0.08, 0.09], [0, 250, 750]])
    notes, warnings = (" ".join(x.get_text().split()) for x in axes.texts)
    assert "Load (kN)" in notes and "4 mm²" in notes and "remove='offset'" in warnings
    assert axes.get_ylabel() == "nominal stress (MPa)"
    (axes,) = tfenn.plots.experiments(None, dict.fromkeys(range(30), test)).axes
    assert len(axes.lines) == 30 and "26 more" in axes.texts[1].get_text()

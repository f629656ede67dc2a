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


def test_an_isotropic_solid_has_one_youngs_modulus():
    for axes in tfenn.plots.stiffness(hooke()).axes:
        assert_allclose(axes.lines[0].get_ydata(), 2.5)
    with pytest.raises(ValueError, match="no history"):
        tfenn.plots.history(hooke())

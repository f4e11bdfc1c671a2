import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from sppaml.measures.resampling import Stretch


@pytest.mark.parametrize("count", [2, 3, 4, 5, 300])
def test_the_spline_is_scipys(count):
    random = np.random.default_rng(count)
    time, values = np.cumsum(random.uniform(0.3, 3, count)), random.normal(800, 50, count)
    grid = np.linspace(time[0] - 0.1, time[-1] + 0.1, 999)
    np.testing.assert_allclose(Stretch(time, values).at(grid), CubicSpline(time, values)(grid), rtol=1e-11)

import numpy as np
import pytest

from assess.intervals import SHRINK, limits, linearised


def test_the_delta_method_keeps_the_slope_at_the_mode_and_drops_the_bend():
    offsets = np.array([-2.0, 0.0, 2.0])
    near = SHRINK * offsets
    positive = linearised(5 * np.exp(0.3 * near + 0.2 * near**2), np.array(5.0))
    np.testing.assert_allclose(positive, 5 * np.exp(0.3 * offsets), rtol=0.01)
    np.testing.assert_allclose(linearised(3 * near - 1, np.array(-1.0)), 3 * offsets - 1)
    assert limits(np.arange(1001.0)) == pytest.approx({"median": 500, "lower": 25, "upper": 975})

import numpy as np
import pytest
import xarray as xr

from assess.model.intervals import SHRINK, limits, linearised
from assess.model.reference_points import status_table
from assess.population.equilibrium import MAX_F


def test_the_delta_method_keeps_the_slope_at_the_mode_and_drops_the_bend():
    offsets = np.array([-2.0, 0.0, 2.0])
    near = SHRINK * offsets
    positive = linearised(5 * np.exp(0.3 * near + 0.2 * near**2), np.array(5.0))
    np.testing.assert_allclose(positive, 5 * np.exp(0.3 * offsets), rtol=0.01)
    np.testing.assert_allclose(linearised(3 * near - 1, np.array(-1.0)), 3 * offsets - 1)
    assert limits(np.arange(1001.0)) == pytest.approx({"median": 500, "lower": 25, "upper": 975})


@pytest.mark.parametrize(("fmsy", "expected"), [(0.4, 0.5), (MAX_F, np.nan)])
def test_status_is_not_given_against_an_msy_that_does_not_exist(fmsy, expected):
    points = xr.Dataset(
        {name: ("draw", [value]) for name, value in {"b0": 10, "bmsy": 4, "fmsy": fmsy}.items()}
    )
    status = status_table(np.array([[5.0]]), np.array([[0.2]]), points).set_index("quantity")["value"]
    np.testing.assert_allclose(status[["ssb_over_b0", "f_over_fmsy"]], [0.5, expected])

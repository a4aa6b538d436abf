"""Files that release 0.1.0 saved for an invented stock, whose survey of young fish it got wrong."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import assess
import conditioning

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.extended
def test_a_touched_fit_opens_whole_and_says_to_fit_again_even_once_saved_anew(tmp_path):
    path = FIXTURES / "fit_of_young_fish_0.1.0.nc"
    with pytest.warns(UserWarning, match="fit it again"):
        fit = assess.load(path)
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for group in ("posterior", "log_likelihood"):
            for name, values in stored[group].data_vars.items():
                np.testing.assert_array_equal(fit.posterior[group][name], values)
    assert fit.outdated
    assert any("fit it again" in each for each in fit.warnings)
    assert any("fit it again" in each for each in conditioning.condition(fit, replicates=2).warnings)
    fit.save(tmp_path / "again.nc")
    with pytest.warns(UserWarning, match="fit it again"):
        assert assess.load(tmp_path / "again.nc").outdated


@pytest.mark.extended
def test_a_touched_operating_model_opens_and_says_to_fit_again():
    with pytest.warns(UserWarning, match="fit it again"):
        loaded = conditioning.load(FIXTURES / "operating_model_of_young_fish_0.1.0.nc")
    assert loaded.replicates == 2
    assert any("fit it again" in each for each in loaded.warnings)

import dataclasses
import shutil
from pathlib import Path

import arviz as az
import h5netcdf
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import assess
from assess.fitting.methods import laplace_fit
from assess.fitting.stored_model import model_to_settings
from assess.messages.errors import InputError

STORED = Path(__file__).parents[1] / "fixtures" / "fit_format_1.nc"


@pytest.fixture(scope="module")
def fit():
    return assess.load(STORED)


def test_format_1_opens_and_todays_model_gives_its_likelihood(fit):
    assert fit.model.stock.fleets == ("=1+1",)
    assert list(fit.model.stock.years[[0, -1]]) == [2000, 2007]
    assert fit.model.settings["mortality"] == assess.ConstantM(0.25)
    assert not fit.outdated


def test_a_fit_comes_back_unchanged_and_arviz_opens_it(fit, tmp_path):
    statistics = {"diverging": np.arange(len(fit.flat_points))[None] == 1}
    sampled = dataclasses.replace(fit, method="nuts", statistics=statistics, notes=("a note",), seed=7)
    sampled.save(tmp_path / "fit.nc")
    again = assess.load(tmp_path / "fit.nc")
    assert (again.method, again.notes, again.seed) == ("nuts", ("a note",), 7)
    np.testing.assert_array_equal(again.points, fit.points)
    np.testing.assert_array_equal(again.mode.factor, fit.mode.factor)
    np.testing.assert_array_equal(again.statistics["diverging"], statistics["diverging"], strict=True)
    assert model_to_settings(again.model) == model_to_settings(fit.model)
    for kind, table in fit.model.stock.tables.items():
        pd.testing.assert_frame_equal(again.model.stock.tables[kind], table, check_exact=True)
    opened = az.from_netcdf(tmp_path / "fit.nc")
    assert opened.attrs["format_version"] == 1
    assert opened.posterior["ssb"].dims == ("chain", "draw", "year")
    np.testing.assert_allclose(opened.posterior["ssb"], fit.posterior.posterior["ssb"], rtol=1e-8)


class FadingM(assess.Mortality):
    rate: assess.Parameter

    def __call__(self, frame, table):
        return self.rate * jnp.linspace(1.2, 0.8, len(frame.ages))[None, :, None]


@pytest.mark.extended
def test_a_users_part_must_be_passed_in_and_must_not_have_changed(fit, tmp_path):
    laplace_fit(fit.model.replace(mortality=FadingM(0.25)), fit.mode, 1, 4).save(tmp_path / "own.nc")
    with pytest.raises(InputError, match=r"parts=\[FadingM\]"):
        assess.load(tmp_path / "own.nc")
    assert assess.load(tmp_path / "own.nc", parts=[FadingM]).model.settings["mortality"] == FadingM(0.25)
    changed = type("FadingM", (assess.ConstantM,), {"__module__": __name__})
    with pytest.raises(InputError, match="code has changed"):
        assess.load(tmp_path / "own.nc", parts=[changed])


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(InputError, match="no such file"):
        assess.load(path)
    path.write_bytes(STORED.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        assess.load(path)
    az.from_dict({"x": np.zeros((1, 4))}).to_netcdf(path)
    with pytest.raises(InputError, match="not a fit that Baranov saved"):
        assess.load(path)
    shutil.copyfile(STORED, path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="Upgrade"):
        assess.load(path)

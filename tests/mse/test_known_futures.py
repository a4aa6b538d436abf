"""Closed loops without chance, whose outcome a definition or a closed form gives."""

import numpy as np
import pandas as pd
import pytest

import assess
import conditioning
import mse
from tests.assess.test_known_histories import (
    AGES,
    BIOLOGY,
    RECRUITS,
    SCALE,
    WEIGHT,
    YEARS,
    curve,
    fished,
    logistic,
    model_of,
    yearly,
)

pytestmark = pytest.mark.extended


def true(model, replicates=1, **future):
    draws = conditioning.import_draws(model, pd.DataFrame({"recruitment.unfished_recruits": [RECRUITS]}))
    return conditioning.condition(draws, replicates=replicates, **future)


def projected(operating_model, procedure, years):
    result = mse.project(operating_model, {"rule": procedure}, years=years, metrics={}, progress=False)
    return result.series.isel(operating_model=0, procedure=0)


def two_areas(south):
    catch = pd.concat([yearly(40.0, fleet="north"), yearly(south, fleet="south")])
    return model_of(
        assess.Stock(areas=["north", "south"], catch=catch, **BIOLOGY),
        recruitment=assess.BevertonHolt(0.7, **SCALE),
        fleets={name: assess.Fleet(curve(3.0), area=name) for name in ("north", "south")},
        apportionment=assess.Apportionment({"south": 0.0}),
        f_ages=(4, 10),
    )


def assert_settles_at_msy(operating_model):
    points = operating_model.reference_points().set_index("quantity")["median"]
    last = projected(operating_model, mse.ConstantF(float(points["fmsy"])), 300).isel(year=-1, replicate=0)
    assert float(last.sel(quantity="ssb")) == pytest.approx(points["bmsy"], rel=1e-3)
    assert float(last.sel(quantity="catch")) == pytest.approx(points["msy"], rel=1e-3)


def test_fmsy_gives_msy_in_areas_that_are_fished_unequally():
    assert_settles_at_msy(true(two_areas(4.0)))


@pytest.mark.parametrize(("south", "warns"), [(30.0, False), (0.01, True)])
def test_an_f_that_falls_as_an_area_empties_is_named(south, warns):
    assert any("area empties" in each for each in true(two_areas(south)).warnings) == warns


def test_fmsy_gives_msy_when_fleets_have_shares_of_the_landings():
    model = model_of(
        assess.Stock(catch=pd.concat([yearly(20.0, fleet=name) for name in ("seine", "line")]), **BIOLOGY),
        recruitment=assess.BevertonHolt(0.8, **SCALE),
        fleets={"seine": assess.Fleet(assess.NormalSelectivity(3.0, 1.5)), "line": assess.Fleet(curve(7.0))},
    )
    assert_settles_at_msy(true(model, allocation={"seine": 0.5, "line": 0.5}))


def test_another_fecundity_exponent_leaves_an_unfished_stock_where_it_is():
    model = model_of(
        assess.Stock(catch=yearly(1e-9), **BIOLOGY),
        recruitment=assess.BevertonHolt(0.4, **SCALE),
        fleets={"fishery": assess.Fleet(curve(3.0))},
        fecundity_exponent=1.0,
    )
    series = projected(true(model, overrides={"fecundity_exponent": 2.0}), mse.NoFishing(), 10)
    np.testing.assert_allclose(series.sel(quantity="recruitment"), RECRUITS, rtol=1e-9)


def test_a_surveys_future_error_comes_from_the_years_that_were_fitted():
    index = np.exp(0.1 * (-1.0) ** YEARS) * np.where(YEARS < 2003, 5, 1)
    survey = assess.Survey("fishery", unit="biomass", index=assess.Lognormal(years=(2003, 2012)))
    model = model_of(
        assess.Stock(catch=yearly(1e-6), index=yearly(index, sd=0.1), **BIOLOGY),
        fleets={"fishery": assess.Fleet(curve(2.0))},
        surveys={"survey": survey},
    )
    summary = true(model, observation=conditioning.ObservationError(sd="history")).summary()
    sd = summary.set_index("quantity").loc["survey.index.sd", "median"]
    assert sd == pytest.approx(0.1 * np.sqrt(10 / 9), rel=1e-6)


class AgeReader(mse.Procedure):
    @property
    def needs(self):
        return mse.Needs(ages=frozenset({"trawl"}))

    def step(self, state, observed):
        return state, mse.Advice(tac=50.0, stages={"youngest": observed.data.ages["trawl"][0, 0, -1]})


def test_a_fleet_with_a_catch_rate_is_still_sampled_from_its_landings():
    stock = assess.Stock(
        catch=yearly(50.0, fleet="trawl"),
        index=yearly(100.0, survey="trawl", sd=0.2),
        released=pd.DataFrame({"fleet": "trawl", "age": AGES, "value": 1.0 * (AGES < 2)}),
        age_compositions=pd.DataFrame(
            {"year": 2012, "age": AGES, "fleet": "trawl", "value": 10.0, "sample_size": 100}
        ),
        **BIOLOGY,
    )
    gears = {"fleets": assess.Fleet(curve(1.0)), "surveys": assess.Survey(unit="biomass", ages=None)}
    model = model_of(stock, **{role: {"trawl": gear} for role, gear in gears.items()})
    errors = {"trawl": conditioning.ObservationError(sample_size=100_000, sd=0.0)}
    series = projected(true(model, observation=errors), AgeReader(), 3)
    assert float(series.sel(quantity="stage:youngest")[-1, 0]) < 1e-9


def pulsed():
    fleets = {"fishery": assess.Fleet(assess.FreeSelectivity([0.1, 0.5, 1.0, 1.3]))}
    return true(
        model_of(assess.Stock(catch=yearly(100.0), **BIOLOGY), fleets=fleets, fishing=assess.Pulses())
    )


def test_a_pulse_stays_within_its_cap_where_selectivity_is_above_one():
    series = projected(pulsed(), mse.ConstantCatch(1e5), 8)
    assert series.sel(quantity="ssb").min() > 0
    assert 2.9 < series.sel(quantity="f").max() <= 3


def test_a_replay_from_the_second_year_gives_the_history():
    operating_model = pulsed()
    replayed = mse.replay(operating_model, {}, first_year=2002, progress=False).series.sel(quantity="ssb")
    fitted = operating_model.history().sel(quantity="ssb")
    np.testing.assert_allclose(replayed.to_numpy().ravel()[-11:], fitted.to_numpy().ravel()[1:], rtol=1e-10)


def test_deviations_within_the_last_block_of_selectivity_go_on():
    varying = assess.VaryingSelectivity(curve(3.0), assess.Deviations(0.3, years=(2008, 2012), by_age=False))
    blocks = assess.SelectivityBlocks([2001, 2008], [curve(3.0), varying])
    model = model_of(
        assess.Stock(catch=yearly(10.0), index=yearly(1000.0), **BIOLOGY),
        recruitment=assess.MeanRecruitment(unfished_recruits=RECRUITS, deviations=None),
        fleets={"fishery": assess.Fleet(curve(3.0))},
        surveys={"survey": assess.Survey(blocks, unit="biomass", index=assess.Lognormal(0.2))},
    )
    draws, exact = conditioning.Draws(model, np.full((1, 5), 0.1)), conditioning.ObservationError(sd=0.0)
    series = projected(conditioning.condition(draws, replicates=500, observation=exact), mse.NoFishing(), 3)
    # Four standard errors of an SD from 500 replicates.
    assert float(np.log(series.sel(quantity="index:survey", year=2015)).std()) == pytest.approx(0.3, abs=0.04)


def test_an_assessment_in_the_loop_is_unbiased_when_its_survey_counts_only_some_ages():
    caught, alive = fished(np.linspace(0.05, 0.3, 12), logistic(4))
    seen = pd.DataFrame((alive * logistic(1.5))[:, :6], columns=AGES[:6]).assign(year=YEARS, survey="autumn")
    errors = {"index": assess.Lognormal(0.02), "ages": assess.LogisticNormal(0.02)}
    model = model_of(
        assess.Stock(catch=yearly(caught @ WEIGHT), index_at_age=seen, **BIOLOGY),
        fleets={"fishery": assess.Fleet(curve(4.0))},
        surveys={"autumn": assess.Survey(curve(1.5), age_range=(1, 6), **errors)},
    )
    series = projected(true(model, 2), mse.Staged(mse.CatchAtAgeEstimator(), mse.ConstantRate(0.2)), 3)
    ratio = series.sel(quantity="stage:estimated_biomass") / series.sel(quantity="ssb")
    np.testing.assert_allclose(ratio, 1, atol=0.05)

"""Varying parameters, fleets that only discard, and measurements, in the closed loop."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import assess
import conditioning
import mse
from tests.assess.test_fleet_fishing import with_bycatch
from tests.assess.test_known_histories import (
    RECRUITS,
    SCALE,
    YEARS,
    curve,
    fished,
    logistic,
    model_of,
    yearly,
)
from tests.assess.test_measurements import mean_age, measured
from tests.assess.test_varying import COVARIATES, TRUTH, WARMTH, changing, loop, plain_stock
from tests.made_up import scattered
from tests.mse.test_known_futures import projected, true

pytestmark = pytest.mark.extended
PAST = len(YEARS)


def conditioned(model, replicates=1, **future):
    draws = conditioning.import_draws(model, pd.DataFrame({"recruitment.unfished_recruits.base": [RECRUITS]}))
    return conditioning.condition(draws, replicates=replicates, **future)


def assert_follows(operating_model, **changes):
    values = TRUTH | {name: np.r_[TRUTH[name][:PAST], later] for name, later in changes.items()}
    f = np.r_[np.full(PAST, 0.2), 0.3 * (1 + 19.0 ** (values["half"][PAST : PAST + 10] - 10))]
    found = projected(operating_model, mse.ConstantF(0.3), 10).isel(replicate=0)
    np.testing.assert_allclose(found.sel(quantity=["ssb", "catch"]), loop(f, **values)[:, PAST:], rtol=1e-9)


def test_trends_and_covariates_go_on_and_the_last_blocks_hold():
    operating_model = conditioned(changing()[0])
    assert operating_model.replay_error() < 1e-10
    assert_follows(operating_model)
    with pytest.raises(assess.InputError, match='"warmth" is given to 2030, but is needed to 2032'):
        projected(operating_model, mse.NoFishing(), 20)


def test_a_parameter_can_be_stopped_overridden_or_given_other_covariates():
    operating_model = conditioned(
        changing()[0],
        processes=["growth.asymptote", "trawl.selectivity.half"],
        overrides={"recruitment.steepness": 0.9},
        covariates=conditioning.FutureCovariates(values={"warmth": -2.0}),
    )
    later = {"asymptote": 80 * np.exp(-0.2), "mature_at": TRUTH["mature_at"][PAST - 1], "steepness": 0.9}
    assert_follows(operating_model, **{name: np.full(10, value) for name, value in later.items()})


def test_a_catchability_that_has_just_changed_is_named():
    def warned(year):
        survey = assess.Survey(
            curve(2.0), unit="biomass", catchability=assess.Varying(1.0, blocks={year: 0.5})
        )
        model = model_of(plain_stock(index=yearly(1.0, survey="autumn", sd=0.1)), surveys={"autumn": survey})
        warnings = conditioning.condition(scattered(model, 1), replicates=1).warnings
        return any(f"take the catchability of {YEARS[-1]} for all years" in each for each in warnings)

    assert warned(YEARS[-1]) and not warned(YEARS[1])


def seen(observed):
    stages = {
        name: values[-1] for name, values in (observed.data.covariates | observed.data.measurements).items()
    }
    return mse.Advice(f=0.3 * logistic(3.0)[-1], stages=stages)


def test_catchability_follows_resampled_covariates_and_its_own_deviations():
    catchability = assess.Varying(2.0, covariates={"warmth": 0.5}, deviations=assess.Deviations(0.3))
    stock = plain_stock(index=yearly(1.0, survey="autumn"), covariates=COVARIATES[:PAST])
    survey = assess.Survey(curve(2.0), unit="biomass", timing=0.0, catchability=catchability)
    model = model_of(stock, fleets={"line": assess.Fleet(curve(3.0)), "trawl": assess.Fleet("line")})
    model = model.replace(
        surveys={
            "autumn": survey.replace(selectivity=assess.FreeSelectivity([1.0]), index=assess.Lognormal(0.1))
        }
    )
    draws = conditioning.Draws(model, np.r_[np.log(RECRUITS), np.zeros(PAST)][None])
    operating_model = conditioning.condition(
        draws, replicates=1000, observation=conditioning.ObservationError(sd=0.0)
    )
    assert any("resampled from its whole history" in each for each in operating_model.warnings)
    found = projected(operating_model, seen, 6)
    warmth = found.sel(quantity="stage:warmth")[1:].to_numpy()
    assert set(warmth.ravel()) == set(WARMTH[:PAST])
    ratio = (found.sel(quantity="index:autumn") / found.sel(quantity="biomass"))[:-1].to_numpy()
    deviations = np.log(ratio / 2) - 0.5 * warmth
    # 5,000 draws give the mean and the SD to about 0.004.
    assert (deviations.mean(), deviations.std()) == pytest.approx((0, 0.3), abs=0.015)


def test_a_measurement_is_sampled_with_its_fitted_error():
    found = projected(true(measured(), 1000), seen, 4).sel(quantity="stage:autumn.mean_age").to_numpy()
    truth = mean_age(fished(np.full(PAST + 3, 0.3), logistic(3.0))[1])[PAST:]
    assert (found[0] == 5.0).all()
    np.testing.assert_allclose(found[1:].mean(axis=1), truth, atol=0.006)
    np.testing.assert_allclose(found[1:].std(axis=1), 0.05 * np.sqrt(30 / 28), rtol=0.08)


@pytest.mark.parametrize("allocation", [None, {"trawl": 1.0}])
def test_a_fleet_that_only_discards_fishes_under_a_tac_as_the_reference_points_assume(allocation):
    operating_model = true(
        with_bycatch(recruitment=assess.BevertonHolt(0.7, **SCALE))[0], allocation=allocation
    )
    point = operating_model.reference_draws.isel(draw=0)
    curve_at = assess.Fit(operating_model.model, "mode", operating_model.draws.points[None], None).yield_curve
    stock = curve_at([0.5 * float(point["fmsy"])], allocation=allocation).isel(f=0, draw=0)
    last = projected(operating_model, mse.ConstantCatch(float(stock["landings"])), 300).isel(
        year=-1, replicate=0
    )
    assert float(last.sel(quantity="ssb")) == pytest.approx(float(stock["ssb"]), rel=1e-4)
    assert not any("lands nothing" in each for each in operating_model.warnings)


def test_true_biomass_at_umsy_settles_at_bmsy_when_fish_spawn_after_some_fishing():
    model = model_of(
        plain_stock(),
        recruitment=assess.BevertonHolt(0.7, **SCALE),
        spawning_time=0.5,
        fleets={"line": assess.Fleet(curve(3.0)), "trawl": assess.Fleet("line")},
    )
    operating_model = true(model)
    last = projected(operating_model, mse.Staged(mse.TrueBiomass(), mse.ConstantRate("umsy")), 200)
    bmsy = float(operating_model.reference_draws["bmsy"][0])
    assert float(last.sel(quantity="ssb")[-1, 0]) == pytest.approx(bmsy, rel=1e-3)


def test_growth_that_follows_a_covariate_is_recovered_and_goes_on_in_the_loop():
    """The data are simulated from a truth whose log asymptote rises by 0.1 for a unit of warmth."""

    def model_with(effect, stock):
        return model_of(
            stock,
            growth=assess.VonBertalanffy(assess.Varying(80.0, covariates={"warmth": effect}), 0.3),
            maturity=assess.LogisticMaturity(4.0, 1.0),
            fleets={"trawl": assess.Fleet(assess.LogisticSelectivity(45.0, 10.0, by="length"))},
            surveys={"autumn": assess.Survey(curve(2.0), unit="biomass", catchability=1.0)},
        )

    stock = assess.Stock(
        ages=(1, 10),
        catch=yearly(600.0, fleet="trawl"),
        index=yearly(1.0, survey="autumn", sd=0.1),
        covariates=COVARIATES,
    )
    lengths = assess.Sampling("trawl", "lengths", sample_size=200, bins=range(20, 110, 5))
    truth = conditioning.Draws(model_with(0.1, stock), np.log([[RECRUITS]]))
    fit = assess.optimise(model_with(dist.Normal(0.0, 0.3), assess.simulate(truth, design=[lengths]).stock))
    effect = fit.summary().set_index("parameter").loc["growth.asymptote.covariates.warmth"]
    assert 0.08 < effect["lower"] < 0.1 < effect["upper"] < 0.12

    operating_model = conditioning.condition(
        fit, replicates=5, covariates=conditioning.FutureCovariates(values={"warmth": 0.0})
    )
    usual, warm = (
        projected(each, mse.NoFishing(), 1).sel(quantity="ssb")[0]
        for each in (
            operating_model,
            operating_model.replace(covariates=conditioning.FutureCovariates(values={"warmth": 1.0})),
        )
    )
    # Weight goes with the cube of length, and the numbers of the first future year are the same in both.
    np.testing.assert_allclose(warm / usual, np.exp(3 * operating_model.draws.points[:, 1]), rtol=1e-9)


@pytest.mark.parametrize(
    ("key", "remedy"),
    [("q", "ObservationError"), ("half", "fixed value.*autumn.selectivity.half"), ("spred", "shared.spread")],
)
def test_a_shared_key_that_cannot_be_overridden_gets_its_own_remedy(key, remedy):
    selectivity = assess.LogisticSelectivity(
        assess.Shared({"half": 2.0}), assess.Shared({"spread": dist.LogNormal(0.0, 0.1)})
    )
    survey = assess.Survey(
        selectivity, unit="biomass", catchability=assess.Shared({"q": dist.LogNormal(0.0, 0.1)})
    )
    model = model_of(plain_stock(index=yearly(1.0, survey="autumn", sd=0.1)), surveys={"autumn": survey})
    with pytest.raises(assess.InputError, match=remedy):
        conditioning.condition(scattered(model, 1), replicates=1, overrides={f"shared.{key}": 1.0})

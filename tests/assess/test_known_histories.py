"""Small stocks whose right values come from a short loop or a closed form in the test itself."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import assess
from assess.parameters.vector import unconstrain
from tests.made_up import scattered

AGES, YEARS, M, RECRUITS = np.arange(1, 11), np.arange(2001, 2013), 0.2, 1000.0
WEIGHT, MATURE = 5 * (1 - np.exp(-0.2 * AGES)) ** 3, 1.0 * (AGES >= 4)
BIOLOGY = {
    "weight": pd.DataFrame({"age": AGES, "value": WEIGHT}),
    "maturity": pd.DataFrame({"age": AGES, "value": MATURE}),
}
SCALE = {"unfished_recruits": dist.LogNormal(np.log(RECRUITS), 0.1), "deviations": None}


def logistic(half):
    return 1 / (1 + 19.0 ** (half - AGES))


def curve(half):
    return assess.LogisticSelectivity(half, 1.0)


def settled(z):
    numbers = RECRUITS * np.exp(-np.r_[0, np.cumsum(z)[:-1]])
    numbers[-1] /= 1 - np.exp(-z[-1])
    return numbers


def fished(rates, selectivity):
    """From an unfished start: each year's numbers caught, and those alive at mid-year."""
    numbers, caught, alive = settled(np.full(len(AGES), M)), [], []
    for f in rates:
        z = M + f * selectivity
        caught.append(f * selectivity / z * (1 - np.exp(-z)) * numbers)
        alive.append(numbers * np.exp(-z / 2))
        left = numbers * np.exp(-z)
        numbers = np.r_[RECRUITS, left[:-2], left[-2:].sum()]
    return np.array(caught), np.array(alive)


def yearly(value, **columns):
    return pd.DataFrame({"year": YEARS, "value": value, **columns})


def model_of(stock, **settings):
    usual = {
        "recruitment": assess.MeanRecruitment(**SCALE),
        "mortality": assess.ConstantM(M),
        "initial": assess.Unfished(),
        "fishing": assess.SolvedF(steps=8),
    }
    return assess.CatchAtAge(stock, **usual | settings)


def at_centre(model, values=None):
    """The series and each observation's expected values, at these `values` or else the priors' centres."""

    def evaluate():
        result = model.engine.evaluate(unconstrain(model.engine, values or {}))
        expected = {name: each.expected for name, each in result.predictions.items()}
        return result.engine.series(result.history) | expected

    return jax.device_get(jax.jit(evaluate)())


def test_recruits_of_age_zero_come_from_spawners_that_survive_the_catch_of_those_recruits():
    weight, selected, steepness = np.array([5, 10, 14, 17]) / 1e3, np.array([0.6, 1, 1, 1]), 0.6
    spawning, z = weight * [0, 1, 1, 1], 0.8 + 0.3 * selected
    numbers = RECRUITS * np.exp(-0.8 * np.arange(4)) / [1, 1, 1, 1 - np.exp(-0.8)]
    unfished, ssb, catch = numbers * np.exp(-0.4) @ spawning, [], []
    for _ in YEARS:
        ssb.append(numbers * np.exp(-z / 2) @ spawning)
        x = ssb[-1] / unfished
        numbers[0] = RECRUITS * 4 * steepness * x / (1 - steepness + (5 * steepness - 1) * x)
        catch.append(0.3 * selected / z * (1 - np.exp(-z)) * numbers @ weight)
        left = numbers * np.exp(-z)
        numbers = np.r_[0, left[:-2], left[-2:].sum()]
    stock = assess.Stock(
        catch=yearly(catch),
        weight=pd.DataFrame({"age": range(4), "value": weight}),
        maturity=pd.DataFrame({"age": range(4), "value": [0, 1.0, 1, 1]}),
    )
    model = model_of(
        stock,
        recruitment=assess.BevertonHolt(steepness, **SCALE),
        mortality=assess.ConstantM(0.8),
        spawning_time=0.5,
        fleets={"fishery": assess.Fleet(assess.FreeSelectivity([0.6, 1.0]))},
    )
    np.testing.assert_allclose(at_centre(model)["ssb"], ssb, rtol=1e-8)


def test_a_catch_rate_follows_the_fish_in_its_fleets_area():
    (north, seen), (south, _) = (fished(f, logistic(2)) for f in (np.linspace(0.05, 0.8, 12), [0.02] * 12))
    catch = pd.concat([yearly(north @ WEIGHT / 2, fleet="line"), yearly(south @ WEIGHT / 2, fleet="net")])
    index = seen @ (logistic(2) * WEIGHT)
    model = model_of(
        assess.Stock(areas=["north", "south"], catch=catch, index=yearly(index, survey="line"), **BIOLOGY),
        apportionment=assess.Apportionment({"south": 0.0}),
        fleets={
            "line": assess.Fleet(curve(2.0), area="north"),
            "net": assess.Fleet(curve(2.0), area="south"),
        },
        surveys={"line": assess.Survey(unit="biomass")},
    )
    np.testing.assert_allclose(at_centre(model)["line.index"][:, 0], index, rtol=1e-8)


def test_the_sum_of_a_surveys_young_ages_is_expected_over_those_ages_alone():
    caught, alive = fished(np.linspace(0.05, 0.6, 12), logistic(4))
    seen = (alive * logistic(1.5))[:, :3]
    young = pd.DataFrame(seen, columns=[1, 2, 3]).assign(year=YEARS, survey="autumn", sample_size=100)
    model = model_of(
        assess.Stock(catch=yearly(caught @ WEIGHT), index_at_age=young, **BIOLOGY),
        fleets={"fishery": assess.Fleet(curve(4.0))},
        surveys={"autumn": assess.Survey(curve(1.5), index=assess.Lognormal(0.2))},
    )
    np.testing.assert_allclose(at_centre(model)["autumn.index"][:, 0], seen.sum(axis=1), rtol=1e-8)


def test_a_table_of_catch_weights_holds_for_a_fleet_that_selects_by_length():
    weights = pd.DataFrame({"source": "catch", "age": AGES, "value": 10.0})
    model = model_of(
        assess.Stock(catch=yearly(100.0), mean_weight=yearly(9.0), weight=weights),
        growth=assess.VonBertalanffy(60.0, 0.3),
        maturity=assess.LogisticMaturity(4.0, 1.0),
        fleets={"fishery": assess.Fleet(assess.LogisticSelectivity(35.0, 10.0, by="length"))},
    )
    np.testing.assert_allclose(at_centre(model)["fishery.mean_weight"], 10.0, rtol=1e-8)


def test_selectivity_acts_on_small_fish_before_they_join_the_first_length_bin():
    mean, grid = 70 * (1 - np.exp(-0.2 * (AGES + 0.5))), np.arange(0.005, 130, 0.01)
    density = np.exp(-0.5 * ((grid - mean[:, None]) / (0.1 * mean[:, None])) ** 2) / mean[:, None]
    caught = settled(np.full(len(AGES), M)) @ density / (1 + 19 ** ((38 - grid) / 12))
    lower = np.arange(30, 72, 2)
    shares = np.bincount(np.maximum(np.searchsorted(lower, grid, "right") - 1, 0), caught) / caught.sum()
    lengths = pd.DataFrame({"year": 2005, "length": lower, "value": shares, "sample_size": 100})
    model = model_of(
        assess.Stock(ages=(1, 10), catch=yearly(1e-3), length_compositions=lengths),
        growth=assess.VonBertalanffy(70.0, 0.2),
        maturity=assess.LogisticMaturity(4.0, 1.0),
        fleets={"fishery": assess.Fleet(assess.LogisticSelectivity(38.0, 12.0, by="length"))},
    )
    # The model holds selectivity constant within each centimetre.
    np.testing.assert_allclose(at_centre(model)["fishery.lengths"][0], shares, rtol=0.005)


def test_dynamic_b0_leaves_out_the_fishing_before_the_first_year():
    model = model_of(
        assess.Stock(catch=yearly(300.0), **BIOLOGY),
        recruitment=assess.BevertonHolt(0.7, **SCALE),
        initial=assess.FishedEquilibrium(f=0.1),
        fleets={"fishery": assess.Fleet(curve(5.0))},
    )
    unfished = settled(np.full(len(AGES), M)) @ (WEIGHT * MATURE)
    np.testing.assert_allclose(at_centre(model)["dynamic_b0"], unfished, rtol=1e-10)


@pytest.mark.parametrize("unit", ["t", "thousands"])
def test_fleets_share_the_initial_f_as_their_catches_imply_in_either_unit(unit):
    fishing = np.array([0.1 * logistic(2), 0.3 * logistic(8)])
    z = M + fishing.sum(axis=0)
    trawl, line = fishing / z * (1 - np.exp(-z)) * settled(z)
    catches = [
        yearly(trawl @ WEIGHT, fleet="trawl", unit="t"),
        yearly(line @ WEIGHT if unit == "t" else line.sum(), fleet="line", unit=unit),
    ]
    model = model_of(
        assess.Stock(catch=pd.concat(catches), **BIOLOGY),
        initial=assess.FishedEquilibrium(f=0.4),
        fleets={"trawl": assess.Fleet(curve(2.0)), "line": assess.Fleet(curve(8.0))},
    )
    np.testing.assert_allclose(at_centre(model)["ssb"], settled(z) @ (WEIGHT * MATURE), rtol=1e-7)


def test_the_first_stock_was_fished_by_the_first_years_gear_whatever_years_define_unfished():
    model = model_of(
        assess.Stock(catch=yearly(100.0), **BIOLOGY),
        recruitment=assess.MeanRecruitment(**SCALE, reference_years=(2010, 2012)),
        initial=assess.FishedEquilibrium(f=0.3),
        fleets={"fishery": assess.Fleet(assess.SelectivityBlocks([2001, 2006], [curve(2.0), curve(6.0)]))},
    )
    assert at_centre(model)["ssb"][0] == pytest.approx(settled(M + 0.3 * logistic(2)) @ (WEIGHT * MATURE))


def test_a_fleet_that_may_keep_nothing_still_kills_what_it_releases():
    closed, tonnes = YEARS > 2008, fished([0.1] * 12, logistic(2))[0] @ WEIGHT
    stock = assess.Stock(
        catch=yearly(np.where(closed, 0.0, 0.8 * tonnes)),
        releases=yearly(np.where(closed, 1.0, 0.2) * tonnes, sd=0.1),
        released=yearly(np.where(closed, 1.0, 0.2)),
        **BIOLOGY,
    )
    found = at_centre(model_of(stock, fleets={"fishery": assess.Fleet(curve(2.0))}))
    np.testing.assert_allclose(found["f"], 0.1, rtol=1e-8)
    np.testing.assert_allclose(found["fishery.releases"][closed, 0], tonnes[closed], rtol=1e-8)


def test_a_sample_size_is_not_taken_as_the_sd_of_numbers_at_age():
    rows = pd.DataFrame(fished([0.3] * 12, logistic(2))[0], columns=AGES).assign(year=YEARS, sample_size=100)
    model = assess.CatchAtAge(
        assess.Stock(catch_at_age=rows, **BIOLOGY), fleets={"fishery": assess.Fleet(ages=assess.Lognormal())}
    )
    assert isinstance(model.engine.observations["fishery.ages"].likelihood.sd, dist.Distribution)


def test_legal_biomass_is_all_fish_of_legal_size_whether_or_not_the_gear_selects_them():
    from scipy.stats import norm

    growth = assess.VonBertalanffy(60.0, 0.3, sampling_time=0.0)
    fleet = assess.Fleet(assess.LogisticSelectivity(50.0, 5.0, by="length"), retention=assess.SizeLimit(40.0))
    model = model_of(assess.Stock(catch=yearly(50.0), **BIOLOGY), growth=growth, fleets={"fishery": fleet})
    length = 60 * (1 - np.exp(-0.3 * AGES))
    legal = settled(np.full(len(AGES), M)) @ (WEIGHT * norm.sf(40, length, 0.1 * length))
    assert at_centre(model)["harvest_rate"][0] == pytest.approx(50 / legal, rel=1e-8)


@pytest.mark.extended
@pytest.mark.parametrize(("f", "warns"), [(0.1, False), (3.0, True)])
def test_an_initial_f_that_the_stock_cannot_bear_is_named(f, warns):
    model = model_of(
        assess.Stock(catch=yearly(1e-6), **BIOLOGY),
        recruitment=assess.BevertonHolt(0.5, **SCALE),
        initial=assess.FishedEquilibrium(f=f),
        fleets={"fishery": assess.Fleet(curve(2.0))},
    )
    assert any("at the initial F" in each for each in scattered(model, 4).warnings) == warns

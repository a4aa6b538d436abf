import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess import VPA, ConvergenceError, InputError, VPABlock, VPAIndex, rivard_weights
from assess.vpa.cohorts import fishing_from_numbers, fishing_from_survivors

YEARS, AGES = np.arange(1990, 2015), np.arange(1, 9)
POLLOCK = {
    "natural_mortality": 0.2,
    "indices": {"trawl": VPAIndex(shared_from=8)},
    "estimated_ages": (3, 9),
    "reference_ages": (9, 11),
    "assigned_years": (1995, 2010),
    "assigned_survivors": 1.0,
    "plus_group": "none",
}


def long(values, **labels):
    table = pd.DataFrame(values, pd.Index(YEARS, name="year"), pd.Index(AGES, name="age"))
    return table.stack().rename("value").reset_index().assign(**labels)


def simulated(late_m=0.2, power=1.0, sd=0.0):
    """A stock projected forwards, and its true numbers and F."""
    random = np.random.default_rng(3)
    f = np.outer(random.uniform(0.15, 0.7, len(YEARS)), [0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
    z = f + np.where((YEARS[:, None] >= 2000) & (AGES >= 4), late_m, 0.2)
    numbers = np.zeros_like(f)
    numbers[0], numbers[:, 0] = 1000 * np.exp(-0.4 * AGES), random.lognormal(7, 0.6, len(YEARS))
    for year in range(len(YEARS) - 1):
        survivors = numbers[year] * np.exp(-z[year])
        numbers[year + 1, 1:] = survivors[:-1]
        numbers[year + 1, -1] += survivors[-1]
    alive = numbers * np.exp(-z / 2)
    index = 0.3 * alive ** np.where(AGES == 1, power, 1) * np.exp(random.normal(0, sd, f.shape))
    stock = assess.Stock(
        name="simulated",
        catch_at_age=long(numbers * f / z * (1 - np.exp(-z)), fleet="trawl"),
        index_at_age=long(index, survey="summer"),
        index=pd.DataFrame(
            {"year": YEARS, "survey": "acoustic", "value": 2 * (alive * AGES)[:, 2:].sum(axis=1)}
        ),
        weight=long(np.tile(AGES, (len(YEARS), 1))),
        maturity=long(np.tile(1.0 * (AGES >= 3), (len(YEARS), 1))),
    )
    return stock, numbers, f


def estimates(fit):
    return fit.summary().set_index("parameter")["estimate"]


@pytest.fixture(scope="module")
def pollock():
    return VPA(**POLLOCK).fit(assess.example("pollock"))


@given(st.floats(0, 2), st.floats(0.02, 1))
def test_both_solvers_invert_the_catch_equation(f, m):
    f, m = np.array(f), np.array(m)
    catch = f / (f + m) * (1 - np.exp(-f - m))
    assert fishing_from_survivors(catch, np.exp(-f - m), m) == pytest.approx(f, abs=1e-10)
    assert fishing_from_numbers(catch, np.array(1.0), m) == pytest.approx(f, abs=1e-10)


@pytest.mark.parametrize("plus_group", ["catch", "survivors"])
def test_exact_data_return_the_truth(plus_group):
    stock, numbers, f = simulated()
    fit = VPA(natural_mortality=0.2, plus_group=plus_group).fit(stock)
    np.testing.assert_allclose(fit.numbers, numbers, rtol=1e-6)
    np.testing.assert_allclose(fit.fishing, f, rtol=1e-6)
    ssb = fit.timeseries().query("quantity == 'ssb'")["estimate"]
    np.testing.assert_allclose(ssb, (numbers * AGES)[:, 2:].sum(axis=1), rtol=1e-6)
    assert fit.retrospective(2)["mohns_rho"].abs().max() < 1e-6


def test_a_block_of_m_a_power_and_a_total_index_return_the_truth():
    indices = {
        "summer": VPAIndex(shared_from=4, power_ages=(1, 1)),
        "acoustic": VPAIndex(ages=(3, 8), unit="biomass"),
    }
    vpa = VPA(natural_mortality=0.2, blocks=(VPABlock(years=(2000, 2014), ages=(4, 8)),), indices=indices)
    found = estimates(vpa.fit(simulated(late_m=0.5, power=0.7)[0]))
    names = ["M 2000-2014 ages 4-8", "power summer 1", "q summer 4+", "q acoustic total"]
    assert list(found[names]) == pytest.approx([0.5, 0.7, 0.3, 2], rel=1e-5)


def test_young_cohorts_take_the_recent_geometric_mean():
    fit = VPA(natural_mortality=0.2, estimated_ages=(2, 6), recent_years=4).fit(simulated(sd=0.2)[0])
    survivors = fit.numbers.loc[2014, 1] * np.exp(-0.2 - fit.fishing.loc[2014, 1])
    assert survivors == pytest.approx(np.exp(np.log(fit.numbers.loc[2011:, 2]).mean()))


def test_the_bootstrap_agrees_with_the_linearised_errors():
    fit = VPA(natural_mortality=0.2).fit(simulated(sd=0.1)[0])
    assert fit.mean_square == pytest.approx(0.01, rel=0.2)
    bootstrap = fit.bootstrap(60)
    # An SD from 60 refits is uncertain by 9%, and each series has only 25 residuals to draw from.
    ratio = bootstrap.parameters["relative_error"] / fit.summary()["relative_error"]
    assert ratio.median() == pytest.approx(1, abs=0.15)
    assert bootstrap.failed == 0 and bootstrap.parameters["relative_bias"].abs().max() < 0.05


def test_reweighting_evens_out_the_series():
    stock = simulated(sd=0.1)[0]
    index = stock.table("index_at_age")
    noise = np.random.default_rng(1).lognormal(0, np.where(index["age"] == 3, 0.8, 0))
    stock = stock.replace(index_at_age=index.assign(value=index["value"] * noise))
    plain, weighted = (
        VPA(natural_mortality=0.2, reweight=each).fit(stock).diagnostics() for each in (False, True)
    )
    assert plain["sdnr"].max() > 2
    np.testing.assert_allclose(weighted["sdnr"], 1, atol=0.05)


def test_pollock_catchabilities_are_the_published_ones(pollock):
    ours = estimates(pollock)[[f"q trawl {age}" for age in range(2, 8)]]
    assert list(ours) == pytest.approx([0.202, 0.336, 0.723, 1.65, 2.51, 3.06], rel=0.03)


def test_pollock_catches_come_back_and_assigned_fish_are_there(pollock):
    total = pollock.fishing + pollock.natural
    catch = pollock.stock.table("catch_at_age").pivot(index="year", columns="age", values="value")
    np.testing.assert_allclose(
        pollock.numbers * pollock.fishing / total * -np.expm1(-total), catch, atol=1e-8
    )
    np.testing.assert_allclose(pollock.numbers.loc[1995:2010, 13], 1.0)
    np.testing.assert_allclose(pollock.diagnostics()["residual_sum"], 0, atol=1e-3)
    assert "Age 12 had no catch" in pollock.warnings[0]


def test_rivard_weights_are_exact_for_exponential_growth():
    mid_year = pd.DataFrame(np.exp(0.3 * (np.tile(AGES, (4, 1)) + 0.5)), range(2000, 2004), AGES)
    np.testing.assert_allclose(rivard_weights(mid_year), np.exp(0.3 * np.tile(AGES, (4, 1))))


def test_rivard_weights_follow_the_cohort():
    assert rivard_weights(pd.DataFrame([[1.0, 7.0], [2.0, 4.0]])).loc[1, 1] == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"natural_mortality": None}, "needs natural mortality"),
        ({"indices": {"sumer": VPAIndex()}}, 'Did you mean "summer"'),
        ({"estimated_ages": (1, 8)}, "within ages 1 to 6"),
        ({"blocks": (VPABlock(), VPABlock(ages=(2, 3)))}, "overlaps"),
        ({"indices": {"summer": VPAIndex(shared_from=4, power_ages=(5, 6))}}, "only some of the ages"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        VPA(**{"natural_mortality": 0.2} | settings).fit(simulated()[0])


def test_a_cohort_that_no_index_sees_is_named():
    with pytest.raises(ConvergenceError, match="survivors of age 1"):
        VPA(natural_mortality=0.2, indices={"summer": VPAIndex(ages=(2, 8))}).fit(simulated(sd=0.1)[0])


def test_rivard_weights_do_not_take_a_plus_group_for_a_cohort():
    mid_year = pd.DataFrame(np.exp(0.3 * (np.tile(AGES, (4, 1)) + 0.5)), range(2000, 2004), AGES)
    mid_year[8] = 40.0
    expected = np.tile([*np.exp(0.3 * AGES[:-1]), 40], (4, 1))
    np.testing.assert_allclose(rivard_weights(mid_year, plus_group=True), expected)
    weight = mid_year.iloc[:1].assign(source="catch")
    fit = VPA(natural_mortality=0.2, rivard=True).fit(simulated()[0].replace(weight=weight))
    biomass = fit.timeseries().query("quantity == 'biomass'")["estimate"]
    np.testing.assert_allclose(biomass, fit.numbers @ expected[0])


def test_an_age_that_one_fleet_lacks_is_not_a_zero():
    stock = simulated()[0]
    catch = stock.table("catch_at_age")
    both = pd.concat([catch, catch.assign(fleet="other").drop(20)])
    with pytest.raises(InputError, match="no value for age 5 in 1992"):
        VPA(natural_mortality=0.2).fit(stock.replace(catch_at_age=both))


def test_fish_given_both_by_sex_and_combined_count_once():
    stock, vpa = simulated()[0], VPA(natural_mortality=0.2)
    twice = {
        kind: pd.concat([rows, *(rows.assign(sex=sex, value=rows["value"] / 2) for sex in "FM")])
        for kind, rows in stock.supplied().items()
        if kind.endswith("_at_age")
    }
    np.testing.assert_allclose(
        vpa.fit(stock.replace(sexes=("female", "male"), **twice)).numbers, vpa.fit(stock).numbers
    )


def test_a_total_index_is_the_sum_of_its_own_ages():
    stock = simulated()[0]
    survey = stock.table("index_at_age")
    stock = stock.replace(index_at_age=pd.concat([survey, survey.assign(survey="young")]))
    indices = {"summer": VPAIndex(), "young": VPAIndex(total=True, ages=(2, 3))}
    fitted = VPA(natural_mortality=0.2, indices=indices).fit(stock).residuals().query("survey == 'young'")
    np.testing.assert_allclose(
        fitted["observed"], survey.query("2 <= age <= 3").groupby("year")["value"].sum()
    )


def test_a_survey_after_the_last_catch_is_named():
    stock, vpa = simulated()[0], VPA(natural_mortality=0.2)
    fit = vpa.fit(stock.replace(catch_at_age=stock.table("catch_at_age").query("year < 2014")))
    np.testing.assert_allclose(fit.numbers, vpa.fit(stock, 2013).numbers)
    assert "later than the last catch" in fit.warnings[-1]


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"assigned_years": (1950, 1960), "assigned_survivors": 1.0}, "assigned_years"),
        ({"indices": {"summer": VPAIndex(ages=(1, 6), power_ages=(7, 8))}}, "indices.summer.power_ages"),
        ({"indices": {"summer": VPAIndex(shared_from=9)}}, "indices.summer.shared_from"),
        (
            {"indices": {"summer": VPAIndex(), "acoustic": VPAIndex(shared_from=4)}},
            "indices.acoustic.shared_from",
        ),
    ],
)
def test_a_setting_that_meets_no_age_or_year_is_named(settings, name):
    fit = VPA(natural_mortality=0.2, **settings).fit(simulated()[0])
    assert any(f"no effect: {name}." in warning for warning in fit.warnings)

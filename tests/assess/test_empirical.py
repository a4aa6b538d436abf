import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess import EmpiricalPoints, InputError
from assess.empirical import methods
from assess.empirical.histories import Histories
from assess.empirical.points import EmpiricalResult

SSB = np.geomspace(500, 40_000, 30)


def series(ssb, recruits, **more):
    return pd.DataFrame({"year": 1980 + np.arange(len(ssb)), "ssb": ssb, "recruitment": recruits, **more})


def noisy(seed):
    random = np.random.default_rng(seed)
    return series(random.lognormal(9, 0.7, 30), random.lognormal(7, 1, 30))


def points(table, recruit_age=0, **settings):
    return EmpiricalPoints(**settings).estimate(table, recruit_age).draws.iloc[0]


def test_haddock_reference_fit_gives_the_values_of_an_independent_calculation(reference_data):
    def wide(name, column, rows="year > 0"):
        table = pd.read_csv(reference_data / f"stocks/haddock/outside/{name}.csv").query(rows)
        return table.pivot(index="year", columns="age", values=column)

    numbers, f, m = (wide("reference_fit", column) for column in ("numbers_thousands", "f", "m"))
    weight = wide("weight_at_age", "weight_kg", "source == 'dfo_survey'")
    weight = weight.reindex(numbers.index).fillna(weight.loc[1986:1995].mean())
    ssb = (numbers * np.exp(-0.25 * (f + m)) * weight * wide("maturity", "maturity")).sum(axis=1)
    table = pd.DataFrame({"ssb": ssb, "recruitment": numbers[1]}).reset_index()
    ours = points(table, 1, recovery_years=(1991, 1996))
    assert list(ours[["brecover", "sb50_90", "razor"]]) == pytest.approx([8729, 4937, 48170], rel=0.01)


def test_exact_curves_return_their_half_points():
    assert points(series(SSB, 900 * SSB / (3000 + SSB)))["bh50"] == pytest.approx(3000, rel=1e-4)
    half = points(series(SSB, 2 * SSB * np.exp(-SSB / 9000)))["rk50"]
    assert half < 9000 and half * np.exp(-half / 9000) == pytest.approx(9000 / np.e / 2)


def test_curves_without_a_maximum_have_no_half_point():
    summary = EmpiricalPoints().estimate(series(SSB, SSB**1.2), 0).summary().set_index("quantity")
    assert list(summary.loc[["bh50", "rk50"], "defined"]) == [0, 0]
    assert summary.loc[["bh50", "rk50"], ["median", "p_above"]].isna().all(axis=None)


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_the_razor_equals_a_search_of_every_split(seed, smallest):
    table = noisy(seed).sort_values("ssb")
    recruits = table["recruitment"].to_numpy()
    best = min(
        range(smallest, 31 - smallest), key=lambda k: k * recruits[:k].var() + (30 - k) * recruits[k:].var()
    )
    assert points(table, smallest_group=smallest)["razor"] == pytest.approx(
        table["ssb"].iloc[best - 1 : best + 1].mean()
    )


@given(st.integers(0, 10_000), st.floats(0.01, 100))
def test_points_scale_with_ssb_and_ignore_the_unit_of_recruits(seed, factor):
    table = noisy(seed)
    scaled = table.assign(ssb=table["ssb"] * factor, recruitment=table["recruitment"] * 1000)
    np.testing.assert_allclose(points(scaled), points(table) * factor, rtol=1e-3)


def test_recruits_are_paired_with_the_spawners_of_their_birth_year():
    recruits = np.where(np.arange(30) == 12, 1000.0, 1.0)
    assert points(series(SSB, recruits), 2, large=1.0)["ices_blim"] == SSB[10]


def test_a_final_low_is_not_a_recovery():
    ssb = [90, 80, 30, 50, 85, 95, 70, 40, 20, 10]
    assert points(series(ssb, ssb))["brecover"] == 30


def test_the_razor_is_flagged_when_recruits_fall_with_spawners():
    assert list(EmpiricalPoints().estimate(series(SSB, 1e6 / SSB), 0).checks()["share"]) == [1, 1]
    assert list(EmpiricalPoints().estimate(series(SSB, SSB), 0).checks()["share"]) == [0, 0]


@pytest.mark.parametrize("depensatory", [False, True])
def test_surplus_production_finds_depensation_only_where_it_is(depensatory):
    rate = 0.6 * (1 - SSB / 1e5) * (SSB / (SSB + 100) if depensatory else 1) + 0.2
    catch = SSB * (1 + rate) - np.append(SSB[1:], SSB[-1])
    result = EmpiricalPoints().estimate(series(SSB, SSB, biomass=SSB, catch=catch), 0)
    np.testing.assert_allclose(result.production()["rate"], rate[:-1])
    assert result.checks()["share"].iloc[-1] == depensatory


def test_loess_returns_a_straight_line():
    np.testing.assert_allclose(methods.loess(SSB, 3 - SSB / 1e4, SSB, 0.4), 3 - SSB / 1e4)


def test_periods_are_compared_with_the_first():
    table = series(SSB, SSB * np.where(np.arange(30) < 15, 2.0, 1.0))
    result = EmpiricalPoints(periods=((1980, 1994), (1995, 2009))).estimate(table, 0).productivity()
    survival = result[result["quantity"] == "recruits_per_spawner"]
    assert list(survival["median"]) == pytest.approx([2, 1])
    assert survival["p_higher"].iloc[1] == 0 and survival["p_value"].iloc[1] < 0.001


def test_status_compares_each_draw_with_its_own_point():
    ssb = np.array([np.linspace(10, 50, 10)] * 3 + [np.linspace(5000, 1000, 10)])
    result = EmpiricalResult(EmpiricalPoints(recovery_years=(0, 3)), Histories(np.arange(10), 1, ssb, ssb))
    assert result.summary().set_index("quantity").loc["brecover", "p_above"] == 0.75


@pytest.mark.extended
def test_a_fit_gives_each_draw_the_points_of_its_own_history():
    fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")), draws=6)
    draws = EmpiricalPoints().estimate(fit).draws
    own = series(fit.draws("ssb")[4].to_numpy(), fit.draws("recruitment")[4].to_numpy())
    np.testing.assert_allclose(draws.iloc[4], points(own, 2))
    assert draws["sb50_90"].nunique() == 6


@pytest.mark.parametrize(
    ("table", "age", "message"),
    [
        (noisy(1), None, "recruit_age"),
        (noisy(1).drop(index=5), 1, "no SSB for 1985"),
        (pd.concat([noisy(1), noisy(1)[:1]]), 1, "appears twice"),
        (noisy(1).assign(recruitment=0), 1, "is zero"),
        (noisy(1)[:6], 1, "only 5 pairs"),
    ],
)
def test_bad_tables_are_refused(table, age, message):
    with pytest.raises(InputError, match=message):
        points(table, age)

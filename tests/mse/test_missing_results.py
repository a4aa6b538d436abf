"""A reference point that does not exist, or a rule that cannot act, must not give a silent number."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr

import assess
import conditioning
import mse
from assess import InputError
from assess.messages.language import translate
from assess.model.existence import without_missing
from assess.model.reference_points import reference_table, reference_warnings, status_table
from assess.population.equilibrium import MAX_F
from mse.procedures.suitability import require_suitable
from mse.procedures.variation import settings_of, with_settings
from tests import made_up
from tests.mse.harness import advice

NAN = np.nan


def test_all_that_is_measured_at_a_missing_f_is_missing():
    """The second draw's yield has no peak, the third has no F40%, and the fourth cannot replace itself."""
    given = {"b0": [9, 9, 9, 0], "fmsy": [1, MAX_F, 1, 0], "f40%": [1, 1, MAX_F, 1], "f0.1": [MAX_F, 1, 1, 1]}
    given |= dict.fromkeys(("msy", "umsy", "bmsy:north", "survey_bmsy:north", "b40%", "b0:bmsy"), (2,) * 4)
    found = without_missing({name: np.array(values, float) for name, values in given.items()})
    missing = {name: np.flatnonzero(np.isnan(values)).tolist() for name, values in found.items()}
    assert missing == dict.fromkeys(("fmsy", "msy", "umsy", "bmsy:north", "survey_bmsy:north"), [1, 3]) | {  # noqa: RUF024
        "b0": [],
        "b0:bmsy": [],
        "f40%": [2],
        "b40%": [2],
        "f0.1": [0],
    }


def test_status_uses_the_draws_that_have_the_point():
    points = {
        "b0": [10, 10, 10, 0],
        "bmsy": [4, 8, 4, NAN],
        "fmsy": [0.1, 0.4, 0.4, NAN],
        "f40%": [1, NAN, NAN, NAN],
    }
    draws = xr.Dataset({name: ("draw", values, {"units": ""}) for name, values in points.items()})
    status = status_table(np.full((4, 1), 5.0), np.full((4, 1), 0.2), draws).set_index("quantity")["value"]
    np.testing.assert_allclose(
        status[["ssb_over_b0", "p_ssb_above_bmsy", "p_f_below_fmsy"]], [0.5, 2 / 3, 2 / 3]
    )
    np.testing.assert_allclose(reference_table(draws)["median"], [10, 4, 0.4, NAN])
    assert [each.split(".")[0] for each in reference_warnings(draws)] == [
        "fmsy does not exist in 25% of draws",
        "f40% does not exist in 75% of draws",
        "In 25% of draws the stock cannot replace itself even unfished, so B0 is zero",
    ]


def value_of(metric, series, previous=1.0, **reference):
    series = np.array(series, float)
    paths = mse.Trajectories(
        2022,
        {metric.quantity: series},
        {metric.quantity: np.full(series.shape[1], previous)},
        {name: np.array(values, float) for name, values in reference.items()},
    )
    return metric.summarise(np.asarray(metric(paths)))[0]


def test_a_metric_leaves_out_replicates_without_its_point_unless_they_are_most():
    metric = mse.Probability(above=1.0, relative_to="bmsy")
    assert value_of(metric, [[5, 5, 5, 5]], bmsy=[4, 4, 8, 0]) == pytest.approx(2 / 3)
    assert np.isnan(value_of(metric, [[5, 5, 5, 5]], bmsy=[4, NAN, NAN, NAN]))


@pytest.mark.parametrize(
    "metric",
    [mse.Variability(), mse.Variability(kind="relative"), mse.LargeChanges(), mse.YearCount(above=0.0)],
)
def test_a_series_with_gaps_has_no_metric(metric):
    assert np.isnan(value_of(metric, [[NAN], [2], [NAN], [3]], previous=NAN))


def test_changes_to_and_from_a_closed_fishery():
    assert np.isnan(value_of(mse.Variability(), [[0], [0]], previous=100.0))
    assert value_of(mse.Variability(), [[0], [0]], previous=0.0) == 0
    assert value_of(mse.Variability(kind="relative"), [[50], [50]], previous=1e-30) == 0.5


def test_a_metric_that_can_mean_nothing_is_refused():
    with pytest.raises(InputError, match="no value meets"):
        mse.Probability(above=0.8, below=0.4)
    with pytest.raises(InputError, match="only one of them is a rate"):
        value_of(mse.Probability("f", above=1.0, relative_to="bmsy"), [[1]], bmsy=[4])


def test_an_objective_on_a_missing_value_has_no_verdict_and_is_not_satisfied():
    row = {"operating_model": "base", "procedure": "a", "metric": "risk", "value": NAN, "mc_error": NAN}
    objectives = {"safe": mse.Objective("risk", below=0.05)}
    assert mse.check_objectives(pd.DataFrame([row]), objectives)["met"].isna().all()
    assert mse.satisfice(pd.DataFrame([row]), objectives) == []


@pytest.mark.parametrize(
    ("rule", "constraints"),
    [
        (mse.ConstantRate("umsy"), []),
        (mse.Ramp(0.4, 0.4, 0.1, relative_to="bmsy"), []),
        (mse.Ramp(0.2, 0.4, 0.1, relative_to="b0"), []),
        (mse.ConstantRate(0.1), [mse.StatusChangeLimit((0, 1), (1, 1), "bmsy"), mse.MinimumChange()]),
    ],
)
def test_a_rule_on_a_missing_point_keeps_the_tac_and_counts_as_failed(rule, constraints):
    procedure = mse.Staged(mse.TrueBiomass(), rule, constraints=constraints)
    given = advice(procedure, [1], ssb=500.0, b0=0.0, bmsy=NAN, msy=NAN)
    assert given.tac == 100 and given.failed.all()


def test_a_spawning_ratio_that_no_f_reaches_counts_as_failed():
    procedure = mse.Staged(mse.TrueBiomass(), mse.ConstantRate(mse.TrueSpawningRatio(), applied_as="f"))
    assert advice(procedure, [1, 1], years=2, f_spr=[0.3, MAX_F]).failed.tolist() == [False, True]


@pytest.mark.parametrize(
    "procedure",
    [
        mse.TrueFmsy(reference="bmsy"),
        mse.Staged(mse.TrueBiomass(), mse.ConstantRate("bmsy")),
        mse.Staged(mse.TrueBiomass(), mse.Ramp(0.4, 0.8, 0.1, relative_to="fmsy")),
    ],
)
def test_a_rate_and_a_biomass_cannot_stand_for_each_other(procedure):
    with pytest.raises(InputError, match="which is"):
        advice(procedure, [1], bmsy=100.0, fmsy=0.2)


def two_areas(unit="biomass"):
    """Half of the recruits in each area, and a survey named for the area that it covers."""
    stock = made_up.simple_stock().replace(
        areas=("north", "south"), index=made_up.by_year("survey", ["south"], made_up.INDEX)
    )
    return made_up.simple_model().replace(
        stock=stock,
        recruitment=assess.BevertonHolt(
            0.8, unfished_recruits=dist.LogNormal(np.log(3000), 1), deviations=None
        ),
        apportionment=assess.Apportionment({"south": 0.0}),
        surveys={"south": assess.Survey("trawl", area="south", unit=unit, index=assess.Lognormal(0.2))},
    )


def test_a_procedure_that_would_mean_something_else_is_refused():
    share = mse.Staged(mse.IndexBiomass(), mse.ConstantRate(0.1))
    for procedure, unit, message in (
        (share, "numbers", "counts fish"),
        (mse.ByArea(share), "biomass", 'area "north"'),
        (mse.Staged(mse.TrueBiomass(), mse.ConstantRate(0.1), lag=2), "biomass", "no effect"),
    ):
        with pytest.raises(InputError, match=message):
            require_suitable(procedure, two_areas(unit))


def test_the_settings_of_an_area_whose_name_has_a_dot_can_vary():
    procedure = mse.ByArea({"27.4": mse.IndexSlope(), "27.4.a": mse.IndexSlope()})
    changed = with_settings(procedure, {"procedure.27.4.a.gain": 0.5})
    assert [settings_of(changed)[f"procedure.{area}.gain"] for area in ("27.4", "27.4.a")] == [1, 0.5]


def survivorship(mortality):
    numbers = np.exp(-mortality * (made_up.AGES - 1))
    return numbers / np.where(made_up.AGES == 8, 1 - np.exp(-mortality), 1)


@pytest.mark.extended
def test_an_area_and_a_survey_of_one_name_keep_their_own_reference_points():
    operating_model = conditioning.condition(made_up.scattered(two_areas("numbers"), 2, 0.0), replicates=2)
    points, world = operating_model.reference_draws, operating_model.world
    numbers = 1500 * survivorship(0.25)
    np.testing.assert_allclose(points["b0:south"], numbers @ (made_up.WEIGHT * made_up.MATURITY))
    on_survey = world.baseline["index_b0:south"] / world.baseline["catchability:south"]
    np.testing.assert_allclose(on_survey, points["survey_b0:south"][0])
    # The survey's timing within the year takes off at most a year's deaths.
    assert np.exp(-0.25) < on_survey[0] / (numbers @ made_up.SELECTIVITY) < 1.01


@pytest.mark.extended
def test_steepness_tied_to_another_years_mortality_is_named():
    mortality = assess.BlockM(0.2, [assess.MBlock(0.4, years=(2011, 2020))])
    curve = assess.BevertonHolt(0.65, unfished_recruits=dist.LogNormal(np.log(5000), 1), deviations=None)
    fit = made_up.scattered(made_up.simple_model(recruitment=curve, mortality=mortality), 2, 0.0)
    early, late = (survivorship(rate) @ (made_up.WEIGHT * made_up.MATURITY) for rate in (0.2, 0.4))
    # Goodyear's compensation ratio, 4h / (1 - h), is in proportion to unfished spawners per recruit.
    compensation = 4 * 0.65 / 0.35 * late / early
    wanted = (
        f"{late / early:.2f} times as much, so steepness amounts to {compensation / (4 + compensation):.2f}"
    )
    for source in (fit, conditioning.condition(fit, replicates=2)):
        (warning,) = (each for each in source.warnings if "Steepness" in each)
        assert wanted in warning and "reference_years to [2020, 2020]" in warning
    assert not any("Steepness" in each for each in fit.warnings_under(years=(2001, 2010)))
    with assess.translated("fr") as untranslated:
        translate(warning)
    assert untranslated == set()


@pytest.mark.extended
def test_a_stock_whose_yield_has_no_peak_gives_nothing_that_rests_on_msy():
    """Recruitment is constant, and fish are first caught after their year class's biomass has peaked."""
    weight = pd.DataFrame({"age": made_up.AGES, "value": 2 * (1 - np.exp(-0.8 * made_up.AGES)) ** 3})
    model = made_up.simple_model().replace(
        stock=made_up.simple_stock().replace(weight=weight),
        recruitment=assess.MeanRecruitment(
            unfished_recruits=dist.LogNormal(np.log(3000), 1), deviations=None
        ),
        mortality=assess.ConstantM(0.4),
        fleets={"trawl": assess.Fleet(assess.FreeSelectivity([0.0, 0.0, 1.0]))},
    )
    fit = made_up.scattered(model, 4)
    operating_model = conditioning.condition(fit, replicates=4)
    for table in (fit.reference_points(), operating_model.reference_points(), operating_model.summary()):
        assert table["median"].isna().tolist() == table["quantity"].str.contains("msy").tolist()
    assert np.isnan(operating_model.world.baseline["index_bmsy:spring"])
    with pytest.raises(InputError, match="FMSY does not exist"):
        fit.plot.kobe()
    assert len(fit.plot.status()) == 1
    risks = mse.forecast(operating_model, fs=[2.5], years=1, progress=False)
    assert risks[["p_overfishing", "p_below_lrp"]].isna().all(axis=None)
    result = mse.project(operating_model, {"fmsy": mse.TrueFmsy(interval=3)}, years=3, progress=False)
    assert (
        result.performance().set_index("metric")["value"][["p_above_lrp", "p_not_overfishing"]].isna().all()
    )
    assert any("at 100% of its updates" in each for each in result.warnings)
    assert any('"p_above_lrp" has no value in up to 100%' in each for each in result.warnings)
    for draw in (mse.plots.kobe_paths, mse.plots.yearly_probability):
        assert [text.get_text() for text in draw(result).texts] == ["No value"]
    with assess.translated("fr") as untranslated:
        for warning in (*result.warnings, *operating_model.warnings):
            translate(warning)
    assert untranslated == set()
    with pytest.raises(InputError, match="has no value"):
        mse.tune_to_target(
            operating_model,
            mse.TrueFmsy(interval=3),
            {"multiplier": (0, 1)},
            metrics={"safe": mse.Probability(above=0.4, relative_to="bmsy")},
            target={"safe": 0.9},
            years=3,
        )

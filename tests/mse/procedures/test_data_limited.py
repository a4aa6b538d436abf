import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from assess import InputError
from assess.storage.settings import from_settings, to_settings
from tests.mse.harness import advice

indices = st.lists(st.floats(0.1, 100), min_size=5, max_size=5)


@given(indices, st.floats(0, 2))
def test_index_slope_follows_a_least_squares_line(index, gain):
    slope = np.polyfit(np.arange(5), np.log(index), 1)[0]
    tac = advice(mse.IndexSlope(gain=gain, limit=0.2), index).tac
    assert tac == pytest.approx(100 * np.clip(1 + gain * slope, 0.8, 1.2))


def test_index_slope_uses_the_years_that_were_surveyed():
    given = advice(
        mse.IndexSlope(), [1, np.nan, np.exp(0.2), np.nan, np.exp(0.4), np.nan, np.nan, np.nan], years=4
    )
    assert given.tac == pytest.approx([110, 121, 133.1, 133.1])
    assert given.failed.tolist() == [False, False, False, True]


def test_index_ratio_scales_the_latest_catch():
    given = advice(mse.IndexRatio(), [1, 2, 3, 4, 5, 9], catch=[0, 0, 0, 0, 10, 30], years=2)
    assert given.tac == pytest.approx([10 * 4.5 / 2, 30 * 7 / 3])


def test_idx_caps_a_rise_follows_a_fall_and_cuts_after_a_collapse():
    index, catch = [1, 1, 1, 1, 2, 1.6, 0.8], [10, 20, 30, 40, 100, 0, 0]
    assert advice(mse.Idx(), index, catch, years=3).tac == pytest.approx([125, 100, 0.2 * 40])
    assert advice(mse.Idx(smoothing=0.5), index, catch, years=3).tac == pytest.approx([112.5, 101.25, 54.625])


def test_idx_moves_once_for_each_survey_of_every_second_year():
    """A year without a survey takes the index last seen, as in the R package gfdlm."""
    index = [10, np.nan, 11, np.nan, 8.8, np.nan, np.nan, np.nan]
    given = advice(mse.Idx(), index, years=6)
    assert given.tac == pytest.approx([110, 110, 88, 88, 88, 88])
    assert given.failed.tolist() == [False, False, False, False, True, True]


def test_idx_follows_a_survey_that_falls_between_its_updates():
    index = [10, np.nan, 11, np.nan, 8.8, np.nan]
    assert advice(mse.Idx(interval=2), index, years=3).tac == pytest.approx([100, 100, 80])


@pytest.mark.parametrize("rule", [mse.IndexRatio(recent=1, earlier=1), mse.Idx()])
def test_a_rise_from_an_index_of_zero_does_not_close_the_fishery(rule):
    given = advice(rule, [0, 5])
    assert given.tac == pytest.approx(100) and given.failed.all()
    assert all(np.isnan(stage).all() for stage in given.stages.values())


@pytest.mark.parametrize(
    "rule",
    [mse.IndexSlope(), mse.IndexRatio(), mse.Idx(), mse.IndexTarget(), mse.Rfb("fleet", 20.0, 60.0, lag=1)],
)
def test_a_rule_that_scales_a_catch_of_zero_counts_as_failed(rule):
    given = advice(rule, [1, 2, 3, 4, 5], catch=0.0, lengths=30)
    assert given.tac == 0 and given.failed.all()


def test_an_area_with_a_trace_of_catch_reopens_under_a_change_limit():
    rule = mse.ConstantCatch({"north": 50.0, "south": 50.0}, constraints=[mse.ChangeLimit(0.1)])
    given = advice(rule, [1], catch=[[100], [1e-30]], areas=("north", "south"))
    assert given.tac[0] == pytest.approx([90, 50])


def test_constant_catch_refuses_years_that_its_lag_hides():
    with pytest.raises(InputError, match="2021 is not yet known"):
        advice(mse.ConstantCatch(years=(2019, 2021), lag=2), np.ones(5))


def test_target_rules_are_linear_above_the_limit_and_quadratic_below():
    expected = [200, 300, 100, 25]
    by_index = mse.IndexTarget(target=10.0, catch=200.0, years=1)
    assert advice(by_index, [10, 15, 5, 2.5], years=4).tac == pytest.approx(expected)
    by_length = mse.MeanLengthTarget("fleet", years=1)
    assert advice(by_length, np.ones(4), 200, 4, lengths=[40, 44, 36, 18]).tac == pytest.approx(expected)


def test_rfb_gives_the_worked_example_of_its_documentation():
    """Western Channel plaice, in the rounded figures of the advice table in the cat3advice vignette."""
    rule = mse.Rfb("fleet", first_capture=26.4, asymptotic_length=58.5, trigger=0.39, lag=1)
    given = advice(rule, [1.10, 1.10, 1.10, 0.59, 1.03], catch=1742, lengths=32.0)
    components = [given.stages[name][0] for name in ("r", "f_proxy", "b")]
    assert components == pytest.approx([0.74, 0.93, 1], abs=0.005)
    assert 1742 * np.prod(components) * 0.95 == pytest.approx(1130, abs=5)
    assert given.tac == pytest.approx(1219.4)


def test_rfb_drops_its_stability_clause_below_the_trigger():
    rule = mse.Rfb("fleet", first_capture=20.0, asymptotic_length=60.0, lag=1)
    given = advice(rule, [4, 4, 4, 3, 1], lengths=30)
    assert given.tac == pytest.approx(100 * 0.5 / 1.4 * 0.95)


def test_constant_catch_takes_its_level_from_history():
    rule = mse.ConstantCatch(years=(2019, 2020), multiplier=0.5)
    assert advice(rule, np.ones(5), catch=[1, 20, 40, 7, 7], years=2).tac == pytest.approx([15, 15])


def test_each_area_follows_its_own_survey_and_catch():
    rule = mse.ByArea(mse.IndexRatio(recent=1, earlier=1), {"south": "b", "north": "a"})
    given = advice(rule, {"a": [1, 2], "b": [4, 2]}, catch=[[10], [60]], areas=("north", "south"))
    assert given.tac.tolist() == [[20, 30]]
    assert given.stages["ratio:south"] == 0.5
    fixed = mse.ConstantCatch({"south": 1.0, "north": 2.0})
    assert advice(fixed, [1], areas=("north", "south")).tac.tolist() == [[2, 1]]


def test_a_procedure_survives_the_form_that_study_files_use():
    rule = mse.ByArea(mse.IndexSlope(constraints=[mse.Cap(5.0)]), {"north": "a"}, interval=2)
    assert from_settings(mse.Procedure, to_settings(rule)) == rule


@pytest.mark.parametrize(
    "build",
    [
        lambda: mse.IndexSlope(years=1),
        lambda: mse.IndexSlope(lag=0),
        lambda: mse.ConstantCatch(-1.0),
        lambda: mse.ConstantCatch(float("nan")),
        lambda: mse.ConstantCatch(1.0, constraints=[0.15]),
        lambda: mse.ByArea(mse.Idx(interval=2)),
        lambda: mse.Regulations(minimum_size=81.0, full_retention=True),
        lambda: mse.Rfb("fleet", 264.0, 58.5),
    ],
)
def test_impossible_settings_are_refused(build):
    with pytest.raises(InputError):
        build()

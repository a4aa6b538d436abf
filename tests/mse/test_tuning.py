import numpy as np
import pytest

import conditioning
import mse
from assess import InputError
from mse.procedures.variation import settings_of, with_settings
from mse.search.optimiser import MOST_REPAIRS, Score, maximise
from mse.search.problem import TuningProblem
from tests.made_up import QUIET, simple

METRICS = {
    "catch": mse.Mean("catch"),
    "safe": mse.Probability(above=0.3, relative_to="b0"),
    "last_catch": mse.Final("catch", relative_to="msy", summary="median"),
    "last_ssb": mse.Final("ssb", relative_to="bmsy"),
}
OPTIONS = {"metrics": METRICS, "years": 60}
RAMP = mse.Staged(mse.IndexBiomass(scale="ssb"), mse.Ramp(0.1, 0.4, 0.2, relative_to="b0"))
RANGES = {"rule.upper": (0.2, 0.8), "rule.rate": (0.05, 0.6)}
AIMS = [mse.Objective("catch", prefer="higher"), mse.Objective("safe", at_least=0.9)]


def test_the_optimiser_finds_the_known_optimum_of_a_constrained_problem():
    def score(point, with_slopes):
        # The limit is a staircase, as a simulated probability is.
        margin = np.floor(1e4 * (0.5 - point @ point)) / 1e4
        slopes = np.array([[1, 2], -2 * point]) if with_slopes else None
        return Score(point, np.array([point @ [1, 2], margin]), slopes)

    best = maximise(score, np.array([0.9, 0.1]), screen=4, most_gradients=24)
    assert best.shortfall == 0
    assert best.values[0] == pytest.approx(np.sqrt(2.5), rel=1e-3)


def test_the_optimiser_ends_inside_a_coarse_limit_from_any_start_within_its_budget():
    def score(point, with_slopes):
        visited.append(point)
        margin = np.floor(1e3 * (0.5 - point @ point)) / 1e3
        slopes = np.array([[1, 2], -2 * point]) if with_slopes else None
        return Score(point, np.array([point @ [1, 2], margin]), slopes)

    for start in np.random.default_rng(0).random((100, 2)):
        visited = []
        best = maximise(score, start, screen=6, most_gradients=24)
        assert best.point @ best.point <= 0.5
        assert len(visited) <= 1 + 6 + 24 + MOST_REPAIRS


def test_settings_are_found_and_changed_by_dotted_name():
    rule = mse.ByArea({"north": mse.ConstantCatch(5, constraints=[mse.Cap(9.0)])}, interval=2)
    names = ["procedure.north.constraints.0.tac", "procedure.north.catch", "procedure.north.multiplier"]
    assert settings_of(rule) == dict(zip(names, [9, 5, 1], strict=True))
    assert settings_of(with_settings(rule, {names[0]: 3, names[1]: 4})) == dict(
        zip(names, [3, 4, 1], strict=True)
    )
    with pytest.raises(InputError, match="0 or more"):
        with_settings(rule, {names[0]: -1})


def test_the_gradient_through_the_closed_loop_equals_finite_differences():
    trial = TuningProblem(
        conditioning.ReferenceSet({"base": simple()}), RAMP, RANGES, METRICS, 60, None, 1, None
    )
    point = np.array([0.4, 0.4])
    values, slopes = trial.values_and_slopes(point)
    assert values == pytest.approx(trial.values(point), rel=1e-9)

    def differenced(metric, step):
        ends = [
            [trial.values(point + sign * step * way)["base", metric] for way in np.eye(2)] for sign in (1, -1)
        ]
        return np.subtract(*ends) / (2 * step)

    np.testing.assert_allclose(slopes["base", "catch"], differenced("catch", 1e-7), rtol=1e-4)
    # The exact probability moves in steps of 1/2400, so its own slope is known only roughly.
    np.testing.assert_allclose(slopes["base", "safe"], differenced("safe", 0.05), rtol=0.2)


def test_the_tuned_rule_is_as_good_as_the_best_of_a_grid_and_is_scored_on_other_futures():
    tuned = mse.tune(simple(), RAMP, RANGES, objectives=AIMS, **OPTIONS)
    grid = {
        f"{upper} {rate}": with_settings(RAMP, {"rule.upper": upper, "rule.rate": rate})
        for upper in np.linspace(0.2, 0.8, 8)
        for rate in np.linspace(0.05, 0.6, 8)
    }
    scores = mse.project(simple(), grid | {"tuned": tuned.procedure}, quantities=(), keep=0, **OPTIONS)
    table = scores.performance().pivot(index="procedure", columns="metric", values="value")
    assert table.loc["tuned", "safe"] >= 0.9 - 1e-12
    assert table.loc["tuned", "catch"] >= table.query("safe >= 0.9")["catch"].max()
    reported = tuned.performance.set_index("metric").loc["catch"]
    assert reported["in_search"] == pytest.approx(table.loc["tuned", "catch"])
    assert reported["value"] != pytest.approx(reported["in_search"])


def test_more_safety_costs_yield_along_the_frontier():
    table = mse.frontier(simple(), RAMP, RANGES, objectives=AIMS, levels=[0.97, 0.7, 1.01], **OPTIONS)
    assert table["feasible"].tolist() == [True, True, False]
    assert table["catch"][0] > table["catch"][1]
    assert table["safe"][0] < table["safe"][1]
    assert len(mse.plots.frontier(table, "safe", "catch").lines[0].get_xdata()) == 2


def test_the_f_that_settles_at_bmsy_is_fmsy():
    tuned = mse.tune_to_target(
        simple().replace(**QUIET),
        mse.TrueFmsy(),
        {"multiplier": (0.2, 2)},
        target={"last_ssb": 1.0},
        **OPTIONS,
    )
    assert tuned.settings["multiplier"] == pytest.approx(1, abs=1e-3)


def test_a_target_out_of_reach_and_impossible_ranges_are_refused():
    with pytest.raises(InputError, match="does not lie between"):
        mse.tune_to_target(simple(), RAMP, {"rule.rate": (0.01, 0.02)}, target={"safe": 0.1}, **OPTIONS)
    with pytest.raises(InputError, match="below limit"):
        mse.tune(simple(), RAMP, {"rule.upper": (0.0, 0.5)}, objectives=AIMS, **OPTIONS)
    with pytest.raises(InputError, match=r'Did you mean "rule\.rate"'):
        mse.tune(simple(), RAMP, {"rule.rat": (0.0, 0.5)}, objectives=AIMS, **OPTIONS)


def test_the_risk_search_takes_the_lowest_value_that_every_reference_model_allows():
    scaled = {
        name: simple().replace(recruitment=conditioning.FutureRecruitment(scale=scale))
        for name, scale in (("usual", 1.0), ("poor", 0.8), ("dire", 0.2))
    }
    dire = {"dire": scaled.pop("dire")}
    models = conditioning.ReferenceSet(scaled, robustness=dire)
    risks, values = {"low": mse.Probability(below=0.2, relative_to="b0")}, np.linspace(0.8, 0.2, 21)
    rule = with_settings(RAMP, {"rule.rate": 0.4})
    scan = mse.search_risk(models, rule, "rule.upper", values, risks=risks, limit=0.1, years=30)
    risk = scan.table.pivot(index="setting", columns="operating_model", values="value")
    assert (risk["dire"] > 0.1).all()
    assert scan.lowest == risk.index[risk["poor"] < 0.1].min() > risk.index[risk["usual"] < 0.1].min()
    assert mse.search_risk(models, rule, "rule.upper", [0.2], risks=risks, limit=0.0, years=30).lowest is None
    assert len(mse.plots.risk_search(scan.table).get_legend().get_texts()) == 3

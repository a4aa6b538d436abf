"""The tables and plots that are made from a projection."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import conditioning
import mse
from assess import InputError
from tests.made_up import simple

RAMP = mse.Ramp(0.1, 0.4, 0.2, relative_to="b0")
PROCEDURES = {
    "_cost $": mse.Staged(mse.IndexBiomass(scale="ssb"), RAMP),
    "greedy": mse.Staged(mse.IndexBiomass(scale="ssb"), mse.Ramp(0.1, 0.2, 0.6, relative_to="b0")),
}


@pytest.fixture(scope="module")
def projection():
    poor = simple().replace(recruitment=conditioning.FutureRecruitment(scale=0.5))
    models = conditioning.ReferenceSet({"usual": simple(), "poor": poor}, {"usual": 3, "poor": 1})
    return mse.project(models, PROCEDURES, years=10, replicates=200)


def pool(projection, quantity, procedure="greedy"):
    """The weights of 3 to 1, by repeating the replicates."""
    series = projection.series.sel(procedure=procedure, quantity=quantity)
    return np.hstack([series.sel(operating_model=name) for name in ["usual"] * 3 + ["poor"]])


def test_yearly_probabilities_average_to_the_metric(projection):
    yearly = mse.yearly_probabilities(projection, above=0.8).groupby("procedure")["probability"].mean()
    weighted = projection.performance().query("operating_model == 'weighted' and metric == 'p_above_usr'")
    assert 0 < yearly["greedy"] < 1
    assert yearly.to_dict() == pytest.approx(dict(zip(weighted["procedure"], weighted["value"], strict=True)))


def test_the_probability_of_a_past_decline_counts_draws():
    ssb = simple().history().sel(quantity="ssb", year=[2001, 2020]).to_numpy()
    falls = np.sort(1 - ssb[1] / ssb[0])
    table = mse.decline_probabilities(simple(), (2001, 2020), [falls[19:21].mean(), falls[29:31].mean()])
    assert table["value"].tolist() == [0.5, 0.25]
    with pytest.raises(InputError, match="from 2001 to 2020"):
        mse.decline_probabilities(simple(), (1990, 2020))


def test_halving_the_tolerance_needs_four_times_the_replicates(projection):
    loose, tight = (mse.check_replicates(projection, each).set_index("metric") for each in (0.002, 0.001))
    assert tight.loc["mean_catch", "needed"] == pytest.approx(4 * loose.loc["mean_catch", "needed"], abs=4)
    assert not tight.loc["mean_catch", "enough"]
    assert mse.check_replicates(projection, 0.1)[["enough", "same_order"]].all(axis=None)


def test_observations_outside_the_weighted_range_are_exceptional(projection, tmp_path):
    index = pool(projection, "index:spring")
    values = [np.median(index[0]), np.quantile(index[1], 0.03), np.quantile(index[2], 0.97), None]
    new = pd.DataFrame({"year": [2021, 2022, 2023, 2024], "survey": "spring", "value": values})
    new.to_csv(tmp_path / "new.csv", index=False)
    table = mse.exceptional_circumstances(projection, tmp_path / "new.csv", "greedy")
    assert table["outside"].tolist() == ["", "below", "above"]
    np.testing.assert_allclose(table["percentile"], [50, 3, 97], atol=0.5)
    assert (mse.exceptional_circumstances(projection, new, "greedy", interval=0.98)["outside"] == "").all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,survey,value\n2020,spring,1", "line 2: 2020 is not a projected year"),
        ("year,survey,value\n2021,sprng,1", 'Did you mean "index:spring"'),
        ("year,quantity,value\n2021,catch,1\n2021,catch,2", "line 3: .* twice"),
        ("year,survey,value\n2021,spring,-5", "negative"),
        ("year,survey,value\n2021,spring,many", "line 2"),
        ("year,value\n2021,1", "survey or quantity"),
    ],
)
def test_bad_observations_are_refused_with_their_place(projection, tmp_path, text, message):
    (tmp_path / "new.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        mse.exceptional_circumstances(projection, tmp_path / "new.csv", "greedy")


def drawn(plot, *arguments, **options):
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = plot(*arguments, **options, ax=figure.add_subplot())
    figure.draw_without_rendering()
    return axes


def test_ribbons_and_kobe_paths_follow_the_weighted_median(projection):
    def assert_median(line, values):
        assert ((values < line[:, None]).mean(axis=1) <= 0.5).all()
        assert ((values > line[:, None]).mean(axis=1) <= 0.5).all()

    panels = drawn(mse.plots.ribbons, projection, replicates=0)
    assert_median(panels[1].lines[-1].get_ydata(), pool(projection, "ssb"))
    assert "(t)" in panels[0].get_ylabel()
    bmsy = np.tile(projection.reference.sel(point="bmsy")[0], (1, 4))
    path = drawn(mse.plots.kobe_paths, projection, "greedy").lines[0]
    assert_median(path.get_xdata(), pool(projection, "ssb") / bmsy)


def test_a_few_collapses_do_not_flatten_the_ribbons_of_f(projection):
    series = projection.series.copy()
    series.loc[{"quantity": "f", "replicate": series["replicate"][:20]}] = 100.0
    panels = drawn(mse.plots.ribbons, dataclasses.replace(projection, series=series), "f", replicates=0)
    highest = panels[1].lines[-1].get_ydata().max()
    assert highest < panels[0].get_ylim()[1] < 10


def test_the_table_shades_the_better_procedure_darker(projection):
    shades = drawn(mse.plots.performance_table, projection, ["p_above_usr", "catch_variability"]).collections[
        0
    ]
    assert (shades.get_array()[0] > shades.get_array()[1]).all()


def test_a_procedure_that_is_beaten_on_both_metrics_is_hollow(projection):
    ax = drawn(mse.plots.trade_off, projection, "p_above_usr", "catch_variability")
    handles, _ = ax.get_legend_handles_labels()
    assert [handle.get_markerfacecolor() == "white" for handle in handles] == [False, True]


def test_the_other_plots_draw_their_tables(projection):
    yearly = drawn(mse.plots.yearly_probability, projection, above=0.8).lines[1].get_ydata()
    settled = drawn(mse.plots.replicate_check, projection, "p_above_usr").lines[1].get_ydata()
    assert settled[-1] == pytest.approx(np.mean(yearly))
    single, _ = drawn(mse.plots.estimated_against_true, projection, "greedy")
    np.testing.assert_allclose(single.lines[0].get_ydata(), pool(projection, "ssb")[:, 0])
    for rules, unfished in ({"ramp": RAMP}, 1), ({"ramp": RAMP, "fixed": mse.Ramp(1.0, 2.0, 0.1)}, 50):
        biomass, rate = drawn(mse.plots.harvest_rule, rules, {"b0": 50.0}).lines[0].get_data()
        np.testing.assert_allclose(rate, np.interp(biomass / unfished, [0.1, 0.4], [0, 0.2]), atol=1e-12)

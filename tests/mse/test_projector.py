import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import floats, just
from scipy.optimize import brentq

import assess
import conditioning
import mse
from assess.messages.errors import InputError
from conditioning.inputs.random import Randomness, word
from mse.loop.year import simulate
from mse.running import tasks
from tests.made_up import CATCH, INDEX, MATURITY, QUIET, SELECTIVITY, WEIGHT, simple, simple_fit

SLOPE = mse.IndexSlope(years=3, gain=0.5)
RULES = {"slope": SLOPE, "steeper": mse.IndexSlope(years=3, gain=1.5)}


@functools.cache
def result():
    return mse.project(simple(), RULES, years=12)


def series(projection, procedure, quantity):
    return projection.series.sel(procedure=procedure, quantity=quantity)[0].to_numpy()


def test_the_closed_loop_equals_a_plain_loop():
    model, replicate = simple(), 17
    world = jax.tree.map(
        lambda leaf: leaf[..., replicate % leaf.shape[-1]] if np.ndim(leaf) else leaf, model.world
    )
    numbers, spawners = world.start.survivors[0, 0].copy(), world.start.spawners[0]
    curve, index, tac, rows = world.stock_recruit, list(INDEX), CATCH[-1], []
    steepness, random = curve.curve.steepness, Randomness.of(word(1), np.array([replicate]))
    normals = jax.jit(
        lambda year: [random.at(year).normal(name)[0] for name in ("recruitment", "spring.index")]
    )

    def catch(f):
        total = 0.25 + f * SELECTIVITY
        return (numbers * WEIGHT * f * SELECTIVITY / total * (1 - np.exp(-total))).sum()

    for year in range(2021, 2033):
        recruit_error, index_error = map(float, normals(year))
        depletion = spawners / curve.unfished_output
        expected = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
        numbers[0] = curve.unfished_recruits * expected * np.exp(0.5 * recruit_error)
        tac *= 1 + 0.5 * np.polyfit(range(3), np.log(index[-3:]), 1)[0]
        f = brentq(lambda f, tac=tac: catch(f) - tac, 0, 1.5, xtol=1e-14)
        total, spawners = 0.25 + f * SELECTIVITY, numbers @ (WEIGHT * MATURITY)
        present = (numbers * np.exp(-total / 2)) @ (SELECTIVITY * WEIGHT)
        index.append(world.usual.catchability["spring"] * present * np.exp(0.2 * index_error))
        rows.append((spawners, tac, f * SELECTIVITY.max(), index[-1]))
        alive = numbers * np.exp(-total)
        numbers = np.array([0, *alive[:-2], alive[-2:].sum()])
    ours = [series(result(), "slope", name)[:, replicate] for name in ("ssb", "catch", "f", "index:spring")]
    np.testing.assert_allclose(np.transpose(ours), rows, rtol=1e-9)


def test_no_fishing_returns_b0_and_fmsy_settles_at_bmsy_and_msy():
    model = simple().replace(**QUIET)
    procedures = {"none": mse.TrueFmsy(0.0), "fmsy": mse.TrueFmsy()}
    settled = mse.project(model, procedures, years=400, metrics={}, quantities=["ssb", "catch"])
    reference = model.reference_draws
    np.testing.assert_allclose(series(settled, "none", "ssb")[-1], reference["b0"], rtol=1e-9)
    np.testing.assert_allclose(series(settled, "fmsy", "ssb")[-1], reference["bmsy"], rtol=1e-7)
    np.testing.assert_allclose(series(settled, "fmsy", "catch")[-1], reference["msy"], rtol=1e-7)


def test_results_do_not_depend_on_chunks_threads_or_the_number_of_replicates():
    other = mse.project(
        simple(), RULES, years=12, replicates=31, chunk=7, execution=assess.Execution(threads=3)
    )
    np.testing.assert_allclose(other.series, result().series[..., :31], rtol=1e-11, atol=1e-13)


def test_every_procedure_meets_the_same_futures():
    curve, errors = simple().world.stock_recruit, []
    for name in RULES:
        depletion = series(result(), name, "ssb")[:-1] / curve.unfished_output
        expected = depletion / (1 - curve.curve.steepness + (5 * curve.curve.steepness - 1) * depletion)
        errors.append(series(result(), name, "recruitment")[1:] / expected)
    np.testing.assert_allclose(*errors, rtol=1e-12)
    assert not np.allclose(*(series(result(), name, "ssb") for name in RULES))
    assert not np.allclose(mse.project(simple(), RULES, years=12, seed=2).series, result().series)


class Spy(mse.Procedure):
    """Reports all that it is shown."""

    @property
    def needs(self):
        return mse.Needs(memory=None)

    def step(self, state, observed):
        assert observed.truth is None
        seen = ~jnp.isnan(observed.index()) | ~jnp.isnan(observed.catch)
        newest = jnp.argmax(jnp.where(seen, observed.years, 0))
        stages = {"newest": observed.years[newest], "index": observed.index()[newest]}
        return state, mse.Advice(tac=100.0 + observed.year - 2021, stages=stages)


def test_a_procedure_cannot_see_the_future_and_its_advice_holds_between_updates():
    seen = mse.project(simple(), {"spy": Spy(lag=2, interval=3)}, years=7, metrics={})
    np.testing.assert_array_equal(series(seen, "spy", "stage:newest")[:, 0], 3 * [2019] + 3 * [2022] + [2025])
    np.testing.assert_array_equal(
        series(seen, "spy", "stage:index")[3], series(seen, "spy", "index:spring")[1]
    )
    np.testing.assert_allclose(series(seen, "spy", "catch")[:, 0], 3 * [100] + 3 * [103] + [106], rtol=1e-9)


def test_an_impossible_tac_and_failed_advice_are_finite_and_counted():
    def erratic(observed):
        return jnp.select([observed.year == 2021, observed.year == 2022], [0.0, jnp.nan], 1e9)

    hard = mse.project(simple(), {"erratic": erratic}, years=5)
    assert np.isfinite(hard.series).all() and np.isfinite(hard.performance()["value"]).all()
    np.testing.assert_allclose(series(hard, "erratic", "f")[:, 0], [0, 0, 1.5, 1.5, 1.5])
    counted = hard.events().iloc[0]
    assert counted[["replicate_years", "capped", "uncaught", "failed"]].tolist() == [200, 120, 120, 40]
    assert len(hard.warnings) == 3


def test_performance_has_errors_and_weighted_rows():
    poor = simple().replace(recruitment=conditioning.FutureRecruitment(scale=0.5))
    models = conditioning.ReferenceSet({"a": simple(), "b": poor}, {"a": 3, "b": 1}, robustness={"c": poor})
    projection = mse.project(models, {"slope": SLOPE}, years=12)
    table = projection.performance().query("metric == 'mean_catch'").set_index("operating_model")
    means = projection.series.sel(quantity="catch", procedure="slope").mean("year").to_numpy()
    weighted = 0.75 * means[0] + 0.25 * means[1]
    for name, values in (("a", means[0]), ("c", means[2]), ("weighted", weighted)):
        expected = values.mean(), values.std(ddof=1) / np.sqrt(40)
        assert tuple(table.loc[name, ["value", "mc_error"]]) == pytest.approx(expected)


def test_quantiles_beyond_the_first_block_stream(monkeypatch):
    whole = mse.project(simple(), {"slope": SLOPE}, years=12, replicates=4000, keep=4000, chunk=20)
    for module in ("tasks", "collecting", "projector"):
        monkeypatch.setattr(f"mse.running.{module}.BLOCK", 1000)
    streamed = mse.project(simple(), {"slope": SLOPE}, years=12, replicates=4000, keep=10, chunk=20)
    pd.testing.assert_frame_equal(streamed.performance(), whole.performance(), rtol=1e-11)
    np.testing.assert_allclose(streamed.series, whole.series[..., :10], rtol=1e-11, atol=1e-13)
    below = (whole.series < streamed.quantiles).sel(quantity="ssb").mean("replicate")
    assert np.abs(below - below["quantile"]).max() < 0.006


@given(arrays(float, (3, 9), elements=floats(-1e6, 1e6) | just(np.nan)))
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_quantiles_are_numpys(values):
    expected = np.nanquantile(values, tasks.LEVELS, axis=-1).T
    np.testing.assert_allclose(tasks.quantiles(values), expected, atol=1e-8)


def test_a_saved_projection_comes_back_the_same(tmp_path):
    result().save(tmp_path / "projection.nc")
    loaded = mse.load(tmp_path / "projection.nc")
    assert loaded.performance().equals(result().performance()) and loaded.events().equals(result().events())
    assert loaded.series.equals(result().series) and loaded.quantiles.equals(result().quantiles)
    assert loaded.settings["procedures"]["slope"]["gain"] == 0.5
    again = loaded.performance({"catch": mse.Mean("catch")})["value"]
    np.testing.assert_allclose(again, loaded.performance().query("metric == 'mean_catch'")["value"])
    assert "p_above_lrp" in loaded._repr_html_()


def test_a_projection_that_keeps_nothing_still_saves(tmp_path):
    bare = mse.project(simple(), {"slope": SLOPE}, years=12, keep=0)
    bare.save(tmp_path / "bare.nc")
    loaded = mse.load(tmp_path / "bare.nc")
    assert loaded.performance().equals(result().performance().query("procedure == 'slope'"))
    with pytest.raises(InputError, match="Not every replicate was kept"):
        loaded.performance({"catch": mse.Mean("catch")})


def test_the_first_format_still_opens():
    loaded = mse.load(Path(__file__).parents[1] / "fixtures" / "projection_format_1.nc")
    assert loaded.performance().set_index("metric").loc["mean_catch", "value"] == pytest.approx(250)


def test_replaying_the_real_catches_returns_the_real_history():
    replayed = mse.replay(simple(), {}, first_year=2006, metrics={})
    real = simple().history().sel(year=slice(2006, None))
    for quantity in ("ssb", "f", "recruitment", "catch"):
        np.testing.assert_allclose(
            series(replayed, "history", quantity), real.sel(quantity=quantity), rtol=1e-8
        )
    np.testing.assert_allclose(series(replayed, "history", "index:spring")[:, 3], INDEX[5:], rtol=1e-8)


def test_a_forecast_gives_each_options_catch_and_risk():
    table = mse.forecast(simple(), tacs=[0, 400, 1e6], years=2).set_index(["value", "year"])
    assert table.loc[400, "catch"].tolist() == pytest.approx([400, 400])
    assert table.loc[400, "next_ssb"].iloc[0] == table.loc[400, "ssb"].iloc[1]
    assert table.xs(2022, level="year")["p_uncaught"].tolist() == [0, 0, 1]
    assert table.xs(2022, level="year")["p_overfishing"].iloc[[0, 2]].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 0}, "years is 0"),
        ({"procedures": {}}, "no named procedures"),
        ({"procedures": {"a": mse.IndexSlope(survey="sprung")}}, 'Procedure "a".*Did you mean "spring"'),
        ({"procedures": {"a": mse.NoFishing(regulations=mse.Regulations(50.0))}}, "growth curve"),
        ({"quantities": ["sbb"]}, 'Did you mean "ssb"'),
        ({"metrics": {"late": mse.Mean("catch", years=(2021, 2090))}}, "project for longer"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        mse.project(simple(), **{"procedures": RULES} | arguments)


@pytest.mark.extended
def test_a_stock_that_overflows_is_refused():
    model = conditioning.condition(simple_fit(), recruitment=conditioning.FutureRecruitment(scale=1e307))
    with pytest.raises(InputError, match="no longer finite"):
        mse.project(model, RULES, years=12)


def test_gradients_through_the_loop_equal_finite_differences():
    @jax.jit
    @jax.value_and_grad
    def final_ssb(gain):
        procedure = mse.IndexSlope(years=3, gain=gain)
        return (
            simulate(simple().world, procedure, np.arange(8), years=10).trajectories.series["ssb"][-1].mean()
        )

    difference = (final_ssb(0.5 + 1e-5)[0] - final_ssb(0.5 - 1e-5)[0]) / 2e-5
    assert final_ssb(0.5)[1] == pytest.approx(float(difference), rel=1e-6)

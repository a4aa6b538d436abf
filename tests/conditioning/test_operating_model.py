from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conditioning
from assess.messages.errors import InputError
from conditioning import Cycle, FutureMortality, FutureRecruitment, ImplementationError, ObservationError
from conditioning.draws.scenarios import nearest_draws
from conditioning.inputs.random import Randomness, word
from tests.made_up import INDEX, YEARS, intricate, simple, simple_fit, state_space

COUNT = 40_000


def conditions(model, years):
    """The conditions of each future year, with years first and replicates last."""

    @jax.jit
    def run():
        replicates = np.arange(COUNT)
        world, random = model.world.take(replicates), Randomness.of(word(1), replicates)
        start = {name: noise.start(random, name) for name, noise in world.noises.items()}

        def one_year(deviations, year):
            now = random.at(year)
            deviations = {
                name: noise.advance(deviations[name], now, name) for name, noise in world.noises.items()
            }
            return deviations, world.conditions(deviations, now)

        return jax.lax.scan(one_year, start, 2021 + np.arange(years))[1]

    return jax.device_get(run())


def past_deviations(model):
    return np.asarray(model.facts.dynamics.shocks.recruitment)


@pytest.mark.parametrize(
    "model", [simple, *(pytest.param(each, marks=pytest.mark.extended) for each in (intricate, state_space))]
)
def test_history_is_replayed(model):
    assert model().replay_error() < 1e-10


def test_each_draw_stays_whole():
    fit, model = simple_fit(), simple()
    rows = [np.flatnonzero((fit.flat_points == point).all(axis=1)).item() for point in model.draws.points]
    assert sorted(rows) == list(range(40))
    np.testing.assert_allclose(model.history().sel(quantity="ssb").T, fit.draws("ssb")[rows], rtol=1e-12)
    np.testing.assert_allclose(
        model.world.stock_recruit.curve.steepness, fit.draws("recruitment.steepness")[rows]
    )


def test_errors_continue_with_the_moments_asked_for():
    model = simple().replace(
        recruitment=FutureRecruitment(sd=0.6, correlation=0.7, mean_one=True, scale=0.7),
        mortality=FutureMortality(rate=0.4, scale=0.5, sd=0.2),
        observation={
            "spring": ObservationError(sd=0.3, correlation=0.5, catchability=2.0, interval=2, drift=0.1),
            "trawl": ObservationError(sd=0.1, bias=0.8, mean_one=True),
        },
        implementation=ImplementationError(sd=0.25, correlation=0.9, bias=1.1),
    )
    future = conditions(model, 20)
    recruitment = future.shock.recruitment
    slope = stats.linregress(np.resize(past_deviations(model)[-1], COUNT), recruitment[0])
    assert slope.slope == pytest.approx(0.7, abs=4 * slope.stderr)
    assert np.exp(recruitment[-1]).mean() == pytest.approx(0.7, rel=0.015)
    assert recruitment[-1].std() == pytest.approx(0.6, rel=0.015)
    assert np.corrcoef(recruitment[-2:])[0, 1] == pytest.approx(0.7, abs=0.01)
    assert future.rates.natural_mortality[-1].mean() == pytest.approx(0.2, rel=0.005)
    assert future.implementation[0].mean() == pytest.approx(1.1, rel=0.005)
    assert future.reporting["trawl"][-1].mean() == pytest.approx(0.8, rel=0.003)
    index = np.log(future.catchability["spring"])
    assert np.isnan(index[::2]).all()
    assert index[-1].mean() == pytest.approx(np.log(2 * 1.1**20), abs=0.006)
    assert np.corrcoef(index[-3::2])[0, 1] == pytest.approx(0.25, abs=0.02)


def test_resampled_recruitment_comes_from_each_draws_own_years():
    model = simple().replace(recruitment=FutureRecruitment(resample=True, years=(2011, 2014)))
    drawn = conditions(model, 2).shock.recruitment[:, 3::40]
    values, counts = np.unique(drawn, return_counts=True)
    np.testing.assert_allclose(values, np.sort(past_deviations(model)[10:14, 3]))
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_cycle_peaks_when_told_and_keeps_the_mean():
    model = simple().replace(recruitment=FutureRecruitment(sd=0.0, cycle=Cycle(10, 0.5, peak=2024)))
    multipliers = np.exp(conditions(model, 10).shock.recruitment[:, 0])
    assert (multipliers.argmax(), multipliers.mean()) == pytest.approx((3, 1))


def test_errors_are_estimated_from_each_draws_history():
    history = {"sd": "history", "correlation": "history"}
    model = simple().replace(
        recruitment=FutureRecruitment(**history), observation=ObservationError(**history)
    )
    residuals = np.log(INDEX / model.facts.abundance[0, :, 7])
    for name, series in (("recruitment", past_deviations(model)[:, 7]), ("spring.index", residuals)):
        noise, centred = model.world.noises[name], series - series.mean()
        assert noise.sd[7] == pytest.approx(series.std(ddof=1))
        assert noise.correlation[7] == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
    assert noise.last[7] == pytest.approx(centred[-1])


@pytest.mark.extended
def test_process_errors_carry_on_unless_stopped():
    future = conditions(state_space(), 12)
    mortality = np.log(future.rates.natural_mortality[-1, 0, 0] / 0.25)
    assert (mortality[4].mean(), mortality[4].std()) == pytest.approx((0, 0.15), abs=0.003)
    assert np.corrcoef(mortality[3:5])[0, 1] == pytest.approx(0.7, abs=0.01)
    np.testing.assert_allclose(future.shock.survival[-1, 0, 0].std(axis=-1), [0] + 7 * [0.1], atol=0.002)
    selectivity = np.log(future.rates.selectivity[-1, :, 0, 0]).std(axis=-1)
    np.testing.assert_allclose(selectivity, [3 * [0.2] + 5 * [0], 8 * [0]], atol=0.003)
    still = state_space().replace(processes=[], mortality=FutureMortality(years=(2001, 2020)))
    assert set(still.world.noises) == {"recruitment", "spring.index"}
    mean = state_space().facts.dynamics.rates.natural_mortality.mean(axis=-2)
    np.testing.assert_allclose(still.world.usual.rates.natural_mortality, mean)
    assert not np.allclose(still.world.reference["b0"], state_space().world.reference["b0"])


@pytest.mark.extended
def test_overrides_change_the_future_alone():
    changed = intricate().replace(overrides={"*.release_mortality": 0.9, "recruitment.steepness": 0.5})
    np.testing.assert_array_equal(changed.world.usual.rates.release_mortality, 0.9)
    assert changed.world.stock_recruit.curve.steepness == 0.5
    np.testing.assert_allclose(changed.history(), intricate().history(), rtol=1e-12)
    np.testing.assert_allclose(changed.world.reference["bmsy"], intricate().world.reference["bmsy"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": (2015, 2025)}, "between 2001 and 2020"),
        ({"surveys": ["sprung"]}, 'Did you mean "spring"'),
        ({"allocation": {"troll": 1.0}}, 'Did you mean "trawl"'),
        ({"processes": ["survival"]}, "carries on the process"),
        ({"overrides": {"mortality.rat": 0.3}}, 'Did you mean "mortality.rate"'),
        ({"overrides": {"recruitment.steepness": 1.5}}, "steepness is 1.5"),
        ({"observation": {"trawl": ObservationError(interval=2)}}, "is a fleet"),
        ({"recruitment": FutureRecruitment(resample=True, years=(2019, 2020))}, "under three years"),
        ({"recruitment": 0.6}, "in place of a FutureRecruitment"),
        ({"max_f": float("nan")}, "max_f is nan"),
        ({"replicates": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(InputError, match=message):
        simple().replace(**change)


def test_a_saved_model_comes_back_the_same(tmp_path):
    model = simple().replace(
        recruitment=FutureRecruitment(sd="history", cycle=Cycle(8, 0.3)),
        observation={"spring": ObservationError(sd=0.1, simulate_history=(2019, 2020))},
    )
    model.save(tmp_path / "model.nc")
    loaded = conditioning.load(tmp_path / "model.nc")
    assert loaded.future == model.future
    jax.tree.map(np.testing.assert_array_equal, loaded.world, model.world)
    assert "recruitment.sd" in loaded._repr_html_()


def test_the_first_format_still_opens():
    loaded = conditioning.load(Path(__file__).parents[1] / "fixtures" / "operating_model_format_1.nc")
    assert (loaded.replicates, loaded.future.recruitment.correlation) == (6, 0.5)
    np.testing.assert_array_equal(loaded.history()["year"], YEARS)


def test_imported_draws_set_their_parameters_and_move_the_rest_with_them(tmp_path):
    fit = simple_fit()
    table = pd.DataFrame({"h": [0.5, 0.9], "r0_millions": [1.2, 1.8], "other": "text"})
    table.to_csv(tmp_path / "draws.csv", index=False)
    columns = {"recruitment.steepness": "h", "recruitment.unfished_recruits": "r0_millions"}
    scale = {"recruitment.unfished_recruits": 1000}
    draws = conditioning.import_draws(fit, tmp_path / "draws.csv", columns=columns, scale=scale)
    curve = conditioning.condition(draws).world.stock_recruit
    pairs = sorted(zip(curve.curve.steepness, curve.unfished_recruits, strict=True))
    np.testing.assert_allclose(pairs, [[0.5, 1200], [0.9, 1800]])

    tied = fit.points.copy()
    tied[..., 5] = 2 * tied[..., 0] + 1
    linked = type(fit)(fit.model, "mode", tied, fit.mode)
    points = conditioning.import_draws(linked, table, columns=columns, scale=scale).points
    np.testing.assert_allclose(points[:, 5], 2 * points[:, 0] + 1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"recruitment.steepness": [0.7, 1.3]}, "draw 2"),
        ({"recruitment.steepness": [0.7, "high"]}, '"high"'),
        ({"mortality.rate": [0.2]}, "needs a prior"),
        ({"recruitment.steepness": [0.7]}, "lacks 21 parameters"),
    ],
)
def test_bad_imported_draws_are_named(table, message):
    with pytest.raises(InputError, match=message):
        conditioning.import_draws(simple_fit().model, pd.DataFrame(table))


def test_an_imported_steepness_that_its_prior_allows_but_no_curve_has_is_named():
    with pytest.raises(InputError, match="draw 2: no stock-recruit curve"):
        conditioning.import_draws(simple_fit(), pd.DataFrame({"recruitment.steepness": [0.7, 0.15]}))


def test_scenarios_of_a_normal_have_its_percentiles_and_densities():
    values = np.random.default_rng(1).normal([0.6, 10_000], [0.05, 1000], (200_000, 2))
    rows, weights = nearest_draws(values, 0.1)
    z = stats.norm.ppf(0.9)
    expected = [[0, 0], [-z, 0], [z, 0], [0, -z], [0, z]]
    np.testing.assert_allclose((values[rows] - [0.6, 10_000]) / [0.05, 1000], expected, atol=0.02)
    densities = stats.norm.pdf([0, z, z, z, z])
    np.testing.assert_allclose(weights, densities / densities.sum(), atol=0.003)


def test_scenarios_of_the_reference_posterior_have_the_published_weights(reference_data):
    posterior = pd.read_csv(reference_data / "stocks/sablefish/outside/reference_posterior.csv")
    values = posterior[["steepness", "ssb_2016_kt"]].to_numpy()
    rows, weights = nearest_draws(values, 0.1)
    # The published scenarios are other draws near the same points, so they agree only to their spacing.
    np.testing.assert_allclose(weights, [0.36, 0.16, 0.16, 0.17, 0.15], atol=0.025)
    np.testing.assert_allclose(values[rows, 0], [0.57, 0.48, 0.63, 0.56, 0.56], atol=0.02)


def test_a_scenario_is_one_draw_of_the_fit():
    chosen = conditioning.select_scenarios(simple_fit(), ("recruitment.steepness", "ssb:2020"))
    low, high = chosen["low_ssb:2020"], chosen["high_ssb:2020"]
    model = conditioning.condition(low.draws, replicates=5)
    assert model.world.past.previous["ssb"] == pytest.approx([low.values["ssb:2020"]])
    assert low.values["ssb:2020"] < high.values["ssb:2020"]

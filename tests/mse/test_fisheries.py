"""The closed loop with sexes, areas, several fleets, regulations, samples and process errors."""

import jax
import numpy as np
import pytest
from scipy import stats

import mse
from assess.population.encounters import Encounters
from conditioning import ObservationError
from conditioning.inputs.random import Randomness, word
from mse.loop.regulating import regulated
from tests.made_up import QUIET, intricate, simple, state_space

pytestmark = pytest.mark.extended


def run(model, procedure, years=3, **options):
    return mse.project(model, {"one": procedure}, years=years, metrics={}, **options).series[0, 0]


class Reporter(mse.Procedure):
    """Sets a TAC by area, and reports the last year's landings and samples."""

    @property
    def needs(self):
        return mse.Needs(ages=frozenset({"spring"}), mean_length=frozenset({"net"}))

    def step(self, state, observed):
        data = jax.tree.map(lambda values: values[..., -1], observed.data)
        mean_age = data.ages["spring"].sum(axis=0) @ np.arange(8.0)
        stages = data.landings | {"mean_age": mean_age, "mean_length": data.mean_length["net"]}
        return state, mse.Advice(tac=np.array([80.0, 30.0]), stages=stages)


def test_advice_by_area_is_shared_between_fleets_and_samples_are_unbiased():
    sampled = ObservationError(sd=0.0, sample_size=400)
    model = intricate().replace(
        allocation={"hook": 3, "net": 1, "trap": 6}, observation={"spring": sampled, "net": sampled}
    )
    found = run(model, Reporter(), 2, replicates=400)
    last = found.sel(year=2022)
    names = ["catch:north", "catch:south", "stage:hook", "stage:net", "stage:trap"]
    np.testing.assert_allclose(last.sel(quantity=names)[:, 0], [80, 30, 60, 20, 30], rtol=1e-10)
    errors = last.sel(quantity="stage:mean_age") - found.sel(quantity="mean_age:spring", year=2021)
    assert stats.ttest_1samp(errors, 0).pvalue > 0.001
    assert 0.05 < errors.std() < 0.15
    assert (last.sel(quantity="stage:mean_length") > 40).all()


def test_f_by_area_is_met():
    found = run(intricate(), mse.ConstantF({"north": 0.2, "south": 0.05}))
    np.testing.assert_allclose(found.sel(quantity="f:north"), 0.2)
    np.testing.assert_allclose(found.sel(quantity="f:south"), 0.05)


def test_fmsy_settles_at_bmsy_with_pulses_areas_and_releases():
    model = intricate().replace(processes=[], **QUIET)
    last = run(model, mse.TrueFmsy(), 300, quantities=["ssb", "catch"])[:, -1]
    np.testing.assert_allclose(last.sel(quantity="ssb"), model.reference_draws["bmsy"], rtol=1e-6)
    np.testing.assert_allclose(last.sel(quantity="catch"), model.reference_draws["msy"], rtol=1e-6)


@pytest.mark.parametrize(
    ("regulations", "overrides"),
    [
        ({"minimum_size": 40.0}, None),
        ({"minimum_size": 52.0}, {"*.retention.minimum": 52.0}),
        ({"full_retention": True}, {"*.retention.minimum": 0.0}),
    ],
)
def test_a_regulation_gives_the_rates_of_a_model_with_that_rule(regulations, overrides):
    rule = mse.Regulations(**regulations, fleets=("hook", "net"))
    world = intricate().world
    ours = jax.jit(lambda: regulated(world, rule).usual.rates)()
    theirs = intricate().replace(overrides=overrides).world.usual.rates
    for name in ("landed", "dead_selectivity"):
        np.testing.assert_allclose(
            *np.broadcast_arrays(getattr(ours, name), getattr(theirs, name)), atol=1e-12
        )


def test_releasing_large_fish_keeps_the_old_minimum():
    def rates(**limits):
        rule = mse.Regulations(**limits, maximum_size=60.0, release_above=0.8, fleets=("hook", "net"))
        return jax.jit(lambda: regulated(intricate().world, rule).usual.rates.landed)()

    np.testing.assert_allclose(rates(), rates(minimum_size=40.0), atol=1e-12)


def test_mean_length_is_that_of_the_fish_above_the_limit():
    world = intricate().replace(observation={"net": ObservationError(sample_size=10**12)}).world
    rates, random = world.usual.rates, Randomness.of(word(1), np.arange(1))
    # As many fish of each age are caught.
    met = 1 / (rates.selectivity[1] + 1e-300)
    encounters = Encounters(rates, np.ones((3, 1)), [met], [])
    ours = jax.jit(lambda: world.samplers["net"].mean_length(encounters, 0.0, random))()
    lengths = np.random.default_rng(1).normal(rates.length, rates.length_sd, (1, 2, 8, 200_000))
    assert ours[0] == pytest.approx(lengths[lengths > 40].mean(), abs=0.03)


@pytest.mark.parametrize("model", [intricate, state_space])
def test_replaying_the_real_catches_returns_the_real_history(model):
    replayed = mse.replay(model(), {}, first_year=2004, metrics={}, quantities=["ssb", "f"]).series[0, 0]
    real = model().history().sel(quantity=["ssb", "f"], year=slice(2004, None))
    np.testing.assert_allclose(replayed, real, rtol=1e-8)


def test_a_replay_can_keep_the_recruits_and_follow_a_true_spawning_ratio():
    rule = mse.Staged(mse.TrueBiomass(), mse.ConstantRate(mse.TrueSpawningRatio(), applied_as="f"))
    options = {"same_recruits": True, "metrics": {}, "quantities": ["recruitment", "f"]}
    replayed = mse.replay(simple(), {"f40": rule}, first_year=2006, **options).series[0].sel(procedure="f40")
    real = simple().history().sel(quantity="recruitment", year=slice(2006, None))
    np.testing.assert_allclose(replayed.sel(quantity="recruitment"), real)
    np.testing.assert_allclose(replayed.sel(quantity="f")[-1], simple().reference_draws["f40%"], rtol=1e-7)


def test_two_continuous_fleets_take_their_tac_under_process_error():
    found = run(state_space(), mse.ConstantCatch(500.0), 5, replicates=64)
    free = found.sel(quantity="f") < 1
    assert free.mean() > 0.9
    np.testing.assert_allclose(found.sel(quantity="catch").to_numpy()[free], 500, rtol=1e-5)


def test_a_simulated_history_differs_between_replicates_but_only_in_its_years():
    def last_indices(observed):
        return mse.Advice(tac=100.0, stages={"real": observed.index()[-2], "simulated": observed.index()[-1]})

    model = simple().replace(observation=ObservationError(sd=0.3, simulate_history=(2020, 2020)))
    first = run(model, last_indices, 1, replicates=2000, keep=2000)[:, 0]
    truth = model.world.usual.catchability["spring"] * model.facts.abundance[0, -1]
    errors = np.log(first.sel(quantity="stage:simulated") / np.resize(truth, 2000))
    assert stats.kstest(errors / 0.3, "norm").pvalue > 0.001
    assert np.ptp(first.sel(quantity="stage:real").to_numpy()) == 0

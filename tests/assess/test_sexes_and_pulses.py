"""Two sexes, lengths, size limits and pulses, against laws and plain NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.compute.runtime import jit
from assess.parameters.vector import unconstrain

YEARS, AGES, EDGES = np.arange(2000, 2012), np.arange(1, 9), np.arange(10.0, 100, 10)
LANDINGS = {"line": np.linspace(40, 120, 12), "net": np.linspace(90, 30, 12)}
TIMES, DEATHS, SELECTIVITY = {"line": 0.6, "net": 0.3}, {"line": 0.2, "net": 0.7}, {"line": 50, "net": 35}
STEPS = np.sin(np.arange(11))


def growth(asymptote):
    return assess.VonBertalanffy(asymptote, 0.2, start_length=2.0, exponent=1.2, cv=0.15, sampling_time=0.0)


def stock_of(sexes, labels, scale=1.0):
    catch = pd.DataFrame(LANDINGS, YEARS).mul(scale).rename_axis(index="year", columns="fleet")
    cells = pd.MultiIndex.from_product(
        [YEARS[[3, 7, 10]], labels, EDGES[:-1]], names=["year", "sex", "length"]
    )
    counts = np.random.default_rng(1).integers(1, 60, len(cells))
    lengths = cells.to_frame(index=False).assign(fleet="survey", value=counts)
    return assess.Stock(
        ages=(1, 8),
        sexes=sexes,
        catch=catch.stack().rename("value").reset_index(),
        index=pd.DataFrame({"year": YEARS, "survey": "survey", "value": 3 + np.cos(YEARS)}),
        length_compositions=lengths.assign(sample_size=(lengths["year"] - 2000) * 20),
    )


def model_of(stock, sex_ratio=None, **changes):
    fleets = {
        name: assess.Fleet(
            assess.LogisticSelectivity(SELECTIVITY[name], 10.0, by="mean_length"),
            timing=TIMES[name],
            retention=[
                assess.SizeLimit(40.0, first_year=2003),
                assess.SizeLimit(45.0, 70.0, release_above=0.8, first_year=2008),
            ],
            release_mortality=DEATHS[name],
        )
        for name in LANDINGS
    }
    survey = assess.Survey(
        assess.LogisticSelectivity(30.0, 10.0, by="mean_length"),
        unit="biomass",
        index=assess.Lognormal(0.3),
        lengths=assess.LogisticNormal("analytic", correlation=0.4, minimum=0.08, year_weights=True),
        sex_ratio=sex_ratio,
    )
    settings = {
        "recruitment": assess.BevertonHolt(dist.Beta(7.0, 3.0), unfished_recruits=400.0),
        "mortality": assess.RandomWalkM(0.2, 0.1),
        "initial": assess.Unfished(),
        "fishing": assess.Pulses(),
        "growth": growth(80.0),
        "maturity": assess.LogisticMaturity(4.0, 1.5),
        "fecundity_exponent": 1.3,
    }
    return assess.CatchAtAge(stock, fleets=fleets, surveys={"survey": survey}, **settings | changes)


@jit
def _evaluate(engine):
    values = {"recruitment.deviations": 0.5 * np.cos(YEARS), "mortality.deviations": STEPS}
    result = engine.evaluate(unconstrain(engine, values))
    history = result.history
    caught = (
        history.fishing[:, None, None, None]
        * history.dynamics.rates.selectivity
        * jnp.stack(history.fleet_numbers)
    )
    return result, result.engine.series(history), caught


def evaluate(model):
    return jax.device_get(_evaluate(model.engine))


def unlike_sexes(scale=1.0):
    return model_of(
        stock_of(("female", "male"), ["combined", "female", "male"], scale),
        sex_ratio=assess.Lognormal("analytic"),
        growth={"female": growth(90.0), "male": growth(65.0)},
        mortality=assess.RandomWalkM({"female": 0.18, "male": 0.25}, 0.1),
    )


@pytest.fixture(scope="module")
def evaluated():
    return evaluate(unlike_sexes())


LENGTH = np.array([[top - (top - 2) * np.exp(-0.2 * age**1.2) for age in AGES] for top in (90, 65)])
WEIGHT = 1e-5 * LENGTH**3
M = np.outer([0.18, 0.25], np.exp(np.cumsum([0, *0.1 * STEPS])))


def kept_in(year):
    longer = stats.norm(LENGTH, 0.15 * LENGTH).sf
    return (
        np.ones_like(LENGTH) if year < 2003 else longer(40) if year < 2008 else longer(45) - 0.8 * longer(70)
    )


def selected(half):
    return 1 / (1 + 19 ** (-(LENGTH - half) / 10))


def test_fish_are_conserved_through_landings_dead_releases_and_natural_deaths(evaluated):
    result, _, caught = evaluated
    numbers = np.concatenate([result.history.numbers[0], result.history.end.survivors[0, ..., None]], axis=-1)
    for step, year in enumerate(YEARS):
        alive, time, kept = numbers[..., step], 0.0, kept_in(year)
        natural = landed = dead_releases = 0.0
        for name in ("net", "line", None):
            until = TIMES.get(name, 1.0)
            dying = alive * -np.expm1(-M[:, step, None] * (until - time))
            alive, natural, time = alive - dying, natural + dying.sum(axis=1), until
            if name:
                aboard = caught[list(LANDINGS).index(name), 0, ..., step]
                assert (aboard * kept * WEIGHT).sum() == pytest.approx(LANDINGS[name][step], rel=1e-10)
                assert np.ptp(aboard / (alive * selected(SELECTIVITY[name]))) < 1e-12
                lost = aboard * (1 - kept) * DEATHS[name]
                landed, dead_releases = landed + (aboard * kept).sum(axis=1), dead_releases + lost.sum(axis=1)
                alive = alive - aboard * kept - lost
        assert (dead_releases > 0).all() == (year >= 2003)
        survivors = numbers[:, 1:, step + 1].sum(axis=1)
        assert survivors + landed + dead_releases + natural == pytest.approx(
            numbers[..., step].sum(axis=1), 1e-12
        )


def test_spawning_biomass_counts_females_and_output_is_a_power_of_weight(evaluated):
    history = evaluated[0].history
    mature = history.numbers[0, 0] / (1 + 19 ** (-(AGES[:, None] - 4) / 1.5))
    assert history.spawning_biomass[0] == pytest.approx(WEIGHT[0] @ mature)
    assert history.spawning_output == pytest.approx(WEIGHT[0] ** 1.3 @ mature)


def surveyed_lengths(result, year):
    below = stats.norm.cdf(EDGES[1:-1], LENGTH[..., None], 0.15 * LENGTH[..., None])
    key = np.diff(below, prepend=0, append=1)
    return np.einsum("sa,sal->sl", result.history.survey_numbers[0][0, ..., year - 2000] * selected(30), key)


def test_length_likelihood_is_that_of_francis_with_tail_compression_and_year_weights(evaluated):
    result, total = evaluated[0], 0.0
    rows = unlike_sexes().stock.table("length_compositions")
    for sex, series in rows.groupby("sex"):
        samples = []
        for year, sample in series.groupby("year"):
            expected = np.array([sex != "male", sex != "female"]) @ surveyed_lengths(result, year)
            observed = sample["value"].to_numpy() / sample["value"].sum()
            starts = np.append(0, np.flatnonzero(observed > 0.08)[:-1] + 1)
            observed, expected = (np.add.reduceat(each, starts) for each in (observed, expected))
            bins = np.arange(len(starts))
            contrast = np.column_stack([np.eye(len(bins) - 1), -np.ones(len(bins) - 1)])
            covariance = contrast @ 0.4 ** np.abs(bins[:, None] - bins) @ contrast.T
            covariance *= series["sample_size"].mean() / sample["sample_size"].iloc[0]
            samples.append((contrast @ np.log(observed / expected), covariance, np.log(observed).sum()))
        variance = sum(e @ np.linalg.solve(v, e) for e, v, _ in samples) / sum(len(e) for e, _, _ in samples)
        total += sum(
            stats.multivariate_normal(cov=variance * v).logpdf(e) - jacobian for e, v, jacobian in samples
        )
    assert result.log_likelihood["survey.lengths"].sum() == pytest.approx(total, rel=1e-9)


def test_proportion_female_at_length(evaluated):
    females, males = surveyed_lengths(evaluated[0], 2007)
    assert evaluated[0].predictions["survey.sex_ratio"].expected[1] == pytest.approx(
        females / (females + males)
    )


def test_landings_beyond_the_stock_leave_fish_alive_and_are_penalised(evaluated):
    result, series, _ = evaluate(unlike_sexes(scale=50.0))
    assert (result.history.numbers > 0).all()
    assert series["catch_shortfall"] > 0.5 and abs(evaluated[1]["catch_shortfall"]) < 1e-9
    assert -np.inf < result.log_prior < evaluated[0].log_prior - 1000


def test_two_identical_sexes_equal_one():
    two, two_series, _ = evaluate(model_of(stock_of(("female", "male"), ["combined"])))
    one, one_series, _ = evaluate(model_of(stock_of(("combined",), ["combined"]), spawner_fraction=0.5))
    for sex in (0, 1):
        assert two.history.numbers[0, sex] == pytest.approx(one.history.numbers[0, 0] / 2, rel=1e-12)
    for name, values in one_series.items():
        assert two_series[name] == pytest.approx(values, rel=1e-10, abs=1e-12), name
    assert two.log_density == pytest.approx(one.log_density, rel=1e-12)

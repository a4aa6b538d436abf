"""The catch-at-age model inside the loop."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import scipy.optimize

import assess
import conditioning
import mse
from assess.inference.quasi_newton import minimise
from assess.messages.errors import InputError
from mse.procedures.extension import extended
from tests.made_up import AGES, YEARS, simple, simple_model, simple_stock


def test_the_minimiser_finds_scipys_optimum():
    def valley(point):
        return jnp.sum(100 * (point[1:] - point[:-1] ** 2) ** 2 + (1 - point[:-1]) ** 2) + point.sum()

    found = jax.jit(lambda limit: minimise(valley, jnp.zeros(5), jnp.eye(5), limit))
    expected = scipy.optimize.minimize(lambda point: scipy.optimize.rosen(point) + point.sum(), np.zeros(5)).x
    assert found(500).converged and not found(5).converged
    np.testing.assert_allclose(found(500).point, expected, atol=1e-4)


def test_a_block_of_mortality_that_reaches_the_last_year_runs_on():
    blocks = [assess.MBlock(0.3, (2005, 2010)), assess.MBlock(0.4, (2011, 2020))]
    longer = extended(simple_model(mortality=assess.BlockM(0.2, blocks)), 2021, 2025)
    assert [block.years for block in longer.settings["mortality"].blocks] == [(2005, 2010), (2011, 2025)]


def test_a_model_with_no_joint_mode_is_refused():
    recruitment = assess.BevertonHolt(0.7, deviations=assess.Deviations(dist.HalfNormal(1.0)))
    procedure = mse.Staged(mse.CatchAtAgeEstimator(recruitment=recruitment), mse.ConstantRate(0.1))
    with pytest.raises(InputError, match="no joint mode"):
        mse.project(simple(), {"refit": procedure})


def ages_table(years, proportions):
    rows = {
        "year": np.repeat(years, len(AGES)),
        "age": np.tile(AGES, len(years)),
        "value": np.ravel(proportions),
    }
    return pd.DataFrame(rows | {"fleet": "trawl"})


def aged_model(stock):
    curve = assess.LogisticSelectivity(dist.Normal(3.0, 0.5), 2.0)
    fleet = assess.Fleet(curve, catch=assess.Lognormal(0.05), ages=assess.LogisticNormal(0.3, pool_above=6))
    return simple_model().replace(stock=stock, fleets={"trawl": fleet}, fishing=assess.EstimatedF())


@functools.cache
def operating_model():
    shape = np.exp(-0.5 * np.abs(AGES - 3.5)) * np.random.default_rng(1).lognormal(
        0, 0.3, (len(YEARS), len(AGES))
    )
    model = aged_model(simple_stock().replace(age_compositions=ages_table(YEARS, shape)))
    mode = assess.optimise(model, draws=2).mode.point
    return conditioning.condition(conditioning.Draws(model, mode[None]), replicates=2)


class Telling(mse.Staged):
    """Also records the last sample of ages."""

    def step(self, state, observed):
        state, advice = super().step(state, observed)
        ages = observed.recent(observed.data.ages["trawl"][0], 1)[:, 0]
        return state, mse.Advice(advice.tac, stages=advice.stages | {"ages": ages}, failed=advice.failed)


@pytest.mark.extended
def test_the_fit_in_the_loop_is_the_fit_of_another_model_to_the_same_data():
    wrong = assess.ConstantM(0.35)
    procedure = Telling(mse.CatchAtAgeEstimator(mortality=wrong), mse.ConstantRate(0.15))
    result = mse.project(operating_model(), {"refit": procedure}, years=5)
    assert result.events()["failed"].item() == 0
    seen, years = result.series[0, 0, ..., 1], np.arange(2021, 2025)
    stock = operating_model().model.stock

    def longer(kind, quantity, **labels):
        new = pd.DataFrame({"year": years, "value": seen.sel(quantity=quantity, year=years), **labels})
        return pd.concat([stock.table(kind)[list(new)], new])

    ages = seen.sel(quantity=[f"stage:ages:{place}" for place in range(len(AGES))], year=years + 1).T
    new_ages = ages_table(years, ages)
    # The estimator takes the last TAC as this year's catch.
    assumed = pd.DataFrame(
        {"year": [2025], "value": seen.sel(quantity="tac", year=2024).item(), "fleet": "trawl"}
    )
    stock = stock.replace(
        years=(2001, 2025),
        catch=pd.concat([longer("catch", "catch", fleet="trawl"), assumed]),
        index=longer("index", "index:spring", survey="spring"),
        age_compositions=pd.concat([stock.table("age_compositions")[list(new_ages)], new_ages]),
    )
    model = aged_model(stock).replace(mortality=wrong)
    outside = assess.optimise(model, draws=2).mode.point
    history = jax.jit(lambda: model.engine.evaluate(outside).history)()
    expected = history.spawning_biomass[0, -1]
    assert seen.sel(quantity="stage:estimated_biomass", year=2025) == pytest.approx(float(expected), rel=1e-4)

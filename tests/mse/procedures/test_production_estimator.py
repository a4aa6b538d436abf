import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import optimize

from assess import InputError
from assess.compute.runtime import jit
from assess.parameters.vector import traced
from assess.production.mode import LEAST_UMSY, solve_bordered
from mse import ProductionEstimator
from mse.procedures.base import Observations, Observed

YEARS, REFITS = 60, 6
SURVEYS = {"cpue": (range(15, 45), 0.17), "old": (range(25, 46), 0.5), "new": (range(38, YEARS), 0.17)}
STEPS = np.full(REFITS, 100)
ESTIMATOR = ProductionEstimator(dist.Normal(0.08, 0.04), dist.Normal(3400.0, 1600.0))


def simulate(count):
    """Catch, indices and true biomass of Schaefer stocks, with years last."""
    random = np.random.default_rng(4)
    umsy, msy = random.uniform(0.04, 0.12, count), random.uniform(2000, 5000, count)
    rate = umsy[:, None] * random.uniform(0.6, 1.7, (count, 1)) * random.lognormal(0, 0.25, (count, YEARS))
    biomass = np.tile(2 * msy / umsy, (YEARS, 1)).T
    for year in range(YEARS - 1):
        now = biomass[:, year]
        expected = now + 2 * umsy * now * (1 - now * umsy / msy / 2) - rate[:, year] * now
        biomass[:, year + 1] = expected * random.lognormal(0, 0.05, count)
    index = np.full((count, len(SURVEYS), YEARS), np.nan)
    for row, (years, sd) in enumerate(SURVEYS.values()):
        index[:, row, years] = 1e-3 * biomass[:, years] * random.lognormal(0, sd, (count, len(years)))
    return rate * biomass, index, biomass, np.log([umsy, msy]).T


def observed(catch, index, latest, lag=1):
    years = jnp.arange(YEARS + 2)

    def known(values):
        return jnp.where(years <= latest, jnp.pad(values, (0, 2)), jnp.nan)

    data = Observations(
        known(catch)[None], {}, {name: known(row) for name, row in zip(SURVEYS, index, strict=True)}
    )
    return Observed(latest + lag, latest + lag, latest, years, data, catch[latest][None], {}, ("all",))


@jit
def refit_yearly(estimator, catch, index, steps):
    """Each series' estimates from a cold fit and then warm ones, as in a closed loop."""

    def one(catch, index):
        def refit(state, year):
            limited = eqx.tree_at(lambda each: each.max_steps, estimator, year[1])
            return limited.step(state, observed(catch, index, year[0]))

        state = estimator.init(observed(catch, index, YEARS - REFITS))
        return jax.lax.scan(refit, state, (jnp.arange(YEARS - REFITS, YEARS), steps))[1]

    return jax.vmap(one)(catch, index)


def textbook(point, catch, index, shape):
    """The objective and the forecast, in tonnes and with catchability concentrated out."""
    umsy, msy = jnp.exp(point[:2])
    unfished = msy / umsy * shape ** (1 / (shape - 1))
    biomass = jnp.append(unfished, jnp.exp(point[2:]))
    gamma = shape ** (shape / (shape - 1)) / (shape - 1)
    expected = biomass + gamma * msy * (biomass / unfished - (biomass / unfished) ** shape) - catch
    process = jnp.log(biomass[1:] / expected[:-1])
    ratios = [
        jnp.log(row[np.array(years)] / biomass[np.array(years)])
        for row, (years, _) in zip(index, SURVEYS.values(), strict=True)
    ]
    errors = jnp.concatenate([ratio - ratio.mean() for ratio in ratios])
    squares = (errors**2).sum() / 0.95 + (process**2).sum() / 0.05
    priors = ((umsy - 0.08) / 0.04) ** 2 / 2 + ((msy - 3400) / 1600) ** 2 / 2
    return (errors.size + YEARS - 1) / 2 * jnp.log(squares) + priors, expected[-1]


textbook_and_gradient = jax.jit(jax.value_and_grad(textbook, has_aux=True))


def scipy_forecast(catch, index, biomass, rates, shape):
    def cost(point):
        (value, _), gradient = textbook_and_gradient(point, catch, index, shape)
        return (float(value), np.asarray(gradient)) if np.isfinite(value) else (1e10, np.zeros_like(point))

    start = np.append(rates, np.log(biomass[1:]))
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 30})
    forecast = float(textbook_and_gradient(best.x, catch, index, shape)[0][1])
    return forecast if np.exp(best.x[0]) > LEAST_UMSY else np.inf


@pytest.mark.parametrize(
    ("count", "shape"), [(10, 2.0), (10, 1.3), pytest.param(1000, 2.0, marks=pytest.mark.slow)]
)
def test_the_fit_equals_scipys_optimum(count, shape):
    series = simulate(count)
    ours = refit_yearly(traced(dataclasses.replace(ESTIMATOR, shape=shape)), *series[:2], STEPS)
    theirs = [scipy_forecast(*each, shape) for each in zip(*series, strict=True)]
    error = np.abs(ours.biomass[:, -1] / np.array(theirs) - 1)
    # Where SciPy runs off towards an infinite stock there is no optimum, and ours must say that it failed.
    assert np.mean(np.where(np.isinf(theirs), ours.failed[:, -1], error < 1e-3)) >= 0.99
    assert np.mean(ours.failed) <= 0.01


def test_a_failed_fit_runs_the_last_good_one_forward_and_the_next_recovers():
    catch, index, *_ = simulate(10)
    usual = refit_yearly(traced(ESTIMATOR), catch, index, STEPS)
    cut_short = refit_yearly(traced(ESTIMATOR), catch, index, np.array([100, 100, 100, 100, 0, 100]))
    assert (cut_short.failed == np.array([[0, 0, 0, 0, 1, 0]])).all()
    biomass, umsy, unfished = usual.biomass[:, 3], usual.reference["umsy"][:, 3], usual.reference["b0"][:, 3]
    expected = biomass + 2 * umsy * biomass * (1 - biomass / unfished) - catch[:, -2]
    np.testing.assert_allclose(cut_short.biomass[:, 4], expected)
    np.testing.assert_allclose(cut_short.biomass[:, 5], usual.biomass[:, 5], rtol=1e-3)


def test_without_indices_the_priors_run_through_the_catches_and_every_fit_is_counted():
    catch, index, *_ = simulate(10)
    catch[0], catch[1] = 2000.0, 9000.0
    estimates = refit_yearly(traced(ESTIMATOR), catch, index * np.nan, STEPS)
    biomass = unfished = 2 * 3400 / 0.08
    for _ in range(YEARS):
        biomass += 0.16 * biomass * (1 - biomass / unfished) - 2000
    assert estimates.failed.all() and (estimates.biomass > 0).all()
    assert estimates.biomass[0, -1] == pytest.approx(biomass)


@pytest.mark.extended
def test_the_forecast_has_the_derivative_that_differences_give():
    catch, index, *_ = simulate(1)

    def forecast(factor):
        return refit_yearly(traced(ESTIMATOR), catch * factor, index, STEPS).biomass[0, -1]

    difference = float(forecast(1.01) - forecast(0.99)) / 0.02
    assert float(jax.grad(forecast)(1.0)) == pytest.approx(difference, rel=2e-3)


def test_the_bordered_solver_equals_a_dense_one_and_refuses_a_saddle():
    random = np.random.default_rng(0)
    below, border, right = (
        np.append(0, random.normal(size=7)),
        random.normal(size=(3, 8)),
        random.normal(size=11),
    )
    inner = np.diag(np.full(8, 5.0)) + np.diag(below[1:], 1) + np.diag(below[1:], -1)
    solve = jax.jit(lambda d, c: jnp.concatenate(solve_bordered(d, below, border, c, right[:8], right[8:])))
    dense = np.linalg.solve(np.block([[inner, border.T], [border, 9 * np.eye(3)]]), right)
    np.testing.assert_allclose(solve(np.diag(inner), 9 * np.eye(3)), dense)
    assert np.isnan(solve(-np.diag(inner), 9 * np.eye(3))).all()
    assert np.isnan(solve(np.diag(inner), np.zeros((3, 3)))).all()


@pytest.mark.parametrize(
    "change", [{"umsy": 0.08}, {"umsy": dist.Normal(8.0, 1.0)}, {"observation_share": 1.0}, {"shape": 0.0}]
)
def test_bad_settings_are_refused(change):
    with pytest.raises(InputError):
        dataclasses.replace(ESTIMATOR, **change)

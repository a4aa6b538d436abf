import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import optimize, stats

from assess.inference.laplace import Marginal
from assess.inference.mode import find_mode
from assess.inference.objective import NegativeLogDensity
from assess.model.base import BoundModel
from assess.parameters.kinds import RandomEffect, normal_log_density
from assess.parameters.vector import traced

TRANSITION = np.array([[0.8, 0.0], [0.3, 0.5]])


class LinearGaussian(BoundModel):
    """Two states, which each year are `TRANSITION` times the last plus noise, seen with error."""

    seen: Any
    step_sd: Any
    error_sd: Any
    states: Any

    def history(self):
        return self.states

    def process_log_density(self, history):
        expected = TRANSITION @ jnp.pad(history[:, :-1], [(0, 0), (1, 0)])
        steps = normal_log_density(history - expected, self.step_sd)
        return (steps + normal_log_density(self.seen - history, self.error_sd)).sum()

    def series(self, history):
        return {}

    def draw_latents(self, key):
        raise NotImplementedError


def engine_of(years):
    random, states = np.random.default_rng(2), [np.zeros(2)]
    for _ in range(years):
        states.append(TRANSITION @ states[-1] + 0.5 * random.standard_normal(2))
    seen = np.transpose(states[1:]) + 0.3 * random.standard_normal((2, years))
    latent = RandomEffect(np.zeros((2, years)), 0, ("age", "year"), True)
    return traced(
        LinearGaussian({}, np.ones(years), seen, dist.LogNormal(0.0, 1.0), dist.LogNormal(0.0, 1.0), latent)
    )


def kalman(seen, log_sds):
    """Minus the log of the marginal likelihood times the priors."""
    step, error = np.exp(2 * log_sds)
    mean, covariance, total = np.zeros(2), np.zeros((2, 2)), stats.norm.logpdf(log_sds).sum()
    for values in seen.T:
        mean, covariance = TRANSITION @ mean, TRANSITION @ covariance @ TRANSITION.T + step * np.eye(2)
        spread = covariance + error * np.eye(2)
        total += stats.multivariate_normal.logpdf(values, mean, spread)
        gain = covariance @ np.linalg.inv(spread)
        mean, covariance = mean + gain @ (values - mean), covariance - gain @ covariance
    return -total


def test_the_laplace_likelihood_and_its_gradient_equal_a_kalman_filters():
    engine, log_sds = engine_of(40), np.array([-0.4, -1.5])
    objective = NegativeLogDensity(engine)
    value, gradient = Marginal(objective, objective.start)(log_sds)
    assert value == pytest.approx(kalman(engine.seen, log_sds), abs=1e-7)
    differences = [
        kalman(engine.seen, log_sds + h) - kalman(engine.seen, log_sds - h) for h in 1e-5 * np.eye(2)
    ]
    np.testing.assert_allclose(gradient, np.array(differences) / 2e-5, rtol=1e-5)


def test_the_marginal_mode_and_its_covariance_are_the_kalman_filters():
    engine = engine_of(40)
    mode, best = find_mode(engine), optimize.minimize(lambda x: kalman(engine.seen, x), np.zeros(2))
    assert mode.found and mode.marginal
    np.testing.assert_allclose(mode.point[:2], best.x, atol=1e-3)
    steps = 1e-3 * np.eye(2)
    hessian = [
        [
            sum(a * b * kalman(engine.seen, best.x + a * u + b * v) for a in (1, -1) for b in (1, -1))
            for u in steps
        ]
        for v in steps
    ]
    np.testing.assert_allclose(
        (mode.factor @ mode.factor.T)[:2, :2], np.linalg.inv(np.array(hessian) / 4e-6), rtol=0.02
    )


class Counting(NegativeLogDensity):
    calls = 0

    def at_rows(self, points):
        self.calls += len(points)
        return super().at_rows(points)


def test_ten_times_the_years_take_no_more_gradients():
    """Each gradient is linear in the years, and so are the block solves."""
    counts = []
    for years in (40, 400):
        objective = Counting(engine_of(years))
        marginal = Marginal(objective, objective.start)
        objective.calls = 0
        assert np.isfinite(marginal(np.array([-0.4, -1.5]))[0])
        assert max(span.stop - span.start for span in marginal.spans) == 2
        counts.append(objective.calls)
    assert counts[1] <= counts[0] + 2


def test_a_link_between_all_years_makes_the_hessian_dense_and_not_wrong():
    class Linked(LinearGaussian):
        def process_log_density(self, history):
            return super().process_log_density(history) - 0.5 * history.sum() ** 2

    plain = engine_of(40)
    objective = NegativeLogDensity(
        Linked(*(getattr(plain, field.name) for field in dataclasses.fields(plain)))
    )
    marginal = Marginal(objective, objective.start)
    value = marginal(np.zeros(2))[0]
    log_determinant = np.linalg.slogdet(objective.hessian(marginal.point)[2:, 2:] / (2 * np.pi))[1]
    assert value == pytest.approx(objective(marginal.point)[0] + 0.5 * log_determinant, abs=1e-6)

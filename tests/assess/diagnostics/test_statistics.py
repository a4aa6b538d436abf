"""The tests and conditional distributions beneath the diagnostics, against enumeration and SciPy."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats

import assess
from assess.diagnostics.conditionals import Step, _binomial, _counts, steps
from assess.diagnostics.pearson_residuals import runs_test
from assess.observations.likelihood import Samples

PROPORTIONS = np.array([0.05, 0.3, 0.4, 0.2, 0.05])


@given(st.lists(st.sampled_from([-1, 1]), min_size=2, max_size=10).filter(lambda signs: len(set(signs)) == 2))
def test_runs_test_counts_the_orders_with_as_few_runs(signs):
    orders = np.array(list(itertools.product([-1, 1], repeat=len(signs))))
    runs = np.count_nonzero(np.diff(orders[orders.sum(axis=1) == sum(signs)]), axis=1)
    assert runs_test(signs) == pytest.approx(np.mean(runs <= np.count_nonzero(np.diff(signs))))


@given(st.integers(0, 30), st.integers(1, 200), st.floats(-5, 5), st.none() | st.floats(0.5, 500))
def test_count_probabilities_are_scipys(count, others, logit, shape):
    trials, chance = count + others, special.expit(logit)
    exact = (
        stats.binom(trials, chance)
        if shape is None
        else stats.betabinom(trials, shape * chance, shape * (1 - chance))
    )
    below, at = _binomial(count, trials, shape, np.array([logit]))
    assert (below[0], at[0]) == pytest.approx((exact.cdf(count - 1), exact.pmf(count)), abs=1e-9)


@given(st.floats(-3, 3), st.floats(0.01, 400))
def test_quadrature_agrees_with_the_normal_update(mean, variance):
    numerical = Step(
        0, np.zeros(1), lambda predictor: (stats.norm.cdf(-predictor), stats.norm.pdf(predictor))
    )
    exact = Step(0, np.zeros(1)).condition(mean, variance, 0.5)
    assert numerical.condition(mean, variance, 0.5) == pytest.approx(exact, abs=0.03)


def assert_independent_standard_normal(residuals):
    assert stats.kstest(np.ravel(residuals), "norm").pvalue > 0.001
    np.testing.assert_allclose(
        np.cov(np.transpose(residuals)), np.eye(4), atol=4 * np.sqrt(2 / len(residuals))
    )


@pytest.mark.parametrize("concentration", [None, 40.0])
def test_counts_give_independent_normal_residuals(concentration):
    generator, residuals = np.random.default_rng(1), []
    for _ in range(400):
        chances = PROPORTIONS if concentration is None else generator.dirichlet(concentration * PROPORTIONS)
        found = _counts(generator.multinomial(80, chances) / 80, PROPORTIONS[:, None], 80, concentration)
        residuals.append([step.condition(step.predictor[0], 1e-12, generator.uniform())[0] for step in found])
    assert_independent_standard_normal(residuals)


def test_correlated_logistic_normal_gives_independent_normal_residuals():
    count, errors = 400, stats.multivariate_normal(cov=0.25 * linalg.toeplitz(0.7 ** np.arange(5)), seed=1)
    observed = special.softmax(np.log(PROPORTIONS) + errors.rvs(count), axis=1)
    observation = SimpleNamespace(
        likelihood=assess.LogisticNormal(0.5, 0.7),
        data=Samples(observed, np.ones((count, 5)), None, None, None, None),
    )
    prediction = SimpleNamespace(
        expected=np.tile(PROPORTIONS[:, None], (count, 1, 1)), sd=np.full((1, 1, 1), 0.5)
    )
    assert_independent_standard_normal(
        [
            [-step.predictor[0] for step in steps(observation, sample, prediction, None)]
            for sample in range(count)
        ]
    )

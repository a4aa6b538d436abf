import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import assess
from assess.compute.runtime import jit
from assess.measures.kinds import AgeProportions
from assess.measures.rows import AGES
from assess.observations.observation import RawSamples, observe
from assess.population.encounters import Source
from tests.assess.plain import logistic_normal

COUNTS = np.array([[3.0, 0, 11, 20, 6, 0], [0, 2, 9, np.nan, 25, 4]])
EXPECTED = np.array([[2.0, 5, 9, 14, 7, 3], [1, 4, 8, 12, 20, 5]])


def observation(likelihood, values=COUNTS, spread=40.0):
    rows = len(values)
    samples = RawSamples(values, np.arange(rows), np.full(rows, spread), np.arange(values.shape[1]) + 1.0)
    return observe(AgeProportions("trawl", AGES, Source(0)), likelihood, samples)


def predicted(each, expected):
    return each.likelihood.predict(each.data, each.pool(expected) + 1e-30)


@jit
def pointwise(each, expected=EXPECTED):
    return each.log_likelihood(predicted(each, expected))


@pytest.mark.parametrize("correlation", [0.0, 0.6, -0.4])
def test_logistic_normal_with_pooled_zeros_equals_scipys_multivariate_normal(correlation):
    found = pointwise(observation(assess.LogisticNormal(0.7, correlation)))
    pooled = [([3, 11, 20, 6], [2, 14, 14, 10]), ([2, 9, 25, 4], [5, 8, 20, 5])]
    expected = [
        logistic_normal(np.array(seen), np.array(fitted), 0.7, correlation) for seen, fitted in pooled
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_logistic_normal_can_drop_zeros_and_pool_tails():
    found = pointwise(observation(assess.LogisticNormal(0.7, zeros="drop", pool_above=5)))
    assert found[0] == pytest.approx(
        logistic_normal(np.array([3, 11, 20, 6]), np.array([2, 9, 14, 10]), 0.7, 0)
    )


def test_an_analytic_sd_is_the_one_of_greatest_likelihood():
    best = pointwise(observation(assess.MultivariateLogistic())).sum()
    tried = [
        pointwise(observation(assess.LogisticNormal(np.array(sd)))).sum() for sd in np.linspace(0.2, 0.7, 101)
    ]
    assert best - 1e-3 < max(tried) <= best


def test_multinomial_and_dirichlet_multinomial_equal_scipy():
    counts, shares = COUNTS[0], EXPECTED[0] / EXPECTED[0].sum()
    assert pointwise(observation(assess.Multinomial()))[0] == pytest.approx(
        stats.multinomial.logpmf(counts, 40, shares)
    )
    assert pointwise(observation(assess.DirichletMultinomial(theta=0.5, weight=0.3)))[0] == pytest.approx(
        0.3 * stats.dirichlet_multinomial.logpmf(counts, 20 * shares, 40)
    )


@pytest.mark.parametrize("theta", [1e-3, 24.0, 26.0, 200.0, 1e5, 1e11, 1e17])
def test_the_dirichlet_multinomial_keeps_its_precision_at_any_theta(theta):
    counts, shares = COUNTS[0], EXPECTED[0] / EXPECTED[0].sum()
    excess = [
        np.log1p(np.arange(count) / (theta * 40 * share)).sum()
        for count, share in zip([40, *counts], [1, *shares], strict=True)
    ]
    expected = stats.multinomial.logpmf(counts, 40, shares) + sum(excess[1:]) - excess[0]
    found = pointwise(observation(assess.DirichletMultinomial(theta=np.array(theta))))[0]
    assert found == pytest.approx(expected, abs=1e-9)


def test_lognormal_at_age_and_student_t_equal_scipy():
    seen = COUNTS[0] > 0
    density = stats.lognorm(np.array([0.5, 0.5, 0.2, 0.2, 0.2, 0.2]), scale=EXPECTED[0]).logpdf(COUNTS[0])
    assert pointwise(observation(assess.Lognormal([0.5, 0.2], first_ages=[1, 3])))[0] == pytest.approx(
        density[seen].sum()
    )
    found = pointwise(observation(assess.StudentT(degrees_of_freedom=4.0), spread=2.0))
    assert found[0] == pytest.approx(stats.t(4, EXPECTED[0], 2).logpdf(COUNTS[0]).sum())


@pytest.mark.parametrize(
    "likelihood",
    [
        assess.Lognormal(0.3, weight=0.5),
        assess.LogisticNormal(0.4, 0.5),
        assess.Multinomial(weight=0.5),
        pytest.param(assess.DirichletMultinomial(theta=0.4), marks=pytest.mark.extended),
    ],
    ids=lambda each: type(each).__name__,
)
def test_residuals_of_simulated_data_are_standard(likelihood):
    expected = np.tile(EXPECTED[0], (2000, 1))

    @jit
    def residuals(each):
        prediction = predicted(each, expected)
        return each.observing(each.simulate(jax.random.key(0), prediction)).residuals(prediction)

    found = np.asarray(residuals(observation(likelihood, expected)))
    # Four standard errors of a mean, and of an SD, of 2,000 values.
    np.testing.assert_allclose(found.mean(axis=0), 0, atol=0.09)
    np.testing.assert_allclose(found.std(axis=0), 1, atol=0.08)


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, 7.0, 60.0]), min_size=6, max_size=6), st.floats(0, 0.15))
def test_pooling_keeps_every_fish_and_leaves_no_small_bin(counts, minimum):
    values = np.array([[100.0, *counts, 100.0]])
    each = observation(assess.LogisticNormal(0.5, minimum=minimum), values)
    assert (each.data.observed[each.data.mask > 0] > minimum).all()
    if each.group is not None:
        assert (np.diff(each.group) >= 0).all()
        np.testing.assert_allclose(
            np.bincount(each.group[0], values[0]) / values.sum(), each.data.observed[0]
        )


def test_a_likelihood_of_ones_own_needs_only_public_names():
    class Squares(assess.Likelihood):
        def predict(self, data, expected, scaled=False):
            return assess.Prediction(expected)

        def residuals(self, data, prediction):
            return (data.observed - prediction.expected) * data.mask

        def log_likelihood(self, data, prediction):
            return -(self.residuals(data, prediction) ** 2).sum(axis=1) / 2

        def simulate(self, key, data, prediction):
            return prediction.expected + jax.random.normal(key, prediction.expected.shape)

    squares = np.nansum((COUNTS - EXPECTED) ** 2, axis=1)
    np.testing.assert_allclose(pointwise(observation(Squares())), -squares / 2)

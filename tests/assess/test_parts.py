import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import assess
from assess.compute.runtime import jit
from assess.data.dimensions import Dimensions
from assess.parameters.vector import with_values

FRAME = Dimensions(tuple(range(2000, 2006)), (1, 2, 3, 4))
SIZES = np.arange(1.0, 13.0)


@pytest.mark.parametrize("curve", [assess.BevertonHolt, assess.Ricker])
def test_recruitment_is_steepness_at_a_fifth_of_unfished_biomass(curve):
    np.testing.assert_allclose(curve(0.7).relative_recruitment(np.array([0.2, 1.0])), [0.7, 1.0])


@jit
def replacement(curve, spr):
    general = jax.jvp(lambda x: assess.Recruitment.equilibrium_recruitment(curve, x), (spr,), (np.ones(()),))
    return jax.jvp(curve.equilibrium_recruitment, (spr,), (np.ones(()),)), general


@pytest.mark.parametrize("curve", [assess.BevertonHolt, assess.Ricker])
@given(st.floats(0.3, 0.99), st.floats(0.02, 1.5))
def test_equilibrium_recruitment_in_closed_form_equals_the_root(curve, steepness, spr):
    closed, root = replacement(curve(np.array(steepness)), np.array(spr))
    if closed[0] > 1e-6:
        np.testing.assert_allclose(root, closed, rtol=1e-7, atol=1e-9)
    else:
        assert root[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("curve", "known"),
    [
        (assess.LogisticSelectivity(4.0, 2.0), {4: 0.5, 6: 0.95}),
        (assess.DomeSelectivity(2.0, 1.0, 6.0, 2.0), {2: 0.5, 3: 0.95, 9: 0.95, 11: 0.5}),
        (assess.DoubleLogisticSelectivity(2.0, 1.0, 10.0, 1.0), {2: 0.5, 10: 0.5, 11: 0.05}),
        (assess.NormalSelectivity(5.0, 2.0), {5: 1, 7: np.exp(-0.5)}),
        (assess.DoubleNormalSelectivity(5.0, 4.0, 9.0, 2.0), {3: np.exp(-1), 7: 1, 10: np.exp(-1)}),
        (assess.FreeSelectivity([0.1, 0.6]), {1: 0.1, 2: 0.6, 12: 0.6}),
    ],
    ids=lambda each: type(each).__name__,
)
def test_selectivity_passes_through_its_defining_points(curve, known):
    found = np.asarray(jit(lambda: curve(SIZES))())
    assert {size: found[size - 1] for size in known} == pytest.approx(known, abs=1e-4)


def test_selectivity_blocks_take_turns():
    curves = [assess.FreeSelectivity([0.1, 0.5]), assess.FreeSelectivity([0.4, 0.8])]
    blocks = assess.SelectivityBlocks([2000, 2002, 2005], curves, use=[0, 1, 0], normalise=True).setup(FRAME)
    youngest = jit(lambda: blocks.over_years(SIZES[None, :4, None], FRAME)[0, 0])()
    np.testing.assert_allclose(youngest, [0.2, 0.2, 0.5, 0.5, 0.5, 0.2])


def test_a_random_walk_in_m_starts_at_its_mean_and_moves_only_its_ages():
    walk = assess.RandomWalkM(0.2, 0.1, ages=(3, 4)).setup(FRAME)
    found = jit(lambda: with_values(walk, {"deviations": np.ones((1, 5))})(FRAME, None))()
    np.testing.assert_allclose(found[0, 1], 0.2)
    np.testing.assert_allclose(found[0, 2:], np.tile(0.2 * np.exp(0.1 * np.arange(6)), (2, 1)))


def ar1(size, correlation):
    return correlation ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


@pytest.mark.parametrize(
    ("settings", "over_years"),
    [({"correlation": 0.7}, ar1(6, 0.7)), ({"random_walk": True}, np.minimum.outer(*[np.arange(1, 7)] * 2))],
)
def test_deviations_have_the_separable_covariance(settings, over_years):
    sd = np.array([0.5, 0.3, 0.2, 0.2])
    deviations = assess.Deviations(list(sd), age_correlation=-0.3, **settings).over(FRAME, first_age=0)
    covariance = np.kron(np.outer(sd, sd) * ar1(4, -0.3), over_years)
    values = np.random.default_rng(0).standard_normal((4, 6))
    density, colouring = jit(
        lambda: (deviations.density_of(values), jax.jacfwd(deviations.from_standard)(values))
    )()
    assert density == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(values.ravel()))
    root = np.reshape(colouring, (24, 24))
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-12)

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from conditioning.inputs.noise import Noise, moments
from conditioning.inputs.random import GOLDEN_GAMMA, Randomness, _mix, word


@jax.jit
def normals(seed, replicates, year):
    random = Randomness.of(seed, replicates).at(year)
    return (
        random.normal("a", (2,)),
        random.normal("b"),
        [random.uniform(name, (2,)) for name in ("a", "a angle")],
    )


def test_the_hash_is_splitmix64():
    # The first outputs of Vigna's reference implementation from the seed 0.
    states = GOLDEN_GAMMA * np.arange(1, 4, dtype=np.uint64)
    assert _mix(states).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_normals_are_the_box_muller_transform_of_uniforms():
    normal, _, (first, second) = normals(word(1), np.arange(100_000), 2030)
    assert stats.kstest(first[0], "uniform").pvalue > 0.001
    assert stats.kstest(normal[0], "norm").pvalue > 0.001
    expected = np.sqrt(-2 * np.log(first)) * np.sin(np.pi * (np.asarray(second) - 0.5))
    np.testing.assert_allclose(normal, expected, atol=1e-12)


def test_neighbouring_addresses_are_uncorrelated():
    replicates = np.arange(100_000)
    cells, other_process, _ = normals(word(1), replicates, 2030)
    others = [normals(word(2), replicates, 2030), normals(word(1), replicates + 1, 2030)]
    others.append(normals(word(1), replicates, 2031))
    correlations = np.corrcoef([*cells, other_process, *(each[0][0] for each in others)])
    assert np.abs(correlations - np.eye(6)).max() < 4 / np.sqrt(len(replicates))


@given(st.lists(st.integers(0, 10**9), min_size=3, max_size=3), st.integers(0, 3000))
def test_a_number_does_not_depend_on_its_neighbours(replicates, year):
    together = normals(word(7), np.array(replicates), year)[1]
    assert normals(word(7), np.array(replicates[-1:] * 3), year)[1][0] == together[-1]


def test_noise_continues_with_its_correlations_over_years_and_ages():
    count, one = 50_000, np.ones(1)
    noise = Noise(np.ones((3, count)), 0.5 * one, 0.6 * one, 0.8 * one)
    new = np.asarray(
        jax.jit(lambda: noise.advance(noise.last, Randomness.of(word(1), np.arange(count)), "m"))()
    )
    assert new.mean() == pytest.approx(0.6, abs=0.006)
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(np.cov(new), 0.25 * (1 - 0.36) * 0.8**lags, atol=0.004)


def test_moments_are_the_sample_sd_and_autocorrelation():
    series = np.array([9.0, 1, 2, 3, 4, 5])[:, None]
    sd, correlation = moments(series, np.arange(6) > 0)
    assert (sd[0], correlation[0]) == pytest.approx((np.sqrt(2.5), 0.4))

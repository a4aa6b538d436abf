import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from assess.messages.errors import InputError
from assess.storage.prior_text import read_prior, write_prior


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Beta(13, 7)", stats.beta(13, 7)),
        ("Beta(mean=0.5, sd=0.1)", stats.beta(12, 12)),
        ("Gamma(mean=1, sd=0.5)", stats.gamma(4, scale=0.25)),
        ("LogNormal(median=0.66, sd=0.18)", stats.lognorm(0.18, scale=0.66)),
        ("LogUniform(0.1, 10)", stats.loguniform(0.1, 10)),
        ("Normal(-1, scale=2)", stats.norm(-1, 2)),
        ("TruncatedNormal(1, 2, low=0)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("TruncatedNormal(mean=1, sd=2, low=0, high=3)", stats.truncnorm(-0.5, 1, 1, 2)),
    ],
)
def test_a_prior_has_scipys_density_also_after_being_written(text, expected):
    prior = read_prior(text)
    assert float(prior.log_prob(0.6)) == pytest.approx(expected.logpdf(0.6))
    assert float(read_prior(write_prior(prior)).log_prob(0.6)) == float(prior.log_prob(0.6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Lognormal(0, 1)", 'Did you mean "LogNormal"'),
        ("Normal(0)", "wrong arguments"),
        ("Normal(0, 1, 2)", "wrong arguments"),
        ("Normal(0, 1, loc=2)", "wrong arguments"),
        ("LogNormal(mean=1, sd=1)", "median and sd"),
        ("Normal(0, -1)", "above zero"),
        ("Beta(mean=0.5, sd=0.9)", "above zero"),
        ("Uniform(2, 1)", "lower bound"),
        ("Normal([1, 2], [1, 2, 3])", "differ in length"),
        ("Normal(abs(-1), 1)", "neither a number nor a prior"),
        ("0,2", "neither a number nor a prior"),
    ],
)
def test_a_bad_prior_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_prior(text)


@given(st.sampled_from(["Normal", "Beta", "Uniform"]), st.text("012.,-[]()=* sdmean'", max_size=12))
def test_any_text_gives_a_prior_or_an_input_error(name, inside):
    try:
        assert isinstance(read_prior(f"{name}({inside})"), dist.Distribution)
    except InputError as error:
        assert "\n" in str(error)

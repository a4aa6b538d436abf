from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import assess
from assess.inference.convergence import Entry, judge_chains
from assess.model.base import BoundModel, Model
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import traced
from tests import made_up


class Priors(BoundModel):
    """No data, so the posterior is the prior; and one value with a flat top, whose Hessian is zero."""

    skewed: Any
    bounded: Any
    flat: Any

    def history(self):
        return self.flat

    def process_log_density(self, history):
        return -jnp.sum(history**6)

    def series(self, history):
        return {}

    def draw_latents(self, key):
        raise NotImplementedError


class Bare(Model):
    units: ClassVar = {}

    def __init__(self, skewed=None):
        self.stock, self.settings = made_up.simple_stock(), {}
        flat = RandomEffect(np.zeros(1), 0, ("year",))
        self.engine = traced(
            Priors({}, np.ones(20), skewed or dist.Gamma(3.0, 0.01), dist.Beta(2.0, 5.0), flat)
        )


def test_without_a_positive_definite_hessian_the_sampler_adapts_says_so_and_is_right():
    fit = assess.sample(Bare(), draws=2000, progress=False)
    assert not fit.mode.positive_definite
    assert "not positive definite" in fit.warnings[0]
    exact = {"skewed": stats.gamma(3, scale=100), "bounded": stats.beta(2, 5), "flat": stats.gennorm(6)}
    for name, distribution in exact.items():
        assert stats.kstest(fit.draws(name).to_numpy().ravel()[::8], distribution.cdf).pvalue > 0.001


def test_a_mode_that_is_not_found_names_the_flat_direction():
    with pytest.raises(assess.ConvergenceError, match="runs along flat"):
        assess.optimise(Bare()).check()


@pytest.mark.parametrize("arguments", [{"chains": 0}, {"draws": 1.5}, {"seed": -1}, {"target_acceptance": 1}])
def test_bad_sampler_settings_are_named(arguments):
    with pytest.raises(assess.InputError, match=next(iter(arguments))):
        assess.sample(Bare(), **arguments)


def test_the_gate_passes_independent_draws_and_names_each_kind_of_failure():
    values, names = (
        np.random.default_rng(0).standard_normal((4, 500, 3)),
        [Entry(name, name) for name in "abc"],
    )
    calm = np.zeros((4, 500), bool)
    assert judge_chains(values, names, calm, 1.0).converged
    assert judge_chains(values.reshape(1, -1, 3), names, calm.reshape(1, -1), 1.0).converged
    apart = values.copy()
    apart[0, :, 1] += 4
    apart[..., 2] = apart[..., 1] + 0.1 * values[..., 2]
    message = judge_chains(apart, names, calm, 1.0).message
    assert "R-hat is 1." in message and "is correlated 1.00 with" in message
    failed = judge_chains(values, names, values[..., 2] < -2, 1.0)
    assert not failed.converged and "gather where c is low" in failed.message
    assert not judge_chains(values[:, :60], names, calm[:, :60], 1.0).converged

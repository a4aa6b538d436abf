from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate

from assess.inference.minimise import descend, minimise
from assess.inference.mode import _unstranded, find_mode
from assess.inference.objective import NegativeLogDensity
from assess.model.base import BoundModel
from assess.parameters.kinds import RandomEffect


class Snagged(BoundModel):
    """A normal density about 3, with a narrow spike at the prior's centre."""

    value: Any

    def history(self):
        return self.value

    def process_log_density(self, history):
        return 6 * history - 0.5 * history**2 - 1e3 * jnp.minimum(jnp.abs(history), 1e-3)

    def series(self, history):
        return {}

    def draw_latents(self, key):
        raise NotImplementedError


def test_a_search_that_stalls_is_repeated_from_nearby():
    engine = Snagged({}, np.ones(1), dist.Normal(0.0, 1.0))
    assert not find_mode(engine, np.zeros(1)).found
    mode = find_mode(engine)
    assert mode.found
    assert mode.point == pytest.approx([3.0], abs=1e-3)


class Pitted(Snagged):
    """A standard normal density, with a lower peak eight SDs out."""

    def process_log_density(self, history):
        return 20 * jnp.exp(-2 * (history - 8) ** 2)


def test_a_parameter_stranded_far_out_in_its_prior_starts_again():
    objective = NegativeLogDensity(Pitted({}, np.ones(1), dist.Normal(0.0, 1.0)))
    stranded = minimise(objective, objective.hessian, np.array([8.0]))
    assert stranded.positive_definite and stranded.point[0] > 7
    assert _unstranded(objective, stranded).point == pytest.approx([0.0], abs=1e-3)


def test_a_descent_that_ends_against_an_edge_keeps_its_progress():
    def bowl_beyond_an_edge(point):
        gap = point - [5, 1]
        return (0.5 * gap @ gap, gap) if point[0] < 2.5 else (np.inf, np.zeros(2))

    assert 2 < descend(bowl_beyond_an_edge, np.zeros(2), np.ones(2), 100)[0] < 2.5


class Creased(Snagged):
    """Standard normal priors, a kink where the first two parameters are equal, and any random effects."""

    effects: Any = None

    def process_log_density(self, history):
        effects = 0.0 if self.effects is None else -0.5 * jnp.square(self.effects - history[2]).sum()
        return effects - jnp.abs(history[0] - history[1]) + 0.3 * history[0]


@pytest.mark.parametrize("effects", [None, RandomEffect(np.zeros(3), 0, ("year",), True)])
def test_a_mode_on_a_kink_has_the_spread_of_the_density(effects):
    engine = Creased({}, np.ones(3), dist.Normal(jnp.array([0.5, 0.0, 0.0]), 1.0), effects)
    mode = find_mode(engine)

    # The sum and the difference d of the two are independent, each with a prior variance of 2.
    def density(d):
        return np.exp(-((d - 0.8) ** 2) / 4 - abs(d))

    square = integrate.quad(lambda d: d**2 * density(d), -20, 20, points=[0])[0]
    square /= integrate.quad(density, -20, 20, points=[0])[0]
    contrasts = np.array([[1, -1, 0], [1, 1, 0], [0, 0, 1]]) @ mode.factor[:3]
    assert mode.found and mode.kink in (0, 1)
    np.testing.assert_allclose(mode.point[:3], [0.4, 0.4, 0], atol=0.01)
    np.testing.assert_allclose(np.square(contrasts).sum(axis=1), [square, 2, 1], rtol=0.01)


def test_a_mode_away_from_the_kink_keeps_its_own_curvature():
    mode = find_mode(Creased({}, np.ones(3), dist.Normal(jnp.array([5.0, 0.0, 0.0]), 1.0)))
    assert mode.found and mode.kink == -1
    np.testing.assert_allclose(mode.factor @ mode.factor.T, np.eye(3), atol=1e-6)

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

from assess.engine import Engine
from assess.inference.minimise import descend
from assess.inference.mode import find_mode


class Snagged(Engine):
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


def test_a_descent_that_ends_against_an_edge_keeps_its_progress():
    def bowl_beyond_an_edge(point):
        gap = point - [5, 1]
        return (0.5 * gap @ gap, gap) if point[0] < 2.5 else (np.inf, np.zeros(2))

    assert 2 < descend(bowl_beyond_an_edge, np.zeros(2), np.ones(2), 100)[0] < 2.5

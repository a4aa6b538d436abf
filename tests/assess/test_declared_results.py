"""A fit knows its model only by what that declares, so a model needs no stock."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import assess
from assess.messages.quantities import Kind, Quantity
from assess.model.base import BoundModel, Model
from assess.observations.measure import DataKind, Measure
from assess.observations.observation import RawSamples, observe

YEARS = np.arange(2001, 2011)
LOGS = 0.1 * (YEARS - 2001) + 0.2 * np.cos(YEARS)


class Height(Measure):
    kind = "total"

    def __call__(self, engine, history, observation):
        return history[:, None]


class BoundTrend(BoundModel):
    slope: assess.Parameter

    def history(self):
        return jnp.exp(self.slope * (YEARS - 2001))

    def process_log_density(self, history):
        return jnp.zeros(())

    def series(self, history):
        return {"height": history}

    def draw_latents(self, key):
        return self


class Trend(Model):
    name, notes = "a tide gauge", ()
    quantities = (Quantity("height", "m", Kind.OTHER),)
    headline = watched = ("height",)

    def __init__(self):
        data = RawSamples(np.exp(LOGS)[:, None], YEARS - 2001, np.full(len(YEARS), 0.2))
        observation = observe(Height("gauge", DataKind("height", "Height")), assess.Lognormal(), data)
        self.engine = BoundTrend({"gauge.height": observation}, np.ones(len(YEARS)), dist.Normal(0.0, 1.0))

    @property
    def axes(self):
        return {"year": YEARS}


def test_a_model_without_a_stock_is_fitted_and_tabulated():
    fit, elapsed = assess.optimise(Trend(), draws=100), YEARS - 2001
    slope = elapsed @ LOGS / (elapsed @ elapsed + 0.2**2)
    series = fit.timeseries()
    np.testing.assert_allclose(series["median"], np.exp(slope * elapsed), rtol=1e-5)
    assert (set(series["quantity"]), set(series["unit"]), fit.warnings) == ({"height"}, {"m"}, [])
    assert "a tide gauge" in fit._repr_html_()
    with pytest.raises(assess.InputError, match="no reference points"):
        fit.status()

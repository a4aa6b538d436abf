"""A user's own engine, linear and normal in the logs, for which every answer has a closed form."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

import assess
from assess.messages.quantities import SERIES
from assess.model.base import BoundModel, Model
from assess.observations.measure import INDEX, Measure
from assess.observations.observation import RawSamples, observe
from assess.parameters.kinds import RandomEffect, is_estimated, normal_log_density
from assess.parameters.vector import traced

COUNT, STEP_SD, SD = 25, 0.2, 0.15
STOCK = assess.Stock(
    name="Walk",
    ages=(1, 2),
    catch=pd.DataFrame({"year": 2000 + np.arange(COUNT), "fleet": "all", "value": 1.0}),
)


class Level(Measure):
    kind: ClassVar[str] = "total"

    def __call__(self, engine, history, observation):
        return self.sampled(history, observation)[:, None]


class WalkEngine(BoundModel):
    dispersions: ClassVar = ("step_sd",)

    first: Any
    second: Any
    bend: Any
    step_sd: Any
    walk: Any

    def history(self):
        return jnp.exp(self.first + self.second + self.bend * self.first**2 + self.walk)

    def process_log_density(self, history):
        return normal_log_density(jnp.diff(self.walk, prepend=0.0), self.step_sd).sum()

    def series(self, history):
        return {"ssb": history}

    def draw_latents(self, key):
        return dataclasses.replace(self, walk=jnp.cumsum(self.step_sd * jax.random.normal(key, (COUNT,))))


class Walk(Model):
    quantities = (SERIES["ssb"],)
    headline = watched = ("ssb",)

    def __init__(self, stock=STOCK, *, logs, prior_sd=0.5, centre=0.0, bend=0.0, step_sd=STEP_SD, sd=SD):
        self.stock = stock
        self.settings = {
            "logs": logs,
            "prior_sd": prior_sd,
            "centre": centre,
            "bend": bend,
            "step_sd": step_sd,
            "sd": sd,
        }
        samples = RawSamples(np.exp(logs)[:, None], np.arange(COUNT), np.full(COUNT, sd))
        engine = WalkEngine(
            {"survey.index": observe(Level("survey", INDEX), assess.Lognormal(), samples)},
            np.ones(COUNT),
            dist.Normal(centre, prior_sd),
            dist.Normal(0.0, prior_sd),
            bend,
            step_sd,
            RandomEffect(np.zeros(COUNT), 0, ("year",), is_estimated(step_sd)),
        )
        self.engine = traced(engine)


def state_covariance(step_sd=STEP_SD, prior_sd=0.5):
    return 2 * prior_sd**2 + step_sd**2 * np.minimum.outer(*[np.arange(1, COUNT + 1)] * 2)


def covariance(step_sd=STEP_SD, prior_sd=0.5):
    """Of the log index, with everything else integrated out."""
    return state_covariance(step_sd, prior_sd) + SD**2 * np.eye(COUNT)


def log_marginal(step_sd):
    return stats.multivariate_normal(cov=covariance(step_sd)).logpdf(LOGS)


LOGS = np.linalg.cholesky(covariance()) @ np.random.default_rng(1).standard_normal(COUNT)

"""Samples of ages and lengths from what a fleet or survey catches."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from jaxtyping import Array, ArrayLike, Float

from assess.catch_equation import TINY
from assess.data.stock import Stock
from assess.errors import InputError
from assess.observations.likelihood import Data, Prediction
from assess.rates import AtAge, Rates
from conditioning.random import Randomness

AGE_TABLES = {"catch_at_age": "fleet", "index_at_age": "survey", "age_compositions": "fleet"}


class Sampler(eqx.Module):
    """One gear's sampling, past and future. What it has never had, and has no sample size for, is None."""

    name: str = eqx.field(static=True)
    likelihood: Any
    """The error distribution of its ages."""
    aged: Float[ArrayLike, " draw"] | None
    """The fish aged of each sex in a year."""
    sd: Float[ArrayLike, " draw"] | None
    ageing_error: Float[ArrayLike, "true read 1"] | None
    measured: Float[ArrayLike, " draw"] | None
    past_ages: Float[ArrayLike, "sex age year 1"]
    past_lengths: Float[ArrayLike, "bin year 1"]
    midpoints: Float[ArrayLike, "bin 1"]

    def ages(self, caught: AtAge, random: Randomness) -> Float[Array, "sex age replicate"]:
        """A sample's proportions by sex and age."""
        if self.likelihood is None:
            raise InputError(
                f'A procedure needs ages from "{self.name}", but the model fits none. '
                "Give it a sample_size in the operating model's observation errors."
            )
        numbers = caught.sum(axis=0) + TINY
        if self.ageing_error is not None:
            numbers = (numbers[:, :, None] * jnp.asarray(self.ageing_error)[None]).sum(axis=1)
        by_sex = numbers.sum(axis=1, keepdims=True)
        settings, fixed = eqx.partition((self.likelihood, self.aged, self.sd), eqx.is_array)

        def sample(expected: Array, key: Array, settings: Any) -> Array:
            likelihood, aged, sd = eqx.combine(settings, fixed)
            cells, rows = np.ones(expected.shape), np.ones(len(expected))
            data = Data(cells, cells, rows, None if aged is None else aged * rows, None, None)
            spread = None if sd is None else sd.reshape(1, 1)
            values = likelihood.simulate(key, data, Prediction(expected, spread))
            return values / values.sum(axis=1, keepdims=True)

        count = numbers.shape[-1]
        settings = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (*leaf.shape[:-1], count)), settings)
        keys = random.jax_keys(f"{self.name}.ages")
        sampled = jax.vmap(sample, (-1, 0, -1), -1)(numbers / by_sex, keys, settings)
        return sampled * by_sex / by_sex.sum(axis=0, keepdims=True)

    def mean_length(
        self, caught: AtAge, kept: AtAge | None, rates: Rates, smallest: float, random: Randomness
    ) -> Float[Array, " replicate"]:
        """The mean length (cm) in a sample of the fish of at least `smallest` cm.

        Lengths at age are normal, and the share `kept` of each age is taken to be its longest fish.
        """
        if rates.length is None or rates.length_sd is None:
            raise InputError("A procedure needs mean lengths. Give the model a growth curve.")
        if self.measured is None:
            raise InputError(
                f'A procedure needs mean lengths from "{self.name}", but the number of fish measured is '
                "unknown. Give it a sample_size in the operating model's observation errors."
            )
        share = ndtr((rates.length - smallest) / rates.length_sd)
        share = jnp.clip(share if kept is None else jnp.minimum(share, kept), TINY, 1 - 1e-15)
        # The first two moments of a truncated normal (Johnson, Kotz and Balakrishnan 1994, section 13.10).
        cut = -ndtri(share)
        hazard = norm.pdf(cut) / share
        mean = rates.length + rates.length_sd * hazard
        variance = rates.length_sd**2 * (1 + hazard * (cut - hazard))
        weights = caught * share + TINY
        weights = weights / weights.sum(axis=(0, 1, 2), keepdims=True)
        overall = (weights * mean).sum(axis=(0, 1, 2), keepdims=True)
        spread = (weights * (variance + (mean - overall) ** 2)).sum(axis=(0, 1, 2))
        return overall[0, 0, 0] + jnp.sqrt(spread / self.measured) * random.normal(f"{self.name}.lengths")

    def past_mean_length(self, smallest: float) -> Float[Array, "year 1"]:
        midpoints = jnp.asarray(self.midpoints)[:, None]
        counts = jnp.where(midpoints >= smallest, self.past_lengths, 0.0)
        return (counts * midpoints).sum(axis=0) / counts.sum(axis=0)


def past_ages(stock: Stock, gear: str) -> Float[np.ndarray, "sex age year 1"]:
    """The observed proportions by sex and age; NaN in years without a sample."""
    grids = (stock.grid(kind, **{owner: gear}) for kind, owner in AGE_TABLES.items())
    counts = next((grid for grid in grids if grid is not None), np.zeros(()))
    counts = np.broadcast_to(np.nan_to_num(counts), (len(stock.sexes), len(stock.ages), len(stock.years)))
    totals = counts.sum(axis=(0, 1))
    return (counts / np.where(totals > 0, totals, np.nan))[..., None]


def past_lengths(stock: Stock, gear: str) -> tuple[np.ndarray, np.ndarray, float | None]:
    """The observed numbers by length bin and year, the bins' midpoints, and the median sample size."""
    rows = stock.table("length_compositions")
    rows = rows[rows["fleet"] == gear]
    if rows["length"].nunique() < 2:
        return np.zeros((1, len(stock.years), 1)), np.zeros((1, 1)), None
    pooled = rows["sex"] == "combined"
    rows = rows[pooled | ~rows["year"].isin(rows.loc[pooled, "year"])]
    counts = rows.pivot_table("value", "length", "year", "sum").reindex(columns=stock.years).fillna(0)
    edges = counts.index.to_numpy(float)
    midpoints = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
    sizes = rows.groupby(["year", "sex"])["sample_size"].first().dropna().groupby("year").sum()
    return counts.to_numpy()[..., None], midpoints[:, None], float(sizes.median()) if len(sizes) else None

"""The quantities that an age-structured fit reports, and their units."""

import jax.numpy as jnp
from jaxtyping import Array

from assess.dynamics import History

UNITS = {
    "ssb": "t",
    "recruitment": "thousands",
    "f": "per year",
    "biomass": "t",
    "catch": "t",
    "harvest_rate": "proportion of legal biomass",
    "m": "per year",
    "dynamic_b0": "t",
    "ssb_by_area": "t",
    "unfished_ssb": "t",
    "unfished_recruitment": "thousands",
    "catch_shortfall": "proportion",
}


def reported_series(history: History) -> dict[str, Array]:
    dynamics, numbers = history.dynamics, history.numbers
    rates, catch = dynamics.rates, history.landings.sum(axis=0)
    unfished = dynamics.fished_at(jnp.zeros_like(history.fishing))[1]
    series = {
        "ssb": history.spawning_biomass.sum(axis=0),
        "recruitment": history.recruits,
        "f": history.f,
        "biomass": (numbers * rates.weight).sum(axis=(0, 1, 2)),
        "catch": catch,
        "harvest_rate": catch / history.legal_biomass,
        "m": jnp.broadcast_to(rates.natural_mortality[0, 0].mean(axis=0), catch.shape),
        "dynamic_b0": unfished.spawning_biomass.sum(axis=0),
        "unfished_recruitment": dynamics.stock_recruit.unfished_recruits,
        "unfished_ssb": history.unfished_biomass,
    }
    if len(numbers) > 1:
        series["ssb_by_area"] = history.spawning_biomass
    return series

"""The quantities that describe a year of a stock. A fit, an equilibrium and a projection all use these."""

import jax.numpy as jnp
from jaxtyping import Array

from assess.population.catch_equation import TINY
from assess.population.encounters import Encounters
from assess.population.rates import AtAge, Rates
from assess.population.removals import Removals
from assess.population.step import Year
from assess.population.sums import ByFleet, cell_total

FAges = tuple[int, int] | None
"""Positions of the first and last age of the reported F; None for the most fished age."""


def reported_f(at_age: AtAge, numbers: AtAge, f_ages: FAges) -> Array:
    """The F `at_age` on the most fished age, or its mean over `f_ages`. Areas count by their `numbers`."""
    pooled = at_age[0] if len(numbers) == 1 else (at_age * numbers).sum(0) / (numbers.sum(0) + TINY)
    return (
        pooled.max(axis=(0, 1)) if f_ages is None else pooled[:, f_ages[0] : f_ages[1] + 1].mean(axis=(0, 1))
    )


def legal_biomass(numbers: AtAge, rates: Rates, removals: Removals) -> Array:
    """Tonnes that some fleet may keep, at the time of year when fishing starts."""
    biomass = numbers * jnp.exp(-removals.start_time() * rates.natural_mortality) * rates.weight
    if (legal := rates.legal) is None:
        return cell_total(biomass)
    if len(numbers) > 1:
        fishes = (rates.selectivity > 0).any(axis=(2, 3), keepdims=True)
        legal = jnp.where(fishes | ~fishes.any(axis=0, keepdims=True), legal, 0)
    return cell_total(biomass * legal.max(axis=0))


def described(year: Year, encounters: Encounters, removals: Removals, f_ages: FAges) -> dict[str, Array]:
    """The whole stock's series. Compilation drops those that nobody reads."""
    numbers, rates = year.numbers, encounters.rates
    landings: ByFleet = encounters.by_fleet()
    return {
        "ssb": year.spawning_biomass.sum(axis=0),
        "biomass": cell_total(numbers * rates.weight),
        "recruitment": numbers[:, :, 0].sum(axis=(0, 1)),
        "f": reported_f(removals.f_at_age(rates, year.fishing), numbers, f_ages),
        "harvest_rate": landings.sum(axis=0) / (legal_biomass(numbers, rates, removals) + TINY),
        "catch": landings.sum(axis=0),
        "releases": encounters.by_fleet(released=True).sum(axis=0),
    }

"""Where a history starts: the stock's scale, and its numbers in the first year."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from assess.equilibrium import average_rates, unfished_per_recruit
from assess.parameters import as_array, is_estimated
from assess.population import State, StockRecruit, numbers_per_recruit, spawn
from assess.rates import AtAge, Rates
from assess.schedules import recruit_share


class Opening(NamedTuple):
    stock_recruit: StockRecruit
    unfished_biomass: Array
    per_recruit: AtAge
    state: State
    log_density: Array | float


def opening_of(engine: Any, rates: Rates) -> Opening:
    """The opening of an `AgeEngine` whose parameters have values, under its reference years' biology."""
    removals, part = engine.removals(), engine.recruitment
    years = engine.frame.year_mask(part.reference_years or (engine.frame.years[0],) * 2)
    reference = average_rates(rates.replace(recruit_share=recruit_share(engine, deviate=False)), years)
    per_recruit, biomass, output = unfished_per_recruit(reference)
    unfished = as_array(
        part.unfished_recruits if part.unfished_biomass is None else part.unfished_biomass / biomass
    )
    stock_recruit = StockRecruit(part.curve(), unfished, unfished * output)
    fishing, sustained = jnp.zeros(len(engine.fleets)), unfished
    if engine.fished_at_start:
        first = engine.catch[:, :3].sum(axis=1) + 1e-9
        fishing = as_array(engine.initial.f) * first / first.sum()
        per_recruit = numbers_per_recruit(reference, removals, fishing)
        sustained = stock_recruit.equilibrium(spawn(per_recruit, reference, removals, fishing)[1])
    if is_estimated(engine.initial):
        return Opening(stock_recruit, unfished * biomass, per_recruit, State(per_recruit, jnp.zeros(0)), 0.0)
    numbers, log_density = engine.initial.numbers(per_recruit, sustained, unfished)
    earlier = jnp.full(engine.frame.ages[0], spawn(numbers, reference, removals, fishing)[1])
    return Opening(stock_recruit, unfished * biomass, per_recruit, State(numbers, earlier), log_density)

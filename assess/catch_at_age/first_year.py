"""Where a history starts: the stock's scale, and its numbers in the first year."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from assess.catch_at_age.schedules import recruit_share
from assess.parameters.vector import as_array, is_estimated
from assess.parts.initial import Unfished
from assess.population.encounters import Encounters
from assess.population.equilibrium import average_rates, unfished_per_recruit
from assess.population.rates import AtAge, Rates
from assess.population.sharing import shared_f
from assess.population.step import State, StockRecruit, numbers_per_recruit, spawn
from assess.population.sums import ByFleet

FIRST_CATCHES = 3
"""The fleets shared the landings before the history as they do those of this many first years."""


class FirstYear(NamedTuple):
    stock_recruit: StockRecruit
    unfished_biomass: Array
    per_recruit: AtAge
    sustained: Array
    """The recruits that replace themselves at the initial F."""
    state: State | None = None
    unfished_state: State | None = None
    """What `state` would have been without the initial F."""
    log_density: Array | float = 0.0


def first_year_of(engine: Any, rates: Rates) -> FirstYear:
    """It has no states while the initial numbers still lack their values."""
    frame, removals, part, initial = engine.frame, engine.removals(), engine.recruitment, engine.initial
    rates, first_year = (
        rates.replace(recruit_share=recruit_share(engine, deviate=False)),
        (frame.years[0],) * 2,
    )
    reference = average_rates(rates, frame.year_mask(part.reference_years or first_year))
    unfished, biomass, output = unfished_per_recruit(reference)
    recruits = as_array(
        part.unfished_recruits if part.unfished_biomass is None else part.unfished_biomass / biomass
    )
    stock_recruit = StockRecruit(part.curve(), recruits, recruits * output)

    first, without_fishing = reference, recruits
    if part.reference_years is not None and (engine.fished_at_start or not isinstance(initial, Unfished)):
        first = average_rates(rates, frame.year_mask(first_year))
        unfished, _, output = unfished_per_recruit(first)
        without_fishing = stock_recruit.equilibrium(output)
    idle = jnp.zeros(len(engine.fleets))
    fishing, per_recruit, sustained = idle, unfished, without_fishing
    if engine.fished_at_start:
        fishing = _initial_fishing(engine, first)
        per_recruit = numbers_per_recruit(first, removals, fishing)
        sustained = stock_recruit.equilibrium(spawn(per_recruit, first, removals, fishing)[1])
    opening = FirstYear(stock_recruit, recruits * biomass, per_recruit, sustained)
    if is_estimated(initial):
        return opening

    def state(numbers: AtAge, fishing: ByFleet) -> State:
        return State(numbers, jnp.full(frame.ages[0], spawn(numbers, first, removals, fishing)[1]))

    numbers, log_density = initial.numbers(per_recruit, sustained, recruits)
    untouched = initial.without_fishing(numbers, per_recruit, unfished, without_fishing, recruits)
    return opening._replace(
        state=state(numbers, fishing), unfished_state=state(untouched, idle), log_density=log_density
    )


def _initial_fishing(engine: Any, rates: Rates) -> ByFleet:
    removals, total = engine.removals(), as_array(engine.initial.f)
    if len(engine.fleets) == 1:
        return removals.from_f(rates, total[None])

    def landings(f: ByFleet) -> ByFleet:
        fishing = removals.from_f(rates, f)
        numbers = numbers_per_recruit(rates, removals, fishing)
        return Encounters.of(numbers, rates, removals, fishing).by_fleet(engine.counted)

    shares, positive = engine.catch[:, :FIRST_CATCHES].sum(axis=1), jnp.maximum(total, 1e-12)
    return removals.from_f(rates, shared_f(shares, landings, lambda mix, _: positive * mix / mix.sum()))

"""Where a history starts: the stock's scale, and its numbers in the first year."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.catch_at_age.schedules import recruit_share
from assess.parameters.kinds import as_array, is_estimated
from assess.parts.initial import Unfished
from assess.parts.structure import Structure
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
    unfished_recruits: Array
    """R0 in the first year's regime."""
    state: State | None = None
    unfished_state: State | None = None
    """What `state` would have been without the initial F."""
    log_density: Array | float = 0.0


def first_year_of(parts: Structure, rates: Rates) -> FirstYear:
    """It has no states while the initial numbers still lack their values."""
    frame, removals, initial = parts.frame, parts.removals(), parts.initial
    part = parts.recruitment.in_reference_years(frame)
    rates, first_year = (
        rates.replace(recruit_share=recruit_share(parts, deviate=False)),
        (frame.years[0],) * 2,
    )
    reference = average_rates(rates, frame.year_mask(part.reference_years or first_year))
    unfished, biomass, output = unfished_per_recruit(reference)
    recruits = as_array(
        part.unfished_recruits if part.unfished_biomass is None else as_array(part.unfished_biomass) / biomass
    )
    level = (
        None
        if rates.regime is None
        else recruits
        if part.unfished_biomass is None
        else as_array(part.unfished_biomass)
    )
    stock_recruit = StockRecruit(part.curve(), recruits, recruits * output, level)

    first, without_fishing = reference, recruits
    if part.reference_years is not None and (parts.fished_at_start or not isinstance(initial, Unfished)):
        first = average_rates(rates, frame.year_mask(first_year))
        unfished, _, output = unfished_per_recruit(first)
        without_fishing = stock_recruit.under(first).equilibrium(output)
    idle = jnp.zeros(len(parts.fleets))
    fishing, per_recruit, sustained = idle, unfished, without_fishing
    if parts.fished_at_start:
        fishing = _initial_fishing(parts, first)
        per_recruit = numbers_per_recruit(first, removals, fishing)
        sustained = stock_recruit.under(first).equilibrium(spawn(per_recruit, first, removals, fishing)[1])
    opening = FirstYear(
        stock_recruit,
        recruits * biomass,
        per_recruit,
        sustained,
        stock_recruit.under(first).unfished_recruits,
    )
    if is_estimated(initial):
        return opening

    def state(numbers: AtAge, fishing: ByFleet) -> State:
        return State(numbers, jnp.full(frame.ages[0], spawn(numbers, first, removals, fishing)[1]))

    numbers, log_density = initial.numbers(per_recruit, sustained, opening.unfished_recruits)
    untouched = initial.without_fishing(
        numbers, per_recruit, unfished, without_fishing, opening.unfished_recruits
    )
    return opening._replace(
        state=state(numbers, fishing), unfished_state=state(untouched, idle), log_density=log_density
    )


def _initial_fishing(parts: Structure, rates: Rates) -> ByFleet:
    """Each fleet's own initial F, or else its share of the model's."""
    removals, total = parts.removals(), as_array(parts.initial.f)
    given = [parts.fleets[name].initial_f for name in parts.frame.fleets]
    own, shares_total = (
        as_array([0.0 if f is None else f for f in given]),
        np.array([f is None for f in given]),
    )
    if shares_total.sum() <= 1:
        return removals.from_f(rates, own + shares_total * total)

    def landings(f: ByFleet) -> ByFleet:
        fishing = removals.from_f(rates, f)
        numbers = numbers_per_recruit(rates, removals, fishing)
        return Encounters.of(numbers, rates, removals, fishing).by_fleet(parts.counted)

    shares, positive = parts.catch[:, :FIRST_CATCHES].sum(axis=1) * shares_total, jnp.maximum(total, 1e-12)
    return removals.from_f(rates, shared_f(shares, landings, lambda mix, _: own + positive * mix / mix.sum()))

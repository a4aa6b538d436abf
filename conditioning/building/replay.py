"""Running an operating model's own past again."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.catch_at_age.model import CatchAtAge
from assess.compute.runtime import jit
from assess.messages.errors import InputError
from assess.parts.recruitment import MeanRecruitment
from assess.population.rates import Values
from assess.population.removals import Continuous
from assess.population.step import ProcessError, State, StockRecruit, Year
from conditioning.building.future import or_else
from conditioning.building.history import FittedHistory, compact
from conditioning.building.monitoring import monitoring
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from conditioning.options import Assumptions

REPLAY_STEPS = 12
"""Newton steps for F in a replay: enough for several fleets to take their catches to ten digits."""


@jit
def rerun(facts: FittedHistory, draws: int, years: int) -> tuple[State, Year]:
    """The first `years` years at the fitted F, stepped as the projector does, with draws as the batch."""
    dynamics = facts.dynamics

    def whole(leaf: Values) -> Array:
        return jnp.broadcast_to(leaf, (*leaf.shape[:-1], draws))

    yearly = dynamics.rates, dynamics.shocks, whole(facts.fishing)
    rates, shocks, fishing = jax.tree.map(lambda leaf: jnp.swapaxes(leaf[..., :years, :], -1, -2), yearly)
    start = jax.tree.map(whole, dynamics.start)
    return dataclasses.replace(dynamics, start=start, rates=rates, shocks=shocks).fished_at(fishing)


def replay_error(facts: FittedHistory, draws: int) -> float:
    """The largest relative difference from the fit in any year's SSB, or in the final numbers at age."""
    end, years = jax.device_get(rerun(facts, draws, facts.fishing.shape[1]))
    pairs = (years.spawning_biomass.sum(axis=0).T, facts.series["ssb"]), (end.survivors, facts.end.survivors)
    return float(np.max([np.max(np.abs(ours - fitted) / (fitted + 1e-30)) for ours, fitted in pairs]))


def past_world(
    model: CatchAtAge,
    facts: FittedHistory,
    world: ProjectionInputs,
    draws: int,
    first_year: int,
    same_recruits: bool,
) -> ProjectionInputs:
    """`world` as it stood in `first_year`, with every later year's real conditions and observation errors."""
    fishery, dynamics, frame = world.fishery, facts.dynamics, world.fishery.frame
    if first_year not in frame.years[1:]:
        raise InputError(
            f"A replay cannot start in {first_year!r}. Give one from {frame.years[1]} to {frame.years[-1]}."
        )
    years = frame.years.index(first_year)
    watched = monitoring(model, facts, Assumptions(surveys=()), {})
    landings = facts.landings.sum(axis=1)
    allocation = or_else(landings, landings, fishery)
    stock_recruit, shocks = dynamics.stock_recruit, dynamics.shocks
    if same_recruits:
        stock_recruit = StockRecruit(MeanRecruitment(deviations=None), jnp.ones(1), jnp.ones(1))
        shocks = ProcessError(jnp.asarray(np.log(facts.series["recruitment"])), shocks.survival)
    reported = np.where(landings > 0, watched.landings / np.where(landings > 0, landings, 1), 1.0)
    yearly = Conditions(
        rates=dynamics.rates,
        shock=shocks,
        allocation=allocation / allocation.sum(axis=0),
        mix=or_else(facts.fleet_f, facts.fleet_f, fishery),
        catchability={
            name: watched.index[name] / (facts.abundance[place] + 1e-30)
            for place, name in enumerate(frame.surveys)
        },
        reporting=dict(zip(frame.fleets, reported, strict=True)),
        implementation=None,
        covariates=dict(watched.covariates),
        real_catch=facts.series["catch"],
        releases_alone=None if model.engine.releases is None else facts.releases * (landings == 0),
    )
    if isinstance(fishery.removals, Continuous):
        fishery = eqx.tree_at(lambda each: each.removals, fishery, Continuous(REPLAY_STEPS))
    changed = world.replace(
        fishery=fishery,
        first_year=first_year,
        start=rerun(facts, draws, years)[0],
        stock_recruit=stock_recruit,
        past=watched.past(facts, years),
        noises={},
        parameters=None,
        covariates=None,
        shares_landings=False,
        yearly=yearly,
    )
    return compact(changed)

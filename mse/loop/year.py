"""The closed loop for one chunk of replicates: a pure function that can be compiled and differentiated."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from assess.population.rates import AtAge
from assess.population.step import State, Year, step
from assess.population.sums import ByFleet, side_by_side
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from conditioning.inputs.random import Randomness, word
from mse.loop import harvest, management
from mse.loop.management import Context, Management
from mse.loop.observing import observe, observed_history, truth_of
from mse.loop.regulating import regulated, under_regulations
from mse.metrics.base import Trajectories
from mse.procedures.base import Advice, Procedure

Tree = TypeVar("Tree")
Carry = tuple[State, dict[str, Array], Management, dict[str, Array]]
"""The stock, the noises' deviations, management, and the counts of events."""

SHORTFALL = 1e-3
"""The share of its aim that the fishery must miss for a TAC to count as not caught."""


class Outcome(eqx.Module):
    """`events` holds each replicate's count of years that were "capped", "uncaught" or "failed", and its
    "shortfall" in tonnes."""

    trajectories: Trajectories
    events: dict[str, Array]


@side_by_side()
def simulate(
    world: ProjectionInputs,
    procedure: Procedure,
    replicates: Int[ArrayLike, " replicate"],
    *,
    years: int,
    seed: int | ArrayLike = 1,
) -> Outcome:
    """Run `procedure` for `years` in the numbered `replicates` of `world`.

    `seed` is a whole number, or `word` of one where it should be traced.
    """
    replicates = jnp.asarray(replicates)
    random = Randomness.of(word(seed) if isinstance(seed, int) else seed, replicates)
    world = regulated(world.take(replicates), procedure.regulations)
    first, needs = world.first_year, procedure.needs
    if world.covariates is not None:
        world.covariates.require(first, years)
    baseline = {name: value[0] for name, value in world.baseline.items()}
    context = Context(first, first + years - 1, world.fishery.frame.areas, baseline)

    def whole(tree: Tree) -> Tree:
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (*leaf.shape[:-1], len(replicates))), tree)

    def each(function: Callable[..., Any], *axes: int | None) -> Callable[..., Any]:
        return jax.vmap(functools.partial(function, procedure, context), axes, -1)

    def conditions_of(deviations: dict[str, Array], now: Randomness) -> Conditions:
        conditions = world.conditions(deviations, now)
        if world.parameters is None or not world.parameters.change_rates:
            return conditions
        return under_regulations(conditions, procedure.regulations, world.fishery.frame.fleets)

    def one_year(carry: Carry, year: Array) -> tuple[Carry, dict[str, Array]]:
        state, deviations, managed, events = carry
        now = random.at(year)
        deviations = {
            name: noise.advance(deviations[name], now, name) for name, noise in world.noises.items()
        }
        conditions = conditions_of(deviations, now)
        truth = whole(truth_of(world, needs, state, conditions, now))
        managed, advice = each(management.advise, -1, None, -1)(managed, year, truth)
        state, happened = _fish(state, advice, conditions, world)
        encounters = world.fishery.encounters(happened, conditions.rates)
        series = world.fishery.describe(happened, encounters)
        data = whole(observe(world, needs, encounters, conditions, now))
        managed = management.record(procedure, context, managed, year, advice, data)
        events = jax.tree.map(jnp.add, events, _events(series["catch"], happened, advice, conditions, world))
        series |= {f"index:{name}": data.index[name] for name in conditions.catchability}
        series |= _advised(advice, series, conditions, world)
        return (state, deviations, managed, events), whole(series)

    state = whole(world.start)
    history, deviations = whole(observed_history(world, needs, random))
    truth = whole(
        truth_of(world, needs, state, conditions_of(deviations, random.at(first)), random.at(first))
    )
    managed = each(management.begin, -1, -1)(history, truth)
    managed = dataclasses.replace(managed, tac_by_area=whole(world.past.tac))
    events = dict.fromkeys(("capped", "uncaught", "failed", "shortfall"), jnp.zeros(len(replicates)))
    end, series = jax.lax.scan(one_year, (state, deviations, managed, events), first + jnp.arange(years))
    previous = world.previous() | {f"index:{name}": index[-1] for name, index in history.index.items()}
    return Outcome(Trajectories(first, series, whole(previous), whole(world.reference)), end[-1])


def _fish(
    state: State, advice: Advice, conditions: Conditions, world: ProjectionInputs
) -> tuple[State, Year]:
    def fishing(numbers: AtAge) -> ByFleet:
        return harvest.fishing_for(numbers, advice, conditions, world)

    return step(
        state, conditions.rates, conditions.shock, world.stock_recruit, world.fishery.removals, fishing
    )


def _events(
    catch: Array, happened: Year, advice: Advice, conditions: Conditions, world: ProjectionInputs
) -> dict[str, Array]:
    aim = catch
    if advice.tac is not None:
        aim = harvest.aim(advice, conditions).reshape(-1, len(catch)).sum(axis=0)
    uncaught = catch < (1 - SHORTFALL) * aim
    return {
        "capped": harvest.at_cap(happened.fishing, advice, conditions.rates, world),
        "uncaught": uncaught,
        "failed": jnp.asarray(advice.failed),
        "shortfall": jnp.where(uncaught, aim - catch, 0.0),
    }


def _advised(
    advice: Advice, series: dict[str, Array], conditions: Conditions, world: ProjectionInputs
) -> dict[str, Array]:
    """The TAC and the stages as series. Where the advice is an F, the catch stands for the TAC."""
    fishery, areas = world.fishery, world.fishery.frame.areas
    if advice.tac is None:
        found = {"tac": series["catch"]}
        found |= {f"tac:{area}": series[f"catch:{area}"] for area in areas if len(areas) > 1}
    else:
        tac = jnp.asarray(advice.tac)
        found = {"tac": tac if tac.ndim == 1 else tac.sum(axis=0)}
        if tac.ndim == 2:
            found |= fishery.by_area("tac", tac)
        elif None not in fishery.fleet_areas:
            by_fleet = harvest.allocate(tac, conditions, fishery)
            found |= fishery.by_area("tac", (fishery.in_area()[:, :, None] * by_fleet[None]).sum(axis=1))
    for name, stage in advice.stages.items():
        rows = stage.reshape(-1, stage.shape[-1])
        labels = areas if len(rows) == len(areas) else np.arange(len(rows))
        for label, row in zip(labels, rows, strict=True):
            found[f"stage:{name}" if len(rows) == 1 else f"stage:{name}:{label}"] = row
    return found

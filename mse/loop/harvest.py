"""From advice to each fleet's fishing."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from assess.compute.fixed_point import fixed_point
from assess.population.catch_equation import TINY
from assess.population.encounters import Encounters
from assess.population.rates import AtAge, Rates
from assess.population.removals import Continuous, largest_f
from assess.population.series import reported_f
from assess.population.sharing import TRACE, bycatch_of, shared_f
from assess.population.sums import ByFleet, over_fleets
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from mse.procedures.base import Advice


def allocate(tac: Array, conditions: Conditions, fishery: FleetLayout) -> ByFleet:
    """Each fleet's part of a TAC that has the axes (replicate,) or (area, replicate)."""
    if tac.ndim == 1 or len(tac) == 1:
        return tac.reshape(1, -1) * conditions.allocation
    whole = (fishery.in_area()[:, :, None] * conditions.allocation[None]).sum(axis=1)
    return fishery.for_each_fleet(tac / jnp.where(whole > 0, whole, 1.0)) * conditions.allocation


def aim(advice: Advice, conditions: Conditions) -> Array:
    """The TAC or F that the fishery aims at."""
    target = jnp.asarray(advice.f if advice.tac is None else advice.tac)
    if conditions.implementation is None:
        return target
    return target * conditions.implementation.reshape((1,) * (target.ndim - 1) + (-1,))


def fishing_for(numbers: AtAge, advice: Advice, conditions: Conditions, world: ProjectionInputs) -> ByFleet:
    """Each fleet's intensity, within the cap."""
    fishery, rates, target = world.fishery, conditions.rates, aim(advice, conditions)
    if advice.tac is None:
        return fishery.removals.from_f(rates, _f_for(numbers, target, conditions, world))
    wanted, landed = allocate(target, conditions, fishery), rates.landed
    if rates.retention is not None:
        # A fleet that may keep nothing would otherwise fish as hard as it can.
        wanted = jnp.where(landed.max(axis=(1, 2, 3)) > 0, wanted, 0.0)
    if (releases := conditions.releases_alone) is not None:
        released = (rates.selectivity - rates.kept) * rates.release_weight
        wanted, landed = wanted + releases, jnp.where(releases[:, None, None, None] > 0, released, landed)
    elif (bycatch := bycatch_of(conditions.mix, rates.discarding)) is not None:
        return _with_bycatch(numbers, wanted, bycatch, rates, world)
    ceiling = fishery.removals.ceiling(rates, world.max_f)
    return fishery.removals.solve(numbers, rates, wanted, landed, world.max_f, ceiling)


def _with_bycatch(
    numbers: AtAge, wanted: ByFleet, bycatch: ByFleet, rates: Rates, world: ProjectionInputs
) -> ByFleet:
    """The intensities that land `wanted`, while a fleet that only discards follows the others' F."""
    removals, follows = world.fishery.removals, np.array(rates.discarding)[:, None]
    counting = jnp.where(follows[:, None, None, None], rates.selectivity, rates.landed)
    ceiling, cap = removals.ceiling(rates, world.max_f), largest_f(rates, world.max_f)

    def fishing(log_released: ByFleet) -> ByFleet:
        targets = jnp.where(follows, jnp.exp(log_released), wanted)
        found = removals.to_f(rates, removals.solve(numbers, rates, targets, counting, world.max_f, ceiling))
        landing = jnp.where(follows, 0.0, found)
        return removals.from_f(
            rates, landing + jnp.minimum(bycatch * landing.sum(axis=0, keepdims=True), cap)
        )

    def better(log_released: ByFleet) -> ByFleet:
        met = Encounters.of(numbers, rates, removals, fishing(log_released))
        return jnp.log(jnp.where(follows, met.by_fleet([True] * len(follows), released=True), 1.0) + TINY)

    return fishing(fixed_point(better, jnp.full(follows.shape, -30.0)))


def _f_for(numbers: AtAge, target: Array, conditions: Conditions, world: ProjectionInputs) -> ByFleet:
    """The F of each fleet that makes the reported F `target`, in all or in each area."""
    fishery, rates, removals = world.fishery, conditions.rates, world.fishery.removals
    by_area, cap = target.ndim > 1 and len(target) > 1, largest_f(rates, world.max_f)
    target = fishery.for_each_fleet(target) if by_area else target.reshape(1, -1)

    def reported(at_age: AtAge) -> ByFleet:
        if by_area:
            return fishery.for_each_fleet(fishery.f_by_area(at_age)) + TINY
        return reported_f(at_age, numbers, fishery.f_ages)[None] + TINY

    def spread(f: ByFleet) -> ByFleet:
        """The reported F if `f` were spread over the year."""
        return reported(over_fleets(f, rates.dead_selectivity))

    shared = world.shares_landings and len(fishery.frame.fleets) > 1
    if isinstance(removals, Continuous) and not shared:
        return jnp.minimum(conditions.mix * target / spread(jnp.asarray(conditions.mix)), cap)

    def scaled(mix: ByFleet, f: ByFleet) -> ByFleet:
        level = jnp.maximum(target, 1e-12) / spread(mix)
        if not isinstance(removals, Continuous):
            level *= spread(f) / reported(removals.f_at_age(rates, removals.from_f(rates, f)))
        return jnp.minimum(mix * level, cap)

    def landings(f: ByFleet) -> ByFleet:
        return Encounters.of(numbers, rates, removals, removals.from_f(rates, f)).by_fleet()

    if shared:
        f = shared_f(conditions.allocation, landings, scaled, bycatch_of(conditions.mix, rates.discarding))
    else:
        mix = jnp.asarray(conditions.mix) + TRACE
        f = jnp.exp(fixed_point(lambda logs: jnp.log(scaled(mix, jnp.exp(logs))), jnp.log(mix) - 10))
    return jnp.where(target > 0, f, 0.0)


def at_cap(
    fishing: ByFleet, advice: Advice, rates: Rates, world: ProjectionInputs
) -> Bool[Array, " replicate"]:
    """Whether the cap held back any fleet."""
    removals = world.fishery.removals
    if advice.tac is None:
        return (removals.to_f(rates, fishing) >= (1 - 1e-9) * largest_f(rates, world.max_f)).any(axis=0)
    return removals.limited(rates, fishing, world.max_f).any(axis=0)

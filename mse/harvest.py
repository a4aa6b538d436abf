"""From advice to each fleet's fishing mortality."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from assess.catch_equation import TINY
from assess.contractions import ByFleet
from assess.dynamics import reported_f
from assess.rates import AtAge, Rates
from assess.removals import Continuous
from conditioning.fishery import Fishery
from conditioning.world import Conditions, World
from mse.procedure import Advice


def allocate(tac: Array, conditions: Conditions, fishery: Fishery) -> ByFleet:
    """Each fleet's part of a TAC that has the axes (replicate,) or (area, replicate)."""
    if tac.ndim == 1 or len(tac) == 1:
        return conditions.allocation * tac.reshape(1, -1)
    whole = (fishery.in_area()[:, :, None] * conditions.allocation[None]).sum(axis=1)
    return conditions.allocation * fishery.for_each_fleet(tac / jnp.where(whole > 0, whole, 1.0))


def aim(advice: Advice, conditions: Conditions) -> Array:
    """The TAC or F that the fishery aims at."""
    target = jnp.asarray(advice.f if advice.tac is None else advice.tac)
    if conditions.implementation is None:
        return target
    return target * conditions.implementation.reshape((1,) * (target.ndim - 1) + (-1,))


def fishing_for(numbers: AtAge, advice: Advice, conditions: Conditions, world: World) -> ByFleet:
    """Each fleet's F, within the cap."""
    fishery, rates, target = world.fishery, conditions.rates, aim(advice, conditions)
    if advice.tac is not None:
        wanted = allocate(target, conditions, fishery)
        return fishery.removals.solve(numbers, rates, wanted, _cap(rates, world))
    if target.ndim == 1 or len(target) == 1:
        scale = (
            target.reshape(1, -1) / (reported_f(numbers, rates, conditions.mix, fishery.f_ages) + TINY)[None]
        )
    else:
        scale = fishery.for_each_fleet(target / (fishery.f_by_area(rates, conditions.mix) + TINY))
    return jnp.minimum(conditions.mix * scale, _cap(rates, world, by_fleet=True))


def at_cap(fishing: ByFleet, rates: Rates, world: World) -> Bool[Array, " replicate"]:
    """Whether the cap held back any fleet."""
    return world.fishery.removals.limited(fishing, (1 - 1e-9) * _cap(rates, world, by_fleet=True)).any(axis=0)


def _cap(rates: Rates, world: World, by_fleet: bool = False) -> Float[Array, "*fleet replicate"]:
    """The cap on each fleet's F, which holds at its most selected age whatever the scale of its curve."""
    if isinstance(world.fishery.removals, Continuous):
        return world.max_f[None] / (rates.selectivity.max(axis=(1, 2, 3)) + TINY)
    return world.max_f[None] if by_fleet else world.max_f

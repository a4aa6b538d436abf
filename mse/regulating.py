"""An operating model under a procedure's regulations."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.catch_equation import TINY
from assess.checks import require_known
from assess.errors import InputError
from assess.parts.growth import age_length_key
from assess.parts.retention import SizeLimit
from assess.rates import AtAge, ByGear, Rates
from conditioning.fishery import LengthCurve, fleet_mix
from conditioning.world import Conditions, World
from mse.procedure import Regulations


def regulated(world: World, regulations: Regulations | None) -> World:
    """`world` with the `regulations` in force in every year."""
    if regulations is None:
        return world
    fleets = world.fishery.frame.fleets
    require_known(regulations.fleets or (), fleets, "The regulations name fleet")
    require_known(regulations.allocation or (), fleets, "The allocation names fleet")

    def apply(conditions: Conditions, numbers: AtAge) -> Conditions:
        rates = _retaining(conditions.rates, regulations, world)
        if regulations.allocation is None:
            return dataclasses.replace(conditions, rates=rates)
        shares = jnp.asarray([regulations.allocation.get(fleet, 0.0) for fleet in fleets], float)
        shares = (shares / shares.sum()).reshape((-1,) + (1,) * (numbers.ndim - 3))
        return dataclasses.replace(
            conditions, rates=rates, allocation=shares, mix=fleet_mix(shares, numbers, rates)
        )

    numbers = world.start.survivors
    yearly = None if world.yearly is None else apply(world.yearly, numbers[..., None, :])
    return world.replace(usual=apply(world.usual, numbers), yearly=yearly)


def _retaining(rates: Rates, regulations: Regulations, world: World) -> Rates:
    smallest, largest, fleets = regulations.minimum_size, regulations.maximum_size, world.fishery.frame.fleets
    if smallest is None and largest is None and not regulations.full_retention:
        return rates
    before = jnp.ones((1,) * rates.selectivity.ndim) if rates.retention is None else rates.retention
    bound = np.isin(fleets, regulations.fleets or fleets).reshape((-1,) + (1,) * (before.ndim - 1))
    if regulations.full_retention:
        weight = before * rates.catch_weight + (1 - before) * rates.release_weight
        return rates.replace(
            retention=jnp.where(bound, 1.0, before), catch_weight=jnp.where(bound, weight, rates.catch_weight)
        )
    if rates.length is None or rates.length_sd is None:
        raise InputError("A size limit needs lengths at age. Give the model a growth curve.")
    limit = SizeLimit(0.0 if smallest is None else smallest, largest, regulations.release_above)
    kept = limit.at_age(rates.length, rates.length_sd)[None]
    landed, released = rates.catch_weight, rates.release_weight
    if smallest is None:
        # The old minimum size stays, so the large fish come off what was kept under it.
        kept = jnp.maximum(before + kept - 1, 0)
    for place, curve in world.by_length.items():
        share, heavy, light = _by_length(limit, curve, rates.length, rates.length_sd)
        if smallest is None:
            large, share = (1 - share) * light, jnp.maximum(before + share - 1, 0)
            heavy = jnp.maximum(before * rates.catch_weight - large, 0) / (share + TINY)
            light = ((1 - before) * rates.release_weight + large) / (1 - share + TINY)
        own = (np.arange(len(fleets)) == place).reshape(bound.shape) & bound
        kept, landed = jnp.where(own, share, kept), jnp.where(own, heavy, landed)
        released = jnp.where(own, light, released)
    return rates.replace(
        retention=jnp.where(bound, kept, before), catch_weight=landed, release_weight=released
    )


def _by_length(limit: SizeLimit, curve: LengthCurve, length: AtAge, length_sd: AtAge) -> list[ByGear]:
    """Retention at age, and the mean weights landed and released, among the fish that `curve` selects."""
    edges = curve.edges[:, 0]
    sizes = [each.reshape(*each.shape[1:3], -1) for each in jnp.broadcast_arrays(length, length_sd)]
    caught = (
        jax.vmap(age_length_key, (-1, -1, None), -1)(sizes[0], sizes[1], edges)
        * curve.selectivity[None, None]
    )
    kept = limit.in_bins(edges)[None, None, :, None]

    def mean(values: Array, weights: Array) -> ByGear:
        found = (values * weights).sum(axis=2) / (weights.sum(axis=2) + TINY)
        return found.reshape(1, 1, *length.shape[1:-1], -1)

    weight = curve.weight[:, None]
    return [mean(kept, caught), mean(weight, caught * kept), mean(weight, caught * (1 - kept))]

"""An operating model under a procedure's regulations."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.parts.retention import SizeLimit
from assess.population.catch_equation import TINY
from assess.population.rates import AtAge, Rates
from assess.population.sizes import GearSizes, Key, age_length_key, over_bins, product
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from mse.procedures.base import Regulations


class _Keeping(NamedTuple):
    """One fleet's rows of the rates that regulations change."""

    retention: AtAge
    legal: AtAge
    catch_weight: AtAge
    release_weight: AtAge
    sizes: GearSizes


def regulated(world: ProjectionInputs, regulations: Regulations | None) -> ProjectionInputs:
    """`world` with the `regulations` in force in every year."""
    if regulations is None:
        return world
    fleets = world.fishery.frame.fleets
    require_known(regulations.fleets or (), fleets, "The regulations name fleet")
    require_known(regulations.allocation or (), fleets, "The allocation names fleet")
    for place in np.flatnonzero(world.usual.rates.discarding):
        _check_discarding(fleets[place], regulations)
    return world.replace(
        usual=under_regulations(world.usual, regulations, fleets),
        yearly=None if world.yearly is None else under_regulations(world.yearly, regulations, fleets),
        shares_landings=world.shares_landings or regulations.allocation is not None,
    )


def _check_discarding(fleet: str, regulations: Regulations) -> None:
    must_land = regulations.full_retention and fleet in (regulations.fleets or [fleet])
    if must_land != (fleet in (regulations.allocation or ())):
        raise InputError(
            f'Fleet "{fleet}" only discards. To have it land fish, give it full_retention and a share '
            "in the allocation. Otherwise leave it out of the regulations' fleets and allocation."
        )
    if fleet in (regulations.fleets or ()) and not must_land:
        raise InputError(f'Fleet "{fleet}" only discards, so a size limit cannot act on it. Leave it out.')


def under_regulations(
    conditions: Conditions, regulations: Regulations | None, fleets: tuple[str, ...]
) -> Conditions:
    if regulations is None:
        return conditions
    conditions = dataclasses.replace(conditions, rates=_retaining(conditions.rates, regulations, fleets))
    if regulations.allocation is None:
        return conditions
    shares = jnp.asarray([regulations.allocation.get(fleet, 0.0) for fleet in fleets], float)
    shares = (shares / shares.sum()).reshape((-1,) + (1,) * (conditions.allocation.ndim - 1))
    return dataclasses.replace(conditions, allocation=shares)


def _retaining(rates: Rates, regulations: Regulations, fleets: tuple[str, ...]) -> Rates:
    if not regulations.changes_retention:
        return rates
    discarding = list(rates.discarding or [False] * len(fleets))
    all_kept, rows = jnp.ones((1,) * rates.weight.ndim), []
    for place, name in enumerate(fleets):
        before = _Keeping(
            all_kept if rates.retention is None else rates.retention[place],
            all_kept if rates.legal is None else rates.legal[place],
            rates.catch_weight[place],
            rates.release_weight[place],
            GearSizes() if rates.sizes is None else rates.sizes.fleets[place],
        )
        if name not in (regulations.fleets or fleets) or (
            discarding[place] and not regulations.full_retention
        ):
            rows.append(before)
        elif regulations.full_retention:
            discarding[place] = False
            weight = before.retention * before.catch_weight + (1 - before.retention) * before.release_weight
            sizes = dataclasses.replace(before.sizes, small_kept=None, large_kept=None)
            rows.append(_Keeping(all_kept, all_kept, weight, before.release_weight, sizes))
        else:
            rows.append(_limited(before, rates, regulations))

    def stacked(field: str) -> Array:
        return jnp.stack(jnp.broadcast_arrays(*(getattr(row, field) for row in rows)))

    rates = dataclasses.replace(rates, discarding=tuple(discarding) if any(discarding) else ())
    return rates.replace(
        **{field: stacked(field) for field in ("retention", "legal", "catch_weight", "release_weight")},
        sizes=rates.sizes and dataclasses.replace(rates.sizes, fleets=tuple(row.sizes for row in rows)),
    )


def _limited(before: _Keeping, rates: Rates, regulations: Regulations) -> _Keeping:
    """A new minimum size takes the place of the rule for small fish, and a new maximum of that for large."""
    if rates.sizes is None or rates.length is None or rates.length_sd is None:
        raise InputError("A size limit needs lengths at age. Give the model a growth curve.")
    bins, mean, sd, old = rates.sizes, rates.length[0], rates.length_sd[0], before.sizes
    smallest, largest = regulations.minimum_size, regulations.maximum_size
    limit = SizeLimit(0.0 if smallest is None else smallest, largest, regulations.release_above)
    shape = (-1,) + (1,) * (mean.ndim - 2)
    small, large = (each.reshape(shape) for each in limit.at_each_end(jnp.asarray(bins.edges)))
    stays = product(old.small_kept if smallest is None else None, old.large_kept if largest is None else None)
    sizes = dataclasses.replace(
        old,
        small_kept=old.small_kept if smallest is None else small,
        large_kept=old.large_kept if largest is None else large,
    )
    everyone = age_length_key(mean, sd, bins.edges)

    def within(release_above: Array | float) -> Key:
        key = everyone if smallest is None else age_length_key(mean, sd, bins.edges, smallest)
        return key if largest is None else key - release_above * age_length_key(mean, sd, bins.edges, largest)

    kept, taken = within(regulations.release_above), product(old.selectivity, stays)
    selected = over_bins(everyone, old.selectivity) + TINY
    retention = over_bins(kept, taken) / selected
    allowed = stays if largest is not None or old.large_kept is None else 1.0 * (old.large_kept > 0)
    legal = over_bins(within(1.0 * (jnp.asarray(regulations.release_above) >= 1)), allowed)
    if smallest is None and old.small_kept is None:
        # The fish that a table releases are taken to be the small ones, so the large come off the rest.
        retention = jnp.maximum(before.retention[0] + retention - 1, 0)
        legal = jnp.maximum(before.legal[0] + legal - 1, 0)
    landed, released = before.catch_weight, before.release_weight
    if old.weighs[0]:
        landed = bins.mean_weight(kept, taken)[None]
    if old.weighs[1]:
        mass = over_bins(everyone * bins.weight[:, None], old.selectivity)
        mass -= over_bins(kept * bins.weight[:, None], taken)
        count = selected - over_bins(kept, taken)
        # Where next to none are released, the difference is rounding.
        some = count > 1e-12 * selected
        released = jnp.where(
            some, mass / jnp.where(some, count, 1.0), bins.mean_weight(everyone, old.selectivity)
        )[None]
    return _Keeping(retention[None], legal[None], landed, released, sizes)

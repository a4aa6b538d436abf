"""The yearly round of management: keep recent data, run the procedure when due, hold its advice between.

The projector calls `begin` once, then each year `advise`, fishes, and calls `record`. The first two are for
one replicate. Map them over replicates with `year` left unmapped, so that years without advice cost nothing.
"""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from mse.procedures.base import Advice, Observations, Observed, Procedure, Truth


class Context(eqx.Module):
    """What all replicates share: the first and last projected years, the areas, and `Observed.baseline`."""

    first_year: int = eqx.field(static=True)
    last_year: int = eqx.field(static=True)
    areas: tuple[str, ...] = eqx.field(static=True)
    baseline: dict[str, Array]


class Management(eqx.Module):
    """What one replicate carries from year to year. `advice` is kept only if it lasts more than a year."""

    data: Observations
    tac_by_area: Array
    state: PyTree
    advice: Advice | None


def begin(
    procedure: Procedure, context: Context, history: Observations, truth: Truth | None = None
) -> Management:
    """Management before the first projected year, from `history`, which ends in the year before it."""
    future = context.last_year - context.first_year + 1
    memory = procedure.needs.memory
    tac = history.catch[:, -1]
    year = jnp.asarray(context.first_year)
    whole = jax.tree.map(lambda values: _pad(values, 0, future), history)
    state = procedure.init(
        _observe(procedure, context, Management(whole, tac, None, None), year, truth, None)
    )
    if memory is None:
        kept = whole
    else:
        width = memory + procedure.lag - 1
        kept = jax.tree.map(lambda values: _pad(values, width, 0)[..., -width:], history)
    management = Management(kept, tac, _like(state, tac.dtype), None)
    if procedure.interval == 1:
        return management
    _, shape = jax.eval_shape(lambda: _decide(procedure, context, management, year, truth))
    return dataclasses.replace(management, advice=jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shape))


def advise(
    procedure: Procedure, context: Context, management: Management, year: Array, truth: Truth | None = None
) -> tuple[Management, Advice]:
    """The advice in force in `year`: finite, not negative, and of shape () or (area,)."""
    if management.advice is None:
        state, advice = _decide(procedure, context, management, year, truth)
        return dataclasses.replace(management, state=state), advice
    standing = dataclasses.replace(management.advice, failed=jnp.zeros((), bool))
    state, advice = jax.lax.cond(
        (year - context.first_year) % procedure.interval == 0,
        lambda: _decide(procedure, context, management, year, truth),
        lambda: (management.state, standing),
    )
    return dataclasses.replace(management, state=state, advice=advice), advice


def record(
    procedure: Procedure,
    context: Context,
    management: Management,
    year: Array,
    advice: Advice,
    new: Observations,
) -> Management:
    """Management after `year`, in which `advice` was in force and `new` was observed.

    Every array may have a last axis of replicates. Mapping over it would store the data by replicate, and the
    procedure would then run one replicate at a time.
    """
    areas, *batch = management.tac_by_area.shape
    axis = -1 - len(batch)

    def add(kept: Array, row: Array) -> Array:
        column = jnp.expand_dims(jnp.asarray(row, kept.dtype), axis)
        if procedure.needs.memory is None:
            position = kept.shape[axis] - 1 - (context.last_year - year)
            return jax.lax.dynamic_update_slice_in_dim(kept, column, position, axis=axis)
        return jnp.concatenate([jax.lax.slice_in_dim(kept, 1, None, axis=axis), column], axis=axis)

    if advice.tac is None:
        tac = new.catch
    elif jnp.ndim(advice.tac) > len(batch):
        tac = jnp.asarray(advice.tac)
    else:
        tac = jnp.stack([advice.tac / areas] * areas)
    data = jax.tree.map(add, management.data, new)
    return dataclasses.replace(management, data=data, tac_by_area=tac.astype(management.tac_by_area.dtype))


def _pad(values: Array, before: int, after: int) -> Array:
    return jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], constant_values=jnp.nan)


def _like(state: PyTree, dtype: jnp.dtype) -> PyTree:
    """Arrays of a settled type, as a loop's carry must be. Double precision that was asked for is kept."""

    def settle(leaf: Array) -> Array:
        leaf = jnp.asarray(leaf)
        loose = leaf.weak_type and jnp.issubdtype(leaf.dtype, jnp.floating)
        return leaf.astype(dtype if loose else leaf.dtype)

    return jax.tree.map(settle, state)


def _observe(
    procedure: Procedure,
    context: Context,
    management: Management,
    year: Array,
    truth: Truth | None,
    memory: int | None,
) -> Observed:
    latest = year - procedure.lag
    data = management.data
    if memory is None:
        years = context.last_year + jnp.arange(1 - data.catch.shape[-1], 1)
        data = jax.tree.map(lambda v: jnp.where(jnp.broadcast_to(years <= latest, v.shape), v, jnp.nan), data)
    else:
        years = latest + jnp.arange(1 - memory, 1)
        data = jax.tree.map(lambda values: values[..., :memory], data)
    return Observed(
        year=year,
        first_year=jnp.asarray(context.first_year),
        latest=latest,
        years=years,
        data=data,
        tac_by_area=management.tac_by_area,
        baseline=context.baseline,
        areas=context.areas,
        truth=truth if procedure.needs.truth else None,
        whole=memory is None,
        history=None if memory else (context.last_year + 1 - data.catch.shape[-1], context.first_year - 1),
    )


def _decide(
    procedure: Procedure, context: Context, management: Management, year: Array, truth: Truth | None
) -> tuple[PyTree, Advice]:
    """One step of the procedure. An unusable TAC gives way to the last one, an unusable F to zero."""
    observed = _observe(procedure, context, management, year, truth, procedure.needs.memory)
    state, advice = procedure.step(management.state, observed)
    dtype = management.tac_by_area.dtype
    value = jnp.asarray(advice.f if advice.tac is None else advice.tac, dtype)
    if value.shape not in ((), (len(context.areas),)):
        raise InputError(
            f"The procedure gave advice of shape {value.shape}. "
            f"Give one number, or one for each area ({', '.join(context.areas)})."
        )
    usable = jnp.isfinite(value) & (value >= 0)
    previous = observed.tac_by_area if value.ndim else observed.tac
    value = jnp.where(usable, value, 0.0 if advice.tac is None else previous)
    state = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), state, management.state)
    return state, Advice(
        tac=None if advice.tac is None else value,
        f=value if advice.tac is None else None,
        stages={name: jnp.asarray(stage, dtype) for name, stage in advice.stages.items()},
        failed=jnp.any(jnp.asarray(advice.failed)) | ~jnp.all(usable),
    )

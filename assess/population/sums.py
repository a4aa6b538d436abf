"""Sums over fleets and over cells, in whichever form runs fastest for the shapes at hand.

A cell is an area, sex and age. Where a gear's schedule is the same all along the batch, these sums are
matrix products, which on a CPU are several times faster than a sum over a leading axis.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.population.rates import AtAge, ByGear

ByFleet = Float[Array, "_fleet ..."]


_SIDE_BY_SIDE = ContextVar("side_by_side", default=False)


@contextmanager
def side_by_side() -> Iterator[None]:
    """Trace sums over cells as products with a row of ones, which suits a long batch of replicates.

    XLA would vectorise such a sum along the cells, one replicate at a time. That halves a projection's speed.
    """
    token = _SIDE_BY_SIDE.set(True)
    try:
        yield
    finally:
        _SIDE_BY_SIDE.reset(token)


def per_cell(by_fleet: ByFleet) -> ByGear:
    return by_fleet[:, None, None, None]


def total(by_gear: ByGear) -> ByFleet:
    """Sum over areas, sexes and ages."""
    if by_gear.ndim != 5 or not len(by_gear) or not _SIDE_BY_SIDE.get():
        return by_gear.sum(axis=(1, 2, 3))
    rows = by_gear.reshape(len(by_gear), -1, by_gear.shape[-1])
    return jnp.stack([jnp.ones(len(row), row.dtype) @ row for row in rows])


def cell_total(at_age: AtAge) -> Array:
    """`total` for one array."""
    return total(at_age[None])[0]


def _is_matrix(by_gear: ByGear) -> bool:
    return all(size == 1 for size in by_gear.shape[4:])


def over_fleets(by_fleet: ByFleet, by_gear: ByGear) -> AtAge:
    """The sum over fleets of `by_fleet` times `by_gear`."""
    if len(by_gear) > 1 and _is_matrix(by_gear):
        return jnp.tensordot(by_gear.reshape(by_gear.shape[:4]), by_fleet, axes=(0, 0))
    return (per_cell(by_fleet) * by_gear).sum(axis=0)


def over_cells(by_gear: ByGear, at_age: AtAge) -> ByFleet:
    """For each gear, the sum over cells of `by_gear` times `at_age`."""
    if _is_matrix(by_gear) and by_gear.shape[1:4] == at_age.shape[:3]:
        return jnp.tensordot(by_gear.reshape(by_gear.shape[:4]), at_age, axes=3)
    return total(by_gear * at_age[None])


def over_younger_ages(at_age: AtAge) -> AtAge:
    """For each age, the sum over all younger ones."""
    ages = at_age.shape[2]
    younger = np.tri(ages, k=-1, dtype=at_age.dtype)
    if ages > 20:
        return jnp.einsum("ay,rsy...->rsa...", younger, at_age)
    # A matrix product this small costs more to launch than to do.
    return (younger.reshape((1, 1, ages, ages) + (1,) * (at_age.ndim - 3)) * at_age[:, :, None]).sum(axis=3)

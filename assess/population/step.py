"""The population step, which the estimator, reference points, simulator and projector all share.

Numbers are in thousands, with axes (area, sex, age, *batch). The last age is a plus group.
"""

from collections.abc import Callable
from typing import ClassVar, Protocol, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.compute.fixed_point import fixed_point
from assess.population.catch_equation import TINY
from assess.population.rates import AtAge, Rates
from assess.population.removals import Removals
from assess.population.sums import ByFleet, cell_total, over_younger_ages, total


class Curve(Protocol):
    """What the step needs of a recruitment part."""

    has_parents: ClassVar[bool]

    def relative_recruitment(self, depletion: Array) -> Array: ...
    def equilibrium_recruitment(self, spr: Array) -> Array: ...
    def replace(self, **changes: object) -> Self: ...


class StockRecruit(eqx.Module):
    """A recruitment curve, scaled to a stock."""

    curve: Curve
    unfished_recruits: Array
    unfished_output: Array
    level: Array | None = None
    """The `Regime.level` that these go with. None if no regime applies."""

    def under(self, rates: Rates) -> "StockRecruit":
        """The curve in the regime of `rates`."""
        if self.level is None or rates.regime is None:
            return self
        factor, curve = rates.regime.level / self.level, self.curve.replace(**rates.regime.shape)
        return StockRecruit(curve, factor * self.unfished_recruits, factor * self.unfished_output)

    def __call__(self, output: Array) -> Array:
        """Expected recruits, in thousands, from spawning `output`."""
        return self.unfished_recruits * self.curve.relative_recruitment(output / self.unfished_output)

    def equilibrium(self, output_per_recruit: Array) -> Array:
        """The recruits that replace themselves; zero if none can."""
        ratio = output_per_recruit * self.unfished_recruits / self.unfished_output
        return self.unfished_recruits * self.curve.equilibrium_recruitment(ratio)


class State(eqx.Module):
    """The stock on 1 January, before the year's recruits join it."""

    survivors: AtAge
    """The first age is ignored: recruits take its place."""
    spawners: Float[Array, "_lag ..."]
    """Spawning output in as many past years as the age of a recruit, oldest first."""


class ProcessError(eqx.Module):
    """A year's process errors, as logs of multipliers."""

    recruitment: Array
    survival: AtAge | None = None
    """On the fish that reach each age; its first age is ignored."""


class Year(eqx.Module):
    """What happened in a year."""

    numbers: AtAge
    fishing: ByFleet
    spawning_biomass: Float[Array, "_area ..."]
    spawning_output: Array


def spawn(numbers: AtAge, rates: Rates, removals: Removals, fishing: ByFleet) -> tuple[Array, Array]:
    """Spawning biomass by area in tonnes, and the whole stock's spawning output."""
    if rates.fishing_before_spawning is not None:
        numbers = numbers * removals.survival(
            rates, fishing, rates.fishing_before_spawning, rates.natural_before_spawning
        )
    biomass = total((numbers * rates.spawning_weight)[:, None])
    if rates.fecundity is None:
        return biomass, biomass.sum(axis=0)
    return biomass, cell_total(numbers * rates.fecundity)


def with_recruits(survivors: AtAge, rates: Rates, recruits: Array) -> AtAge:
    """Put `recruits` in the first age, shared between areas and sexes."""
    first = (rates.recruit_share * recruits[None, None])[:, :, None]
    return jnp.concatenate([jnp.broadcast_to(first, survivors[:, :, :1].shape), survivors[:, :, 1:]], axis=2)


def move(numbers: AtAge, rates: Rates) -> AtAge:
    if rates.movement is None:
        return numbers
    return (rates.movement[:, :, None, None] * numbers[:, None]).sum(axis=0)


def grow_older(alive: AtAge, rates: Rates) -> AtAge:
    """Move the fish alive at the end of a year, and add a year to their age."""
    alive = move(alive, rates)
    plus_group = alive[:, :, -2:-1] + alive[:, :, -1:]
    return jnp.concatenate([jnp.zeros_like(plus_group), alive[:, :, :-2], plus_group], axis=2)


def step(
    state: State,
    rates: Rates,
    shock: ProcessError,
    stock_recruit: StockRecruit,
    removals: Removals,
    fish: Callable[[AtAge], ByFleet] | ByFleet,
) -> tuple[State, Year]:
    """Advance one year. `fish` is each fleet's intensity, or gives it from the numbers on 1 January."""
    stock_recruit = stock_recruit.under(rates)
    survivors = state.survivors if shock.survival is None else state.survivors * jnp.exp(shock.survival)

    def recruited(output: Array) -> AtAge:
        return with_recruits(survivors, rates, stock_recruit(output) * jnp.exp(shock.recruitment))

    def respawned(log_output: Array) -> Array:
        assert callable(fish)
        numbers = recruited(jnp.exp(log_output[0]))
        return jnp.log(spawn(numbers, rates, removals, fish(numbers))[1] + TINY)[None]

    if len(state.spawners):
        parents = state.spawners[0]
    else:
        # Recruits of age 0 come from this year's spawners. If those must first survive fishing for a catch
        # that recruits are part of, each depends on the other.
        older = with_recruits(survivors, rates, jnp.zeros_like(survivors[0, 0, 0]))
        idle = jnp.zeros_like(rates.selectivity[:, 0, 0, 0])
        parents = spawn(older, rates, removals, idle if callable(fish) else fish)[1]
        if callable(fish) and rates.fishing_before_spawning is not None and stock_recruit.curve.has_parents:
            parents = jnp.exp(fixed_point(respawned, jnp.log(parents + TINY)[None])[0])
    numbers = recruited(parents)
    fishing = fish(numbers) if callable(fish) else fish
    biomass, output = spawn(numbers, rates, removals, fishing)
    following = State(
        grow_older(numbers * removals.survival(rates, fishing), rates),
        jnp.concatenate([state.spawners, output[None]])[1:],
    )
    return following, Year(numbers, fishing, biomass, output)


def numbers_per_recruit(rates: Rates, removals: Removals, fishing: ByFleet) -> AtAge:
    """Equilibrium numbers on 1 January for each recruit, under constant rates."""
    survival = removals.survival(rates, fishing)
    share = rates.recruit_share[:, :, None]
    survival = jnp.broadcast_to(survival, jnp.broadcast_shapes(survival.shape, share.shape))
    if rates.movement is None:
        reaching = share * jnp.exp(over_younger_ages(jnp.log(survival + 1e-300)))
        return jnp.concatenate([reaching[:, :, :-1], reaching[:, :, -1:] / (1 - survival[:, :, -1:])], axis=2)
    cohort = [jnp.broadcast_to(share, survival[:, :, :1].shape)]
    for age in range(survival.shape[2] - 1):
        cohort.append(move(cohort[-1] * survival[:, :, age : age + 1], rates))
    staying = jnp.moveaxis(rates.movement[:, :, None, None] * survival[:, None, :, -1:], (1, 0), (-2, -1))
    identity = jnp.broadcast_to(jnp.eye(len(survival)), staying.shape)
    plus_group = jnp.linalg.solve(identity - staying, jnp.moveaxis(cohort[-1], 0, -1)[..., None])
    return jnp.concatenate([*cohort[:-1], jnp.moveaxis(plus_group[..., 0], -1, 0)], axis=2)

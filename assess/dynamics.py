"""The population step, run over years."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.catch_equation import TINY
from assess.contractions import ByFleet, cell_total
from assess.population import Shock, State, StockRecruit, Year, step, surveyed
from assess.rates import AtAge, ByGear, Rates
from assess.removals import Removals, fishing_at_age

Carry = TypeVar("Carry")


def scan_years(
    body: Callable[[Carry, Any], tuple[Carry, Any]], start: Carry, yearly: Any
) -> tuple[Carry, Any]:
    """`lax.scan` over the last axis. Arrays with one entry there hold for every year."""
    constant, varying = eqx.partition(yearly, lambda leaf: leaf.shape[-1] == 1)
    constant = jax.tree.map(lambda leaf: leaf[..., 0], constant)
    end, outputs = jax.lax.scan(
        lambda carry, inputs: body(carry, eqx.combine(constant, inputs)),
        start,
        jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), varying),
    )
    return end, jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), outputs)


class Dynamics(eqx.Module):
    """All that decides a stock's history, except how hard it is fished. Years are the last axis."""

    start: State
    rates: Rates
    shocks: Shock
    stock_recruit: StockRecruit
    removals: Removals
    survey_timing: tuple[float | str, ...] = eqx.field(static=True, default=())
    f_ages: tuple[int, int] | None = eqx.field(static=True, default=None)
    """Positions of the first and last age of the reported F; None for the most fished age."""

    def run(self, fish: Callable[[AtAge, Rates, Any], ByFleet], controls: Any) -> tuple[State, Year]:
        """Run every year, with F from `fish(numbers, rates, that year's controls)`."""

        def one_year(state: State, inputs: tuple[Rates, Shock, Any]) -> tuple[State, Year]:
            rates, shock, control = inputs
            return step(
                state, rates, shock, self.stock_recruit, self.removals, lambda now: fish(now, rates, control)
            )

        return scan_years(one_year, self.start, (self.rates, self.shocks, controls))

    def fished_at(self, fishing: Float[Array, "fleet year *draw"]) -> tuple[State, Year]:
        """Run every year at the given F."""
        return self.run(lambda numbers, rates, control: control, fishing)

    def cohorts(self, recruits: Float[Array, " year"], fishing: Float[Array, "fleet year"]) -> AtAge:
        """Numbers when recruits and a continuous F are both known and no fish move: the fast path.

        Survival is then known in every year, so each age follows from the one before in all years at once.
        Only the plus group needs a loop over years.
        """
        start = self.start.survivors[..., None]
        survival = self.removals.survival(self.rates, fishing)
        survival = jnp.broadcast_to(survival, (*start.shape[:3], len(recruits)))

        def one_age(numbers: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            return jnp.concatenate([inputs[1], (numbers * inputs[0])[..., :-1]], axis=-1), numbers

        def one_year(plus: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            return plus * inputs[0] + inputs[1], plus

        surviving, oldest = jnp.split(survival, [survival.shape[2] - 1], axis=2)
        by_age = jnp.moveaxis(surviving, 2, 0), jnp.moveaxis(start[:, :, 1:], 2, 0)
        younger = jax.lax.scan(one_age, self.rates.recruit_share * recruits[None, None], by_age)[1]
        yearly = oldest[:, :, 0], younger[-1] * by_age[0][-1]
        plus_group = scan_years(one_year, start[:, :, -1, 0], yearly)[1]
        return jnp.moveaxis(jnp.concatenate([younger, plus_group[None]]), 0, 2)


def reported_f(numbers: AtAge, rates: Rates, fishing: ByFleet, f_ages: tuple[int, int] | None) -> Array:
    """F on the most fished age, or its mean over `f_ages`. Areas are weighted by their numbers at age."""
    at_age = fishing_at_age(rates, fishing)
    pooled = at_age[0] if len(numbers) == 1 else (at_age * numbers).sum(0) / (numbers.sum(0) + TINY)
    return (
        pooled.max(axis=(0, 1)) if f_ages is None else pooled[:, f_ages[0] : f_ages[1] + 1].mean(axis=(0, 1))
    )


def legal_biomass(numbers: AtAge, rates: Rates, removals: Removals) -> Array:
    """Tonnes that some fleet may keep, at the time of year when fishing starts."""
    biomass = numbers * jnp.exp(-removals.opening() * rates.natural_mortality) * rates.weight
    if rates.retention is not None:
        biomass = biomass * rates.retention.max(axis=0)
    return cell_total(biomass)


def present_at(
    numbers: AtAge, rates: Rates, removals: Removals, fishing: ByFleet, timing: tuple[float | str, ...]
) -> list[AtAge]:
    """Numbers at each survey's time of year; one array if all share one time."""
    present = {
        time: surveyed(numbers, rates, removals, fishing, time) for time in dict.fromkeys(timing or (0.0,))
    }
    return list(present.values()) if len(present) == 1 else [present[time] for time in timing]


def survey_numbers(
    numbers: AtAge, rates: Rates, removals: Removals, fishing: ByFleet, timing: tuple[float | str, ...]
) -> ByGear:
    """Thousands of fish that each survey selects, at its time of year."""
    return rates.survey_selectivity * jnp.stack(present_at(numbers, rates, removals, fishing, timing))


class Process(eqx.Module):
    """A fitted series of deviations, with what is needed to continue it. Years are the last axis."""

    values: Array
    """On the log scale, without bias correction; zero outside `active`."""
    active: Array
    """True in the years that have deviations."""
    sd: Array
    """The stationary SD, or that of a step in a random walk. One number, or one for each age."""
    correlation: Array
    age_correlation: Array
    random_walk: bool = eqx.field(static=True, default=False)
    ages: tuple[int, ...] | None = eqx.field(static=True, default=None)
    """For each model age, its place on the age axis of `values`, or -1 if it has no deviation."""
    bias_correction: bool = eqx.field(static=True, default=False)


class History(eqx.Module):
    """A stock's past under one set of parameters. `dynamics.fished_at(fishing)` gives it again."""

    dynamics: Dynamics
    numbers: AtAge
    fishing: ByFleet
    spawning_biomass: Float[Array, "_area ..."]
    spawning_output: Array
    end: State
    """The stock on 1 January after the last year."""
    met: list[AtAge]
    """The numbers that each fleet meets; one array if all meet the same."""
    present: list[AtAge]
    """The numbers at each survey's time of year."""
    usual_share: Float[Array, "_area _sex ..."]
    """How recruits are shared between areas and sexes, without the yearly deviations."""
    processes: dict[str, Process]
    """Keyed by the part that deviates, such as "recruitment", "mortality" or "trawl.selectivity"."""
    unfished_biomass: Array
    """Tonnes of spawners, under the biology of the reference years."""
    initial_log_density: Array

    @property
    def recruits(self) -> Array:
        return self.numbers[:, :, 0].sum(axis=(0, 1))

    @property
    def f(self) -> Array:
        return reported_f(self.numbers, self.dynamics.rates, self.fishing, self.dynamics.f_ages)

    @property
    def landings(self) -> ByFleet:
        return self.dynamics.removals.landings(self.numbers, self.dynamics.rates, self.fishing)

    @property
    def legal_biomass(self) -> Array:
        return legal_biomass(self.numbers, self.dynamics.rates, self.dynamics.removals)

    @property
    def survey_numbers(self) -> ByGear:
        return self.dynamics.rates.survey_selectivity * jnp.stack(self.present)

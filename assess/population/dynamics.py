"""The population step, run over years."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from assess.parameters.process import Process
from assess.population.encounters import Encounters, Timing
from assess.population.rates import AtAge, Rates
from assess.population.removals import Removals
from assess.population.series import FAges, described
from assess.population.step import ProcessError, State, StockRecruit, Year, step
from assess.population.sums import ByFleet

Carry = TypeVar("Carry")
Yearly = TypeVar("Yearly")
Output = TypeVar("Output")


def scan_years(
    body: Callable[[Carry, Yearly], tuple[Carry, Output]], start: Carry, yearly: Yearly
) -> tuple[Carry, Output]:
    """`lax.scan` over the last axis. Arrays with one entry there hold for every year."""
    constant, varying = eqx.partition(yearly, lambda leaf: leaf.shape[-1] == 1)
    constant = jax.tree.map(lambda leaf: leaf[..., 0], constant)
    end, outputs = jax.lax.scan(
        lambda carry, inputs: body(carry, eqx.combine(constant, inputs)),
        start,
        jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), varying),
        length=max(leaf.shape[-1] for leaf in jax.tree.leaves(yearly)),
    )
    return end, jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), outputs)


class Dynamics(eqx.Module):
    """All that decides a stock's history, except how hard it is fished. Years are the last axis."""

    start: State
    rates: Rates
    shocks: ProcessError
    stock_recruit: StockRecruit
    removals: Removals
    survey_timing: Timing = eqx.field(static=True, default=())
    f_ages: FAges = eqx.field(static=True, default=None)

    def run(
        self, fish: Callable[[AtAge, Rates, PyTree], ByFleet] | None, controls: PyTree
    ) -> tuple[State, Year]:
        """Run every year, with intensities from `fish(numbers, rates, that year's controls)`."""

        def one_year(state: State, inputs: tuple[Rates, ProcessError, PyTree]) -> tuple[State, Year]:
            rates, shock, control = inputs
            fishing = control if fish is None else lambda numbers: fish(numbers, rates, control)
            return step(state, rates, shock, self.stock_recruit, self.removals, fishing)

        return scan_years(one_year, self.start, (self.rates, self.shocks, controls))

    def fished_at(self, fishing: Float[Array, "fleet year *draw"]) -> tuple[State, Year]:
        """Run every year at the given intensities."""
        return self.run(None, fishing)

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


class History(eqx.Module):
    """A stock's past under one set of parameters. `dynamics.fished_at(fishing)` gives it again."""

    dynamics: Dynamics
    numbers: AtAge
    fishing: ByFleet
    spawning_biomass: Float[Array, "_area ..."]
    spawning_output: Array
    end: State
    """The stock on 1 January after the last year."""
    fleet_numbers: list[AtAge]
    survey_numbers: list[AtAge]
    """As in `Encounters`."""
    unfished_start: State
    """What `dynamics.start` would have been without the initial F."""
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
    def years(self) -> Year:
        return Year(self.numbers, self.fishing, self.spawning_biomass, self.spawning_output)

    @property
    def encounters(self) -> Encounters:
        return Encounters(self.dynamics.rates, self.fishing, self.fleet_numbers, self.survey_numbers)

    @property
    def fleet_f(self) -> ByFleet:
        """Each fleet's F on fully selected fish."""
        return self.dynamics.removals.to_f(self.dynamics.rates, self.fishing)

    @property
    def f(self) -> Array:
        return self._described()["f"]

    @property
    def landings(self) -> ByFleet:
        return self.encounters.by_fleet()

    def _described(self) -> dict[str, Array]:
        return described(self.years, self.encounters, self.dynamics.removals, self.dynamics.f_ages)

    def series(self) -> dict[str, Array]:
        """What a fit reports."""
        dynamics, found = self.dynamics, self._described()
        unfished = dataclasses.replace(dynamics, start=self.unfished_start)
        series = {
            name: found[name] for name in ("ssb", "recruitment", "f", "biomass", "catch", "harvest_rate")
        }
        series |= {
            "m": jnp.broadcast_to(dynamics.rates.natural_mortality[0, 0].mean(axis=0), found["ssb"].shape),
            "dynamic_b0": unfished.fished_at(jnp.zeros_like(self.fishing))[1].spawning_biomass.sum(axis=0),
            "unfished_recruitment": dynamics.stock_recruit.unfished_recruits,
            "unfished_ssb": self.unfished_biomass,
        }
        if dynamics.rates.retention is not None:
            series["releases"] = found["releases"]
        if len(self.numbers) > 1:
            series["ssb_by_area"] = self.spawning_biomass
        return series

"""The age-structured model as a pytree: from parameter values to a history and its density."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.contractions import over_own_cells
from assess.dynamics import Dynamics, History, Process, present_at
from assess.engine import Engine
from assess.equilibrium import average_rates, unfished_per_recruit
from assess.errors import InputError
from assess.frame import Frame
from assess.parameters import as_array, is_estimated, normal_log_density
from assess.parts.apportionment import Apportionment
from assess.parts.deviations import Deviations, deviations_in
from assess.parts.fishing import EstimatedF
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.growth import Growth
from assess.parts.initial import Initial
from assess.parts.maturity import Maturity
from assess.parts.mortality import Mortality
from assess.parts.recruitment import MeanRecruitment
from assess.parts.selectivity import Selectivity
from assess.population import (
    Shock,
    State,
    StockRecruit,
    grow_older,
    numbers_per_recruit,
    spawn,
    with_recruits,
)
from assess.rates import AtAge, ByGear, Rates
from assess.removals import ByFleet, Removals
from assess.schedules import recruit_share, yearly_rates

SHORTFALL_SD = 0.01
"""Log SD of the penalty on a catch that a conditioned model cannot take."""

UNITS = {
    "ssb": "t",
    "recruitment": "thousands",
    "f": "per year",
    "biomass": "t",
    "catch": "t",
    "harvest_rate": "proportion of legal biomass",
    "m": "per year",
    "dynamic_b0": "t",
    "ssb_by_area": "t",
    "unfished_ssb": "t",
    "unfished_recruitment": "thousands",
    "catch_shortfall": "proportion",
}


class Opening(NamedTuple):
    stock_recruit: StockRecruit
    per_recruit: AtAge
    state: State
    log_density: Array | float


class AgeEngine(Engine):
    """Process errors enter as deviations, or, where `log_recruits` and `log_numbers` are set, as the states
    that they lead to. The two forms are one model; the second needs no loop through the spawners."""

    frame: Frame = eqx.field(static=True)
    recruitment: Any
    mortality: Mortality
    fleets: dict[str, Fleet]
    surveys: dict[str, Survey]
    initial: Initial
    fishing: Any
    growth: Growth | dict[str, Growth] | None
    maturity: Maturity | None
    survival: Deviations | None
    apportionment: Apportionment | None
    movement: Any
    fecundity_exponent: Any
    spawner_fraction: Any
    tables: dict[str, Any]
    catch: Any
    """(fleet, year), in each fleet's unit."""
    counted: tuple[bool, ...] = eqx.field(static=True)
    """Which fleets' catches are in numbers."""
    f_ages: tuple[int, int] | None = eqx.field(static=True)
    fished_at_start: bool = eqx.field(static=True)
    start: dict[str, Any] | None = None
    length_edges: Any = None
    log_recruits: Any = None
    log_numbers: Any = None

    def gear(self, name: str, survey: bool = False) -> Gear:
        return self.surveys[name] if survey or name not in self.fleets else self.fleets[name]

    def selectivity_of(self, gear: Gear) -> Selectivity:
        curve: Any = gear.selectivity
        return self.selectivity_of(self.gear(curve)) if isinstance(curve, str) else curve

    def catchability(self, survey: str) -> Array | None:
        value = self.surveys[survey].catchability
        return (
            self.catchability(value) if isinstance(value, str) else None if value is None else as_array(value)
        )

    def area_mask(self, gear: Gear) -> np.ndarray:
        return np.array([gear.area in (None, area) for area in self.frame.areas], dtype=float)

    def growth_by_sex(self) -> list[Growth]:
        growth: Any = self.growth
        return [growth[sex] if isinstance(growth, dict) else growth for sex in self.frame.sexes]

    def sampled_lengths(self) -> tuple[Float[Array, "sex age"], Float[Array, "sex age"]]:
        """Mean and SD of length when fleets and surveys meet the fish."""
        curves = self.growth_by_sex()
        mean = jnp.stack([curve(as_array(self.frame.ages) + curve.sampling_time) for curve in curves])
        return mean, mean * as_array([curve.cv for curve in curves])[:, None]

    def removals(self) -> Removals:
        return self.fishing.removals(tuple(self.fleets[name].timing for name in self.frame.fleets))

    def _opening(self, rates: Rates) -> Opening:
        """The stock-recruit relation and the first year's stock, both under the reference years' biology."""
        removals, part = self.removals(), self.recruitment
        years = self.frame.year_mask(part.reference_years or (self.frame.years[0],) * 2)
        reference = average_rates(rates.replace(recruit_share=recruit_share(self, deviate=False)), years)
        per_recruit, biomass, output = unfished_per_recruit(reference)
        unfished = as_array(
            part.unfished_recruits if part.unfished_biomass is None else part.unfished_biomass / biomass
        )
        stock_recruit = StockRecruit(part.curve(), unfished, unfished * output)
        fishing, sustained = jnp.zeros(len(self.fleets)), unfished
        if self.fished_at_start:
            first = self.catch[:, :3].sum(axis=1) + 1e-9
            fishing = as_array(self.initial.f) * first / first.sum()
            per_recruit = numbers_per_recruit(reference, removals, fishing)
            sustained = stock_recruit.equilibrium(spawn(per_recruit, reference, removals, fishing)[1])
        if is_estimated(self.initial):
            return Opening(stock_recruit, per_recruit, State(per_recruit, jnp.zeros(0)), 0.0)
        numbers, log_density = self.initial.numbers(per_recruit, sustained, unfished)
        earlier = jnp.full(self.frame.ages[0], spawn(numbers, reference, removals, fishing)[1])
        return Opening(stock_recruit, per_recruit, State(numbers, earlier), log_density)

    def _bias(self) -> Array | float:
        deviations = self.recruitment.deviations
        if deviations is None or not self.recruitment.bias_correction:
            return 0.0
        return -0.5 * jnp.square(as_array(deviations.sd)) * deviations.active()

    def _dynamics(self) -> Dynamics:
        """With the shocks that are parameters; those that states imply are zero."""
        rates, deviations = yearly_rates(self), self.recruitment.deviations
        opening, recruitment, survival = self._opening(rates), jnp.zeros(len(self.frame.years)), None
        if deviations is not None and deviations.latent is not None:
            recruitment = deviations.expanded() + self._bias()
        if self.survival is not None and self.survival.latent is not None:
            survival = self.survival.expanded()
        timing = tuple(self.surveys[name].timing for name in self.frame.surveys)
        shocks = Shock(recruitment, survival)
        return Dynamics(
            opening.state, rates, shocks, opening.stock_recruit, self.removals(), timing, self.f_ages
        )

    def _landed(self, rates: Rates) -> ByGear:
        """What one fish exposed to each fleet adds to its catch, in that catch's unit."""
        if not any(self.counted):
            return rates.landed
        counted = np.reshape(self.counted, (-1,) + (1,) * (rates.selectivity.ndim - 1))
        return rates.kept * jnp.where(counted, 1.0, rates.catch_weight)

    def _fish(self, numbers: AtAge, rates: Rates, control: ByFleet) -> ByFleet:
        if isinstance(self.fishing, EstimatedF):
            return control
        return self.removals().solve(numbers, rates, control, self.fishing.max_f, self._landed(rates))

    def _numbers(self, dynamics: Dynamics) -> tuple[AtAge, ByFleet]:
        known = isinstance(self.fishing, EstimatedF)
        control = jnp.exp(self.fishing.log_f) * (self.catch > 0) if known else as_array(self.catch)
        if self.log_numbers is not None:
            older = jnp.pad(jnp.exp(self.log_numbers), [(0, 0), (0, 0), (1, 0), (0, 0)])
            survivors = jnp.concatenate([dynamics.start.survivors[..., None], older], axis=-1)
            numbers = with_recruits(survivors, dynamics.rates, jnp.exp(self.log_recruits))
            return numbers, self._fish(numbers, dynamics.rates, control)
        simple = self.survival is None and self.movement is None and len(self.frame.ages) > 2
        if self.log_recruits is not None and known and simple:
            return dynamics.cohorts(jnp.exp(self.log_recruits), control), control
        if self.log_recruits is not None:
            given = StockRecruit(MeanRecruitment(deviations=None), jnp.ones(()), jnp.ones(()))
            shocks = Shock(self.log_recruits, dynamics.shocks.survival)
            dynamics = dataclasses.replace(dynamics, stock_recruit=given, shocks=shocks)
        years = dynamics.run(self._fish, control)[1]
        return years.numbers, control if known else years.fishing

    def history(self) -> History:
        dynamics = self._dynamics()
        rates, removals, shocks = dynamics.rates, dynamics.removals, dynamics.shocks
        numbers, fishing = self._numbers(dynamics)
        biomass, output = spawn(numbers, rates, removals, fishing)
        following = grow_older(numbers * removals.survival(rates, fishing), rates)
        spawners, count = jnp.concatenate([dynamics.start.spawners, output]), len(self.frame.years)
        recruitment, survival = shocks.recruitment, shocks.survival
        if self.log_recruits is not None:
            recruitment = self.log_recruits - jnp.log(dynamics.stock_recruit(spawners[:count]))
        if self.log_numbers is not None:
            implied = self.log_numbers - jnp.log(following[:, :, 1:, :-1])
            survival = jnp.pad(implied, [(0, 0), (0, 0), (1, 0), (1, 0)])
        shocks = Shock(recruitment, survival)
        return History(
            dynamics=dataclasses.replace(dynamics, shocks=shocks),
            numbers=numbers,
            fishing=fishing,
            spawning_biomass=biomass,
            spawning_output=output,
            end=State(following[..., -1], spawners[count:]),
            met=numbers[None] * removals.exposure(rates, fishing),
            present=present_at(numbers, rates, removals, fishing, dynamics.survey_timing),
            usual_share=recruit_share(self, deviate=False),
            processes=self._processes(shocks),
        )

    def _processes(self, shocks: Shock) -> dict[str, Process]:
        holders: dict[str, Any] = {"mortality": self.mortality, "apportionment": self.apportionment}
        for name, gear in [*self.surveys.items(), *self.fleets.items()]:
            holders[f"{name}.selectivity"] = gear.selectivity
        holders |= {f"{name}.drift": survey.drift for name, survey in self.surveys.items()}
        processes = {
            name: found[-1].process() for name, part in holders.items() if (found := deviations_in(part))
        }
        if (deviations := self.recruitment.deviations) is not None:
            values = None if self.log_recruits is None else shocks.recruitment - self._bias()
            processes["recruitment"] = deviations.process(values, self.recruitment.bias_correction)
        if self.survival is not None and shocks.survival is not None:
            implied = None if self.log_numbers is None else shocks.survival[:, :, 1:, 1:]
            processes["survival"] = self.survival.process(implied)
        return processes

    def _log_shortfall(self, history: History) -> ByFleet:
        rates = history.dynamics.rates
        taken = self.removals().intensity(history.fishing) * over_own_cells(self._landed(rates), history.met)
        return self.active[None] * jnp.log((self.catch + 1e-9) / (taken + 1e-9))

    def process_log_density(self, history: History) -> Array:
        densities = [each.log_density() for each in deviations_in(self) if each.latent is not None]
        if self.log_recruits is not None:
            densities.append(self.recruitment.deviations.density_of(history.processes["recruitment"].values))
        if self.recruitment.free_mean is not None:
            about_mean = self.log_recruits - jnp.log(as_array(self.recruitment.free_mean))
            # In a peeled year, a second prior would tie the curve to the mean as if it were data.
            densities.append(self.active @ normal_log_density(about_mean, as_array(self.recruitment.free_sd)))
        if self.log_numbers is not None and self.survival is not None:
            densities.append(self.survival.density_of(history.processes["survival"].values[..., 1:]))
        if isinstance(self.fishing, EstimatedF):
            densities.append(self.fishing.log_density())
        else:
            # Below the cap any shortfall is the solver's own error, which has no gradient to match.
            shortfall = jnp.where(
                self.removals().limited(history.fishing, self.fishing.max_f), self._log_shortfall(history), 0
            )
            densities.append(-0.5 * jnp.square(shortfall / SHORTFALL_SD).sum())
        densities.append(as_array(self.mortality.log_penalty(self.frame, self.active)))
        return sum(densities, as_array(self._opening(history.dynamics.rates).log_density))

    def series(self, history: History) -> dict[str, Array]:
        dynamics, numbers = history.dynamics, history.numbers
        rates, catch = dynamics.rates, history.landings.sum(axis=0)
        unfished = dynamics.fished_at(jnp.zeros_like(history.fishing))[1]
        series = {
            "ssb": history.spawning_biomass.sum(axis=0),
            "recruitment": history.recruits,
            "f": history.f,
            "biomass": (numbers * rates.weight).sum(axis=(0, 1, 2)),
            "catch": catch,
            "harvest_rate": catch / history.legal_biomass,
            "m": jnp.broadcast_to(rates.natural_mortality[0, 0].mean(axis=0), catch.shape),
            "dynamic_b0": unfished.spawning_biomass.sum(axis=0),
            "unfished_recruitment": dynamics.stock_recruit.unfished_recruits,
        }
        years = self.frame.year_mask(self.recruitment.reference_years or (self.frame.years[0],) * 2)
        series["unfished_ssb"] = (
            series["unfished_recruitment"]
            * unfished_per_recruit(average_rates(rates.replace(recruit_share=history.usual_share), years))[1]
        )
        if len(numbers) > 1:
            series["ssb_by_area"] = history.spawning_biomass
        if not isinstance(self.fishing, EstimatedF):
            series["catch_shortfall"] = -jnp.expm1(-self._log_shortfall(history).max())
        return series

    def draw_latents(self, key: Array) -> Self:
        if self.recruitment.free_mean is not None:
            raise InputError(
                "Recruitment about a free_mean has two priors, so it cannot be drawn from. Remove one."
            )
        nodes, structure = jax.tree.flatten(
            self, is_leaf=lambda node: isinstance(node, Deviations | EstimatedF)
        )
        keys = iter(jax.random.split(key, len(nodes) + 1))
        drawn = jax.tree.unflatten(
            structure,
            [node.drawn(next(keys)) if isinstance(node, Deviations | EstimatedF) else node for node in nodes],
        )
        opening = drawn._opening(yearly_rates(drawn))
        initial = drawn.initial.drawn(
            next(keys), opening.per_recruit, opening.stock_recruit.unfished_recruits
        )
        drawn = dataclasses.replace(drawn, initial=initial, log_recruits=None, log_numbers=None)
        if self.log_recruits is None:
            return drawn
        history, changes = drawn.history(), dict[str, Any](recruitment=self.recruitment)
        if self.log_numbers is not None:
            changes |= {"survival": self.survival, "log_numbers": jnp.log(history.numbers[:, :, 1:, 1:])}
        return dataclasses.replace(drawn, log_recruits=jnp.log(history.recruits), **changes)

"""The age-structured model as a pytree: from parameter values to a history and its density."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.contractions import ByFleet, over_own_cells
from assess.dynamics import Dynamics, History, Process, present_at
from assess.elementary import log
from assess.engine import Engine
from assess.errors import InputError
from assess.frame import Frame
from assess.opening import Opening, opening_of
from assess.parameters import as_array, normal_log_density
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
    spawn,
    with_recruits,
)
from assess.rates import AtAge, ByGear, Rates
from assess.removals import Removals
from assess.schedules import recruit_share, yearly_rates
from assess.series import reported_series

SHORTFALL_SD = 0.01
"""Log SD of the penalty on a catch that a conditioned model cannot take."""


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

    def _bias(self) -> Array | float:
        deviations = self.recruitment.deviations
        if deviations is None or not self.recruitment.bias_correction:
            return 0.0
        return -0.5 * jnp.square(as_array(deviations.sd)) * deviations.active()

    def _dynamics(self, rates: Rates, opening: Opening) -> Dynamics:
        """With the shocks that are parameters; those that states imply are zero."""
        deviations, recruitment, survival = (
            self.recruitment.deviations,
            jnp.zeros(len(self.frame.years)),
            None,
        )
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
        rates = yearly_rates(self)
        opening = opening_of(self, rates)
        dynamics = self._dynamics(rates, opening)
        removals, shocks = dynamics.removals, dynamics.shocks
        numbers, fishing = self._numbers(dynamics)
        biomass, output = spawn(numbers, rates, removals, fishing)
        following = grow_older(numbers * removals.survival(rates, fishing), rates)
        spawners, count = jnp.concatenate([dynamics.start.spawners, output]), len(self.frame.years)
        recruitment, survival = shocks.recruitment, shocks.survival
        if self.log_recruits is not None:
            recruitment = self.log_recruits - log(dynamics.stock_recruit(spawners[:count]))
        if self.log_numbers is not None:
            implied = self.log_numbers - log(following[:, :, 1:, :-1])
            survival = jnp.pad(implied, [(0, 0), (0, 0), (1, 0), (1, 0)])
        shocks = Shock(recruitment, survival)
        return History(
            dynamics=dataclasses.replace(dynamics, shocks=shocks),
            numbers=numbers,
            fishing=fishing,
            spawning_biomass=biomass,
            spawning_output=output,
            end=State(following[..., -1], spawners[count:]),
            met=[numbers * each for each in removals.exposures(rates, fishing)],
            present=present_at(numbers, rates, removals, fishing, dynamics.survey_timing),
            usual_share=recruit_share(self, deviate=False),
            processes=self._processes(shocks),
            unfished_biomass=opening.unfished_biomass,
            initial_log_density=as_array(opening.log_density),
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
        available = over_own_cells(self._landed(history.dynamics.rates), jnp.stack(history.met))
        taken = self.removals().intensity(history.fishing) * available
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
        densities.append(jnp.where(self.recruitment.possible(), 0.0, -jnp.inf))
        return sum(densities, history.initial_log_density)

    def series(self, history: History) -> dict[str, Array]:
        found = reported_series(history)
        if not isinstance(self.fishing, EstimatedF):
            found["catch_shortfall"] = -jnp.expm1(-self._log_shortfall(history).max())
        return found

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
        opening = opening_of(drawn, yearly_rates(drawn))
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

"""The age-structured model as a pytree: from parameter values to a history and its density."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.catch_at_age.first_year import FirstYear, first_year_of
from assess.catch_at_age.schedules import recruit_share, yearly_rates
from assess.compute.elementary import log
from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.model.base import BoundModel
from assess.parameters.deviations import Deviations, deviations_in
from assess.parameters.process import Process
from assess.parameters.vector import as_array, normal_log_density
from assess.parts.apportionment import Apportionment
from assess.parts.fishing import EstimatedF
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.growth import Growth
from assess.parts.initial import Initial
from assess.parts.maturity import Maturity
from assess.parts.mortality import Mortality
from assess.parts.recruitment import MeanRecruitment
from assess.parts.selectivity import Selectivity
from assess.population.dynamics import Dynamics, History
from assess.population.encounters import Encounters
from assess.population.rates import AtAge, ByGear, Rates
from assess.population.removals import Removals
from assess.population.step import ProcessError, State, StockRecruit, grow_older, spawn, with_recruits
from assess.population.sums import ByFleet

SHORTFALL_SD = 0.01
"""Log SD of the penalty on a catch that a conditioned model cannot take."""


def layer_names(part: str, count: int) -> list[str]:
    """Names for the `count` processes in one part, innermost first. The outermost has the part's own."""
    return [f"{part}.{depth}" if depth > 1 else part for depth in range(count, 0, -1)]


class BoundCatchAtAge(BoundModel):
    """Process errors enter as deviations, or, where `log_recruits` and `log_numbers` are set, as the states
    that they lead to. The two forms are one model; the second needs no loop through the spawners."""

    frame: Dimensions = eqx.field(static=True)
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
    length_edges: tuple[float, ...] | None = eqx.field(static=True, default=None)
    log_recruits: Any = None
    log_numbers: Any = None
    releases: Any = None
    """Like `catch`, in the years when a fleet has releases and no landings. None if there are none."""
    releases_counted: tuple[bool, ...] = eqx.field(static=True, default=())
    years_without_catch: int = eqx.field(static=True, default=0)
    """How many of the last years have surveys alone."""

    def gear(self, name: str, survey: bool = False) -> Gear:
        return self.surveys[name] if survey or name not in self.fleets else self.fleets[name]

    def selectivity_of(self, gear: Gear) -> Selectivity:
        curve: Any = gear.selectivity
        return self.selectivity_of(self.gear(curve)) if isinstance(curve, str) else curve

    def selectivity_process(self, name: str, survey: bool) -> str:
        """What the deviations in a gear's curve are called, which are its owner's if it shares the curve."""
        if isinstance(shared := self.gear(name, survey).selectivity, str):
            return f"{shared}.selectivity"
        return f"{name}.survey_selectivity" if survey and name in self.fleets else f"{name}.selectivity"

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
        fleets = [self.fleets[name] for name in self.frame.fleets]
        return self.fishing.removals([each.timing for each in fleets], [each.area for each in fleets])

    def _bias(self) -> Array | float:
        deviations = self.recruitment.deviations
        if deviations is None or not self.recruitment.bias_correction:
            return 0.0
        return -0.5 * jnp.square(as_array(deviations.sd)) * deviations.active()

    def _dynamics(self, rates: Rates, opening: FirstYear) -> Dynamics:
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
        shocks = ProcessError(recruitment, survival)
        assert opening.state is not None
        return Dynamics(
            opening.state, rates, shocks, opening.stock_recruit, self.removals(), timing, self.f_ages
        )

    def _targets(self) -> ByFleet:
        """What each fleet takes: its landings, or its releases in a year when it has those alone."""
        return as_array(self.catch if self.releases is None else self.catch + self.releases)

    def _counting(self, rates: Rates) -> ByGear:
        """What one fish exposed to each fleet adds to `_targets`."""

        def per_fish(weight: ByGear, counted: tuple[bool, ...]) -> ByGear:
            return jnp.where(np.reshape(counted, (-1, 1, 1, 1, 1)), 1.0, weight) if any(counted) else weight

        landed = rates.kept * per_fish(rates.catch_weight, self.counted)
        if self.releases is None:
            return landed
        released = (rates.selectivity - rates.kept) * per_fish(rates.release_weight, self.releases_counted)
        return jnp.where(self.releases[:, None, None, None] > 0, released, landed)

    def _held(self, fishing: ByFleet) -> ByFleet:
        """`fishing`, with that of the last catch going on in the years after it."""
        if not (count := self.years_without_catch):
            return fishing
        return jnp.pad(fishing[:, :-count], [(0, 0), (0, count)], mode="edge")

    def _numbers(self, dynamics: Dynamics) -> tuple[AtAge, ByFleet]:
        removals, rates, known = dynamics.removals, dynamics.rates, isinstance(self.fishing, EstimatedF)

        def solve(numbers: AtAge, rates: Rates, control: tuple[ByFleet, ByGear, ByFleet]) -> ByFleet:
            return removals.solve(numbers, rates, control[0], control[1], self.fishing.max_f, control[2])

        if known:
            fishing = self._held(jnp.exp(self.fishing.log_f) * (self._targets() > 0))
        else:
            controls = self._targets(), self._counting(rates), removals.ceiling(rates, self.fishing.max_f)
        if self.log_numbers is not None:
            older = jnp.pad(jnp.exp(self.log_numbers), [(0, 0), (0, 0), (1, 0), (0, 0)])
            survivors = jnp.concatenate([dynamics.start.survivors[..., None], older], axis=-1)
            numbers = with_recruits(survivors, rates, jnp.exp(self.log_recruits))
            return numbers, fishing if known else self._held(solve(numbers, rates, controls))
        simple = self.survival is None and self.movement is None and len(self.frame.ages) > 2
        if self.log_recruits is not None and known and simple:
            return dynamics.cohorts(jnp.exp(self.log_recruits), fishing), fishing
        if self.log_recruits is not None:
            given = StockRecruit(MeanRecruitment(deviations=None), jnp.ones(()), jnp.ones(()))
            shocks = ProcessError(self.log_recruits, dynamics.shocks.survival)
            dynamics = dataclasses.replace(dynamics, stock_recruit=given, shocks=shocks)
        if not known:
            years = dynamics.run(solve, controls)[1]
            if not self.years_without_catch:
                return years.numbers, years.fishing
            fishing = self._held(years.fishing)
        return dynamics.fished_at(fishing)[1].numbers, fishing

    def history(self) -> History:
        rates = yearly_rates(self)
        opening = first_year_of(self, rates)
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
        shocks = ProcessError(recruitment, survival)
        encounters = Encounters.of(numbers, rates, removals, fishing, dynamics.survey_timing)
        assert opening.unfished_state is not None
        return History(
            dynamics=dataclasses.replace(dynamics, shocks=shocks),
            numbers=numbers,
            fishing=fishing,
            spawning_biomass=biomass,
            spawning_output=output,
            end=State(following[..., -1], spawners[count:]),
            fleet_numbers=encounters.fleet_numbers,
            survey_numbers=encounters.survey_numbers,
            unfished_start=opening.unfished_state,
            usual_share=recruit_share(self, deviate=False),
            processes=self._processes(shocks),
            unfished_biomass=opening.unfished_biomass,
            initial_log_density=as_array(opening.log_density),
        )

    def varying(self) -> dict[str, list[Deviations]]:
        """The deviations within each part that shape the last year, innermost first."""
        holders: dict[str, Any] = {"mortality": self.mortality, "apportionment": self.apportionment}
        holders |= {f"{name}.drift": survey.drift for name, survey in self.surveys.items()}
        found = {name: deviations_in(part) for name, part in holders.items()}
        for survey, gears in ((False, self.fleets), (True, self.surveys)):
            for name, gear in gears.items():
                layers = self.selectivity_of(gear).last_varying()
                found[self.selectivity_process(name, survey)] = [each.deviations for each in layers]
        return {name: layers for name, layers in found.items() if layers}

    def _processes(self, shocks: ProcessError) -> dict[str, Process]:
        processes = {
            name: deviations.process()
            for part, layers in self.varying().items()
            for name, deviations in zip(layer_names(part, len(layers)), layers, strict=True)
        }
        if (deviations := self.recruitment.deviations) is not None:
            values = None if self.log_recruits is None else shocks.recruitment - self._bias()
            processes["recruitment"] = deviations.process(values, self.recruitment.bias_correction)
        if self.survival is not None and shocks.survival is not None:
            implied = None if self.log_numbers is None else shocks.survival[:, :, 1:, 1:]
            processes["survival"] = self.survival.process(implied)
        return processes

    def _log_shortfall(self, history: History) -> ByFleet:
        taken = history.encounters.by_fleet(self.counted)
        if self.releases is not None:
            released = history.encounters.by_fleet(self.releases_counted, released=True)
            taken = jnp.where(self.releases > 0, released, taken)
        caught = np.arange(len(self.frame.years)) < len(self.frame.years) - self.years_without_catch
        return (self.active * caught)[None] * jnp.log((self._targets() + 1e-9) / (taken + 1e-9))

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
            limited = self.removals().limited(history.dynamics.rates, history.fishing, self.fishing.max_f)
            shortfall = jnp.where(limited, self._log_shortfall(history), 0)
            densities.append(-0.5 * jnp.square(shortfall / SHORTFALL_SD).sum())
        densities.append(as_array(self.mortality.log_penalty(self.frame, self.active)))
        densities.append(jnp.where(self.recruitment.possible(), 0.0, -jnp.inf))
        return sum(densities, history.initial_log_density)

    def series(self, history: History) -> dict[str, Array]:
        found = history.series()
        if not isinstance(self.fishing, EstimatedF):
            found["catch_shortfall"] = -jnp.expm1(-jnp.abs(self._log_shortfall(history)).max())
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
        opening = first_year_of(drawn, yearly_rates(drawn))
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

"""The age-structured model as a pytree: from parameter values to a history and its density."""

import dataclasses
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.catch_at_age.catches import Catches
from assess.catch_at_age.first_year import FirstYear, first_year_of
from assess.catch_at_age.schedules import recruit_share, yearly_rates
from assess.compute.elementary import log
from assess.messages.errors import InputError
from assess.model.base import BoundModel, Evaluation
from assess.parameters.deviations import Deviations, deviations_in
from assess.parameters.kinds import RandomEffect, as_array, normal_log_density
from assess.parameters.process import Process
from assess.parameters.varying import Varying, by_year, varying_in
from assess.parts.fishing import Fishing
from assess.parts.recruitment import MeanRecruitment
from assess.parts.structure import Structure, layer_names
from assess.population.dynamics import Dynamics, History
from assess.population.encounters import Encounters
from assess.population.rates import AtAge, Rates, Values
from assess.population.step import ProcessError, State, StockRecruit, grow_older, spawn, with_recruits
from assess.population.sums import ByFleet


class BoundCatchAtAge(Structure, BoundModel[History]):
    """Process errors enter as deviations, or, where `log_recruits` and `log_numbers` are set, as the states
    that they lead to. The two forms are one model; the second needs no loop through the spawners."""

    f_ages: tuple[int, int] | None = eqx.field(static=True)
    start: dict[str, float] | None = None
    log_recruits: RandomEffect | Array | None = None
    log_numbers: RandomEffect | Array | None = None
    releases: Values | None = None
    """Like `catch`, in the years when a fleet has releases and no landings. None if there are none."""
    releases_counted: tuple[bool, ...] = eqx.field(static=True, default=())
    years_without_catch: int = eqx.field(static=True, default=0)
    """How many of the last years have surveys alone."""

    @property
    def _catches(self) -> Catches:
        return Catches(self, self.releases, self.releases_counted, self.years_without_catch)

    def _bias(self) -> Array | float:
        deviations = self.recruitment.deviations
        if deviations is None or not self.recruitment.bias_correction:
            return 0.0
        return -0.5 * jnp.square(as_array(deviations.sd)) * deviations.active()

    def _dynamics(self, rates: Rates, opening: FirstYear) -> Dynamics:
        """With the process errors that are parameters. Those implied by the states are added in `history`."""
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

    def _numbers(self, dynamics: Dynamics) -> tuple[AtAge, ByFleet]:
        """Numbers and intensities in every year, by the quickest route that gives what the step would."""
        if self.log_numbers is not None:
            return self._from_states(dynamics)
        simple = self.survival is None and self.movement is None and len(self.frame.ages) > 2
        if self.log_recruits is not None and simple and not self.exact.any():
            fishing = self._catches.given_f()
            return dynamics.cohorts(jnp.exp(as_array(self.log_recruits)), fishing), fishing
        return self._stepped(dynamics)

    def _from_states(self, dynamics: Dynamics) -> tuple[AtAge, ByFleet]:
        catches, rates = self._catches, dynamics.rates
        older = jnp.pad(jnp.exp(as_array(self.log_numbers)), [(0, 0), (0, 0), (1, 0), (0, 0)])
        survivors = jnp.concatenate([dynamics.start.survivors[..., None], older], axis=-1)
        numbers = with_recruits(survivors, rates, jnp.exp(as_array(self.log_recruits)))
        if not self.exact.any():
            return numbers, catches.given_f()
        return numbers, catches.held(catches.solve(numbers, rates, catches.controls(rates)))

    def _stepped(self, dynamics: Dynamics) -> tuple[AtAge, ByFleet]:
        catches = self._catches
        if self.log_recruits is not None:
            given = StockRecruit(MeanRecruitment(deviations=None), jnp.ones(()), jnp.ones(()))
            shocks = ProcessError(as_array(self.log_recruits), dynamics.shocks.survival)
            dynamics = dataclasses.replace(dynamics, stock_recruit=given, shocks=shocks)
        if not self.exact.any():
            fishing = catches.given_f()
        else:
            years = dynamics.run(catches.solve, catches.controls(dynamics.rates))[1]
            if not self.years_without_catch:
                return years.numbers, years.fishing
            fishing = catches.held(years.fishing)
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
            recruitment = as_array(self.log_recruits) - log(
                dynamics.stock_recruit.under(rates)(spawners[:count])
            )
        if self.log_numbers is not None:
            implied = as_array(self.log_numbers) - log(following[:, :, 1:, :-1])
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

    def _processes(self, shocks: ProcessError) -> dict[str, Process]:
        processes = {
            name: deviations.process()
            for part, layers in self.deviating().items()
            for name, deviations in zip(layer_names(part, len(layers)), layers, strict=True)
        }
        processes |= {
            name: each.deviations.process() for name, each in varying_in(self).items() if each.deviations
        }
        if (deviations := self.recruitment.deviations) is not None:
            values = None if self.log_recruits is None else shocks.recruitment - self._bias()
            processes["recruitment"] = deviations.process(values, self.recruitment.bias_correction)
        if self.survival is not None and shocks.survival is not None:
            implied = None if self.log_numbers is None else shocks.survival[:, :, 1:, 1:]
            processes["survival"] = self.survival.process(implied)
        return processes

    def process_log_density(self, history: History) -> Array:
        recruitment, varying = self.recruitment, varying_in(self).values()
        effects = [
            *deviations_in(self),
            *(each.deviations for each in varying if each.deviations is not None),
        ]
        densities: list[Array | float] = [each.log_density() for each in effects if each.latent is not None]
        if self.log_recruits is not None and recruitment.deviations is not None:
            densities.append(recruitment.deviations.density_of(history.processes["recruitment"].values))
        if recruitment.free_mean is not None:
            about_mean = as_array(self.log_recruits) - jnp.log(as_array(recruitment.free_mean))
            # In a peeled year, a second prior would tie the curve to the mean as if it were data.
            densities.append(self.active @ normal_log_density(about_mean, as_array(recruitment.free_sd)))
        if self.log_numbers is not None and self.survival is not None:
            densities.append(self.survival.density_of(history.processes["survival"].values[..., 1:]))
        densities.append(self._catches.log_density(history, self.active))
        densities.append(self.mortality.log_penalty(self.frame, self.active))
        densities.append(jnp.where(self.possible(), 0.0, -jnp.inf))
        return as_array(sum(densities, history.initial_log_density))

    def possible(self) -> Array:
        """Whether the stock-recruit curve exists, and every varying parameter stays where its part allows."""
        checks = [by_year(lambda part: part.possible(), self.recruitment)]
        return jnp.concatenate([*checks, *(each.allowed() for each in varying_in(self).values())]).all()

    def series(self, history: History) -> dict[str, Array]:
        found = history.series() | {name: each.values() for name, each in varying_in(self).items()}
        if self.exact.any():
            shortfall = self._catches.log_shortfall(history, self.active)
            found["catch_shortfall"] = -jnp.expm1(-jnp.abs(shortfall).max())
        return found

    def draw_latents(self, key: Array) -> Self:
        if self.recruitment.free_mean is not None:
            raise InputError(
                "Recruitment about a free_mean has two priors, so it cannot be drawn from. Remove one."
            )
        nodes, structure = jax.tree.flatten(
            self, is_leaf=lambda node: isinstance(node, Deviations | Fishing | Varying)
        )
        keys = iter(jax.random.split(key, len(nodes) + 1))
        # A shared parameter stands in several places, and is drawn once.
        varying = {
            name: each.replace(deviations=each.deviations.drawn(next(keys)))
            for name, each in varying_in(self).items()
            if each.deviations is not None
        }

        def draw(node: object) -> object:
            if isinstance(node, Varying):
                return varying.get(node.placing.name, node)
            if isinstance(node, Deviations) or (isinstance(node, Fishing) and not node.exact):
                return node.drawn(next(keys))
            return node

        drawn = jax.tree.unflatten(structure, [draw(node) for node in nodes])
        opening = first_year_of(drawn, yearly_rates(drawn))
        initial = drawn.initial.drawn(next(keys), opening.per_recruit, opening.unfished_recruits)
        drawn = dataclasses.replace(drawn, initial=initial, log_recruits=None, log_numbers=None)
        if self.log_recruits is None:
            return drawn
        history, changes = drawn.history(), dict[str, object](recruitment=self.recruitment)
        if self.log_numbers is not None:
            changes |= {"survival": self.survival, "log_numbers": jnp.log(history.numbers[:, :, 1:, 1:])}
        return dataclasses.replace(drawn, log_recruits=jnp.log(history.recruits), **changes)


AgeEvaluation = Evaluation[BoundCatchAtAge, History]

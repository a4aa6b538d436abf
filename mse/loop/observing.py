"""What a procedure is shown: the history, each simulated year, and for a benchmark the truth."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.messages.checks import require_known
from assess.population.encounters import Encounters, Source
from assess.population.equilibrium import Equilibrium
from assess.population.rates import Rates, Values
from assess.population.step import State, step
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from conditioning.inputs.random import Randomness
from mse.procedures.base import Needs, Observations, Truth


def observed_history(
    world: ProjectionInputs, needs: Needs, random: Randomness
) -> tuple[Observations, dict[str, Array]]:
    """The data before the first simulated year, and where each of the world's noises then stands."""
    past, frame = world.past, world.fishery.frame
    require_known(needs.ages | needs.mean_length, world.samplers, "A procedure needs samples from")
    count = past.catch.shape[1]
    deviations = {name: noise.start(random, name) for name, noise in world.noises.items()}
    index = {survey: jnp.asarray(values) for survey, values in past.index.items()}
    for survey, expected in past.expected.items():
        if (name := f"{survey}.index") in world.noises:
            errors = world.noises[name].series(random, name, frame.years[0] + jnp.arange(count))
            deviations[name] = jnp.where(jnp.isnan(expected[-1]), deviations[name], errors[-1])
            expected = _scaled(jnp.exp(errors), expected)
        index[survey] = jnp.where(jnp.isnan(expected), index[survey], expected)
    data = Observations(
        catch=jnp.asarray(past.catch),
        landings=dict(zip(frame.fleets, past.landings, strict=True)),
        index=index,
        mean_length={
            name: world.samplers[name].past_mean_length(needs.measured_from)[:count]
            for name in needs.mean_length
        },
        ages={name: jnp.asarray(world.samplers[name].past_ages)[:, :, :count] for name in needs.ages},
        measurements={name: jnp.asarray(each.past)[:count] for name, each in world.measurements.items()},
        covariates={name: jnp.asarray(values) for name, values in past.covariates.items()},
    )
    return data, deviations


def observe(
    world: ProjectionInputs, needs: Needs, encounters: Encounters, conditions: Conditions, random: Randomness
) -> Observations:
    """One year's data."""
    frame = world.fishery.frame
    reported = {
        fleet: landed * conditions.reporting[fleet][None] if fleet in conditions.reporting else landed
        for fleet, landed in zip(frame.fleets, world.fishery.landings(encounters), strict=True)
    }
    landings = {fleet: by_area.sum(axis=0) for fleet, by_area in reported.items()}
    index = {
        survey: _scaled(abundance, conditions.catchability.get(survey, jnp.full(1, jnp.nan)))
        for survey, abundance in zip(frame.surveys, encounters.indices(), strict=True)
    }

    def if_sampled(source: Source, sample: Array) -> Array:
        fished = index[frame.surveys[source.place]] if source.survey else landings[frame.fleets[source.place]]
        return jnp.where((fished > 0).reshape((1,) * (sample.ndim - 1) + (-1,)), sample, jnp.nan)

    ages, lengths = {}, {}
    for name in needs.ages:
        sampler = world.samplers[name]
        ages[name] = if_sampled(sampler.aged, sampler.ages(encounters, random))
    for name in needs.mean_length:
        sampler = world.samplers[name]
        lengths[name] = if_sampled(
            sampler.measured, sampler.mean_length(encounters, needs.measured_from, random)
        )
    measured = {
        name: if_sampled(each.measure.source, each.sample(encounters, random, name))
        for name, each in world.measurements.items()
    }
    catch = jnp.stack(list(reported.values())).sum(axis=0)
    covariates = {name: jnp.asarray(values) for name, values in conditions.covariates.items()}
    return Observations(catch, landings, index, lengths, ages, measured, covariates)


def truth_of(
    world: ProjectionInputs, needs: Needs, state: State, conditions: Conditions, random: Randomness
) -> Truth | None:
    """The state of the stock before the year's fishing, if the procedure is a benchmark."""
    if not needs.truth:
        return None
    idle = jnp.zeros((len(world.fishery.frame.fleets), 1))
    removals = world.fishery.removals
    _, unfished = step(state, conditions.rates, conditions.shock, world.stock_recruit, removals, idle)
    f_spr = None
    if needs.spawning_ratio is not None:
        share, years = needs.spawning_ratio
        f_spr = _f_at_ratio(world, *_recent(world, random.year, years), share)
    real = {} if conditions.real_catch is None else {"real_catch": conditions.real_catch}
    return Truth(
        unfished.spawning_biomass.sum(axis=0),
        jax.tree.map(jnp.asarray, {**world.reference, **real}),
        random.normal("truth"),
        f_spr,
    )


def _f_at_ratio(world: ProjectionInputs, rates: Rates, mix: Array, share: float) -> Array:
    fishery = world.fishery
    shares = world.usual.allocation if world.shares_landings else None
    stocks = Equilibrium(
        rates, fishery.removals, world.stock_recruit, mix, shares, fishery.survey_timing, fishery.f_ages
    )
    arrays, rest = eqx.partition(stocks, eqx.is_array)
    count = max(leaf.shape[-1] for leaf in jax.tree.leaves(arrays))

    def solve(stock: Equilibrium) -> Array:
        return eqx.combine(stock, rest).reference_f([share])[-1]

    return jax.vmap(solve, -1)(jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], count)), arrays))


def _recent(world: ProjectionInputs, year: Values, years: int) -> tuple[Rates, Array]:
    """The mean rates and fleet mix of the `years` before `year`. In the future they are the usual ones."""
    if world.yearly is None:
        return world.usual.rates, jnp.asarray(world.usual.mix)
    calendar = jnp.asarray(world.fishery.frame.years)
    window = (calendar < year) & (calendar >= year - years)

    def mean(leaf: Array) -> Array:
        if leaf.shape[-2] == 1:
            return leaf[..., 0, :]
        return jnp.einsum("...yr,y->...r", leaf, window / window.sum(dtype=float))

    return jax.tree.map(mean, (world.yearly.rates, world.yearly.mix))


def _scaled(values: Array, factor: Values) -> Array:
    """The product, where `factor` may be NaN, with a gradient that stays finite."""
    missing = jnp.isnan(factor)
    return jnp.where(missing, jnp.nan, values * jnp.where(missing, 0.0, factor))

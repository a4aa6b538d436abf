"""What an operating model keeps of each draw. Arrays end in (year, draw), or in draws alone."""

import dataclasses
from collections.abc import Mapping
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from assess.catch_at_age.equations import AgeEvaluation, BoundCatchAtAge
from assess.catch_at_age.first_year import first_year_of
from assess.catch_at_age.schedules import yearly_rates
from assess.measures.measurements import Measured
from assess.model.over_draws import map_points
from assess.observations.likelihood import Likelihood, Prediction
from assess.observations.observation import Observation
from assess.parameters.process import Process
from assess.parameters.varying import is_varying, varying_in
from assess.parameters.vector import traced
from assess.parts.structure import Structure
from assess.population.dynamics import Dynamics
from assess.population.rates import Values
from assess.population.step import Curve, State
from conditioning.building.overrides import overridden, overridden_leaves
from conditioning.draws.base import Draws
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.schedules import Schedules

RECENT_SAMPLES = 5
"""An error that differs from sample to sample goes on at its mean over this many of the last."""
Tree = TypeVar("Tree")


class FittedError(eqx.Module):
    """An observation's error, as fitted."""

    likelihood: Likelihood
    sd: Array | None
    catchability: Array | None
    sd_by_bin: Array | None = None
    """For ages, by the sex of the samples and by age."""


class FittedHistory(eqx.Module):
    dynamics: Dynamics
    fishing: Values
    fleet_f: Values
    end: State
    usual_share: Values
    processes: dict[str, Process]
    series: Mapping[str, Values]
    landings: Values
    """By fleet and area."""
    releases: Values
    abundance: Values
    fitted: dict[str, FittedError]
    catchability_change: dict[str, Values]
    """For each survey whose catchability is `Varying`, each year's over the first's."""
    measures: dict[str, Measured]
    future: Schedules
    """Under any overrides, like the three that follow."""
    future_curve: Curve
    parts: Structure | None
    """Only if some parameter can go on varying."""
    fecundity_scale: Values | None


def fishery_of(engine: BoundCatchAtAge) -> FleetLayout:
    frame = engine.frame
    masks = [engine.area_mask(engine.fleets[name]) for name in frame.fleets]
    areas = tuple(int(mask.argmax()) if mask.sum() == 1 else None for mask in masks)
    timing = tuple(engine.surveys[name].timing for name in frame.surveys)
    return FleetLayout(frame, engine.removals(), timing, engine.f_ages, areas)


def gather_facts(draws: Draws, overrides: Mapping[str, float]) -> FittedHistory:
    engine = draws.model.engine
    assert isinstance(engine, Structure)
    leaves = overridden_leaves(engine, overrides)
    # As arrays, the values of a series of sensitivities share one compilation.
    return compact(map_points(engine, _facts, draws.points, jax.tree.map(np.asarray, leaves)))


def compact(tree: Tree) -> Tree:
    """`tree` in NumPy, with one draw of each array whose draws all agree."""

    def shortened(leaf: PyTree) -> PyTree:
        if not eqx.is_array(leaf):
            return leaf
        leaf = np.asarray(leaf)
        same = np.array_equal(
            leaf, np.broadcast_to(leaf[..., :1], leaf.shape), equal_nan=leaf.dtype.kind == "f"
        )
        return np.ascontiguousarray(leaf[..., :1] if same else leaf)

    return jax.tree.map(shortened, tree)


def _facts(result: AgeEvaluation, overrides: dict[int, Array]) -> FittedHistory:
    history, engine = result.history, result.engine
    fishery, encounters, future = fishery_of(engine), history.encounters, overridden(engine, overrides)
    scale = _fecundity_scale(result, future) if overrides else None
    changing = {name: engine.given_catchability(name) for name in engine.surveys}
    return FittedHistory(
        dynamics=history.dynamics,
        fishing=history.fishing,
        fleet_f=history.fleet_f,
        end=history.end,
        usual_share=history.usual_share,
        processes=history.processes,
        series=fishery.describe(history.years, encounters),
        landings=fishery.landings(encounters),
        releases=encounters.by_fleet(released=True),
        abundance=encounters.indices(),
        fitted={name: _fitted(each, result.predictions[name]) for name, each in engine.observations.items()},
        catchability_change={
            name: each.values() / each.values()[0] for name, each in changing.items() if is_varying(each)
        },
        measures={
            name: each.measure
            for name, each in engine.observations.items()
            if isinstance(each.measure, Measured)
        },
        future=Schedules.of(future, scale, None if overrides else history.dynamics.rates),
        future_curve=traced(future.recruitment.in_reference_years(future.frame).curve()),
        parts=_structure(future) if any(each.goes_on for each in varying_in(future).values()) else None,
        fecundity_scale=scale,
    )


def _structure(engine: BoundCatchAtAge) -> Structure:
    """The parts alone, without the data or the past's F."""
    fields = {each.name: getattr(engine, each.name) for each in dataclasses.fields(Structure)}
    fleets = {name: fleet.replace(fishing=None) for name, fleet in engine.fleets.items()}
    return dataclasses.replace(Structure(**fields), fishing=None, fleets=fleets)


def _fecundity_scale(result: AgeEvaluation, future: BoundCatchAtAge) -> Array | None:
    """Another exponent gives spawning output another unit. This converts it to that of the curve."""
    if future.fecundity_exponent is None:
        return None
    converted = dataclasses.replace(result.engine, fecundity_exponent=future.fecundity_exponent)
    unfished = first_year_of(converted, yearly_rates(converted)).stock_recruit.unfished_output
    return result.history.dynamics.stock_recruit.unfished_output / unfished


def _fitted(observation: Observation, prediction: Prediction) -> FittedError:
    if prediction.sd is None:
        return FittedError(observation.likelihood, None, prediction.catchability)
    data, by_bin = observation.data, None
    sd = jnp.broadcast_to(prediction.sd, data.mask.shape)

    def recent_mean(cells: Values) -> Array:
        """Over the last samples that have any of the `cells`, whose leading axes are kept."""
        later = jnp.cumsum(jnp.any(cells, axis=-1)[..., ::-1], axis=-1)[..., ::-1]
        chosen = cells & (later <= RECENT_SAMPLES)[..., None]
        return jnp.einsum("...sb,sb->...", 1.0 * chosen, sd) / jnp.maximum(chosen.sum(axis=(-2, -1)), 1)

    if observation.measure.kind == "age":
        series = (jnp.arange(len(data.sexes))[:, None] == data.series[None])[..., None] & (data.mask > 0)[
            None
        ]
        bins = jnp.arange(len(observation.labels))[:, None, None] == data.bin[None]
        by_bin = recent_mean(series[:, None] & bins[None]) * (not observation.likelihood.proportions)
        by_bin = jnp.where(by_bin > 0, by_bin, recent_mean(series)[:, None])
    return FittedError(observation.likelihood, recent_mean(data.mask > 0), prediction.catchability, by_bin)

"""What an operating model keeps of each draw. Arrays end in (year, draw), or in draws alone."""

import dataclasses
import fnmatch
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.first_year import first_year_of
from assess.catch_at_age.schedules import selectivity_at_age, yearly_rates
from assess.messages.checks import require_number
from assess.messages.errors import InputError, suggest
from assess.model.base import Evaluation
from assess.model.over_draws import map_points
from assess.observations.likelihood import Prediction
from assess.observations.observation import Observation
from assess.parameters.deviations import Deviations
from assess.parameters.part import Part
from assess.parameters.process import Process
from assess.parameters.vector import is_free, leaf_names, traced
from assess.population.dynamics import Dynamics
from assess.population.rates import Rates, Values
from assess.population.step import State
from conditioning.draws.base import Draws
from conditioning.inputs.fleets import FleetLayout

RECENT_SAMPLES = 5
"""An error that differs from sample to sample goes on at its mean over this many of the last."""
_FUTURE_PARTS = {
    "mortality",
    "fleets",
    "surveys",
    "growth",
    "maturity",
    "apportionment",
    "fecundity_exponent",
}
_HISTORICAL_WORDS = {"deviations", "drift", "catchability", "cells", "first_year", "years", "ages", "anchor"}


class FittedError(eqx.Module):
    """An observation's error, as fitted."""

    likelihood: Any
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
    series: dict[str, Values]
    landings: Values
    """By fleet and area."""
    releases: Values
    abundance: Values
    fitted: dict[str, FittedError]
    future_rates: Rates | None
    """The rates of every year under the overrides, if there are any."""
    future_curve: Any
    steady: dict[str, Values]
    """M or a gear's curve, keyed by process, without the deviations that run on to the last year."""


def fishery_of(engine: BoundCatchAtAge) -> FleetLayout:
    frame = engine.frame
    masks = [engine.area_mask(engine.fleets[name]) for name in frame.fleets]
    areas = tuple(int(mask.argmax()) if mask.sum() == 1 else None for mask in masks)
    timing = tuple(engine.surveys[name].timing for name in frame.surveys)
    return FleetLayout(frame, engine.removals(), timing, engine.f_ages, areas)


def gather_facts(draws: Draws, overrides: Mapping[str, float]) -> FittedHistory:
    engine = draws.model.engine
    leaves = _overridden_leaves(engine, overrides)
    if leaves:
        _check_parts(_overridden(engine, leaves))
    # As arrays, the values of a series of sensitivities share one compilation.
    return compact(map_points(engine, _facts, draws.points, jax.tree.map(np.asarray, leaves)))


def compact(tree: Any) -> Any:
    """`tree` in NumPy, with one draw of each array whose draws all agree."""

    def shortened(leaf: Any) -> Any:
        if not eqx.is_array(leaf):
            return leaf
        leaf = np.asarray(leaf)
        same = np.array_equal(
            leaf, np.broadcast_to(leaf[..., :1], leaf.shape), equal_nan=leaf.dtype.kind == "f"
        )
        return np.ascontiguousarray(leaf[..., :1] if same else leaf)

    return jax.tree.map(shortened, tree)


def _overridden_leaves(engine: Any, overrides: Mapping[str, float]) -> dict[int, float]:
    """The new values, keyed by position among the engine's leaves."""
    leaves = jax.tree.leaves_with_path(engine, is_leaf=is_free)
    known = {
        name: place
        for place, (name, (path, leaf)) in enumerate(zip(leaf_names(engine), leaves, strict=True))
        if (path[0].name in _FUTURE_PARTS or name == "recruitment.steepness")
        and not _HISTORICAL_WORDS.intersection(getattr(key, "name", "") for key in path)
        and not isinstance(leaf, str | bool)
    }
    found: dict[int, float] = {}
    for pattern, value in overrides.items():
        require_number(f'The override of "{pattern}"', value, -1e300, 1e300)
        matches = [pattern] if pattern in known else fnmatch.filter(known, pattern)
        if not matches:
            raise InputError(
                f'"{pattern}" is not a parameter that can be overridden. {suggest(pattern, known)}'
            )
        found |= {known[name]: float(value) for name in matches}
    return found


def _overridden(engine: Any, values: Mapping[int, Any]) -> Any:
    leaves, structure = jax.tree.flatten(engine, is_leaf=is_free)
    return jax.tree.unflatten(structure, [values.get(place, leaf) for place, leaf in enumerate(leaves)])


def _check_parts(engine: Any) -> None:
    """Build each part again, so that it checks its values."""

    def rebuild(node: Any) -> bool:
        if isinstance(node, Part):
            node.replace()
        return is_free(node)

    jax.tree.leaves(engine, is_leaf=rebuild)


def _facts(result: Evaluation, overrides: dict[int, Array]) -> FittedHistory:
    history, engine = result.history, result.engine
    fishery, encounters, future = fishery_of(engine), history.encounters, _overridden(engine, overrides)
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
        future_rates=_future_rates(result, future) if overrides else None,
        future_curve=traced(future.recruitment.curve()),
        steady=_steady(future),
    )


def _future_rates(result: Evaluation, future: BoundCatchAtAge) -> Rates:
    rates = yearly_rates(future)
    if rates.fecundity is None:
        return rates
    # Another exponent gives spawning output another unit. Unfished output converts it to that of the curve.
    converted = dataclasses.replace(result.engine, fecundity_exponent=future.fecundity_exponent)
    unfished = first_year_of(converted, yearly_rates(converted)).stock_recruit.unfished_output
    fitted = result.history.dynamics.stock_recruit.unfished_output
    return rates.replace(fecundity=rates.fecundity * fitted / unfished)


def _fitted(observation: Observation, prediction: Prediction) -> FittedError:
    if prediction.sd is None:
        return FittedError(observation.likelihood, None, prediction.catchability)
    data, by_bin = observation.data, None
    sd = jnp.broadcast_to(prediction.sd, data.mask.shape)

    def recent_mean(cells: Array) -> Array:
        """Over the last samples that have any of the `cells`, whose leading axes are kept."""
        later = jnp.cumsum(cells.any(axis=-1)[..., ::-1], axis=-1)[..., ::-1]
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


def _steady(engine: BoundCatchAtAge) -> dict[str, Array]:
    varying, found = engine.varying(), {}

    def stilled(part: Any, process: str) -> Any:
        running = [each for each in varying[process] if each.active()[-1]]

        def still(node: Any) -> Any:
            return node.replace(latent=0 * node.latent) if any(node is each for each in running) else node

        return jax.tree.map(still, part, is_leaf=lambda node: isinstance(node, Deviations))

    if "mortality" in varying:
        table = engine.tables.get("natural_mortality")
        found["mortality"] = stilled(engine.mortality, "mortality")(engine.frame, table)[None]
    for survey, gears in ((False, engine.fleets), (True, engine.surveys)):
        for name, gear in gears.items():
            if (process := engine.selectivity_process(name, survey)) in varying:
                found[process] = selectivity_at_age(engine, stilled(engine.selectivity_of(gear), process))
    return found

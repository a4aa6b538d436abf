"""What an operating model keeps of each draw. Arrays end in (year, draw), or in draws alone."""

import fnmatch
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.age_engine import AgeEngine
from assess.checks import require_number
from assess.dynamics import Dynamics, Process
from assess.engine import Evaluation
from assess.errors import InputError, suggest
from assess.mapping import map_points
from assess.parameters import is_free, leaf_names, traced
from assess.parts.part import Part
from assess.population import State, Year
from assess.rates import AtAge, Rates, Values
from assess.schedules import yearly_rates
from conditioning.draws import Draws
from conditioning.fishery import Fishery, LengthCurve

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


class Facts(eqx.Module):
    dynamics: Dynamics
    fishing: Values
    end: State
    last_numbers: AtAge
    usual_share: Values
    processes: dict[str, Process]
    series: dict[str, Values]
    landings: Values
    """By fleet and area."""
    abundance: Values
    fitted: dict[str, FittedError]
    future_rates: Rates | None
    """The rates of every year under the overrides, if there are any."""
    future_curve: Any
    by_length: dict[int, LengthCurve]


def fishery_of(engine: AgeEngine) -> Fishery:
    frame = engine.frame
    masks = [engine.area_mask(engine.fleets[name]) for name in frame.fleets]
    areas = tuple(int(mask.argmax()) if mask.sum() == 1 else None for mask in masks)
    timing = tuple(engine.surveys[name].timing for name in frame.surveys)
    return Fishery(frame, engine.removals(), timing, engine.f_ages, areas)


def gather_facts(draws: Draws, overrides: Mapping[str, float]) -> Facts:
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


def _facts(result: Evaluation, overrides: dict[int, Array]) -> Facts:
    history, engine = result.history, result.engine
    fishery, rates = fishery_of(engine), history.dynamics.rates
    years = Year(history.numbers, history.fishing, history.spawning_biomass, history.spawning_output)
    future = _overridden(engine, overrides)
    fitted = {}
    for name, observation in engine.observations.items():
        prediction, sd = result.predictions[name], None
        if prediction.sd is not None:
            recent = observation.data.mask[-RECENT_SAMPLES:]
            sd = (jnp.broadcast_to(prediction.sd, prediction.expected.shape)[-RECENT_SAMPLES:] * recent).sum()
            sd = sd / recent.sum()
        fitted[name] = FittedError(observation.likelihood, sd, prediction.catchability)
    return Facts(
        dynamics=history.dynamics,
        fishing=history.fishing,
        end=history.end,
        last_numbers=history.numbers[..., -1],
        usual_share=history.usual_share,
        processes=history.processes,
        series=fishery.describe(years, rates),
        landings=fishery.landings(years, rates),
        abundance=fishery.abundance(years, rates),
        fitted=fitted,
        future_rates=yearly_rates(future) if overrides else None,
        future_curve=traced(future.recruitment.curve()),
        by_length=_length_curves(future),
    )


def _length_curves(engine: AgeEngine) -> dict[int, LengthCurve]:
    curves = {}
    for place, name in enumerate(engine.frame.fleets):
        if (curve := engine.selectivity_of(engine.fleets[name])).by == "length":
            edges = jnp.asarray(engine.length_edges)
            middles = 0.5 * (edges[1:] + edges[:-1])
            weight = jnp.stack([growth.weight_at_length(middles) for growth in engine.growth_by_sex()])
            curves[place] = LengthCurve(
                edges, curve.over_years(middles[None], engine.frame)[0, :, -1], weight
            )
    return curves

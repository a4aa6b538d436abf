"""From a model's parts and tables to its rates in every year."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.parameters.vector import as_array
from assess.parts.gear import Fleet, Gear
from assess.parts.retention import Retention, retention_by_year
from assess.population.catch_equation import TINY
from assess.population.rates import ByGear, Rates
from assess.population.sizes import GearSizes, Sizes, age_length_key, middles, over_bins, product

Schedule = Float[Array, "_sex _age _year"]


class Catchable(NamedTuple):
    """What one gear does to each sex and age in each year."""

    selectivity: Schedule
    retention: Schedule | None
    weight: Schedule
    release_weight: Schedule
    legal: Schedule | None = None
    sizes: GearSizes = GearSizes()


def yearly_rates(engine: Any) -> Rates:
    """The rates of an `BoundCatchAtAge` whose parameters have values, with years last."""
    frame, tables, bins = engine.frame, engine.tables, _bins(engine)
    fleets = [_catchable(engine, name, engine.fleets[name], bins) for name in frame.fleets]
    surveys = [_catchable(engine, name, engine.surveys[name], bins) for name in frame.surveys]
    cells = (1, len(frame.sexes), len(frame.ages), 1)

    def stack(schedules: Sequence[Any], gears: Sequence[Gear] | None = None) -> ByGear:
        rows = [as_array(each)[None] for each in schedules]
        if gears is not None:
            rows = [
                engine.area_mask(gear)[:, None, None, None] * row
                for gear, row in zip(gears, rows, strict=True)
            ]
        shape = jnp.broadcast_shapes(cells, *(row.shape for row in rows))
        return jnp.stack([jnp.broadcast_to(row, shape) for row in rows]) if rows else jnp.zeros((0, *shape))

    one = jnp.ones((1, 1, 1))
    fleet_parts = [engine.fleets[name] for name in frame.fleets]
    survey_parts = [engine.surveys[name] for name in frame.surveys]
    weight = _weight(engine, ["stock", "spawning"], sampled=False, others=["catch"])
    spawning = _weight(engine, ["spawning", "stock"], sampled=False, others=["catch"])
    females = np.array([sex != "male" for sex in frame.sexes])[:, None, None]
    mature = _maturity(engine) * females * engine.spawner_fraction
    length, length_sd = engine.sampled_lengths() if engine.growth else (None, None)
    releasing = any(each.retention is not None for each in fleets)
    return Rates(
        natural_mortality=engine.mortality(frame, tables.get("natural_mortality"))[None],
        weight=stack([weight])[0],
        spawning_weight=stack([mature * spawning])[0],
        recruit_share=recruit_share(engine),
        selectivity=stack([each.selectivity for each in fleets], fleet_parts),
        catch_weight=stack([each.weight for each in fleets]),
        survey_selectivity=stack(
            [
                each.selectivity * frame.age_mask(part.age_range)[None, :, None]
                for each, part in zip(surveys, survey_parts, strict=True)
            ],
            survey_parts,
        ),
        survey_weight=stack(
            [
                (each.weight if part.unit == "biomass" else one) * tables.get(f"indexed:{name}", 1.0)
                for name, each, part in zip(frame.surveys, surveys, survey_parts, strict=True)
            ]
        ),
        release_mortality=as_array([part.release_mortality for part in fleet_parts]).reshape(-1, 1, 1, 1, 1),
        release_weight=stack([each.release_weight for each in fleets]),
        retention=stack([one if each.retention is None else each.retention for each in fleets])
        if releasing
        else None,
        legal=stack([one if each.legal is None else each.legal for each in fleets]) if releasing else None,
        fecundity=None
        if engine.fecundity_exponent is None
        else stack([mature * spawning ** as_array(engine.fecundity_exponent)])[0],
        natural_before_spawning=as_array(tables["natural"])[None] if "natural" in tables else None,
        fishing_before_spawning=as_array(tables["fishing"])[None] if "fishing" in tables else None,
        movement=None if engine.movement is None else _movement(engine.movement),
        length=None if length is None else length[None, :, :, None],
        length_sd=None if length_sd is None else length_sd[None, :, :, None],
        sizes=bins
        and dataclasses.replace(
            bins, fleets=tuple(each.sizes for each in fleets), surveys=tuple(each.sizes for each in surveys)
        ),
    )


def recruit_share(engine: Any, deviate: bool = True) -> Float[Array, "_area _sex _year"]:
    sexes = len(engine.frame.sexes)
    by_area = (
        jnp.ones((1, 1)) if engine.apportionment is None else engine.apportionment(engine.frame, deviate)
    )
    return jnp.repeat(by_area[:, None], sexes, axis=1) / sexes


def _movement(rows: Any) -> Float[Array, "area area 1"]:
    """The diagonal is whatever does not move, so that fish are conserved under any estimate."""
    stays = jnp.eye(len(rows))
    leaving = as_array(rows) * (1 - stays)
    leaving = leaving / jnp.maximum(leaving.sum(axis=1, keepdims=True), 1)
    return (leaving + stays * (1 - leaving.sum(axis=1, keepdims=True)))[:, :, None]


def _maturity(engine: Any) -> Schedule:
    if engine.maturity is None:
        return as_array(engine.tables["maturity"])
    ages = as_array(engine.frame.ages)
    old_enough = ages >= jnp.maximum(engine.maturity.youngest, 1)
    return jnp.where(old_enough, engine.maturity(ages), 0)[None, :, None]


def weight_sources(name: str, gear: Gear) -> list[list[str]]:
    """The weight tables that a gear prefers to the growth curve: for fish kept or surveyed, and released."""
    if not isinstance(gear, Fleet):
        return [[name, "stock"]] * 2
    return [[name, "catch"], [f"{name}:releases", "releases", name, "catch"]]


def weight_source(engine: Any, sources: list[str], others: list[str]) -> str | None:
    """The first weight table among `sources`; failing that None for the growth curve, or one of `others`."""
    choices = sources + ([] if engine.growth else others)
    return next((source for source in choices if f"weight:{source}" in engine.tables), None)


def _weight(engine: Any, sources: list[str], sampled: bool, others: list[str]) -> Schedule:
    if (source := weight_source(engine, sources, others)) is not None:
        return as_array(engine.tables[f"weight:{source}"])
    ages = as_array(engine.frame.ages)
    by_sex = [curve.weight_at_age(ages + sampled * curve.sampling_time) for curve in engine.growth_by_sex()]
    return jnp.stack(by_sex)[:, :, None]


def fallback_sources(gear: Gear) -> list[str]:
    """The weight tables that a gear takes in a model without growth, if it has none that it prefers."""
    return ["stock", "spawning"] if isinstance(gear, Fleet) else ["catch", "spawning"]


def _bins(engine: Any) -> Sizes | None:
    """The population's length bins, still without the gears."""
    if not engine.growth:
        return None
    lengths = as_array(middles(engine.length_edges))
    weight = jnp.stack([curve.weight_at_length(lengths) for curve in engine.growth_by_sex()])
    return Sizes(engine.length_edges, weight[..., None], (), ())


def selectivity_at_age(engine: Any, curve: Any) -> Schedule:
    """A curve that is not by length, in every year and before any area or range of ages."""
    size = as_array(engine.frame.ages)[None] if curve.by == "age" else engine.sampled_lengths()[0]
    return curve.over_years(size, engine.frame)


def _catchable(engine: Any, name: str, gear: Gear, bins: Sizes | None) -> Catchable:
    frame, curve, sources = engine.frame, engine.selectivity_of(gear), weight_sources(name, gear)
    weights = [_weight(engine, each, True, fallback_sources(gear)) for each in sources]
    rules = gear.retention_rules if isinstance(gear, Fleet) else []
    released = engine.tables.get(f"released:{name}") if isinstance(gear, Fleet) else None
    retention = legal = None if released is None else 1 - as_array(released)
    small = large = None

    def by_year(of_rule: Callable[[Retention], Array]) -> Array:
        return retention_by_year(rules, frame, of_rule)

    if rules:
        edges = as_array(engine.length_edges)
        small, large = by_year(lambda rule: jnp.stack(rule.at_each_end(edges)))
        retention = by_year(lambda rule: rule.at_age(*engine.sampled_lengths()))
        legal = by_year(lambda rule: rule.legal(*engine.sampled_lengths()))
    if curve.by != "length":
        selectivity, sizes = selectivity_at_age(engine, curve), GearSizes(None, small, large)
        return Catchable(selectivity, retention, weights[0], weights[1], legal, sizes)

    assert bins is not None
    caught = curve.over_years(as_array(middles(bins.edges))[None], frame)[0]
    from_growth = [weight_source(engine, each, []) is None for each in sources]
    sizes = GearSizes(caught, small, large, (from_growth[0], from_growth[1]))
    mean, sd = engine.sampled_lengths()
    key = age_length_key(mean, sd, bins.edges)[..., None]
    selectivity, parts = over_bins(key, caught) + TINY, [caught, caught]
    if sizes.kept is not None:
        parts = [product(caught, sizes.kept), product(caught, 1 - sizes.kept)]
        retention = over_bins(key, parts[0]) / selectivity
    weights = [
        bins.mean_weight(key, part) if own else table
        for part, own, table in zip(parts, from_growth, weights, strict=True)
    ]
    return Catchable(selectivity, retention, weights[0], weights[1], legal, sizes)

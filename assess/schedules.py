"""From a model's parts and tables to its rates in every year."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.catch_equation import TINY
from assess.parameters import as_array
from assess.parts.gear import Fleet, Gear
from assess.parts.growth import age_length_key
from assess.parts.retention import retention_by_year
from assess.rates import ByGear, Rates

Schedule = Float[Array, "_sex _age _year"]


class Catchable(NamedTuple):
    """What one gear does to each sex and age in each year."""

    selectivity: Schedule
    retention: Schedule | None
    weight: Schedule
    release_weight: Schedule


def yearly_rates(engine: Any) -> Rates:
    """The rates of an `AgeEngine` whose parameters have values, with years last."""
    frame, tables = engine.frame, engine.tables
    fleets = [_catchable(engine, name, engine.fleets[name]) for name in frame.fleets]
    surveys = [_catchable(engine, name, engine.surveys[name]) for name in frame.surveys]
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
                each.weight if part.unit == "biomass" else one
                for each, part in zip(surveys, survey_parts, strict=True)
            ]
        ),
        release_mortality=as_array([part.release_mortality for part in fleet_parts]).reshape(-1, 1, 1, 1, 1),
        release_weight=stack([each.release_weight for each in fleets]),
        retention=stack([one if each.retention is None else each.retention for each in fleets])
        if releasing
        else None,
        fecundity=None
        if engine.fecundity_exponent is None
        else stack([mature * spawning ** as_array(engine.fecundity_exponent)])[0],
        natural_before_spawning=as_array(tables["natural"])[None] if "natural" in tables else None,
        fishing_before_spawning=as_array(tables["fishing"])[None] if "fishing" in tables else None,
        movement=None if engine.movement is None else _movement(engine.movement),
        length=None if length is None else length[None, :, :, None],
        length_sd=None if length_sd is None else length_sd[None, :, :, None],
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


def _weight(engine: Any, sources: list[str], sampled: bool, others: list[str]) -> Schedule:
    """The first weight table among `sources`; failing that the growth curve; failing that one of `others`."""
    for source in sources + ([] if engine.growth else others):
        if f"weight:{source}" in engine.tables:
            return as_array(engine.tables[f"weight:{source}"])
    ages = as_array(engine.frame.ages)
    by_sex = [curve.weight_at_age(ages + sampled * curve.sampling_time) for curve in engine.growth_by_sex()]
    return jnp.stack(by_sex)[:, :, None]


def _catchable(engine: Any, name: str, gear: Gear) -> Catchable:
    frame, curve = engine.frame, engine.selectivity_of(gear)
    if curve.by == "length":
        return _catchable_by_length(engine, name, gear)
    size = as_array(frame.ages)[None] if curve.by == "age" else engine.sampled_lengths()[0]
    selectivity = curve.over_years(size, frame)
    if not isinstance(gear, Fleet):
        weight = _weight(engine, [name, "stock"], sampled=True, others=["catch", "spawning"])
        return Catchable(selectivity, None, weight, weight)
    retention = _tabulated_retention(engine, name)
    if gear.retention_rules:
        retention = retention_by_year(
            gear.retention_rules, frame, lambda rule: rule.at_age(*engine.sampled_lengths())
        )
    landed, others = [name, "catch"], ["stock", "spawning"]
    released = _weight(engine, [f"{name}:releases", "releases", *landed], True, others)
    return Catchable(selectivity, retention, _weight(engine, landed, True, others), released)


def _tabulated_retention(engine: Any, name: str) -> Schedule | None:
    released = engine.tables.get(f"released:{name}")
    return None if released is None else 1 - as_array(released)


def _catchable_by_length(engine: Any, name: str, gear: Gear) -> Catchable:
    edges, frame = as_array(engine.length_edges), engine.frame
    middles = 0.5 * (edges[1:] + edges[:-1])
    mean, sd = engine.sampled_lengths()
    key = age_length_key(mean, sd, edges)
    heavy = key * jnp.stack([curve.weight_at_length(middles) for curve in engine.growth_by_sex()])[:, None]
    caught = engine.selectivity_of(gear).over_years(middles[None], frame)[0]

    def at_age(at_length: Array) -> tuple[Schedule, Schedule]:
        share = jnp.einsum("sal,ly->say", key, at_length) + TINY
        return share, jnp.einsum("sal,ly->say", heavy, at_length) / share

    selectivity, weight = at_age(caught)
    if not isinstance(gear, Fleet):
        return Catchable(selectivity, None, weight, weight)
    if not gear.retention_rules:
        return Catchable(selectivity, _tabulated_retention(engine, name), weight, weight)
    kept = retention_by_year(gear.retention_rules, frame, lambda rule: rule.in_bins(edges))
    landed, landed_weight = at_age(caught * kept)
    return Catchable(selectivity, landed / selectivity, landed_weight, at_age(caught * (1 - kept))[1])

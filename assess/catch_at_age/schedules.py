"""From a model's parts and tables to its rates in every year."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from assess.data.dimensions import Dimensions
from assess.parameters.kinds import Parameter, as_array
from assess.parameters.varying import by_year
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.mortality import mortality_of
from assess.parts.retention import retention_by_year
from assess.parts.selectivity import Selectivity
from assess.parts.structure import Structure
from assess.population.catch_equation import TINY
from assess.population.rates import ByGear, KeptRate, Rates, Values
from assess.population.sizes import GearSizes, Sizes, age_length_key, middles, over_bins

Schedule = Float[Array, "_sex _age _year"]


class Catchable(NamedTuple):
    """What one gear does to each sex and age in each year."""

    selectivity: Schedule
    retention: Schedule | None
    weight: Schedule
    release_weight: Schedule
    legal: Schedule | None = None
    sizes: GearSizes = GearSizes()


def yearly_rates(parts: Structure) -> Rates:
    """The rates of a model whose parameters have values, with years last."""
    frame, tables, bins = parts.frame, parts.tables, _bins(parts)
    fleets = [_catchable(parts, name, parts.fleets[name], bins) for name in frame.fleets]
    surveys = [_catchable(parts, name, parts.surveys[name], bins) for name in frame.surveys]
    cells = (1, len(frame.sexes), len(frame.ages), 1)

    def stack(schedules: Sequence[ArrayLike], gears: Sequence[Gear] | None = None) -> ByGear:
        rows = [as_array(each)[None] for each in schedules]
        if gears is not None:
            rows = [
                parts.area_mask(gear)[:, None, None, None] * row
                for gear, row in zip(gears, rows, strict=True)
            ]
        shape = jnp.broadcast_shapes(cells, *(row.shape for row in rows))
        return jnp.stack([jnp.broadcast_to(row, shape) for row in rows]) if rows else jnp.zeros((0, *shape))

    one = jnp.ones((1, 1, 1))
    fleet_parts = [parts.fleets[name] for name in frame.fleets]
    survey_parts = [parts.surveys[name] for name in frame.surveys]
    weight = _weight(parts, ["stock", "spawning"], sampled=False, others=["catch"])
    spawning = _weight(parts, ["spawning", "stock"], sampled=False, others=["catch"])
    females = np.array([sex != "male" for sex in frame.sexes])[:, None, None]
    mature = maturity_at_age(parts) * females * parts.spawner_fraction
    length, length_sd = parts.sampled_lengths() if parts.growth else (None, None)
    kept = [_kept_rate(frame, part) for part in survey_parts]
    releasing = any(each.retention is not None for each in fleets)
    return Rates(
        natural_mortality=mortality_of(parts.mortality, frame, tables.natural_mortality)[None],
        weight=stack([weight])[0],
        spawning_weight=stack([mature * spawning])[0],
        recruit_share=recruit_share(parts),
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
                (each.weight if part.unit == "biomass" and rate is None else one)
                * tables.indexed.get(name, 1.0)
                for name, each, part, rate in zip(frame.surveys, surveys, survey_parts, kept, strict=True)
            ]
        ),
        release_mortality=by_year(as_array, [part.release_mortality for part in fleet_parts])[
            :, None, None, None
        ],
        release_weight=stack([each.release_weight for each in fleets]),
        retention=stack([one if each.retention is None else each.retention for each in fleets])
        if releasing
        else None,
        legal=stack([one if each.legal is None else each.legal for each in fleets]) if releasing else None,
        fecundity=None
        if parts.fecundity_exponent is None
        else stack([mature * spawning ** as_array(parts.fecundity_exponent)])[0],
        natural_before_spawning=_in_all_areas(tables.natural_before_spawning),
        fishing_before_spawning=_in_all_areas(tables.fishing_before_spawning),
        movement=None if parts.movement is None else by_year(_movement, parts.movement),
        length=_in_all_areas(length),
        length_sd=_in_all_areas(length_sd),
        sizes=bins
        and dataclasses.replace(
            bins, fleets=tuple(each.sizes for each in fleets), surveys=tuple(each.sizes for each in surveys)
        ),
        regime=parts.recruitment.regime(),
        catch_rates=tuple(kept) if any(kept) else (),
        discarding=parts.discarding,
    )


def _in_all_areas(schedule: Values | None) -> Array | None:
    return None if schedule is None else as_array(schedule)[None]


def _kept_rate(frame: Dimensions, survey: Survey) -> KeptRate | None:
    if survey.counts != "kept":
        return None
    return KeptRate(frame.fleets.index(str(survey.selectivity)), survey.unit == "biomass")


def recruit_share(parts: Structure, deviate: bool = True) -> Float[Array, "_area _sex _year"]:
    sexes = len(parts.frame.sexes)
    by_area = jnp.ones((1, 1)) if parts.apportionment is None else parts.apportionment(parts.frame, deviate)
    return jnp.repeat(by_area[:, None], sexes, axis=1) / sexes


def _movement(rows: list[list[Parameter]]) -> Float[Array, "area area"]:
    """The diagonal is whatever does not move, so that fish are conserved under any estimate."""
    stays = jnp.eye(len(rows))
    leaving = as_array(rows) * (1 - stays)
    leaving = leaving / jnp.maximum(leaving.sum(axis=1, keepdims=True), 1)
    return leaving + stays * (1 - leaving.sum(axis=1, keepdims=True))


def maturity_at_age(parts: Structure) -> Schedule:
    if parts.maturity is None:
        return as_array(parts.tables.maturity)
    ages = as_array(parts.frame.ages)
    old_enough = ages >= jnp.maximum(parts.maturity.youngest, 1)
    return by_year(lambda curve: jnp.where(old_enough, curve(ages), 0), parts.maturity)[None]


def weight_sources(name: str, gear: Gear) -> list[list[str]]:
    """The weight tables that a gear prefers to the growth curve: for fish kept or surveyed, and released."""
    if not isinstance(gear, Fleet):
        return [[name, "stock"]] * 2
    return [[name, "catch"], [f"{name}:releases", "releases", name, "catch"]]


def weight_source(parts: Structure, sources: list[str], others: list[str]) -> str | None:
    """The first weight table among `sources`; failing that None for the growth curve, or one of `others`."""
    choices = sources + ([] if parts.growth else others)
    return next((source for source in choices if source in parts.tables.weight), None)


def _weight(parts: Structure, sources: list[str], sampled: bool, others: list[str]) -> Schedule:
    if (source := weight_source(parts, sources, others)) is not None:
        return as_array(parts.tables.weight[source])
    ages = as_array(parts.frame.ages)
    return parts.of_growth(lambda curve: curve.weight_at_age(ages + sampled * curve.sampling_time))


def fallback_sources(gear: Gear) -> list[str]:
    """The weight tables that a gear takes in a model without growth, if it has none that it prefers."""
    return ["stock", "spawning"] if isinstance(gear, Fleet) else ["catch", "spawning"]


def _bins(parts: Structure) -> Sizes | None:
    """The population's length bins, still without the gears."""
    if not parts.growth:
        return None
    lengths = as_array(middles(parts.length_edges))
    weight = parts.of_growth(lambda curve: curve.weight_at_length(lengths))
    return Sizes(parts.length_edges, weight, (), ())


def selectivity_at_age(parts: Structure, curve: Selectivity) -> Schedule:
    """A curve that is not by length, in every year and before any area or range of ages."""
    size = as_array(parts.frame.ages)[None, :, None] if curve.by == "age" else parts.sampled_lengths()[0]
    return curve.over_years(size, parts.frame)


def _catchable(parts: Structure, name: str, gear: Gear, bins: Sizes | None) -> Catchable:
    frame, curve, sources = parts.frame, parts.selectivity_of(gear), weight_sources(name, gear)
    weights = [_weight(parts, each, True, fallback_sources(gear)) for each in sources]
    rules = gear.retention_rules if isinstance(gear, Fleet) else []
    released = parts.tables.released.get(name) if isinstance(gear, Fleet) else None
    retention = legal = None if released is None else 1 - as_array(released)
    small = large = None

    if rules:
        edges = as_array(parts.length_edges)
        small, large = retention_by_year(rules, frame, lambda rule: jnp.stack(rule.at_each_end(edges)))
        retention = retention_by_year(
            rules, frame, lambda rule, *sizes: rule.at_age(*sizes), *parts.sampled_lengths()
        )
        legal = retention_by_year(
            rules, frame, lambda rule, *sizes: rule.legal(*sizes), *parts.sampled_lengths()
        )
    if curve.by != "length":
        selectivity, sizes = selectivity_at_age(parts, curve), GearSizes(None, small, large)
        return Catchable(selectivity, retention, weights[0], weights[1], legal, sizes)

    assert bins is not None
    caught = curve.over_years(as_array(middles(bins.edges))[None, :, None], frame)[0]
    from_growth = [weight_source(parts, each, []) is None for each in sources]
    sizes = GearSizes(caught, small, large, (from_growth[0], from_growth[1]))
    mean, sd = parts.sampled_lengths()
    key = age_length_key(mean, sd, bins.edges)
    selectivity, taken = over_bins(key, caught) + TINY, [caught, caught]
    if sizes.kept is not None:
        taken = [caught * sizes.kept, caught * (1 - sizes.kept)]
        retention = over_bins(key, taken[0]) / selectivity
    weights = [
        bins.mean_weight(key, part) if own else table
        for part, own, table in zip(taken, from_growth, weights, strict=True)
    ]
    return Catchable(selectivity, retention, weights[0], weights[1], legal, sizes)

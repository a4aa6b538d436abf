"""From a catch-at-age model's settings and data to the one pytree that is compiled."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.starting_values import Guess
from assess.data.stock import Stock
from assess.measures.assembly import observations_of
from assess.measures.rows import indexed_tables, kinds_of, rows_for
from assess.messages.errors import InputError
from assess.observations.likelihood import Likelihood
from assess.observations.observation import Observation
from assess.parameters.kinds import RandomEffect, is_estimated
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.retention import SizeLimit
from assess.parts.selectivity import Selectivity
from assess.parts.tables import Tables
from assess.population.sizes import population_edges

AnyGear = TypeVar("AnyGear", bound=Gear)


def bind(stock: Stock, settings: Mapping[str, Any], tables: Tables, rough: Guess) -> BoundCatchAtAge:
    frame, initial, survival = stock.dimensions, settings["initial"], settings["survival"]
    fleets: dict[str, Fleet] = {name: settings["fleets"][name] for name in frame.fleets}
    surveys: dict[str, Survey] = {name: settings["surveys"][name] for name in frame.surveys}
    catch, counted = by_fleet(stock, stock.table("catch"))
    releases, releases_counted = by_fleet(stock, _fitted_releases(stock, fleets))
    without_catch = frame.years[-1] - int(stock.table("catch")["year"].max())
    releases[(catch > 0) | (np.array(frame.years) > frame.years[-1] - without_catch)] = 0
    keeps_none = [
        not fleet.retention_rules and np.all(tables.released.get(name, 1) == 1)
        for name, fleet in fleets.items()
    ]
    discarding = np.array(keeps_none) & (catch.sum(axis=1) == 0) & (releases.sum(axis=1) > 0)
    released = {frame.fleets[place]: np.ones((1, 1, 1)) for place in np.flatnonzero(discarding)}
    rules = [rule for fleet in fleets.values() for rule in fleet.retention_rules]
    limits = [limit for rule in rules if isinstance(rule, SizeLimit) for limit in rule.limits]
    starting_f = [f for f in (initial.f, *(fleet.initial_f for fleet in fleets.values())) if f is not None]
    by_default = np.array([fleet.fishing is None for fleet in fleets.values()])
    cells = {"area": len(frame.areas), "sex": len(frame.sexes)}
    engine = BoundCatchAtAge(
        observations=_observations(stock, [*fleets.items(), *surveys.items()]),
        active=np.ones(len(frame.years)),
        frame=frame,
        recruitment=settings["recruitment"].setup(frame),
        mortality=settings["mortality"].setup(frame),
        fleets={
            name: _bare(stock, fleet).replace(fishing=fleet.fishing and fleet.fishing.started(guess[None]))
            for (name, fleet), guess in zip(fleets.items(), rough.fishing, strict=True)
        },
        surveys={name: _bare(stock, survey) for name, survey in surveys.items()},
        initial=initial.started(frame, rough.log_numbers),
        fishing=settings["fishing"].started(rough.fishing[by_default]) if by_default.any() else None,
        survival=survival and survival.over(frame, cells, first_age=1, first_year=1),
        apportionment=settings["apportionment"] and settings["apportionment"].setup(frame),
        tables=dataclasses.replace(
            tables, released=tables.released | released, indexed=indexed_tables(stock, surveys)
        ),
        catch=catch,
        counted=tuple(counted.tolist()),
        discarding=tuple(discarding.tolist()) if released else (),
        f_ages=None if settings["f_ages"] is None else frame.age_span(settings["f_ages"]),
        fished_at_start=any(is_estimated(f) or bool(f != 0) for f in starting_f),
        start=settings["start"],
        length_edges=population_edges(rough.longest, limits) if settings["growth"] else (),
        releases=releases if releases.any() else None,
        releases_counted=tuple(releases_counted.tolist()),
        years_without_catch=without_catch,
        **{
            key: settings[key]
            for key in ("growth", "maturity", "movement", "fecundity_exponent", "spawner_fraction")
        },
    )
    return _with_states(engine, rough)


def _observations(stock: Stock, gears: list[tuple[str, Gear]]) -> dict[str, Observation]:
    found: dict[str, Observation] = {}
    for name, gear in gears:
        for key, observation in observations_of(stock, stock.dimensions, name, gear):
            if found.setdefault(key, observation) is not observation:
                raise InputError(
                    f'The fleet and the survey "{name}" both fit "{key}". Leave it to one of them.'
                )
    return found


def _bare(stock: Stock, gear: AnyGear) -> AnyGear:
    """The gear set up, and without its likelihoods, whose parameters now belong to the observations."""
    changes: dict[str, object] = dict.fromkeys([*kinds_of(gear), "measurements"])
    if isinstance(gear.selectivity, Selectivity):
        changes["selectivity"] = gear.selectivity.setup(stock.dimensions)
    if isinstance(gear, Survey) and gear.drift is not None:
        changes["drift"] = gear.drift.over(stock.dimensions, first_year=int(gear.drift.random_walk))
    return gear.replace(**changes)


def _fitted_releases(stock: Stock, fleets: Mapping[str, Fleet]) -> pd.DataFrame:
    parts = [
        fleet.releases.chosen(rows_for(stock, name, fleet, "releases"))
        for name, fleet in fleets.items()
        if isinstance(fleet.releases, Likelihood)
    ]
    return pd.concat(parts) if parts else stock.table("releases")[:0]


def _with_states(engine: BoundCatchAtAge, rough: Guess) -> BoundCatchAtAge:
    """Make recruits, and numbers at age, the parameters in place of their deviations, where that is the
    same model and removes the loop through the spawners."""
    recruitment, survival, frame = engine.recruitment, engine.survival, engine.frame
    deviations, years = recruitment.deviations, len(frame.years)
    if deviations is None:
        return engine
    everywhere = deviations.centred and deviations.active().all()
    shape = (len(frame.areas), len(frame.sexes), len(frame.ages) - 1, years - 1)
    state_space = everywhere and survival is not None and survival.centred and survival.layout.shape == shape
    if not (state_space or recruitment.free_mean is not None or (everywhere and not engine.exact.any())):
        return engine
    hierarchical = is_estimated(deviations.sd, deviations.correlation, recruitment.free_sd)
    changes: dict[str, Any] = {
        "recruitment": recruitment.replace(deviations=deviations.replace(latent=None)),
        "log_recruits": RandomEffect(np.full(years, rough.log_numbers[0]), 0, ("year",), hierarchical),
    }
    if state_space and survival is not None and isinstance(survival.latent, RandomEffect):
        start = np.broadcast_to(rough.log_numbers[None, None, 1:, None] - np.log(shape[0] * shape[1]), shape)
        changes["log_numbers"] = dataclasses.replace(survival.latent, start=start.copy())
        changes["survival"] = survival.replace(latent=None)
    return dataclasses.replace(engine, **changes)


def by_fleet(stock: Stock, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Landings or releases by fleet and year, with zeros where there are none; and which are in thousands."""
    fleets = list(stock.fleets)
    amounts = rows.pivot(index="fleet", columns="year", values="value").reindex(fleets, columns=stock.years)
    counted = np.isin(fleets, rows.loc[rows["unit"] == "thousands", "fleet"].to_numpy(str))
    return amounts.fillna(0).to_numpy(float, copy=True), counted

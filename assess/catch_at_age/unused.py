"""Warnings for the tables and settings that a catch-at-age model leaves unused, or must take in some way."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.schedules import fallback_sources, weight_source, weight_sources
from assess.data.stock import Stock
from assess.data.text import spans
from assess.measures.rows import is_summed, kinds_of, rows_for, seen_by, summed_cells, table_for
from assess.observations.amounts import Lognormal, StudentT
from assess.observations.compositions import LogisticNormal
from assess.observations.likelihood import BIN_SETTINGS, Likelihood
from assess.parameters.part import idle_settings
from assess.parameters.varying import varying_in
from assess.parts.fishing import EstimatedF
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.initial import Unfished
from assess.parts.mortality import BlockM, TabulatedM, VaryingM
from assess.parts.retention import rule_in_force
from assess.storage.settings import described


def unused_inputs(stock: Stock, settings: Mapping[str, Any], engine: BoundCatchAtAge) -> list[str]:
    found = [*_biology(stock, settings, engine), *_weights(stock, settings, engine), *idle_settings(settings)]
    found += [*_fishing(settings, engine), *_tables(stock, settings, engine)]
    for role in ("fleets", "surveys"):
        for name, gear in settings[role].items():
            found += _fleet(stock, name, gear, engine) if role == "fleets" else _survey(stock, name, gear)
            for kind in kinds_of(gear):
                if (likelihood := getattr(gear, kind)) is not None:
                    found += _data(stock, name, gear, kind, likelihood, engine)
    return list(dict.fromkeys(found))


def _biology(stock: Stock, settings: Mapping[str, Any], engine: BoundCatchAtAge) -> Iterator[str]:
    mortality, tables, first = engine.mortality, engine.tables, engine.frame.years[0]
    while isinstance(mortality, VaryingM):
        mortality = mortality.base
    if isinstance(mortality, BlockM):
        for place in np.flatnonzero(~np.asarray(mortality.cells)[1:].any(axis=(1, 2))):
            yield f"mortality.blocks.{place} is not used: later blocks cover all its years and ages."
    if tables.natural_mortality is not None and not isinstance(mortality, TabulatedM):
        yield "The natural_mortality table is not used: the model sets its own mortality."
    if settings["maturity"] is not None and tables.maturity is not None:
        yield "The maturity table is not used: the model has a maturity curve."
    if settings["spawning_time"] is not None and "spawning_time" in stock.tables:
        yield "The spawning_time table is not used: the model sets its own spawning_time."
    if settings["spawner_fraction"] != 1 and len(stock.sexes) > 1:
        yield "Spawners are already the females, and spawner_fraction scales them again. It is for one sex."
    years = settings["recruitment"].reference_years
    if isinstance(engine.initial, Unfished) and years is not None and years[0] > first:
        yield (
            f"The stock starts unfished under the biology of its reference_years, not that of {first}. "
            f"For the biology of {first}, start from FishedEquilibrium(f=0)."
        )
    if count := engine.years_without_catch:
        last = engine.frame.years[-count - 1]
        yield f"There is no catch after {last}, so each fleet's F is assumed to stay as it was then."
    aged = {name for role in ("fleets", "surveys") for name, gear in settings[role].items() if _is_aged(gear)}
    misread = set(stock.table("ageing_error")["fleet"])
    for name in sorted(misread - aged - {""}):
        yield f'The ageing_error of "{name}" is not used in the fit, which has no ages from it.'
    if "" in misread and not aged - misread:
        yield "The ageing_error table for all gears is not used in the fit: no fitted ages take it."


def _is_aged(gear: Gear) -> bool:
    return gear.ages is not None or getattr(gear, "release_ages", None) is not None or bool(gear.measurements)


def _fishing(settings: Mapping[str, Any], engine: BoundCatchAtAge) -> Iterator[str]:
    if engine.fishing is None and described(settings["fishing"]) != described(EstimatedF()):
        yield "The model's fishing is not used: every fleet has its own."
    sharing = [name for name, fleet in engine.fleets.items() if fleet.initial_f is None]
    if not _is(settings["initial"].f, 0):
        if not sharing:
            yield "initial.f is not used: every fleet has its own initial_f."
        for name in (engine.frame.fleets[place] for place in np.flatnonzero(engine.discarding)):
            if name in sharing and len(sharing) > 1:
                yield f'Fleet "{name}" only discards, so it has no share of initial.f. Give it an initial_f.'
    for name, survey in settings["surveys"].items():
        fleet = engine.fleets.get(survey.selectivity) if survey.counts == "kept" else None
        if (
            fleet is not None
            and not fleet.retention_rules
            and survey.selectivity not in engine.tables.released
        ):
            yield f'Survey "{name}" counts the fish that are kept, but its fleet keeps every fish.'


def _tables(stock: Stock, settings: Mapping[str, Any], engine: BoundCatchAtAge) -> Iterator[str]:
    followed = {name for each in varying_in(engine).values() for name in each.placing.covariates}
    for name in stock.table("covariates")["covariate"].unique():
        if name not in followed:
            yield f'The covariate "{name}" is not used in the fit: no parameter follows it.'
    gears = [*settings["fleets"].items(), *settings["surveys"].items()]
    fitted = {(name, quantity) for name, gear in gears for quantity in gear.measurements or ()}
    for name, quantity in stock.table("measurements")[["fleet", "quantity"]].drop_duplicates().to_numpy():
        if (name, quantity) not in fitted:
            yield f'The measurement "{quantity}" of "{name}" is not fitted. Add it to its measurements.'


def _weights(stock: Stock, settings: Mapping[str, Any], engine: BoundCatchAtAge) -> Iterator[str]:
    used = {weight_source(engine, each, ["catch"]) for each in (["stock", "spawning"], ["spawning", "stock"])}
    by_size = False
    for name, gear in [*settings["fleets"].items(), *settings["surveys"].items()]:
        kept, released = (
            weight_source(engine, each, fallback_sources(gear)) for each in weight_sources(name, gear)
        )
        rules = isinstance(gear, Fleet) and bool(gear.retention_rules)
        by_size |= (
            rules
            or bool(gear.lengths or gear.sex_ratio or gear.measurements)
            or engine.selectivity_of(gear).by != "age"
        )
        if isinstance(gear, Survey):
            used |= {kept} if gear.unit == "biomass" and gear.counts == "caught" else set()
            continue
        used |= {kept, released} if rules or name in engine.tables.released else {kept}
        if kept is None and {"stock", "spawning"} & set(engine.tables.weight):
            yield (
                f'Fleet "{name}" weighs its catch by the growth curve, not by the stock\'s weight table. '
                'To use a table, give it the source "catch".'
            )
    for source in sorted(set(stock.table("weight")["source"]) - used):
        yield f'The weight table "{source}" is not used in the fit: nothing is weighed by it.'
    if engine.growth and None not in used and not by_size:
        yield "The growth curve is not used in the fit: tables give every weight, and nothing is by length."


def _fleet(stock: Stock, name: str, fleet: Fleet, engine: BoundCatchAtAge) -> Iterator[str]:
    frame, rules, released = engine.frame, fleet.retention_rules, engine.tables.released.get(name)
    if rules and released is not None:
        yield f'The released table of "{name}" is not used: the fleet has a retention rule.'
    for place in sorted(set(range(len(rules))) - set(rule_in_force(rules, frame))):
        yield (
            f'The retention of "{name}" with first_year = {rules[place].first_year} holds in no year, past '
            "or future. For a new rule in the future, give a procedure Regulations."
        )
    if not rules and released is None and not _is(fleet.release_mortality, 1):
        yield f'The release_mortality of "{name}" is not used in the fit: it keeps every fish.'
    if fleet.timing != Fleet.timing and not engine.fishing_of(name).pulsed:
        yield f'The timing of fleet "{name}" is not used: it fishes all year. To use it, fish by Pulses.'
    if engine.releases is not None and (alone := engine.releases[frame.fleets.index(name)] > 0).any():
        keeps = alone if rules else alone & (np.asarray(released) < 1).any(axis=(0, 1))
        if keeps.any():
            yield (
                f'"{name}" has releases but no landings in {spans(stock.years[keeps])}. Its F follows the '
                "releases, and the model still lands what its retention keeps. Set that to keep nothing then."
            )
    if is_summed(stock, name, fleet):
        if not (counted := summed_cells(stock, name, fleet)).all():
            yield (
                f'The catch of "{name}" is the sum of its catch_at_age, which lacks age '
                f"{spans(stock.ages[~counted.all(axis=0)])} for some sex. The model's catch has all that the "
                "fleet selects. Give zeros if none were caught, or mark the last age as a plus group."
            )
    elif isinstance(fleet.ages, Lognormal) and fleet.catch is None and not engine.fishing_of(name).exact:
        yield f'The catch table of "{name}" is not fitted: its lognormal numbers at age take its place.'


def _survey(stock: Stock, name: str, survey: Survey) -> Iterator[str]:
    summed, at_age = is_summed(stock, name, survey), isinstance(survey.ages, Lognormal)
    if survey.unit == "biomass" and summed and survey.index is not None:
        yield (
            f'The index of "{name}" is the sum of its numbers at age, but its unit is biomass. Set the unit '
            'to "numbers", or give an index table.'
        )
    elif survey.unit == "biomass" and at_age:
        yield f'The index_at_age of "{name}" is fitted as numbers of fish, although its unit is biomass.'
    if at_age and survey.index is None and not summed:
        yield f'The index table of "{name}" is not fitted: its lognormal numbers at age take its place.'


def _data(
    stock: Stock, name: str, gear: Gear, kind: str, likelihood: Likelihood, engine: BoundCatchAtAge
) -> Iterator[str]:
    rows, what = likelihood.chosen(rows_for(stock, name, gear, kind)), f'{kind.replace("_", " ")} of "{name}"'
    if (unseen := rows[~seen_by(gear, kind, rows, engine.frame) & (rows["value"] > 0)]).size:
        reason = "outside its age_range" if kind == "ages" else "in bins that a size limit cuts or closes"
        sampled = f'lengths of "{name}"' if kind == "sex_ratio" else what
        yield f"The {sampled} have fish {reason} in {spans(unseen['year'])}. Those are left out."
    if kind == "sex_ratio" and likelihood.joint_sexes:
        yield f'The sex ratio of "{name}" always takes both sexes, so its joint_sexes is not used.'
    if "sample_size" not in rows:
        if _partly(rows.loc[rows["value"] > 0, "sd"]) and isinstance(likelihood, Lognormal | StudentT):
            yield f"The {what} has an sd in only some years, so none of them is used. Fill that column."
        for setting in (each for each in BIN_SETTINGS if getattr(likelihood, each) is not None):
            yield f"The {what} has no ages or lengths, so its {setting} is not used."
    elif isinstance(likelihood, LogisticNormal) and _partly(rows["sample_size"]):
        yield f"The {what} have a sample_size in only some years, so none of them is used. Fill that column."
    elif not likelihood.proportions and table_for(stock, name, gear, kind) == "age_compositions":
        yield (
            f'The age_compositions of "{name}" are fitted as numbers at age, since their likelihood is '
            f"{type(likelihood).__name__}. If they are a sample, use Multinomial or LogisticNormal."
        )


def _partly(column: pd.Series) -> bool:
    return bool((column > 0).any() and not (column > 0).all())


def _is(value: object, number: float) -> bool:
    return isinstance(value, int | float) and value == number

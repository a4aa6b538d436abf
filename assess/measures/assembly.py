"""From a stock's tables and its fleets' and surveys' settings to observations."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.data.dimensions import Dimensions
from assess.data.stock import Stock
from assess.measures import kinds
from assess.measures.measurements import measurements_of
from assess.measures.rows import (
    DATA_KINDS,
    RELEASE_AGES,
    RELEASES,
    ageing_error,
    kinds_of,
    length_edges,
    rows_for,
    seen_by,
    sized_by_sex,
)
from assess.messages.errors import InputError
from assess.observations.amounts import Lognormal, StudentT
from assess.observations.compositions import LogisticNormal, Multinomial
from assess.observations.likelihood import Likelihood
from assess.observations.measure import Measure
from assess.observations.observation import Observation, RawSamples, observe
from assess.parameters.kinds import is_estimated
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.retention import SizeLimit
from assess.population.encounters import Source

CATCH_SD = 0.05
"""The log SD of a catch whose table gives none."""


def with_likelihoods(stock: Stock, name: str, gear: Gear, fits_catch: bool) -> tuple[Gear, list[str]]:
    """The gear with a likelihood, or None, for each kind of data; and a warning for any data left out."""
    chosen, warnings = {}, []
    totals_implied = isinstance(gear.ages, Lognormal)
    for kind in kinds_of(gear):
        given, rows = getattr(gear, kind), rows_for(stock, name, gear, kind)
        exact = kind == "catch" and not fits_catch
        if isinstance(given, Likelihood) and exact:
            raise InputError(
                f'Fleet "{name}" has a catch likelihood, but catches are exact. Remove it, or use EstimatedF.'
            )
        if isinstance(given, Likelihood) and rows.empty:
            warnings.append(f'"{name}" has a likelihood for {kind} but no such data, so it is not used.')
        elif given is None and len(rows) and kind not in ("sex_ratio", "catch", "index"):
            warnings.append(f'The {kind.replace("_", " ")} of "{name}" are not fitted.')
        elif given is None and len(rows) and kind != "sex_ratio" and not (exact or totals_implied):
            warnings.append(f'The {kind} of "{name}" is not fitted.')
        if isinstance(given, str):
            if given != "default":
                raise InputError(
                    f'The {kind} of "{name}" is "{given}". Give a likelihood, "default" or none.'
                )
            skipped = rows.empty or exact or (totals_implied and kind in ("catch", "index"))
            given = None if skipped or not (rows["value"] > 0).any() else _default(kind, rows)
        chosen[kind] = None if rows.empty else given
    return gear.replace(**chosen), warnings


def _default(kind: str, rows: pd.DataFrame) -> Likelihood:
    if "sample_size" in rows:
        return Multinomial() if rows["sample_size"].notna().all() else LogisticNormal()
    tabulated = rows.loc[rows["value"] > 0, "sd"].notna().all()
    if kind == "mean_weight":
        return StudentT() if tabulated else Lognormal()
    return Lognormal(sd=CATCH_SD) if kind == "catch" and not tabulated else Lognormal()


def observation_name(frame: Dimensions, name: str, gear: Gear, kind: str) -> str:
    both = kind == "ages" and isinstance(gear, Survey) and name in frame.fleets
    return f"{name}.{'survey_ages' if both else kind}"


def observations_of(
    stock: Stock, frame: Dimensions, name: str, gear: Gear
) -> Iterator[tuple[str, Observation]]:
    for kind in kinds_of(gear):
        if (likelihood := getattr(gear, kind)) is None:
            continue
        try:
            measure, samples = _measured(stock, frame, name, gear, kind, likelihood)
            yield observation_name(frame, name, gear, kind), observe(measure, likelihood, samples)
        except InputError as error:
            raise InputError(f'The {kind.replace("_", " ")} of "{name}": {error}') from None
    yield from measurements_of(stock, frame, name, gear)


def _measured(
    stock: Stock, frame: Dimensions, name: str, gear: Gear, kind: str, likelihood: Likelihood
) -> tuple[Measure, RawSamples]:
    rows, survey = likelihood.chosen(rows_for(stock, name, gear, kind)), isinstance(gear, Survey)
    place = (frame.surveys if survey else frame.fleets).index(name)
    what = DATA_KINDS[kind]
    source = Source(place, survey, what in (RELEASES, RELEASE_AGES))
    takes = {"ages": (True, False), "release_ages": (True, False), "lengths": (True,)}.get(kind, (False,))
    if likelihood.proportions not in takes:
        example = "Lognormal" if likelihood.proportions else "LogisticNormal or Multinomial"
        raise InputError(f"{type(likelihood).__name__} cannot fit them. Use {example}.")
    if likelihood.joint_sexes and (
        len(frame.sexes) == 1 or "sex" not in rows or "combined" in set(rows["sex"])
    ):
        raise InputError("joint_sexes needs every sample to be by sex. Turn it off.")
    seen = rows[seen_by(gear, kind, rows, frame)]
    if seen.empty:
        raise InputError("all lie outside its age_range or its size limits. Correct those, or the table.")
    if kind in ("ages", "release_ages"):
        ages = kinds.AgeProportions if likelihood.proportions else kinds.NumbersAtAge
        samples = composition_samples(seen, "age", np.array(frame.ages), frame, likelihood, gear)
        return ages(name, what, source, ageing_error=ageing_error(stock, frame, name)), samples
    if kind in ("lengths", "sex_ratio"):
        edges, rules = length_edges(rows), gear.retention_rules if isinstance(gear, Fleet) else []
        limits = [rule for rule in rules if isinstance(rule, SizeLimit) and not is_estimated(rule)]
        known = len(limits) == len(rules) and not (isinstance(gear, Survey) and gear.counts == "kept")
        steps = tuple(limit for rule in limits for limit in rule.limits) if known else None
        who = name, what, source, tuple(edges.tolist()), steps
        if kind == "sex_ratio":
            return kinds.ProportionFemale(*who), _sex_ratios(seen, edges[:-1], frame)
        samples = composition_samples(seen, "length", edges[:-1], frame, likelihood, gear)
        return kinds.LengthProportions(*who), samples
    spread, values = rows["sd"].to_numpy(float), rows["value"].to_numpy(float)
    if what.plain_sd and isinstance(likelihood, Lognormal):
        spread = spread / values
    elif not what.plain_sd and isinstance(likelihood, StudentT):
        spread = spread * values
    totals = RawSamples(rows[["value"]].to_numpy(float), rows["year"].to_numpy() - frame.years[0], spread)
    if kind == "mean_weight":
        return kinds.MeanWeight(name, what, source), totals
    what = what if survey else dataclasses.replace(what, unit=rows["unit"].iloc[0])
    return kinds.Total(name, what, source, in_numbers=what.unit == "thousands"), totals


def composition_samples(
    rows: pd.DataFrame,
    axis: str,
    labels: np.ndarray,
    frame: Dimensions,
    likelihood: Likelihood,
    gear: Gear | None = None,
) -> RawSamples:
    keys, across = (["year"], ["sex", axis]) if likelihood.joint_sexes else (["sex", "year"], [axis])
    columns = pd.MultiIndex.from_product([frame.sexes, labels]) if likelihood.joint_sexes else labels
    values = rows.pivot(index=keys, columns=across, values="value").reindex(columns=columns)
    samples = values.index.to_frame(index=False)
    plus, sizes = None, rows.groupby(keys)["sample_size"].max().to_numpy(float)
    if likelihood.joint_sexes and sized_by_sex(rows):
        sizes = (
            rows.groupby(["year", "sex"])["sample_size"]
            .max()
            .groupby("year")
            .sum(min_count=1)
            .to_numpy(float)
        )
    if "plus_group" in rows:
        plus = rows[axis].where(rows["plus_group"]).groupby([rows[key] for key in keys]).max().to_numpy(float)
    return RawSamples(
        values.to_numpy(float),
        samples["year"].to_numpy() - frame.years[0],
        sizes if likelihood.proportions else np.full(len(sizes), np.nan),
        np.tile(labels, 1 + likelihood.joint_sexes).astype(float),
        None if likelihood.joint_sexes else samples["sex"].to_numpy(str),
        plus,
        None
        if gear is None or likelihood.pool_below is None
        else _unseen(gear, axis, samples["year"], labels, frame),
    )


def _unseen(gear: Gear, axis: str, years: pd.Series, labels: np.ndarray, frame: Dimensions) -> np.ndarray:
    """By sample and bin, whether the gear's range of ages or a size limit keeps that bin out of the fit."""
    cells = pd.DataFrame({"year": np.repeat(years, len(labels)), axis: np.tile(labels, len(years))})
    return ~seen_by(gear, "ages" if axis == "age" else "lengths", cells, frame).reshape(len(years), -1)


def _sex_ratios(rows: pd.DataFrame, lower: np.ndarray, frame: Dimensions) -> RawSamples:
    counts = rows.pivot(index=["year", "length"], columns="sex", values="value")
    if not {"female", "male"} <= set(counts.columns):
        raise InputError("it needs lengths of both females and males. Add them, or remove sex_ratio.")
    ratios = (counts["female"] / (counts["female"] + counts["male"])).unstack("length").reindex(columns=lower)
    return RawSamples(
        ratios.to_numpy(float), ratios.index.to_numpy() - frame.years[0], np.full(len(ratios), np.nan), lower
    )

"""From a stock's tables and its fleets' and surveys' settings to observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from assess.data.stock import Stock
from assess.errors import InputError
from assess.frame import Frame
from assess.observations import measures
from assess.observations.amounts import Lognormal, StudentT
from assess.observations.compositions import LogisticNormal, Multinomial
from assess.observations.likelihood import Likelihood
from assess.observations.measure import Measure
from assess.observations.observation import Observation, Samples, observe
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.retention import SizeLimit, rule_in_force

CATCH_SD = 0.05
"""The log SD of a catch whose table gives none."""

TABLES = {
    "catch": ["catch"],
    "releases": ["releases"],
    "release_ages": ["release_compositions"],
    "mean_weight": ["mean_weight"],
    "index": ["index"],
    "ages": ["catch_at_age", "index_at_age", "age_compositions"],
    "lengths": ["length_compositions"],
    "sex_ratio": ["length_compositions"],
}
"""The tables that each kind of observation reads."""


def kinds_of(gear: Gear) -> list[str]:
    own = ["catch", "releases", "release_ages", "mean_weight"] if isinstance(gear, Fleet) else ["index"]
    return [*own, "ages", "lengths", "sex_ratio"]


def rows_for(stock: Stock, name: str, gear: Gear, kind: str) -> pd.DataFrame:
    """A gear's rows for one kind of data. Compositions under a name that is both go to the fleet."""
    found = []
    for table in TABLES[kind]:
        rows = stock.table(table)
        owner = "survey" if "survey" in rows else "fleet"
        shared = table.endswith("_compositions") and name not in stock.fleets
        if shared or (owner == "survey") == isinstance(gear, Survey):
            found.append(rows[rows[owner] == name])
    filled = [rows for rows in found if len(rows)]
    if len(filled) > 1:
        raise InputError(f'"{name}" has ages in two tables. Keep its numbers at age or its compositions.')
    return filled[0] if filled else pd.DataFrame()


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


def observation_name(frame: Frame, name: str, gear: Gear, kind: str) -> str:
    both = kind == "ages" and isinstance(gear, Survey) and name in frame.fleets
    return f"{name}.{'survey_ages' if both else kind}"


def observations_of(stock: Stock, frame: Frame, name: str, gear: Gear) -> Iterator[tuple[str, Observation]]:
    for kind in kinds_of(gear):
        if (likelihood := getattr(gear, kind)) is None:
            continue
        try:
            measure, samples = _measured(stock, frame, name, gear, kind, likelihood)
            yield observation_name(frame, name, gear, kind), observe(measure, likelihood, samples)
        except InputError as error:
            raise InputError(f'The {kind.replace("_", " ")} of "{name}": {error}') from None


def _measured(
    stock: Stock, frame: Frame, name: str, gear: Gear, kind: str, likelihood: Likelihood
) -> tuple[Measure, Samples]:
    rows, survey = likelihood.chosen(rows_for(stock, name, gear, kind)), isinstance(gear, Survey)
    place = (frame.surveys if survey else frame.fleets).index(name)
    who: dict[str, Any] = {
        "gear": name,
        "place": place,
        "survey": survey,
        "released": kind.startswith("release"),
    }
    takes = {"ages": (True, False), "release_ages": (True, False), "lengths": (True,)}.get(kind, (False,))
    if likelihood.proportions not in takes:
        example = "Lognormal" if likelihood.proportions else "LogisticNormal or Multinomial"
        raise InputError(f"{type(likelihood).__name__} cannot fit them. Use {example}.")
    if likelihood.joint_sexes and (
        len(frame.sexes) == 1 or "sex" not in rows or "combined" in set(rows["sex"])
    ):
        raise InputError("joint_sexes needs every sample to be by sex. Turn it off.")
    if kind in ("ages", "release_ages"):
        ages = measures.AgeProportions if likelihood.proportions else measures.NumbersAtAge
        samples = _compositions(rows, "age", np.array(frame.ages), frame, likelihood)
        return ages(**who, ageing_error=_ageing_error(stock, frame, name)), samples
    if kind in ("lengths", "sex_ratio"):
        lower = np.unique(rows["length"])
        if len(lower) < 2:
            raise InputError("there is only one length bin. Give at least two.")
        edges = np.append(lower, 2 * lower[-1] - lower[-2])
        if kind == "sex_ratio":
            return measures.ProportionFemale(**who, edges=tuple(edges.tolist())), _sex_ratios(
                rows, lower, frame
            )
        samples = _compositions(_legal(rows, gear, frame, edges), "length", lower, frame, likelihood)
        return measures.LengthProportions(**who, edges=tuple(edges.tolist())), samples
    spread = rows["sd"].to_numpy(float)
    if kind == "mean_weight" and isinstance(likelihood, Lognormal):
        spread = spread / rows["value"].to_numpy(float)
    totals = Samples(rows[["value"]].to_numpy(float), rows["year"].to_numpy() - frame.years[0], spread)
    if kind == "mean_weight":
        return measures.MeanWeight(**who), totals
    return measures.Total(**who, in_numbers=not survey and rows["unit"].iloc[0] == "thousands"), totals


def _compositions(
    rows: pd.DataFrame, axis: str, labels: np.ndarray, frame: Frame, likelihood: Likelihood
) -> Samples:
    keys, across = (["year"], ["sex", axis]) if likelihood.joint_sexes else (["sex", "year"], [axis])
    columns = pd.MultiIndex.from_product([frame.sexes, labels]) if likelihood.joint_sexes else labels
    values = rows.pivot(index=keys, columns=across, values="value").reindex(columns=columns)
    samples = values.index.to_frame(index=False)
    plus = None
    if "plus_group" in rows:
        plus = rows[axis].where(rows["plus_group"]).groupby([rows[key] for key in keys]).max().to_numpy(float)
    return Samples(
        values.to_numpy(float),
        samples["year"].to_numpy() - frame.years[0],
        rows.groupby(keys)["sample_size"].max().to_numpy(float),
        np.tile(labels, 1 + likelihood.joint_sexes).astype(float),
        None if likelihood.joint_sexes else samples["sex"].to_numpy(str),
        plus,
    )


def _sex_ratios(rows: pd.DataFrame, lower: np.ndarray, frame: Frame) -> Samples:
    counts = rows.pivot(index=["year", "length"], columns="sex", values="value")
    if not {"female", "male"} <= set(counts.columns):
        raise InputError("it needs lengths of both females and males. Add them, or remove sex_ratio.")
    ratios = (counts["female"] / (counts["female"] + counts["male"])).unstack("length").reindex(columns=lower)
    return Samples(
        ratios.to_numpy(float), ratios.index.to_numpy() - frame.years[0], np.full(len(ratios), np.nan), lower
    )


def _legal(rows: pd.DataFrame, gear: Gear, frame: Frame, edges: np.ndarray) -> pd.DataFrame:
    """Leave out the bins that a size limit cuts or closes: the model lands no fish outside the limits."""
    if not isinstance(gear, Fleet) or not gear.retention_rules:
        return rows
    in_force = rule_in_force(gear.retention_rules, frame)[rows["year"] - frame.years[0]]
    lower = rows["length"].to_numpy()
    upper = edges[np.searchsorted(edges, lower) + 1]
    closed = np.zeros(len(rows), bool)
    for place, rule in enumerate(gear.retention_rules):
        if isinstance(rule, SizeLimit):
            largest = rule.maximum if rule.maximum is not None and rule.release_above == 1 else np.inf
            closed |= (in_force == place) & ((lower < rule.minimum) | (upper > largest))
    return rows[~closed]


def _ageing_error(stock: Stock, frame: Frame, name: str) -> np.ndarray | None:
    rows = stock.table("ageing_error")
    rows = rows[rows["fleet"] == (name if name in set(rows["fleet"]) else "")]
    if rows.empty:
        return None
    true, read = (rows[column].to_numpy(int) - frame.ages[0] for column in ("true_age", "read_age"))
    matrix = np.eye(len(frame.ages))
    matrix[true] = 0
    matrix[true, read] = rows["value"]
    return matrix / matrix.sum(axis=1, keepdims=True)

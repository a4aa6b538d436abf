"""Complete year-by-age tables, and the totals that follow from numbers at age."""

from typing import Any

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.schema import PLACE, Kind
from assess.data.tables import file_of
from assess.data.text import quoted, spans
from assess.errors import InputError


def expand(
    kind: Kind, rows: pd.DataFrame, years: np.ndarray, ages: np.ndarray, sexes: tuple[str, ...]
) -> pd.DataFrame:
    """A biology table with every year and age. A row without a year or an age is a default for all."""
    labels = [key for key in kind.keys if key not in ("year", "age")]
    groups = list(rows.groupby(labels, sort=False)) if labels else [((), rows)]
    limits.check_limit(len(groups) * len(years) * len(ages), limits.CELLS, "cells", file_of(rows))
    present = {names for names, _ in groups}
    parts = []
    for names, own in groups:
        label = dict(zip(labels, names, strict=True))
        which = "".join(f" for {key} {quoted(name)}" for key, name in label.items() if name != "combined")
        for sex in sexes if label.get("sex", "combined") != "combined" and kind.name != "maturity" else ():
            if not {(*names[:-1], sex), (*names[:-1], "combined")} & present:
                raise InputError(f"{file_of(own)}: there are rows{which}, but none for {sex}s.\nAdd them.")
        source = _source_rows(own, years, ages)
        if (source < 0).any():
            year, age = np.nonzero(source < 0)
            raise InputError(
                f"{file_of(own)}: {kind.name} is missing{which} in {spans(years[year])}, at age "
                f"{spans(ages[age])}.\nAdd those rows, or fill them from other years with mean_years = "
                "[first, last]."
            )
        parts.append(
            own.iloc[source.ravel()].assign(year=np.repeat(years, len(ages)), age=np.tile(ages, len(years)))
        )
    return pd.concat(parts, ignore_index=True)


def _source_rows(rows: pd.DataFrame, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """For each year and age, the position of the most specific row that covers it, or -1."""
    source = np.full((len(years), len(ages)), -1)
    year, age = rows["year"].to_numpy() - years[0], rows["age"].to_numpy() - ages[0]
    inside = ~((year < 0) | (year >= len(years)))
    general = np.flatnonzero(inside & np.isnan(year + age))
    for row in sorted(general, key=lambda row: (not np.isnan(year[row]), not np.isnan(age[row]))):
        source[tuple(slice(None) if np.isnan(each) else int(each) for each in (year[row], age[row]))] = row
    exact = np.flatnonzero(inside & ~np.isnan(year + age))
    source[year[exact].astype(int), age[exact].astype(int)] = exact
    return source


def to_grid(
    rows: pd.DataFrame, column: str, years: np.ndarray, ages: np.ndarray, sexes: tuple[str, ...]
) -> np.ndarray:
    """Rows as an array by sex, age and year, NaN where there are none."""
    grid = np.full((len(sexes), len(ages), len(years)), np.nan)
    sex = rows["sex"].to_numpy() if "sex" in rows else np.full(len(rows), "combined")
    age, year = rows["age"].to_numpy(int) - ages[0], rows["year"].to_numpy(int) - years[0]
    values = rows[column].to_numpy(float)
    for position, name in enumerate(sexes):
        for chosen in (sex == "combined", sex == name):
            grid[position, age[chosen], year[chosen]] = values[chosen]
    return grid


def whole_samples(rows: pd.DataFrame) -> pd.DataFrame:
    """One fleet's numbers at age with each fish once: the combined rows of a year, or else those by sex."""
    combined = rows["sex"] == "combined"
    return rows[combined | ~rows["year"].isin(rows["year"][combined])]


def catch_weights(weights: pd.DataFrame | None, fleet: str) -> pd.DataFrame | None:
    """The weights of a fleet's catch: its own, or those of all catches, or the stock's."""
    for source in (fleet, "catch", "stock"):
        if weights is not None and (chosen := weights["source"] == source).any():
            return weights[chosen]
    return None


def sum_of_products(rows: pd.DataFrame, weights: pd.DataFrame) -> pd.Series:
    """Tonnes by year, from thousands of fish at age and their weights in kg."""
    rows = whole_samples(rows)
    by_sex = rows.merge(weights, on=["year", "sex", "age"], how="left")["value_y"].to_numpy()
    means = weights.groupby(["year", "age"], as_index=False)["value"].mean()
    either = rows.merge(means, on=["year", "age"], how="left")["value_y"].to_numpy()
    return (rows["value"] * np.where(np.isnan(by_sex), either, by_sex)).groupby(rows["year"]).sum()


def add_totals(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The catch and index tables, with rows for the fleets and surveys that are given by age alone."""
    totals = {}
    for total, by_age, owner in (("catch", "catch_at_age", "fleet"), ("index", "index_at_age", "survey")):
        parts = [tables[total]] if total in tables else []
        given = set(parts[0][owner]) if parts else set()
        for name, rows in tables[by_age].groupby(owner, sort=False) if by_age in tables else ():
            if name in given:
                continue
            years = whole_samples(rows).groupby("year")
            value = years["value"].sum()
            columns: dict[str, Any] = {
                owner: name,
                "sd": np.nan,
                "assumed": False,
                PLACE: years[PLACE].first(),
            }
            if total == "index":
                # A sum over fewer ages is not the same index.
                value = value.where((value > 0) & (years["age"].nunique() == rows["age"].nunique()))
            elif (weights := catch_weights(tables.get("weight"), str(name))) is not None:
                value, columns["unit"] = sum_of_products(rows, weights), "t"
            else:
                columns["unit"] = "thousands"
            parts.append(pd.DataFrame({"value": value, **columns}).dropna(subset="value").reset_index())
        if parts:
            totals[total] = pd.concat(parts, ignore_index=True)
    return totals

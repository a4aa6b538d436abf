"""The total catches and indices that follow from numbers at age."""

import numpy as np
import pandas as pd

from assess.data.schema import PLACE
from assess.data.tables import file_of
from assess.data.text import quoted, spans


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


def by_year(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """One fleet's numbers with years down and (sex, age) across, NaN where they were not recorded.

    Its combined samples are one table and those by sex another. The ages within a plus group are zero.
    """
    rows, tables = whole_samples(rows), []
    for _, own in rows.groupby(rows["sex"] == "combined"):
        wide = own.pivot(index="year", columns=["sex", "age"], values="value")
        for age in np.setdiff1d(rows["age"], own["age"]):
            wide[own["sex"].iloc[0], age] = np.nan
        for year, sex, age in own.loc[own["plus_group"], ["year", "sex", "age"]].itertuples(index=False):
            wide.loc[year, [label == sex and older > age for label, older in wide.columns]] = 0.0
        tables.append(wide)
    return tables


def with_gaps_filled(numbers: np.ndarray) -> np.ndarray:
    """Numbers by year and age, in which a missing age has its usual ratio to the ages that its year has."""
    known = ~np.isnan(numbers)
    complete = numbers[known.all(axis=1)] if known.all(axis=1).any() else numbers
    usual = np.nansum(complete, axis=0) / np.maximum((~np.isnan(complete)).sum(axis=0), 1)
    level = np.divide(
        np.nansum(numbers, axis=1), known @ usual, out=np.ones(len(known)), where=known @ usual > 0
    )
    return np.where(known, numbers, np.outer(level, usual))


def add_totals(tables: dict[str, pd.DataFrame], warnings: list[str]) -> dict[str, pd.DataFrame]:
    """The catch and index tables, with rows for the fleets and surveys that are given by age alone."""
    totals = {}
    for total, by_age, owner in (("catch", "catch_at_age", "fleet"), ("index", "index_at_age", "survey")):
        parts = [tables[total]] if total in tables else []
        given = set(parts[0][owner]) if parts else set()
        for name, rows in tables[by_age].groupby(owner, sort=False) if by_age in tables else ():
            if name in given:
                continue
            if total == "index":
                summed = index_total(rows).to_frame("value")
            else:
                summed = _catch(rows, catch_weights(tables.get("weight"), str(name)), warnings)
            places = whole_samples(rows).groupby("year")[PLACE].first()
            summed = summed.assign(**{owner: str(name), "sd": np.nan, PLACE: places})
            parts.append(summed.dropna(subset="value").reset_index())
        if parts:
            totals[total] = pd.concat(parts, ignore_index=True)
    return totals


def index_total(rows: pd.DataFrame) -> pd.Series:
    """One survey's sum by year. A sum over fewer ages or sexes is not the same index, so it is NaN."""
    value = pd.concat([wide.sum(axis=1, skipna=False) for wide in by_year(rows)]).sort_index()
    return value.where(value > 0)


def _catch(rows: pd.DataFrame, weights: pd.DataFrame | None, warnings: list[str]) -> pd.DataFrame:
    file, fleet = file_of(rows), quoted(rows["fleet"].iloc[0])
    parts = [whole_samples(rows)[["year", "sex", "age", "value"]]]
    for wide in by_year(rows):
        filled = with_gaps_filled(wide.to_numpy())
        year, cell = np.nonzero(wide.isna().to_numpy() & (filled > 0))
        if len(year):
            gaps = wide.columns[cell].to_frame(index=False)
            parts.append(gaps.assign(year=wide.index[year], value=filled[year, cell]))
    assumed = [year for gaps in parts[1:] for year in gaps["year"]]
    if assumed:
        warnings.append(
            f"{file}: the total catch of {fleet} in {spans(assumed)} is not known, because some ages are "
            "missing. They are assumed to have their usual share. Give the total in a catch table, or "
            "fill = 0 if no such fish were caught."
        )
    if weights is not None and rows["plus_group"].any():
        warnings.append(
            f"{file}: the total catch of {fleet} in {spans(rows['year'][rows['plus_group']])} gives all of "
            "a plus group the weight of its first age. If that is too light, give the total in a catch table."
        )
    whole = pd.concat(parts, ignore_index=True)
    value = whole.groupby("year")["value"].sum() if weights is None else sum_of_products(whole, weights)
    unit = "thousands" if weights is None else "t"
    return pd.DataFrame({"value": value, "unit": unit, "assumed": value.index.isin(assumed)})

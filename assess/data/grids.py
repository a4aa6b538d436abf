"""Complete year-by-age tables."""

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.schema import KINDS, PLACE, Kind
from assess.data.tables import file_of
from assess.data.text import quoted, spans
from assess.messages.errors import InputError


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
            remedy = "Add those rows, or fill them from other years with mean_years = [first, last]."
            if len(never := ages[(source < 0).all(axis=0) & ~np.isin(ages, own["age"])]):
                remedy = f"No year has age {spans(never)}: add it (a row without a year stands for all)."
            raise InputError(
                f"{file_of(own)}: {kind.name} is missing{which} in {spans(years[year])}, at age "
                f"{spans(ages[age])}.\n{remedy}"
            )
        parts.append(
            own.iloc[source.ravel()].assign(year=np.repeat(years, len(ages)), age=np.tile(ages, len(years)))
        )
    return pd.concat(parts, ignore_index=True)


def carry_forward(kind: Kind, rows: pd.DataFrame, chosen: pd.Series, fished: int, last: int) -> pd.DataFrame:
    """Repeat the `chosen` rows of the last year `fished` in each year up to `last` that has none."""
    labels = [key for key in kind.keys if key not in ("year", "age")]
    parts = [rows]
    for _, own in rows[chosen].groupby(labels, sort=False):
        absent = np.setdiff1d(np.arange(fished + 1, last + 1), own["year"])
        parts += [own[own["year"] == fished].assign(year=float(year)) for year in absent]
    return pd.concat(parts, ignore_index=True)


def borrow_young_weights(
    rows: pd.DataFrame, years: np.ndarray, ages: np.ndarray, sexes: tuple[str, ...], warnings: list[str]
) -> pd.DataFrame:
    """Give the stock's weights to the ages that are too young to have a weight in a catch or a survey."""
    parts, stock = [rows], rows[rows["source"] == "stock"]
    for (source, sex), own in rows.groupby(["source", "sex"], sort=False):
        youngest = own["age"].min(skipna=False)
        if source == "stock" or stock.empty or not youngest > ages[0]:
            continue
        young = expand(KINDS["weight"], stock, years, ages, sexes).query(f"age < {youngest}")
        if sex in set(young["sex"]):
            young = young[young["sex"] == sex]
        young = young.groupby(["year", "age"], as_index=False).agg({"value": "mean", PLACE: "first"})
        parts.append(young.assign(source=str(source), sex=str(sex)))
        warnings.append(
            f"{file_of(own)}: the {quoted(source)} weights start at age {youngest:g}, so younger fish take "
            "the stock's."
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

"""Spawners and recruits by draw and year, from a table or a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from assess.data.plain_tables import numeric_columns, refuse_rows
from assess.messages.errors import InputError

if TYPE_CHECKING:
    from assess.fitting.fit import Fit

WHAT = "spawners and recruits"


@dataclass(frozen=True)
class Histories:
    """Arrays by draw and year, in tonnes and thousands. Recruitment is NaN where it is not known."""

    years: np.ndarray
    recruit_age: int
    ssb: np.ndarray
    recruitment: np.ndarray
    biomass: np.ndarray | None = None
    catch: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.recruit_age, int | np.integer) or self.recruit_age < 0:
            raise InputError(
                f"recruit_age is {self.recruit_age}. Give the years from spawning to recruitment, "
                "or 0 if each row already pairs a year class with its spawners."
            )

    def pairs(self, year_classes: tuple[int, int] | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Year classes, the SSB that spawned them, and their recruits."""
        recruits = self.recruitment[:, self.recruit_age :]
        years = self.years[: recruits.shape[1]]
        first, last = year_classes or (-np.inf, np.inf)
        kept = np.flatnonzero((years >= first) & (years <= last) & np.isfinite(recruits).all(axis=0))
        return years[kept], self.ssb[:, kept], recruits[:, kept]


def from_table(table: pd.DataFrame, recruit_age: int | None) -> Histories:
    table = table if table.index.is_unique else table.reset_index(drop=True)
    years = numeric_columns(table, ["year", "ssb"], WHAT).sort_values("year")["year"]
    refuse_rows(table.loc[years.index], years.duplicated(), "year", WHAT, "appears twice")
    if (np.diff(years) != 1).any():
        gap = years.iloc[np.argmax(np.diff(years) != 1)] + 1
        raise InputError(f"{WHAT}: there is no SSB for {gap:g}. Give every year, or start after the gap.")
    columns = {}
    for name in ["ssb", "recruitment"] + (["biomass", "catch"] if {"biomass", "catch"} <= set(table) else []):
        values = numeric_columns(table, [name], WHAT)[name]
        refuse_rows(table.loc[values.index], (values == 0) & (name != "catch"), name, WHAT, "is zero")
        columns[name] = values.reindex(years.index).to_numpy()[None]
    if "biomass" in columns and np.isnan(np.append(columns["biomass"], columns["catch"][0, :-1])).any():
        raise InputError(f"{WHAT}: biomass or catch has a gap. Fill it, or remove both columns.")
    return Histories(years.to_numpy(int), recruit_age, **columns)  # type: ignore[arg-type]


def from_fit(fit: Fit, recruit_age: int | None) -> Histories:
    if "recruitment" not in fit.model.units:
        raise InputError(
            "This model has no recruitment. Empirical reference points need an age-structured fit."
        )
    series = {name: fit.draws(name).to_numpy() for name in ("ssb", "recruitment", "biomass", "catch")}
    age = int(fit.model.stock.ages[0]) if recruit_age is None else recruit_age
    return Histories(fit.model.stock.years, age, **series)

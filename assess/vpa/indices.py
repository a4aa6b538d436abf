"""The indices that calibrate a VPA, as one list of observations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Float

from assess.data.stock import Stock
from assess.data.totals import by_year, index_total
from assess.messages.checks import require_positive
from assess.messages.errors import InputError
from assess.vpa.cohorts import Grid
from assess.vpa.tables import check_span, require_biology, within


@dataclass(frozen=True, kw_only=True)
class VPAIndex:
    """How one survey calibrates a VPA: I = q (N exp(−t Z))^b, with a catchability q for each age.

    Args:
        ages, years: (first, last) of those to fit; all if None.
        timing: t, the share of the year gone, from 0 to 1.
        unit: whether the index measures "numbers" or "biomass".
        total: whether to fit the sum over `ages`, in place of each age. A survey with no ages is always a
            total.
        shared_from: the first of the ages that share one catchability.
        power_ages: (first, last) ages at which the power b is estimated. Elsewhere it is 1.
        weight: multiplies its squared residuals.

    Example:
        >>> spring = assess.VPAIndex(ages=(3, 8), timing=0.25, shared_from=6)
        >>> assess.VPA(indices={"spring": spring}).indices["spring"].timing
        0.25
    """

    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    timing: float = 0.5
    unit: Literal["numbers", "biomass"] = "numbers"
    total: bool = False
    shared_from: int | None = None
    power_ages: tuple[int, int] | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        for name in ("ages", "years", "power_ages"):
            check_span(name, getattr(self, name))
        if not 0 <= self.timing <= 1:
            raise InputError(f"An index's timing is {self.timing}. Give a share of the year, from 0 to 1.")
        require_positive("An index's weight", self.weight)
        if self.unit not in ("numbers", "biomass"):
            raise InputError(f'An index\'s unit is "{self.unit}". Choose from: numbers, biomass.')


@dataclass(frozen=True)
class Calibration:
    """Every positive index value. Each row of `counted` turns numbers at age into what one measures.

    In `rows`, `total` marks a sum over ages, and `shared` an age that shares its catchability.
    """

    rows: pd.DataFrame
    counted: Float[np.ndarray, "observation age"]
    year: np.ndarray
    timing: np.ndarray

    def abundance(self, numbers: Grid, total_mortality: Grid) -> Float[np.ndarray, "observation batch"]:
        observation, age = np.nonzero(self.counted)
        year = self.year[observation]
        alive = numbers[age, year] * np.exp(-self.timing[observation, None] * total_mortality[age, year])
        firsts = np.searchsorted(observation, np.arange(len(self.counted)))
        return np.add.reduceat(self.counted[observation, age, None] * alive, firsts)


def calibration(
    stock: Stock, indices: dict[str, VPAIndex], ages: np.ndarray, years: np.ndarray
) -> Calibration:
    frames, counted = [], []
    for name, index in indices.items():
        rows = _rows(stock, name, index, ages).sort_values(["age", "year"])
        rows = rows[(rows["value"] > 0) & rows["year"].isin(years) & within(rows["year"], index.years)]
        if rows.empty:
            raise InputError(
                f'VPA: survey "{name}" has no value in its years and ages. Widen them, or drop it.'
            )
        share = (ages[None] >= rows[["age"]].to_numpy()) & (ages[None] <= rows[["last_age"]].to_numpy())
        if index.unit == "biomass":
            weight = require_biology(stock, "weight", ages, years, sources=(name, "catch", "stock"))
            share = share * weight[:, rows["year"] - years[0]].T
        counted.append(share.astype(float))
        frames.append(_labelled(rows, name, index))
    rows = pd.concat(frames, ignore_index=True)
    return Calibration(
        rows, np.vstack(counted), rows["year"].to_numpy() - years[0], rows["timing"].to_numpy()
    )


def _rows(stock: Stock, name: str, index: VPAIndex, ages: np.ndarray) -> pd.DataFrame:
    first, last = index.ages or (ages[0], ages[-1])
    table = stock.table("index_at_age")
    table = table[table["survey"] == name]
    supplied = name in set(stock.supplied().get("index", {}).get("survey", ()))
    as_total = {"series": f"{name} total", "total": True, "shared": False}
    if table.empty or (index.total and supplied):
        totals = stock.table("index")
        return totals.loc[totals["survey"] == name, ["year", "value"]].assign(
            age=first, last_age=last, **as_total
        )
    # Survey ages beyond the catch's last age belong to it.
    table = table[table["age"].between(max(first, ages[0]), last if index.ages else np.inf)]
    if table.empty:
        raise InputError(f'VPA: survey "{name}" has no value in its ages. Widen them, or drop it.')
    if index.total:
        oldest = ages[-1] if table["plus_group"].any() else min(table["age"].max(), ages[-1])
        summed = index_total(table).rename("value").reset_index()
        return summed.assign(age=min(table["age"].min(), ages[-1]), last_age=oldest, **as_total)
    cells = pd.concat([wide.melt(ignore_index=False).reset_index() for wide in by_year(table)])
    cells = cells.merge(table[["year", "sex", "age", "plus_group"]], how="left")
    # A sum over fewer ages or sexes is not the same index.
    rows = (
        cells.assign(age=cells["age"].astype(int).clip(upper=ages[-1]), plus=cells["plus_group"].eq(True))
        .groupby(["year", "age"], as_index=False)
        .agg(value=("value", lambda values: values.sum(skipna=False)), plus=("plus", "any"))
    )
    shared = rows["age"] >= (np.inf if index.shared_from is None else index.shared_from)
    labels = rows["age"].astype(str).where(~shared, f"{index.shared_from}+")
    return rows.assign(
        last_age=rows["age"].where(~rows["plus"], ages[-1]),
        series=f"{name} " + labels,
        total=False,
        shared=shared,
    )


def _labelled(rows: pd.DataFrame, name: str, index: VPAIndex) -> pd.DataFrame:
    power = within(rows["age"], index.power_ages) & (index.power_ages is not None)
    rows = rows.assign(survey=name, timing=index.timing, weight=index.weight, power=power)
    if (rows.groupby("series")["power"].nunique() > 1).any():
        raise InputError(
            f'VPA: in survey "{name}", power_ages covers only some of the ages that share a catchability. '
            "Cover all of them or none."
        )
    return rows

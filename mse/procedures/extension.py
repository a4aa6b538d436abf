"""A catch-at-age model lengthened into the projected years, with room for the data that they will bring."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from assess.catch_at_age import CatchAtAge
from assess.data.stock import Stock
from conditioning.monitoring import LAPSE
from conditioning.sampling import AGE_TABLES

_OWNERS = {"catch": "fleet", "index": "survey"} | AGE_TABLES
_BIOLOGY = ("weight", "maturity", "natural_mortality", "released", "spawning_time")


def extended(model: CatchAtAge, first_year: int, last_year: int) -> CatchAtAge:
    """`model` to `last_year`, with placeholders for catches, indices and ages from `first_year` on.

    Each recent series goes on with its last SD or sample size, and biology stays as in the last year.
    """
    stock, end = model.stock, int(model.stock.years[-1])
    tables = stock.supplied() | {
        kind: stock.tables[kind] for kind in ("catch", "index") if kind in stock.tables
    }
    for kind, rows in tables.items():
        if kind in _BIOLOGY:
            tables[kind] = _repeated(rows, rows[rows["year"] == end], range(end + 1, last_year + 1))
        elif "year" in rows:
            tables[kind] = rows = rows[rows["year"] < first_year]
        if kind in _OWNERS:
            latest = rows.groupby(_OWNERS[kind])["year"].transform("max")
            sample = rows[(rows["year"] == latest) & (latest >= first_year - LAPSE)]
            tables[kind] = _repeated(
                rows, _placeholder(sample, kind, stock), range(first_year, last_year + 1)
            )
    longer = stock.replace(years=(int(stock.years[0]), last_year), **tables)
    return model.replace(stock=longer, **_stretched(model.settings, end, last_year))


def _placeholder(sample: pd.DataFrame, kind: str, stock: Stock) -> pd.DataFrame:
    if kind not in AGE_TABLES:
        return sample.assign(value=sample["value"].where(sample["value"] > 0, 1.0))
    series = sample.drop_duplicates([_OWNERS[kind], "sex"]).drop(columns="age")
    return series.merge(pd.DataFrame({"age": stock.ages}), how="cross").assign(value=1.0, plus_group=False)


def _repeated(rows: pd.DataFrame, sample: pd.DataFrame, years: range) -> pd.DataFrame:
    return pd.concat([rows, *(sample.assign(year=year) for year in years)], ignore_index=True)


def _stretched(setting: Any, end: int, last_year: int) -> Any:
    """`setting`, with every span of `years` that reached the `end` of the history running on."""
    if isinstance(setting, Mapping):
        return {key: _stretched(value, end, last_year) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_stretched(value, end, last_year) for value in setting]
    if not dataclasses.is_dataclass(setting) or isinstance(setting, type):
        return setting
    fields = [each.name for each in dataclasses.fields(setting) if not each.metadata.get("internal")]
    changes = {name: _stretched(getattr(setting, name), end, last_year) for name in fields}
    if changes.get("years") is not None and np.max(changes["years"]) == end:
        changes["years"] = (changes["years"][0], last_year)
    return dataclasses.replace(setting, **changes)

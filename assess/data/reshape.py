"""Source options that pool rows or add them: plus groups, length bins, zeros and means of years."""

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.schema import PLACE, Kind
from assess.data.source import Bins, Range, Source
from assess.messages.errors import InputError

Span = tuple[int, int]


def reshape(
    rows: pd.DataFrame, kind: Kind, source: Source, years: Span | None, ages: Span | None, place: str
) -> pd.DataFrame:
    applies = {
        "plus_group": "plus_group" in kind.extras,
        "bins": kind.bin == "length",
        "fill": kind.composition or "unit" in kind.extras,
        "mean_years": kind.biology,
    }
    for option, allowed in applies.items():
        if getattr(source, option) is not None and not allowed:
            raise InputError(f"{place}: `{option}` has no meaning for a {kind.name} table.\nRemove it.")
    if rows.empty:
        return rows
    if source.plus_group is not None:
        pooled = rows["age"] >= source.plus_group
        rows = rows.assign(age=rows["age"].mask(pooled, source.plus_group), plus_group=pooled)
        rows = _pool(rows, kind)
    if source.bins is not None:
        edges = _edges(source.bins, place)
        position = np.searchsorted(edges, rows["length"] + 1e-9, side="right") - 1
        rows = _pool(rows.assign(length=edges[position.clip(0)]), kind)
    if source.fill is not None:
        rows = _fill(rows, kind, source, years, ages, place)
    if source.mean_years is not None:
        rows = _add_means(rows, kind, source.mean_years, place)
    return rows


def _pool(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    groups = rows.groupby(list(kind.keys), sort=False)
    return groups.first().assign(value=groups["value"].sum(min_count=1)).reset_index()


def _edges(bins: Bins, place: str) -> np.ndarray:
    if bins.max <= bins.min:
        raise InputError(f"{place}: the length bins end before they start.\nMake max greater than min.")
    count = (bins.max - bins.min) / bins.width + 1
    limits.check_limit(count, limits.BINS, "length bins", place)
    return np.round(bins.min + bins.width * np.arange(int(count + 1e-9)), 9)


def _fill(
    rows: pd.DataFrame, kind: Kind, source: Source, years: Span | None, ages: Span | None, place: str
) -> pd.DataFrame:
    """Give every sample all its bins, or every fleet all its years."""
    along = kind.bin or "year"
    if along == "length":
        seen = np.unique(rows["length"])
        width = float(np.diff(seen).min()) if len(seen) > 1 else 1.0
        bins = source.bins or Bins(min=seen[0], max=max(seen[-1], seen[0] + width), width=width)
        points = _edges(bins, place)
        rows = rows.assign(length=rows["length"].round(9))
        if not np.isin(rows["length"], points).all():
            raise InputError(f"{place}: the lengths are unevenly spaced.\nGive bins = {{min, max, width}}.")
    else:
        first, last = (ages if along == "age" else years) or (rows[along].min(), rows[along].max())
        if along == "age" and rows["plus_group"].any():
            last = rows["age"][rows["plus_group"]].max()
        points = np.arange(first, last + 1, dtype=float)
        if along == "age" and isinstance(chosen := source.where.get("age"), Range):
            points = points[(points >= chosen.min) & (points <= chosen.max)]
    keys = [key for key in kind.keys if key != along]
    sampled = rows.dropna(subset="value")
    samples = sampled.drop_duplicates(keys).drop(columns=[along, "value"])
    limits.check_limit(len(samples) * len(points), limits.CELLS, "cells", place)
    added = samples.merge(pd.DataFrame({along: points, "value": source.fill}), how="cross")
    if "plus_group" in added:
        added["plus_group"] = rows["plus_group"].any() & (added["age"] == points.max(initial=0))
    if "sd" in added:
        added = added.assign(sd=np.nan, **({"assumed": False} if "assumed" in added else {}))
    return pd.concat([sampled, added], ignore_index=True).drop_duplicates(list(kind.keys))


def _add_means(rows: pd.DataFrame, kind: Kind, years: Span, place: str) -> pd.DataFrame:
    """Add rows without a year, which stand for every year that has none of its own."""
    chosen = rows[rows["year"].between(*years)]
    if chosen.empty:
        raise InputError(f"{place}: no row is in mean_years {years[0]}-{years[1]}.\nChoose years it has.")
    groups = chosen.groupby([key for key in kind.keys if key != "year"], dropna=False, sort=False)
    means = groups.agg({PLACE: "first"} | dict.fromkeys(kind.values, "mean")).reset_index()
    return pd.concat([rows, means], ignore_index=True)

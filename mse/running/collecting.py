"""Joining the tasks' results into labelled arrays, while holding little of them at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from assess.messages.quantities import split
from mse.quantities import STAGE, projected_series_of
from mse.running.checkpoint import Results
from mse.running.tasks import BLOCK, LEVELS, Task, quantiles


class Collector:
    """One job's results. Its parts must arrive in the order of their replicates."""

    def __init__(self, replicates: int, keep: int) -> None:
        self.replicates, self.keep = replicates, keep
        self.series: dict[str, np.ndarray] = {}
        self.values: dict[str, np.ndarray] = {}
        self.events: dict[str, float] = {}
        self.quantiles: dict[str, np.ndarray] = {}
        self._weights: dict[str, np.ndarray] = {}

    def add(self, task: Task, part: Results[np.ndarray]) -> None:
        first_block = min(self.replicates, BLOCK)
        for name, total in part.event.items():
            self.events[name] = self.events.get(name, 0.0) + total.item()
        for name, values in part.metric.items():
            _place(self.values, name, values, task, self.replicates)
        for name, values in part.series.items():
            if task.start >= BLOCK:
                self._average(name, values, task.stop - task.start)
            else:
                _place(self.series, name, values, task, first_block)
                if task.stop == first_block:
                    self._average(name, quantiles(self.series[name]), first_block)
                    self.series[name] = self.series[name][:, : self.keep].copy()

    def _average(self, name: str, levels: np.ndarray, count: int) -> None:
        weight = count * ~np.isnan(levels)
        total = self._weights[name] = self._weights.get(name, 0) + weight
        before = self.quantiles.get(name, levels)
        moved = before + np.nan_to_num(levels - before) * weight / np.maximum(total, 1)
        self.quantiles[name] = np.where(np.isnan(before), levels, moved)


def _place(store: dict[str, np.ndarray], name: str, values: np.ndarray, task: Task, width: int) -> None:
    if name not in store:
        store[name] = np.empty((len(values), width))
    store[name][:, task.start : task.stop] = values


def labelled(
    tables: Sequence[Mapping[str, Any]],
    outer: Mapping[str, Sequence[Any]],
    key: str,
    inner: Mapping[str, Any],
) -> xr.DataArray:
    """One array from a table of named arrays for each combination of the `outer` labels.

    The names go along the axis `key`. An array that is shorter than the `inner` axes is followed by NaN.
    """
    names = list(dict.fromkeys(name for table in tables for name in table))
    names.sort(key=_order)
    whole = np.full((len(tables), len(names), *map(len, inner.values())), np.nan)
    for block, table in zip(whole, tables, strict=True):
        for name, values in table.items():
            block[(names.index(name), *map(slice, np.shape(values)))] = values
    coordinates = {**outer, key: np.array(names, str), **inner}
    return xr.DataArray(whole.reshape([*map(len, coordinates.values())]), coordinates, list(coordinates))


def _order(label: str) -> tuple[bool, bool, bool, str]:
    """SSB first, then the rest of the whole stock, then what is by area or survey, and stages last."""
    return projected_series_of(label) is STAGE, bool(split(label)[1]), label != "ssb", label


def history_of(series: Sequence[xr.DataArray], names: Sequence[str]) -> xr.DataArray:
    """The quantiles of each operating model's history."""
    years = np.arange(min(each["year"][0].item() for each in series), series[0]["year"][-1].item() + 1)
    tables = [
        dict(
            zip(each["quantity"].values.tolist(), quantiles(each.reindex(year=years).to_numpy()), strict=True)
        )
        for each in series
    ]
    return labelled(tables, {"operating_model": names}, "quantity", {"year": years, "quantile": list(LEVELS)})

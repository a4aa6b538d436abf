"""Plots of a stock's past, from the table of `Fit.timeseries` or from draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from assess.messages.errors import InputError, suggest
from assess.messages.language import translate
from assess.messages.quantities import series_of, split
from assess.plots import marks, style
from assess.plots.names import QUANTITIES
from assess.plots.style import Panels

_BAND = ["year", "median", "lower", "upper"]
_TARGETS = ("ssb_over_bmsy", "f_over_fmsy")
"""The ratios whose target is 1."""


def history_table(quantiles: xr.DataArray) -> pd.DataFrame:
    """An array by quantity, year and quantile, with the columns of `Fit.timeseries`."""
    limits = quantiles.sel(quantile=[0.5, 0.025, 0.975]).assign_coords(quantile=_BAND[1:])
    axes = [axis for axis in limits.dims if axis != "quantile"]
    table = limits.to_dataset("quantile").to_dataframe(axes).reset_index()
    return table.assign(unit=[each.unit if (each := series_of(name)) else "" for name in table["quantity"]])


def _panels(
    table: pd.DataFrame, quantities: Sequence[str], ax: Panels
) -> list[tuple[Axes, str, pd.DataFrame]]:
    """A labelled panel for each quantity, with its rows."""
    for name in quantities:
        if name not in (known := table["quantity"].unique()):
            raise InputError(f'There is no time series "{name}". {suggest(name, known)}')
    found = []
    for panel, name in zip(style.panels(len(quantities), ax, height=2.3), quantities, strict=True):
        rows, (quantity, area) = table[table["quantity"] == name], split(name)
        style.label(
            panel, "Year", QUANTITIES.get(quantity, quantity), area or None, y_unit=rows["unit"].iloc[0]
        )
        found.append((panel, name, rows))
    return found


def _fit_scale(ax: Axes, name: str, rows: pd.DataFrame, also: float = 0.0) -> None:
    """From zero, and not so high that one wide interval flattens the rest."""
    highest = max(rows["median"].max(), also)
    top = min(max(rows["upper"].max(), highest), 2.5 * highest)
    ax.set_ylim(0, 1.05 * top if np.isfinite(top) and top > 0 else None)
    if name in _TARGETS:
        style.guide(ax, 1)


def plot_history(
    table: pd.DataFrame, quantities: Sequence[str], truth: pd.DataFrame | None = None, ax: Panels = None
) -> list[Axes]:
    """Medians and 95% limits. `truth` has the columns quantity, year and value."""
    panels = _panels(table, quantities, ax)
    for panel, name, rows in panels:
        style.ribbon(
            panel, *(rows[each] for each in _BAND), label=None if truth is None else translate("Estimate")
        )
        highest = 0.0
        if truth is not None and len(true := truth[truth["quantity"] == name]):
            highest = true["value"].max()
            panel.plot(true["year"], true["value"], "--", color=style.RED, label=translate("Simulated truth"))
        _fit_scale(panel, name, rows, highest)
    style.legend(*(panel for panel, _, _ in panels))
    return [panel for panel, _, _ in panels]


def plot_models(table: pd.DataFrame, quantities: Sequence[str], ax: Panels = None) -> list[Axes]:
    """The median of each `model` in the table, within the 95% limits of the first."""
    panels, models = _panels(table, quantities, ax), list(table["model"].unique())
    for panel, name, rows in panels:
        for model, own in rows.groupby("model", sort=False):
            if (index := models.index(model)) == 0:
                style.ribbon(panel, *(own[each] for each in _BAND), label=model)
            else:
                panel.plot(
                    own["year"], own["median"], linewidth=1, label=style.literal(model), **style.line(index)
                )
        _fit_scale(panel, name, rows[rows["model"] == rows["model"].iloc[0]], rows["median"].max())
    style.legend(*(panel for panel, _, _ in panels))
    return [panel for panel, _, _ in panels]


def _quadrants(ax: Axes, right: float, top: float) -> None:
    for low, high, colours in ((0, 1, (style.ORANGE, style.GREEN)), (1, top, (style.RED, style.ORANGE))):
        for start, end, colour in zip((0, 1), (1, right), colours, strict=True):
            ax.fill_between([start, end], low, high, color=colour, alpha=0.12, linewidth=0)
    style.guide(ax, 1, 1)
    ax.set(xlim=(0, right), ylim=(0, top))
    style.label(ax, "SSB / BMSY", "F / FMSY")


def plot_kobe(years: np.ndarray, biomass: np.ndarray, fishing: np.ndarray, ax: Axes | None = None) -> Axes:
    """The median path of SSB/BMSY and F/FMSY, which have axes (draw, year), and the last year's draws."""
    ax = style.axes(ax, (7.0, 4.2))
    known = ~np.isnan(biomass[:, -1] + fishing[:, -1])
    biomass, fishing = biomass[known], fishing[known]
    x, y = np.median(biomass, axis=0), np.median(fishing, axis=0)
    right, top = (
        1.08 * np.max([1.3, *ends[np.isfinite(ends)]])
        for ends in (
            np.append(path, np.quantile(draws[:, -1], 0.975, method="lower"))
            for path, draws in ((x, biomass), (y, fishing))
        )
    )
    _quadrants(ax, right, top)
    some = slice(None, None, max(1, len(biomass) // 500))
    dots: dict[str, Any] = {"color": style.BLUE, "markersize": 2.5, "markeredgewidth": 0, "alpha": 0.35}
    ax.plot(
        biomass[some, -1], fishing[some, -1], "o", label=translate("Draws for {year}", year=years[-1]), **dots
    )
    ax.plot(x, y, "o-", color=style.BLACK, linewidth=0.8, markersize=2.5, label=translate("Median by year"))
    for place, marker in ((0, "^"), (-1, "s")):
        ax.plot(
            x[place], y[place], marker, color=style.BLACK, markerfacecolor="white", label=str(years[place])
        )
    style.legend(ax)
    return ax


def plot_kobe_models(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The median path of each `model` in a table like `Fit.status_by_year`, to a square in the last year."""
    ax = style.axes(ax)
    paths = table.pivot(index=["model", "year"], columns="quantity", values="median")
    paths = paths[["ssb_over_bmsy", "f_over_fmsy"]].replace(np.inf, np.nan)
    _quadrants(ax, *(1.08 * np.fmax(paths.max(), 1.3)))
    for index, model in enumerate(table["model"].unique()):
        x, y = paths.loc[model].to_numpy().T
        ax.plot(
            x, y, linewidth=0.8, marker="s", markevery=[-1], label=style.literal(model), **style.line(index)
        )
    style.legend(ax)
    return ax


def plot_yield(f: np.ndarray, landings: np.ndarray, ssb: np.ndarray, ax: Panels = None) -> list[Axes]:
    """Equilibrium landings against F and against SSB. Both have axes (f, draw)."""
    by_f, by_ssb = style.panels(2, ax, height=2.6)
    limits = marks.limits(landings)
    style.ribbon(by_f, f, *limits)
    by_ssb.plot(np.median(ssb, axis=-1), limits[0], color=style.BLUE, linewidth=1.4)
    crash = f[np.flatnonzero(limits[0] > 0).max(initial=1)]
    by_f.set(xlim=(0, min(1.2 * crash, 5 * max(f[limits[0].argmax()], f[1]), f.max())), ylim=(0, None))
    by_ssb.set(xlim=(0, None), ylim=by_f.get_ylim())
    style.label(by_f, "Fishing mortality", "Equilibrium landings", x_unit="per year", y_unit="t")
    style.label(by_ssb, "Spawning biomass", "Equilibrium landings", x_unit="t", y_unit="t")
    return [by_f, by_ssb]

"""Plots of a stock's data."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.messages.language import translate
from assess.plots import marks, style
from assess.plots.names import series_name, sex_name

COMPOSITIONS = (
    "catch_at_age",
    "index_at_age",
    "age_compositions",
    "length_compositions",
    "release_compositions",
)
_OBSERVED = ("catch", "releases", "index", "mean_weight", *COMPOSITIONS)
_BIOLOGY = {
    "weight": ("Weight", "kg"),
    "maturity": ("Proportion mature", None),
    "natural_mortality": ("Natural mortality", "per year"),
}


class Tables(Protocol):
    """What these plots read of a stock."""

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...
    @property
    def dimensions(self) -> Dimensions: ...
    def table(self, kind: str) -> pd.DataFrame: ...
    def grid(self, kind: str) -> np.ndarray | None: ...


class StockPlots:
    """`stock.plot()` shows which years have which data. Its methods show the data themselves."""

    def __init__(self, stock: Tables) -> None:
        self._stock, self._axes = stock, stock.dimensions

    def _series(self, kinds: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        return {
            series_name(str(gear), kind): rows
            for kind in kinds
            if (table := self._stock.tables.get(kind)) is not None
            for gear, rows in table.groupby("survey" if "survey" in table else "fleet", sort=False)
        }

    def __call__(self, ax: Axes | None = None) -> Axes:
        ax, names = style.axes(ax), list[str]()
        for index, kind in enumerate(_OBSERVED):
            for name, rows in self._series((kind,)).items():
                years = rows.loc[rows["value"] > 0, "year"].unique()
                ax.plot(years, np.full(len(years), len(names)), "s", color=style.colour(index), markersize=3)
                names.append(name)
        marks.named_rows(ax, names)
        return style.label(ax, "Year")

    def catch(self, ax: style.Panels = None) -> list[Axes]:
        """Landings by fleet, stacked; one panel for each unit."""
        units = list(self._stock.table("catch").groupby("unit", sort=False))
        panels = style.panels(len(units), ax, columns=1)
        for panel, (unit, rows) in zip(panels, units, strict=True):
            edges, bottom = np.arange(rows["year"].min(), rows["year"].max() + 2) - 0.5, 0.0
            for fleet, own in rows.groupby("fleet", sort=False):
                index, top = self._axes.fleets.index(fleet), bottom + own["value"].to_numpy()
                shade: dict[str, Any] = {
                    "color": style.colour(index),
                    "alpha": 0.9 if index < len(style.COLOURS) else 0.4,
                }
                panel.stairs(top, edges, baseline=bottom, fill=True, label=style.literal(fleet), **shade)
                bottom = top
            style.label(panel, "Year", "Landings", y_unit=str(unit))
        style.legend(*panels)
        return panels

    def indices(self, ax: Axes | None = None) -> Axes:
        """Every index, divided by its own mean."""
        ax = style.axes(ax)
        for index, (survey, rows) in enumerate(self._stock.table("index").groupby("survey", sort=False)):
            values = (rows.set_index("year")["value"] / rows["value"].mean()).reindex(self._axes.years)
            look: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1} | style.line(index)
            ax.plot(values.index, values, label=style.literal(survey), **look)
        ax.set_ylim(bottom=0)
        style.legend(ax)
        return style.label(ax, "Year", "Index relative to its mean")

    def compositions(self, ax: style.Panels = None) -> list[Axes]:
        """Ages and lengths of both sexes together. A bubble's area is its share of the year's sample."""
        series = self._series(COMPOSITIONS)
        if not series:
            raise InputError("The stock has no ages or lengths to plot. Add a table of them.")
        panels = style.panels(len(series), ax, columns=2 if len(series) < 7 else 3, height=2.8)
        for panel, (name, rows) in zip(panels, series.items(), strict=True):
            size = "age" if "age" in rows else "length"
            cells = rows.groupby(["year", size], as_index=False)["value"].sum()
            shares = cells["value"] / cells.groupby("year")["value"].transform("sum")
            area = marks.cell_area(panel, np.ptp(cells["year"]) + 1, cells[size].nunique())
            marks.bubbles(
                panel, cells["year"], cells[size], shares, np.clip(2 * area, 16, 150) / shares.quantile(0.98)
            )
            style.label(panel, "Year", size.capitalize(), name, y_unit="cm" if size == "length" else None)
        return panels

    def biology(self, ax: style.Panels = None) -> list[Axes]:
        """Weight, maturity and natural mortality in the last year, within the range of all years."""
        grids = {kind: grid for kind in _BIOLOGY if (grid := self._stock.grid(kind)) is not None}
        if not grids:
            raise InputError("The stock has no table of weight, maturity or mortality to plot. Add one.")
        panels = style.panels(len(grids), ax, columns=3, height=2.4)
        for panel, (kind, grid) in zip(panels, grids.items(), strict=True):
            for index, (sex, values) in enumerate(zip(self._axes.sexes, grid, strict=False)):
                name = sex_name(sex) if len(grid) > 1 else None
                spread = values.min(axis=1), values.max(axis=1)
                style.ribbon(
                    panel,
                    np.array(self._axes.ages),
                    values[:, -1],
                    *spread,
                    colour=style.colour(index),
                    label=name,
                )
            panel.set_ylim(bottom=0)
            title = translate("Year {year}", year=self._axes.years[-1])
            style.label(panel, "Age", _BIOLOGY[kind][0], title, y_unit=_BIOLOGY[kind][1])
        style.legend(*panels)
        return panels

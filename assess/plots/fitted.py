"""Observed against expected values, from the table of `Fit.fitted`."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt
import pandas as pd
from matplotlib.axes import Axes

from assess.messages.language import number, translate
from assess.plots import marks, style
from assess.plots.names import observation_name, sex_name
from assess.plots.style import Panels

_SEX_COLOURS = {"combined": style.BLUE, "female": style.BLUE, "male": style.RED}


class Labelled(Protocol):
    @property
    def label(self) -> str: ...
    @property
    def unit(self) -> str: ...


def _size_axis(rows: pd.DataFrame) -> tuple[str, str | None]:
    return ("Age", None) if rows["kind"].iloc[0] == "age" else ("Length", "cm")


def _observed(
    ax: Axes, x: npt.ArrayLike, y: npt.ArrayLike, colour: str = style.BLACK, name: str | None = None
) -> None:
    ax.plot(x, y, "o", color=colour, markersize=2.5, label=name)


def plot_totals(fitted: pd.DataFrame, kinds: Mapping[str, Labelled], ax: Panels = None) -> list[Axes]:
    """A panel for each index, catch or mean weight. `low` and `high` are the ends of each error bar."""
    series = list(fitted.groupby("observation", sort=False))
    panels = style.panels(len(series), ax, columns=2 if len(series) < 7 else 3)
    for panel, (key, rows) in zip(panels, series, strict=True):
        rows, kind = rows.sort_values("year"), kinds[str(key)]
        panel.vlines(rows["year"], rows["low"], rows["high"], color=style.GREY, linewidth=0.6)
        _observed(panel, rows["year"], rows["observed"], name=translate("Observed"))
        style.ribbon(
            panel, *(rows[each] for each in ("year", "expected", "lower", "upper")), label=translate("Model")
        )
        if len(rows) == 1:
            _observed(panel, rows["year"], rows["expected"], style.BLUE)
        highest = rows[["observed", "upper"]].max().max()
        if rows["observed"].min() > 0:
            panel.set_ylim(0, 1.05 * min(max(rows["high"].max(), highest), 1.5 * highest))
        style.label(panel, "Year", kind.label, rows["gear"].iloc[0], y_unit=kind.unit or None)
    style.legend(*panels)
    return panels


def plot_total_residuals(fitted: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Standardised residuals, with a row for each series."""
    ax, (row, keys) = style.axes(ax), pd.factorize(fitted["observation"])
    marks.named_rows(ax, [observation_name(key) for key in keys])
    area = min(0.5 * marks.cell_area(ax, np.ptp(fitted["year"]) + 1, 1), 45)
    marks.bubbles(ax, fitted["year"], row, fitted["residual"], area)
    marks.residual_key(ax, area)
    style.legend(ax, below=True)
    return style.label(ax, "Year")


def plot_composition_residuals(fitted: pd.DataFrame, ax: Panels = None) -> list[Axes]:
    """Standardised residuals by year and age or length, with a panel for each series and sex."""
    series = list(fitted.groupby(["observation", "sex"], sort=False))
    panels = style.panels(len(series), ax, columns=2 if len(series) < 7 else 3, height=2.8)
    area = min(
        marks.cell_area(panel, np.ptp(rows["year"]) + 1, rows["bin"].nunique())
        for panel, (_, rows) in zip(panels, series, strict=True)
    )
    area = float(np.clip(0.7 * area, 5, 30))
    for panel, ((key, sex), rows) in zip(panels, series, strict=True):
        marks.bubbles(panel, rows["year"], rows["bin"], rows["residual"].clip(-10, 10), area)
        name, unit = _size_axis(rows)
        title = observation_name(key) + ("" if sex == "combined" else f" ({sex_name(sex)})")
        style.label(panel, "Year", name, title, y_unit=unit)
    marks.residual_key(panels[-1], area)
    style.legend(*panels, below=True)
    return panels


def _curves(rows: pd.DataFrame, scale: float, mirrored: bool) -> list[marks.Curve]:
    curves = []
    for sex, own in rows.groupby("sex"):
        height = (-0.5 if sex == "male" else 0.5) if mirrored else 1
        values = (0.5 * mirrored + height * own[each].to_numpy() / scale for each in ("observed", "expected"))
        curves.append(marks.Curve(own["bin"].to_numpy(), next(values), next(values), _SEX_COLOURS[str(sex)]))
    return curves


def plot_proportions(rows: pd.DataFrame, ax: Axes | None = None, is_ratio: bool = False) -> Axes:
    """One series of proportions by year, and their mean. Females point up and males down."""
    ax, rows = style.axes(ax), rows.sort_values(["year", "bin"])
    mirrored, scale = bool((rows["sex"] == "male").any()), rows[["observed", "expected"]].max().max()
    cells = {str(year): _curves(own, scale, mirrored) for year, own in rows.groupby("year")}
    sums = rows.groupby(["sex", "bin"])[["observed", "expected"]]
    if is_ratio:
        mean = sums.mean()
    else:
        mean = sums.sum().div(rows.groupby("sex")["year"].nunique(), axis=0, level="sex")
    cells[translate("Mean")] = _curves(mean.reset_index(), scale, mirrored)
    name, unit = _size_axis(rows)
    title = translate("Each cell runs from 0 to {top}", top=number(scale, 2))
    style.label(ax, name, "Proportion female" if is_ratio else "Proportion", title, x_unit=unit)
    marks.multiples(ax, cells, 8 if rows["bin"].nunique() < 20 else 6, 0.5 * mirrored)
    ax.fill([], [], color="#c8c8c8", label=translate("Observed"))
    for sex in rows["sex"].unique():
        name = translate("Model") + ("" if sex == "combined" else f" ({sex_name(sex)})")
        ax.plot([], [], color=_SEX_COLOURS[sex], linewidth=0.9, label=name)
    style.legend(ax, below=True)
    return ax


def plot_numbers_at_age(rows: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """One series of numbers at age, with a cell for each age on its own log scale."""
    ax, cells = style.axes(ax), {}
    for (sex, age), own in rows.sort_values("year").groupby(["sex", "bin"]):
        logs = np.log(own[["observed", "expected"]].to_numpy().T)
        observed, expected = (logs - logs.min()) / max(np.ptp(logs), 1e-9)
        title = translate("Age {age}", age=f"{age:g}") + ("" if sex == "combined" else f" ({sex_name(sex)})")
        cells[title] = [marks.Curve(own["year"].to_numpy(), observed, expected, _SEX_COLOURS[sex])]
    style.label(ax, "Year", "Numbers, each age on its own log scale")
    marks.multiples(ax, cells, 4, None)
    _observed(ax, [], [], name=translate("Observed"))
    ax.plot([], [], color=style.BLUE, linewidth=0.9, label=translate("Model"))
    style.legend(ax, below=True)
    return ax


def plot_mean_size(fitted: pd.DataFrame, ax: Panels = None) -> list[Axes]:
    """Mean age or length in each year, over the bins as fitted: a pooled bin counts at its label."""
    series = list(fitted.groupby("observation", sort=False))
    panels = style.panels(len(series), ax)
    for panel, (key, rows) in zip(panels, series, strict=True):
        for sex, own in rows.groupby("sex"):
            values, suffix = (
                own[["observed", "expected"]],
                "" if sex == "combined" else f" ({sex_name(str(sex))})",
            )
            means = (
                values.mul(own["bin"], axis=0).groupby(own["year"]).sum() / values.groupby(own["year"]).sum()
            )
            colour = (
                style.GREEN if sex == "combined" and fitted["sex"].nunique() > 1 else _SEX_COLOURS[str(sex)]
            )
            _observed(panel, means.index, means["observed"], colour, translate("Observed") + suffix)
            look: dict[str, Any] = {
                "color": colour,
                "linewidth": 1.2,
                "marker": "_" if len(means) == 1 else "",
            }
            panel.plot(means.index, means["expected"], label=translate("Model") + suffix, **look)
        name, unit = ("Mean age", "years") if rows["kind"].iloc[0] == "age" else ("Mean length", "cm")
        style.label(panel, "Year", name, observation_name(str(key)), y_unit=unit)
    style.legend(*panels)
    return panels


def plot_latest_ages(
    fitted: pd.DataFrame, expected: Mapping[str, Mapping[str, np.ndarray]], ages: Any, ax: Panels = None
) -> list[Axes]:
    """Each survey's last sample, beside its named `expected` numbers, which have axes (draw, age)."""
    series = list(fitted.groupby("gear", sort=False))
    panels = style.panels(len(series), ax)
    for panel, (survey, rows) in zip(panels, series, strict=True):
        latest = rows[rows["year"] == rows["year"].max()].groupby("bin")["observed"].sum()
        panel.bar(latest.index, latest / latest.sum(), color="#c8c8c8", label=translate("Observed"))
        joins = np.equal.outer(np.searchsorted(latest.index, ages, side="right") - 1, range(len(latest)))
        for index, (name, numbers) in enumerate(expected[str(survey)].items()):
            pooled = numbers @ joins
            shares = np.median(pooled / pooled.sum(axis=1, keepdims=True), axis=0)
            panel.plot(latest.index, shares, linewidth=1.2, label=name, **style.line(index))
        style.label(panel, "Age", "Proportion", f"{survey}, {rows['year'].max()}")
    style.legend(*panels)
    return panels

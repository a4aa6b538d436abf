"""Plots of selectivity, biology and recruitment, from arrays that have draws on a last axis."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
from matplotlib import colormaps
from matplotlib.axes import Axes

from assess.data.dimensions import Dimensions
from assess.messages.language import translate
from assess.plots import marks, style
from assess.plots.names import sex_name
from assess.plots.style import Panels

MOST_PERIODS = 5
SPASMODIC = 20
"""A year class this many times the median puts recruitment on a log scale."""


def _periods(medians: np.ndarray, frame: Dimensions) -> dict[str, int]:
    """A label and a year's position for each run of equal years or, with many runs, for a few years."""
    changes = np.flatnonzero(np.abs(np.diff(medians, axis=-1)).max(axis=(0, 1)) > 1e-9) + 1
    if not len(changes):
        return {"": 0}
    if len(changes) >= MOST_PERIODS:
        return {
            str(frame.years[at]): at for at in np.linspace(0, medians.shape[-1] - 1, 4).round().astype(int)
        }
    spans = zip([0, *changes], [*(changes - 1), -1], strict=True)
    return {f"{frame.years[first]}–{frame.years[last]}": first for first, last in spans}


def _curves(ax: Axes, x: npt.ArrayLike, draws: np.ndarray, frame: Dimensions) -> None:
    """Curves with axes (sex, size, year, draw): a colour for each period, and dashes for males."""
    bands = marks.limits(draws)
    periods, sexed = _periods(bands[0], frame), not np.allclose(bands[:, 0], bands[:, -1])
    for index, (period, year) in enumerate(periods.items()):
        for place, sex in enumerate(frame.sexes if sexed else ("combined",)):
            median, lower, upper = bands[:, place, :, year]
            colour = style.colour(index if len(periods) > 1 else place)
            name = ", ".join(filter(None, [period, sex_name(sex) if sexed else ""]))
            ax.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
            ax.plot(x, median, style.DASHES[place], color=colour, linewidth=1.3, label=name or None)
    ax.set_ylim(bottom=0)
    if ax.get_legend_handles_labels()[0]:
        count = len(ax.get_legend_handles_labels()[0])
        ax.set_ylim(top=ax.get_ylim()[1] * (1.02 + 0.1 * math.ceil(count / 2)))
        ax.legend(
            frameon=False,
            fontsize=6,
            ncols=2,
            loc="upper left",
            columnspacing=0.8,
            handlelength=1.3,
            borderpad=0,
        )


def plot_gears(
    curves: Mapping[str, np.ndarray],
    frame: Dimensions,
    quantity: str,
    ax: Panels = None,
    lengths: np.ndarray | None = None,
    maturity: np.ndarray | None = None,
) -> list[Axes]:
    """A panel for each fleet or survey, at age or else at `lengths`, with `maturity` dotted behind it."""
    panels = style.panels(len(curves), ax, columns=2 if len(curves) < 5 else 3)
    for panel, (name, draws) in zip(panels, curves.items(), strict=True):
        size = frame.ages if lengths is None else lengths
        if maturity is not None:
            mature = np.broadcast_to(np.median(maturity[0, :, -1], axis=-1), len(size))
            panel.plot(size, mature, ":", color=style.GREY)
        _curves(panel, size, np.broadcast_to(draws, (len(draws), len(size), *draws.shape[2:])), frame)
        style.label(
            panel,
            "Age" if lengths is None else "Length",
            quantity,
            name,
            x_unit=None if lengths is None else "cm",
        )
    return panels


def plot_biology(found: Mapping[str, Any], frame: Dimensions, ax: Panels = None) -> list[Axes]:
    """Length, weight, maturity and natural mortality at age."""
    names = {
        "length": ("Length", "cm"),
        "weight": ("Weight", "kg"),
        "maturity": ("Proportion mature", None),
        "mortality": ("Natural mortality", "per year"),
    }
    shown = [key for key in names if key in found]
    panels = style.panels(len(shown), ax, columns=2 if len(shown) == 4 else 3, height=2.3)
    for panel, key in zip(panels, shown, strict=True):
        draws = found[key]
        if key == "length":
            # Three "draws" whose 95% limits are those of the lengths of single fish.
            mean, sd = (np.median(found[each], axis=-1, keepdims=True) for each in ("length", "length_sd"))
            draws = mean + sd * np.array([-1, 0, 1]) * 1.96 / 0.95
        _curves(
            panel, frame.ages, np.broadcast_to(draws, (len(draws), len(frame.ages), *draws.shape[2:])), frame
        )
        style.label(panel, "Age", names[key][0], y_unit=names[key][1])
    return panels


def plot_mortality(draws: np.ndarray, frame: Dimensions, ax: Axes | None = None) -> Axes:
    """M by year, for each sex and each group of ages that share it, or for a few ages if all differ."""
    ax, bands = style.axes(ax), marks.limits(draws)
    bands = np.broadcast_to(bands, (*bands.shape[:3], len(frame.years)))
    firsts = [0, *np.flatnonzero(np.abs(np.diff(bands[0], axis=1)).max(axis=(0, 2), initial=0) > 1e-9) + 1]
    spans = list(zip(firsts, [*(first - 1 for first in firsts[1:]), len(frame.ages) - 1], strict=True))
    if len(spans) > MOST_PERIODS:
        spans = [(at, at) for at in np.linspace(0, len(frame.ages) - 1, 4).round().astype(int)]
    sexes = frame.sexes if not np.allclose(bands[:, 0], bands[:, -1]) else ("combined",)
    for index, (place, sex, (first, last)) in enumerate(
        (*each, span) for each in enumerate(sexes) for span in spans
    ):
        young, old = frame.ages[first], frame.ages[last]
        ages = (
            translate("Age {age}", age=young)
            if young == old
            else translate("Ages {first}–{last}", first=young, last=old)
        )
        name = ages if sex == "combined" else f"{ages}, {sex_name(sex)}"
        style.ribbon(ax, frame.years, *bands[:, place, first], colour=style.colour(index), label=name)
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return style.label(ax, "Year", "Natural mortality", y_unit="per year")


def recruit_curves(found: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Spawning outputs that span the stock's history, and each draw's expected recruits at them."""
    grid = 1.1 * np.median(found["output"], axis=-1).max() * np.linspace(0, 1, 50) ** 2
    return grid, np.array([np.interp(grid, *curve) for curve in np.moveaxis(found["stock_recruit"], -1, 0)])


def label_stock_recruit(ax: Axes, in_tonnes: bool) -> Axes:
    ax.set(xlim=(0, None), ylim=(0, None))
    name, unit = ("Spawning biomass", "t") if in_tonnes else ("Spawning output", "relative fecundity")
    return style.label(ax, name, "Recruitment", x_unit=unit, y_unit="thousands")


def plot_stock_recruit(
    found: Mapping[str, Any], frame: Dimensions, in_tonnes: bool, ax: Axes | None = None
) -> Axes:
    """The curve with its 95% limits, and each year class against the spawners that produced it."""
    ax, lag = style.axes(ax), frame.ages[0]
    output = np.median(found["output"], axis=-1)
    recruits = np.median(found["recruits"].sum(axis=0), axis=-1)[lag:]
    grid, curves = recruit_curves(found)
    style.ribbon(ax, grid, *marks.limits(curves, axis=0), colour=style.GREY)
    classes, parents = np.array(frame.years[: len(recruits)]), output[: len(recruits)]
    shades = colormaps[style.SHADES](np.linspace(0, 0.9, len(recruits)))
    ax.scatter(parents, recruits, 14, shades, zorder=3)
    for at in np.unique(np.linspace(0, len(recruits) - 1, 5).round().astype(int)) if len(recruits) else ():
        ax.plot(
            [], [], "o", color=shades[at], markersize=4, label=translate("Born in {year}", year=classes[at])
        )
    style.legend(ax)
    label_stock_recruit(ax, in_tonnes)
    if len(recruits) and recruits.max() > SPASMODIC * np.median(recruits):
        ax.set_ylim(recruits.min() / 2, recruits.max() * 2)
        style.log_scale(ax)
    return ax


def plot_recruitment(found: Mapping[str, Any], frame: Dimensions, ax: Panels = None) -> list[Axes]:
    """Deviations from the stock-recruit curve and, with several areas, each one's share of the recruits."""
    panels = style.panels(1 + (len(frame.areas) > 1), ax, height=2.6)
    median, lower, upper = marks.limits(found.get("deviations", np.zeros((len(frame.years), 1))))
    panels[0].vlines(frame.years, lower, upper, color=style.SKY, linewidth=1)
    panels[0].plot(frame.years, median, "o", color=style.BLUE, markersize=2.5)
    style.guide(panels[0], 0)
    style.label(panels[0], "Year", "Recruitment deviation", y_unit="log scale")
    if len(panels) > 1:
        shares = marks.limits(found["recruits"] / found["recruits"].sum(axis=0))
        for index, area in enumerate(frame.areas):
            style.ribbon(panels[1], frame.years, *shares[:, index], colour=style.colour(index), label=area)
        panels[1].set_ylim(0, 1)
        style.legend(*panels)
        style.label(panels[1], "Year", "Share of recruits")
    return panels

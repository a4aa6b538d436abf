"""Spawners, recruits and surplus production, with empirical reference points."""

import pandas as pd
from matplotlib.axes import Axes

from assess.plots import style
from assess.plots.names import quantity_name


def plot_pairs(pairs: pd.DataFrame, points: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Recruits against spawners, with the median of each reference point that lies near the data."""
    ax = style.axes(ax)
    ax.scatter(pairs["ssb"], pairs["recruitment"], s=14, color=style.GREY, linewidths=0, zorder=3)
    for _, row in pairs.nlargest(4, "recruitment").iterrows():
        at = row["ssb"], row["recruitment"]
        ax.annotate(
            f"{row['year']:.0f}", at, xytext=(4, 0), textcoords="offset points", fontsize=7, va="center"
        )
    reach = 1.1 * pairs["ssb"].max()
    for index, (name, value) in enumerate(zip(points["quantity"], points["median"], strict=True)):
        if value < reach:
            ax.axvline(value, linewidth=1.1, label=quantity_name(name), **style.line(index))
    ax.set_xlim(0, reach)
    if pairs["recruitment"].max() > 50 * pairs["recruitment"].min():
        style.log_scale(ax)
    else:
        ax.set_ylim(bottom=0)
    style.legend(ax)
    return style.label(ax, "Spawning biomass", "Recruitment", x_unit="t", y_unit="thousands")


def plot_production(production: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Surplus production per tonne against biomass, and its loess curve."""
    ax, rows = style.axes(ax), production.sort_values("biomass")
    ax.scatter(rows["biomass"], rows["rate"], s=14, color=style.GREY, linewidths=0)
    ax.plot(rows["biomass"], rows["smoothed"], color=style.BLUE)
    style.guide(ax, y=0)
    ax.set_xlim(left=0)
    return style.label(ax, "Biomass", "Surplus production per tonne", x_unit="t", y_unit="per year")

"""The results of a risk search and of a frontier."""

import pandas as pd
from matplotlib.axes import Axes

from assess.plots import style


def risk_search(
    table: pd.DataFrame, limit: float | None = None, setting: str = "", *, ax: Axes | None = None
) -> Axes:
    """The table of `search_risk`: each risk against the `setting`, within two Monte Carlo errors."""
    ax = style.axes(ax)
    for place, (names, rows) in enumerate(table.groupby(["operating_model", "metric"], sort=False)):
        risk, reach = rows["value"], 2 * rows["mc_error"]
        label = ", ".join(map(str, names))
        style.ribbon(
            ax, rows["setting"], risk, risk - reach, risk + reach, colour=style.colour(place), label=label
        )
    style.guide(ax, y=limit)
    ax.set_ylim(bottom=0)
    ax.set_xlabel(style.literal(setting), fontsize=9)
    style.legend(ax)
    return style.label(ax, y="Risk")


def frontier(table: pd.DataFrame, x: str, y: str, *, ax: Axes | None = None) -> Axes:
    """The table of `mse.frontier`: one metric against another, with bars of two Monte Carlo errors."""
    ax, rows = style.axes(ax), table[table["feasible"]]
    ax.errorbar(rows[x], rows[y], 2 * rows[f"{y}_mc_error"], 2 * rows[f"{x}_mc_error"], "o-", elinewidth=0.8)
    ax.set_xlabel(style.literal(x), fontsize=9)
    ax.set_ylabel(style.literal(y), fontsize=9)
    return ax

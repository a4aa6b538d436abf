"""The results of a risk search and of a frontier."""

import pandas as pd
from matplotlib.axes import Axes

from assess.plots import style


def risk_search(
    table: pd.DataFrame, limit: float | None = None, setting: str = "", *, ax: Axes | None = None
) -> Axes:
    """Each risk against the setting that was searched, within two Monte Carlo errors.

    Args:
        table: The `table` of the result of `mse.search_risk`.
        limit: A level of risk to mark.
        setting: The label of the horizontal axis.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> table = pd.DataFrame({"setting": [0.4, 0.6, 0.8], "value": [0.12, 0.06, 0.02], "mc_error": 0.01})
        >>> table = table.assign(operating_model="base", metric="p_below_lrp")
        >>> mse.plots.risk_search(table, limit=0.05, setting="rule.upper").get_xlabel()
        'rule.upper'
    """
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
    """One metric against another along a frontier, with bars of two Monte Carlo errors.

    Args:
        table: The result of `mse.frontier`. Levels that are not feasible are left out.
        x, y: The names of the metrics on the two axes.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> table = pd.DataFrame({"feasible": True, "risk": [0.05, 0.1], "catch": [3000, 3600]})
        >>> table = table.assign(risk_mc_error=0.01, catch_mc_error=50)
        >>> mse.plots.frontier(table, "risk", "catch").lines[0].get_xydata().tolist()
        [[0.05, 3000.0], [0.1, 3600.0]]
    """
    ax, rows = style.axes(ax), table[table["feasible"]]
    ax.errorbar(rows[x], rows[y], 2 * rows[f"{y}_mc_error"], 2 * rows[f"{x}_mc_error"], "o-", elinewidth=0.8)
    ax.set_xlabel(style.literal(x), fontsize=9)
    ax.set_ylabel(style.literal(y), fontsize=9)
    return ax

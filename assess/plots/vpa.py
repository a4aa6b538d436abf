"""The results of a virtual population analysis, drawn from its tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from assess.messages.errors import InputError, suggest
from assess.messages.language import translate
from assess.plots import style

NAMES = {
    "ssb": "Spawning biomass",
    "biomass": "Biomass",
    "recruitment": "Recruitment",
    "f": "Fishing mortality",
}


def _rows(table: pd.DataFrame, column: str, name: str) -> pd.DataFrame:
    if not (table[column] == name).any():
        raise InputError(f'The VPA has no {column} "{name}". {suggest(name, table[column].unique())}')
    return table[table[column] == name].astype({"year": float})


def plot_series(timeseries: pd.DataFrame, quantity: str, ax: Axes | None = None) -> Axes:
    """One quantity by year, within the bootstrap's 95% limits if the table has them."""
    rows, ax = _rows(timeseries, "quantity", quantity), style.axes(ax)
    estimate = rows["estimate"]
    style.ribbon(ax, rows["year"], estimate, rows.get("lower", estimate), rows.get("upper", estimate))
    # The last years' limits can be many times any estimate, and would flatten the history.
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * estimate.max()))
    return style.label(ax, "Year", NAMES[quantity], y_unit=rows["unit"].iloc[0])


def plot_residuals(residuals: pd.DataFrame, survey: str | None = None, ax: Axes | None = None) -> Axes:
    """Bubbles by year and age, of an area in proportion to the residual; or, for a total, stems by year."""
    survey = survey or residuals["survey"].iloc[0]
    rows, ax = _rows(residuals, "survey", survey), style.axes(ax)
    age = pd.to_numeric(rows["age"], errors="coerce")
    if age.isna().all():
        ax.vlines(rows["year"], 0, rows["residual"], color=style.BLUE)
        ax.scatter(rows["year"], rows["residual"], s=14, color=style.BLUE)
        style.guide(ax, y=0)
        return style.label(ax, "Year", "Log residual", survey)
    area = 130 * rows["residual"].abs() / np.abs(rows["residual"]).max()
    for sign, colour, text in ((1, style.BLUE, "Above the model"), (-1, style.RED, "Below the model")):
        side = sign * rows["residual"] > 0
        ax.scatter(
            rows["year"][side], age[side], area[side], colour, alpha=0.7, linewidths=0, label=translate(text)
        )
    style.legend(ax)
    return style.label(ax, "Year", "Age", survey)


def plot_residual_sums(by_year: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each survey's residuals summed over ages. A large sum is a year effect."""
    ax = style.axes(ax)
    for index, (survey, rows) in enumerate(by_year.groupby("survey", sort=False)):
        year = rows["year"].astype(float)
        ax.plot(
            year,
            rows["residual_sum"],
            "o-",
            ms=3,
            lw=0.8,
            color=style.colour(index),
            label=style.literal(survey),
        )
    style.guide(ax, y=0)
    style.legend(ax)
    return style.label(ax, "Year", "Sum of log residuals")


def plot_retrospective(retrospective: pd.DataFrame, quantity: str, ax: Axes | None = None) -> Axes:
    """One quantity from the full data, in black, and with each number of years removed."""
    table, ax = _rows(retrospective, "quantity", quantity), style.axes(ax)
    for peel, (_, rows) in enumerate(table.groupby(table["peel"].astype(int))):
        colour = style.colour(peel - 1) if peel else style.BLACK
        name = f"{rows['year'].max():.0f}" if peel else translate("All years")
        ax.plot(rows["year"], rows["estimate"], "o-", markevery=[-1], ms=3, lw=1, color=colour, label=name)
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return style.label(ax, "Year", NAMES[quantity], y_unit=table["unit"].iloc[0])

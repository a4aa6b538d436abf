"""A plot for each diagnostic, drawn from its table alone."""

import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import stats

from assess.messages.language import number, translate, translate_name
from assess.messages.quantities import split
from assess.plots import marks, style
from assess.plots.names import QUANTITIES, observation_name, sex_name

Panel = Callable[[Axes, str, pd.DataFrame], None]

_STATISTICS = {
    "total": ("Total", "as in the data"),
    "mean age": ("Mean age", "years"),
    "mean length": ("Mean length", "cm"),
    "proportion": ("Proportion female", None),
}


def _by(column: str, draw: Panel, columns: int = 2) -> Callable[[pd.DataFrame, style.Panels], list[Axes]]:
    """A plot with a panel for each value of `column`."""

    def plot(table: pd.DataFrame, ax: style.Panels = None) -> list[Axes]:
        groups = list(table.groupby(column, sort=False))
        panels = style.panels(len(groups), ax, 3 if len(groups) == 3 or len(groups) > 6 else columns)
        for panel, (name, rows) in zip(panels, groups, strict=True):
            draw(panel, str(name), rows)
        style.legend(*panels, below=True)
        return panels

    return plot


def _points(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    colour: str = style.BLACK,
    label: str | None = None,
    marker: str = "o",
) -> None:
    ax.plot(x, y, marker, color=colour, markersize=3, label=label and translate(label))


def _history(ax: Axes, quantity: str, full: pd.DataFrame, label: str, highest: float) -> None:
    style.ribbon(
        ax,
        full["year"],
        full["value"],
        full["lower"],
        full["upper"],
        colour=style.BLACK,
        label=translate(label),
    )
    name, area = split(quantity)
    ax.set_ylim(
        0,
        1.05 * max(min(full["upper"].max(), 2 * full["value"].max()), min(highest, 4 * full["value"].max())),
    )
    style.label(ax, "Year", QUANTITIES[name], area or None, y_unit=full["unit"].iloc[0])


def _peels(ax: Axes, quantity: str, rows: pd.DataFrame) -> None:
    peels = rows["peel"].max()
    rows = rows[rows["converged"] & (rows["year"] >= rows["year"].max() - max(20, 2 * peels))]
    _history(ax, quantity, rows[rows["peel"] == 0], "All years", rows["value"].max())
    for peel, own in rows[rows["peel"] > 0].groupby("peel"):
        colour = colormaps[style.SHADES](0.15 + 0.75 * int(peel) / peels)
        look: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": [-1], "linewidth": 1}
        ax.plot(own["year"], own["value"], color=colour, label=str(own["year"].max()), **look)


def _others(column: str, reference: str, label: Callable[[str], str]) -> Panel:
    def draw(ax: Axes, quantity: str, rows: pd.DataFrame) -> None:
        rows = rows[rows["converged"]] if "converged" in rows else rows
        _history(ax, quantity, rows[rows[column] == reference], "The fit", rows["value"].max())
        for index, (name, own) in enumerate(rows[rows[column] != reference].groupby(column, sort=False)):
            ax.plot(
                own["year"],
                own["value"],
                linewidth=1,
                label=style.literal(label(str(name))),
                **style.line(index),
            )

    return draw


def _hindcast(ax: Axes, name: str, rows: pd.DataFrame) -> None:
    rows = rows.tail(rows["forecast"].count() + 10)
    ax.plot(
        rows["year"], rows["observed"], ".-", color=style.BLACK, linewidth=0.7, label=translate("Observed")
    )
    _points(ax, rows["year"], rows["forecast"], style.BLUE, "Forecast", "D")
    _points(ax, rows["year"], rows["naive"], style.RED, "Last value seen", "x")
    ax.set_ylim(bottom=0)
    style.label(ax, "Year", "Index", observation_name(name), y_unit="as in the data")


def _residuals(table: pd.DataFrame, ax: style.Panels = None) -> list[Axes]:
    """Bubbles by year and bin, filled where positive; a total's residuals are stems."""
    groups = list(table.groupby(["observation", "sex"], sort=False))
    panels = style.panels(len(groups), ax, 2 if len(groups) < 7 else 3)
    for panel, ((name, sex), rows) in zip(panels, groups, strict=True):
        title = observation_name(name) + ("" if sex == "combined" else f" ({sex_name(sex)})")
        if (kind := rows["kind"].iloc[0]) == "total":
            panel.vlines(rows["year"], 0, rows["residual"], color=style.GREY, linewidth=0.6)
            _points(panel, rows["year"], rows["residual"], style.BLUE)
            for limit in (-2, 2):
                style.guide(panel, limit)
            style.label(panel, "Year", "Residual", title)
        else:
            marks.bubbles(panel, rows["year"], rows["bin"], rows["residual"].clip(-10, 10), 12)
            style.label(panel, "Year", kind.capitalize(), title, y_unit="cm" if kind == "length" else None)
    if (table["kind"] != "total").any():
        marks.residual_key(panels[-1], 12)
    style.legend(*panels, below=True)
    return panels


def _profile(table: pd.DataFrame, ax: style.Panels = None) -> list[Axes]:
    left, right = style.panels(2, ax, height=3)
    total = table[table["source"] == "total"]
    left.plot(total["value"], total["change"], color=style.BLACK, linewidth=2, label=translate("Total"))
    for index, (source, rows) in enumerate(table[table["source"] != "total"].groupby("source", sort=False)):
        name = translate("Priors and process errors") if source == "priors" else observation_name(str(source))
        look = style.line(index + (index + 1) // len(style.COLOURS))
        left.plot(rows["value"], rows["change"], linewidth=1, label=style.literal(name), **look)
    style.guide(left, 1.92)
    right.plot(total["value"], total["ssb"], ".-", color=style.BLACK)
    style.label(left, y="Change in minus log density")
    style.label(right, y="Last year's spawning biomass", y_unit="t")
    for panel in (left, right):
        panel.set_xlabel(style.literal(table["parameter"].iloc[0]), fontsize=9)
        panel.locator_params(axis="x", nbins=3)
    style.legend(left, right, below=True)
    return [left, right]


def _jitter(table: pd.DataFrame, ax: style.Panels = None) -> list[Axes]:
    panels, gain = style.panels(2, ax), table["gain"].round(3)
    for panel, values in zip(panels, (gain, table["ssb"]), strict=True):
        _points(
            panel, table["start"][table["converged"]], values[table["converged"]], style.BLUE, "Converged"
        )
        if not table["converged"].all():
            _points(
                panel,
                table["start"][~table["converged"]],
                values[~table["converged"]],
                style.RED,
                "Not converged",
                "x",
            )
        style.guide(panel, values.iloc[0])
        panel.locator_params(axis="x", integer=True)
    panels[1].set_ylim(0, 1.2 * table["ssb"].max())
    style.label(panels[0], "Start", "Gain in log density")
    style.label(panels[1], "Start", "Last year's spawning biomass", y_unit="t")
    style.legend(*panels, below=True)
    return panels


def _predictive(ax: Axes, name: str, rows: pd.DataFrame) -> None:
    for index, (sex, own) in enumerate(rows.sort_values("year").groupby("sex")):
        label = translate("Simulated") + ("" if sex == "combined" else f" ({sex_name(str(sex))})")
        colour = style.BLUE if sex == "combined" else style.colour(index + 1)
        style.ribbon(ax, own["year"], own["median"], own["lower"], own["upper"], colour=colour, label=label)
        _points(ax, own["year"], own["observed"], style.BLACK if sex == "combined" else colour, "Observed")
    what, unit = _STATISTICS[rows["statistic"].iloc[0]]
    if rows["lower"].min() > 0 and rows["upper"].max() > 300 * rows["lower"].min():
        style.log_scale(ax)
    style.label(ax, "Year", what, observation_name(name), y_unit=unit)


def _prior_shift(table: pd.DataFrame, ax: style.Panels = None) -> list[Axes]:
    left, right = style.panels(2, ax, height=0.8 + 0.2 * len(table))
    for panel, column in ((left, "shift"), (right, "contraction")):
        panel.barh(range(len(table)), table[column], 0.6, color=style.BLUE)
        marks.named_rows(panel, list(table["parameter"]))
    for limit in (-2, 2):
        style.guide(left, x=limit)
    right.set(yticks=[], xlim=(min(0, table["contraction"].min()), 1))
    return [
        style.label(left, "Shift from the prior", x_unit="SD"),
        style.label(right, "Share of variance removed"),
    ]


def _pareto(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    for index, (name, rows) in enumerate(table.groupby("observation", sort=False)):
        look: dict[str, Any] = {
            "color": style.colour(index),
            "marker": "os^"[index // len(style.COLOURS) % 3],
            "markersize": 3,
        }
        label = style.literal(observation_name(str(name)))
        ax.plot(rows["year"], rows["pareto_k"].clip(upper=3), linestyle="", label=label, **look)
    style.guide(ax, 0.7)
    style.legend(ax, below=True)
    return style.label(ax, "Year", "Pareto k")


def _comparison(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    ax.errorbar(table["difference"], range(len(table)), xerr=2 * table["error"], fmt="o", color=style.BLUE)
    weights = zip(table["model"], table["weight"], strict=True)
    marks.named_rows(
        ax,
        [
            translate("{name}: weight {weight}", name=name, weight=number(round(w, 2), 2))
            for name, w in weights
        ],
    )
    style.guide(ax, x=0)
    return style.label(ax, "Log predictive density below the best, with two standard errors")


def _weights(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    for index, (name, rows) in enumerate(table.groupby("observation", sort=False)):
        weights = [rows["weight"].iloc[0] / rows["factor"].iloc[0], *rows["weight"]]
        ax.plot(
            [0, *rows["round"]],
            weights,
            marker=".",
            label=style.literal(observation_name(str(name))),
            **style.line(index),
        )
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True)
    style.legend(ax, below=True)
    return style.label(ax, "Round", "Weight on the sample sizes")


def _recovery(ax: Axes, quantity: str, rows: pd.DataFrame) -> None:
    style.ribbon(ax, rows["year"], *(100 * rows[each] for each in ("median", "lower", "upper")))
    style.guide(ax, 0)
    name, area = split(quantity)
    style.label(ax, "Year", "Relative error", f"{translate(QUANTITIES[name])} {area}".strip(), y_unit="%")


def _ranks(ax: Axes, quantity: str, rows: pd.DataFrame) -> None:
    ax.hist(rows["rank"], range(0, 101, 10), color=style.BLUE, rwidth=0.9)
    ax.axhspan(*stats.binom.interval(0.99, len(rows), 0.1), color=style.GREY, alpha=0.25, linewidth=0)
    style.label(ax, "Rank of the truth", "Simulations", quantity)


def _directions(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    ax.barh(
        range(len(table)), table["share"], 0.6, color=[style.colour(each - 1) for each in table["direction"]]
    )
    pairs = zip(table["problem"], table["parameter"], strict=True)
    marks.named_rows(
        ax, [textwrap.shorten(f"{translate_name(problem)}: {name}", 70) for problem, name in pairs]
    )
    return style.label(ax, "Part in the direction")


def _left_out(names: str) -> str:
    return translate("Without {source}", source=" + ".join(map(observation_name, names.split(" + "))))


PLOTS: dict[str, Callable[..., Axes | list[Axes]]] = {
    "advice": _directions,
    "retrospective": _by("quantity", _peels),
    "hindcast": _by("observation", _hindcast),
    "residuals": _residuals,
    "one_step_residuals": _residuals,
    "profile": _profile,
    "jitter": _jitter,
    "leave_out": _by("quantity", _others("left_out", "nothing", _left_out)),
    "production_check": _by("quantity", _others("run", "fit", lambda _: translate("Production model"))),
    "posterior_predictive": _by("observation", _predictive),
    "prior_predictive": _by("observation", _predictive),
    "prior_shift": _prior_shift,
    "loo": _pareto,
    "compare": _comparison,
    "reweight": _weights,
    "self_test": _by("quantity", _recovery),
    "cross_test": _by("quantity", _recovery),
    "calibrate": _by("quantity", _ranks),
}
"""By `Diagnostic.kind`. Each takes the table and the axes, or None for a new figure."""

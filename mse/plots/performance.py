"""Performance: the shaded table, trade-offs, and how results settle as replicates are added."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from assess.messages.checks import require_known
from assess.messages.language import local_digits, number
from assess.plots import style
from mse.results.decision import select_model
from mse.results.evidence import running_performance
from mse.results.selection import Names
from mse.results.tables import ProjectionTables

MARKERS = "osD^v"


def _wide(
    projection: ProjectionTables, operating_model: str | None, metrics: list[str]
) -> list[pd.DataFrame]:
    """Values and their errors, by procedure and metric."""
    require_known(metrics, projection.metrics, "The plot is of the metric")
    rows = select_model(projection.performance(), operating_model)
    return [
        rows.pivot(index="procedure", columns="metric", values=column).loc[projection.procedures, metrics]
        for column in ("value", "mc_error")
    ]


def performance_table(
    projection: ProjectionTables,
    metrics: Names = None,
    *,
    operating_model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Procedures by metrics. In each column, darker is better; a metric with no `better` is left white.

    The shading spans a column's range, but at least four Monte Carlo errors, so that noise stays pale.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        metrics: The names of those to show, by default all.
        operating_model: The one to use. By default the reference models, with their weights.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> ax = mse.plots.performance_table(result, ["p_above_lrp", "mean_catch"])
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['low', 'high']
    """
    ax = style.axes(ax)
    names = list(
        projection.metrics if metrics is None else [metrics] if isinstance(metrics, str) else metrics
    )
    values, errors = _wide(projection, operating_model, names)
    span = np.maximum(values.max() - values.min(), 4 * errors.max().fillna(0)).replace(0, 1)
    merit = (values - values.min()) / span
    for name in names:
        better = projection.metrics[name].better
        merit[name] = {"higher": merit[name], "lower": merit[name].max() - merit[name], None: np.nan}[better]
    shades = colormaps["Blues"].with_extremes(bad="white")
    ax.pcolormesh(merit.to_numpy(), cmap=shades, vmin=-0.1, vmax=1.8, edgecolors="white", linewidth=1)
    for column, name in enumerate(names):
        small = values[name].abs().max() < 10
        for row, value in enumerate(values[name]):
            text = local_digits(f"{value:.2f}") if small and np.isfinite(value) else number(round(value, 1))
            ax.text(
                column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8 if len(names) < 12 else 6
            )
    ax.set_xticks(
        np.arange(len(names)) + 0.5, map(style.literal, names), rotation=35, ha="left", rotation_mode="anchor"
    )
    ax.set_yticks(np.arange(len(values)) + 0.5, map(style.literal, values.index))
    ax.set_ylim(len(values), 0)
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    style.set_height(ax, 0.5 + 0.24 * len(values) + 0.04 * max(map(len, names)))
    return ax


def trade_off(
    projection: ProjectionTables,
    x: str,
    y: str,
    *,
    operating_model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One metric against another, with bars of two Monte Carlo errors.

    Where both say which way is better, a procedure that another beats on both is drawn hollow.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        x, y: The names of the metrics on the two axes.
        operating_model: The one to use. By default the reference models, with their weights.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> mse.plots.trade_off(result, "mean_catch", "p_above_lrp").get_xlabel()
        'mean_catch'
    """
    ax = style.axes(ax)
    values, errors = _wide(projection, operating_model, list(dict.fromkeys([x, y])))
    signs = [{"higher": 1, "lower": -1, None: np.nan}[projection.metrics[name].better] for name in (x, y)]
    merits = values[[x, y]].to_numpy() * np.array([signs])
    for place, name in enumerate(values.index):
        beaten = ((merits >= merits[place]).all(axis=1) & (merits > merits[place]).any(axis=1)).any()
        point, colour = (values.loc[name, x], values.loc[name, y]), style.colour(place)
        ax.errorbar(*point, 2 * errors.loc[name, y], 2 * errors.loc[name, x], color=colour, linewidth=0.8)
        marker = MARKERS[place // len(style.COLOURS) % len(MARKERS)]
        ax.plot(*point, marker, color=colour, mfc="white" if beaten else colour, label=style.literal(name))
    ax.set_xlabel(style.literal(x), fontsize=9)
    ax.set_ylabel(style.literal(y), fontsize=9)
    style.legend(ax)
    return ax


def replicate_check(
    projection: ProjectionTables, metric: str, *, operating_model: str | None = None, ax: Axes | None = None
) -> Axes:
    """A metric as replicates are added. With enough of them the lines are level and no longer cross.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        metric: The metric's name.
        operating_model: The one to use. By default the reference models, with their weights.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> [line.get_label() for line in mse.plots.replicate_check(result, "p_above_lrp").lines]
        ['low', 'high']
    """
    ax = style.axes(ax)
    table = running_performance(projection, metric, operating_model=operating_model)
    for place, (name, rows) in enumerate(table.groupby("procedure", sort=False)):
        ax.plot(rows["replicates"], rows["value"], label=style.literal(name), **style.line(place))
    ax.set_ylabel(style.literal(metric), fontsize=9)
    style.legend(ax)
    return style.label(ax, "Replicates")

"""Fitted life-history curves, and total mortality from catch curves."""

import pandas as pd
from matplotlib.axes import Axes

from assess.plots import style


def plot_curve(
    observed: pd.DataFrame, band: pd.DataFrame, labels: tuple[str, str], ax: Axes | None = None
) -> Axes:
    """The `observed` points behind a curve and its 95% band."""
    ax = style.axes(ax)
    crowded = len(observed) > 200
    look = {"s": 5, "alpha": 0.3, "rasterized": True} if crowded else {"s": 14, "alpha": 0.8}
    ax.scatter(observed["x"], observed["y"], color=style.GREY, linewidths=0, **look)  # type: ignore[arg-type]
    style.ribbon(ax, band["x"], band["fitted"], band["lower"], band["upper"])
    ax.set_ylim(bottom=0)
    return style.label(ax, *labels)


def plot_total_mortality(curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Catch-curve estimates by year, with 95% limits, in one colour for each other grouping."""
    ax = style.axes(ax)
    others = [name for name in curves.columns[: list(curves).index("fish")] if name != "year"]
    groups = list(curves.dropna(subset="z").groupby(others)) if others else [((), curves)]
    for index, (labels, rows) in enumerate(groups):
        year = rows["year"].astype(float) + 0.4 * index / len(groups)
        name = style.literal(", ".join(map(str, labels)))
        ax.errorbar(
            year,
            rows["z"],
            rows["upper"] - rows["z"],
            fmt="o",
            ms=3,
            lw=1,
            color=style.colour(index),
            label=name,
        )
    style.guide(ax, y=0)
    style.legend(ax)
    return style.label(ax, "Year", "Total mortality", y_unit="per year")

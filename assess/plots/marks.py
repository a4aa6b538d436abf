"""Ways of drawing many numbers on one axes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from assess.messages.language import number, translate
from assess.plots import style

MOST_VECTORS = 200
"""Beyond this many bubbles, a saved vector figure holds them as one image."""


def limits(draws: np.ndarray, axis: int = -1) -> np.ndarray:
    """The median and the 95% limits, along a new first axis."""
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=axis)


def bubbles(ax: Axes, x: ArrayLike, y: ArrayLike, values: ArrayLike, area: float) -> None:
    """Circles of `area` square points for each unit of `values`: filled if positive, open if negative."""
    x, y, values = (np.asarray(each, dtype=float) for each in (x, y, values))
    for chosen, face, edge in ((values > 0, style.BLUE, "none"), (values < 0, "none", style.RED)):
        look: dict[str, Any] = {"facecolors": face, "edgecolors": edge, "linewidths": 0.6, "alpha": 0.75}
        sizes = area * np.abs(values[chosen])
        ax.scatter(x[chosen], y[chosen], sizes, rasterized=len(values) > MOST_VECTORS, **look)


def residual_key(ax: Axes, area: float) -> None:
    """Entries in the legend for `bubbles` of residuals."""
    for value in (-3, -1, 1, 3):
        look: dict[str, Any] = {"color": style.BLUE if value > 0 else style.RED, "markeredgewidth": 0.6}
        look |= {"markersize": np.sqrt(area * abs(value)), "fillstyle": "full" if value > 0 else "none"}
        ax.plot([], [], "o", label=translate("Residual {value}", value=f"{value:+d}"), **look)


def cell_area(ax: Axes, columns: float, rows: float) -> float:
    """The area in square points of a bubble that fills one cell of a grid on `ax`."""
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    return (min(box.width / max(columns, 1), box.height / max(rows, 1)) * 72 / ax.figure.dpi) ** 2


def named_rows(ax: Axes, names: Sequence[str]) -> None:
    """One row for each name, from the top down."""
    ax.set_yticks(range(len(names)), [style.literal(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    style.set_height(ax, 0.9 + 0.24 * len(names))


class Curve(NamedTuple):
    """Observed and expected values in one cell of `multiples`, on a scale from 0 to 1."""

    x: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    colour: str = style.BLUE


def multiples(ax: Axes, cells: dict[str, list[Curve]], columns: int, floor: float | None) -> None:
    """Small plots in rows on one axes, which draws far faster than as many axes.

    Observed values are shaded from the height `floor`, or are points if that is None.
    """
    columns = min(columns, len(cells))
    rows = math.ceil(len(cells) / columns)
    every = np.concatenate([curve.x for curves in cells.values() for curve in curves])
    first, span = every.min(), max(np.ptp(every), 1e-9)
    shapes, lines, colours, points = [], [], [], []
    for index, (title, curves) in enumerate(cells.items()):
        row, column = divmod(index, columns)
        bottom = rows - 1 - row
        ax.text(
            column + 0.95, bottom + 0.95, style.literal(title), ha="right", va="top", size=7, in_layout=False
        )
        for curve in curves:
            x = column + 0.05 + 0.9 * (curve.x - first) / span
            observed, expected = (bottom + 0.04 + 0.72 * each for each in (curve.observed, curve.expected))
            lines.append(np.column_stack([x, expected]))
            points.append(np.column_stack([x, observed]))
            colours.append(curve.colour)
            base = bottom + 0.04 + 0.72 * (floor or 0)
            shapes.append(np.vstack([[x[0], base], points[-1], [x[-1], base]]))
    if floor is None:
        ax.plot(*np.vstack(points).T, "o", color=style.BLACK, markersize=1.6, rasterized=True)
    else:
        ax.add_collection(PolyCollection(shapes, facecolors="#c8c8c8", linewidths=0))
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
    ax.hlines(range(1, rows), 0, columns, color="#e4e4e4", linewidth=0.5)
    ax.vlines(range(1, columns), 0, rows, color="#e4e4e4", linewidth=0.5)
    marks = np.asarray(MaxNLocator(3, integer=True).tick_values(first, first + span))
    marks = marks[(marks >= first) & (marks <= first + 0.92 * span)]
    places = [column + 0.05 + 0.9 * (mark - first) / span for column in range(columns) for mark in marks]
    ax.set_xticks(places, [f"{mark:.0f}" if mark % 1 == 0 else number(mark) for mark in marks] * columns)
    ax.set(xlim=(0, columns), ylim=(0, rows), yticks=[])
    style.set_height(ax, max(1.8, 0.7 + rows * (1.2 if floor is None else 0.9 if floor else 0.6)))

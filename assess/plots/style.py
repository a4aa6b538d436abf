"""One look for every plot, set on each axes so that Matplotlib's global settings stay the user's."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpecBase
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from assess.messages.language import local_digits, translate

Panels = Axes | Sequence[Axes] | np.ndarray | None
"""Where several panels go: on the axes given, in the place of one, or in a new figure."""

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK = COLOURS
GREY = "#707070"
SHADES = "viridis"
"""The colour map for an ordered quantity, such as years."""
DASHES = ("-", "--", ":", "-.")
SIZE = (7.0, 3.1)
"""Inches."""
PANEL_HEIGHT = 2.1
LEGEND_ROW = 0.165
LEGEND_LETTERS = 110
"""The letters of a legend that fit across a figure."""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line(index: int) -> dict[str, Any]:
    """The colour of the `index`th line, and a new dash pattern once the colours run out."""
    return {"color": colour(index), "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}


def literal(text: object) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics ($) or hide from a legend (_)."""
    shown = "".join(each for each in str(text) if each.isprintable() or each in "\n\u00a0\u202f")
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


class _Numbers(Formatter):
    """Whole tick values with no offset, and the decimal mark of the language in which the plot was made."""

    def __init__(self, grouped: bool = True) -> None:
        self.marks = str.maketrans({",": local_digits(",") if grouped else "", ".": local_digits(".")})

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{0 if abs(x) < 1e-14 else x:,.10g}".translate(self.marks))


def axes(ax: Axes | None = None, size: tuple[float, float] = SIZE) -> Axes:
    """`ax` in our style, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, length=3)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "linear" and axis.isDefault_majloc and axis.isDefault_majfmt:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(_Numbers())
    return ax


def panels(count: int, ax: Panels = None, columns: int = 2, height: float = PANEL_HEIGHT) -> list[Axes]:
    """`count` axes: those given, or a grid in the place of one, or a grid in a new figure.

    A figure that holds nothing else grows to `height` inches a row.
    """
    if ax is not None and not isinstance(ax, Axes):
        given = list(np.asarray(ax).ravel())
        if len(given) < count:
            raise ValueError(f"This plot has {count} panels. Give that many axes, or one to divide.")
        return [axes(each) for each in given[:count]]
    whole = axes(ax)
    figure, place = whole.get_figure(root=True), whole.get_subplotspec()
    if count <= 1 or figure is None or place is None:
        return [whole] * max(count, 1)
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    whole.remove()
    if figure.axes:
        grid: GridSpecBase = place.subgridspec(rows, columns)
    else:
        figure.set_figheight(rows * height + 0.4)
        grid = figure.add_gridspec(rows, columns)
    return [axes(figure.add_subplot(grid[divmod(index, columns)])) for index in range(count)]


def set_height(ax: Axes, inches: float) -> None:
    """Give the figure this height, if it holds nothing but `ax`."""
    figure = ax.get_figure(root=True)
    if figure is not None and figure.axes == [ax]:
        figure.set_figheight(inches)


def with_unit(name: str, unit: str | None = None) -> str:
    """A quantity and its unit, both translated: "Catch (t)"."""
    return translate(name) + (f" ({translate(unit)})" if unit and unit != "ratio" else "")


def label(
    ax: Axes,
    x: str | None = None,
    y: str | None = None,
    title: object = None,
    *,
    x_unit: str | None = None,
    y_unit: str | None = None,
) -> Axes:
    """Label the axes. `x`, `y` and their units are English, and are translated; `title` is shown as given."""
    letters = max(20, round(14 * ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi))
    for axis, name, unit, width in ((ax.xaxis, x, x_unit, 70), (ax.yaxis, y, y_unit, letters)):
        if name is not None:
            text = with_unit(name, unit)
            lines = [text] if len(text) <= width else text.replace(" (", "\n(").split("\n")
            axis.set_label_text(
                literal("\n".join(textwrap.fill(each, width + 2) for each in lines)), fontsize=9
            )
        if name in ("Year", "Age"):
            axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
            axis.set_major_formatter(_Numbers(grouped=False))
    if x == "Year" and ax.dataLim.width == 0:
        # Matplotlib would put a century on either side of a single year.
        ax.set_xlim(ax.dataLim.x0 - 1.5, ax.dataLim.x0 + 1.5)
    if title is not None:
        ax.set_title(literal(_wrapped(str(title), ax)), fontsize=9, loc="left", y=1.0)
    return ax


def _wrapped(title: str, ax: Axes) -> str:
    """`title` in lines that fit over `ax`. Names often have no spaces, so a line may end in "_" or "."."""
    place = ax.get_subplotspec()
    inches = ax.figure.bbox.width / ax.figure.dpi / (place.get_geometry()[1] if place else 1)
    lines = [""]
    for word in re.split(r"(?<=[ _])|(?<=\D\.)", title):
        if lines[-1] and len(lines[-1] + word.rstrip()) > 13.5 * (inches - 0.5):
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip(" ") for line in lines)


def log_scale(ax: Axes, which: str = "y") -> None:
    """Put the "x" or "y" axis on a log scale, with plain numbers for ticks."""
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_formatter(_Numbers())
    axis.set_minor_formatter("")


def ribbon(ax: Axes, x: ArrayLike, *band: ArrayLike, colour: str = BLUE, label: object = None) -> None:
    """A line within its interval: `band` is the median, lower and upper values. `label` is shown as given."""
    median, lower, upper = band
    ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, median, color=colour, linewidth=1.4, label=None if label is None else literal(label))


def guide(ax: Axes, y: float | None = None, x: float | None = None) -> None:
    """A thin dashed line at a reference value."""
    for draw, value in ((ax.axhline, y), (ax.axvline, x)):
        if value is not None:
            draw(value, color=GREY, linewidth=0.8, linestyle="--", zorder=1)


def legend(*given: Axes, below: bool = False) -> None:
    """One legend for the labelled lines of these axes: beside one if it is narrow, and otherwise below.

    Below, it needs a figure that holds nothing else, which grows to make room.
    """
    entries = {
        text: handle for ax in given for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    look: dict[str, Any] = {"frameon": False, "fontsize": 8, "handles": list(entries.values())}
    look["labels"], figure = list(entries), given[0].get_figure(root=True)
    letters, beside = max(map(len, entries)) + 8, math.ceil(len(entries) / 16)
    below = below or len(given) > 1 or beside * letters > LEGEND_LETTERS / 3
    if below and figure is not None and set(figure.axes) == set(given) and figure.get_constrained_layout():
        rows = math.ceil(len(entries) / max(1, LEGEND_LETTERS // letters))
        figure.legend(loc="outside lower center", ncols=math.ceil(len(entries) / rows), **look)
        figure.set_figheight(figure.get_figheight() + LEGEND_ROW * (rows - 1))
    else:
        given[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=beside, **look)

"""From data frames to the report's tables."""

import numbers
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assess.messages.language import local_digits, number, translate, translate_name
from assess.plots.names import quantity_name
from baranov.report.blocks import Cell, Table

MOST_ROWS = 400
WEIGHTED = "weighted"
Scalar = str | float | np.bool_ | None

_NAMES = {
    *("model", "operating_model", "procedure", "metric", "objective", "parameter", "observation"),
    *("fleet", "survey", "area", "series", "fit", "gear", "level"),
}
"""Columns of names that the user chose."""
_EXTRAS = ("lower", "upper", "mc_error", "unit", "note")
_HEADERS = {
    "mc_error": "Monte Carlo error",
    "lower": "Lower limit",
    "upper": "Upper limit",
    "ours": "This run",
    "sd": "SD",
    "se": "Standard error",
    "cv": "CV",
    "sdnr": "SDNR",
    "defined": "Share of draws where it exists",
    "p_above": "P(last SSB above it)",
    "p_higher": "P(higher than the first)",
    "p_value": "p-value",
    "share_inside": "Share within the limits",
    "mohns_rho": "Mohn's rho",
}


def heading(column: object, ours: bool = True) -> str:
    """A column's name in words. One that may not be `ours` need not have a translation."""
    name = str(column)
    if name not in _HEADERS and (shown := quantity_name(name)) != name:
        return shown
    name = _HEADERS.get(name, name[:1].upper() + name[1:].replace("_", " "))
    return translate(name) if ours else translate_name(name)


def model_name(name: str) -> str:
    return translate("Weighted") if name == WEIGHTED else name


def probability(value: float) -> str:
    """Two decimals, but never 0 or 1 for what is only close to them."""
    if np.isnan(value):
        return number(value)
    return local_digits(">0.99" if 0.99 < value < 1 else "<0.01" if 0 < value < 0.01 else f"{value:.2f}")


def interval(row: Mapping[Hashable, float] | Mapping[str, float]) -> Cell:
    """A median, with its limits beneath it."""
    median, lower, upper = (number(row[name]) for name in ("median", "lower", "upper"))
    return Cell(median, "number", f"{lower} – {upper}" if lower != upper else "")


def cell(column: object, value: Scalar, ours: bool = True) -> Cell:
    if pd.isna(value):
        return Cell("–", "number")
    if isinstance(value, bool | np.bool_):
        return Cell(translate("Yes" if value else "No"))
    if isinstance(value, numbers.Real):
        is_year = re.search(r"(^|_)year$|^peel|^seed$", str(column)) and float(value).is_integer()
        return Cell(f"{value:.0f}" if is_year else number(float(value)), "number")
    text = str(value)
    if re.fullmatch(r"[<>] ?[\d.]+", text):
        return Cell(local_digits(text), "number")
    if column == "parameter" and " " in text:
        return Cell(translate_name(text, filled=True))
    if column in _NAMES:
        return Cell(model_name(text) if column == "operating_model" else text)
    if (shown := quantity_name(text)) != text:
        return Cell(shown)
    return Cell(translate(text) if ours and (" " in text or column == "unit") else translate_name(text))


def names_in(tables: Iterable[pd.DataFrame]) -> set[str]:
    """The user's names that stand in these tables."""
    return {
        str(name) for table in tables for column in _NAMES & set(table) for name in table[column].unique()
    }


def frame_table(caption: str, frame: pd.DataFrame, ours: bool = True, names: Collection[str] = ()) -> Table:
    """Every column of `frame`, and its first rows. Headings made of the user's `names` stay as they are."""
    if len(frame) > MOST_ROWS:
        more = "These are the first {shown} of {count} rows; the output folder has them all."
        caption = f"{caption.rstrip('.')}. {translate(more, shown=MOST_ROWS, count=number(len(frame)))}"
    frame = frame.drop(columns=[name for name in _EXTRAS if name in frame and frame[name].isna().all()])
    rows = [
        [cell(column, value, ours) for column, value in zip(frame.columns, row, strict=True)]
        for row in frame.head(MOST_ROWS).itertuples(index=False)
    ]
    header = [
        name if "." in name or all(part in names for part in name.split(", ")) else heading(name, ours)
        for name in map(str, frame.columns)
    ]
    return Table(caption, header, rows)


def cross_table(
    caption: str,
    frame: pd.DataFrame,
    down: list[str],
    across: str,
    content: Callable[[dict[Any, Any]], Cell],
) -> Table:
    """A row for each value of the columns `down` and a column for each of `across`, with `content(row)`."""
    columns, rows = list(frame[across].unique()), dict[tuple[Any, ...], dict[Any, Cell]]()
    for record in frame.to_dict("records"):
        labels = tuple(None if pd.isna(record[name]) else record[name] for name in down)
        rows.setdefault(labels, {})[record[across]] = content(record)
    body = [
        [cell(name, label, ours=name == "unit") for name, label in zip(down, labels, strict=True)]
        + [found.get(column, Cell("–", "number")) for column in columns]
        for labels, found in rows.items()
    ]
    header = [heading(name, ours=False) for name in down] + [
        cell(across, each, False).text for each in columns
    ]
    return Table(caption, header, body)

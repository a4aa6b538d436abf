"""Summaries for notebooks."""

import html
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from assess.messages.language import number

if TYPE_CHECKING:
    from assess.data.stock import Stock
    from assess.fitting.tables import Fit
    from assess.model.base import Model


def summary_html(heading: str, notes: Iterable[str], *tables: pd.DataFrame) -> str:
    """A heading, a list of notes and some tables. Nothing in them is read as HTML or as mathematics."""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in dict.fromkeys(notes))
    with pd.option_context("display.max_colwidth", None):
        shown = [
            table.to_html(index=False, border=0, na_rep="", float_format=number, max_rows=60)
            for table in tables
        ]
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(heading)}</b></p>'
        f"{f'<ul>{items}</ul>' if items else ''}{''.join(shown)}</div>"
    )


def _extent(stock: "Stock") -> str:
    sexes = ", two sexes" if len(stock.sexes) > 1 else ""
    areas = f", areas {', '.join(stock.areas)}" if len(stock.areas) > 1 else ""
    years, ages = (f"{axis[0]}–{axis[-1]}" for axis in (stock.years, stock.ages))
    return f"{stock.name}: {years}, ages {ages}+{sexes}{areas}"


def stock_html(stock: "Stock") -> str:
    rows = []
    for kind, table in stock.tables.items():
        owner = next((name for name in ("fleet", "survey", "source") if name in table), None)
        for name, own in table.groupby(owner, sort=False) if owner else [("", table)]:
            years = f"{own['year'].min()}–{own['year'].max()}" if "year" in own else ""
            unit = own["unit"].iloc[0] if "unit" in own else stock.units[kind]
            rows.append({"table": kind, "of": name, "years": years, "rows": len(own), "unit": unit})
    return summary_html(_extent(stock), [*stock.notes, *stock.warnings], pd.DataFrame(rows))


def flat_settings(settings: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, without those that are off."""
    if isinstance(settings, list) and any(isinstance(each, Mapping) for each in settings):
        settings = dict(enumerate(settings))
    if not isinstance(settings, Mapping):
        if settings is not False and settings != "none":
            yield path, str(settings)
        return
    for key, value in settings.items():
        yield from flat_settings(value, path if key == "type" else f"{path}.{key}".lstrip("."))


def model_html(model: "Model") -> str:
    from assess.parameters.vector import entry_names
    from assess.storage.settings import to_settings

    count = len(entry_names(model.engine))
    parts: dict[str, list[str]] = {}
    for key, value in flat_settings(to_settings(model.settings)):
        words = key.split(".")
        depth = 2 if words[0] in ("fleets", "surveys") else 1
        rest = ".".join(words[depth:])
        parts.setdefault(".".join(words[:depth]), []).append(f"{rest} = {value}" if rest else value)
    table = pd.DataFrame({"part": list(parts), "settings": ["; ".join(each) for each in parts.values()]})
    heading = f"{type(model).__name__} of {_extent(model.stock)}; {count} parameters"
    return summary_html(heading, [*model.stock.notes, *model.warnings], table)


def fit_html(fit: "Fit") -> str:
    series = fit.timeseries()
    last = series[
        series["quantity"].isin(["ssb", "recruitment", "f"]) & (series["year"] == series["year"].max())
    ]
    return summary_html(repr(fit), [*fit.model.stock.notes, *fit.warnings], last, fit.summary())

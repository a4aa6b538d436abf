"""Published values and findings, beside this run's."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from assess.messages.language import local_digits, translate
from assess.plots import style
from assess.plots.names import QUANTITIES
from baranov.report.blocks import Blocks, Cell, Figure, Paragraph, Table, section
from baranov.report.results import Results, words
from baranov.report.tables import WEIGHTED, cell, cross_table, frame_table, heading

LONG = 20
"""A comparison with more rows than this is drawn, or laid out in columns."""
MOST_COLUMNS = 14
_VALUES = ("published", "ours", "lower", "upper", "mc_error", "unit", "note")
_VERDICTS = {
    "holds": ("Confirmed", "good"),
    "differs": ("Not confirmed", "bad"),
    "untested": ("Untested", "number"),
}


def blocks(results: Results) -> Blocks:
    yield from section(translate("Findings"), _findings(results))
    for name, entry in results.study.section("published").items():
        if len(table := results.table(f"published/{name}")):
            title = words(entry.get("title", "")) or str(name)
            note = [Paragraph(words(entry["note"]))] if entry.get("note") else []
            yield from section(title, [*note, *_comparison(title.rstrip("."), table)])


def _findings(results: Results) -> Blocks:
    rows = []
    for row in results.table("findings").fillna("").to_dict("records"):
        entry, (verdict, look) = (
            results.study.settings["findings"][int(row["finding"])],
            _VERDICTS[row["verdict"]],
        )
        evidence = re.sub(
            r"(?<![^ ])-?\d[\d,]*(\.\d+)?(?=[,;]? |$)",
            lambda found: local_digits(found[0]),
            str(row["evidence"]),
        )
        claim = Cell(words(entry["claim"]), aside=words(entry.get("note", "")))
        rows.append([claim, Cell(translate(verdict), look), Cell(evidence)])
    if rows:
        header = [translate(each) for each in ("Published finding", "Verdict", "This run")]
        yield Table(translate("Published findings, tested on this run's results."), header, rows)


def _comparison(title: str, table: pd.DataFrame) -> Blocks:
    if "ours" not in table:
        yield frame_table(translate("{title}, as published.", title=title), table, ours=False)
        return
    # A column that holds any words, such as "met", is read back as text throughout.
    if (numbers := pd.to_numeric(table["published"], errors="coerce")).count() < table["published"].count():
        table = table.assign(published=numbers.astype(object).where(numbers.notna(), table["published"]))
    labels = [name for name in table if name not in _VALUES]
    varying = [name for name in labels if table[name].nunique(dropna=False) > 1]
    fixed = "; ".join(
        translate(
            "{kind}: {name}", kind=heading(name, False), name=cell(name, table[name].iloc[0], False).text
        )
        for name in labels
        if name not in varying
    )
    narrow = [name for name in varying if table[name].nunique() <= MOST_COLUMNS]
    caption = f"{title} ({fixed})" if fixed else title
    if len(table) > LONG and "year" in varying and pd.api.types.is_numeric_dtype(table["published"]):
        yield Figure(f"{caption}.", partial(_plot_years, table, [name for name in varying if name != "year"]))
    if len(table) <= LONG or len(varying) < 2 or not narrow:
        yield frame_table(f"{caption}.", table.drop(columns=set(labels) - set(varying)), ours=False)
        return
    across = (
        "metric"
        if "metric" in narrow
        else [name for name in narrow if name != "year" or len(narrow) == 1][-1]
    )
    down = [name for name in varying if name != across]
    key = translate("This run's value, with the published one beneath it in brackets.")
    if len(down) == 1 or down[0] not in narrow:
        yield cross_table(f"{caption}. {key}", table, down, across, _pair)
        return
    for label, rows in sorted(table.groupby(down[0], sort=False), key=lambda group: group[0] != WEIGHTED):
        which = translate(
            "{kind}: {name}", kind=heading(down[0], False), name=cell(down[0], label, False).text
        )
        yield cross_table(f"{caption}. {which}. {key}", rows, down[1:], across, _pair)


def _pair(row: dict[str, Any]) -> Cell:
    ours, published = row["ours"], row["published"]
    if isinstance(ours, float) and abs(ours) < 0.1:
        ours = round(ours, 3)
    theirs = cell("published", published, False).text
    if isinstance(published, float) and abs(published) < 100:
        theirs = local_digits(f"{published:.4g}")
    return Cell(cell("ours", ours, False).text, "number", f"({theirs})")


def _plot_years(table: pd.DataFrame, labels: list[str], ax: Axes) -> None:
    groups = list(table.groupby(labels, sort=False, dropna=False)) if labels else [((), table)]
    panels = style.panels(min(len(groups), 12), ax, height=2.4)
    for panel, (key, rows) in zip(panels, groups, strict=False):
        rows = rows.sort_values("year")
        limits = [rows.get(name, rows["ours"]).to_numpy(float) for name in ("ours", "lower", "upper")]
        style.ribbon(panel, rows["year"], *limits, label=translate("This run"))
        panel.plot(
            rows["year"],
            rows["published"],
            "o",
            color=style.RED,
            markersize=2.5,
            label=translate("Published"),
        )
        first = rows.iloc[0]
        unit = next(iter(rows["unit"].dropna()), None) if "unit" in rows else None
        name = QUANTITIES.get(first.get("quantity", ""))
        title = ", ".join(
            str(each) for label, each in zip(labels, key, strict=True) if not name or label != "quantity"
        )
        style.label(panel, "Year", name or "Value", title or None, y_unit=unit)
        if np.nanmin([*limits[1], *rows["published"]]) >= 0:
            panel.set_ylim(bottom=0)
    style.legend(*panels)

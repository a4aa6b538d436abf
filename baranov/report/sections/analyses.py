"""The study's further analyses, and what later commands added to the folder."""

from collections.abc import Callable
from typing import Any

from assess.messages.language import translate
from baranov.analyses import Analysis
from baranov.analyses.analysis import Tables
from baranov.report.blocks import Blocks, Figure, Paragraph, section
from baranov.report.results import Results, words
from baranov.report.tables import frame_table, names_in

_LATER = {
    "Exceptional circumstances": {
        "exceptional_circumstances": "New observations against their projected range"
    },
    "Tuning": {
        "tuning/performance": "The tuned procedure, on fresh random futures",
        "tuning/frontier": "The best settings at each level of the first limit",
    },
}
"""The tables of `baranov circumstances` and `tune`, with their captions."""


def blocks(results: Results) -> Blocks:
    for name, analysis, tables in results.analyses:
        yield from section(words(analysis.title) or name, _analysis(analysis, tables))
    for title, captions in _LATER.items():
        names = results.study.expanded("metrics")
        saved_tables = {caption: results.table(name) for name, caption in captions.items()}
        shown = [
            frame_table(_sentence(key), table, names=names)
            for key, table in saved_tables.items()
            if len(table)
        ]
        yield from section(translate(title), shown)


def _sentence(caption: str) -> str:
    return translate(caption).rstrip(".") + "."


def _on_axes(draw: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda ax: draw(ax)


def _analysis(analysis: Analysis, tables: Tables) -> Blocks:
    if analysis.note:
        yield Paragraph(words(analysis.note))
    for caption, table in analysis.shown(tables).items():
        yield frame_table(_sentence(caption), table, names=names_in(tables.values()))
    for caption, draw in analysis.figures(tables).items():
        yield Figure(_sentence(caption), _on_axes(draw))

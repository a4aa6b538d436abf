"""The study's further analyses, and what later commands added to the folder."""

from collections.abc import Callable
from typing import Any

from assess.language import translate
from baranov.analyses import Analysis, saved
from baranov.analyses.analysis import Tables
from baranov.report.blocks import Blocks, Figure, Paragraph, section
from baranov.report.results import Results, words
from baranov.report.tables import frame_table

_LATER = {
    "forecast": ("Catch options", "Catch and risk under each option."),
    "exceptional_circumstances": (
        "Exceptional circumstances",
        "New observations beside their projected ranges.",
    ),
}


def blocks(results: Results) -> Blocks:
    for name, analysis, tables in saved(results.folder):
        yield from section(words(analysis.title) or name, _analysis(analysis, tables))
    for name, (title, caption) in _LATER.items():
        if len(table := results.table(name)):
            yield from section(translate(title), [frame_table(translate(caption), table)])
    tuning = results.folder.tables("tuning")
    yield from section(translate("Tuning"), (frame_table(name, table) for name, table in tuning.items()))


def _sentence(caption: str) -> str:
    return translate(caption).rstrip(".") + "."


def _on_axes(draw: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda ax: draw(ax)


def _analysis(analysis: Analysis, tables: Tables) -> Blocks:
    if analysis.note:
        yield Paragraph(words(analysis.note))
    for caption, table in analysis.shown(tables).items():
        yield frame_table(_sentence(caption), table)
    for caption, draw in analysis.figures(tables).items():
        yield Figure(_sentence(caption), _on_axes(draw))

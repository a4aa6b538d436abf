"""Summaries for notebooks."""

import html
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from assess.messages.language import number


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


def flat_settings(settings: object, path: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, without those that are off."""
    if isinstance(settings, list) and any(isinstance(each, Mapping) for each in settings):
        settings = dict(enumerate(settings))
    if not isinstance(settings, Mapping):
        if settings is not False and settings != "none":
            yield path, str(settings)
        return
    for key, value in settings.items():
        yield from flat_settings(value, path if key == "type" else f"{path}.{key}".lstrip("."))

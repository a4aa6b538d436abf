"""CSV files in which a user's text stays text."""

import re
from pathlib import Path

import pandas as pd

from assess.storage.files import atomic

# A spreadsheet runs a cell that starts with one of these. Apostrophes count so that the guard can be undone.
FORMULA = re.compile(r"['\s]*[=+\-@]|[\t\r]")


def guard(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return text[1:] if text.startswith("'") and FORMULA.match(text[1:]) else text


def write_csv(table: pd.DataFrame, path: str | Path, float_format: str | None = None) -> None:
    """Write a table without its index, whole or not at all. Numbers are exact unless a format is given."""
    guarded = table.apply(lambda column: column if column.dtype.kind in "iufb" else column.map(guard))
    with atomic(path) as temporary:
        guarded.rename(columns=guard).to_csv(
            temporary, index=False, float_format=float_format, encoding="utf-8", lineterminator="\n"
        )


def read_csv(path: str | Path, text_columns: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Names such as "NA" and "007" survive in `text_columns`."""
    table = pd.read_csv(
        path,
        converters=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=[""],
    )
    for name in table.columns:
        if table[name].dtype.kind not in "iufb":
            table[name] = table[name].map(lambda cell: unguard(cell) if isinstance(cell, str) else cell)
    return table.rename(columns=unguard)

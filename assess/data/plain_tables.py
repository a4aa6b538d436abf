"""Checked numeric columns of a plain table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.messages.errors import InputError, suggest


def numeric_columns(table: pd.DataFrame, names: Sequence[str], what: str) -> pd.DataFrame:
    """The named columns as finite numbers, none negative, without the rows that have a gap."""
    columns = {}
    for name in names:
        if name not in table:
            raise InputError(f'{what}: there is no column "{name}". {suggest(name, table.columns)}')
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        bad = table[name].notna() & ~(np.isfinite(values) & (values >= 0))
        refuse_rows(table, bad, name, what, "is not a number of zero or more")
        columns[name] = values
    return pd.DataFrame(columns).dropna()


def refuse_rows(table: pd.DataFrame, bad: pd.Series, name: str, what: str, cause: str) -> None:
    """Raise for the first `bad` row, naming it by its label in the table."""
    if bad.any():
        first = int(np.argmax(bad.to_numpy()))
        raise InputError(
            f'{what}, {table.index.name or "row"} {table.index[first]}: {name} "{table[name].iloc[first]}" '
            f"{cause}. Correct it, or leave the cell empty."
        )

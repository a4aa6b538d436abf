"""Other people's results, set beside this run's."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from assess.data.sheets import read_table
from assess.errors import InputError, suggest
from baranov.study import Text

Label = str | int | float
_SPREAD = ("lower", "upper", "mc_error")
_NOT_LABELS = {"published", "value", "median", "unit", "note", "source", *_SPREAD}


def label(value: Any) -> str:
    """A label as text, the same whether a table holds it as 2013, 2013.0 or "2013"."""
    if pd.isna(value):
        return ""
    try:
        return f"{float(value):.10g}"
    except ValueError:
        return str(value).strip()


def value_column(results: pd.DataFrame, name: str | None) -> str:
    """The column of `results` that holds the numbers: `name`, or by default `value` or `median`."""
    name = name or ("value" if "value" in results else "median")
    require_columns(results, [name])
    return name


def require_columns(table: pd.DataFrame, names: Any) -> None:
    """Refuse a name that is not a column of `table`."""
    for name in names:
        if name not in table:
            raise InputError(f'the table has no column "{name}".\n{suggest(name, table.columns)}')


@dataclass(frozen=True, kw_only=True)
class Published:
    """A table of published values, and how to match it to one of ours."""

    title: Text = ""
    note: Text = ""
    file: str | None = None
    restricted: bool = False
    rows: tuple[dict[str, Label], ...] = ()
    melt: dict[str, tuple[str, ...]] = field(default_factory=dict)
    where: dict[str, Label | tuple[Label, ...]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    set: dict[str, Label] = field(default_factory=dict)
    rename: dict[str, dict[str, Label]] = field(default_factory=dict)
    scale: float = 1.0
    results: str | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if bool(self.file) == bool(self.rows):
            raise InputError("published values come from a file or from rows.\nGive one of the two.")
        if len(self.melt) > 1:
            raise InputError('melt makes one new column.\nWrite melt = {metric = ["a", "b"]}.')

    def table(self, path: Path | None) -> pd.DataFrame:
        """The published values under our labels. `path` is where `file` was found."""
        table = read_table(path) if path else pd.DataFrame(list(self.rows), dtype=object)
        for name, wide in self.melt.items():
            require_columns(table, wide)
            kept = [column for column in table if column not in wide and column != "published"]
            table = table.melt(kept, list(wide), var_name=name, value_name="published")
        require_columns(table, [*self.where, *self.columns.values()])
        for name, wanted in self.where.items():
            labels = list(map(label, wanted if isinstance(wanted, tuple) else [wanted]))
            table = table[table[name].map(label).isin(labels)]
        renamed = {ours: table[theirs] for ours, theirs in self.columns.items()}
        table = table.drop(columns=list(self.columns.values())).assign(**(renamed | self.set))
        require_columns(table, [*self.rename, *(["published"] if self.results else [])])
        for name, changes in self.rename.items():
            new = {label(old): value for old, value in changes.items()}
            table[name] = [new.get(label(value), value) for value in table[name]]
        if table.empty:
            raise InputError("no row of the table is left.\nCheck the values under where.")
        if "published" in table:
            numbers = pd.to_numeric(table["published"], errors="coerce") * self.scale
            table["published"] = numbers.astype(object).where(numbers.notna(), table["published"])
        return table.reset_index(drop=True)

    def beside(self, published: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
        """The `published` rows with a column `ours` from `results`, empty where we have no such row."""
        column = value_column(results, self.column)
        keys = [name for name in results if name in published and name not in {column, *_NOT_LABELS}]
        if not keys:
            raise InputError(
                f"the table shares no label with the results.\nName some of: {', '.join(results.columns)}."
            )
        spread = [name for name in _SPREAD if name in results and column in ("value", "median")]
        ours = results[keys].map(label).assign(ours=results[column], **results[spread])
        if "unit" in results and "unit" not in published:
            ours["unit"] = results["unit"]
        theirs = published[keys].map(label).join(published.filter(["published", "unit", "note"]))
        joined = theirs.merge(ours, on=keys, how="left")
        if len(joined) > len(theirs):
            others = [name for name in results if name not in {*keys, column, *_NOT_LABELS}]
            raise InputError(f"a published row matches several results.\nAlso set: {', '.join(others)}.")
        joined[keys] = published[keys].to_numpy()
        return joined[[*keys, "published", "ours", *spread, *joined.filter(["unit", "note"])]]

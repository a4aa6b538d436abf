"""Other people's results, set beside this run's."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from assess.data.sheets import read_table
from assess.messages.errors import InputError, suggest
from assess.storage.settings import build
from baranov.study.file import Idle, Study, Text

Label = str | int | float
RESULTS = (
    *("timeseries", "reference_points", "parameters", "status", "truth"),
    *("performance", "objectives", "events", "model_checks"),
)
_SPREAD = ("lower", "upper", "mc_error")
_NOT_LABELS = {"published", "value", "median", "unit", "note", "source", *_SPREAD}


def label(value: Label) -> str:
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


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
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
            kept = [column for column in table if column not in wide]
            if "published" in table or name in kept:
                raise InputError(
                    f'melt makes the columns "{name}" and "published", and the table has one already.\n'
                    "Rename that column, or remove melt."
                )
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

    def unused(self, table: pd.DataFrame) -> Iterator[Idle]:
        """Keys that have no use, given the entry's own `table`."""
        if not self.file:
            yield ["restricted"], "There is no file."
        if not self.results:
            yield ["column"], "There are no results to take it from."
        if "published" not in table:
            yield ["scale"], 'The table has no column "published".'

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


def require_results(study: Study, name: str | None) -> None:
    """Refuse the name of a table that no command writes."""
    analyses = [f"analyses/{each}/" for each in study.section("analyses")]
    if name is None or name in RESULTS or re.fullmatch(r"(checks|tuning)/\w+", name):
        return
    if not any(re.fullmatch(re.escape(each) + r"\w+", name) for each in analyses):
        remedy = suggest(name, [*RESULTS, *(f"{each}TABLE" for each in analyses)])
        raise InputError(f'there are no results called "{name}".\n{remedy}')


def read_published(study: Study) -> dict[str, tuple[Published, pd.DataFrame]]:
    """Each entry with its values, but for restricted ones when there is no data folder."""
    found = {}
    for name, table in study.section("published").items():
        place = study.place("published", name)
        entry = build(Published, table, place)
        path = study.locate(table, place) if entry.file else None
        with place.blamed(table):
            require_results(study, entry.results)
            if path or entry.rows:
                found[str(name)] = entry, entry.table(path)
    return found

"""Load one table and check what can be checked without the others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.columns import Usage, expected_headers, extract
from assess.data.reshape import Span, reshape
from assess.data.schema import FLAGS, PLACE, TEXT_DEFAULTS, WHOLE_NUMBERS, Kind
from assess.data.sheets import Sheet, frame_sheet, read_sheet
from assess.data.source import Source
from assess.data.text import quoted, spans
from assess.messages.errors import InputError

JOIN_OPTIONS = {"file", "sheet", "decimal", "columns", "across", "where", "set", "rename", "source"}


@dataclass(frozen=True)
class Table:
    """Rows with all the columns of their kind and their places, and the warnings met on the way.

    `blanks` has the place of each year that has a row without a value.
    """

    rows: pd.DataFrame
    warnings: list[str] = field(default_factory=list)
    blanks: dict[int, str] = field(default_factory=dict)


def refuse(rows: pd.DataFrame, bad: pd.Series | np.ndarray, message: Callable[[pd.Series], str]) -> None:
    """Raise an error at the first bad row."""
    flags = np.asarray(bad)
    if flags.any():
        row = rows.iloc[int(flags.argmax())]
        raise InputError(f"{row[PLACE]}: {message(row)}")


def file_of(rows: pd.DataFrame) -> str:
    """Where the first of these rows came from, without its line."""
    return str(rows[PLACE].iloc[0]).rsplit(", ", 1)[0]


def load_table(
    kind: Kind,
    given: pd.DataFrame | Path,
    source: Source | None = None,
    years: Span | None = None,
    ages: Span | None = None,
    usage: Usage | None = None,
) -> Table:
    """Read a file or a DataFrame as a table of this kind. `usage` gathers which columns are read."""
    source = source or Source()
    warnings: list[str] = []
    sheet = _sheet(kind, given, source)
    usage = {} if usage is None else usage
    rows = extract(sheet, kind, source, warnings, usage)
    if source.join is not None and isinstance(given, Path):
        rows = _join(rows, kind, source.join, given, warnings, usage)
    rows = _complete(rows, kind)
    rows[list(kind.values)] *= source.scale
    _check_cells(rows, kind)
    check_duplicates(rows, kind)
    if "sd" in kind.extras:
        rows["sd"] = _errors(rows, kind, source.scale, warnings)
    rows = reshape(rows[[*kind.columns, PLACE]], kind, source, years, ages, sheet.header_place)
    blank = rows[rows[list(kind.values)].isna().any(axis=1)]
    blanks = {
        int(year): place
        for year, place in zip(blank.get("year", ()), blank[PLACE], strict=False)
        if year >= 0
    }
    rows = rows.dropna(subset=list(kind.values))
    if rows.empty:
        raise InputError(
            f"{sheet.header_place}: every value is missing.\nFill it in, or leave the table out."
        )
    if kind.name in ("index", "mean_weight") and (zero := rows["value"] == 0).any():
        warnings.append(
            f"{rows[PLACE][zero].iloc[0]}: the {kind.name.replace('_', ' ')} is zero in "
            f"{spans(rows['year'][zero])}; zeros are treated as missing."
        )
        rows = rows[~zero]
    return Table(rows.reset_index(drop=True), warnings, blanks)


def _errors(rows: pd.DataFrame, kind: Kind, scale: float, warnings: list[str]) -> pd.Series:
    """Each row's SD, or else the one that its CV implies."""
    if kind.plain_sd:
        given, implied = rows["sd"] * scale, rows["cv"] * rows["value"].abs()
    else:
        given, implied = rows["sd"], np.log1p(rows["cv"] ** 2) ** 0.5
    if (differs := (given / implied - 1).abs() > 0.05).any():
        warnings.append(
            f"{rows[PLACE][differs].iloc[0]}: the sd and the cv disagree, and the cv is not used. "
            "Remove the one that does not hold."
        )
    return given.fillna(implied)


def _sheet(kind: Kind, given: pd.DataFrame | Path, source: Source) -> Sheet:
    if isinstance(given, pd.DataFrame):
        return frame_sheet(given, kind.name)
    sheet = read_sheet(given, expected_headers(kind, source), source.sheet, kind.name)
    if source.decimal:
        sheet.decimal, sheet.forced = source.decimal, True
    return sheet


def _join(
    rows: pd.DataFrame, kind: Kind, source: Source, beside: Path, warnings: list[str], usage: Usage
) -> pd.DataFrame:
    """Add the sample sizes, or the SDs, that another file gives by year and fleet."""
    sheet = _sheet(kind, beside.parent / source.file if source.file else beside, source)
    added = "sample_size" if kind.composition else "cv" if "cv" in source.columns else "sd"
    other = extract(sheet, kind, source, warnings, usage, values=(added,))
    if idle := sorted(set(source.chosen) - JOIN_OPTIONS):
        warnings.append(
            f"{sheet.header_place}: a joined file takes no {' or '.join(idle)}, so it is not used."
        )
    if added in rows and rows[added].notna().any():
        warnings.append(f"{sheet.header_place}: its {added} takes the place of the one in {beside.name}.")
    keys = [key for key in kind.keys if key in other and key in rows and key != kind.bin]
    other = other.dropna(subset=[added])
    refuse(
        other,
        other.duplicated(keys),
        lambda row: f"a second {added} for {_describe(row, keys)}.\nChoose the rows to join with `where`.",
    )
    if kind.owner in keys:
        spelling = {name.casefold(): name for name in rows[kind.owner].unique()}
        other[kind.owner] = [spelling.get(name.casefold(), name) for name in other[kind.owner]]
    other = other.drop_duplicates(keys)
    rows = rows.drop(columns=added, errors="ignore").merge(other[[*keys, added]], on=keys, how="left")
    if rows[added].isna().all():
        raise InputError(
            f"{sheet.header_place}: no row has the {' and '.join(keys)} of a row in {beside}.\n"
            "Give the joined file the same `set` and `rename` as the table."
        )
    for name, own in rows.groupby(kind.owner, sort=False) if kind.owner in keys else ():
        if own[added].isna().all():
            warnings.append(f"{sheet.header_place}: it gives no {added} for {quoted(name)}.")
    return rows


def _complete(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    rows = rows.assign(
        **{column: TEXT_DEFAULTS.get(column, np.nan) for column in kind.accepted if column not in rows}
    )
    numbers = [column for column in (*kind.keys, *kind.values) if column not in TEXT_DEFAULTS]
    return rows[rows[numbers].notna().any(axis=1)].reset_index(drop=True)


def _unnamed(column: str, row: pd.Series) -> str:
    return f'no {column} is named.\nName it on every row, or set = {{{column} = "..."}}.'


def _check_cells(rows: pd.DataFrame, kind: Kind) -> None:
    for column in kind.accepted:
        if column not in TEXT_DEFAULTS and column not in FLAGS:
            _check_numbers(rows, kind, column)
    for column in {"covariate", "quantity"} & set(kind.keys):
        refuse(rows, rows[column] == "", partial(_unnamed, column))
    if kind.owner and kind.name != "ageing_error" and (rows[kind.owner] != "").any():
        refuse(rows, rows[kind.owner] == "", lambda _: f"the {kind.owner} is blank.\nName it on every row.")


def _check_numbers(rows: pd.DataFrame, kind: Kind, column: str) -> None:
    numbers = rows[column].to_numpy()
    label = kind.name.replace("_", " ") if column == "value" else column
    present = rows[list(kind.values)].notna().all(axis=1).to_numpy()

    def check(bad: np.ndarray, problem: str) -> None:
        refuse(rows, bad, lambda row: f"{label} {row[column]:.10g} {problem}")

    if not (kind.signed and column == "value"):
        check(numbers < 0, "is negative.\nCorrect it, or write NA if it is missing.")
    if column in kind.keys and not kind.biology:
        refuse(rows, np.isnan(numbers), lambda _: f"the {column} is missing.\nGive it on every row.")
    if column in WHOLE_NUMBERS:
        check(numbers % 1 > 0, "is not a whole number.\nCorrect it.")
        most = limits.LATEST_YEAR if column == "year" else limits.AGE
        check(numbers > most, f"is past the limit of {most}.\nCorrect it.")
    if column in ("sd", "cv"):
        check((numbers == 0) & present, "claims that there is no error.\nGive a positive value, or NA.")
    if column in kind.values and kind.proportion:
        check(numbers > 1 + 1e-9, "is more than 1.\nGive a proportion; for percentages, add scale = 0.01.")


def check_duplicates(rows: pd.DataFrame, kind: Kind) -> None:
    keys = list(kind.keys)
    repeated = rows.duplicated(keys)
    if repeated.any():
        groups = rows.groupby(keys, dropna=False, sort=False).ngroup()
        first = rows[groups == groups[repeated].iloc[0]]
        earlier = first[PLACE].iloc[0]
        same_file = file_of(first) == file_of(first.iloc[1:])
        remedy = f", or give the two different {kind.owner} names" if kind.owner else ""
        refuse(
            rows,
            repeated,
            lambda row: (
                f"{_describe(row, keys)} appears twice "
                f"(first on {earlier.rsplit(', ', 1)[-1] if same_file else earlier}).\n"
                f"Remove one row{remedy}."
            ),
        )


def _describe(row: pd.Series, keys: list[str]) -> str:
    parts = [
        f"{key} {quoted(row[key])}" if key in TEXT_DEFAULTS else f"{key} {row[key]:g}"
        for key in keys
        if pd.notna(row[key]) and row[key] != TEXT_DEFAULTS.get(key)
    ]
    return ", ".join(parts) or "a row with no year or age"

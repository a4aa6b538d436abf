"""The `[stock]` section of a study file, and the tables that it names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from assess.data.document import Document, Keys
from assess.data.schema import KINDS, TEXT_DEFAULTS
from assess.data.source import Options, Source
from assess.data.stock import Stock, check_areas, check_sexes, check_span
from assess.data.tables import Table, load_table
from assess.data.text import quoted
from assess.data.writing import write_csv
from assess.errors import InputError, suggest


class Description(Options):
    """The keys of the section that are not tables."""

    name: str = "stock"
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    sexes: tuple[str, ...] = ("combined",)
    areas: tuple[str, ...] = ("all",)
    notes: tuple[str, ...] | str = ()
    warnings: tuple[str, ...] = ()


def read_stock(
    settings: dict[str, Any],
    folder: str | Path,
    data_folder: str | Path | None = None,
    origin: Document | str | Path = "study",
) -> Stock:
    """The stock that a `[stock]` section describes.

    Files are named relative to `folder`, and restricted ones relative to `data_folder`. `origin` is the study
    file, for messages.
    """
    document = origin if isinstance(origin, Document) else Document(str(origin))
    if not isinstance(settings, dict) or not settings:
        raise InputError(f"{document.name}: there is no [stock] section.\nAdd one that names the tables.")
    if data_folder is not None and not Path(data_folder).is_dir():
        raise InputError(
            f"{data_folder}: there is no such folder.\nGive the folder of the restricted tables."
        )
    settings = {key.lower(): value for key, value in settings.items()}
    for key in settings:
        if key not in (known := [*Description.model_fields, *KINDS]):
            raise InputError(
                f"{document.place('stock', key)}: unknown key {quoted(key)}.\n{suggest(key, known)}"
            )
    description = _describe({key: value for key, value in settings.items() if key not in KINDS}, document)

    tables: dict[str, Any] = {}
    warnings = list(description.warnings)
    for kind in (key for key in settings if key in KINDS):
        parts = []
        for keys, source in _sources(settings[kind], document, ("stock", kind)):
            if source.restricted and data_folder is None:
                warnings.append(_leave_out(kind, source, document.place(*keys)))
                continue
            path = Path(data_folder if source.restricted and data_folder else folder) / source.file
            parts.append(load_table(KINDS[kind], path, source, description.years, description.ages))
        if parts:
            rows = pd.concat([part.rows for part in parts], ignore_index=True)
            tables[kind] = Table(rows, [warning for part in parts for warning in part.warnings])
    if not {"catch", "catch_at_age"} & set(tables):
        raise InputError(f'{document.place("stock")}: there are no catches.\nAdd catch = "catch.csv".')
    return Stock(**(dict(description) | {"warnings": warnings} | tables))


def _describe(settings: dict[str, Any], document: Document) -> Description:
    description = Description.parse(settings, document, ("stock",))
    checks: dict[str, Callable[[Any], object]] = {
        "years": lambda given: check_span(given and list(given), "years"),
        "ages": lambda given: check_span(given and list(given), "ages"),
        "sexes": check_sexes,
        "areas": check_areas,
    }
    for key, check in checks.items():
        try:
            check(getattr(description, key))
        except InputError as error:
            raise InputError(f"{document.place('stock', key)}: {error}") from None
    return description


def _sources(given: Any, document: Document, keys: Keys) -> list[tuple[Keys, Source]]:
    listed = (
        {(*keys, at): each for at, each in enumerate(given)} if isinstance(given, list) else {keys: given}
    )
    sources = []
    for place, each in listed.items():
        source = Source.parse({"file": each} if isinstance(each, str | Path) else each, document, place)
        if not source.file:
            raise InputError(f'{document.place(*place)}: no file is named.\nAdd file = "{keys[-1]}.csv".')
        sources.append((place, source))
    return sources


def _leave_out(kind: str, source: Source, place: str) -> str:
    where = f" Source: {source.source.rstrip('.')}." if source.source else ""
    if source.required:
        raise InputError(
            f"{place}: the study needs {source.file}, which it does not ship.{where}\n"
            "Give the folder that holds it with --data FOLDER."
        )
    return (
        f"Left out {source.file} ({kind}), which the study does not ship: give its folder with --data.{where}"
    )


def write_stock(stock: Stock, folder: str | Path) -> dict[str, Any]:
    """Write a stock's tables as CSV files, and return the `[stock]` section that reads them back."""
    section: dict[str, Any] = {
        "name": stock.name,
        "years": [int(stock.years[0]), int(stock.years[-1])],
        "ages": [int(stock.ages[0]), int(stock.ages[-1])],
        "sexes": list(stock.sexes),
        "areas": list(stock.areas),
        "notes": list(stock.notes),
    }
    if stock._inherited:
        section["warnings"] = list(stock._inherited)
    for kind, table in stock.supplied().items():
        defaults = {"sex": TEXT_DEFAULTS["sex"], "plus_group": False, "fleet": ""}
        idle = [
            column
            for column in table.columns
            if table[column].isna().all()
            or (column in defaults and (table[column] == defaults[column]).all())
        ]
        # A header is recognised by having two cells or more.
        table = table.drop(columns=idle if len(idle) < table.shape[1] - 1 else [])
        section[kind] = f"{kind}.csv"
        whole = {column: "Int64" for column in ("year", "age") if column in table}
        write_csv(table.astype(whole), Path(folder) / section[kind])
    return section

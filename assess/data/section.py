"""The `[stock]` section of a study file, and the tables that it names."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from assess.data.columns import Usage, unread_numbers
from assess.data.schema import FLAGS, KINDS, TEXT_DEFAULTS
from assess.data.source import Source
from assess.data.stock import Stock, check_areas, check_sexes, check_span
from assess.data.tables import Table, load_table
from assess.data.text import locate
from assess.data.writing import write_csv
from assess.messages.errors import InputError
from assess.storage.settings import data_options, defaults, in_any_case
from assess.storage.toml_file import NONE, Place


@dataclasses.dataclass(frozen=True)
class Description:
    """The keys of the section that are not tables."""

    name: str = "stock"
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    sexes: tuple[str, ...] = ("combined",)
    areas: tuple[str, ...] = ("all",)
    notes: tuple[str | dict[str, str], ...] | str = ()
    warnings: tuple[str, ...] = ()


def read_stock(
    settings: dict[str, Any],
    folder: str | Path,
    data_folder: str | Path | None = None,
    origin: str | Path = "study",
) -> Stock:
    """The stock that a `[stock]` section describes.

    Files are named relative to `folder`, and restricted ones relative to `data_folder`. `origin` is the study
    file, for messages about keys that do not know their own line.
    """
    place = Place("stock", str(origin))
    if not isinstance(settings, dict) or not settings:
        raise place.error("there is no [stock] section.\nAdd one that names the tables.")
    if data_folder is not None and not os.path.isdir(data_folder):
        raise InputError(f"{data_folder}: there is no such folder.\nName the one with the restricted tables.")
    settings = in_any_case(settings, [*defaults(Description), *KINDS], place)
    described = {key: value for key, value in settings.items() if key not in KINDS}
    description = data_options(Description, described, place)
    _check(description, {key: place / key for key in described})

    tables: dict[str, Any] = {}
    warnings = list(description.warnings)
    usage: Usage = {}
    for kind in (str(key) for key in settings if key in KINDS):
        parts = []
        for where, source in _sources(settings[kind], place.of(settings, kind)):
            if source.restricted and data_folder is None:
                warnings.append(_leave_out(kind, source, where))
                continue
            path = locate(Path(data_folder if source.restricted and data_folder else folder), source.file)
            with where.blamed() if not os.path.isfile(path) else nullcontext():
                parts.append(
                    load_table(KINDS[kind], path, source, description.years, description.ages, usage)
                )
        if parts:
            rows = pd.concat([part.rows for part in parts], ignore_index=True)
            blanks = {year: at for part in parts for year, at in part.blanks.items()}
            tables[kind] = Table(rows, [warning for part in parts for warning in part.warnings], blanks)
    warnings += unread_numbers(usage)
    if not {"catch", "catch_at_age"} & set(tables):
        raise place.error('there are no catches.\nAdd catch = "catch.csv", or a catch_at_age table.')
    notes = [description.notes] if isinstance(description.notes, str) else description.notes
    english = [note if isinstance(note, str) else note.get("en", " ".join(note.values())) for note in notes]
    arguments: dict[str, Any] = vars(description) | {"notes": english, "warnings": warnings}
    return Stock(**arguments, **tables)


def _check(description: Description, places: dict[str, Place]) -> None:
    checks: dict[str, Callable[[Any], object]] = {
        "years": lambda given: check_span(list(given), "years"),
        "ages": lambda given: check_span(list(given), "ages"),
        "sexes": check_sexes,
        "areas": check_areas,
    }
    for key, check in checks.items():
        if key in places and getattr(description, key) is not None:
            with places[key].blamed():
                check(getattr(description, key))


def _sources(given: object, place: Place) -> Iterator[tuple[Place, Source]]:
    for each in given if isinstance(given, list) else [] if given == NONE else [given]:
        source = data_options(Source, {"file": each} if isinstance(each, str | Path) else each, place)
        where = place.of(each, "file") if isinstance(each, dict) else place
        if not source.file:
            raise where.error('no file is named.\nAdd file = "...".')
        yield where, source


def _leave_out(kind: str, source: Source, place: Place) -> str:
    origin = f" Source: {source.source.rstrip('.')}." if source.source else ""
    if source.required:
        raise place.error(
            f"the study needs {source.file}, which it does not ship.{origin}\n"
            "Give the folder that holds it with --data FOLDER."
        )
    return f"Left out {source.file} ({kind}), which is not shipped: give its folder with --data.{origin}"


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
        defaults = {"sex": TEXT_DEFAULTS["sex"], "fleet": ""} | dict.fromkeys(FLAGS, False)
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

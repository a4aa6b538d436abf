"""What a reader makes of another program's files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assess.data import limits
from assess.data.schema import KINDS, PLACE, WEIGHT_SOURCES
from assess.data.stock import Stock
from assess.data.tables import load_table

Settings = dict[str, Any]


@dataclass(frozen=True)
class Imported:
    """A stock, and its model as the `[model]` section of a study.

    `missing` maps each setting that the user must still give, such as "mortality" or
    "fleets.trawl.retention", to a sentence that says what it is, with an example.
    """

    stock: Stock
    model: Settings
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return self.stock.warnings


class Collector:
    """Gathers tables from arrays, with the line that each value came from."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.missing: dict[str, str] = {}
        self._warnings: list[str] = []
        self._parts: dict[str, list[pd.DataFrame]] = {}
        self._cells = 0

    def add(self, kind: str, places: ArrayLike, **columns: ArrayLike) -> None:
        """Add rows: the columns are broadcast together, and rows whose value is NaN are missing."""
        columns[PLACE] = places
        self._cells += np.broadcast(*columns.values()).size
        limits.check_limit(self._cells, limits.CELLS, "values", str(self.path))
        arrays = np.broadcast_arrays(*columns.values())
        rows = pd.DataFrame({name: array.ravel() for name, array in zip(columns, arrays, strict=True)})
        if len(rows := rows.dropna(subset=list(KINDS[kind].values))):
            self._parts.setdefault(kind, []).append(rows)

    def add_grid(
        self, kind: str, places: np.ndarray, years: np.ndarray, ages: np.ndarray, **columns: ArrayLike
    ) -> None:
        """Add a table with years down and ages across; `places` has one entry for each year."""
        self.add(kind, places[:, None], year=years[:, None], age=ages[None, :], **columns)

    def warn(self, message: str, place: object = None) -> None:
        """Warnings are stored with studies and fits, so they name the file without its folder."""
        folder = self.path if self.path.is_dir() else self.path.parent
        where = str(place or self.path.absolute().name).removeprefix(f"{folder}{os.sep}")
        self._warnings.append(f"{where}: {message}")

    def finish(self, model: Settings, **description: Any) -> Imported:
        tables: dict[str, Any] = {
            kind: load_table(KINDS[kind], pd.concat(parts, ignore_index=True))
            for kind, parts in self._parts.items()
        }
        stock = Stock(warnings=list(dict.fromkeys(self._warnings)), **description, **tables)
        return Imported(stock, model, self.missing)


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Names on one line, with a number added to any that repeats another or means something else here."""
    seen = {name.casefold() for name in (*WEIGHT_SOURCES, "none", "default", *taken)}
    distinct = []
    for given in names:
        printable = "".join(each if each.isprintable() else " " for each in given)
        stem = name = (
            " ".join(printable.split()).lstrip("'")[: limits.NAME_CHARACTERS - 20].strip() or "unnamed"
        )
        copy = 1
        while name.casefold() in seen:
            copy += 1
            name = f"{stem}_{copy}"
        seen.add(name.casefold())
        distinct.append(name)
    return distinct


def stock_name(path: Path) -> str:
    """The file's name, or its folder's where the file's says nothing."""
    path = path.absolute()
    vague = path.stem.lower() in ("input", "data", "index", "asap", "asap3", "data_echo", "ss3")
    return (path.parent if vague and path.is_file() else path).stem or "stock"


def log_sd(cv: ArrayLike) -> np.ndarray:
    """The SD of the log of a lognormal quantity with this CV."""
    return np.sqrt(np.log1p(np.square(cv)))


def lognormal(median: float, sd: float) -> str:
    return f"LogNormal(median={median:.8g}, sd={sd:.6g})"

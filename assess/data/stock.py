"""A stock: its years, ages, fleets and surveys, and the checked tables that describe them."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assess.data import consistency, grids, limits, plausibility, totals
from assess.data.consistency import FLEET_TABLES, SURVEY_TABLES
from assess.data.dimensions import Dimensions
from assess.data.reshape import Span
from assess.data.schema import FLAGS, KINDS, PLACE, TEXT_DEFAULTS, WHOLE_NUMBERS, Kind
from assess.data.tables import Table, load_table
from assess.data.text import quoted
from assess.messages.errors import InputError, suggest
from assess.messages.notebook import summary_html

if TYPE_CHECKING:
    from assess.data.plots import StockPlots


class Stock:
    """The data of one stock, in thousands of fish, kg, tonnes and cm.

    Args:
        name: what results call the stock.
        years: (first, last), taken from the tables if left out. They may run past the last catch to the last
            year of a survey.
        ages: (first, last) in years, taken from the tables if left out. The last age is a plus group.
        sexes: ["combined"] or ["female", "male"].
        areas: the name of each area.
        notes: shown wherever results are. Use them to label assumed or simulated data.
        warnings: those from an earlier reading of the data, to show with the stock's own.
        **tables: each a DataFrame or the path of a file, under the name of its kind: `catch`, `index`,
            `catch_at_age`, `weight` and so on. docs/data.md lists them.

    Example:
        >>> catch = pd.DataFrame({"year": [2001, 2002, 2003], "fleet": "trawl", "value": [100, 150, 50]})
        >>> stock = assess.Stock("Simulated", ages=(1, 6), catch=catch)
        >>> stock.years.tolist(), stock.catch_total
        ([2001, 2002, 2003], 300.0)
    """

    def __init__(
        self,
        name: str = "stock",
        years: Sequence[int] | np.ndarray | None = None,
        ages: Sequence[int] | np.ndarray | None = None,
        sexes: Sequence[str] = ("combined",),
        areas: Sequence[str] = ("all",),
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
        **tables: pd.DataFrame | str | os.PathLike[str] | Table | None,
    ) -> None:
        self.name = str(name)
        self.sexes, self.areas = check_sexes(sexes), check_areas(areas)
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._inherited = tuple(warnings)
        loaded = {kind: _load(_kind(kind), given) for kind, given in tables.items()}
        self._given = {kind: table for kind in KINDS if (table := loaded.get(kind)) and len(table.rows)}
        if not any(kind in self._given for kind in FLEET_TABLES):
            raise InputError(f"Stock {quoted(name)} has no catches.\nGive a catch or a catch_at_age table.")
        self._warnings = [warning for table in self._given.values() for warning in table.warnings]

        rows = consistency.settle_names({kind: table.rows for kind, table in self._given.items()})
        year_span = check_span(years, "years") or consistency.infer_years(rows)
        age_span = check_span(ages, "ages") or consistency.infer_ages(rows)
        self.years = np.arange(year_span[0], year_span[1] + 1)
        self.ages = np.arange(age_span[0], age_span[1] + 1)
        surveys = consistency.names_in(rows, SURVEY_TABLES)
        rows = {
            kind: consistency.within_bounds(
                KINDS[kind], table, year_span, age_span, self.sexes, surveys, self._warnings
            )
            for kind, table in rows.items()
        }
        self._supplied = {kind: table for kind, table in rows.items() if len(table)}
        self.fleets = consistency.names_in(self._supplied, FLEET_TABLES)
        self.surveys = consistency.names_in(self._supplied, SURVEY_TABLES)
        count = len({*self.fleets, *self.surveys})
        limits.check_limit(count, limits.FLEETS, "fleets and surveys", f"Stock {quoted(name)}")

        for kind in FLEET_TABLES:
            if kind in self._given:
                self._warnings += consistency.blank_ends(self._given[kind].blanks, year_span)
        self._fished = consistency.catch_years(self._supplied, year_span, self._warnings)

        self._rows = {kind: self._complete(KINDS[kind], table) for kind, table in self._supplied.items()}
        self._rows |= totals.add_totals(self._rows, self._warnings)
        consistency.check_catch(self._rows["catch"], self._fished)
        self.tables: dict[str, pd.DataFrame] = {
            kind: _tidy(KINDS[kind], self._rows[kind]) for kind in KINDS if len(self._rows.get(kind, ()))
        }

    def _complete(self, kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
        if kind.name in ("weight", "released"):
            of_catch = ~rows[kind.owner].isin(["stock", "spawning", *(set(self.surveys) - set(self.fleets))])
            rows = grids.carry_forward(kind, rows, of_catch, self._fished[1], self.years[-1])
        if kind.name == "weight":
            rows = grids.borrow_young_weights(rows, self.years, self.ages, self.sexes, self._warnings)
        if kind.biology:
            return grids.expand(kind, rows, self.years, self.ages, self.sexes)
        if kind.name == "ageing_error":
            consistency.check_ageing_error(rows, (self.ages[0], self.ages[-1]))
        if kind.name == "releases":
            consistency.check_catch(rows, None)
        if kind.composition:
            consistency.check_compositions(kind, rows, self._warnings)
            sample = [key for key in kind.keys if key != kind.bin]
            rows = rows.assign(sample_size=rows.groupby(sample)["sample_size"].transform("first"))
        if "plus_group" in kind.extras:
            # The last age is always a plus group, so `9+` and `9` are the same table.
            rows = rows.assign(plus_group=rows["plus_group"] & (rows["age"] < self.ages[-1]))
        return rows

    @cached_property
    def warnings(self) -> list[str]:
        """What was left out, and what looks like a mistake."""
        likely = plausibility.likely_mistakes(self._rows, self._supplied)
        return list(dict.fromkeys([*self._inherited, *self._warnings, *likely]))

    @property
    def units(self) -> dict[str, str]:
        """The unit assumed for each table."""
        units = {kind: KINDS[kind].unit for kind in self.tables}
        for kind in {"catch", "releases"} & set(units):
            if counted := self.tables[kind].query("unit == 'thousands'")["fleet"].unique().tolist():
                units[kind] = f"thousands of fish for {', '.join(counted)}; otherwise t"
        return units

    @cached_property
    def catch_total(self) -> float:
        """The catch of all fleets and years, in tonnes.

        A catch in numbers is converted if its ages and weights are known. If not, it is left out, as are
        rows marked `assumed`.
        """
        total = 0.0
        by_age = self.table("catch_at_age")
        for fleet, rows in self.tables["catch"].groupby("fleet", sort=False):
            weights = totals.catch_weights(self.tables.get("weight"), str(fleet))
            if rows["unit"].iloc[0] == "t":
                total += rows["value"][~rows["assumed"]].sum()
            elif weights is not None and (aged := by_age["fleet"] == fleet).any():
                total += totals.sum_of_products(by_age[aged], weights).sum()
        return float(total)

    def table(self, kind: str) -> pd.DataFrame:
        """A copy of one table, with all its columns. It has no rows if the stock lacks it."""
        if kind in self.tables:
            return self.tables[kind].copy()
        return _tidy(_kind(kind), pd.DataFrame(columns=_kind(kind).columns))

    def supplied(self) -> dict[str, pd.DataFrame]:
        """The tables without what was derived from them: no totals from ages, no repeated years."""
        return {kind: _tidy(KINDS[kind], rows) for kind, rows in self._supplied.items()}

    def grid(self, kind: str, column: str = "value", **where: str) -> np.ndarray | None:
        """A table as an array by sex, age and year, NaN where missing; None if no row matches `where`."""
        rows = self.table(kind)
        if kind == "weight":
            where.setdefault("source", "stock")
        for key, wanted in where.items():
            rows = rows[rows[key] == wanted]
        if rows.empty:
            return None
        if (owner := KINDS[kind].owner) and rows[owner].nunique() > 1:
            raise InputError(f"Table {kind} has more than one {owner}.\nChoose one with {owner}=...")
        return grids.to_grid(rows, column, self.years, self.ages, self.sexes)

    def covariates(self, years: Sequence[int] | np.ndarray) -> dict[str, np.ndarray]:
        """Each covariate in these `years`, with NaN where it has no value."""
        groups = self.table("covariates").groupby("covariate", sort=False)
        return {
            str(name): rows.set_index("year")["value"].reindex(years).to_numpy(float) for name, rows in groups
        }

    def replace(self, **changes: Any) -> "Stock":
        """A stock with some settings or tables changed. None removes a table."""
        settings = {key: getattr(self, key) for key in ("name", "years", "ages", "sexes", "areas", "notes")}
        return Stock(**{**settings, "warnings": self._inherited, **self._given, **changes})

    def until(self, year: int) -> "Stock":
        """The stock as it was known at the end of `year`."""
        tables = {
            kind: Table(rows[~(rows["year"] > year)])
            for kind, rows in self._supplied.items()
            if "year" in rows
        }
        kept = consistency.names_in({k: t.rows for k, t in tables.items()}, FLEET_TABLES + SURVEY_TABLES)
        gone = list(set(self.surveys) - set(kept))
        for kind, rows in self._supplied.items():
            if owner := KINDS[kind].owner:
                rows = tables[kind].rows if kind in tables else rows
                tables[kind] = Table(rows[~rows[owner].isin(gone)])
        if self._fished[1] < year < self.years[-1]:
            # After the last catch, only a survey makes a year known.
            surveyed = consistency.last_surveyed({kind: table.rows for kind, table in tables.items()})
            if (known := max(surveyed, self._fished[1])) < year:
                return self.until(known)
        return self.replace(years=(self.years[0], year), **tables)

    @property
    def dimensions(self) -> Dimensions:
        """The labels along each axis."""
        years, ages = tuple(map(int, self.years)), tuple(map(int, self.ages))
        return Dimensions(years, ages, *map(tuple, (self.sexes, self.areas, self.fleets, self.surveys)))

    @property
    def plot(self) -> "StockPlots":
        """`stock.plot()` draws which years have data; `stock.plot.catch()` and others draw the data."""
        from assess.data.plots import StockPlots

        return StockPlots(self)

    def _repr_html_(self) -> str:
        return _html(self)

    def __repr__(self) -> str:
        return (
            f"Stock({self.name!r}, years {self.years[0]}-{self.years[-1]}, "
            f"ages {self.ages[0]}-{self.ages[-1]}+, "
            f"fleets {list(self.fleets)}, surveys {list(self.surveys)}, tables {list(self.tables)})"
        )


def _kind(name: str) -> Kind:
    if name not in KINDS:
        raise InputError(f"There is no kind of table called {quoted(name)}.\n{suggest(name, KINDS)}")
    return KINDS[name]


def _load(kind: Kind, given: object) -> Table | None:
    if given is None or isinstance(given, Table):
        return given
    if isinstance(given, pd.DataFrame):
        return load_table(kind, given) if len(given) else None
    if isinstance(given, str | os.PathLike):
        return load_table(kind, Path(given))
    raise InputError(f"Table {kind.name} is a {type(given).__name__}.\nGive a DataFrame or a file's path.")


def _tidy(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    """Public columns with fixed types, sorted by key; fleets keep the order in which they first appear."""
    types: dict[str, Any] = dict.fromkeys(kind.columns, float)
    types |= {column: str for column in kind.columns if column in TEXT_DEFAULTS}
    types |= {key: int for key in kind.keys if key in WHOLE_NUMBERS and not rows[key].isna().any()}
    types |= {flag: bool for flag in FLAGS if flag in types}
    table = rows.drop(columns=PLACE, errors="ignore")[list(kind.columns)].astype(types)
    order = [pd.factorize(table[key], sort=True)[0] for key in reversed(kind.keys) if key != kind.owner]
    order += [pd.factorize(table[kind.owner])[0]] if kind.owner else []
    return table.iloc[np.lexsort(order)].reset_index(drop=True)


def check_span(given: Sequence[int] | np.ndarray | None, what: str) -> Span | None:
    """The first and last of `years` or `ages`, given as those two or as the whole run."""
    if given is None:
        return None
    most = limits.LATEST_YEAR if what == "years" else limits.AGE
    listed = isinstance(given, list | tuple | range | np.ndarray) and 2 <= len(given) <= limits.YEARS
    if (
        not listed
        or not all(isinstance(each, int | np.integer) and not isinstance(each, bool) for each in given)
        or (len(given) > 2 and any(np.diff(given) != 1))
        or not 0 <= given[0] < given[-1]
    ):
        example = "[1982, 2020]" if what == "years" else "[1, 12]"
        raise InputError(
            f"{what} is {quoted(given)}.\nGive the first and a later last one, such as {example}."
        )
    if given[-1] > most or given[-1] - given[0] >= limits.YEARS:
        raise InputError(
            f"{what} {quoted(f'{given[0]}-{given[-1]}')} are past the limits: "
            f"at most {limits.YEARS:,} years, "
            f"to year {limits.LATEST_YEAR}, and ages to {limits.AGE}.\nLook for a typing mistake."
        )
    return int(given[0]), int(given[-1])


def check_sexes(given: Sequence[str]) -> tuple[str, ...]:
    sexes = tuple(sorted(str(sex).lower() for sex in given))
    if sexes not in (("combined",), ("female", "male")):
        raise InputError(f'sexes is {quoted(given)}.\nGive ["combined"] or ["female", "male"].')
    return sexes


def check_areas(given: Sequence[str]) -> tuple[str, ...]:
    areas = tuple(str(area) for area in given)
    if isinstance(given, str) or not areas or not all(areas) or len(set(areas)) < len(areas):
        raise InputError(f'areas is {quoted(given)}.\nGive a list of different names: ["north", "south"].')
    limits.check_limit(len(areas), limits.AREAS, "areas", "areas")
    return areas


def extent(stock: Stock) -> str:
    sexes = ", two sexes" if len(stock.sexes) > 1 else ""
    areas = f", areas {', '.join(stock.areas)}" if len(stock.areas) > 1 else ""
    years, ages = (f"{axis[0]}–{axis[-1]}" for axis in (stock.years, stock.ages))
    return f"{stock.name}: {years}, ages {ages}+{sexes}{areas}"


def _html(stock: Stock) -> str:
    rows = []
    for kind, table in stock.tables.items():
        owner = next((name for name in ("fleet", "survey", "source") if name in table), None)
        for name, own in table.groupby(owner, sort=False) if owner else [("", table)]:
            years = f"{own['year'].min()}–{own['year'].max()}" if "year" in own else ""
            unit = own["unit"].iloc[0] if "unit" in own else stock.units[kind]
            rows.append({"table": kind, "of": name, "years": years, "rows": len(own), "unit": unit})
    return summary_html(extent(stock), [*stock.notes, *stock.warnings], pd.DataFrame(rows))

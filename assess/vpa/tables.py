"""A stock's tables as the arrays by age and year that a VPA needs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.data.stock import Stock
from assess.data.totals import by_year
from assess.messages.errors import InputError


def check_span(name: str, limits: tuple[int, int] | None) -> None:
    if limits is not None and (np.shape(limits) != (2,) or limits[0] > limits[1]):
        raise InputError(f"{name} is {limits}. Give the first and the last, in that order.")


def within(values: np.ndarray | pd.Series, limits: tuple[int, int] | None) -> np.ndarray:
    first, last = limits or (-np.inf, np.inf)
    return np.asarray((values >= first) & (values <= last))


def total_catch_at_age(stock: Stock) -> pd.DataFrame:
    """Thousands caught, summed over fleets and sexes, with ages as rows and years as columns."""
    table = stock.table("catch_at_age")
    if table.empty:
        raise InputError("A VPA needs a catch_at_age table. Add one, or use a statistical model.")
    ages, years = (range(table[name].min(), table[name].max() + 1) for name in ("age", "year"))
    if (table["plus_group"] & (table["age"] < ages[-1])).any():
        raise InputError(
            f"VPA: catch_at_age has a plus group below age {ages[-1]}. Pool all years at one age."
        )
    landed = stock.table("catch").query(f"value > 0 and {years[0]} <= year <= {years[-1]}")
    aged = set(zip(table["fleet"], table["year"], strict=True))
    for fleet, year in zip(landed["fleet"], landed["year"], strict=True):
        if (fleet, year) not in aged:
            raise InputError(
                f'VPA: fleet "{fleet}" has landings in {year} but no catch at age. A VPA needs all '
                "removals by age: raise the catch at age to include them."
            )
    parts = [
        wide.melt(ignore_index=False).reset_index()
        for _, own in table.groupby("fleet")
        for wide in by_year(own)
    ]
    # An age that one fleet or sex lacks in some year leaves the total unknown, whatever the others caught.
    cells = pd.concat(parts).groupby(["age", "year"])["value"]
    catch = cells.sum().where(cells.count() == cells.size()).unstack().reindex(index=ages, columns=years)
    if catch.isna().any(axis=None):
        age, year = np.argwhere(catch.isna().to_numpy())[0]
        raise InputError(
            f"VPA: catch_at_age has no value for age {ages[age]} in {years[year]}. Give one, or set fill = 0."
        )
    return catch


def biology(
    stock: Stock, kind: str, ages: np.ndarray, years: np.ndarray, sources: Sequence[str] = ()
) -> np.ndarray | None:
    """A biology table by age and year, averaged over the sexes, from the first of `sources` that has one."""
    for where in [{"source": source} for source in sources] or [{}]:
        grid = stock.grid(kind, **where)
        if grid is not None:
            # Where only females have a maturity, only they count as spawners.
            return np.nan_to_num(grid, nan=0.0 if kind == "maturity" else np.nan).mean(axis=0)[
                np.ix_(ages - stock.ages[0], years - stock.years[0])
            ]
    return None


def require_biology(
    stock: Stock, kind: str, ages: np.ndarray, years: np.ndarray, sources: Sequence[str] = ()
) -> np.ndarray:
    found = biology(stock, kind, ages, years, sources)
    if found is None:
        raise InputError(f"This VPA needs the stock's {kind} table, and there is none. Add it.")
    return found

"""A stock's biological tables as the arrays that a model reads."""

import numpy as np

from assess.data.stock import Stock
from assess.messages.errors import InputError
from assess.parts.tables import Tables
from assess.population.rates import Values


def _compact(grid: np.ndarray) -> np.ndarray:
    """Keep one year of a table that is the same in all."""
    return grid[..., :1] if (grid == grid[..., :1]).all() else grid


def _checked(name: str, grid: np.ndarray) -> np.ndarray:
    if np.isnan(grid).any():
        raise InputError(f'The table "{name}" lacks a sex. Give it for both sexes, or as "combined".')
    return _compact(grid)


def _by_owner(stock: Stock, table: str, owner: str) -> dict[str, Values]:
    grids = {
        name: stock.grid(table, "value", **{owner: name}) for name in sorted(set(stock.table(table)[owner]))
    }
    return {name: _checked(f"{table}:{name}", grid) for name, grid in grids.items() if grid is not None}


def biology_tables(stock: Stock, spawning_time: float | None) -> Tables:
    weight, given = (
        _by_owner(stock, "weight", "source"),
        stock.supplied().get("catch", {"fleet": ()})["fleet"],
    )
    if "stock" in weight and "catch" not in weight:
        # Tonnes that were worked out from numbers at age must be predicted with the same weights.
        weight = {name: weight["stock"] for name in stock.fleets if name not in set(given)} | weight
    if (maturity := stock.grid("maturity")) is not None:
        maturity[1:] = 0
    if (mortality := stock.grid("natural_mortality")) is not None:
        # The catch equation divides by total mortality.
        mortality = np.maximum(mortality, 1e-6)
    before = [stock.grid("spawning_time", column) for column in ("natural", "fishing")]
    if spawning_time is not None:
        before = [np.full((1, 1, 1), float(spawning_time))] * 2
    if not any(grid is not None and grid.any() for grid in before):
        before = [None, None]
    named = zip(
        ("natural_mortality", "maturity", "spawning_time", "spawning_time"),
        (mortality, maturity, *before),
        strict=True,
    )
    mortality, maturity, natural, fishing = (
        None if grid is None else _checked(name, grid) for name, grid in named
    )
    return Tables(mortality, maturity, natural, fishing, weight, _by_owner(stock, "released", "fleet"))

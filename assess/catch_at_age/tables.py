"""A stock's biological tables as the arrays that a model reads."""

import numpy as np

from assess.data.stock import Stock
from assess.messages.errors import InputError


def _compact(grid: np.ndarray) -> np.ndarray:
    """Keep one year of a table that is the same in all."""
    return grid[..., :1] if (grid == grid[..., :1]).all() else grid


def biology_tables(stock: Stock, spawning_time: float | None) -> dict[str, np.ndarray]:
    """Arrays by sex, age and year, keyed by table, or "<table>:<source or fleet>"."""
    grids = {"natural_mortality": stock.grid("natural_mortality"), "maturity": stock.grid("maturity")}
    for table, owner in (("weight", "source"), ("released", "fleet")):
        grids |= {
            f"{table}:{name}": stock.grid(table, "value", **{owner: name})
            for name in set(stock.table(table)[owner])
        }
    given = set(stock.supplied().get("catch", {"fleet": ()})["fleet"])
    if "weight:stock" in grids and "weight:catch" not in grids:
        # Tonnes that were worked out from numbers at age must be predicted with the same weights.
        for fleet in (name for name in stock.fleets if name not in given):
            grids.setdefault(f"weight:{fleet}", grids["weight:stock"])
    if grids["maturity"] is not None:
        grids["maturity"][1:] = 0
    for column in ("natural", "fishing"):
        grids[column] = stock.grid("spawning_time", column)
        if spawning_time is not None:
            grids[column] = np.full((1, 1, 1), float(spawning_time))
    if not any(grid is not None and grid.any() for grid in (grids["natural"], grids["fishing"])):
        grids["natural"] = grids["fishing"] = None
    tables = {name: _compact(grid) for name, grid in grids.items() if grid is not None}
    for name, values in tables.items():
        if np.isnan(values).any():
            raise InputError(f'The table "{name}" lacks a sex. Give it for both sexes, or as "combined".')
    if "natural_mortality" in tables:
        # The catch equation divides by total mortality.
        tables["natural_mortality"] = np.maximum(tables["natural_mortality"], 1e-6)
    return tables

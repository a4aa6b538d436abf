"""Exceptional circumstances: new observations that lie outside what the projections allowed for."""

from pathlib import Path

import numpy as np
import pandas as pd

from assess.data.schema import PLACE
from assess.data.sheets import cell_text, frame_sheet, read_sheet
from assess.messages.errors import InputError, suggest
from mse.quantities import INDEX
from mse.results.selection import pooled, weighted_quantiles
from mse.results.tables import ProjectionTables

FEWEST_IN_TAIL = 2
"""Replicates that must lie beyond each end of the interval for that end to mean anything."""


def exceptional_circumstances(
    projection: ProjectionTables,
    observations: pd.DataFrame | str | Path,
    procedure: str | None = None,
    *,
    operating_model: str | None = None,
    interval: float = 0.9,
) -> pd.DataFrame:
    """Set each new observation beside the interval that was projected for it.

    The column `outside` is "below", "above" or empty.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        observations: A table, or its file, with the columns year, value, and either survey or quantity (such
            as "catch" or "mean_age:<survey>"). Values are in the unit of the projected series.
        procedure: The one in force. A projection's only procedure need not be named.
        operating_model: The one to use. By default the kept replicates of the reference models are pooled by
            their weights.
        interval: The central share of the replicates that the interval holds.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> new = pd.DataFrame({"year": [2021, 2022], "quantity": "catch", "value": [2000, 2500]})
        >>> mse.exceptional_circumstances(result, new, "low")["outside"].tolist()
        ['', 'above']
    """
    if not 0 < interval < 1:
        raise InputError(f"The interval is {interval}. Give a share between 0 and 1, such as 0.9.")
    tail = (1 - interval) / 2
    quantities = [str(name) for name in projection.series["quantity"].values]
    years = [int(year) for year in projection.years]
    rows = []
    for place, year, quantity, value in _read(observations):
        if quantity not in quantities:
            raise InputError(f'{place}: "{quantity}" was not projected.\n{suggest(quantity, quantities)}')
        if year not in years:
            raise InputError(
                f"{place}: {year:g} is not a projected year.\nGive years from {years[0]} to {years[-1]}."
            )
        values, weights = pooled(projection, quantity, procedure, operating_model)
        values = values[years.index(int(year))]
        simulated = ~np.isnan(values)
        if simulated.sum() * tail < FEWEST_IN_TAIL - 1e-9:
            raise InputError(
                f'{place}: {simulated.sum()} kept replicates have "{quantity}" in {year:g}, too few for this '
                f"interval.\nProject with at least {FEWEST_IN_TAIL / tail:.0f}, or narrow the interval."
            )
        values, weights = values[simulated], weights[simulated]
        lower, median, upper = weighted_quantiles(values, weights, [tail, 0.5, 1 - tail])
        tied = np.isclose(value, [lower, upper], rtol=1e-6, atol=0).any()
        outside = "" if tied or lower <= value <= upper else "below" if value < lower else "above"
        percentile = 100 * np.average(values <= value, weights=weights)
        rows.append((quantity, int(year), value, lower, median, upper, percentile, outside))
    columns = ["quantity", "year", "observed", "lower", "median", "upper", "percentile", "outside"]
    return pd.DataFrame(rows, columns=columns).sort_values(["quantity", "year"], ignore_index=True)


def _read(observations: pd.DataFrame | str | Path) -> list[tuple[str, float, str, float]]:
    """The place, year, quantity and value of each row that has a value."""
    if isinstance(observations, pd.DataFrame):
        sheet = frame_sheet(observations, "observations")
    else:
        sheet = read_sheet(Path(observations), ("year", "value", "survey", "quantity"))
    years, values = (sheet.numbers(sheet.cells[sheet.require(name)], name) for name in ("year", "value"))
    survey = None if sheet.find("quantity") else sheet.find("survey")
    if survey is None and sheet.find("quantity") is None:
        raise InputError(
            f"{sheet.header_place}: nothing says what was observed.\nAdd a survey or quantity column."
        )
    names = [cell_text(cell) for cell in sheet.cells[survey or sheet.require("quantity")]]
    if survey:
        names = [INDEX.label(name) for name in names]
    rows: dict[tuple[float, str], tuple[str, float, str, float]] = {}
    for place, year, name, value in zip(sheet.cells[PLACE], years, names, values, strict=True):
        if np.isnan(value):
            continue
        if value < 0:
            raise InputError(f"{place}: the value {value:g} is negative.\nLeave a missing value empty.")
        if (year, name) in rows:
            raise InputError(f'{place}: "{name}" appears twice for {year:g}.\nRemove one row.')
        rows[year, name] = place, year, name, value
    if not rows:
        raise InputError(f"{sheet.header_place}: no row has a value.\nAdd the new observations.")
    return list(rows.values())

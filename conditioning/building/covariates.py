"""From a stock's covariates and the settings to their future."""

from collections.abc import Collection

import numpy as np

from assess.data.stock import Stock
from assess.messages.checks import require_known
from assess.messages.errors import InputError
from conditioning.inputs.covariates import CovariateSeries
from conditioning.options import FutureCovariates


def past_covariates(stock: Stock) -> dict[str, np.ndarray]:
    """Those that have a value in each of the stock's years, with axes (year, 1)."""
    found = stock.covariates(stock.years)
    return {name: values[:, None] for name, values in found.items() if np.isfinite(values).all()}


def _tabulated(stock: Stock, name: str) -> np.ndarray:
    """A covariate's values in the table after the stock's last year."""
    first, rows = int(stock.years[-1]) + 1, stock.table("covariates")
    values = stock.covariates(np.arange(first, rows["year"][rows["covariate"] == name].max() + 1))[name]
    if np.isnan(values).any():
        raise InputError(
            f'The covariate "{name}" has future values, but none in {first + np.isnan(values).argmax()}. '
            "Add that year, or resample the covariates."
        )
    return values


def future_covariates(stock: Stock, settings: FutureCovariates, followed: Collection[str]) -> CovariateSeries:
    """`followed` are the covariates that some parameter goes on following."""
    past, chosen = past_covariates(stock), settings.values or {}
    require_known(chosen, past, "The operating model has future values for covariate")
    given, resampled, ends = {}, {}, []
    for name, history in past.items():
        values = (
            np.asarray(chosen[name], float)
            if name in chosen
            else np.zeros(0)
            if settings.resample
            else _tabulated(stock, name)
        )
        if not values.size:
            resampled[name] = history[stock.dimensions.year_mask(settings.years)]
        elif values.ndim and name not in followed:
            given[name] = np.append(values, np.nan)[:, None]
        else:
            given[name] = values.reshape(-1, 1)
            ends += [(name, len(values))] if values.ndim else []
    return CovariateSeries(dict(given), dict(resampled), tuple(ends))


def covariate_warnings(
    series: CovariateSeries, settings: FutureCovariates, followed: Collection[str]
) -> list[str]:
    if not series.resampled and (settings.resample or settings.years):
        return ["No covariate is resampled, so covariates.resample and covariates.years are not used."]
    if settings.resample or settings.years:
        return []
    return [
        f'The covariate "{name}" has no future values, so they are resampled from its whole history.'
        for name in series.resampled
        if name in followed
    ]

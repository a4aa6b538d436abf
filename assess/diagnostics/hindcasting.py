"""Hindcasting: how well the model would have forecast each index."""

import dataclasses

import numpy as np
import pandas as pd

from assess.compute.execution import Execution
from assess.diagnostics.refits import is_landings, mode_of, refit_modes, without_remnants
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.diagnostics.retrospective_analysis import require_peels
from assess.fitting.fit import Fit
from assess.fitting.tables import predicted
from assess.messages.checks import require_count
from assess.model.base import BoundModel
from assess.model.over_draws import map_points

FEWEST_FORECASTS = 3
RULE = "Mean absolute error of the forecast over that of the last value seen. Pass up to 1; fail above 2."


def hindcast(fit: Fit, peels: int = 7, *, horizon: int = 1, execution: Execution | None = None) -> Diagnostic:
    """Forecast each index in the last `peels` years from a fit to the data of `horizon` years earlier.

    Landings stay known up to the forecast's year. The mean absolute scaled error (MASE) is on the log scale,
    and numbers at age are summed. Columns: observation, year, observed, forecast, naive.

    MASE = mean |log(forecast / observed)| / mean |log(naive / observed)|, where naive is the last value seen.

    Args:
        fit: the fitted model.
        peels: how many of the last years to forecast.
        horizon: how many years ahead each forecast is.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> table = assess.diagnostics.hindcast(fit, peels=3).table.dropna()
        >>> sorted(set(table["year"]))
        [2018, 2019, 2020]
    """
    require_count("horizon", horizon, 1)
    require_count("peels", peels, 1)
    require_peels(fit.model, peels + horizon - 1)
    engine, years = fit.model.engine, fit.model.stock.years
    indices = {name: each for name, each in engine.observations.items() if each.measure.relative}
    targets = [
        year
        for year in range(len(years) - peels, len(years))
        if any(year in np.asarray(each.year) for each in indices.values())
    ]
    engines = [_known_before(engine, len(years) - 1 - year, horizon) for year in targets]
    modes = refit_modes(engines, mode_of(fit), execution)
    forecasts = {
        year: (known, map_points(known, predicted, mode.point[None]))
        for year, known, mode in zip(targets, engines, modes, strict=True)
        if mode.found
    }
    rows = []
    for name, index in indices.items():
        sampled, used = np.asarray(index.year), np.asarray(index.data.used)
        observed = pd.Series((used * index.data.observed).sum(axis=1)).groupby(sampled).sum()
        for year, value in observed[observed > 0].items():
            forecast = naive = np.nan
            if year in forecasts:
                known, predictions = forecasts[year]
                seen = sampled[np.asarray(known.observations[name].data.active) > 0]
                if len(seen):
                    forecast = (used * predictions[name][0].expected[..., 0])[sampled == year].sum()
                    naive = observed[seen.max()]
            rows.append((name, years[year], value, forecast, naive))
    table = pd.DataFrame(rows, columns=["observation", "year", "observed", "forecast", "naive"])
    checks = []
    for name, own in table.dropna().groupby("observation", sort=False):
        error, baseline = (
            np.abs(np.log(own[each] / own["observed"])).mean() for each in ("forecast", "naive")
        )
        if len(own) >= FEWEST_FORECASTS and baseline > 0:
            checks.append(
                Check(
                    f"mase:{name}", error / baseline, graded(error <= baseline, error <= 2 * baseline), RULE
                )
            )
    table = table[table["observation"].isin(table.dropna()["observation"])].reset_index(drop=True)
    return Diagnostic("hindcast", table, checks + failed_refits("hindcast", [mode.found for mode in modes]))


def _known_before(engine: BoundModel, peel: int, horizon: int) -> BoundModel:
    """The landings without their last `peel` years, and other data without `horizon` more."""
    recent, earlier = engine.peeled(peel), engine.peeled(peel + horizon)
    observations = {
        name: each if is_landings(each) else earlier.observations[name]
        for name, each in recent.observations.items()
    }
    return without_remnants(dataclasses.replace(recent, observations=observations))

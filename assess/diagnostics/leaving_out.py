"""How much the estimate rests on each source of data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.compute.execution import Execution
from assess.diagnostics.refits import is_landings, mode_of, refit_modes, series_at_mode
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.fitting.fit import Fit

RULE = (
    "Relative change in the last year's SSB without this source. Pass within 20% or 2 standard errors of the "
    "refit; fail beyond both 20% and 4 standard errors."
)


def leave_out(
    fit: Fit, sources: Sequence[str | Sequence[str]] | None = None, *, execution: Execution | None = None
) -> Diagnostic:
    """Refit without each source of data in turn.

    Columns: left_out ("nothing" for the fit), converged, quantity, year, value, lower, upper, unit.

    Args:
        fit: the fitted model.
        sources: each a name such as "trawl.index", or a list of names to leave out together. The default is
            each source but the landings.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.leave_out(fit, ["acoustic.index"]).table["left_out"].unique().tolist()
        ['nothing', 'acoustic.index']
    """
    model, engine = fit.model, fit.model.engine
    if sources is None:
        sources = [name for name, each in engine.observations.items() if not is_landings(each)]
    listed = [sources] if isinstance(sources, str) else sources
    groups = [[each] if isinstance(each, str) else list(each) for each in listed]
    modes = refit_modes([engine.without(*names) for names in groups], mode_of(fit), execution)
    tables, checks = (
        [series_at_mode(model, fit.mode, limits=True).assign(left_out="nothing", converged=True)],
        [],
    )
    full = _last_ssb(tables[0])
    for name, mode in zip(map(" + ".join, groups), modes, strict=True):
        tables.append(series_at_mode(model, mode, limits=True).assign(left_out=name, converged=mode.found))
        last = _last_ssb(tables[-1])
        if mode.found:
            change, error = last["value"] / full["value"] - 1, np.log(last["upper"] / last["value"]) / 1.96
            small, distance = abs(change) <= 0.2, abs(np.log1p(change))
            verdict = graded(small or distance <= 2 * error, distance <= 4 * error)
            checks.append(Check(f"leave_out:{name}", change, verdict, RULE))
    checks += failed_refits("leave_out", [mode.found for mode in modes])
    return Diagnostic("leave_out", pd.concat(tables, ignore_index=True), checks)


def _last_ssb(table: pd.DataFrame) -> pd.Series:
    return table[table["quantity"] == "ssb"].iloc[-1]

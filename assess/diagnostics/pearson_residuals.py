"""Standardised residuals, their SD, and runs tests."""

from math import comb

import numpy as np
import pandas as pd
from scipy import stats

from assess.diagnostics.refits import is_total_catch
from assess.diagnostics.result import Check, Diagnostic, graded, tested
from assess.fitting.fit import Fit

FEWEST_FOR_RUNS = 8
SDNR_RULE = (
    "SD of the normalised residuals. Pass below its upper 95% limit for a true SD of 1; "
    "fail above both its 99.9% limit and 1.5."
)


def runs_test(residuals: np.ndarray | pd.Series) -> float:
    """The exact probability of so few runs of one sign, if signs came in random order (Wald-Wolfowitz)."""
    signs = np.asarray(residuals)[np.asarray(residuals) != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        # The order of like signs says nothing, so take the chance that fair ones all agree.
        return min(1.0, 0.5 ** (len(signs) - 1))

    def splits(count: int, runs: int) -> int:
        return comb(count - 1, runs - 1)

    orders = sum(
        splits(above, runs // 2) * splits(below, runs - runs // 2)
        + splits(below, runs // 2) * splits(above, runs - runs // 2)
        for runs in range(2, 2 + np.count_nonzero(np.diff(signs)))
    )
    return orders / comb(above + below, above)


def spread_check(name: str, residuals: np.ndarray | pd.Series) -> Check:
    """Whether standardised residuals are too large. They are taken about zero, so a bias counts too."""
    count, spread = len(residuals), float(np.sqrt(np.mean(np.square(residuals))))
    usual, extreme = np.sqrt(stats.chi2.ppf([0.95, 0.999], count) / count)
    return Check(name, spread, graded(spread <= usual, spread <= max(extreme, 1.5)), SDNR_RULE)


def residuals(fit: Fit) -> Diagnostic:
    """Pearson residuals, with their SD (SDNR) and a runs test for each source of data.

    For proportions the runs test is on mean age or length, and for numbers at age on each year's mean
    residual. Total catches have no runs test. The table is that of `Fit.fitted`.

    SDNR = sqrt(mean(residual²)). It is taken about zero, so a bias counts too.

    Args:
        fit: the fitted model.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> "sdnr:trawl.index" in assess.diagnostics.residuals(fit).checks["check"].tolist()
        True
    """
    table, checks = fit.fitted().query("active").reset_index(drop=True), []
    for name, rows in table.groupby("observation", sort=False):
        observation = fit.model.engine.observations[name]
        checks.append(spread_check(f"sdnr:{name}", rows["residual"]))
        yearly = _by_year(rows, observation.likelihood.proportions)
        if len(yearly) >= FEWEST_FOR_RUNS and not is_total_catch(observation):
            what = "Probability of so few runs of residuals of one sign."
            checks.append(tested(f"runs_test:{name}", runs_test(yearly), what))
    return Diagnostic("residuals", table, checks)


def _by_year(rows: pd.DataFrame, proportions: bool) -> pd.Series:
    if not proportions:
        return rows.groupby("year")["residual"].mean()
    # Medians of proportions need not sum to 1.
    expected = rows["expected"] / rows.groupby("sample")["expected"].transform("sum")
    return (rows["bin"] * (rows["observed"] - expected)).groupby(rows["year"]).sum()

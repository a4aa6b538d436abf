"""Retrospective analysis: how the estimates move as the last years' data are taken away."""

from typing import Literal

import numpy as np
import pandas as pd

from assess.compute.execution import Execution
from assess.diagnostics.refits import (
    each,
    mode_of,
    refit_modes,
    series_at,
    series_at_mode,
    series_table,
    with_engine,
    without_remnants,
)
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.fitting.fit import Fit
from assess.fitting.methods import sample
from assess.messages.checks import require_choice, require_count
from assess.messages.errors import InputError
from assess.messages.quantities import SERIES, series_of
from assess.model.base import BoundModel, Model

FEWEST_YEARS = 5


def require_peels(model: Model, peels: int) -> None:
    require_count("peels", peels, 1)
    if peels > (most := len(model.stock.years) - FEWEST_YEARS):
        raise InputError(
            f"{peels} peels would leave fewer than {FEWEST_YEARS} of the {len(model.stock.years)} years. "
            + (f"Take at most {most}." if most > 0 else "The series is too short to peel.")
        )


def retrospective(
    fit: Fit, peels: int = 7, *, method: Literal["mode", "nuts"] = "mode", execution: Execution | None = None
) -> Diagnostic:
    """Refit without the last 1 to `peels` years, and give Mohn's rho for SSB, F and recruitment.

    Peels at the mode are compared with the fit's mode, and peels by NUTS with its medians. The table's
    columns are peel (0 for all the data), converged, quantity, year, value, lower, upper and unit.

    Mohn's ρ is the mean over peels of X(peel) / X(all data) − 1, each in that peel's last year.

    Args:
        fit: the fitted model.
        peels: the most years to remove. At least five must be left.
        method: how to fit each peel: at the "mode", or by "nuts", which needs a fit by NUTS.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> table = assess.diagnostics.retrospective(fit, peels=2).table
        >>> table.groupby("peel")["year"].max().tolist()
        [2020, 2019, 2018]
    """
    model = fit.model
    require_peels(model, peels)
    require_choice("method", method, ("mode", "nuts"))
    engines = [without_remnants(model.engine.peeled(peel)) for peel in range(1, peels + 1)]
    if method == "mode":
        modes = refit_modes(engines, mode_of(fit), execution)
        runs = [(series_at_mode(model, fit.mode, limits=True), True)]
        runs += [(series_at_mode(model, mode), mode.found) for mode in modes]
    else:
        if fit.method != "nuts":
            raise InputError(
                'Peels by NUTS are compared with a fit by NUTS. Use assess.sample, or method="mode".'
            )
        runs = [(_medians(fit), True), *each(_sampled, engines, execution, model, fit.seed, len(fit.points))]
    last = model.stock.years[-1]
    table = pd.concat(
        [
            rows[rows["year"] <= last - peel].assign(peel=peel, converged=found)
            for peel, (rows, found) in enumerate(runs)
        ],
        ignore_index=True,
    )
    rho = mohns_rho(table).query("peels == @peels")
    checks = [_judged(name, value) for name, value in zip(rho["quantity"], rho["value"], strict=True)]
    return Diagnostic(
        "retrospective", table, checks + failed_refits("retrospective", [found for _, found in runs[1:]])
    )


def _sampled(engine: BoundModel, model: Model, seed: int, chains: int) -> tuple[pd.DataFrame, bool]:
    refit = sample(with_engine(model, engine), seed=seed, chains=chains)
    return _medians(refit), refit.convergence.converged


def _medians(fit: Fit) -> pd.DataFrame:
    series = series_at(fit.model, fit.flat_points)
    median, lower, upper = (
        {name: np.quantile(values, share, axis=1) for name, values in series.items()}
        for share in (0.5, 0.025, 0.975)
    )
    return series_table(fit.model, median, lower=lower, upper=upper)


def mohns_rho(table: pd.DataFrame) -> pd.DataFrame:
    """The mean relative difference of the peels' last years from the full fit, for each number of peels.

    Columns: quantity, peels, value. A peel that did not converge, or a year whose value is zero, is left out.
    """
    full = table[table["peel"] == 0].set_index(["quantity", "year"])["value"]
    ends = table[(table["peel"] > 0) & (table["year"] == table["year"].max() - table["peel"])]
    ends = ends.join(full.where(full > 0).rename("full"), on=["quantity", "year"]).sort_values(
        "peel", kind="stable"
    )
    relative = (ends["value"] / ends["full"] - 1).where(ends["converged"])
    means = relative.groupby(ends["quantity"]).transform(lambda values: values.expanding().mean())
    return pd.DataFrame({"quantity": ends["quantity"], "peels": ends["peel"], "value": means}).reset_index(
        drop=True
    )


def _judged(quantity: str, rho: float) -> Check:
    if series_of(quantity) is SERIES["ssb"]:
        # Hurtado-Ferro et al. (2015) give these two ranges for long-lived and short-lived species.
        verdict = graded(-0.15 <= rho <= 0.20, -0.22 <= rho <= 0.30)
        rule = "Mohn's rho. Pass from -0.15 to 0.20; fail outside -0.22 to 0.30."
    else:
        verdict, rule = graded(abs(rho) <= 0.3), "Mohn's rho. Pass from -0.30 to 0.30; otherwise warn."
    return Check(f"mohn_rho_{quantity}", rho, verdict, rule)

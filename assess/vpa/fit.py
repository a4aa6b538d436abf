"""A calibrated VPA: estimates, diagnostics, bootstrap and retrospective."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from assess.data.stock import Stock
from assess.messages.errors import ConvergenceError, InputError
from assess.messages.progress import collected
from assess.messages.quantities import SERIES
from assess.vpa.problem import Points, Problem
from assess.vpa.settings import VPASettings
from assess.vpa.tables import biology, require_biology
from assess.vpa.weights import rivard_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REWEIGHTINGS = 50


@dataclass(frozen=True)
class VPABootstrap:
    """Estimates with their bootstrap error, bias and 95% percentile limits. `failed` refits are left out."""

    parameters: pd.DataFrame
    timeseries: pd.DataFrame
    replicates: int
    failed: int


class VPAFit:
    """The result of `VPA.fit`.

    `numbers` (thousands, start of year), `fishing` and `natural` (per year) have years as rows and ages as
    columns. `warnings` says where the calculation had to assume something.
    """

    def __init__(self, vpa: VPASettings, stock: Stock, last_year: int | None = None) -> None:
        self.vpa, self.stock = vpa, stock
        self._problem = problem = Problem(vpa, stock, last_year)
        self._calibrate()
        population = problem.population(self._point[:, None])
        years, ages = pd.Index(problem.years, name="year"), pd.Index(problem.ages, name="age")
        self.numbers, self.fishing, self.natural = (
            pd.DataFrame(x[..., 0].T, years, ages) for x in population
        )
        self.warnings = self._warnings(problem.cohorts.raised(*population))

    def __repr__(self) -> str:
        return "\n".join(
            [f"VPA, mean square {self.mean_square:.3f}", self.summary().to_string(), *self.warnings]
        )

    def summary(self) -> pd.DataFrame:
        """Each parameter with its linearised relative error. Survivors are thousands after the last year."""
        return pd.DataFrame(
            {
                "parameter": self._problem.names,
                "estimate": np.exp(self._point),
                "relative_error": np.sqrt(np.diag(self._covariance)),
            }
        )

    def timeseries(self) -> pd.DataFrame:
        """Recruitment, F and, where the stock has weights and maturity, biomass and SSB on 1 January."""
        frames = [
            pd.DataFrame(
                {
                    "quantity": name,
                    "year": self._problem.years,
                    "estimate": x[:, 0],
                    "unit": SERIES[name].unit,
                }
            )
            for name, x in self._series(self._point[:, None]).items()
        ]
        return pd.concat(frames, ignore_index=True)

    def residuals(self) -> pd.DataFrame:
        """Log observed minus log predicted. `normalised` is weighted, and divided by the root mean square."""
        rows = self._problem.calibration.rows
        return rows[["survey", "series", "year", "age"]].assign(
            age=rows["age"].mask(rows["total"]),
            observed=rows["value"],
            predicted=rows["value"] * np.exp(-self._residual),
            residual=self._residual,
            normalised=self._residual * np.sqrt(self._weight / self.mean_square),
        )

    def diagnostics(self, by: str = "series") -> pd.DataFrame:
        """Residual sums, mean squares and the SD of normalised residuals, by series, survey, year or age."""
        if by not in ("series", "survey", "year", "age"):
            raise InputError(
                f'Residuals cannot be grouped by "{by}". Choose from: series, survey, year, age.'
            )
        groups = self.residuals().groupby(
            ["survey", by] if by in ("year", "age") else by, sort=by != "series"
        )
        return groups.agg(
            values=("residual", "size"),
            residual_sum=("residual", "sum"),
            mean_square=("residual", lambda residual: np.mean(residual**2)),
            sdnr=("normalised", "std"),
        ).reset_index()

    def bootstrap(self, replicates: int = 200, seed: int = 1) -> VPABootstrap:
        """Refit to the predicted indices plus residuals resampled within each series, with weights held."""
        if replicates < 2:
            raise InputError(f"The bootstrap has {replicates} replicates. Give at least 2; 200 is usual.")
        problem = self._problem
        # Fitted residuals are smaller than the errors that made them.
        errors = self._residual * np.sqrt(len(self._residual) / self._freedom)
        members = [np.flatnonzero(problem.series == series) for series in np.unique(problem.series)]

        def refit(replicate: int) -> np.ndarray | None:
            random = np.random.default_rng([seed, replicate])
            log_index = problem.log_index - self._residual
            for rows in members:
                log_index[rows] += random.choice(errors[rows], len(rows))
            try:
                return problem.solve(log_index, self._weight, self._point).x
            except ConvergenceError:
                return None

        refits = collected("Bootstrapping", map(refit, range(replicates)), replicates)
        points = [point for point in refits if point is not None]
        if len(points) < max(2, replicates / 2):
            raise ConvergenceError(
                f"Only {len(points)} of {replicates} bootstrap fits converged. Simplify the VPA."
            )
        draws = np.array(points).T
        return VPABootstrap(
            _with_spread(self.summary().drop(columns="relative_error"), np.exp(draws)),
            _with_spread(self.timeseries(), np.vstack(list(self._series(draws).values()))),
            replicates,
            replicates - len(points),
        )

    def retrospective(self, peels: int = 5) -> pd.DataFrame:
        """The time series with 0 to `peels` years removed, and each quantity's Mohn's rho."""
        if peels < 1:
            raise InputError(f"A retrospective has {peels} peels. Give 1 or more.")
        last, full = self._problem.years[-1], self.timeseries()
        fits = [
            VPAFit(self.vpa, self.stock, last - peel).timeseries().assign(peel=peel)
            for peel in range(1, peels + 1)
        ]
        table = pd.concat([full.assign(peel=0), *fits], ignore_index=True)
        ends = table[(table["peel"] > 0) & (table["year"] == last - table["peel"])]
        ends = ends.merge(full, on=["quantity", "year"], suffixes=("", "_full"))
        rho = (ends["estimate"] / ends["estimate_full"] - 1).groupby(ends["quantity"]).mean()
        return table.assign(mohns_rho=table["quantity"].map(rho))

    def plot(
        self, quantity: str = "ssb", bootstrap: VPABootstrap | None = None, ax: Axes | None = None
    ) -> Axes:
        """One time series, with the bootstrap's limits if given."""
        from assess.plots.vpa import plot_series

        return plot_series(bootstrap.timeseries if bootstrap else self.timeseries(), quantity, ax)

    def plot_residuals(self, survey: str | None = None, ax: Axes | None = None) -> Axes:
        """One survey's residuals by year and age; the first survey's by default."""
        from assess.plots.vpa import plot_residuals

        return plot_residuals(self.residuals(), survey, ax)

    def _calibrate(self) -> None:
        problem = self._problem
        given = self._weight = problem.calibration.rows["weight"].to_numpy(float)
        self._point, self._freedom = problem.start(), len(given) - len(problem.names)
        for _ in range(REWEIGHTINGS):
            best = problem.solve(problem.log_index, self._weight, self._point)
            self._point, self._residual = best.x, best.fun / np.sqrt(self._weight)
            if not self.vpa.reweight:
                break
            variance = (np.bincount(problem.series, self._residual**2) / np.bincount(problem.series))[
                problem.series
            ]
            # Without a floor, one short series can take all the weight and be fitted exactly.
            weight = given / np.maximum(variance, 0.01 * np.mean(self._residual**2))
            if np.allclose(weight, self._weight, rtol=1e-3):
                break
            self._weight = weight
        else:
            raise ConvergenceError(
                "The VPA's weights did not settle. Set reweight to false and give weights."
            )
        self.mean_square = float(2 * best.cost / self._freedom)
        self._covariance = self.mean_square * np.linalg.inv(best.jac.T @ best.jac)

    def _series(self, points: Points) -> dict[str, np.ndarray]:
        problem = self._problem
        numbers, fishing, _ = problem.population(points)
        ages = problem.cohorts.reference
        if self.vpa.f_ages:
            ages = problem.positions("f_ages", self.vpa.f_ages, problem.ages[-1])
        series = {"recruitment": numbers[0], "f": (numbers * fishing)[ages].sum(0) / numbers[ages].sum(0)}
        if self.vpa.rivard:
            mid_year = require_biology(self.stock, "weight", problem.ages, problem.years, sources=("catch",))
            weight = rivard_weights(pd.DataFrame(mid_year.T), self.vpa.plus_group != "none").to_numpy().T
        else:
            weight = biology(self.stock, "weight", problem.ages, problem.years, sources=("stock",))
        if weight is not None:
            series["biomass"] = (numbers * weight[..., None]).sum(0)
            maturity = biology(self.stock, "maturity", problem.ages, problem.years)
            if maturity is not None:
                series["ssb"] = (numbers * (weight * maturity)[..., None]).sum(0)
        return series

    def _warnings(self, raised: np.ndarray) -> list[str]:
        problem, cohorts = self._problem, self._problem.cohorts
        empty = (cohorts.catch[-2] == 0) & (cohorts.assigned == 0)
        given = cohorts.empty_survivors
        notes = {
            f"Age {problem.ages[-2]} had no catch, and was given {given:g} thousand survivors": empty,
            f"Age {problem.ages[-1]} had too few survivors to supply its catch, and was raised": raised,
        }
        warnings = [
            f"{text}: {', '.join(map(str, problem.years[at]))}." for text, at in notes.items() if at.any()
        ]
        if not self.stock.table("releases").empty:
            warnings.append("The VPA ignores the releases table. Include dead releases in the catch at age.")
        indices = pd.concat(
            [self.stock.table(kind)[["survey", "year"]] for kind in ("index", "index_at_age")]
        )
        used = indices["year"][indices["survey"].isin(problem.calibration.rows["survey"])]
        if used.min() < problem.years[0]:
            warnings.append("The VPA ignores index values earlier than the first catch at age.")
        if used.max() > self.stock.table("catch_at_age")["year"].max():
            warnings.append("The VPA ignores index values later than the last catch at age.")
        if idle := list(self._idle_settings()):
            warnings.append(
                f"These settings have no effect: {', '.join(idle)}. "
                "The VPA has no age or year for them to act on."
            )
        return warnings

    def _idle_settings(self) -> Iterator[str]:
        problem, rows = self._problem, self._problem.calibration.rows
        if self.vpa.assigned_years and not problem.cohorts.assigned.any():
            yield "assigned_years"
        for name, index in (self.vpa.indices or {}).items():
            own = rows[rows["survey"] == name]
            if index.power_ages and not own["power"].any():
                yield f"indices.{name}.power_ages"
            if index.shared_from is not None and not own["shared"].any():
                yield f"indices.{name}.shared_from"


def _with_spread(table: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
    estimate, bias = table["estimate"], draws.mean(axis=1) - table["estimate"]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    return table.assign(
        relative_error=draws.std(axis=1, ddof=1) / estimate,
        relative_bias=bias / estimate,
        bias_corrected=estimate - bias,
        lower=lower,
        upper=upper,
    )

"""A virtual population analysis of the study's stock."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from assess.messages.errors import InputError
from assess.vpa.model import VPA
from assess.vpa.problem import Problem
from baranov.analyses.analysis import Analysis, Figures, Tables

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class Vpa(Analysis):
    """Fits `model`, with `bootstrap` refits and `peels` retrospective years; zero leaves either out."""

    model: VPA = field(default_factory=VPA)
    bootstrap: int = 200
    peels: int = 5

    def __post_init__(self) -> None:
        if self.bootstrap < 0 or self.bootstrap == 1 or self.peels < 0:
            raise InputError(
                "A VPA takes 0 or at least 2 bootstrap refits, and 0 or more peels. Change them."
            )

    def check(self, plan: "Plan") -> None:
        Problem(self.model, plan.stock, None).start()

    def run(self, run: "Run") -> Tables:
        fit = self.model.fit(run.stock)
        notes = list(fit.warnings)
        tables = {"parameters": fit.summary(), "timeseries": fit.timeseries(), "residuals": fit.residuals()}
        if self.bootstrap:
            bootstrap = fit.bootstrap(self.bootstrap, run.seed)
            tables |= {"parameters": bootstrap.parameters, "timeseries": bootstrap.timeseries}
            if bootstrap.failed:
                notes.append(
                    f"{bootstrap.failed} of {self.bootstrap} bootstrap refits failed, and are left out."
                )
        if self.peels:
            tables["retrospective"] = fit.retrospective(self.peels)
        tables |= {f"by_{group}": fit.diagnostics(group) for group in ("series", "year", "age")}
        at_age = {"numbers": fit.numbers.stack(), "f": fit.fishing.stack(), "m": fit.natural.stack()}
        tables["at_age"] = pd.DataFrame(at_age).reset_index()
        summary = {"Index values": len(tables["residuals"]), "Mean square residual": fit.mean_square}
        tables["summary"] = pd.DataFrame({"quantity": list(summary), "value": list(summary.values())})
        return tables | ({"warnings": pd.DataFrame({"warning": notes})} if notes else {})

    def shown(self, tables: Tables) -> Tables:
        shown = {
            "Estimates": tables["parameters"],
            "Fit": tables["summary"],
            "Residuals by series": tables["by_series"],
        }
        if "retrospective" in tables:
            shown["Retrospective bias"] = tables["retrospective"][["quantity", "mohns_rho"]].drop_duplicates()
        return shown | ({"Warnings": tables["warnings"]} if "warnings" in tables else {})

    def figures(self, tables: Tables) -> Figures:
        from assess.plots import vpa

        series, residuals = tables["timeseries"], tables["residuals"]
        present = [name for name in ("ssb", "recruitment", "f") if name in set(series["quantity"])]
        figures: Figures = {vpa.NAMES[name]: partial(vpa.plot_series, series, name) for name in present}
        for survey in residuals["survey"].unique():
            figures[f"Residuals: {survey}"] = partial(vpa.plot_residuals, residuals, survey)
        figures["Residual sums by year"] = partial(vpa.plot_residual_sums, tables["by_year"])
        if "retrospective" in tables:
            figures["Retrospective"] = partial(vpa.plot_retrospective, tables["retrospective"], present[0])
        return figures

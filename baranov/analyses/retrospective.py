"""A retrospective analysis of some of the study's fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

from assess.diagnostics.retrospective_analysis import mohns_rho, require_peels, retrospective
from assess.messages.errors import InputError
from baranov.analyses.analysis import Analysis, Figures, Tables
from baranov.study.file import Idle

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class Retrospective(Analysis):
    """Refits each of `models` without its last 1 to `peels` years.

    The table `rho` has Mohn's rho for each model, quantity and number of peels; `series` has the refits.
    """

    models: tuple[str, ...] = ("base",)
    peels: int = 7
    method: Literal["mode", "nuts"] = "mode"

    def check(self, plan: "Plan") -> None:
        if not self.models:
            raise InputError('there are no models to peel.\nWrite models = ["base"].')
        for name in self.models:
            plan.require_fit(name)
            require_peels(plan.variants[name].model, self.peels)

    def unused(self, plan: "Plan") -> Iterator[Idle]:
        if any(plan.variants[name].sampler["method"] != "nuts" for name in self.models):
            yield ["method"], "A model that is fitted at the mode is peeled at the mode."

    def run(self, run: "Run") -> Tables:
        tables = {}
        for name in self.models:
            fit = run.fit(name)
            # `baranov fit --method mode` overrules the study's sampler, and the peels follow it.
            method = self.method if fit.method == "nuts" else "mode"
            if method == "nuts" or fit.mode.found:
                tables[name] = retrospective(fit, self.peels, method=method).table
        missing = pd.DataFrame({"model": [name for name in self.models if name not in tables]})
        found = {"series": tables, "rho": {name: mohns_rho(table) for name, table in tables.items()}}
        stacked = {
            key: pd.concat(each, names=["model"]).reset_index(level=0) for key, each in found.items() if each
        }
        return stacked | ({"no_mode": missing} if len(missing) else {})

    def shown(self, tables: Tables) -> Tables:
        shown = {}
        if "rho" in tables:
            rho, series = tables["rho"], tables["series"]
            shown["Mohn's rho"] = rho[rho["peels"] == rho["peels"].max()].rename(
                columns={"value": "mohns_rho"}
            )
            if len(failed := series.loc[~series["converged"], ["model", "peel"]].drop_duplicates()):
                shown["Peels that did not converge, which are left out"] = failed
        if "no_mode" in tables:
            shown["Fits that were not peeled, because their mode was not found"] = tables["no_mode"]
        return shown

    def figures(self, tables: Tables) -> Figures:
        from assess.plots.diagnostics import PLOTS

        models = tables["series"].groupby("model", sort=False) if "series" in tables else ()
        return {f"Retrospective of {name}": partial(PLOTS["retrospective"], rows) for name, rows in models}

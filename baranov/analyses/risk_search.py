"""The search for the lowest control point that keeps risk under a limit."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from assess.messages.checks import require_count, require_known, require_number
from assess.messages.errors import InputError
from baranov.analyses.analysis import Analysis, Figures, Tables
from conditioning.reference_set import ReferenceSet
from mse.metrics.base import Metric
from mse.procedures.variation import with_settings
from mse.search.risk import search_risk

if TYPE_CHECKING:
    from assess.plots.style import Panels
    from baranov.runs.plan import Plan
    from baranov.runs.rehearsal import Rehearsal
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class RiskSearch(Analysis):
    """`mse.search_risk` on each of the study's `procedures` that is named, in its reference models.

    `years` and `replicates` default to those of the study's projection.
    """

    procedures: tuple[str, ...]
    setting: str
    values: tuple[float, ...]
    risks: dict[str, Metric] = field(default_factory=dict)
    limit: float = 0.05
    years: int | None = None
    replicates: int | None = None

    projects: ClassVar[bool] = True

    @property
    def uses_horizon(self) -> bool:
        return self.years is None

    def check(self, plan: "Plan") -> None:
        if not (self.procedures and self.values and self.risks):
            raise InputError("a risk search needs procedures, values and risks.\nGive at least one of each.")
        require_number("limit", self.limit, 0)
        for name in ("years", "replicates"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        require_known(self.procedures, plan.procedures, "The search is on the procedure")
        for name in self.procedures:
            for value in self.values:
                with_settings(plan.procedures[name], {self.setting: value})

    def rehearse(self, rehearsal: "Rehearsal") -> None:
        plan, first = rehearsal.plan, self.procedures[0]
        models = [name for entry in plan.entries if entry.role.role == "reference" for name in entry.names]
        rehearsal.project({first: plan.procedures[first]}, self.risks, models, self.years)

    def run(self, run: "Run") -> Tables:
        everything = run.reference_set()
        models = ReferenceSet({name: everything.models[name] for name in everything.weights})
        scans = {
            name: search_risk(
                models,
                run.procedures[name],
                self.setting,
                self.values,
                risks=self.risks,
                limit=self.limit,
                years=self.years or run.plan.horizon.years,
                replicates=self.replicates,
                seed=run.seed,
                execution=run.execution,
            )
            for name in self.procedures
        }
        tables = pd.concat({name: scan.table for name, scan in scans.items()}, names=["procedure"])
        lowest = pd.DataFrame({"procedure": list(scans), "value": [scan.lowest for scan in scans.values()]})
        return {"risk": tables.reset_index(level=0), "lowest": lowest}

    def shown(self, tables: Tables) -> Tables:
        risk = tables["risk"]
        wide = risk.pivot_table("value", ["procedure", "setting"], ["operating_model", "metric"], sort=False)
        wide.columns = pd.Index([", ".join(names) for names in wide.columns])
        return {
            "The lowest value that is safe in every reference model, if any": tables["lowest"].rename(
                columns={"value": self.setting}
            ),
            "Risk at each value": wide.reset_index().rename(columns={"setting": self.setting}),
        }

    def figures(self, tables: Tables) -> Figures:
        return {"Risk at each value, within two Monte Carlo errors": partial(self._plot, tables["risk"])}

    def _plot(self, risk: pd.DataFrame, ax: "Panels" = None) -> object:
        from assess.plots import style
        from mse.plots.searches import risk_search

        groups = list(risk.groupby("procedure", sort=False))
        panels = style.panels(len(groups), ax, columns=1)
        for panel, (name, rows) in zip(panels, groups, strict=True):
            style.label(risk_search(rows, self.limit, self.setting, ax=panel), title=name)
        return panels

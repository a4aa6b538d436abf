"""Empirical reference points of a study's fit, or of a table of spawners and recruits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from assess.empirical.points import EmpiricalPoints
from baranov.analyses.analysis import Analysis, Figures, Tables
from baranov.study.file import Idle

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class Empirical(Analysis):
    """Applies `methods` to each draw of `fit` or, if given, to the table in `file` with its `recruit_age`."""

    methods: EmpiricalPoints = field(default_factory=EmpiricalPoints)
    fit: str = "base"
    file: str | None = None
    restricted: bool = False
    recruit_age: int | None = None

    def check(self, plan: "Plan") -> None:
        if self.file:
            self.methods.estimate(plan.read(self.file, self.restricted), self.recruit_age)
        else:
            plan.require_fit(self.fit)

    def unused(self, plan: "Plan") -> Iterator[Idle]:
        if self.file:
            yield ["fit"], "The analysis reads its file."
        else:
            yield ["restricted"], "There is no file."

    def run(self, run: "Run") -> Tables:
        result = self.methods.estimate(
            run.read(self.file, self.restricted) if self.file else run.fit(self.fit), self.recruit_age
        )
        tables = {"points": result.summary(), "checks": result.checks(), "pairs": result.pairs()}
        if result.histories.biomass is not None:
            tables["production"] = result.production()
        if self.methods.periods:
            tables["productivity"] = result.productivity()
        return tables

    def shown(self, tables: Tables) -> Tables:
        captions = {
            "points": "Empirical reference points",
            "checks": "Share of draws that raise each concern",
            "productivity": "Productivity by period",
        }
        return {caption: tables[name] for name, caption in captions.items() if name in tables}

    def figures(self, tables: Tables) -> Figures:
        from assess.plots.empirical import plot_pairs, plot_production

        figures: Figures = {"Spawners and recruits": partial(plot_pairs, tables["pairs"], tables["points"])}
        if "production" in tables:
            figures["Surplus production"] = partial(plot_production, tables["production"])
        return figures

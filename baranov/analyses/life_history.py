"""Life history from a study's table of specimens."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

from assess import life_history
from assess.life_history.curves import GrowthCurve, LengthWeightCurve, MaturityCurve
from assess.life_history.regression import FittedCurve
from baranov.analyses.analysis import Analysis, Figures, Tables
from baranov.study.file import Idle
from baranov.study.published import label, require_columns

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.run import Run

CURVES: dict[str, tuple[str, type[FittedCurve]]] = {
    "growth": ("Length at age", GrowthCurve),
    "length_weight": ("Weight at length", LengthWeightCurve),
    "maturity": ("Maturity at age", MaturityCurve),
}


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Analysis):
    """Fits every curve for which `file` has the columns: growth for `sex`, maturity for `maturity_sex`.

    M comes from `maximum_age`, by default the oldest fish. A catch curve is fitted to each group of the
    columns in `catch_curves_by`, among the rows that `catch_curves_where` selects.
    """

    file: str
    restricted: bool = False
    sex: str | None = None
    maturity_sex: str | None = None
    link: Literal["logit", "cauchit"] = "logit"
    maximum_age: float | None = None
    catch_curves_by: tuple[str, ...] = ()
    catch_curves_where: dict[str, tuple[str, ...]] | None = None

    def check(self, plan: "Plan") -> None:
        fish = plan.read(self.file, self.restricted)
        require_columns(fish, [*self.catch_curves_by, *(self.catch_curves_where or {})])

    def unused(self, plan: "Plan") -> Iterator[Idle]:
        if "mature" not in plan.read(self.file, self.restricted):
            yield ["maturity_sex", "link"], 'The table has no column "mature".'

    def run(self, run: "Run") -> Tables:
        fish = run.read(self.file, self.restricted)
        curves: dict[str, FittedCurve] = {"growth": life_history.growth(fish, self.sex)}
        if "weight_kg" in fish:
            curves["length_weight"] = life_history.length_weight(fish, self.sex)
        if "mature" in fish:
            curves["maturity"] = life_history.maturity(fish, self.maturity_sex, self.link)
        mortality = life_history.mortality_from_maximum_age(
            self.maximum_age or pd.to_numeric(fish["age"]).max()
        )
        if "maturity" in curves:
            half = curves["maturity"]["half"]
            mortality["generation_time"] = [
                life_history.generation_time(half, m) for m in mortality["estimate"]
            ]
        summaries = {
            name: curve.summary().assign(fish=len(curve.specimens)) for name, curve in curves.items()
        }
        for column, labels in (self.catch_curves_where or {}).items():
            fish = fish[fish[column].map(label).isin(labels)]
        return {
            "parameters": pd.concat(summaries, names=["curve"]).reset_index("curve"),
            "natural_mortality": mortality,
            "catch_curves": life_history.catch_curves(fish, self.catch_curves_by),
            **{f"{name}_curve": curve.band() for name, curve in curves.items()},
            **{f"{name}_observed": curve.observed() for name, curve in curves.items()},
        }

    def shown(self, tables: Tables) -> Tables:
        return {
            "Estimates": tables["parameters"],
            "Natural mortality from maximum age": tables["natural_mortality"],
            "Total mortality from catch curves": tables["catch_curves"].drop(columns="intercept"),
        }

    def figures(self, tables: Tables) -> Figures:
        from assess.plots.life_history import plot_curve, plot_total_mortality

        figures: Figures = {
            caption: partial(
                plot_curve, tables[f"{name}_observed"], tables[f"{name}_curve"], kind.axis_labels
            )
            for name, (caption, kind) in CURVES.items()
            if f"{name}_curve" in tables
        }
        if "year" in self.catch_curves_by:
            figures["Total mortality from catch curves"] = partial(
                plot_total_mortality, tables["catch_curves"]
            )
        return figures

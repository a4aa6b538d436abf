"""Analyses that read a study's operating models or its projection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from assess.messages.checks import require_known, require_number
from assess.messages.errors import InputError
from baranov.analyses.analysis import Analysis, Tables
from mse.metrics.base import Metric
from mse.results.circumstances import exceptional_circumstances
from mse.results.decision import select_model
from mse.results.evidence import decline_probabilities
from mse.running.projection import Projection

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.rehearsal import Rehearsal
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class PastDecline(Analysis):
    """`mse.decline_probabilities` in each operating model. The default `declines` are COSEWIC's."""

    years: tuple[int, int]
    declines: tuple[float, ...] = (0.3, 0.5, 0.7)

    projects: ClassVar[bool] = True

    def check(self, plan: "Plan") -> None:
        first, last = plan.stock.years[[0, -1]]
        if not plan.operating_models or not first <= self.years[0] < self.years[1] <= last:
            raise InputError(
                f"a decline needs an operating model, and two rising years from {first} to {last}."
            )

    def run(self, run: "Run") -> Tables:
        return {"decline": decline_probabilities(run.reference_set(), self.years, self.declines)}

    def shown(self, tables: Tables) -> Tables:
        wide = tables["decline"].pivot_table("value", "operating_model", "decline", sort=False)
        return {
            "Probability of a decline greater than each share": wide.rename(
                columns="{:.0%}".format
            ).reset_index()
        }


@dataclass(frozen=True, kw_only=True)
class FurtherMetrics(Analysis):
    """More `metrics` of the study's projection, in a table of their own. Every replicate must be kept."""

    metrics: dict[str, Metric]

    projects: ClassVar[bool] = True

    def check(self, plan: "Plan") -> None:
        if not plan.procedures or not self.metrics:
            raise InputError("further metrics need procedures and metrics.\nGive at least one of each.")
        if plan.horizon.keep < plan.horizon.replicates:
            raise InputError(
                "further metrics are taken from the kept replicates, and not all are kept.\n"
                "Raise projection.keep, or move these to [metrics]."
            )

    def rehearse(self, rehearsal: "Rehearsal") -> None:
        plan = rehearsal.plan
        first = next(iter(plan.procedures))
        rehearsal.project({first: plan.procedures[first]}, self.metrics, replay_from=plan.horizon.replay_from)

    def run(self, run: "Run") -> Tables:
        return {"performance": _projection(run).performance(self.metrics)}

    def shown(self, tables: Tables) -> Tables:
        wide = select_model(tables["performance"], None).pivot_table(
            "value", "procedure", "metric", sort=False
        )
        return {"Weighted over the reference models": wide.reset_index()}


@dataclass(frozen=True, kw_only=True)
class ExceptionalCircumstances(Analysis):
    """`mse.exceptional_circumstances` for the new observations in `file`."""

    file: str
    procedure: str
    restricted: bool = False
    operating_model: str | None = None
    interval: float = 0.9

    projects: ClassVar[bool] = True

    def check(self, plan: "Plan") -> None:
        require_known([self.procedure], plan.procedures, "The procedure in force is")
        require_known(filter(None, [self.operating_model]), plan.operating_models, "The operating model is")
        require_number("interval", self.interval, 0, 1)
        plan.read(self.file, self.restricted)

    def run(self, run: "Run") -> Tables:
        table = exceptional_circumstances(
            _projection(run),
            run.read(self.file, self.restricted),
            self.procedure,
            operating_model=self.operating_model,
            interval=self.interval,
        )
        return {"observations": table}

    def shown(self, tables: Tables) -> Tables:
        return {"New observations against their projected range": tables["observations"]}


def _projection(run: "Run") -> Projection:
    projection = run.folder.projection()
    if projection is None:
        raise InputError("there is no projection.\nAdd some procedures.")
    return projection

"""A few procedures under a range of future parameter values."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from assess.messages.errors import InputError, suggest
from baranov.analyses.analysis import Analysis, Figures, Tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from baranov.runs.plan import Plan
    from baranov.runs.rehearsal import Rehearsal
    from baranov.runs.run import Run


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Analysis):
    """Runs `procedures` in each of `operating_models` at each of `levels`, and compares `metrics`.

    A level is a name and the `overrides` of `condition`. Lists that are left out mean all of the study's.
    """

    levels: dict[str, dict[str, float]]
    operating_models: tuple[str, ...] = ()
    procedures: tuple[str, ...] = ()
    metrics: tuple[str, ...] = ()

    projects: ClassVar[bool] = True

    @property
    def uses_horizon(self) -> bool:
        return True

    def check(self, plan: "Plan") -> None:
        if len(self.levels) < 2 or not plan.procedures:
            raise InputError("a sensitivity needs procedures and two or more levels.\nAdd what is missing.")
        for kind in ("operating_models", "procedures", "metrics"):
            for name in getattr(self, kind):
                if name not in (known := getattr(plan, kind)):
                    raise InputError(f'the study\'s {kind} have no "{name}".\n{suggest(name, known)}')

    def rehearse(self, rehearsal: "Rehearsal") -> None:
        for name in self.operating_models or rehearsal.models:
            model = rehearsal.models[name]
            for overrides in self.levels.values():
                model.replace(overrides=dict(model.settings["overrides"] or {}) | overrides)
        plan = rehearsal.plan
        if plan.horizon.replay_from is not None:
            # The study's own rehearsal was of the past, and a metric's years may lie only there.
            first = next(iter(self.procedures or plan.procedures))
            metrics = {name: plan.metrics[name] for name in self.metrics or plan.metrics}
            rehearsal.project({first: plan.procedures[first]}, metrics, self.operating_models)

    def run(self, run: "Run") -> Tables:
        import mse

        procedures = {name: run.procedures[name] for name in self.procedures or run.procedures}
        metrics = {name: run.metrics[name] for name in self.metrics or run.metrics}
        options: dict[str, Any] = {"years": run.plan.horizon.years, "seed": run.seed, "keep": 1}
        tables = []
        for name in self.operating_models or run.plan.operating_models:
            model = run.operating_model(name)
            for level, overrides in self.levels.items():
                changed = model.replace(overrides=dict(model.settings["overrides"] or {}) | overrides)
                projection = mse.project(
                    {name: changed}, procedures, metrics=metrics, execution=run.execution, **options
                )
                rows = projection.performance()
                tables.append(rows[rows["operating_model"] == name].assign(level=level))
        columns = ["operating_model", "level", "procedure", "metric", "value", "mc_error"]
        return {"performance": pd.concat(tables, ignore_index=True)[columns]}

    def shown(self, tables: Tables) -> Tables:
        rows, keys = tables["performance"], ["operating_model", "procedure", "level"]
        wide = rows.pivot_table("value", keys, "metric", sort=False).reindex(columns=rows["metric"].unique())
        return {"Performance": wide.rename_axis(columns=None).reset_index()}

    def figures(self, tables: Tables) -> Figures:
        return {"Performance": partial(_plot, tables["performance"])}


def _plot(rows: pd.DataFrame, ax: "Axes | None" = None) -> "list[Axes]":
    from assess.plots import style

    levels = list(rows["level"].unique())
    panels = style.panels(rows["metric"].nunique(), ax)
    for panel, (metric, own) in zip(panels, rows.groupby("metric", sort=False), strict=True):
        for place, (names, line) in enumerate(own.groupby(["operating_model", "procedure"], sort=False)):
            label = style.literal(": ".join(map(str, names)))
            x = [levels.index(level) for level in line["level"]]
            panel.errorbar(x, line["value"], 2 * line["mc_error"], label=label, **style.line(place))
        panel.set_xticks(range(len(levels)), [style.literal(level) for level in levels])
        style.label(panel, "Level", title=metric)
    style.legend(*panels)
    return panels

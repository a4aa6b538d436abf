"""One of the study's fits beside another assessment of the same stock."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from assess.catch_at_age.tables import biology_tables
from assess.data.plain_tables import numeric_columns
from assess.empirical.points import EmpiricalPoints
from assess.messages.errors import InputError
from baranov.analyses.analysis import Analysis, Figures, Tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from assess.model.base import Model
    from baranov.runs.plan import Plan
    from baranov.runs.run import Run

_NAMES = {
    "ssb": "Spawning biomass",
    "recruitment": "Recruitment",
    "f": "Fishing mortality",
    "m": "Natural mortality",
}
_COLUMNS = ("numbers_thousands", "f", "m")


@dataclass(frozen=True, kw_only=True)
class ReferenceFit(Analysis):
    """Compares `fit` with the `file` of year, age, numbers_thousands (on 1 January), f and m.

    The other assessment's spawning biomass is calculated with this model's tables of weight and maturity.
    With `empirical`, the empirical reference points of the two are compared as well.
    """

    file: str
    restricted: bool = False
    fit: str = "base"
    empirical: EmpiricalPoints | None = None

    def check(self, plan: "Plan") -> None:
        plan.require_fit(self.fit)
        model = plan.variants[self.fit].model
        reference_series(plan.read(self.file, self.restricted), model, self.file)

    def run(self, run: "Run") -> Tables:
        fit = run.fit(self.fit)
        theirs = reference_series(run.read(self.file, self.restricted), fit.model, self.file)
        series = fit.timeseries().merge(theirs.melt("year", var_name="quantity", value_name="reference"))
        # Where a quantity is fixed, the two differ only by rounding.
        inside = series["reference"].between(0.999 * series["lower"], 1.001 * series["upper"])
        agreement = pd.DataFrame(
            {"median_ratio": series["median"] / series["reference"], "share_inside": inside}
        )
        summary = agreement.groupby(series["quantity"], sort=False).agg(
            {"median_ratio": "median", "share_inside": "mean"}
        )
        tables = {"timeseries": series, "agreement": summary.reset_index()}
        if self.empirical is not None:
            ours = self.empirical.estimate(fit).summary()[["quantity", "median", "lower", "upper", "unit"]]
            reference = self.empirical.estimate(theirs, int(fit.model.stock.ages[0])).draws.iloc[0]
            tables["points"] = ours.assign(reference=ours["quantity"].map(reference))
        return tables

    def shown(self, tables: Tables) -> Tables:
        series = tables["timeseries"]
        shown = {
            "Ratio to the reference, and the share of its years inside our 95% limits": tables["agreement"],
            "The last year": series[series["year"] == series["year"].max()],
        }
        return shown | ({"Empirical reference points": tables["points"]} if "points" in tables else {})

    def figures(self, tables: Tables) -> Figures:
        return {"This fit, with 95% limits, and the reference fit": partial(_plot, tables["timeseries"])}


def reference_series(table: pd.DataFrame, model: "Model", name: str) -> pd.DataFrame:
    """Columns year, ssb (t), recruitment (thousands), f and m, defined as `model` defines them."""
    stock, settings = model.stock, model.settings
    biology = biology_tables(stock, settings.get("spawning_time"))
    weight = biology.weight.get("spawning", biology.weight.get("stock"))
    if (
        weight is None
        or biology.maturity is None
        or len(stock.sexes) > 1
        or settings.get("fecundity_exponent")
    ):
        raise InputError(
            "ReferenceFit needs one sex, with tables of stock weight and maturity.\nAdd them, or remove it."
        )
    rows = numeric_columns(table, ["year", "age", *_COLUMNS], name)
    if rows.duplicated(["year", "age"]).any() or set(rows["age"]) != set(stock.ages):
        raise InputError(
            f"{name} must have the model's ages, {stock.ages[0]}-{stock.ages[-1]}, once in each year."
        )
    numbers, f, m = (
        rows.pivot(index="age", columns="year", values=column).reindex(columns=stock.years).to_numpy()
        for column in _COLUMNS
    )
    natural, fishing = biology.natural_before_spawning, biology.fishing_before_spawning
    before = 0.0 if natural is None or fishing is None else natural[0] * m + fishing[0] * f
    spawners = numbers * np.exp(-before) * biology.maturity[0] * settings["spawner_fraction"]
    f_ages = settings["f_ages"]
    series = {
        "year": stock.years,
        "ssb": (spawners * weight[0]).sum(axis=0),
        "recruitment": numbers[0],
        "f": f.max(axis=0)
        if f_ages is None
        else f[(stock.ages >= f_ages[0]) & (stock.ages <= f_ages[1])].mean(axis=0),
        "m": m.mean(axis=0),
    }
    return pd.DataFrame(series).dropna()


def _plot(series: pd.DataFrame, ax: "Axes | None" = None) -> "list[Axes]":
    from assess.messages.language import translate
    from assess.plots import style

    panels = style.panels(len(_NAMES), ax)
    for panel, (quantity, name) in zip(panels, _NAMES.items(), strict=True):
        rows = series[series["quantity"] == quantity]
        style.ribbon(
            panel, rows["year"], rows["median"], rows["lower"], rows["upper"], label=translate("This fit")
        )
        panel.plot(
            rows["year"],
            rows["reference"],
            color="black",
            linestyle="--",
            linewidth=1,
            label=translate("Reference fit"),
        )
        style.label(panel, "Year", name, y_unit=rows["unit"].iloc[0])
        if quantity in ("ssb", "recruitment"):
            style.log_scale(panel)
    style.legend(*panels)
    return panels

"""The stock's history and reference points, in the main fit and its variants."""

from functools import partial

import numpy as np
import pandas as pd

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.fitting.plots import plot_productivity
from assess.messages.language import translate
from assess.messages.quantities import split
from assess.plots.history import plot_history, plot_kobe_models, plot_models
from baranov.report.blocks import Blocks, Cell, Figure, Paragraph, Table, section
from baranov.report.results import Results, words
from baranov.report.tables import cross_table, frame_table, heading, interval


def blocks(results: Results) -> Blocks:
    if results.main is None:
        return
    yield Paragraph(
        translate("Lines are medians and bands are 95% limits, for the model {name}.", name=results.main)
    )
    if results.fit.method == "mode":
        yield Paragraph(
            translate(
                "This fit is at the mode, so its limits and probabilities are the Laplace approximation's."
            )
        )
    yield from section(translate("History"), _history(results))
    yield from section(translate("Reference points"), _reference(results))
    yield from section(translate("Model variants"), _variants(results))
    yield from section(translate("Recovery of the simulated truth"), _truth(results))


def _present(table: pd.DataFrame, *wanted: str) -> list[str]:
    """Those of the quantities that the table has; M only if it changes or differs."""
    spans = table.groupby("quantity")["median"].agg(np.ptp)
    return [name for name in wanted if name in spans and (name != "m" or spans[name] > 1e-9)]


def _areas(table: pd.DataFrame) -> list[str]:
    labels = {label: split(label) for label in table["quantity"].unique()}
    return [label for label, (name, area) in labels.items() if name == "ssb" and area]


def _history(results: Results) -> Blocks:
    table = results.table("timeseries", model=results.main)
    quantities = _present(table, "ssb", "recruitment", "f", "harvest_rate", "biomass", "dynamic_b0")
    yield Figure(translate("Estimated history of the stock."), partial(plot_history, table, quantities))
    if areas := _areas(table):
        yield Figure(translate("Spawning biomass by area."), partial(plot_history, table, areas))
    recent = table[table["quantity"].isin(_present(table, "ssb", "recruitment", "f", "catch"))]
    recent = recent[recent["year"] > recent["year"].max() - 10]
    names = [
        f"{heading(name)} ({translate(unit)})"
        for name, unit in zip(recent["quantity"], recent["unit"], strict=True)
    ]
    caption = translate("The last ten years: medians, with 95% limits beneath.")
    yield cross_table(caption, recent.assign(model=names), ["year"], "model", interval)


def _reference(results: Results) -> Blocks:
    fit, chosen = results.fit, results.reference()
    if aged := isinstance(fit.model.engine, BoundCatchAtAge):
        years = chosen.get("years") or [fit.model.stock.years[-1]]
        text = "Reference points are equilibria under the mean biology, selectivity and fleet mix of {years}."
        yield Paragraph(translate(text, years="–".join(dict.fromkeys(map(str, years)))))
        if period := chosen.get("mortality_years"):
            text = "Natural mortality is instead its mean over {years}."
            yield Paragraph(translate(text, years="–".join(map(str, period))))
    points = results.table("reference_points")
    unfound = points["quantity"].str.contains("msy") & ~points["model"].map(results.has_msy)
    caption = translate("Reference points by model: medians, with 95% limits beneath.")
    if points["quantity"].str.contains(":").any():
        caption += " " + translate("A name in brackets is an area, or a survey before its catchability.")
    yield cross_table(caption, points[~unfound], ["quantity", "unit"], "model", interval)
    if results.has_msy():
        caption = (
            "Kobe plot. Below and to the right of the dashed lines, SSB is above BMSY and F is below FMSY."
        )
        yield Figure(translate(caption), partial(fit.plot.kobe, **chosen))
    if len(ratios := results.with_msy("status_by_year")):
        caption = translate("Status by year, against each draw's own reference points.")
        draw = plot_models if len(results.models) > 1 else plot_history
        yield Figure(caption, partial(draw, ratios, list(ratios["quantity"].unique())))
    if aged:
        yield Figure(translate("Equilibrium yield."), partial(fit.plot.yield_curve, **results.equilibrium()))


def _variants(results: Results) -> Blocks:
    if len(results.models) < 2:
        return
    table, rows = results.table("timeseries"), []
    for name, entry in results.models.items():
        last = results.table("timeseries", model=name).groupby("quantity").last()
        description = words(results.variants[name].get("description", ""))
        data = translate("Simulated") if entry.get("simulated_from") else ""
        rows.append(
            [Cell(name, aside=data), Cell(description), interval(last.loc["ssb"]), interval(last.loc["f"])]
        )
    header = [
        *map(translate, ("Model", "Description")),
        translate("Last SSB (t)"),
        translate("Last F (per year)"),
    ]
    yield Table(translate("The models that were fitted."), header, rows)
    quantities = _present(table, "ssb", "recruitment", "f", "m") + _areas(table)
    caption = translate("Medians of every model, and the 95% limits of {name}.", name=results.main)
    if "m" in quantities and len(results.fit.model.stock.sexes) > 1:
        caption += " " + translate("Natural mortality is that of females.")
    yield Figure(caption, partial(plot_models, table, quantities))
    if len(ratios := results.with_msy("status_by_year")):
        caption = translate("Median Kobe paths of every model, to a square in the last year.")
        yield Figure(caption, partial(plot_kobe_models, ratios))
    used = {
        entry["fit"] for entry in results.summary["operating_models"].values() if entry["role"] == "reference"
    }
    # Each further model costs a compilation, which robustness models and drafts are spared.
    if len(names := [name for name in results.models if name in used]) > 1 and not results.study.draft:
        fits = {name: (results.folder.fit(name).plot, results.equilibrium(name)) for name in names}
        caption = translate("Median stock-recruit and yield curves of the fits behind the reference models.")
        yield Figure(caption, partial(plot_productivity, fits))


def _truth(results: Results) -> Blocks:
    if (truth := results.table("truth")).empty:
        return
    name = str(truth["model"].iloc[0])
    estimates, source = results.table("timeseries", model=name), results.models[name]["simulated_from"]
    quantities = [
        each for each in _present(estimates, "ssb", "recruitment", "f", "m") if each in set(truth["quantity"])
    ]
    caption = (
        "The model {name}, fitted to data simulated from the operating model {source}, beside the truth."
    )
    draw = partial(plot_history, estimates, quantities, results.table("truth", model=name))
    yield Figure(translate(caption, name=name, source=source), draw)
    both = results.table("timeseries").merge(truth, on=["model", "quantity", "year"])
    both = both[both["quantity"].isin(quantities) & (both["value"] > 0)]
    both["inside"] = both["value"].between(both["lower"], both["upper"])
    both["error"] = 100 * (both["median"] / both["value"] - 1)
    scores = both.groupby(["model", "quantity"], sort=False, as_index=False).agg(
        **{
            "Median error (%)": ("error", "median"),
            "Error in the last year (%)": ("error", "last"),
            "Share of years within the 95% limits": ("inside", "mean"),
        }
    )
    yield frame_table(translate("How well the truth comes back, in this one simulated data set."), scores)

"""The closed loop: what was tested, on what, and how it performed."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mse.plots
from assess.messages.language import local_digits, number, translate
from assess.messages.notebook import flat_settings
from assess.plots.history import history_table, plot_models
from baranov.report.blocks import Blocks, Cell, Figure, Paragraph, Table, section
from baranov.report.results import Results, words
from baranov.report.sections import projections
from baranov.report.tables import WEIGHTED, cross_table, frame_table, heading, model_name, probability
from mse.metrics.base import Metric
from mse.metrics.probabilities import Probability
from mse.results.decision import satisfice
from mse.results.evidence import check_replicates
from mse.running.projection import Projection

_UNSAID = ("interval = 1", "scale = 1.0", "summary = mean", "when = each", "constraints = []")


def blocks(results: Results) -> Blocks:
    if (projection := results.projection) is None:
        yield from section(translate("Operating models"), _operating_models(results))
        return
    text = (
        "Each procedure ran from {first} to {last} in {count} replicates of each operating model, and all "
        "met the same random futures."
    )
    if results.is_replay:
        text = (
            "This is a replay of history: each procedure reran {first} to {last} in {count} replicates, "
            'each with its own estimated recruitment and biology. The procedure "history" is what really '
            "happened."
        )
    first, last = projection.years[[0, -1]]
    yield Paragraph(
        translate(text, first=first, last=last, count=number(max(projection.replicates.values())))
    )
    yield from section(translate("Performance"), _performance(results, projection))
    yield from section(translate("Trade-offs"), _trade_offs(projection))
    title = "Replay of history" if results.is_replay else "Projections"
    yield from section(translate(title), projections.blocks(results, projection))
    yield from section(translate("Operating models"), _operating_models(results))
    yield from section(translate("Procedures and metrics"), _definitions(results, projection))
    yield from section(translate("Reliability of the simulation"), _reliability(results, projection))


def _merit(rows: pd.DataFrame, metric: Metric) -> pd.Series:
    """From 0 for the worst to 1 for the best, but pale where the differences are within Monte Carlo error."""
    if metric.better is None:
        return rows["value"] * np.nan
    values = rows["value"] * (1 if metric.better == "higher" else -1)
    return (values - values.min()) / (
        max(values.max() - values.min(), 4 * rows["mc_error"].fillna(0).max()) or 1
    )


def _performance(results: Results, projection: Projection) -> Blocks:
    def content(row: dict[str, Any]) -> Cell:
        is_chance = isinstance(projection.metrics[row["metric"]], Probability)
        value = probability(row["value"]) if is_chance else number(round(row["value"], 4))
        error = f"± {number(round(row['mc_error'], 4), 2)}" if row["mc_error"] >= 5e-5 else ""
        return Cell(value, "number", error, None if np.isnan(row["merit"]) else row["merit"])

    models = list(results.table("performance")["operating_model"].unique())
    key = translate("Darker is better for each metric, and ± is the Monte Carlo standard error.")
    if results.objectives and len(models) > 1:
        yield _robustness(results, projection, models)
    for model in sorted(models, key=lambda name: name != results.overall):
        rows = results.table("performance", operating_model=model)
        merits = [_merit(own, projection.metrics[str(name)]) for name, own in rows.groupby("metric")]
        caption = translate("Performance in operating model {name}.", name=model)
        if model == WEIGHTED:
            caption = translate("Performance, weighted over the reference models.")
        down, across = sorted(["procedure", "metric"], key=lambda column: -rows[column].nunique())
        yield cross_table(f"{caption} {key}", rows.assign(merit=pd.concat(merits)), [down], across, content)


def _robustness(results: Results, projection: Projection, models: list[str]) -> Table:
    passed = [satisfice(results.table("performance"), results.objectives, model) for model in models]
    rows = [
        [Cell(name), *(Cell("✓", "good") if name in each else Cell("✗", "bad") for each in passed)]
        for name in projection.procedures
    ]
    caption = translate("Whether each procedure meets every required objective, in each operating model.")
    return Table(caption, [heading("procedure"), *map(model_name, models)], rows)


def _trade_offs(projection: Projection) -> Blocks:
    judged = {name: metric for name, metric in projection.metrics.items() if metric.better}
    of_catch = [name for name, metric in judged.items() if {"catch", "tac"} & set(metric.quantities)]
    gains = [name for name in of_catch if judged[name].better == "higher"]
    gains.sort(key=lambda name: isinstance(judged[name], Probability))
    risks = [name for name in judged if name not in of_catch]
    changes = [name for name in of_catch if name not in gains]
    pairs = [(each[0], gains[0]) for each in (risks, changes) if each and gains]
    names = list(projection.metrics)
    for x, y in (
        (pairs or [(names[0], names[-1])]) if len(names) > 1 and len(projection.procedures) > 1 else ()
    ):
        caption = (
            "{y} against {x}, with bars of two Monte Carlo errors. A hollow marker is beaten on both by "
            "another procedure."
        )
        yield Figure(translate(caption, x=x, y=y), partial(mse.plots.trade_off, projection, x, y))


def _operating_models(results: Results) -> Blocks:
    entries, projection, rows = results.summary["operating_models"], results.projection, []
    total = sum(entry["weight"] for entry in entries.values() if entry["role"] == "reference")
    for name, entry in entries.items():
        in_reference, depletion = entry["role"] == "reference", np.nan
        if projection is not None:
            ratio = projection.previous.sel(quantity="ssb") / projection.reference.sel(point="b0")
            depletion = float(ratio.sel(operating_model=name).median())
        error = np.nan if entry["replay_error"] is None else entry["replay_error"]
        rows.append(
            [
                Cell(name),
                Cell(words(entry.get("description", "")), aside=translate(entry.get("origin", ""))),
                Cell(entry["fit"] or translate("No fit: catches and priors")),
                Cell(translate("Reference" if in_reference else "Robustness")),
                Cell(number(entry["weight"] / total if in_reference else np.nan, 2), "number"),
                Cell(number(depletion, 2), "number"),
                Cell(local_digits(f"{error:.0e}"), "number"),
            ]
        )
    if not rows:
        return
    header = [
        "Operating model",
        "Description",
        "Conditioned on",
        "Role",
        "Weighting",
        "Starting SSB / B0",
        "Replay error",
    ]
    caption = (
        "The operating models. The replay error is the largest relative difference between a fit's "
        "history and the projector's rerun of it."
    )
    yield Table(translate(caption), [translate(each) for each in header], rows)
    if projection is not None and (
        len(entries) > 1 or results.main not in [each["fit"] for each in entries.values()]
    ):
        table = history_table(projection.history).rename(columns={"operating_model": "model"})
        caption = translate(
            "History of the operating models: medians, and the 95% limits of {name}.",
            name=next(iter(entries)),
        )
        yield Figure(caption, partial(plot_models, table, ["ssb", "f"]))


def _settings(entry: dict[str, Any]) -> list[str]:
    pairs = [f"{key} = {value}" if key else value for key, value in flat_settings(entry)]
    return [pair for pair in pairs if pair not in _UNSAID]


def _definitions(results: Results, projection: Projection) -> Blocks:
    yield from projections.harvest_rules(results, projection)
    for kind, caption in (
        ("procedure", "The procedures, as in the study file."),
        ("metric", "The metrics, as in the study file."),
    ):
        entries = {name: _settings(entry) for name, entry in results.study.expanded(f"{kind}s").items()}
        shared = [
            pair
            for pair in next(iter(entries.values()), ())
            if all(pair in each for each in entries.values())
        ]
        rows = [[Cell(translate("All")), Cell("; ".join(shared), "code")]] if shared else []
        for name, pairs in entries.items():
            rows.append([Cell(name), Cell("; ".join(pair for pair in pairs if pair not in shared), "code")])
        yield Table(translate(caption), [heading(kind), translate("Settings")], rows)


def _reliability(results: Results, projection: Projection) -> Blocks:
    events = results.table("events")
    happened = events[events[["capped", "uncaught", "failed"]].any(axis="columns")]
    if happened.empty:
        yield Paragraph(
            translate("In no year was F held at its cap, a TAC left uncaught or a procedure's fit failed.")
        )
    else:
        shares = {
            title: (100 * happened[event] / happened["replicate_years"]).map(
                lambda share: float(f"{share:.2g}")
            )
            for event, title in (
                ("capped", "F at its cap (%)"),
                ("uncaught", "TAC not caught (%)"),
                ("failed", "Procedure failed (%)"),
            )
        }
        caption = translate("Share of the simulated years with each event. Rows with none are left out.")
        yield frame_table(caption, happened[["operating_model", "procedure"]].assign(**shares))
    if min(projection.replicates.values()) >= 4:
        check = check_replicates(projection).drop(columns="replicates")
        titles = {
            "mc_error": "Largest Monte Carlo error",
            "needed": "Replicates needed",
            "same_order": "Both halves rank alike",
        }
        yield frame_table(translate("Whether there were enough replicates."), check.rename(columns=titles))

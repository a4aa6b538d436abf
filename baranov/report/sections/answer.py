"""The summary that opens the report: status, which procedures meet the objectives, and every warning."""

from collections.abc import Iterator

import pandas as pd

from assess.messages.language import local_digits, number, translate
from baranov.analyses.empirical import Empirical
from baranov.report.blocks import Blocks, Bullets, Cell, Paragraph, Table
from baranov.report.results import Results, words
from baranov.report.tables import WEIGHTED, cross_table, frame_table, probability
from baranov.study.file import in_language

MOST_NAMED = 12
_RATIOS = ("ssb_over_b0", "ssb_over_bmsy", "f_over_fmsy")
"""The rows of the status table that are not probabilities."""


def blocks(results: Results, failures: list[str]) -> Blocks:
    yield from _cautions(results)
    yield from _status(results)
    yield from _choice(results)
    if len(findings := results.table("findings")):
        counts = {name: int((findings["verdict"] == name).sum()) for name in ("holds", "differs", "untested")}
        text = "Published findings: {holds} confirmed, {differs} not confirmed, {untested} untested."
        yield Paragraph(translate(text, **counts))
    warnings = [*results.summary["warnings"], *(results.projection.warnings if results.projection else ())]
    if shown := [
        *(_warning(results, each) for each in dict.fromkeys(warnings)),
        *_elsewhere(results),
        *failures,
    ]:
        yield Bullets(translate("Warnings"), shown, "alert")
    if notes := _notes(results):
        yield Bullets(translate("Assumptions and notes"), notes, "notice")


def _warning(results: Results, text: str) -> str:
    """A warning, which may start with the name of its model."""
    name, _, rest = text.partition(": ")
    if rest and name in {*results.variants, *results.summary["operating_models"]}:
        return translate("{kind}: {name}", kind=name, name=translate(rest))
    return translate(text)


def _elsewhere(results: Results) -> Iterator[str]:
    """The failed model checks, and the warnings of the further analyses."""
    failed = results.table("model_checks", verdict="fail")
    for model, rows in failed.groupby("model", sort=False) if len(failed) else ():
        yield translate(
            "The model {name} fails these checks: {checks}.", name=model, checks=", ".join(rows["check"])
        )
    for name, analysis, tables in results.analyses:
        for warning in tables["warnings"]["warning"] if "warnings" in tables else ():
            yield translate("{kind}: {name}", kind=words(analysis.title) or name, name=translate(warning))


def _notes(results: Results) -> list[str]:
    stocks = [table["stock"].get("notes", ()) for table in results.variants.values()]
    of_fit = results.fit.model.stock.notes if results.main else ()
    own = [note for notes in stocks for note in ([notes] if isinstance(notes, str) else notes)]
    added = [translate(note) for note in of_fit if note not in map(in_language, own)]
    return list(dict.fromkeys([*map(words, (*results.study.notes, *own)), *added]))


def _cautions(results: Results) -> Blocks:
    if outdated := results.folder.outdated():
        text = (
            "Baranov has been corrected since these fits were made: {names}. Fit them again before basing "
            "advice on them."
        )
        yield Paragraph(translate(text, names=", ".join(outdated)), "alert")
    failed = [
        translate("{kind}: {name}", kind=name, name=translate(entry["message"]))
        for name, entry in results.models.items()
        if not entry["converged"]
    ]
    if failed:
        yield Bullets(translate("Not converged: do not rely on the results of these fits."), failed, "alert")
    if simulated := [name for name, entry in results.models.items() if entry.get("simulated_from")]:
        text = (
            "Fitted to simulated data: {names}. Such a fit tests the method, and is no assessment of the "
            "real stock."
        )
        yield Paragraph(translate(text, names=", ".join(simulated)), "alert")


def _status(results: Results) -> Blocks:
    status, series = results.table("status"), results.table("timeseries", model=results.main, quantity="ssb")
    if status.empty or series.empty:
        return
    own, last = results.table("status", model=results.main).set_index("quantity")["value"], series.iloc[-1]
    values = {
        "year": last["year"],
        **{name: number(float(f"{last[name]:.3g}")) for name in ("median", "lower", "upper")},
        **{name: number(own[name], 2) for name in ("ssb_over_b0", "ssb_over_bmsy", "f_over_fmsy")},
        "above": probability(own["p_ssb_above_bmsy"]),
        "below": probability(own["p_f_below_fmsy"]),
    }
    sentences = [
        "In {year} spawning biomass (SSB) was {median} t, with 95% limits of {lower} and {upper} t.",
        (
            "That is {ssb_over_b0} of its unfished level (B0) and {ssb_over_bmsy} times the level at "
            "maximum sustainable yield (BMSY)."
        ),
        "Fishing mortality (F) was {f_over_fmsy} times FMSY.",
        "The probability that SSB was above BMSY is {above}, and that F was below FMSY {below}.",
    ]
    if not results.has_msy():
        sentences[1:] = [
            "This model has no maximum sustainable yield, so status against its equilibria is not given."
        ]
    if results.models[str(results.main)].get("simulated_from"):
        sentences.insert(0, "These figures come from simulated data.")
    yield Paragraph(" ".join(translate(each, **values) for each in sentences), "lead")

    def content(row: dict[str, object]) -> Cell:
        value = float(str(row["value"]))
        if row["quantity"] in _RATIOS:
            return Cell(number(value, 2), "number")
        return Cell(probability(value), "number", shade=value)

    caption = translate("Status in {year} by model: median ratios, and probabilities (P).", year=last["year"])
    if len(status := results.with_msy("status")):
        yield cross_table(caption, status, ["model"], "quantity", content)
    for _, analysis, tables in results.analyses:
        if isinstance(analysis, Empirical) and analysis.file is None:
            caption = translate(
                "Status in {year} against the empirical reference points of {name}.",
                year=last["year"],
                name=analysis.fit,
            )
            yield frame_table(caption, tables["points"])


def _choice(results: Results) -> Blocks:
    if results.table("performance").empty:
        return
    if not results.objectives:
        yield Paragraph(translate("The study sets no objectives, so no procedure is preferred."))
        return
    from mse.results.decision import rank_procedures

    ranked = rank_procedures(results.table("performance"), results.objectives)
    passed = ranked.loc[ranked["satisfactory"], "procedure"].tolist()
    names = ", ".join(passed[:MOST_NAMED]) + (", …" if len(passed) > MOST_NAMED else "")
    text = "Procedures that meet every required objective ({count} of {total}), in order of rank: {names}."
    if len(passed) > 1 and ranked.loc[ranked["satisfactory"], "rank"].nunique() == 1:
        text = "Procedures that meet every required objective ({count} of {total}), all tied: {names}."
    if not passed:
        text = "No procedure meets every required objective."
    yield Paragraph(
        translate(text, count=len(passed), total=len(ranked), names=names).replace("….", "…"), "lead"
    )
    yield objectives_table(results, results.overall, ranked["procedure"].tolist())


def objectives_table(results: Results, model: str, order: list[str]) -> Table:
    """Each procedure's value on each objective, marked as met or missed."""
    rows = results.table("objectives", operating_model=model)
    rows = rows.sort_values("procedure", key=lambda names: names.map(order.index), kind="stable")

    def content(row: dict[str, object]) -> Cell:
        value = number(float(str(row["value"]))) + "*" * (row["close"] is True)
        if pd.isna(met := row["met"]):
            return Cell(value, "number")
        return Cell(f"✓ {value}", "good") if met else Cell(f"✗ {value}", "bad")

    def titled(name: str) -> str:
        objective = results.objectives[name]
        goal = (
            translate(objective.goal) if objective.prefer else local_digits(objective.goal.replace(",", ";"))
        )
        optional = "" if objective.required or objective.prefer else f", {translate('optional')}"
        return f"{words(name)} ({goal}{optional})"

    caption = translate("Objectives in operating model {name}.", name=model)
    if model == WEIGHTED:
        caption = translate("Objectives, weighted over the reference models.")
    caption += " " + translate("✓ met; ✗ missed; * within two Monte Carlo errors of the bound.")
    return cross_table(
        caption, rows.assign(objective=rows["objective"].map(titled)), ["procedure"], "objective", content
    )

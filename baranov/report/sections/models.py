"""The main model's biology, gear and parameters, and the convergence of every fit."""

import re

import numpy as np
import numpyro.distributions as dist

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.fitting.parameter_plots import MOST_PANELS, with_priors
from assess.messages.language import local_digits, number, translate
from assess.storage.prior_text import write_prior
from assess.storage.settings import fixed_numbers
from baranov.report.blocks import Blocks, Cell, Figure, Paragraph, Table, section
from baranov.report.results import Results
from baranov.report.tables import cell, heading

MOST_VALUES = 30
_NUMBER = re.compile(r"\d+\.\d{5,}(e-?\d+)?")


def blocks(results: Results) -> Blocks:
    if results.main is None:
        return
    if isinstance(results.fit.model.engine, BoundCatchAtAge):
        yield from section(translate("Biology and recruitment"), _biology(results))
        yield from section(translate("Selectivity and retention"), _gear(results))
    yield from section(translate("Fixed values"), _fixed(results))
    yield from section(translate("Priors and posteriors"), _parameters(results))
    yield from section(translate("Convergence"), _convergence(results))


def _biology(results: Results) -> Blocks:
    plot = results.fit.plot
    caption = translate("Biology at age. Bands are 95% limits.")
    if "length" in plot.schedules:
        caption += " " + translate("The band of length holds 95% of fish.")
    yield Figure(caption, plot.biology)
    if np.ptp(plot.schedules["mortality"], axis=2).any():
        yield Figure(translate("Natural mortality by year."), plot.mortality)
    yield Figure(
        translate("The stock-recruit curve, and the median estimate of each year class."), plot.stock_recruit
    )
    if "deviations" in plot.schedules:
        caption = translate("Recruitment about the curve: medians and 95% limits.")
        yield Figure(caption, plot.recruitment)


def _gear(results: Results) -> Blocks:
    plot = results.fit.plot
    caption = (
        "Selectivity at age, and maturity (dotted). A fleet or survey that shares another's curve is left "
        "out."
    )
    yield Figure(translate(caption), plot.selectivity)
    if plot.schedules["at_length"]:
        yield Figure(translate("Selectivity at length."), plot.selectivity_at_length)
    if plot.schedules["retention"]:
        yield Figure(
            translate("The share of the fish caught that are kept; the rest are released."), plot.retention
        )


def _fixed(results: Results) -> Blocks:
    model = results.fit.model
    settings = {name: value for name, value in model.settings.items() if name != "start"}
    rows = [
        [Cell(name), Cell(_listed(values))] for name, values in fixed_numbers(type(model), settings).items()
    ]
    if rows:
        caption = (
            "Values that the model {name} takes as known, by their keys in the study file. No interval or "
            "probability allows for error in them."
        )
        header = [translate("Setting"), translate("Value")]
        yield Table(translate(caption, name=results.main), header, rows)


def _listed(values: list[float]) -> str:
    shown = [local_digits(f"{value:.6g}") for value in values[:MOST_VALUES]]
    return "; ".join(shown) + ("; …" if len(values) > MOST_VALUES else "")


def _prior(prior: dist.Distribution) -> str:
    if type(prior) is dist.LogNormal:
        median = float(f"{np.exp(float(prior.loc)):.4g}")
        return f"LogNormal(median={median:.10g}, sd={float(prior.scale):.4g})"
    try:
        text = write_prior(prior)
    except (TypeError, ValueError):
        return type(prior).__name__
    return _NUMBER.sub(lambda found: f"{float(found[0]):.4g}", text)


def _parameters(results: Results) -> Blocks:
    fit, priors = results.fit, with_priors(results.fit)
    if priors:
        caption = translate(
            "Priors and posteriors. Where the two agree, the data say little about that parameter."
        )
        if len(priors) > MOST_PANELS:
            caption += " " + translate(
                "These are the first {shown} of {count}.", shown=MOST_PANELS, count=len(priors)
            )
        yield Figure(caption, fit.plot.priors)
    limits = ("median", "lower", "upper")
    rows = [
        [
            Cell(name),
            Cell(_prior(priors[name]) if name in priors else ""),
            *(cell(each, row[each]) for each in limits),
        ]
        for name, row in results.table("parameters", model=results.main).set_index("parameter").iterrows()
    ]
    header = [heading(name) for name in ("parameter", "prior", *limits)]
    yield Table(translate("Estimates with 95% limits, but for those that vary by year."), header, rows)


def _convergence(results: Results) -> Blocks:
    diagnostics, rows = results.folder.read_json("diagnostics.json"), []
    for name, entry in results.models.items():
        own, sampled = diagnostics[name], entry["method"] == "nuts"
        rhat = local_digits(f"{own['max_rhat']:.3f}") if own["max_rhat"] else "–"
        counts = [own["min_ess_bulk"], own["divergences"] if sampled else None, own["draws"], own["seconds"]]
        rows.append(
            [
                Cell(name),
                Cell("NUTS" if sampled else translate("Mode")),
                Cell(translate("Yes"), "good") if entry["converged"] else Cell(translate("No"), "bad"),
                Cell(rhat, "number"),
                *(Cell("–" if each is None else number(round(each)), "number") for each in counts),
            ]
        )
    header = [
        "Model",
        "Method",
        "Converged",
        "Largest R-hat",
        "Smallest effective size",
        "Divergences",
        "Draws",
        "Seconds",
    ]
    text = (
        "NUTS has converged if R-hat is at most 1.01, the bulk effective size is at least 400, and at "
        "most 0.5% of transitions diverge."
    )
    yield Paragraph(
        f"{translate(text)} {translate('A fit at the mode needs a positive-definite Hessian there.')}"
    )
    yield Table(translate("Convergence of each fit."), [translate(each) for each in header], rows)
    if results.fit.method == "nuts":
        yield Figure(translate("Traces of the chains, after warm-up."), results.fit.plot.traces)
